"""Cutting delimited text into rows and cells."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

SPACES = " "
"""The delimiter that stands for any run of white space."""

_REMARK = re.compile(r"\s#(\s.*)?$")
_HASH = r"#(?!N/A|DIV/0!|REF!|VALUE!|NAME\?|NUM!|NULL!)"
"""A comment's mark, which a spreadsheet's error is not."""
_COMMENT = re.compile(rf'\s*(?:{_HASH}|"# )')
_TIGHT_COMMENT = re.compile(rf"^ *{_HASH}[^ \n].*\n", re.M)
_REMARK_AMONG_SPACES = re.compile(rf"\s{_HASH}.*")


class TextRow(NamedTuple):
    """A row's cells, without their quotes and surrounding spaces. The next row starts at `end`."""

    start: int
    end: int
    cells: list[str]
    has_open_quote: bool = False


def records(text: str, start: int, delimiter: str) -> Iterator[TextRow]:
    """The rows from `start` on, without blank rows and comments. `text` ends with a line end."""
    while start < len(text):
        end = text.index("\n", start) + 1
        line = text[start : end - 1]
        if "#" in line and _COMMENT.match(line):
            record = TextRow(start, end, [])
        elif '"' in line:
            record = _quoted_record(text, start, delimiter)
        else:
            record = TextRow(start, end, _split(line, delimiter))
        if any(record.cells):
            yield record
        start = record.end


def commented_rows(text: str, start: int, end: int, delimiter: str) -> Iterator[TextRow]:
    """The comments that have no space after their `#`, cut as if they were rows."""
    end = text.find("\n", max(text.rfind("#", start, end), start)) + 1
    for match in _TIGHT_COMMENT.finditer(text, start, end):
        line = match[0]
        cells = line.split() if delimiter == SPACES else [cell.strip() for cell in line.split(delimiter)]
        if '"' in line and delimiter != SPACES:
            cells = _quoted_record(line, 0, delimiter).cells
        yield TextRow(match.start(), match.end(), cells)


def _split(line: str, delimiter: str) -> list[str]:
    if "#" in line:
        line = (_REMARK_AMONG_SPACES if delimiter == SPACES else _REMARK).sub("", line)
    return line.split() if delimiter == SPACES else [cell.strip() for cell in line.split(delimiter)]


def _quoted_record(text: str, start: int, delimiter: str) -> TextRow:
    cells, has_open_quote, end = [], False, start
    for match in cell_matches(text, start, delimiter):
        quoted, bare = match["quoted"], match["bare"]
        has_open_quote |= quoted is None and bare.startswith('"')
        cells.append(bare.strip() if quoted is None else quoted.replace('""', '"').strip())
        end = match.end()
    return TextRow(start, end, cells, has_open_quote)


def cell_matches(text: str, start: int, delimiter: str) -> Iterator[re.Match[str]]:
    """A match for each cell of the row at `start`. Its group `cell` is the cell as written."""
    for match in _cell_pattern(delimiter).finditer(text, start):
        yield match
        if match[0].endswith("\n"):
            return


@cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    mark = re.escape(delimiter)
    if delimiter == SPACES:
        pad, bare, end = r"[^\S\n]*+", r"\S*+", r"[^\S\n]*+\n|[^\S\n]++#.*\n|[^\S\n]"
    else:
        pad, bare = rf"[^\S\n{mark}]*+", rf"[^\n{mark}]*+"
        end = rf"{pad}(?:[\n{mark}]|#\s.*\n)"
    return re.compile(rf'{pad}(?P<cell>"(?P<quoted>(?:[^"]++|"")*+)"|(?P<bare>{bare}))(?:{end})')


def plain_columns(lines: str, delimiter: str, width: int) -> list[list[str]] | None:
    """The columns of whole lines, cut all at once. None if any line needs the care of `records`."""
    if "#" in lines or ('"' in lines and not _idle_quotes(delimiter).fullmatch(lines)):
        return None
    marked = lines.replace('"', "").replace("\n", f"{delimiter}\0{delimiter}")
    cells = marked.split() if delimiter == SPACES else marked.split(delimiter)[:-1]
    count = lines.count("\n")
    if len(cells) != count * (width + 1) or cells[width :: width + 1].count("\0") != count:
        return None
    columns = [cells[k :: width + 1] for k in range(width)]
    if delimiter != SPACES and re.search(rf"[^\S\n{re.escape(delimiter)}]", lines):
        columns = [list(map(str.strip, column)) for column in columns]
    return None if "" in columns[0] else columns


@cache
def _idle_quotes(delimiter: str) -> re.Pattern[str]:
    """Lines whose quotes all enclose whole cells that would do without them."""
    ends = r"\s" if delimiter == SPACES else rf"\n{re.escape(delimiter)}"
    return re.compile(rf'(?:(?:"[^"{ends}]++"|[^"{ends}]*+)[{ends}])*+')
