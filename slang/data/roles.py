"""Telling which of a table's columns hold labels, which one locations, and which values."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from slang.data.column import Column, Headings
from slang.data.entries import Entries, Wanted, like_the_next
from slang.data.headings import is_about_place, names_destination, names_origin, names_place
from slang.data.labels import Axis, Locations
from slang.data.numbers import is_number
from slang.data.table import listed, named_in
from slang.data.times import Times
from slang.diagnostics import DataError, Diagnostic


def find_entries(
    source: str, columns: Sequence[Column], wanted: Wanted, across: Axis | None, times: Times | None = None
) -> Entries:
    """`across` is the index whose labels are the headings, if any. With `times`, a table may lack an index.

    Columns go to the indices first. One that is left over holds locations, or else the headings may.
    """
    if not columns or not len(columns[0]):
        raise DataError("E0405", f"{source} has a header and no rows", wanted.span)
    return _Roles(source, columns, wanted, times).entries(across)


def index_across(columns: Sequence[Column], wanted: Wanted) -> Axis | None:
    """The last index whose labels are headings."""
    if wanted.column is not None:
        return None
    headings = [column.name for column in columns if column.is_numeric]
    is_long = any(name.casefold() in (wanted.name.casefold(), "value") for name in headings)
    for axis in reversed(wanted.axes):
        found = axis.coverage(headings)
        in_columns = [axis.coverage(column.distinct[0]) for column in columns if not column.is_numeric]
        if in_columns.count(len(axis)) >= sum(other.labels == axis.labels for other in wanted.axes):
            continue
        if runs_down(axis, columns, wanted.axes):
            continue
        if found == len(axis) or (not is_long and found > any(in_columns) and len(headings) > 1):
            return axis
    return None


def runs_down(axis: Axis, columns: Sequence[Column], axes: Sequence[Axis]) -> bool:
    """Whether a column is named for this index alone and has its labels, so that the header has not."""
    return sum(other.name == axis.name for other in axes) == 1 and any(
        [other for other in axes if other.is_named_by(column.name)] == [axis]
        and axis.find(column.name) is None
        and axis.coverage(column.distinct[0]) == len(axis) == len(column.distinct[0])
        for column in columns
    )


def picked_column(source: str, columns: Sequence[Column], wanted: Wanted) -> Column | None:
    """The one that `column = NAME` names."""
    return None if wanted.column is None else named_in(source, columns, wanted.column, wanted.span)


class _Roles:
    """`free` are the columns that have no role yet."""

    def __init__(self, source: str, columns: Sequence[Column], wanted: Wanted, times: Times | None) -> None:
        self.source, self.wanted, self.times = source, wanted, times
        self.values: Sequence[Column] = []
        if times and isinstance(times.column, Headings):
            if wanted.column is not None:
                message = f"{source} has a column for each time, so `column` can't pick one"
                raise DataError("E0408", message, wanted.span, "leave out `column`")
            self.values = times.column.columns
        elif picked := picked_column(source, columns, wanted):
            self.values = [picked]
        taken = {*self.values, *(times.used if times else ())}
        self.free = [column for column in columns if column not in taken]
        if times and any(
            column.is_numeric and column not in times.beside for column in (*self.free, *self.values)
        ):
            self.free = [each for each in self.free if each not in times.beside or self._names_values(each)]
        self.row_keys = [times.values] if times and not isinstance(times.column, Headings) else []
        self.rows = len(columns[0])

    def entries(self, across: Axis | None) -> Entries:
        axes = self.wanted.axes
        held: dict[Axis, Column | None] = dict(self._named_for_indices(across))
        for axis in axes:
            if axis is not across and axis not in held:
                held[axis] = self._labels_column(axis, across)
        ids = self._ids_column(across)
        if across:
            self.values = self._headed_by(across)
            held[across] = Headings(self.values)
        elif not self.values and ids is None and (ids := self._ids_across()):
            self.values = ids.columns
        elif not self.values:
            self.values = [self._values_column()]
        keys = [(axis, held[axis]) for axis in axes]
        if ids is not None and (locations := self.wanted.locations()):
            keys.append((locations, ids))
            self._warn_of_tie(keys[:-1], locations, ids)
        if self.wanted.column is None and len(self.values) == 1:
            for axis in (axis for axis in axes if held[axis] is None and len(axis) > 1):
                if axis.find(self.values[0].name) is not None and not self._names_values(self.values[0]):
                    self._warn_of_one(axis, self.values[0].name, self.values[0], -1)
        entries = Entries(self.source, self.wanted, self.values, keys, self.times)
        if ids is None:
            self._refuse_unknown_key(entries)
            if not axes and not self.times and (locations := self.wanted.locations()):
                message = f"no column of {self.source} holds the ids {listed(locations.labels)}"
                raise DataError("E0409", message, self.wanted.span, "or give the parameter an index")
        return entries

    def _take(self, column: Column) -> Column:
        self.free.remove(column)
        self.row_keys.append(column.distinct[1])
        return column

    def _have_repeats(self) -> bool:
        """Whether some rows are alike in the keys found so far."""
        if not self.row_keys:
            return self.rows > 1
        return bool(like_the_next(self.row_keys, np.lexsort(self.row_keys)).any())

    def _named_for_indices(self, across: Axis | None) -> list[tuple[Axis, Column]]:
        """Those that are called after the indices, if all are, or else after a set that one index has."""
        axes = [axis for axis in self.wanted.axes if axis is not across]
        by_name = {column.name.casefold(): column for column in self.free if column.name}
        uses = Counter(axis.name.casefold() for axis in self.wanted.axes)
        names = [axis.index.casefold() for axis in axes]
        if not by_name.keys() >= set(names) or len(set(names)) < len(names):
            names = [axis.name.casefold() * (uses[axis.name.casefold()] == 1) for axis in axes]
        return [
            (axis, self._take(by_name[name]))
            for axis, name in zip(axes, names, strict=True)
            if name in by_name and axis.coverage(by_name[name].distinct[0])
        ]

    def _labels_column(self, axis: Axis, across: Axis | None) -> Column | None:
        """Of two columns that hold an index's labels, the origin or the leftmost is first."""
        axes = self.wanted.axes
        # Where ids and labels are both numbers, only its heading tells the column of locations.
        minds_places = isinstance(axis, Locations) or self.rows > math.prod(
            len(a) for a in axes if a is not across
        )
        minds_places = minds_places and sum(other.labels == axis.labels for other in axes) == 1
        is_alone = sum(other.name == axis.name for other in axes) == 1
        candidates = sorted(
            self._may_be_keys(axis) if self.times else self.free,
            key=lambda column: (
                across is not None and across.find(column.name) is not None,
                self._names_values(column) and column.is_numeric,
                column.is_row_numbers,
                is_alone and not axis.is_named_by(column.name),
                minds_places
                and column.is_numeric
                and names_place(column.name) != isinstance(axis, Locations),
                names_destination(column.name) - names_origin(column.name),
            ),
        )
        if best := _holding_most(candidates, axis):
            return self._take(best)
        if self.times:
            return None
        last = self.wanted.axes[-1]
        is_turned = axis is not last and any(last.coverage(column) == len(last) for column in self.free)
        hint = "the first index is the row: swap the indices" if is_turned else None
        message = f"no column of {self.source} holds the labels {listed(axis.labels)}"
        raise DataError("E0409", message, self.wanted.span, hint)

    def _may_be_keys(self, axis: Axis) -> list[Column]:
        """For an index that a series may lack. Numbers need its name, or must be just its labels."""
        have_repeats, found = self._have_repeats(), []
        for column in self.free:
            if not column.is_numeric or (axis.is_named_by(column.name) and not self._names_values(column)):
                found.append(column)
            elif (
                not self._names_values(column)
                and not names_place(column.name)
                and axis.find(column.sample[0]) is not None
            ):
                found += [column] * (
                    axis.coverage(column.distinct[0]) == len(axis) == len(column.distinct[0])
                )
        return found if have_repeats else self._needless_keys(self._beside_values(found), axis)

    def _ids_column(self, across: Axis | None) -> Column | None:
        free = [column for column in self.free if not (across and across.find(column.name) is not None)]
        candidates = self._beside_values(free, across)
        is_needed = self._have_repeats() or not self.row_keys
        if not is_needed:
            candidates = [each for each in candidates if not each.is_numeric or _are_whole(each)]
        if not candidates or not (locations := self.wanted.locations()):
            return None
        candidates = [column for column in candidates if _may_hold(column, locations)]
        candidates.sort(
            key=lambda column: (column.is_numeric, column.is_row_numbers, not names_place(column.name))
        )
        if not is_needed:
            candidates = self._needless_keys(candidates, locations)
        best = _holding_most(candidates, locations, exactly=False)
        if best is not None and self.row_keys and len(best.distinct[0]) == 1 < len(locations):
            self._warn_of_one(locations, best.sample[0], best, 0)
            return None
        return None if best is None else self._take(best)

    def _beside_values(self, columns: Sequence[Column], across: Axis | None = None) -> list[Column]:
        """Those that can be spared: one column of numbers must be left for the values."""
        can_spare = self.values or across or sum(column.is_numeric for column in self.free) > 1
        return [
            column
            for column in columns
            if not column.is_numeric or (can_spare and not self._names_values(column))
        ]

    def _needless_keys(self, columns: Sequence[Column], axis: Axis) -> list[Column]:
        """Where the rows differ already, a column may as well hold remarks.

        It is a key of a series if its heading says so, or if it has all the labels by time 0.
        """
        doubtful = []
        for column in filter(self._may_be_key, columns):
            cells, is_named = column.distinct[0], axis.is_named_by(column.name)
            found, early = axis.coverage(cells), self._by_time_0(column)
            is_like = found == len(axis) or (not column.is_numeric and 2 * found > len(cells))
            is_sure = not column.is_numeric or found == len(cells)
            is_early = axis.coverage(early) == len(axis)
            is_key = is_like and ((is_early and is_sure) or (is_named and len(cells) > 1))
            if self.times and is_key and not self._trails_values(column):
                return [column]
            is_suspect = is_like and is_sure and (self.times or len(cells) == 1)
            if is_suspect or is_early or (is_named and (found or len(early) > 1)):
                doubtful.append(column)
        for column in doubtful[: len(axis) > 1]:
            if len(column.distinct[0]) == 1:
                self._warn_of_one(axis, column.sample[0], column, 0)
                continue
            what, heading = (
                ("locations", "location") if isinstance(axis, Locations) else ("labels", axis.name)
            )
            message = f"{column.title} seems to hold {what}, and each row is used for all of them"
            hint = f"call it `{heading}` and give each of {listed(axis.labels)} its rows, or remove it"
            self.wanted.remark(Diagnostic("W0433", message, column.span(0), hint))
        return []

    def _may_be_key(self, column: Column) -> bool:
        """Numbers under an id or a label are its values."""
        if not column.is_numeric:
            return True
        return not column.is_row_numbers and all(
            axis.find(column.name) is None for axis in self.wanted.all_axes()
        )

    def _trails_values(self, column: Column) -> bool:
        """Numbers after the values, as in `time,value,state`, are seldom a key."""
        return column.is_numeric and any(map(self._names_values, self.free[: self.free.index(column)]))

    def _by_time_0(self, column: Column) -> list[str]:
        """Its distinct cells that have a value at time 0."""
        if not self.times or isinstance(self.times.column, Headings):
            return []
        cells, rows = column.distinct
        return [cells[k] for k in np.unique(rows[self.times.values <= 0])]

    def _warn_of_tie(self, keys: Sequence[tuple[Axis, Column | None]], locations: Axis, ids: Column) -> None:
        """Where labels and ids are alike, only headings tell which are which."""
        for axis, labels in keys:
            if labels is None or not 1 < len(axis) == len(ids.distinct[0]) == axis.coverage(ids.distinct[0]):
                continue
            is_told = axis.is_named_by(labels.name) or names_place(ids.name) > names_place(labels.name)
            if not is_told and locations.coverage(labels.distinct[0]) == len(locations):
                message = f"{labels.title} is taken as `{axis.name}` and {ids.title} as locations"
                hint = f"the reverse fits too: call a column `{axis.name}` or `location`, after what it holds"
                self.wanted.remark(Diagnostic("W0435", message, ids.span(0), hint))

    def _ids_across(self) -> Headings | None:
        numeric = [column for column in self.free if column.is_numeric and not column.is_row_numbers]
        if any(map(self._names_values, numeric)) or not (locations := self.wanted.locations()):
            return None
        found = [column for column in self.free if locations.find(column.name) is not None]
        if not any(column.is_numeric for column in found):
            return None
        if len(numeric) == len(found) == 1 < len(locations):
            if found[0].name != "0":  # which pandas calls a column without a name
                self._warn_of_one(locations, found[0].name, found[0], -1)
            return None
        return Headings(self._headed_by(locations))

    def _warn_of_one(self, axis: Axis, label: str, column: Column, row: int) -> None:
        where = "in all locations" if isinstance(axis, Locations) else f"for all of `{axis.name}`"
        message = f"{self.source} has values for `{label}` alone, and they are used {where}"
        hint = f"add the others, or remove `{label}` if the values hold for all"
        self.wanted.remark(Diagnostic("W0430", message, column.span(row), hint))

    def _headed_by(self, axis: Axis) -> list[Column]:
        """Other columns of numbers count too, so that an unknown label is refused."""
        found = [
            column
            for column in self.free
            if axis.find(column.name) is not None
            or (column.is_numeric and not column.is_row_numbers and not is_about_place(column.name))
        ]
        if not found:
            raise DataError(
                "E0409", f"{self.source} has no column for {listed(axis.labels)}", self.wanted.span
            )
        return found

    def _names_values(self, column: Column) -> bool:
        return bool(column.name) and column.name.casefold() in (self.wanted.name.casefold(), "value")

    def _values_column(self) -> Column:
        """The one named for the parameter, or else called `value`, or else the only one of numbers."""
        free = [column for column in self.free if not column.is_row_numbers]
        named = [
            column for column in free if self._names_values(column) and any(map(is_number, column.sample))
        ]
        named = [column for column in named if column.name.casefold() == self.wanted.name.casefold()] or named
        found = named or [column for column in free if column.is_numeric] or free
        if not found:
            raise DataError("E0408", f"{self.source} has no column of values", self.wanted.span)
        if len(found) > 1:
            titles = ", ".join(column.title for column in found[:8])
            hint = "name the parameter after its column, or pick one with `column = NAME`"
            message = f"{self.source} has several columns that could hold the values: {titles}"
            raise DataError("E0408", message, self.wanted.span, hint)
        return found[0]

    def _refuse_unknown_key(self, entries: Entries) -> None:
        """Where a column that the model knows nothing of tells the rows apart, that is the fault to name."""
        others = [
            column for column in self.free if column not in entries.values and not column.is_row_numbers
        ]
        others = [column for column in others if not column.is_numeric or names_place(column.name)]
        if not others or not self._have_repeats():
            return
        for column in others:
            self.row_keys.append(column.distinct[1])
            is_remarks = len(self.row_keys) > 1 and 2 * len(column.distinct[0]) > self.rows
            if not is_remarks and not self._have_repeats():
                locations = self.wanted.locations()
                known = (
                    f"the space's ids are {listed(locations.labels)}"
                    if locations
                    else "the model has no space"
                )
                message = (
                    f"the rows differ by {column.title}, which holds neither locations nor labels of an index"
                )
                raise DataError(
                    "E0409", message, column.span(0), f"{known}; or give the parameter an index for it"
                )
            self.row_keys.pop()


def _holding_most(columns: Sequence[Column], axis: Axis, exactly: bool = True) -> Column | None:
    """The first that holds the most of the labels. With `exactly`, one that holds no others is better."""
    best, most = None, (0, True)
    for column in columns:
        cells = column.distinct[0]
        found = axis.coverage(cells)
        if (score := (found, not exactly or found == len(cells) == len(axis))) > most:
            best, most = column, score
        if most == (len(axis), True):
            break
    return best


def _may_hold(column: Column, locations: Axis) -> bool:
    """Numbers match a few ids by chance, so they need a heading that says so, or must match all."""
    if not column.is_numeric or names_place(column.name):
        return True
    return _are_whole(column) and locations.coverage(column.distinct[0]) == len(locations)


def _are_whole(column: Column) -> bool:
    return all(cell.removesuffix(".0").isdecimal() for cell in column.sample)
