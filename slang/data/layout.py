"""Telling how a table is laid out: its delimiter, where it starts, and how wide it is."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import islice

from slang.data.dates import is_date
from slang.data.headings import is_about_place, is_usual, is_year, names_category
from slang.data.numbers import are_mostly_numbers, is_number
from slang.data.records import SPACES, TextRow, commented_rows, records

_SAMPLE_ROWS = 60
_SAMPLE_CHARACTERS = 200_000
_MOST_TITLE_ROWS = 10
_DELIMITERS = ("\t", ";", "|", ",", SPACES)
_PREAMBLE = re.compile(r"(?:[^\S\n]*+(?:[%#].*)?\n)*+(?:\"?sep=(?P<delimiter>[^\w\n\"])\W*?\n)?", re.I)
_MISSING = {"na", "n/a", "nan", "null", "none", "unknown", "missing"}


@dataclass(frozen=True)
class TableLayout:
    """`first` is the header, or the first row where there is none. `titles` are the rows above it."""

    delimiter: str
    width: int
    first: TextRow
    titles: Sequence[TextRow] = ()


def find_layout(text: str, least_width: int, delimiter: str | None = None) -> TableLayout | None:
    """None if the text has no rows. `least_width` is how many columns the reader needs."""
    preamble = _PREAMBLE.match(text)
    assert preamble is not None
    candidates = [stated] if (stated := delimiter or preamble["delimiter"]) else _DELIMITERS
    samples = {delimiter: _sample(text, preamble.end(), delimiter) for delimiter in candidates}
    delimiter = delimiter or _choose_delimiter(samples, least_width)
    rows = samples.get(delimiter) or _sample(text, preamble.end(), delimiter)
    if not rows:
        return None
    width = _commonest([used for used in map(_used_width, rows) if used > 1] or [1])
    skipped = 0
    while skipped < min(len(rows) - 1, _MOST_TITLE_ROWS) and _is_title(rows[skipped:], width):
        skipped += 1
    first = rows[skipped]
    if not skipped and (header := _header_of_numbered_rows(text, first, delimiter)):
        return TableLayout(delimiter, len(header.cells), header)
    if _lacks_corner(text, first, rows[skipped + 1 :], delimiter):
        first = first._replace(cells=["", *first.cells])
    width = min(len(first.cells), max(_used_width(row) for row in [first, *rows[skipped + 1 :]]))
    return TableLayout(delimiter, width, first, rows[:skipped])


def _header_of_numbered_rows(text: str, first: TextRow, delimiter: str) -> TextRow | None:
    """A line like `#,name,x,y` just above the first row is no comment."""
    for row in commented_rows(text, 0, first.start, delimiter):
        is_above = row.end == first.start and len(row.cells) == len(first.cells)
        if is_above and row.cells[0] == "#" and all(row.cells) and first.cells[0].isdecimal():
            return row
    return None


def _sample(text: str, start: int, delimiter: str) -> list[TextRow]:
    rows: list[TextRow] = []
    for row in islice(records(text, start, delimiter), _SAMPLE_ROWS):
        rows.append(row)
        if len(rows) > 4 and row.end - rows[0].start > _SAMPLE_CHARACTERS:
            break
    return rows


def _commonest(widths: Iterable[int]) -> int:
    """Of equally common widths the last one, since titles come first."""
    return Counter(reversed(list(widths))).most_common(1)[0][0]


def _used_width(row: TextRow) -> int:
    return max(k for k, cell in enumerate(row.cells) if cell) + 1


def _choose_delimiter(samples: dict[str, list[TextRow]], least_width: int) -> str:
    """The one that cuts the most rows into the same number of cells. A single column gets a tab."""
    scores = {}
    for delimiter, rows in samples.items():
        cut = [row for row in rows if len(row.cells) > 1 and not _is_miscut(row)]
        if not cut or (2 * len(cut) < len(rows) and rows[-1] not in cut):
            continue
        width = _commonest(len(row.cells) for row in cut)
        agreeing = sum(len(row.cells) == width for row in cut)
        if least_width > 1 or _is_table(delimiter, cut, len(rows)):
            scores[delimiter] = (agreeing + len(cut), width)
    if dated := [each for each in scores if any(map(_is_date_in_words, samples[each][-1].cells))]:
        scores = {each: scores[each] for each in dated}
    if {",", SPACES} <= scores.keys() and _has_decimal_commas(samples[SPACES], scores[","][1]):
        del scores[","]
    if len(scores) > 1 and SPACES in scores and not _has_number(samples[SPACES][-1]):
        del scores[SPACES]
    return max(scores, key=lambda delimiter: scores[delimiter][0], default="\t")


def _is_date_in_words(cell: str) -> bool:
    """The spaces and the comma of `March 23, 2020` are no delimiters."""
    return " " in cell and any(map(str.isalpha, cell)) and is_date(cell)


def _is_miscut(row: TextRow) -> bool:
    """Whether the row was cut at the padding beside its true delimiter."""
    return any(cell.endswith((",", ";")) for cell in row.cells[:-1]) or "|" in row.cells


def _is_table(delimiter: str, cut: Sequence[TextRow], rows: int) -> bool:
    """Whether these are several columns, rather than one whose cells have spaces or commas in them."""
    if delimiter == SPACES:
        return len(cut) >= rows - 1 and all(map(_has_number, cut[1:] or cut))
    return 2 * len(cut) >= rows


def _has_number(row: TextRow) -> bool:
    return any(map(is_number, row.cells))


def _has_decimal_commas(rows: Sequence[TextRow], comma_width: int) -> bool:
    with_commas = [cell for row in rows for cell in row.cells if "," in cell]
    return len(rows[-1].cells) > comma_width and all(map(is_number, with_commas))


def _is_title(rows: Sequence[TextRow], width: int) -> bool:
    """Whether the first of these rows is prose above the table, rather than its header or a damaged row."""
    row = rows[0]
    filled = [cell for cell in row.cells if cell]
    if len(filled) > 1 and "scenario" in map(str.casefold, filled) and not _has_number(row):
        return False  # The rows below it may be mostly empty, or hold expressions.
    is_wordy = len(filled[0].split()) > 2 or filled[0].endswith(":")
    if width == 1 and len(filled) == 1:
        return is_wordy and not any(len(other.cells[0].split()) > 2 for other in rows[1:])
    header = next(
        (rows[k] for k in range(1, len(rows))[:_MOST_TITLE_ROWS] if _is_header(rows[k:], width)), None
    )
    if len(filled) == 1:
        is_corner = width == 2 and not row.cells[0]
        return not is_corner and (header is not None or " " in filled[0] or any(map(is_usual, rows[1].cells)))
    if _used_width(row) == width and any(map(is_usual, filled)):
        return False
    if header is None:
        is_sentence = len(filled) > width + 1 and not are_mostly_numbers(filled)
        return (is_wordy or is_sentence) and len(row.cells) != len(rows[-1].cells)
    is_spanning = not all(row.cells[1:width]) or len(set(filled)) < len(filled)
    is_named_below = any(map(is_usual, header.cells)) or _has_headings(header, rows[2:])
    is_banner = not _has_number(row) and (is_spanning or is_named_below)
    is_apart = _used_width(row) != _used_width(header) or rows[1].start > row.end
    return is_wordy or is_apart or (is_banner and header is rows[1] and _has_number(rows[-1]))


def _has_headings(row: TextRow, below: Sequence[TextRow]) -> bool:
    """Whether the row is like `age,size`, above labels and numbers."""
    return names_category(row.cells[0]) and all(map(_has_number, below))


def _is_header(rows: Sequence[TextRow], width: int) -> bool:
    """Whether the first of these rows can only be a header."""
    cells = rows[0].cells
    if _used_width(rows[0]) < max(width, 2):
        return False
    if not cells[0] and all(cells[1:]) and any(row.cells[0] for row in rows[1:]):
        return {row.cells[0] for row in rows[1:]} <= set(cells)
    numbers = [cell for cell in cells if is_number(cell)]
    if numbers and all(map(is_year, numbers)) and numbers == sorted(set(numbers)):
        return is_about_place(cells[0]) or names_category(cells[0])
    if any(is_number(cell) or cell.casefold() in _MISSING for cell in cells):
        return False
    return any(map(is_usual, cells)) or (len(rows) > 1 and _has_number(rows[-1]))


def _lacks_corner(text: str, header: TextRow, rows: Sequence[TextRow], delimiter: str) -> bool:
    """R, and a matrix set out with spaces, leave out the heading of the row names."""
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    names = [row.cells[0] for row in rows]
    is_matrix = len(rows) > 1 and set(names) <= set(header.cells)
    is_numbered = names == [str(k + 1) for k in range(len(rows))] and not _has_number(header)
    # Without quotes, a space in a name or a missing heading would look the same.
    is_named = all(text[row.start] == '"' for row in rows)
    is_named = is_named and text.count('"', header.start, header.end) == 2 * len(header.cells)
    is_named = is_named and len(set(names)) == len(names) and all(row.cells[-1] for row in rows)
    return is_matrix or ((is_numbered or is_named) and delimiter != ",")
