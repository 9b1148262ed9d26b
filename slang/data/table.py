"""A delimited text file as columns of text, each cell of which can be traced to its line."""

from __future__ import annotations

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, islice, pairwise
from typing import TypeVar

import numpy as np

from slang.data.column import Column
from slang.data.headings import is_usual, is_year, names_category
from slang.data.layout import TableLayout, find_layout
from slang.data.numbers import decimal_marks, is_number, readings
from slang.data.records import SPACES, TextRow, cell_matches, commented_rows, plain_columns, records
from slang.data.text import excerpt
from slang.diagnostics import DataError, Diagnostic, Span, did_you_mean

AnyColumn = TypeVar("AnyColumn", bound=Column)

MOST_COLUMNS = 20_000
_BLOCK_CHARACTERS = 1 << 18
_FOOTNOTES_CHARACTERS = 5_000
_FOOTNOTE = re.compile(r'^"?(?:(?:data )?(?:sources?|(?:foot)?notes?|quelle|fuente) ?:|\*+ |©)', re.I | re.M)
_NOT_PLAIN = re.compile(r"[^0-9eE+\-.,\0]")


@dataclass(frozen=True)
class _Block:
    """Some rows. A column's cells are joined by NULs, which takes a tenth of the memory of a list."""

    start: int
    first_row: int
    columns: tuple[str, ...]


class Table:
    """Rows from the header on. Whether row 0 is a header is for the reader to say, in `columns`.

    A sheet has `text_marks`: the decimal marks of its numbers that are kept as text. Its others show nothing.
    """

    def __init__(self, name: str, text: str, layout: TableLayout, text_marks: set[str] | None = None) -> None:
        self.name, self.text, self.layout, self.text_marks = name, text, layout, text_marks
        if layout.width > MOST_COLUMNS:
            raise DataError("E0403", f"`{name}` has more than {MOST_COLUMNS:,} columns, which is the limit")
        self.notes = [self._skipped(title, "a title") for title in layout.titles[:1]]
        self.first_row = self._fitted(layout.first)
        self.blocks = [_Block(layout.first.start, 0, tuple(self.first_row))]
        self.length = 1
        start = layout.first.end
        while start < len(text):
            start = self._read_block(start)
        self.notes += islice(self._rows_like_comments(), 1)

    @classmethod
    def parse(cls, name: str, text: str, least_width: int = 1) -> Table:
        text = text if text.endswith("\n") else text + "\n"
        layout = find_layout(text, least_width)
        if layout is None:
            raise DataError("E0405", f"`{name}` has no rows")
        return cls(name, text, layout)

    def columns(self, headed: bool) -> list[TableColumn]:
        """The columns that hold anything. Without a header they have no names."""
        every = (TableColumn(self, k, headed) for k in range(self.layout.width))
        return [column for column in every if column.name or any(column.sample) or any(column)]

    @cached_property
    def seems_headed(self) -> bool:
        """Whether row 0 has a usual heading, or has words above all the columns of numbers."""
        above_numbers = [column.name for column in self.columns(True) if column.is_numeric]
        is_wordy = any(above_numbers) and not any(map(is_number, above_numbers))
        return is_wordy or any(map(is_usual, self.first_row)) or self.is_headed_by_years

    @cached_property
    def is_headed_by_years(self) -> bool:
        """Whether row 0 is like `region,2020`, or has rising years above numbers that are unlike them."""
        columns = self.columns(True)
        dated = [column for column in columns if is_number(column.name)]
        if not dated or dated[0] is columns[0] or not all(is_year(column.name) for column in dated):
            return False
        is_rising = len(dated) > 1 and all(a.name < b.name for a, b in pairwise(dated))
        is_unlike = not any(is_year(cell) for column in dated for cell in column.sample)
        return names_category(columns[0].name) or (is_rising and is_unlike)

    @cached_property
    def decimal_marks(self) -> set[str]:
        return decimal_marks(chain.from_iterable(column.sample for column in self.columns(False)))

    def span(self, row: int, position: int) -> Span:
        """Where a cell was written."""
        if row == 0 and self.layout.first.cells[0] == "#":
            return self._cell_span(self.layout.first, position)
        block = self.blocks[bisect_right(self.blocks, row, key=lambda block: block.first_row) - 1]
        record = next(
            islice(records(self.text, block.start, self.layout.delimiter), row - block.first_row, None)
        )
        lacking = len(self.layout.first.cells) - len(record.cells) if row == 0 else 0
        return self._cell_span(record, max(position - lacking, 0))

    def _cell_span(self, record: TextRow, position: int) -> Span:
        *_, match = islice(cell_matches(self.text, record.start, self.layout.delimiter), position + 1)
        return excerpt(self.name, self.text, *match.span("cell"))

    def _read_block(self, start: int) -> int:
        size = max(_BLOCK_CHARACTERS, 200 * self.layout.width)
        end = self.text.find("\n", start + size) + 1 or len(self.text)
        columns: Sequence[Sequence[str]] | None
        columns = plain_columns(self.text[start:end], self.layout.delimiter, self.layout.width)
        if columns is None or _FOOTNOTE.search(
            self.text, max(start, len(self.text) - _FOOTNOTES_CHARACTERS), end
        ):
            rows, end = self._careful_rows(start, end)
            columns = list(zip(*rows, strict=True))
        if columns:
            self.blocks.append(_Block(start, self.length, tuple(map("\0".join, columns))))
            self.length += len(columns[0])
        return end

    def _careful_rows(self, start: int, end: int) -> tuple[list[list[str]], int]:
        rows: list[list[str]] = []
        for record in records(self.text, start, self.layout.delimiter):
            if record.start >= end:
                return rows, record.start
            if self._is_footnote(record):
                self.notes.append(self._skipped(record, "a footnote"))
                break
            rows.append(self._fitted(record))
        return rows, len(self.text)

    def _rows_like_comments(self) -> Iterator[Diagnostic]:
        """Above the table only a number counts, as in `#1`, since a header is often made a comment."""
        for row in commented_rows(self.text, 0, len(self.text), self.layout.delimiter):
            name = row.cells[0]
            is_id = re.match(r"#\w" if row.start > self.layout.first.start else r"#\d", name)
            is_row = len(row.cells) in (self.layout.width, len(self.layout.first.cells))
            if is_id and is_row and (len(row.cells) > 1 or " " not in name):
                message = "this line is skipped as a comment, though it looks like a row"
                hint = f'write `"{name[:40]}"` in quotes if it is an id, or else put a space after the `#`'
                yield Diagnostic("W0436", message, self._cell_span(row, 0), hint)

    def _is_footnote(self, record: TextRow) -> bool:
        """Whether a blank row or a word like `Source:` sets this apart, and nothing but prose follows."""
        if any(record.cells[1:]):
            return False
        if not _FOOTNOTE.match(record.cells[0]):
            above = self.text[self.text.rfind("\n", 0, record.start - 1) + 1 : record.start]
            if self.layout.width == 1 or above.replace(self.layout.delimiter, "").strip():
                return False
        rest = records(self.text, record.start, self.layout.delimiter)
        return all(" " in other.cells[0] and not any(other.cells[1:]) for other in rest)

    def _skipped(self, record: TextRow, what: str) -> Diagnostic:
        span = excerpt(self.name, self.text, record.start, record.end - 1)
        return Diagnostic(None, f"this is taken as {what}, and is no part of the table", span)

    def _fitted(self, record: TextRow) -> list[str]:
        cells, width = record.cells, self.layout.width
        if record.has_open_quote:
            position = next(k for k, cell in enumerate(cells) if cell.startswith('"'))
            hint = 'a quote inside a quoted cell is written twice: ""'
            raise DataError("E0405", "this quote is not closed", self._cell_span(record, position), hint)
        if len(cells) < width or any(cells[width:]):
            message = f"this row has {len(cells)} cell{'s' * (len(cells) > 1)}, and the first has {width}"
            raise DataError("E0405", message, self._cell_span(record, width), self._width_hint(len(cells)))
        return cells[:width]

    def _width_hint(self, cells: int) -> str:
        if cells < self.layout.width:
            return "a cell is missing; a line of text needs `#` before it"
        mark = {SPACES: "a space", ",": "a comma or a decimal comma"}.get(self.layout.delimiter)
        return f"a cell with {mark or 'the delimiter'} in it needs quotes"


@dataclass(frozen=True, eq=False)
class TableColumn(Column):
    table: Table = field(repr=False)
    position: int
    headed: bool

    @property
    def name(self) -> str:
        return self.table.first_row[self.position] if self.headed else ""

    def __len__(self) -> int:
        return self.table.length - self.headed

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(joined.split("\0") for joined in self.joined())

    def joined(self) -> Iterator[str]:
        """The cells of each block of rows, joined by NULs."""
        return (block.columns[self.position] for block in self.table.blocks[self.headed :])

    @property
    def is_row_numbers(self) -> bool:
        """Whether this is the unnamed column of row numbers that pandas and R write."""
        if not self.headed or self.name not in ("", "Unnamed: 0", "#") or self.position > 0:
            return False
        is_named_otherwise = not set(self.table.first_row).issuperset(self.sample)
        return is_named_otherwise and all(cell.isdecimal() for cell in self.sample)

    def span(self, row: int) -> Span:
        return self.table.span(max(row + self.headed, 0), self.position)

    def text(self) -> np.ndarray:
        return np.array(list(self), dtype=np.dtypes.StringDType())

    def numbers(self, blank_row: int | None = None, *, needed: np.ndarray | None = None) -> np.ndarray:
        """The cells as finite floats. One in `blank_row` may lack a number, and one not `needed` is 0."""
        values, row = np.empty(len(self)), 0
        for joined in self.joined():
            cells = joined.split("\0")
            if blank_row is not None and 0 <= blank_row - row < len(cells):
                cells[blank_row - row] = cells[blank_row - row] if is_number(cells[blank_row - row]) else "0"
            if needed is not None:
                cells = [
                    cell if is_needed else "0" for cell, is_needed in zip(cells, needed[row:], strict=False)
                ]
                joined = "\0".join(cells)
            plain = self._plain_numbers(joined, cells)
            careful = (self._number(cell, row + k) for k, cell in enumerate(cells))
            values[row : row + len(cells)] = list(careful) if plain is None else plain
            row += len(cells)
        return values

    def cells(self) -> list[float | str]:
        """Each cell as a number if it is one, and else as its text."""
        return [self._number(cell, row) if is_number(cell) else cell for row, cell in enumerate(self)]

    def require(self, fine: np.ndarray, code: str, message: str) -> None:
        """Refuse the first cell that is not `fine`."""
        if not fine.all():
            raise DataError(code, message, self.span(int(fine.argmin())))

    def _plain_numbers(self, joined: str, cells: list[str]) -> np.ndarray | None:
        if _NOT_PLAIN.search(joined) or any(mark in joined and mark != self._decimal_mark for mark in ".,"):
            return None
        if "," in joined:
            cells = [cell.replace(",", ".") for cell in cells]
        try:
            values = np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            return None
        return values if np.isfinite(values).all() else None

    @cached_property
    def _decimal_mark(self) -> str | None:
        """How to read a cell such as `1,234`. None where nothing in the table tells."""
        marks = self.table.text_marks
        if marks is None:
            marks = decimal_marks(self.sample) or self.table.decimal_marks or decimal_marks(self)
        if marks:
            return min(marks) if len(marks) == 1 else None
        has_commas = any("," in joined for joined in self.joined())
        if self.table.layout.delimiter == ";":
            return "," if has_commas else None
        return None if has_commas else "."

    def _number(self, cell: str, row: int) -> float:
        found = readings(cell)
        if not found:
            what = f"`{cell[:40]}` is not a number" if cell else "this cell is empty"
            raise DataError("E0406", f"{what}, in {self.title}", self.span(row), "a number is needed here")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._decimal_mark is None:
            small, large = sorted(found.values(), key=abs)
            hint = f"write {large:.0f} without a separator, or {small:.4f} with a fourth decimal"
            message = f"`{cell}` could be {small:g} or {large:.0f}, in {self.title}"
            raise DataError("E0407", message, self.span(row), hint)
        return found[self._decimal_mark]


def named(columns: Sequence[TableColumn], name: str, span: Span | None) -> TableColumn:
    return named_in(f"`{columns[0].table.name}`", columns, name, span)


def named_in(source: str, columns: Sequence[AnyColumn], name: str, span: Span | None) -> AnyColumn:
    """The column with this heading, in any letter case. `source` is what a message calls the table."""
    for column in sorted(columns, key=lambda column: column.name != name):
        if column.name.casefold() == name.casefold():
            return column
    names = [column.name for column in columns if column.name]
    hint = did_you_mean(name, names) or f"its columns are {listed(names)}"
    raise DataError("E0408", f"{source} has no column `{name}`", span, hint)


def listed(names: Sequence[str]) -> str:
    return ", ".join(f"`{name}`" for name in names[:8]) + (", ..." if len(names) > 8 else "")


def positions(column: TableColumn, what: str) -> dict[str, int]:
    """Each cell's row, for a column of ids or labels, none of which may be empty or repeated."""
    rows: dict[str, int] = {}
    for row, cell in enumerate(column):
        if not cell:
            raise DataError("E0406", f"this {what} is empty, in {column.title}", column.span(row))
        if rows.setdefault(cell, row) != row:
            hint = f"it is also on line {column.span(rows[cell]).line}"
            raise DataError("E0410", f"the {what} `{cell}` is repeated", column.span(row), hint)
    return rows


def refuse_totals(last: str, column: TableColumn, what: str) -> None:
    """`last` is the column's last cell, where a spreadsheet's sums would be counted as one more `what`."""
    if last.casefold() in ("total", "totals", "grand total"):
        raise DataError(
            "E0405", f"`{last}` would be a {what}", column.span(len(column) - 1), "remove the totals"
        )
