"""The part of a result that a picture shows, with each column's colour and band."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from slang.data.calendar import Calendar
from slang.diagnostics import UsageError
from slang.results.display import heading
from slang.results.events import EventTimes
from slang.results.geometry import names_of
from slang.results.plots.fonts import legible
from slang.results.plots.style import colours

if TYPE_CHECKING:
    from slang.results.result import Result

_SPREAD = re.compile(r"(?P<of>.+)\.(sd|q(?P<level>[0-9][0-9.]*(e-[0-9]+)?))")


@dataclass(frozen=True, eq=False)
class PlotColumn:
    """`spread` is the standard deviation, or the lowest and highest quantile, or nothing.

    `has_unit` says that it is in the view's unit, as agents and the columns of a method's table are.
    """

    name: str
    values: np.ndarray
    spread: tuple[np.ndarray, ...]
    colour: str
    has_unit: bool

    def map(self, change: Callable[[np.ndarray], np.ndarray]) -> PlotColumn:
        return replace(self, values=change(self.values), spread=tuple(map(change, self.spread)))

    def __getitem__(self, where: tuple[int | slice, ...] | int) -> PlotColumn:
        return self.map(lambda values: values[where])

    def band(self, may_be_negative: bool) -> tuple[np.ndarray, ...]:
        if len(self.spread) != 1:
            return self.spread
        low, high = self.values - self.spread[0], self.values + self.spread[0]
        return (low if may_be_negative or np.any(self.values < 0) else np.maximum(low, 0)), high


@dataclass(frozen=True, eq=False)
class View:
    """`unit` is what the agents' values are, and `band` what the bands are. `remarks` go in the title."""

    keys: Mapping[str, np.ndarray]
    columns: tuple[PlotColumn, ...]
    unit: str
    band: str
    remarks: tuple[str, ...]
    calendar: Calendar | None
    events: tuple[EventTimes, ...]
    swept: tuple[str, ...]
    is_difference: bool
    share_of: str | None = None
    is_logarithmic: bool = False

    @classmethod
    def of(cls, result: Result, names: Sequence[str] | None) -> View:
        main = [name for name in result.columns if _subject(result, name) == name]
        main = [name for name in main if name not in result.stats.get("swept", ())]
        agents = result.provenance.agents if result.provenance and result.provenance.agents else main
        palette = colours(list(dict.fromkeys([*agents, *main])))
        columns, band = [], ""
        for name in main if names is None else names:
            values = result[name]
            if name in result.keys:
                raise UsageError("E1106", f"`{name}` is a key of the result, not a column to draw")
            spread, words = _spread(result, name)
            colour = palette.get(_subject(result, name), colours([name])[name])
            columns.append(PlotColumn(name, values, spread, colour, name in agents or "unit" in result.stats))
            band = band or words
        keys = dict(result.keys)
        if "location" in keys:
            keys["location"] = legible(names_of(result.geometry, keys["location"]), keys["location"])
        swept, is_difference = tuple(result.stats.get("swept", ())), "baseline" in result.stats
        remarks, calendar = (heading(result),), _drawable_calendar(result)
        return cls(
            keys, tuple(columns), _unit(result), band, remarks, calendar, result.events, swept, is_difference
        )

    @property
    def title(self) -> str:
        return "; ".join(filter(None, self.remarks))

    @property
    def colour_remark(self) -> str:
        unit = self.unit if self.share_of is None else f"share of each location's {self.share_of}"
        return f"colours: {'difference in ' * self.is_difference}{unit}"

    def measure(self, column: PlotColumn) -> str:
        """What an axis says of a column's values."""
        return "difference in " * self.is_difference + (self.unit if column.has_unit else column.name)

    def suffix(self, column: PlotColumn) -> str:
        """What follows each number on a column's scale."""
        return "%" if self.share_of and column.has_unit else ""

    def called(self, key: str) -> str:
        return "date" if key == "time" and self.calendar is not None else key

    def texts(self, key: str) -> list[str]:
        """A key's labels."""
        if key == "time" and self.calendar is not None:
            return [self.time_text(time) for time in self.keys[key]]
        return [label_text(label) for label in self.keys[key].tolist()]

    def time_text(self, time: float) -> str:
        if self.calendar is None:
            return f"t = {label_text(time)}"
        return str(self.calendar.dates(time))

    def describe(self, key: str, text: str) -> str:
        """A name speaks for itself, and a number needs its key."""
        is_name = key == "scenario" or (key == "location" and not text.isdigit())
        return text if is_name and key not in self.swept else f"{self.called(key)} = {text}"

    def events_within(self) -> list[EventTimes]:
        """Those after the first time shown, and up to the last."""
        first, last = self.keys["time"][[0, -1]]
        cut = (replace(e, times=tuple(time for time in e.times if first < time <= last)) for e in self.events)
        return [event for event in cut if event.times]

    def of_agents(self) -> View:
        return replace(
            self, columns=tuple(column for column in self.columns if column.has_unit) or self.columns
        )

    def remarking(self, remark: str) -> View:
        return replace(self, remarks=(*self.remarks, remark))

    def taking(self, key: str, positions: np.ndarray) -> View:
        axis = list(self.keys).index(key)
        columns = tuple(column.map(lambda values: values.take(positions, axis)) for column in self.columns)
        return replace(self, keys={**self.keys, key: self.keys[key][positions]}, columns=columns)

    def blank_but(self, key: str, positions: np.ndarray) -> View:
        """With no values at the other labels of a key."""
        mask = np.full(len(self.keys[key]), np.nan)
        mask[positions] = 1
        mask = mask.reshape([-1 if name == key else 1 for name in self.keys])
        return replace(
            self, columns=tuple(column.map(lambda values: values * mask) for column in self.columns)
        )

    def at(self, key: str, position: int) -> View:
        """Without a key, which is fixed at one label. The title says so."""
        where = (slice(None),) * list(self.keys).index(key) + (position,)
        keys = {name: labels for name, labels in self.keys.items() if name != key}
        fixed = replace(self, keys=keys, columns=tuple(column[where] for column in self.columns))
        return fixed.remarking(f"{self.called(key)} = {self.texts(key)[position]}")

    def squeezed(self, *kept: str) -> View:
        """Without the keys that have one label, but for those named."""
        view = self
        for key, labels in self.keys.items():
            if len(labels) == 1 and key not in kept:
                view = view.at(key, 0)
        return view

    def ascending(self, key: str) -> View:
        labels = self.keys[key]
        if labels.dtype.kind not in "iuf" or np.all(labels[:-1] <= labels[1:]):
            return self
        return self.taking(key, np.argsort(labels))

    def others(self, *keys: str) -> list[str]:
        return [key for key in self.keys if key not in keys]

    def arranged(self, column: PlotColumn, keys: Sequence[str]) -> PlotColumn:
        """A column with its axes in the order of `keys`."""
        return column.map(lambda values: values.transpose([list(self.keys).index(key) for key in keys]))

    def facets(self, keys: Sequence[str], most: int) -> tuple[list[tuple[str, PlotColumn]], str]:
        """Each column over `keys` alone, named for the labels of the others; and words for any left out."""
        others = self.others(*keys)
        sizes = [len(self.keys[key]) for key in others]
        pairs = ((where, column) for where in np.ndindex(*sizes) for column in self.columns)
        if "scenario" in others:  # They are there to be compared.
            pairs = ((where, column) for column in self.columns for where in np.ndindex(*sizes))
        found = (
            (self._name(column, others, where), self.arranged(column, [*others, *keys])[where])
            for where, column in pairs
        )
        count = math.prod(sizes) * len(self.columns)
        return list(itertools.islice(found, most)), left_out(most, count, "panels")

    def _name(self, column: PlotColumn, keys: Sequence[str], where: tuple[int, ...]) -> str:
        labels = (self.describe(key, self.texts(key)[k]) for key, k in zip(keys, where, strict=True))
        return ", ".join([column.name, *labels])


def label_text(label: str | float) -> str:
    return label if isinstance(label, str) else f"{label:.6g}"


def left_out(most: int, count: int, things: str) -> str:
    return f"the first {most} of {count:,} {things}" if count > most else ""


def evenly(count: int, most: int) -> np.ndarray:
    """Positions among `count`, evenly apart, with the first and the last."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def _drawable_calendar(result: Result) -> Calendar | None:
    """Matplotlib has no dates outside the years 1 to 9999, and pads an axis of one time by years."""
    if result.calendar is None or "time" not in result.keys or not len(result.times):
        return None
    first, last = result.calendar.times(np.array(["0010", "9900"], dtype="datetime64[D]"))
    return result.calendar if first <= result.times[0] and result.times[-1] <= last else None


def _subject(result: Result, name: str) -> str:
    """The column that this one is the spread of, or else itself."""
    match = _SPREAD.fullmatch(name)
    return match["of"] if match and match["of"] in result.columns else name


def _spread(result: Result, name: str) -> tuple[tuple[np.ndarray, ...], str]:
    matches = (_SPREAD.fullmatch(other) for other in result.columns if other.startswith(f"{name}.q"))
    levels = {float(match["level"]): match[0] for match in matches if match and match["of"] == name}
    if len(levels) > 1:
        low, high = min(levels), max(levels)
        words = f"bands: {100 * low:.4g}% to {100 * high:.4g}% of runs"
        return (result[levels[low]], result[levels[high]]), words
    if f"{name}.sd" in result.columns:
        return (result.sd(name),), "bands: ± 1 sd over runs"
    return (), ""


def _unit(result: Result) -> str:
    """What the values of the agents' columns are. A method's table says so itself."""
    if "unit" in result.stats or result.provenance is None:
        return result.stats.get("unit", "value")
    if "location" in result.keys or result.provenance.locations == 1:
        return "count"
    return "total count" if result.provenance.options.get("total") else "count per location"
