"""ESRI ASCII grids: a header that places the raster, and then its cells."""

from __future__ import annotations

import math
import re
from itertools import chain, islice

import numpy as np

from slang.data.numbers import readings
from slang.data.records import SPACES, records
from slang.data.text import excerpt
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.limits import check_cells
from slang.space.raster import Georeference
from slang.space.raster_cells import HOLES, CellText, Layer, are_nodata, delimiter_of, is_prose

USUAL_NODATA = -9999.0

_KEYS = "ncols|nrows|[xy]llcorner|[xy]llcent(?:er|re)|cellsize|d[xy]|nodata(?:_value)?"
_HEADER_LINE = re.compile(rf'^[ \t"]*({_KEYS})[ \t",;|=:]++([^\s";|]*)[ \t",;|]*(?:#.*)?\n', re.I | re.M)
_HEAD = 10_000


def read_ascii_grid(name: str, text: str) -> Layer | None:
    """None if the text has no such header."""
    lines = list(_HEADER_LINE.finditer(text, 0, _HEAD))
    if not any(line[1].casefold() in ("ncols", "nrows") for line in lines):
        return None
    header = _Header(name, text, lines)
    rows, cols = header.whole("nrows"), header.whole("ncols")
    check_cells(name, rows * cols, header.span("nrows"))
    delimiter = delimiter_of(text, lines[-1].end())
    cells = CellText(name, text, lines[-1].end(), SPACES if delimiter == "\t" else delimiter)
    nodata = header.nodata()
    parts, starts, count = [], [], 0
    uneven = None
    for row in cells.rows():
        if count == rows * cols and is_prose(row):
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
    values[are_nodata(values, nodata)] = np.nan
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
        return math.nan if self._lines["nodata"][2].casefold() in HOLES else self.number("nodata")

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
