"""Columns as lines: over time, or over a swept parameter, a count or a distance."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.typing import ColorType

from slang.results.plots.scales import is_geometric, make_logarithmic, mark_labels
from slang.results.plots.style import (
    DASHES,
    INK,
    LABEL_COLOURS,
    MOST_LARGE_PANELS,
    PALETTE,
    SMALL,
    add_legend,
    add_scale,
    label,
    literal,
    new_panels,
    ramp,
)
from slang.results.plots.timeline import EventMarks, along, show_dates
from slang.results.plots.view import PlotColumn, View, evenly, left_out

_MOST_PANELS = 64
_MOST_COLOURED_LOCATIONS = 7
_MOST_NAMED_SHADES = 6
_MOST_BANDS = 4
_MOST_SHADES = 64
_MOST_THIN_LINES = 200
_MOST_MARKED_POINTS = 25
_LIGHTEST_LINE = 0.45
_RAREST = 1e-4
_FIRST_NUMBER = re.compile(r"\d+(?:\.\d+)?")


@dataclass(frozen=True, eq=False)
class _Panel:
    """Its columns are [label of the coloured key, line of the crowd, x]. `labels` are its own, by key."""

    columns: Sequence[PlotColumn]
    labels: dict[str, str]


def lines(view: View, x: str, apart: bool = False) -> Figure:
    """The labels of one key are colours or shades, unless `apart`, and those of any other are panels.

    Runs, and labels too many for either, are a crowd of thin lines.
    """
    view = view.squeezed(x).ascending(x)
    crowd = [key for key in view.others(x) if _is_crowd(view, key)]
    for key in view.others(x, *crowd):
        view = view.ascending(key)
    hue = None if apart else _coloured_key(view, view.others(x, *crowd))
    view = _thinned(_thinned(view, crowd, _MOST_THIN_LINES), [hue] if hue else [], _MOST_SHADES)
    panels, remark = _panels(view, x, hue, crowd)
    is_few = hue in (None, "scenario") or len(view.keys[hue or x]) <= _MOST_BANDS
    marks = EventMarks(view) if x == "time" else None
    pen = _Pen(view, x, hue, marks, has_bands=is_few and not crowd, is_small=len(panels) > MOST_LARGE_PANELS)

    view = view.remarking(view.band if pen.has_bands else "")
    view = view.remarking(f"a line for each {' and '.join(crowd)}" if crowd else "")
    view = view.remarking(remark).remarking(marks.caption if marks else "")
    figure, all_axes, across = new_panels(len(panels), view.title)
    shared_legend = all_axes[across - 1]
    for k, (axes, panel) in enumerate(zip(all_axes, panels, strict=True)):
        if hue is not None:
            pen.draw_by_label(axes, panel, has_legend=axes is shared_legend)
        else:
            drawn = pen.draw_together(axes, panel)
            if k == 0 and panel.columns[0].has_unit:
                add_legend(
                    shared_legend if panel.labels else axes, drawn, [each.name for each in panel.columns]
                )
        pen.finish(axes, panel)
        pen.label(axes, panel, is_lowest=k + across >= len(panels))
    if pen.is_small:
        measures = dict.fromkeys(view.measure(panel.columns[0]) for panel in panels)
        figure.supylabel(literal(", or ".join(measures), 80), color=INK, fontsize=SMALL + 1)
    return figure


def is_ordered(view: View, key: str) -> bool:
    """Numbers are, and so is text such as 0-4, 5-9, 10+."""
    labels = view.keys[key]
    if key in ("scenario", "location", "point") and key not in view.swept:
        return False
    if labels.dtype.kind in "iuf":
        return True
    found = [_FIRST_NUMBER.search(each) for each in labels.tolist()]
    numbers = [float(match[0]) for match in found if match]
    return (
        len(numbers) == len(labels) and all(a <= b for a, b in pairwise(numbers)) and numbers[0] < numbers[-1]
    )


def _is_crowd(view: View, key: str) -> bool:
    return key == "run" or (len(view.keys[key]) > _MOST_PANELS and not is_ordered(view, key))


def _coloured_key(view: View, keys: Sequence[str]) -> str | None:
    for key in sorted(keys, key=lambda key: (key != "scenario", key == "location", -len(view.keys[key]))):
        most = _MOST_COLOURED_LOCATIONS if key == "location" else len(LABEL_COLOURS)
        if len(view.keys[key]) <= most or is_ordered(view, key):
            return key
    return None


def _thinned(view: View, keys: Sequence[str], most: int) -> View:
    """With so few labels of these keys that they make about `most` lines."""
    for k, key in enumerate(sorted(keys, key=lambda key: len(view.keys[key]))):
        size = len(view.keys[key])
        room = max(1, math.floor(most ** (1 / (len(keys) - k))))
        if size > room:
            view = view.taking(key, evenly(size, room)).remarking(f"{room} of {size:,} values of {key}")
        most //= min(size, room)
    return view


def _panels(view: View, x: str, hue: str | None, crowd: Sequence[str]) -> tuple[list[_Panel], str]:
    """With words for those that are left out. A column is shown for all labels or for none, if it can be."""
    hues = [hue] if hue else []
    split = view.others(x, *hues, *crowd)
    sizes = [len(view.keys[key]) for key in split]
    shape = (*sizes, len(view.keys[hue]) if hue else 1, -1, len(view.keys[x]))
    arranged = (view.arranged(column, [*split, *hues, *crowd, x]) for column in view.columns)
    columns = [column.map(lambda values: values.reshape(shape)) for column in arranged]
    groups = [[column] for column in columns] if hue else _by_unit(columns)
    each = math.prod(sizes)
    most = MOST_LARGE_PANELS if each == 1 else _MOST_PANELS // each * each or _MOST_PANELS
    panels = []
    for number in range(min(most, each * len(groups))):
        where = tuple(map(int, np.unravel_index(number % each, sizes))) if sizes else ()
        labels = {key: view.texts(key)[k] for key, k in zip(split, where, strict=True)}
        panels.append(_Panel([column[where] for column in groups[number // each]], labels))
    return panels, left_out(most, each * len(groups), "panels")


def _by_unit(columns: Sequence[PlotColumn]) -> list[list[PlotColumn]]:
    """Agents share their axes. An observable may be of any size, so it gets its own."""
    agents = [column for column in columns if column.has_unit]
    return ([agents] if agents else []) + [[column] for column in columns if not column.has_unit]


@dataclass(frozen=True, eq=False)
class _Pen:
    """Draws over the labels of the key `x`, in a colour for each label of the key `hue`."""

    view: View
    x: str
    hue: str | None
    marks: EventMarks | None
    has_bands: bool
    is_small: bool

    def draw_together(self, axes: Axes, panel: _Panel) -> list[Line2D]:
        uses: Counter[str] = Counter()
        drawn = []
        for column in panel.columns:
            drawn.append(
                self._draw(axes, column[0], column.colour, DASHES[uses[column.colour] % len(DASHES)])
            )
            uses[column.colour] += 1
        return drawn

    def draw_by_label(self, axes: Axes, panel: _Panel, has_legend: bool) -> None:
        assert self.hue is not None
        [column], labels = panel.columns, self.view.texts(self.hue)
        is_shaded = is_ordered(self.view, self.hue)
        # Small panels share one legend, and so one colour.
        tones = ramp(PALETTE[0] if self.is_small else column.colour, _LIGHTEST_LINE).resampled(len(labels))
        drawn = [
            self._draw(axes, column[k], tones(k) if is_shaded else LABEL_COLOURS[k])
            for k in range(len(labels))
        ]
        if not (has_legend or (is_shaded and not self.is_small)):
            return
        if is_shaded and len(labels) > _MOST_NAMED_SHADES:
            bar = add_scale(
                axes, ScalarMappable(Normalize(-0.5, len(labels) - 0.5), tones), self.view.called(self.hue)
            )
            mark_labels(bar.ax.yaxis, labels)
        else:
            add_legend(axes, drawn, labels, self.view.called(self.hue))

    def finish(self, axes: Axes, panel: _Panel) -> None:
        labels = self.view.keys[self.x]
        if labels.dtype.kind not in "iuf":
            mark_labels(axes.xaxis, labels.tolist())
        elif self.x == "time" and self.view.calendar is not None:
            axes.margins(x=0)
            show_dates(axes.xaxis, 4 if self.is_small else 7)
        elif is_geometric(labels):
            axes.set_xscale("log")
        elif self.x == "time":
            axes.margins(x=0)
        values = np.concatenate([column.values.ravel() for column in panel.columns])
        if self.view.is_logarithmic:
            make_logarithmic(axes, values)
        elif self.x == "count" and self.view.unit == "probability":  # A spike at 0 would flatten all else.
            axes.set(yscale="log", ylim=(_RAREST, 1.5))
        elif 0 <= np.nanmin(values) < np.nanmax(values) / 2 and not self.view.is_difference:
            axes.set_ylim(bottom=-0.015 * axes.get_ylim()[1])
        if self.marks is not None:
            names = self.view.texts("scenario") if self.hue == "scenario" else []
            self.marks.draw(axes, dict(zip(names, LABEL_COLOURS, strict=False)), panel.labels.get("scenario"))

    def label(self, axes: Axes, panel: _Panel, is_lowest: bool) -> None:
        """Small panels leave what they share to the figure."""
        column = panel.columns[0]
        own = [self.view.describe(key, text) for key, text in panel.labels.items()]
        is_named = self.hue is not None or (self.is_small and not column.has_unit)
        title = ", ".join(
            [column.name] * (is_named and not (self.is_small and len(self.view.columns) == 1)) + own
        )
        if self.is_small:
            label(axes, self.view.called(self.x) * is_lowest, "", title)
        else:
            label(axes, self.view.called(self.x), self.view.measure(column), title)

    def _draw(self, axes: Axes, column: PlotColumn, colour: ColorType, dashes: str = DASHES[0]) -> Line2D:
        """Draw `column[line, x]`, and give what stands for it in a legend."""
        labels = self.view.keys[self.x]
        x = labels if labels.dtype.kind in "iuf" else np.arange(len(labels))
        x = along(self.view.calendar, x) if self.x == "time" else x
        count = len(column.values)
        if count > 1 and len(x) > 1:
            paths = np.stack(np.broadcast_arrays(x, column.values), axis=-1)
            opacity = min(0.8, 2 / math.sqrt(count))
            axes.add_collection(LineCollection(list(paths), colors=[colour], linewidths=0.8, alpha=opacity))
            axes.autoscale_view()
            return Line2D([], [], color=colour, linewidth=2)
        if self.has_bands and column.spread:
            low, high = column[0].band(may_be_negative=self.view.is_difference)
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        is_marked = len(x) == 1 or (self.x != "time" and len(x) <= _MOST_MARKED_POINTS)
        look: dict[str, Any] = {
            "linestyle": dashes,
            "linewidth": 1.2 if self.is_small else 1.8,
            "marker": "o" * is_marked,
        }
        return axes.plot(x, column.values.T, color=colour, markersize=3.5, **look)[0]
