"""What the points of a sweep have given so far, and the one result that they make."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from slang.diagnostics import Diagnostic, SlangError, SolveError
from slang.results.events import EventTimes
from slang.results.join import join, under
from slang.results.provenance import Provenance
from slang.results.result import Result
from slang.studies.sweep_points import Points

_NUMBER = "point number"
"""The first key while points are gathered. No model has a name with a space in it."""
_MOST_NOTES = 10


@dataclass(eq=False)
class SweepProgress:
    """Points are added in order. `records` has for each its `notes` and `events`, by position, any `stats`,
    and the `values` that its table does not give as numbers.

    `parameters` are those that have had one value at every point, and are None before the first result.
    """

    parts: list[Result] = field(default_factory=list)
    records: list[dict[str, Any]] = field(default_factory=list)
    notes: dict[Diagnostic, int] = field(default_factory=dict)
    parameters: Mapping[str, Any] | None = None
    events: dict[EventTimes, int] = field(default_factory=dict)

    def add(self, outcome: Result | SlangError, values: Mapping[str, float] | None = None) -> None:
        if isinstance(outcome, SlangError):
            self.records.append({"notes": self._positions(outcome.diagnostics[:1])})
            return
        assert outcome.provenance is not None
        now = outcome.provenance.parameters
        before = now if self.parameters is None else self.parameters
        self.parameters = {name: value for name, value in before.items() if now.get(name) == value}
        self.parts.append(under(_NUMBER, len(self.records), outcome))
        events = [self.events.setdefault(event, len(self.events)) for event in outcome.events]
        more = {name: own for name, own in (("events", events), ("values", values)) if own}
        # The record comes last: a point that Ctrl-C cuts short here does not count as done.
        self.records.append({"notes": self._positions(outcome.notes), "stats": dict(outcome.stats), **more})

    def _positions(self, notes: Sequence[Diagnostic]) -> list[int]:
        return [self.notes.setdefault(note, len(self.notes)) for note in dict.fromkeys(notes)]

    def as_progress(self) -> Result:
        if len(self.parts) > 1:
            self.parts = [join(self.parts)]
        stats = {"records": self.records, "parameters": self.parameters}
        tables = {"points": self.parts[0]} if self.parts else {}
        return Result({}, {}, stats, tables, tuple(self.notes), events=tuple(self.events))

    @classmethod
    def from_progress(cls, saved: Result) -> SweepProgress:
        notes = {note: position for position, note in enumerate(saved.notes)}
        events = {event: position for position, event in enumerate(saved.events)}
        return cls(
            list(saved.tables.values()), saved.stats["records"], notes, saved.stats["parameters"], events
        )

    def result(
        self, points: Points, provenance: Provenance, subtract: Callable[[Result], Result] | None = None
    ) -> Result:
        """The whole sweep, which uses up the parts. If every point failed, that is an error."""
        notes = list(self.notes)
        failures = {k: notes[each["notes"][0]] for k, each in enumerate(self.records) if "stats" not in each}
        if self.parameters is None:
            message = f"every point of the sweep failed; at {points.describe(0)}: {failures[0].message}"
            raise SolveError.of([replace(failures[0], message=message)])
        swept = {name: values.tolist() for name, values in points.values.items()}
        provenance = replace(provenance, parameters={**self.parameters, **swept})
        failed = [
            {"point": points[k], "code": error.code, "message": error.message}
            | ({} if points.names is None else {points.key: points.names.item(k)})
            for k, error in failures.items()
        ]
        joined = join(self.parts, np.arange(len(points)), consume=True)
        joined = joined if subtract is None else subtract(joined)
        result = _by_parameter(joined, self._in_numbers(points), provenance)
        return replace(
            result,
            stats={**self._stats(), **result.stats, "points": len(points), "failed": failed},
            notes=(*self._remarks(points), *joined.notes, *_failure_notes(failures, points)),
            events=self._events(points),
        )

    def _in_numbers(self, points: Points) -> Points:
        """A parameter that is no single number at a point is NaN there."""
        values = dict(points.values)
        for name, given in points.values.items():
            if given.dtype == object:
                found = (record.get("values", {}).get(name, np.nan) for record in self.records)
                values[name] = np.array(
                    [a if isinstance(a, float) else b for a, b in zip(given, found, strict=True)]
                )
        return replace(points, values=values)

    def _events(self, points: Points) -> tuple[EventTimes, ...]:
        """Those that all points share, and those of each scenario."""
        events = list(self.events)
        each = {k: record.get("events", []) for k, record in enumerate(self.records) if "stats" in record}
        shared = set.intersection(*map(set, each.values()))
        found = [events[position] for position in sorted(shared)]
        if points.names is not None:
            for k, positions in each.items():
                found += [
                    replace(events[p], scenario=points.names.item(k)) for p in positions if p not in shared
                ]
        return tuple(found)

    def _stats(self) -> dict[str, Any]:
        """Events add up. Anything else is given once if all points agree, and otherwise for each."""
        each = [record["stats"] for record in self.records if "stats" in record]
        merged = {}
        for name in dict.fromkeys(name for stats in each for name in stats):
            if name == "events":
                merged[name] = sum(stats.get(name, 0) for stats in each)
            elif all(stats.get(name) == each[0].get(name) for stats in each):
                merged[name] = each[0][name]
            else:
                merged[name] = [record.get("stats", {}).get(name) for record in self.records]
        return merged

    def _remarks(self, points: Points) -> list[Diagnostic]:
        """The notes of the points that ran. One that only some of them have says where it arose."""
        ran = {k: record for k, record in enumerate(self.records) if "stats" in record}
        where: dict[int, list[int]] = {}
        for number, record in ran.items():
            for position in record["notes"]:
                where.setdefault(position, []).append(number)
        notes = list(self.notes)
        common = [notes[position] for position, numbers in where.items() if len(numbers) == len(ran)]
        some = [(notes[position], numbers) for position, numbers in where.items() if len(numbers) < len(ran)]
        some.sort(key=lambda item: item[0].code is None)  # Warnings are the last to be left out.
        placed = [_placed(note, numbers, points) for note, numbers in some[:_MOST_NOTES]]
        if len(some) > _MOST_NOTES:
            placed.append(
                Diagnostic(None, f"{len(some) - _MOST_NOTES:,} more notes on single points are left out")
            )
        return common + placed


def _placed(note: Diagnostic, numbers: list[int], points: Points) -> Diagnostic:
    more = f" and {len(numbers) - 1:,} more" if len(numbers) > 1 else ""
    return replace(note, message=f"at {points.describe(numbers[0])}{more}: {note.message}")


def _failure_notes(failures: Mapping[int, Diagnostic], points: Points) -> Iterator[Diagnostic]:
    for number, error in list(failures.items())[:_MOST_NOTES]:
        message = f"the {points.key} {points.describe(number)} failed with {error.code}: {error.message}"
        yield replace(error, code="W1121", message=message)
    if len(failures) > _MOST_NOTES:
        message = f"{len(failures) - _MOST_NOTES:,} more points failed"
        yield Diagnostic("W1121", message, hint='their rows are NaN, and `stats["failed"]` lists them all')


def _by_parameter(joined: Result, points: Points, provenance: Provenance) -> Result:
    """The points' numbers give way to the keys of a grid, or are joined by the columns of a table."""
    if _NUMBER not in joined.keys:
        return joined
    _, *rest = joined.keys
    keys = {key: joined.keys[key] for key in rest}
    if points.is_grid:
        keys = {**points.values, **keys}
        shape = points.shape + joined.shape[1:]
        columns = {name: values.reshape(shape) for name, values in joined.columns.items()}
    else:
        keys = {points.key: points.labels, **keys}
        spread = {
            name: np.broadcast_to(values, joined.shape[::-1]).T for name, values in points.values.items()
        }
        columns = {**spread, **joined.columns}
    tables = {
        name: _by_parameter(table, points, provenance)
        for name, table in joined.tables.items()
        if points.values.keys().isdisjoint([*table.keys, *table.columns])
    }
    return Result(
        keys, columns, {**joined.stats, "swept": list(points.values)}, tables, provenance=provenance
    )
