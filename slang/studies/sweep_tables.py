"""A table of points or scenarios, from a file or from Python."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from slang.data.column import Column
from slang.data.dates import is_date, read_dates
from slang.data.files import Files
from slang.data.table import TableColumn, positions
from slang.diagnostics import DataError, Diagnostic, SlangError, Span
from slang.execution.request import one_or_many
from slang.lowering import Program
from slang.lowering.overrides import is_finite
from slang.studies.sweep_points import (
    SCENARIO,
    Points,
    Value,
    check_count,
    distinct,
    name_of,
    swept_time,
    wrong,
)

_ARITHMETIC = re.compile(r"\d+([-/]\d+)?")
"""`1/2000` could be a month, and is far more likely a rate."""
_YEAR = re.compile(r"\d{4}")
_ROW_NUMBERS = ("", "Unnamed: 0")
"""The heading of those that R and pandas write, and what pandas makes of it."""


@dataclass(frozen=True)
class _Column:
    name: str
    cells: Sequence[Any]
    span: Callable[[int], Span | None] = lambda row: None


class _Dates(Column):
    """Some rows of a column."""

    def __init__(self, column: _Column, rows: Sequence[int]) -> None:
        self._column, self._rows = column, rows

    @property
    def name(self) -> str:
        return self._column.name

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[str]:
        return (self._column.cells[row] for row in self._rows)

    def span(self, row: int) -> Span | None:
        return self._column.span(self._rows[row])

    def numbers(self, *, needed: np.ndarray | None = None) -> np.ndarray:
        return np.full(len(self), np.nan)


def is_table(vary: Any) -> bool:
    """A mapping is a grid, unless it names scenarios or maps their names to their values."""
    if not isinstance(vary, Mapping):
        return True
    are_named = SCENARIO in vary and not isinstance(vary[SCENARIO], str)
    return (are_named and _has_text(list(one_or_many(vary[SCENARIO])))) or _is_by_name(vary)


def table_of(vary: Any, program: Program) -> Points:
    if isinstance(vary, str | os.PathLike):
        files = Files(Path())
        points = _points(
            *_from_file(files.rows(os.fspath(vary), None).columns(headed=True), program), program
        )
        return replace(points, notes=(*files.notes, *points.notes))
    columns = _from_python(vary)
    for column in columns:
        if _names_scenarios(column.name, _has_text(column.cells), program):
            others = [other for other in columns if other is not column]
            return _points(_scenario_names(column.cells), others, program)
    return _points(None, columns, program)


def _from_file(columns: list[TableColumn], program: Program) -> tuple[list[str] | None, list[_Column]]:
    names = next(
        (each for each in columns if _names_scenarios(each.name, not each.is_numeric, program)), None
    )
    if len(columns) > 1 and not columns[0].name:
        del columns[0]
    others = [_Column(each.name, each.cells(), each.span) for each in columns if each is not names]
    return None if names is None else list(positions(names, SCENARIO)), others


def _from_python(vary: Any) -> list[_Column]:
    if hasattr(vary, "columns"):
        if str(vary.index.name).casefold() == SCENARIO and vary.index.name not in vary.columns:
            vary = vary.reset_index()
        names = distinct([name_of(name) for name in vary.columns])
        return [_Column(name, list(vary[name])) for name in names if name not in _ROW_NUMBERS]
    if _is_by_name(vary):
        vary = [{SCENARIO: name, **values} for name, values in vary.items()]
    if isinstance(vary, Mapping):
        columns = [_Column(name_of(name), list(one_or_many(cells))) for name, cells in vary.items()]
        if len({len(column.cells) for column in columns}) > 1:
            raise wrong(
                "the parameters have other numbers of values than there are scenarios", "None keeps one"
            )
        return columns
    rows = list(one_or_many(vary))
    if not all(isinstance(row, Mapping) for row in rows):
        hint = 'give a grid such as {"c": [0.01, 0.02]}, a data frame, a list of dicts, or a file\'s name'
        raise wrong("can't tell what to vary", hint)
    for number, row in enumerate(rows):
        if row.keys() != rows[0].keys() and SCENARIO not in rows[0]:
            hint = "give each point all of them, or a name under `scenario`"
            raise wrong(f"point {number} sets other parameters than point 0", hint)
    headings = dict.fromkeys(name for row in rows for name in row)
    return [_Column(name_of(name), [row.get(name) for row in rows]) for name in headings]


def _is_by_name(vary: Any) -> bool:
    return isinstance(vary, Mapping) and bool(vary) and all(isinstance(v, Mapping) for v in vary.values())


def _has_text(cells: Sequence[Any]) -> bool:
    return any(isinstance(cell, str) for cell in cells)


def _names_scenarios(heading: str, is_text: bool, program: Program) -> bool:
    """A model may have a parameter of this name."""
    return heading.casefold() == SCENARIO and (is_text or heading not in program.parameter_names)


def _scenario_names(cells: Sequence[Any]) -> list[str]:
    names: dict[str, None] = {}
    for number, cell in enumerate(cells):
        if _is_empty(cell):
            raise wrong(f"scenario {number} has no name", "give each a name of its own")
        if (name := str(cell).strip()) in names:
            raise wrong(f"two scenarios are called `{name:.60}`", "give each a name of its own")
        names[name] = None
    return list(names)


def _points(names: list[str] | None, columns: list[_Column], program: Program) -> Points:
    columns = [replace(column, name=_as_declared(column.name, program)) for column in columns]
    distinct([column.name for column in columns])
    check_count(max((len(column.cells) for column in columns), default=0))
    values = {column.name: _values(column, program) for column in columns}
    points = Points(values, is_grid=False, names=None if names is None else np.array(names))
    if all(own.dtype != object for own in values.values()):
        return points
    _check_expressions(points, columns, program)
    if names is None and any(None in own.tolist() for own in values.values()):
        return replace(points, notes=(Diagnostic(None, "an empty cell keeps the model's value"),))
    return points


def _as_declared(heading: str, program: Program) -> str:
    alike = [name for name in program.parameter_names if name.casefold() == heading.casefold()]
    return alike[0] if len(alike) == 1 else heading


def _values(column: _Column, program: Program) -> np.ndarray:
    moments = _written_dates(column, program)
    values = [_value(moments.get(row, cell), column, row, program) for row, cell in enumerate(column.cells)]
    return np.array(values, dtype=float if all(isinstance(value, float) for value in values) else object)


def _written_dates(column: _Column, program: Program) -> dict[int, np.datetime64]:
    """By row, in any spelling that a data file may have."""
    texts = {row: cell.strip() for row, cell in enumerate(column.cells) if isinstance(cell, str)}
    rows = [row for row, text in texts.items() if is_date(text) and not _ARITHMETIC.fullmatch(text)]
    calendar = program.files.calendar
    if calendar is None or not rows:
        # `1/7/24` is then a division. Any true date is refused, whichever day it is.
        return {row: np.datetime64(date.min) for row in rows if _YEAR.search(texts[row])}
    return dict(zip(rows, read_dates(_Dates(column, rows), calendar.start), strict=True))


def _value(cell: Any, column: _Column, row: int, program: Program) -> Value:
    if _is_empty(cell) or (isinstance(cell, str) and cell == "NA" and cell not in program.parameter_names):
        return None
    try:
        if (time := swept_time(cell, program.files.calendar)) is not None:
            return time
    except SlangError as error:
        raise _at_cell(error, column, row) from None
    if isinstance(cell, str):
        return cell.strip()
    if not is_finite(cell):
        hint = "give a finite number, a date or the text of an expression"
        raise wrong(f"`{column.name}` can't take the value {cell!s:.40}", hint)
    return float(cell)


def _is_empty(cell: Any) -> bool:
    """NaN and NaT differ from themselves."""
    if isinstance(cell, str):
        return not cell.strip()
    is_scalar = isinstance(cell, numbers.Real | date | np.datetime64)
    return cell is None or type(cell).__name__ == "NAType" or (is_scalar and cell != cell)


def _check_expressions(points: Points, columns: Sequence[_Column], program: Program) -> None:
    """A slip in a cell is a fault of the table. Any other fault is left to its point."""
    seen: set[tuple[str, str]] = set()
    for row in range(len(points)):
        texts = {(name, value) for name, value in points[row].items() if isinstance(value, str)}
        if texts <= seen:
            continue
        seen |= texts
        try:
            program.lower(points[row])
        except SlangError as error:
            span = error.diagnostics[0].span
            for column in columns:
                if span is not None and (column.name, span.source.text) in texts:
                    raise _at_cell(error, column, row) from None


def _at_cell(error: SlangError, column: _Column, row: int) -> SlangError:
    fault = error.diagnostics[0]
    message = f"`{column.name}` can't take the value `{column.cells[row]!s:.40}`: {fault.message}"
    hint = fault.hint or "a cell holds a number, a date or an expression, or is empty"
    span = column.span(row)
    return wrong(message, hint) if span is None else DataError("E0406", message, span, hint)
