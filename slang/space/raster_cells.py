"""The cells of a raster that is text: their delimiter, their numbers and their holes."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from slang.data.numbers import decimal_marks, is_number, readings
from slang.data.records import SPACES, TextRow, cell_matches, records
from slang.data.text import excerpt
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.attributes import Locator
from slang.space.raster import Georeference

HOLES = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "nodata", "no data", "no_data", "*"}
FLOAT32_END = 3.4e38
"""About the largest float32, which programs round in many ways."""
_NUMERIC_LINE = re.compile(r"(?:[^\w#]|[\de]|nodata|nan?|null)*", re.I)
_NOT_PLAIN = re.compile(r"[^0-9eE+\-. ]")


@dataclass(frozen=True, eq=False)
class Layer:
    """A raster's cells as [row, col], with NaN for a hole. `where` finds a row in the file."""

    values: np.ndarray
    georeference: Georeference | None = None
    notes: Sequence[Diagnostic] = ()
    where: Locator | None = None


def are_nodata(values: np.ndarray, nodata: float) -> np.ndarray:
    """Cells are often float32, and the number that marks a hole is written with other digits."""
    if abs(nodata) >= FLOAT32_END:
        return values * np.sign(nodata) >= FLOAT32_END * (1 - 1e-6)
    with np.errstate(over="ignore"):
        return values.astype(np.float32) == np.float32(nodata) if nodata else values == 0


def delimiter_of(text: str, start: int) -> str:
    lines = text[start : start + 1_000_000].split("\n", 200)[:200]
    sample = "\n".join(filter(_NUMERIC_LINE.fullmatch, lines))
    sample = sample if sample.strip() else "\n".join(lines)
    unquoted = re.sub(r'"[^"\n]*"', "0", sample)
    for mark in (";", "|"):
        if mark in unquoted:
            return mark
    if re.search(r"[\w.][ \t]+[-+.\w]", unquoted) and not re.search(r",\s|\s,|,,", unquoted):
        return "\t" if "\t" in unquoted else SPACES
    return "," if "," in unquoted else "\t" if "\t" in unquoted else SPACES


@dataclass(eq=False)
class CellText:
    """The text from `start` on, cut at a delimiter."""

    name: str
    text: str
    start: int
    delimiter: str

    def rows(self) -> Iterator[TextRow]:
        return records(self.text, self.start, self.delimiter)

    def span(self, row: TextRow, position: int = 0) -> Span:
        *_, match = islice(cell_matches(self.text, row.start, self.delimiter), position + 1)
        return excerpt(self.name, self.text, *match.span("cell"))

    def line(self, start: int) -> Span:
        return excerpt(self.name, self.text, start, self.text.index("\n", start))

    def numbers(self, row: TextRow, first: int = 0) -> np.ndarray:
        cells = row.cells[first:]
        joined = " ".join(cells)
        if not _NOT_PLAIN.search(joined) and ("." not in joined or self._decimal_mark == "."):
            try:
                values = np.array([cell or "nan" for cell in cells], dtype=float)
            except ValueError:
                pass
            else:
                if not np.isinf(values).any():
                    return values
        known: dict[str, float] = {}
        for position, cell in enumerate(cells, first):
            if cell not in known:
                known[cell] = self._number(row, position)
        return np.array([known[cell] for cell in cells], dtype=float)

    def _number(self, row: TextRow, position: int) -> float:
        cell = row.cells[position]
        if cell.casefold() in HOLES:
            return math.nan
        found = readings(cell)
        if not found:
            hint = "a cell of a raster is a number; a hole is blank, `NaN` or NODATA"
            raise DataError("E0406", f"`{cell[:40]}` is not a number", self.span(row, position), hint)
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._decimal_mark is None:
            small, large = sorted(found.values(), key=abs)
            hint = f"write {large:.0f} without a separator, or {small:.4f} with a fourth decimal"
            raise DataError(
                "E0407", f"`{cell}` could be {small:g} or {large:.0f}", self.span(row, position), hint
            )
        return found[self._decimal_mark]

    @cached_property
    def _decimal_mark(self) -> str | None:
        """How to read a cell such as `1,234`, by the rule of any other table."""
        if self.delimiter != ";" and self.text.find('"' if self.delimiter == "," else ",", self.start) < 0:
            return "."
        has_commas = False
        for row in self.rows():
            if marks := decimal_marks(set(row.cells)):
                return min(marks) if len(marks) == 1 else None
            has_commas = has_commas or any("," in cell and is_number(cell) for cell in row.cells)
        if self.delimiter == ";":
            return "," if has_commas else None
        return None if has_commas else "."


def is_word(cell: str) -> bool:
    return cell.casefold() not in HOLES and not is_number(cell)


def is_prose(row: TextRow) -> bool:
    return is_word(row.cells[0]) and sum(map(is_word, " ".join(row.cells).split())) > 1
