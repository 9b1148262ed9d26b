"""Rasters as text: rows of cells with any delimiter, alone or below the header of an ESRI ASCII grid."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice

import numpy as np

from slang.data.numbers import decimal_marks, is_number, readings
from slang.data.records import SPACES, TextRow, cell_matches, records
from slang.data.text import excerpt
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.attributes import Locator
from slang.space.limits import check_cells
from slang.space.positions import names_position
from slang.space.raster import Georeference

USUAL_NODATA = -9999.0

_HOLES = {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "null", "nodata", "no data", "no_data", "*"}
_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|d[xy]|nodata(?:_value)?"
_HEADER_LINE = re.compile(rf'^[ \t"]*({_KEYS})[ \t",;|=:]++([^\s";|]*)[ \t",;|]*(?:#.*)?\n', re.I | re.M)
_HEAD = 10_000
_NUMERIC_LINE = re.compile(r"(?:[^\w#]|[\de]|nodata|nan?|null)*", re.I)
_NOT_PLAIN = re.compile(r"[^0-9eE+\-. ]")
_MOST_TITLE_ROWS = 10


@dataclass(frozen=True, eq=False)
class Layer:
    """A raster's cells as [row, col], with NaN for a hole. `where` finds a row in the file."""

    values: np.ndarray
    georeference: Georeference | None = None
    notes: Sequence[Diagnostic] = ()
    where: Locator | None = None


def read_raster_text(name: str, text: str, is_sheet: bool = False) -> Layer:
    """`text` ends with a line end. In a sheet, the delimiter is a comma and an empty line a row of holes."""
    header = list(_HEADER_LINE.finditer(text, 0, _HEAD))
    if any(line[1].casefold() in ("ncols", "nrows") for line in header):
        return _read_ascii_grid(name, text, header)
    return _read_rows(_Cells(name, text, 0, "," if is_sheet else _delimiter(text, 0)), is_sheet)


def _delimiter(text: str, start: int) -> str:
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
class _Cells:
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
        if cell.casefold() in _HOLES:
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


def _read_rows(cells: _Cells, is_sheet: bool) -> Layer:
    name, text = cells.name, cells.text
    head = list(islice(cells.rows(), _MOST_TITLE_ROWS + 2))
    if not head:
        raise DataError("E0424", f"`{name}` has no cells")
    skipped, labelled, notes = _above_the_cells(cells, head)
    width = len(head[skipped].cells)
    check_cells(name, (width - labelled) * text.count("\n"), None)
    rows: list[np.ndarray] = []
    starts: list[int] = []

    def add_blank_rows(start: int, end: int) -> None:
        blank = "" if is_sheet else rf'[ "]*(?:{re.escape(cells.delimiter)}[ "]*){{{width - 1}}}'
        if is_sheet or (cells.delimiter != SPACES and width > 1):
            for line in re.compile(rf"^{blank}\n", re.M).finditer(text, start, end):
                rows.append(np.full(width - labelled, np.nan))
                starts.append(line.start())

    # A blank row just below a title sets it apart.
    end = head[skipped].start if skipped and not _is_header(head[skipped - 1], width) else 0
    end = end or (head[skipped - 1].end if skipped else 0)
    for row in islice(cells.rows(), skipped, None):
        if (
            _is_prose(row)
            and end < row.start
            and all(map(_is_prose, records(text, row.end, cells.delimiter)))
        ):
            notes.append(Diagnostic(None, "this is taken as a footnote", cells.span(row)))
            break
        add_blank_rows(end, row.start)
        if len(row.cells) != width:
            message = f"this row has {len(row.cells):,} cells, and the first has {width:,}"
            hint = "each row of a raster needs all its cells; write a hole as `NaN`"
            raise DataError("E0405", message, cells.span(row, width), hint)
        rows.append(cells.numbers(row, labelled))
        starts.append(row.start)
        end = row.end
    else:
        add_blank_rows(end, len(text))
    values = np.array(rows).reshape(len(rows), width - labelled)
    notes += _doubts(cells, values, starts, skipped)
    return Layer(values, None, notes, lambda row: cells.line(starts[row]))


def _above_the_cells(cells: _Cells, head: list[TextRow]) -> tuple[int, bool, list[Diagnostic]]:
    """How many rows are titles or a header, whether the first column holds labels, and notes that say so."""
    width, skipped = len(head[-1].cells), 0
    if _is_prose(head[-1]):
        width = len(next((row for row in reversed(head) if not _is_prose(row)), head[-1]).cells)
    while skipped < len(head) - 1 and (
        _is_title(head[skipped], width) or _is_header(head[skipped], width, head[skipped + 1 :])
    ):
        skipped += 1
    notes = []
    for row in head[:skipped]:
        if sum(names_position(cell) or cell.casefold() in ("row", "col") for cell in row.cells) == 2:
            hint = "a raster has a line for each row of cells; for a line for each location, use `places`"
            raise DataError("E0424", f"`{cells.name}` is a list of cells", cells.span(row), hint)
        what = "a header" if _is_header(row, width) else "a title"
        notes.append(
            Diagnostic(None, f"this is taken as {what}, and is no part of the raster", cells.span(row))
        )
    above, below = head[skipped - 1].cells if skipped else [], head[skipped:]
    firsts = [row.cells[0] for row in below]
    is_cornerless = len(above) == width - 1 > 1 and all(map(_is_word, above))
    has_corner = len(above) == width > 1 and all(above[1:]) and (not above[0] or _are_counting(above[1:]))
    labelled = is_cornerless or has_corner or (width > 1 and len(below) > 1 and all(map(_is_word, firsts)))
    return skipped, labelled, notes[:1] + notes[1:][-1:]


def _is_word(cell: str) -> bool:
    return cell.casefold() not in _HOLES and not is_number(cell)


def _is_prose(row: TextRow) -> bool:
    return _is_word(row.cells[0]) and len(" ".join(row.cells).split()) > 1 and not is_number(row.cells[-1])


def _is_title(row: TextRow, width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    is_row = len(row.cells) == width and len(filled) > 1 and not any(map(_is_word, filled[1:]))
    return _is_word(filled[0]) and not is_row and (len(row.cells) != width or bool(row.cells[0]))


def _is_header(row: TextRow, width: int, below: Sequence[TextRow] | None = None) -> bool:
    """Words, as R writes them, or the numbers of the columns beside those of the rows, as pandas does."""
    if len(row.cells) not in (width, width - 1) or len(row.cells) < 2:
        return False
    if all(map(_is_word, row.cells[1:])) and not is_number(row.cells[0]):
        return True
    is_numbered = below is None or _are_counting([other.cells[0] for other in below])
    return (not row.cells[0] or _is_word(row.cells[0])) and _are_counting(row.cells[1:]) and is_numbered


def _are_counting(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and any(list(cells) == list(map(str, range(k, k + len(cells)))) for k in (0, 1))


def _doubts(cells: _Cells, values: np.ndarray, starts: list[int], skipped: int) -> Iterator[Diagnostic]:
    def line(row: int) -> Span:
        return cells.line(starts[row])

    if (blank := np.flatnonzero(np.isnan(values).all(axis=1))).size and not line(blank[0]).text.strip(
        ',;|\t "'
    ):
        hint = "if it only sets rows apart, remove it"
        yield Diagnostic(None, "this blank row is taken as a row of holes", line(blank[0]), hint)
    width = values.shape[1]
    is_counting = width > 2 and len(values) > 1 and (values[0] == np.arange(width)).all()
    if is_counting and not skipped and not (np.diff(values[1]) == 1).all():
        hint = "if it is a header, remove it: pandas leaves it out with `header=False`"
        yield Diagnostic("W0410", "this row counts the columns, and is taken as cells", line(0), hint)


def _read_ascii_grid(name: str, text: str, lines: list[re.Match[str]]) -> Layer:
    header = _Header(name, text, lines)
    rows, cols = header.whole("nrows"), header.whole("ncols")
    check_cells(name, rows * cols, header.span("nrows"))
    delimiter = _delimiter(text, lines[-1].end())
    cells = _Cells(name, text, lines[-1].end(), SPACES if delimiter == "\t" else delimiter)
    nodata = header.nodata()
    parts, starts, count = [], [], 0
    uneven = None
    for row in cells.rows():
        if count == rows * cols and _is_prose(row):
            break
        if len(row.cells) > cols and not any(row.cells[cols:]):
            row = row._replace(cells=row.cells[:cols])
        parts.append(cells.numbers(row))
        starts.append(row.start)
        count += len(row.cells)
        uneven = uneven or (row if len(row.cells) != cols else None)
    # Rows may be wrapped, or run on. But a line for each row, some of them uneven, is a damaged file.
    if count != rows * cols or (uneven and len(parts) == rows and len(parts[0]) == cols):
        message = f"the header of `{name}` promises {rows:,} rows of {cols:,} cells, and "
        if uneven and cols in map(len, parts):
            message, span = f"{message}this has {len(uneven.cells):,}", cells.span(uneven)
        else:
            message, span = (
                f"{message}there are {count:,} cells in {len(parts):,} lines",
                header.span("nrows"),
            )
        raise DataError("E0424", message, span, "mend the rows, or `nrows` and `ncols`")
    values = np.concatenate(parts).reshape(rows, cols)
    # The least float32 is often written with more digits in the header than in the cells.
    values[(values == nodata) | ((values < -3.4e38) & (nodata < -3.4e38))] = np.nan
    titles = islice(records(text[: lines[0].start()], 0, "\t"), 1)
    message = "this is taken as a title, and is no part of the raster"
    notes = [Diagnostic(None, message, excerpt(name, text, title.start, title.end - 1)) for title in titles]
    return Layer(
        values, header.georeference(rows), notes, None if uneven else lambda row: cells.line(starts[row])
    )


class _Header:
    def __init__(self, name: str, text: str, lines: list[re.Match[str]]) -> None:
        self._name, self._text = name, text
        self._lines: dict[str, re.Match[str]] = {}
        for line, following in zip(lines, chain(lines[1:], [None]), strict=True):
            key = line[1].casefold().replace("centre", "center").removesuffix("_value")
            if self._lines.setdefault(key, line) is not line:
                raise DataError(
                    "E0424", f"`{line[1]}` is repeated", excerpt(name, text, *line.span(1)), "keep one"
                )
            for stray in records(text[: following.start()], line.end(), ",") if following else ():
                span = excerpt(name, text, stray.start, stray.end - 1)
                hint = "it has `ncols`, `nrows`, `xllcorner`, `yllcorner`, `cellsize` and `NODATA_value`"
                raise DataError("E0424", "this is no line of an ASCII grid's header", span, hint)

    def span(self, key: str) -> Span:
        return excerpt(self._name, self._text, *self._lines[key].span(2))

    def number(self, *keys: str) -> float:
        """The value of the first of these keys that is there."""
        key = next((key for key in keys if key in self._lines), None)
        if key is None:
            span = self.span(next(iter(self._lines)))
            raise DataError(
                "E0424", f"the header of `{self._name}` has no `{keys[0]}`", span, "add that line"
            )
        written = self._lines[key][2].rstrip(",")
        found = readings(written)
        if not found:
            raise DataError("E0424", f"`{key}` must be a number", self.span(key))
        return min(found.values(), key=abs) if key not in ("nrows", "ncols") else max(found.values())

    def whole(self, key: str) -> int:
        value = self.number(key)
        if not 1 <= value < 1e18 or value % 1:
            raise DataError("E0424", f"`{key}` must be a whole number of at least 1", self.span(key))
        return int(value)

    def nodata(self) -> float:
        if "nodata" not in self._lines:
            return USUAL_NODATA
        return math.nan if self._lines["nodata"][2].casefold() in _HOLES else self.number("nodata")

    def georeference(self, rows: int) -> Georeference:
        sizes = [self.number("cellsize", f"d{axis}") for axis in "xy"]
        corner = [
            self.number(f"{axis}llcorner", f"{axis}llcenter")
            - (f"{axis}llcorner" not in self._lines) * size / 2
            for axis, size in zip("xy", sizes, strict=True)
        ]
        if min(sizes) <= 0 or max(map(abs, sizes + corner)) > 1e100:
            key = "cellsize" if "cellsize" in self._lines else "dx"
            raise DataError("E0424", "the cells need a size above 0, and a finite position", self.span(key))
        return Georeference((corner[0], corner[1] + rows * sizes[1]), (sizes[0], 0), (0, -sizes[1]))
