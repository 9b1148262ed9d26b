"""Maps: a row for each column at a few times, or an animation. A column has one scale for all times."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure

from slang.results.geometry import Geometry, Lattice, Nodes, Raster, Regions, names_of
from slang.results.output import FileName
from slang.results.plots.basemap import Basemap, Cells, Polygons
from slang.results.plots.dots import Dots
from slang.results.plots.fonts import legible
from slang.results.plots.gif import write_gif
from slang.results.plots.scales import colouring, map_scale
from slang.results.plots.style import FAINT_INK, INK, MISSING, SMALL, Sheet, add_scale, label, literal
from slang.results.plots.view import PlotColumn, View

_MOST_ROWS = 12
_MOST_ANIMATED = 9
_MOST_NAMED_IN_A_ROW = 6
_NAME = SMALL - 2
_BLANK = ScalarMappable(Normalize(0, 1), ListedColormap(["#F2F2F2"]))
# In inches: room for a map's title, for its ticks, for a colour bar, and for a letter of a row's name.
_TITLE, _TICKS, _BAR, _LETTER, _GAP = 0.3, 0.55, 0.95, 0.105, 0.12

Facets = Sequence[tuple[str, PlotColumn]]


def basemap_of(geometry: Geometry | None, ids: np.ndarray, populations: np.ndarray) -> Basemap:
    if isinstance(geometry, Lattice | Raster):
        return Cells(geometry)
    if isinstance(geometry, Regions):
        return Polygons(geometry, ids)
    names = legible(names_of(geometry, ids), ids)
    return Dots(geometry or Nodes(None, np.empty((0, 2), dtype=int)), names, populations)


def maps(view: View, basemap: Basemap) -> Figure:
    view, facets = _facets(view, basemap, _MOST_ROWS)
    if len(view.keys["time"]) == 1:
        return _Frame(view, facets, basemap, _scales(view)).figure
    # Small maps have no room for many names, which then get a map of their own.
    has_key = len(basemap.named) > _MOST_NAMED_IN_A_ROW
    draw = _wrapped if has_key and len(facets) == 1 else _rows
    return draw(view, facets, basemap, _scales(view))


def animation(view: View, basemap: Basemap, path: FileName) -> Figure:
    """Write a GIF with a frame for each time, and give the figure of the last."""
    frame = _Frame(*_facets(view, basemap, _MOST_ANIMATED), basemap, _scales(view))
    write_gif(frame.figure, frame.show, len(view.keys["time"]), frame.ramps, path)
    return frame.figure


def _facets(view: View, basemap: Basemap, most: int) -> tuple[View, Facets]:
    view = view.squeezed("time", "location").remarking(view.colour_remark).remarking(basemap.remark)
    facets, remark = view.facets(("time", "location"), most)
    return view.remarking(remark), facets


def _rows(view: View, facets: Facets, basemap: Basemap, scales: dict[str, ScalarMappable]) -> Figure:
    times, ticks = view.keys["time"], _ticks(basemap)
    width = min(float(np.clip(10.5 / len(times), 1.3, 4.0)), (2.4 if len(facets) > 2 else 4) / basemap.aspect)
    width = max(width, 1.0)
    height = width * basemap.aspect
    row_names = [_row_name(name) for name, _ in facets]
    left = 0.25 + ticks + _LETTER * max(len(line) for name in row_names for line in name.split("\n"))
    right, bottom = left + len(times) * (width + _GAP) + _BAR, _TITLE + len(facets) * (height + _GAP) + ticks
    key = _key_place(basemap, left, right, bottom) if len(basemap.named) > _MOST_NAMED_IN_A_ROW else None
    if key is not None:
        right, bottom = max(right, key[0] + key[2] + _BAR + _GAP), max(bottom, key[1] + key[3] + ticks + _GAP)
    sheet = Sheet(right, bottom, view.title)
    for row, (_, column) in enumerate(facets):
        panels = []
        for k, time in enumerate(times):
            axes = sheet.add(left + k * (width + _GAP), _TITLE + row * (height + _GAP), width, height)
            _style_map(
                axes, basemap, view.time_text(time) if row == 0 else "", row == len(facets) - 1, k == 0
            )
            basemap.prepare(axes, scales[column.name], _NAME * (key is None and k == 0))(column.values[k])
            panels.append(axes)
        add_scale(panels[-1], scales[column.name], suffix=view.suffix(column))
        _name_row(panels[0], row_names[row], column.colour)
    if key is not None:
        _draw_key(sheet.add(*key), basemap, len(view.keys["location"]))
    return sheet.figure


def _wrapped(view: View, facets: Facets, basemap: Basemap, scales: dict[str, ScalarMappable]) -> Figure:
    """One column's maps in several rows, with the key in the last place."""
    [(name, column)], times, ticks = facets, view.keys["time"], _ticks(basemap)
    across = 2 if len(times) <= 3 else 3
    width = min(3.7, 4.6 / basemap.aspect)
    height = width * basemap.aspect
    step = width + _GAP + ticks, height + _GAP + _TITLE + ticks
    sheet = Sheet(across * step[0] + _GAP + _BAR, math.ceil((len(times) + 1) / across) * step[1], view.title)
    *panels, key = (
        sheet.add(_GAP + ticks + k % across * step[0], _TITLE + k // across * step[1], width, height)
        for k in range(len(times) + 1)
    )
    for axes, time, values in zip(panels, times, column.values, strict=True):
        _style_map(axes, basemap, f"{name}, {view.time_text(time)}")
        basemap.prepare(axes, scales[column.name])(values)
    add_scale(panels[across - 1], scales[column.name], suffix=view.suffix(column))
    _draw_key(key, basemap, len(view.keys["location"]))
    return sheet.figure


class _Frame:
    """A map of each column side by side, at one time."""

    def __init__(
        self, view: View, facets: Facets, basemap: Basemap, scales: dict[str, ScalarMappable]
    ) -> None:
        across = 2 if len(facets) == 4 else min(len(facets), 3)
        longest = (5.5, 4.6, 3.6)[across - 1] if len(basemap.named) else (4.0, 3.3, 2.6)[across - 1]
        width, ticks = max(longest / max(1.0, basemap.aspect / 1.2), 1.6), _ticks(basemap)
        height = width * basemap.aspect
        step = ticks + width + _BAR + _GAP, _TITLE + height + ticks + _GAP
        sheet = Sheet(across * step[0], math.ceil(len(facets) / across) * step[1], view.title)
        self.figure, self._view = sheet.figure, view
        self.ramps = [scales[name].cmap for name in dict.fromkeys(column.name for _, column in facets)]
        self._panels = []
        for k, (name, column) in enumerate(facets):
            axes = sheet.add(
                _GAP + ticks + k % across * step[0], _TITLE + k // across * step[1], width, height
            )
            _style_map(axes, basemap, name)
            clock = axes.set_title("", loc="right", y=1, color=INK, fontsize=SMALL + 1)
            update = basemap.prepare(axes, scales[column.name], _NAME - (across == 3))
            self._panels.append((update, clock, column.values))
            add_scale(axes, scales[column.name], suffix=view.suffix(column))
        self.show(0)

    def show(self, moment: int) -> list[Artist]:
        """Turn to the time of that number, and give the artists to draw again."""
        changed: list[Artist] = []
        for update, clock, values in self._panels:
            clock.set_text(self._view.time_text(self._view.keys["time"][moment]))
            changed += [*update(values[moment]), clock]
        return changed


def _scales(view: View) -> dict[str, ScalarMappable]:
    scales = {}
    for column in view.columns:
        values = view.arranged(column, [*view.others("location"), "location"]).values
        scales[column.name] = colouring(view, column, None if view.suffix(column) else map_scale(values))
    return scales


def _key_place(
    basemap: Basemap, left: float, right: float, bottom: float
) -> tuple[float, float, float, float]:
    """Below the rows, or beside them if it is tall."""
    if basemap.aspect < 1:
        width = min(7.0, 4.6 / basemap.aspect)
        return max(left, (left + right - _BAR - width) / 2), bottom + _GAP, width, width * basemap.aspect
    return right + _ticks(basemap), _TITLE, 5.2 / basemap.aspect, 5.2


def _draw_key(axes: Axes, basemap: Basemap, count: int) -> None:
    _style_map(axes, basemap, "")
    is_large = max(axes.bbox.size) > 4.5 * axes.figure.dpi
    basemap.prepare(axes, _BLANK, _NAME if is_large else _NAME - 1, _TICKS * is_large)(np.zeros(count))
    basemap.explain(axes)


def _ticks(basemap: Basemap) -> float:
    return _TICKS if any(basemap.axis_names) else 0.0


def _row_name(name: str) -> str:
    return "\n".join(literal(part, 18) for part in name.split(", "))


def _name_row(axes: Axes, name: str, colour: str) -> None:
    axes.annotate(
        name,
        (0, 0.5),
        xycoords=axes.transAxes,
        xytext=(-44 if axes.get_ylabel() else -8, 0),
        textcoords="offset points",
        ha="right",
        va="center",
        color=colour,
        fontsize=SMALL + 2,
        fontweight="bold",
    )


def _style_map(
    axes: Axes, basemap: Basemap, title: str, is_lowest: bool = True, is_first: bool = True
) -> None:
    axes.set_facecolor("white")
    axes.grid(False)
    axes.spines[:].set(color=MISSING, linewidth=0.6)
    axes.tick_params(colors=FAINT_INK, labelsize=SMALL - 1, length=2)
    axes.tick_params(bottom=is_lowest, labelbottom=is_lowest, left=is_first, labelleft=is_first)
    x, y = basemap.axis_names
    label(axes, x * is_lowest, y * is_first, title)
    axes.spines[:].set_visible(basemap.is_framed)
    if not (x or y):
        axes.set(xticks=[], yticks=[])
