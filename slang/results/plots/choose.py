"""Which picture suits a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from slang.diagnostics import UsageError, did_you_mean
from slang.results.geometry import Lattice, names_of
from slang.results.output import PICTURE_SUFFIXES, FileName, check_writable, suffix_of
from slang.results.plots import KINDS
from slang.results.plots.basemap import Basemap
from slang.results.plots.heatmaps import heatmaps
from slang.results.plots.lines import lines
from slang.results.plots.maps import animation, basemap_of, maps
from slang.results.plots.picking import BY_LOCATION, named_locations, nearest_times
from slang.results.plots.scatter import scatter
from slang.results.plots.shares import as_shares, counts_mislead, peak_populations
from slang.results.plots.snapshots import eventful
from slang.results.plots.style import drawing, save_figure
from slang.results.plots.view import View, evenly

if TYPE_CHECKING:
    from slang.results.result import Result

_SNAPSHOTS = 5
_MOST_SNAPSHOTS = 12
_MOST_FRAMES = 201
_MOST_SIDE_BY_SIDE = 6
_MOST_WRITTEN = 100_000
"""Locations that scenarios are drawn through time for. More are mapped."""
_FEWEST_FOR_HEATMAP = 4
_TABLE_AXES = ("count", "distance")
_NEEDS = {
    "series": ("a result over time", None),
    "panels": ("a result over time", None),
    "map": ("a result by location", BY_LOCATION),
    "spacetime": ("a result by location", BY_LOCATION),
    "sweep": ("the result of a sweep", None),
    "heatmap": ("two keys, such as a swept parameter and the time", None),
}


@dataclass(frozen=True)
class Choices:
    """What `Result.plot` was asked for."""

    columns: str | Sequence[str] | None
    times: Any
    kind: str | None
    locations: Any
    share: bool | str | None
    log: bool
    events: bool


def plot(result: Result, path: FileName | None, choices: Choices) -> Figure:
    is_animation = path is not None and suffix_of(path, PICTURE_SUFFIXES) == ".gif"
    if path is not None:
        check_writable(path)
    with drawing(_texts(result)):
        chooser = _Chooser(result, choices)
        if path is not None and is_animation:
            return chooser.animation(choices.kind, path)
        figure = chooser.still(choices.kind)
    if path is not None:
        save_figure(figure, path)
    return figure


def _texts(result: Result) -> list[str]:
    """What a picture may have to write, of all that comes from a model and its files."""
    labels = [*result.keys.values(), names_of(result.geometry, np.empty(0))]
    written = [str(text) for each in labels if each.dtype.kind in "OUT" for text in each[:_MOST_WRITTEN]]
    return [*result.columns, *result.keys, *written]


class _Chooser:
    def __init__(self, result: Result, choices: Choices) -> None:
        view = View.of(result, [choices.columns] if isinstance(choices.columns, str) else choices.columns)
        if not view.columns or not view.keys or 0 in result.shape:
            raise UsageError("E1106", "there is nothing to draw")
        self._result, self._choices = result, choices
        self._whole = replace(
            view, is_logarithmic=bool(choices.log), events=view.events if choices.events else ()
        )
        self._times = None if choices.times is None else nearest_times(result, choices.times)
        self._locations = None if choices.locations is None else named_locations(result, choices.locations)
        self._swept = [key for key in view.keys if key in view.swept]
        first = next(iter(view.keys))
        self._table_key = first if first in ("point", "scenario") and view.swept and not self._swept else None
        self._table_axes = [key for key in _TABLE_AXES if key in view.keys and key not in self._swept]
        # What the values are drawn against, other than the time: the parameters with most values first.
        self._axes = self._table_axes + sorted(self._swept, key=lambda key: -len(view.keys[key]))

    def animation(self, kind: str | None, path: FileName) -> Figure:
        if kind not in (None, "map"):
            raise UsageError("E1106", "a GIF shows only a map", hint="use .png, .svg or .pdf")
        if not self._can_draw("map"):
            raise UsageError(
                "E1106", "a GIF is a map through time, so it needs a result by location", hint=BY_LOCATION
            )
        return animation(self._at_times(self._for_maps(), _MOST_FRAMES), self._basemap(), path)

    def still(self, kind: str | None) -> Figure:
        if kind is not None:
            self._check(kind)
        match kind or self._usual_kind():
            case "series" | "panels":
                return lines(self._view(), "time", apart=kind == "panels")
            case "map":
                return self._maps()
            case "spacetime":
                return self._spacetime()
            case "heatmap":
                return self._heatmaps()
        return (
            self._lines() if self._table_key is None or self._table_axes else self._scatter(self._table_key)
        )

    def _usual_kind(self) -> str:
        sizes = {key: len(labels) for key, labels in self._whole.keys.items()}
        has_times, is_named = self._times is not None, self._table_key == "scenario"
        is_picked = self._locations is not None or (
            is_named and sizes.get("location", 0) <= _MOST_SIDE_BY_SIDE
        )
        if (
            self._can_draw("map")
            and sizes["location"] > 1
            and not self._table_axes
            and (has_times or not is_picked)
        ):
            geometry = self._result.geometry
            is_line = isinstance(geometry, Lattice) and 1 in (geometry.rows, geometry.cols)
            return "spacetime" if is_line and sizes["time"] > 1 and not has_times else "map"
        if sum(sizes[key] >= _FEWEST_FOR_HEATMAP for key in self._swept) >= 2:
            return "heatmap"
        is_varied = self._table_key == "point" or any(sizes[key] > 1 for key in self._axes)
        return "sweep" if is_varied or "time" not in sizes else "series"

    def _can_draw(self, kind: str) -> bool:
        keys = self._whole.keys
        if kind in ("map", "spacetime"):
            return "time" in keys and "location" in keys
        if kind == "heatmap":
            return len(keys) > 1
        return bool(self._axes or self._table_key) if kind == "sweep" else "time" in keys

    def _check(self, kind: str) -> None:
        if kind not in KINDS:
            hint = did_you_mean(str(kind), KINDS) or f"the kinds are {', '.join(KINDS)}"
            raise UsageError("E1106", f"there is no kind of picture called `{kind}`", hint=hint)
        if not self._can_draw(kind):
            need, remedy = _NEEDS[kind]
            raise UsageError("E1106", f"a `{kind}` picture needs {need}", hint=remedy)

    def _view(self) -> View:
        """At the times and locations that were asked for."""
        view = self._at_chosen_times(self._in_shares(self._whole, by_default=False))
        return view if self._locations is None else view.taking("location", self._locations)

    def _for_maps(self) -> View:
        """Locations that were not asked for stay on the map, without a value."""
        view = self._whole if self._choices.columns is not None else self._whole.of_agents()
        view = self._at_chosen_times(self._in_shares(view, by_default=True))
        if view.is_difference and self._table_key and len(labels := view.keys[self._table_key]) > 1:
            view = view.taking(self._table_key, np.flatnonzero(labels != self._result.stats["baseline"]))
        return view if self._locations is None else view.blank_but("location", self._locations)

    def _at_chosen_times(self, view: View) -> View:
        return view if self._times is None else view.taking("time", self._times)

    def _in_shares(self, view: View, by_default: bool) -> View:
        share = self._choices.share
        if share is None:
            is_wanted = (
                by_default and any(each.has_unit for each in view.columns) and counts_mislead(self._result)
            )
        else:
            is_wanted = bool(share)
        if not is_wanted:
            return view
        agents_only = share is None or self._choices.columns is None
        return as_shares(view, self._result, share if isinstance(share, str) else None, agents_only)

    def _at_times(self, view: View, count: int) -> View:
        """At the times asked for, or else at so many, spread evenly. One alone is the last."""
        if self._times is not None or "time" not in view.keys or count >= (size := len(view.keys["time"])):
            return view
        return view.taking("time", evenly(size, count) if count > 1 else np.array([size - 1]))

    def _basemap(self) -> Basemap:
        return basemap_of(self._result.geometry, self._result["location"], peak_populations(self._result))

    def _maps(self) -> Figure:
        view = self._for_maps()
        if self._times is None:
            view = view.taking("time", eventful(view, _SNAPSHOTS))
        if len(view.keys["time"]) > _MOST_SNAPSHOTS:
            message = f"a panel of maps has room for {_MOST_SNAPSHOTS} times"
            raise UsageError("E1106", message, hint="choose fewer, or write a .gif")
        return maps(view, self._basemap())

    def _spacetime(self) -> Figure:
        view = self._for_maps()
        if isinstance(self._result.geometry, Lattice):
            view = replace(view, keys={**view.keys, "location": np.arange(len(view.keys["location"]))})
            return heatmaps(view, "location", "time")
        return heatmaps(
            view if self._locations is None else view.taking("location", self._locations), "time", "location"
        )

    def _heatmaps(self) -> Figure:
        view = self._view()
        if len(self._axes) >= 2:
            x, y = (key for key in view.keys if key in self._axes[:2])
            return heatmaps(self._at_times(view, 1), x, y)
        y = self._axes[0] if self._axes else view.others("time")[-1]
        return heatmaps(view, "time" if "time" in view.keys else view.others(y)[0], y)

    def _lines(self) -> Figure:
        x = self._axes[0] if self._axes else list(self._whole.keys)[-1]
        return lines(self._at_times(self._view(), 1 if self._whole.swept else _SNAPSHOTS), x)

    def _scatter(self, key: str) -> Figure:
        first = (slice(None),) + (0,) * (len(self._whole.keys) - 1)
        parameters = {name: self._result[name][first] for name in self._whole.swept}
        return scatter(self._at_times(self._view(), 1), key, parameters)
