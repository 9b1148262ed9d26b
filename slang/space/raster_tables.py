"""A raster as a table of numbers. Unlike in other tables, its blank rows and columns count."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from slang.data.headings import words
from slang.data.numbers import is_number
from slang.data.records import SPACES, TextRow, cell_matches, records
from slang.diagnostics import DataError, Diagnostic
from slang.space.limits import check_cells
from slang.space.positions import names_position
from slang.space.raster_cells import CellText, Layer, delimiter_of, is_prose, is_word

_MOST_TITLE_ROWS = 10
_ROW_AXES = {"y", "lat", "latitude", "northing", "row"}


def read_raster_table(name: str, text: str, is_sheet: bool = False) -> Layer:
    """In a sheet, the delimiter is a comma and an empty line is a row of holes."""
    cells = CellText(name, text, 0, "," if is_sheet else delimiter_of(text, 0))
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
        is_apart = bool(rows) and end < row.start
        if is_apart and all(map(is_prose, records(text, row.start, cells.delimiter))):
            notes.append(Diagnostic(None, "this is taken as a footnote", cells.span(row)))
            break
        add_blank_rows(end, row.start)
        if len(row.cells) != width:
            counted = f"{len(row.cells):,} cell{'s' * (len(row.cells) > 1)}"
            message = f"this row has {counted}, and the first has {width:,}"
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


def _above_the_cells(cells: CellText, head: list[TextRow]) -> tuple[int, bool, list[Diagnostic]]:
    """How many rows are titles or a header, whether the first column holds labels, and notes that say so."""
    width, skipped = len(head[-1].cells), 0
    if is_prose(head[-1]):
        width = len(next((row for row in reversed(head) if not is_prose(row)), head[-1]).cells)
    while skipped < len(head) - 1 and (
        _is_title(head[skipped], width) or _is_header(head[skipped], width, head[skipped + 1 :])
    ):
        skipped += 1
    for k in range(min(skipped + 1, len(head) - 1)):
        if (is_labelled := _beside_coordinates(cells, head[k], head[k + 1 :])) is not None:
            what = "this row and the first column are" if is_labelled else "this row is"
            message = f"{what} taken as labels, and no part of the raster"
            return k + 1, is_labelled, [Diagnostic(None, message, cells.span(head[k]))]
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
    is_cornerless = len(above) == width - 1 > 1 and all(map(is_word, above))
    has_corner = len(above) == width > 1 and all(above[1:]) and (not above[0] or _are_counting(above[1:]))
    labelled = is_cornerless or has_corner or (width > 1 and len(below) > 1 and all(map(is_word, firsts)))
    return skipped, labelled and len(below[0].cells) > 1, notes[:1] + notes[1:][-1:]


def _beside_coordinates(cells: CellText, row: TextRow, below: Sequence[TextRow]) -> bool | None:
    """None unless this is plainly a header of numbers. Otherwise, whether the rows have labels too.

    R puts quotes around labels and not around cells, and pandas names the rows' axis in the corner.
    """
    if len(row.cells) < 2 or not all(map(is_number, row.cells[1:])):
        return None

    def quotes(each: TextRow) -> list[bool]:
        return [
            match["cell"].startswith('"') for match in cell_matches(cells.text, each.start, cells.delimiter)
        ]

    above, beside = quotes(row), quotes(below[0])
    is_quoted = all(above) and not any(cells.delimiter in cell for cell in row.cells)
    has_bare_numbers = any(is_number(cell) for each in below for cell in each.cells[1:]) and not any(
        any(quotes(each)[1:]) for each in below if is_quoted
    )
    if is_quoted and has_bare_numbers and len(beside) - len(above) in (0, beside[0]):
        return beside[0]
    is_axis = not _ROW_AXES.isdisjoint(words(row.cells[0]))
    return True if is_axis and len(above) == len(beside) else None


def _is_title(row: TextRow, width: int) -> bool:
    filled = [cell for cell in row.cells if cell]
    is_row = len(row.cells) == width and len(filled) > 1 and not any(map(is_word, filled[1:]))
    return is_word(filled[0]) and not is_row and (len(row.cells) != width or bool(row.cells[0]))


def _is_header(row: TextRow, width: int, below: Sequence[TextRow] | None = None) -> bool:
    """Words, as R writes them, or the numbers of the columns beside those of the rows, as pandas does."""
    if len(row.cells) not in (width, width - 1) or len(row.cells) < 2:
        return False
    if all(map(is_word, row.cells[1:])) and not is_number(row.cells[0]):
        return True
    is_numbered = below is None or _are_counting([other.cells[0] for other in below])
    return (not row.cells[0] or is_word(row.cells[0])) and _are_counting(row.cells[1:]) and is_numbered


def _are_counting(cells: Sequence[str]) -> bool:
    return len(cells) > 1 and any(list(cells) == list(map(str, range(k, k + len(cells)))) for k in (0, 1))


def _doubts(cells: CellText, values: np.ndarray, starts: list[int], skipped: int) -> Iterator[Diagnostic]:
    """Blanks on opposite sides are a margin. Others may be left over from a spreadsheet."""
    holes = np.isnan(values)
    is_blank_row = holes.all(axis=1)
    first = cells.line(starts[0])
    if is_blank_row[0] and is_blank_row[-1]:
        is_blank_row &= (
            np.maximum.accumulate(~is_blank_row) & np.maximum.accumulate(~is_blank_row[::-1])[::-1]
        )
    if is_blank_row.any() and not (line := cells.line(starts[is_blank_row.argmax()])).text.strip(',;|\t "'):
        hint = "if it only sets rows apart, remove it"
        yield Diagnostic(None, "this blank row is taken as a row of holes", line, hint)
    is_abrupt = holes[:, -1].all() and holes[:, -2:].mean() < 0.75 and not holes[:, 0].all()
    if is_abrupt and first.text.rstrip(" ").endswith(cells.delimiter):
        hint = "if it is no part of the raster, remove the delimiter that ends each row"
        yield Diagnostic(None, "the last column is blank, and is taken as holes", first, hint)
    height, width = values.shape
    is_counting = width > 2 and height > 1 and (values[0] == np.arange(width)).all()
    if is_counting and not skipped and not (np.diff(values[1]) == 1).all():
        hint = "if it is a header, remove it: pandas leaves it out with `header=False`"
        yield Diagnostic("W0410", "this row counts the columns, and is taken as cells", first, hint)
    has_blank_corner = first.text.lstrip('" ').startswith(cells.delimiter)
    if has_blank_corner and not skipped and _seems_framed(values):
        message = "this row and the first column look like coordinates, and are taken as cells"
        hint = "write `y` in the blank corner if they are coordinates, and `NaN` if they are cells"
        yield Diagnostic("W0410", message, first, hint)


def _seems_framed(values: np.ndarray) -> bool:
    """Whether the first row and column each rise or fall throughout, in a way that the next ones don't."""
    inner = values[1:, 1:]
    if min(inner.shape) < 2 or np.isnan(inner).all():
        return False
    sides = values[0, 1:], values[1:, 0]
    steps = [np.diff(side) for side in sides]
    if not all((step > 0).all() or (step < 0).all() for step in steps):
        return False
    if np.allclose(steps[0], np.diff(inner[0])) and np.allclose(steps[1], np.diff(inner[:, 0])):
        return False
    is_apart = any(side.min() > np.nanmax(inner) or side.max() < np.nanmin(inner) for side in sides)
    is_even = all(np.allclose(step, step[0], rtol=0.01, atol=0) for step in steps)
    return is_apart or sum(inner.shape) >= (5 if is_even else 8)
