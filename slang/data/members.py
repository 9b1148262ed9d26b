"""A set's labels, from a table."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from slang.data.headings import (
    is_about_time,
    is_usual,
    is_year,
    names_category,
    names_id,
    names_place,
    numbered_from,
)
from slang.data.numbers import is_number
from slang.data.table import Table, TableColumn, named, positions, refuse_totals
from slang.diagnostics import DataError, Diagnostic, Span

_AGE_GROUP = re.compile(r"\D{0,6}\d+\s*(?:(?:[-–_]|to)\s*\d+|\+|plus)\D{0,6}|(?:<|under)\s*\d+", re.I)


@dataclass(frozen=True)
class SetUse:
    """What a model tells of a set: its name, the column it picks, and whether the file is its matrix too."""

    name: str = ""
    column: str | None = None
    is_matrix: bool = False


def read_labels(table: Table, use: SetUse, span: Span | None) -> tuple[tuple[str, ...], list[Diagnostic]]:
    """The first column of words, or else the first column or the header; and a note where that is a guess."""
    if use.column is not None:
        return _labels_in(named(table.columns(True), use.column, span), may_repeat=True), []
    headed, notes = _labels_are_headed(table) or (use.is_matrix and _is_headed_square(table)), []
    columns = table.columns(headed)
    columns = [column for column in columns if not column.is_row_numbers or column.name == "#"] or columns
    if headed and (across := _columns_of_labels(columns, use)):
        return tuple(column.name for column in across), []
    if not len(columns[0]):
        raise DataError("E0405", f"`{table.name}` has a header and no labels", columns[0].span(-1))
    wordy = [column for column in columns if not column.is_numeric]
    column = (wordy or [column for column in columns if names_id(column.name)] or columns)[0]
    if headed and len(wordy) == len(columns) and not table.seems_headed:
        hint = "if it is a label, put a heading above it"
        notes.append(Diagnostic(None, f"`{column.name}` is taken as a heading", column.span(-1), hint))
    if not headed and _may_be_years(columns[1:]):
        hint = "if this row is a header, call the column `label`"
        notes.append(Diagnostic(None, f"`{column.sample[0]}` is taken as a label", column.span(0), hint))
    own = [other for other in columns if other.name and other.name.casefold() == use.name.casefold()]
    if own and len(columns) > 2 and all(len(each.distinct[0]) < len(each) for each in (column, own[0])):
        return _labels_in(own[0], may_repeat=True), notes
    return _labels_in(column, may_repeat=len(wordy) > 1), notes


def _labels_in(column: TableColumn, may_repeat: bool) -> tuple[str, ...]:
    """They repeat in a long table."""
    labels = tuple(dict.fromkeys(column) if may_repeat and all(column) else positions(column, "label"))
    if not labels:
        raise DataError("E0405", f"`{column.table.name}` has a header and no labels", column.span(-1))
    if len(labels) > 2:
        refuse_totals(labels[-1], column, "label")
    return labels


def _columns_of_labels(columns: Sequence[TableColumn], use: SetUse) -> Sequence[TableColumn]:
    """Those whose headings are the labels, where no column holds them."""
    first, *others = columns
    if "age" in use.name.casefold() and names_place(first.name) and len(others) > 1:
        return others if all(_AGE_GROUP.fullmatch(column.name) for column in others) else ()
    headings = [column.name for column in columns]
    if not others or not all(headings) or not all(column.is_numeric or not len(column) for column in columns):
        return ()
    if use.is_matrix and len(first) == len(columns):
        return columns
    is_named = use.name.casefold() in map(str.casefold, headings) or names_id(first.name)
    is_named = (
        is_named or names_category(first.name) or is_about_time(first.name) or any(map(is_usual, headings))
    )
    if is_named or len(first) not in (0, 1, len(columns)):
        return ()
    if len({is_number(heading) for heading in headings}) > 1:
        return ()
    if numbered_from(headings) is not None or all(map(_AGE_GROUP.fullmatch, headings)):
        return columns
    return () if _may_be_labels(first) else columns


def _may_be_labels(column: TableColumn) -> bool:
    """Numbers that are labels differ, and are whole or rise. One alone is where counting starts."""
    cells = list(column)
    if len(cells) < 2:
        return cells in (["0"], ["1"])
    if len(set(cells)) < len(cells) or not all(map(is_number, cells)):
        return False
    return all(map(str.isdecimal, cells)) or bool((np.diff(column.numbers()) > 0).all())


def _may_be_years(columns: Sequence[TableColumn]) -> bool:
    return bool(columns) and all(is_year(column.sample[0]) for column in columns)


def _is_headed_square(table: Table) -> bool:
    """Whether there is one row too many for a square. Four rows of three may be a long table instead."""
    columns = table.columns(False)
    if not table.length - 1 == len(columns) == len(set(table.first_row)) > 1:
        return False
    first, second = columns[:2]
    is_long = len(columns) == 3 and len(set(first)) == 2 and set(first) == set(second)
    return not is_long and all(column.is_numeric for column in columns)


def _labels_are_headed(table: Table) -> bool:
    columns = table.columns(True)
    if table.seems_headed or not table.first_row[columns[0].position]:
        return True
    if table.length == 1 and len(columns) > 1 and not any(map(is_number, table.first_row)):
        return True
    if any(column.is_numeric for column in columns):
        # Headings that are numbers: the labels of a matrix, or years.
        first = columns[0]
        return set(table.first_row[1:]) == set(first) or (first.is_numeric and not is_number(first.name))
    has_digits = [bool(re.search(r"\d", cell)) for cell in [columns[0].name, *columns[0].sample[:1]]]
    return not all(has_digits)
