"""A table's values, each with its time, labels and location, whether the table is long or wide."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import numpy as np

from slang.data.column import Column, Headings
from slang.data.labels import Axis, Locations
from slang.data.table import listed
from slang.data.times import Times
from slang.diagnostics import DataError, Diagnostic, Span

MOST_VALUES = 200_000_000
"""Of one parameter, over all its times, labels and locations."""
OTHER = -1
"""The position of a location that the space lacks."""


@dataclass(frozen=True)
class Wanted:
    """The values that a model asks a table for.

    `axes` are the parameter's indices. `locations` gives the space's ids, if there is a space; it is called
    only if the table may have some. `column` is the one that the model picks.
    """

    name: str = ""
    axes: Sequence[Axis] = ()
    locations: Callable[[], Locations | None] = lambda: None
    column: str | None = None
    span: Span | None = None
    remark: Callable[[Diagnostic], None] = lambda remark: None
    takes_other_locations: bool = True

    def all_axes(self) -> Iterator[Axis]:
        yield from self.axes
        if locations := self.locations():
            yield locations


@dataclass(frozen=True)
class Entries:
    """Cells as [row, column of `values`].

    `keys` has the column that holds each index's labels, or None where the table does not differ by it. Where
    the table differs by location, that is one more key, the last. In a wide table, one key or the column of
    `times` is the `Headings`. `source` is what messages call the table.
    """

    source: str
    wanted: Wanted
    values: Sequence[Column]
    keys: Sequence[tuple[Axis, Column | None]]
    times: Times | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if column is None else len(axis) for axis, column in self.keys)

    @cached_property
    def groups(self) -> np.ndarray:
        """Each cell's flat position in `shape`, or `OTHER`."""
        self.check_size(max(len(self.values[0]) * len(self.values), math.prod(self.shape)))
        groups = np.zeros((len(self.values[0]), len(self.values)), dtype=np.int64)
        for axis, column in self.keys:
            if column is not None:
                positions = self._spread(column, self._positions(axis, column))
                groups = np.where(positions == OTHER, OTHER, groups * len(axis) + positions)
        return groups

    @cached_property
    def order(self) -> np.ndarray:
        """The flat positions of the cells, by group and then by time. None comes twice, and no `OTHER`."""
        groups, times = self.groups.ravel(), self.cell_times.ravel()
        order = np.lexsort((times, groups))[np.count_nonzero(groups == OTHER) :]
        repeats = np.flatnonzero(like_the_next([groups, times], order))
        if repeats.size:
            first = repeats[order[repeats + 1].argmin()]
            raise self._repeated(int(order[first]), int(order[first + 1]))
        return order

    @property
    def cell_times(self) -> np.ndarray:
        if self.times is None:
            return np.broadcast_to(0.0, self.groups.shape)
        return self._spread(self.times.column, self.times.values)

    def numbers(self) -> np.ndarray:
        needed = self.groups != OTHER
        return np.column_stack(
            [
                column.numbers(needed=None if rows.all() else rows) if rows.any() else np.zeros(len(rows))
                for column, rows in zip(self.values, needed.T, strict=True)
            ]
        )

    def counts(self) -> np.ndarray:
        """How many cells each group has. Each needs one."""
        counts = np.bincount(self.groups.ravel()[self.order], minlength=math.prod(self.shape))
        if not counts.all():
            message = (
                f"{self.source} has no row for {listed(self.labels(int(counts.argmin()))) or 'the values'}"
            )
            raise DataError("E0409", message, self.wanted.span, self.other_ids())
        return counts

    def other_ids(self) -> str | None:
        """A hint for where rows seem to be lacking, and may only be misspelt."""
        for axis, column in self.keys[-1:]:
            if column is not None and (
                others := [cell for cell in column.distinct[0] if axis.find(cell) is None]
            ):
                return f"it has {listed(others)}, which the space has not"
        return None

    def labels(self, group: int) -> list[str]:
        index = np.unravel_index(group, self.shape) if self.keys else ()
        return [
            axis.labels[int(k)]
            for (axis, column), k in zip(self.keys, index, strict=True)
            if column is not None
        ]

    def time_of(self, cell: int) -> tuple[str, Span | None]:
        """A cell's time as it is written, and where."""
        assert self.times is not None
        column = self.times.column
        row = divmod(cell, len(self.values))[isinstance(column, Headings)]
        cells, rows = column.distinct
        return cells[rows[row]], column.span(row)

    def check_size(self, values: int) -> None:
        if values > MOST_VALUES:
            message = f"{self.source} makes {values:,} values, and the limit is {MOST_VALUES:,}"
            hint = "use fewer times, or the same times for all locations and labels"
            raise DataError("E0403", message, self.wanted.span, hint)

    def _spread(self, column: Column, values: np.ndarray) -> np.ndarray:
        along = values[None, :] if isinstance(column, Headings) else values[:, None]
        return np.broadcast_to(along, (len(self.values[0]), len(self.values)))

    def _positions(self, axis: Axis, column: Column) -> np.ndarray:
        is_locations = isinstance(axis, Locations)
        cells, rows = column.distinct
        found = [axis.find(cell) for cell in cells]
        others = [cell for cell, position in zip(cells, found, strict=True) if position is None]
        if "" in others:
            raise DataError("E0406", f"this {'id' if is_locations else 'label'} is empty", column.span_of(""))
        if others and not (is_locations and self.wanted.takes_other_locations):
            message = (
                f"`{others[0]}` is not a {'location of the space' if is_locations else 'label of the set'}"
            )
            raise DataError("E0409", message, column.span_of(others[0]), axis.hint(others[0]))
        positions = np.array([OTHER if position is None else position for position in found])
        is_there = np.zeros(len(axis), dtype=bool)
        is_there[positions[positions != OTHER]] = True
        if not is_there.all() and (is_locations or isinstance(column, Headings)):
            raise self._lacking([axis.labels[k] for k in np.flatnonzero(~is_there)[:9]], column)
        if others:
            self.wanted.remark(self._left_out(others, column, positions))
        return positions[rows]

    def _lacking(self, missing: list[str], column: Column) -> DataError:
        is_across = isinstance(column, Headings)
        message = f"{self.source} has no {'column' if is_across else 'row'} for {listed(missing)}"
        span = column.span(0) if is_across else self.wanted.span
        return DataError("E0409", message, span, self.other_ids())

    def _left_out(self, others: list[str], column: Column, positions: np.ndarray) -> Diagnostic:
        cells, rows = column.distinct
        counts, is_other = np.bincount(rows), positions == OTHER
        kept = {cells[k]: k for k in np.flatnonzero(~is_other)[:10_000]}
        for k in sorted(np.flatnonzero(is_other), key=counts.__getitem__)[:10]:
            close = [] if cells[k].isdecimal() else get_close_matches(cells[k], kept, 1, 0.8)
            if close and (
                counts[k] < counts[~is_other].min() or self._are_apart(column, int(k), kept[close[0]])
            ):
                message = f"`{cells[k]}` is no location of the space, so its rows are left out"
                return Diagnostic("W0431", message, column.span_of(cells[k]), f"did you mean `{close[0]}`?")
        message = f"{self.source} has {len(others):,} id{'s' * (len(others) > 1)} that the space has not"
        return Diagnostic(None, message, column.span_of(others[0]), f"left out: {listed(others)}")

    def _are_apart(self, column: Column, first: int, second: int) -> bool:
        """Whether two of the column's distinct cells have no time in common, as two spellings of one id."""
        cells = self._spread(column, column.distinct[1])
        return not np.isin(self.cell_times[cells == first], self.cell_times[cells == second]).any()

    def _repeated(self, first: int, second: int) -> DataError:
        labels = self.labels(int(self.groups.flat[second]))
        first_row, (row, column) = first // len(self.values), divmod(second, len(self.values))
        if row == first_row:
            heading = self.values[column]
            return DataError("E0410", f"the heading `{heading.name}` is repeated", heading.span(-1))
        by_row = [each for _, each in self.keys if each is not None and not isinstance(each, Headings)]
        what = f"the row for {listed(labels)}" if labels else "the row of values"
        if self.times and not isinstance(self.times.column, Headings):
            what = f"the time {self.time_of(second)[0]}" + f" for {listed(labels)}" * bool(labels)
            by_row.insert(0, self.times.column)
        blamed = (*by_row, *self.values)[0]
        earlier = blamed.span(first_row)
        hint = f"it is also on line {earlier.line}" if earlier else None
        return DataError("E0410", f"{what} is repeated", blamed.span(row), hint)


def like_the_next(keys: Sequence[np.ndarray], order: np.ndarray) -> np.ndarray:
    """For each row in this order but the last, whether the next has the same keys."""
    return np.logical_and.reduce([key[order[1:]] == key[order[:-1]] for key in keys])
