"""One sheet of an `.xlsx` workbook, as a table whose lines are the sheet's rows."""

from __future__ import annotations

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from itertools import islice
from typing import Any

from slang.data.headings import is_year
from slang.data.layout import find_layout
from slang.data.numbers import decimal_marks, is_number
from slang.data.table import Table, listed
from slang.diagnostics import DataError, Diagnostic, Span, did_you_mean

LARGEST_WORKBOOK = 500_000_000
"""Bytes, unzipped."""
MOST_CELLS = 50_000_000
"""Of one sheet, with the empty ones between those that are filled."""
_MOST_ROWS = 1_048_576

_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c\b(?P<attributes>[^<>]*)>\s*<(?:\w+:)?f\b(?:[^<>]*/>|[^<>]*>[^<]*<[^<>]*>)"
    rb"\s*(?:<(?:\w+:)?v\b[^<>/]*>(?P<value>[^<]*))?"
)
_ABOUT = re.compile(r"read[ _]?me|notes?|about|info(rmation)?|cover( sheet)?|contents|metadata", re.I)
_NEEDS_QUOTES = re.compile(r'[,"#%]|^sep=')
_LIKE_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")


def is_zipped(raw: bytes) -> bool:
    return raw.startswith(b"PK\x03\x04")


def read_sheet(name: str, raw: bytes, wanted: str | None, span: Span | None) -> Table:
    """The sheet called `wanted`, or else the first that is shown and holds a table."""
    title, rows, marks, notes = _read_cells(name, raw, wanted, span)
    text = _as_csv(rows, name, span)
    layout = find_layout(text, 1, ",")
    if layout is None:
        raise DataError("E0405", f"`{title}` has no rows", span)
    table = Table(title, text, layout, marks)
    table.notes += notes
    return table


def read_whole_sheet(
    name: str, raw: bytes, wanted: str | None, span: Span | None
) -> tuple[str, str, list[Diagnostic]]:
    """Its title, its cells from A1 on as CSV, and notes. To a raster, an empty margin counts."""
    title, rows, _, notes = _read_cells(name, raw, wanted, span)
    return title, _as_csv(rows, name, span, from_left=True).rstrip("\n") + "\n", notes


def _read_cells(
    name: str, raw: bytes, wanted: str | None, span: Span | None
) -> tuple[str, list[list[str]], set[str], list[Diagnostic]]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive, warnings.catch_warnings(action="ignore"):
            _check_archive(archive, name, span)
            book = load_workbook(io.BytesIO(raw), read_only=True, data_only=True, keep_links=False)
            sheet, *others = _candidates(book, wanted, name, span)
            title = f"{name}[{sheet.title}]" if len(book.sheetnames) > 1 else name
            # In this mode openpyxl tells neither merged cells nor formulas without a value.
            markup = archive.read(sheet._worksheet_path)
            _check_calculated(markup, archive, title, span)
            marks: set[str] = set()
            rows = [[_text(cell, marks) for cell in row] for row in _rows(sheet, name, span)]
            _fill_merged(rows, markup)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets all kinds of exception out of a damaged file.
        reason = str(error).partition("\n")[0][:200] or type(error).__name__
        hint = "open it in a spreadsheet program and save it again, as `.xlsx` or CSV"
        raise DataError("E0450", f"can't read `{name}` as a workbook: {reason}", span, hint) from None
    hint = f"`sheet = NAME` picks one; it also has {listed([other.title for other in others])}"
    note = Diagnostic(None, f"the sheet `{sheet.title}` of `{name}` is read", span, hint)
    return title, rows, marks, [note] if others else []


def _check_archive(archive: zipfile.ZipFile, name: str, span: Span | None) -> None:
    # zipfile never gives more of a member than the size that it declares.
    if sum(member.file_size for member in archive.infolist()) > LARGEST_WORKBOOK:
        raise _too_large(name, f"{LARGEST_WORKBOOK / 1e6:,.0f} MB once unzipped", span)
    members = archive.namelist()
    if "xl/workbook.bin" in members or not any(member.startswith("xl/") for member in members):
        message = f"`{name}` is a zip archive, and no `.xlsx` workbook"
        raise DataError("E0404", message, span, "unzip it, or save it as `.xlsx` or CSV")


def _too_large(name: str, limit: str, span: Span | None) -> DataError:
    message = f"`{name}` holds more than {limit}, which is the limit"
    return DataError("E0403", message, span, "save the sheet as CSV")


def _candidates(book: Any, wanted: str | None, name: str, span: Span | None) -> list[Any]:
    """The sheets that could be meant, the likeliest first."""
    sheets = book.worksheets
    if wanted is None:
        tops = {sheet: _top(sheet, name, span) for sheet in sheets}
        filled = [sheet for sheet in sheets if tops[sheet]]
        shown = [sheet for sheet in filled if sheet.sheet_state == "visible"] or filled or sheets[:1]
        return sorted(shown, key=lambda sheet: _is_about_others(sheet.title, tops[sheet]))
    for sheet in sheets:
        if _tidy(sheet.title).casefold() == _tidy(wanted).casefold():
            return [sheet]
    titles = [sheet.title for sheet in sheets]
    hint = did_you_mean(wanted, titles) or f"its sheets are {listed(titles)}"
    raise DataError("E0451", f"`{name}` has no sheet `{wanted}`", span, hint)


def _top(sheet: Any, name: str, span: Span | None) -> list[list[Any]]:
    """What the first filled rows hold."""
    rows = ([cell.value for cell in row if cell.value is not None] for row in _rows(sheet, name, span))
    return list(islice(filter(None, rows), 30))


def _is_about_others(title: str, rows: list[list[Any]]) -> bool:
    is_one_column = all(len(row) == 1 and isinstance(row[0], str) for row in rows)
    return bool(_ABOUT.fullmatch(title)) or (is_one_column and any(len(row[0].split()) > 3 for row in rows))


def _rows(sheet: Any, name: str, span: Span | None) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs state them wrongly.
    cells = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        cells += len(row)
        if cells > MOST_CELLS or number > _MOST_ROWS:
            raise _too_large(name, f"{MOST_CELLS:,} cells or {_MOST_ROWS:,} rows in a sheet", span)
        yield row


def _check_calculated(markup: bytes, archive: zipfile.ZipFile, title: str, span: Span | None) -> None:
    """A script that writes a formula gives it no value, or gives 0 and asks to have it calculated."""
    settings = archive.read("xl/workbook.xml") if "xl/workbook.xml" in archive.namelist() else b""
    stand_ins = (None, b"", b"0") if re.search(rb'fullCalcOnLoad="(1|true)"', settings) else (None, b"")
    for formula in _FORMULA.finditer(markup):
        if formula["value"] in stand_ins and b't="str"' not in formula["attributes"]:
            cell = re.search(r'\br="(\w+)"', formula["attributes"].decode())
            message = f"the formula in {f'cell {cell[1]}' if cell else 'a cell'} of `{title}` has no value"
            hint = "open the file in a spreadsheet program and save it, which calculates its formulas"
            raise DataError("E0452", message, span, hint)


def _text(cell: Any, marks: set[str]) -> str:
    """A cell as it would be in a clean CSV file. `marks` gains the decimal mark of a number kept as text."""
    match value := cell.value:
        case None:
            return ""
        case str():
            marks |= decimal_marks([_tidy(value)])
            return _tidy(value)
        case bool():
            return str(value).lower()
        case int() | float() if value == int(value) and abs(value) < 1e17:
            digits = cell.number_format or ""  # `00000` is how a code keeps its zeros.
            return str(int(value)).zfill(0 if digits.strip("0") else len(digits))
        case float():
            return repr(value) + "0" * bool(_LIKE_THOUSANDS.fullmatch(repr(value)))
        case datetime() if value.time() == time():
            return value.date().isoformat()
    return str(value)


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFC", " ".join(re.sub("[\0\ufeff\u200b]", "", text).split()))


def _fill_merged(rows: list[list[str]], markup: bytes) -> None:
    """A label or a date that is merged down a column holds for each row. A number might be their sum."""
    from openpyxl.utils import range_boundaries

    room = MOST_CELLS
    for match in _MERGED.finditer(markup):
        left, top, _, bottom = range_boundaries(match[1].decode())
        cell = "".join(rows[top - 1][left - 1 : left]) if top <= len(rows) else ""
        if not cell or (is_number(cell) and not is_year(cell)):
            continue
        for row in rows[top:bottom]:
            if (room := room - left) < 0:
                raise ValueError("too many of its cells are merged")
            if any(row):
                row.extend([""] * (left - len(row)))
                row[left - 1] = cell


def _as_csv(rows: list[list[str]], name: str, span: Span | None, from_left: bool = False) -> str:
    used = {k for row in rows for k, cell in enumerate(row) if cell}
    left, right = 0 if from_left else min(used, default=0), max(used, default=0) + 1
    if sum(map(any, rows)) * (right - left) > MOST_CELLS:
        raise _too_large(name, f"{MOST_CELLS:,} cells in a sheet", span)
    lines = (
        ",".join(map(_quoted, row[left:right])) + "," * (right - len(row)) if any(row) else "" for row in rows
    )
    return "\n".join(lines) + "\n"


def _quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
