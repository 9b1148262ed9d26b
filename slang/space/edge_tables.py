"""A table with a row for each edge."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Collection, Sequence
from decimal import Decimal
from itertools import combinations, islice
from typing import TypeVar

import numpy as np

from slang.data.column import Column
from slang.data.headings import (
    is_usual,
    is_year,
    names_destination,
    names_id,
    names_origin,
    names_value,
    numbered_from,
    words,
)
from slang.data.numbering import number_cells
from slang.data.numbers import is_number
from slang.data.records import records
from slang.data.table import Table, TableColumn, listed, named
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.attributes import Locator
from slang.space.edge_list import EdgeList
from slang.space.positions import is_longitude, position_headings

Given = tuple[str, Span | None]
"""A file's or a column's name, and where the model gives it."""

C = TypeVar("C", bound=Column)

_PAIRS = ({"u", "v"}, {"i", "j"})
_SPELLING = re.compile(r"(?<![^\0])0+(?=[0-9]+(?![^\0]))|\.0(?![^\0])|\s(?=\s)|[\u0300-\u036f]")
"""Leading zeros, a float's `.0`, doubled spaces, and accents once they are parted from their letters."""
_EXPONENT = re.compile(r"(?<![^\0])[0-9](?:\.[0-9]+)?e\+[0-9]{1,2}(?![^\0])")
_MISSING = {"NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "?", "."}
_FEW_EDGES = 20
_MOST_COMPARED = 12
_ROWS_COMPARED = 100_000


def read_edge_table(
    table: Table, ends: Sequence[Given | None], known_ids: Collection[str], span: Span | None
) -> EdgeList:
    """`ends` are the options `from` and `to`. `known_ids` is all the text of the places table, if any."""
    if table.layout.width < 2:
        hint = "an edge is two ids, set apart by a comma, semicolon, tab or space"
        raise DataError("E0405", f"`{table.name}` has only one column", table.span(0, 0), hint)
    headed, notes = (True, ()) if any(ends) else _is_headed(table, known_ids)
    columns = table.columns(headed)
    columns = [column for column in columns if not counts_rows(column) or len(columns) == 2]
    if len(columns) < 2:
        raise DataError("E0405", f"`{table.name}` has only one column", table.span(0, 0))
    names = [column.name for column in columns] if headed else _names_without_header(table, columns)
    if names == list(map(str, range(len(names)))):
        names = usual_names(len(names))
        ends = ends if any(ends) else [("0", span), ("1", span)]
    given = [named(columns, *end) if end else None for end in ends]
    origin, destination = end_columns(f"`{table.name}`", columns, names, given, known_ids, span)
    ids, numbers = number_cells([origin, destination])
    sources, targets = numbers.T

    def id_span(position: int) -> Span:
        row = int(np.argmax((sources == position) | (targets == position)))
        return (origin if sources[row] == position else destination).span(row)

    if "" in ids:
        raise DataError("E0406", "this id is empty", id_span(ids.index("")), "an edge needs both its ends")
    if has_end_headings(headings := [origin.name, destination.name]) and all(
        name in ids for name in headings
    ):
        hint = "remove it: it would be an edge"
        raise DataError("E0405", "the header is repeated", id_span(ids.index(origin.name)), hint)
    others = [pair for pair in zip(names, columns, strict=True) if pair[1] not in (origin, destination)]
    if not known_ids:
        notes += id_warnings(ids, id_span)
    if headed and not any(ends) and lists_places(columns):
        message = f"this looks like a table of places, and {listed(headings)} are taken as an edge's ends"
        hint = "for a location in each row, use `places`; for edges, name the ends: `from = ..., to = ...`"
        notes += (Diagnostic("W0415", message, origin.span(-1), hint),)
    elif headed and not any(ends) and not known_ids:
        notes += guess_warnings(columns, origin, destination)
    return EdgeList(
        ids, sources, targets, by_heading(others), edge_span=origin.span, id_span=id_span, notes=notes
    )


def counts_rows(column: TableColumn) -> bool:
    """Whether R or pandas wrote these row numbers. Unlike `is_row_numbers`, also if they are the headings."""
    is_unnamed = column.headed and column.position == 0 and column.name in ("", "Unnamed: 0")
    return is_unnamed and all(cell.isdecimal() for cell in column.sample)


def lists_places(columns: Sequence[Column]) -> bool:
    """Whether a table has positions, and nothing that looks like the two ends of an edge."""
    names = [column.name for column in columns]
    pairs = position_headings([column.name for column in columns if column.is_numeric])
    if not pairs or has_end_headings(names):
        return False
    others = [column for column in columns if not any(column.name in pair for pair in pairs)]
    if any(_are_paired(a.name, b.name) for a, b in combinations(others[:_MOST_COMPARED], 2)):
        return False
    has_ids = any(names_id(column.name) for column in others)
    texts = [
        column for column in others if column.name and not column.is_numeric and not names_id(column.name)
    ]
    could_be_ends = texts if has_ids or len(texts) > 1 else others
    if len(could_be_ends) > 1 and _likeness(could_be_ends[0], could_be_ends[1], ())[1]:
        return False
    # Whole numbers under `x` and `y` may themselves be the ends.
    cells = [cell for column in columns if column.name in pairs[0] for cell in column.sample]
    is_named = has_ids or any(not column.is_numeric for column in others)
    return is_named or is_longitude(pairs[0][0]) or not all(cell.isdecimal() for cell in cells)


def guess_warnings(columns: Sequence[Column], origin: Column, destination: Column) -> tuple[Diagnostic, ...]:
    """Amounts may share values with ids by chance. So ends that only this tells must be plain to see."""
    names = [origin.name, destination.name]
    is_named = any(map(names_origin, names)) or any(map(names_destination, names)) or _are_paired(*names)
    rest = [column for column in columns if not names_value(column.name)]
    if (
        is_named
        or not (origin.is_numeric and destination.is_numeric)
        or rest[:2] in ([origin, destination], [])
    ):
        return ()
    if not all(column.is_numeric for column in rest[:2]) and rest[-2:] == [origin, destination]:
        return ()
    if len(origin) >= _FEW_EDGES and _likeness(origin, destination, ())[1] > 0.8:
        return ()
    message = f"{listed(names)} are taken as an edge's ends, since they share the most values"
    hint = "call the ends `from` and `to`, or name them: `from = ..., to = ...`"
    return (Diagnostic("W0416", message, origin.span(-1), hint),)


def id_warnings(ids: Sequence[str], where: Locator) -> tuple[Diagnostic, ...]:
    """Where edges alone name the locations, a slip makes one more."""
    gap = next((k for k, name in enumerate(ids) if name in _MISSING), None)
    if gap is None:
        return _lookalike_warnings(ids, where)
    hint = "if the end is missing, remove the edge; if this is its id, list it in a table of `places`"
    warning = Diagnostic("W0414", f"`{ids[gap]}` is taken as a location", where(gap), hint)
    return (warning, *_lookalike_warnings(ids, where))


def _lookalike_warnings(ids: Sequence[str], where: Locator) -> tuple[Diagnostic, ...]:
    joined = "\0".join(ids)
    if joined.replace("\0", "").isdecimal() and len(set(map(len, ids))) == 1:
        return ()
    in_full = _EXPONENT.sub(lambda number: f"{Decimal(number[0]):f}", joined.casefold())
    plain = _SPELLING.sub("", unicodedata.normalize("NFD", in_full)).split("\0")
    if len(set(plain)) == len(plain):
        return ()
    seen: dict[str, int] = {}
    later = next(k for k, name in enumerate(plain) if seen.setdefault(name, k) != k)
    earlier = seen[plain[later]]
    there = f" on line {span.line}" if (span := where(earlier)) else ""
    message = f"`{ids[later]}` is another location than `{ids[earlier]}`{there}"
    hint = "if they are one, spell them alike; if not, list both in a table of `places`"
    return (Diagnostic("W0413", message, where(later), hint),)


def by_heading(columns: Sequence[tuple[str, TableColumn]]) -> dict[str, TableColumn]:
    """The columns that have a name, which no two may share."""
    seen: dict[str, TableColumn] = {}
    for name, column in columns:
        if name and seen.setdefault(name, column) is not column:
            raise DataError(
                "E0410", f"the heading `{name}` is repeated", column.table.span(0, column.position)
            )
    return seen


def has_end_headings(names: Sequence[str]) -> bool:
    return any(map(names_origin, names)) and any(map(names_destination, names))


def _is_headed(table: Table, known_ids: Collection[str]) -> tuple[bool, tuple[Diagnostic, ...]]:
    """Whether row 0 is a header, and a warning where nothing tells."""
    columns = table.columns(True)
    first = [column.name for column in columns]
    if len(first) < 2:
        return False, ()
    are_headings = numbered_from(first[1:]) is not None or not any(map(is_number, first[1:3]))
    if len(first) > 2 and counts_rows(columns[0]) and are_headings:
        return True, ()
    is_an_edge = any(
        name in known_ids or any(name in column for column in columns[:2]) for name in first[:2] if name
    )
    if all(map(is_number, first[:2])):
        return _is_headed_by_numbers(columns, is_an_edge)
    if all(map(is_usual, first[:2])):
        return True, ()
    if is_an_edge:
        # Unless headings such as `a,b` happen to be ids too.
        rest = [column for column in columns[2:] if column.is_numeric]
        return any(is_usual(column.name) for column in rest), ()
    numbers = list(filter(is_number, first))
    # `farm1,farm2` is no header above `farm3,farm4`.
    stem = words(first[0])[:-1]
    is_paired = _are_paired(*first[:2])
    if is_paired and stem and any(words(cell)[:-1] == stem for cell in columns[0].sample[:20]):
        return False, ()
    is_named = has_end_headings(first) or is_paired or table.is_headed_by_years
    are_over_codes = table.length > 1 and all(c.is_numeric and not is_number(c.name) for c in columns[:2])
    could_be = all(map(is_year, numbers)) and not any(map(is_number, first[:2]))
    if (not numbers and table.seems_headed) or (could_be and (known_ids or is_named or are_over_codes)):
        return True, ()
    if table.length < 2 or not (could_be or are_over_codes or has_end_headings(first[:2])):
        return False, ()
    return False, (_may_be_header(columns, "no other row has either of its ends"),)


def _is_headed_by_numbers(
    columns: Sequence[TableColumn], is_an_edge: bool
) -> tuple[bool, tuple[Diagnostic, ...]]:
    """pandas heads columns that have no names with 0, 1, 2, and a small matrix may have its ids above it."""
    counts = [column.name for column in columns] == list(map(str, range(len(columns))))
    if not len(columns[0]):
        return False, ()
    if counts and any(not any(map(is_number, column)) for column in columns) and len(columns) > 2:
        return True, ()
    if counts and not is_an_edge and not any(is_number(cell) for c in columns[:2] for cell in c):
        return True, ()
    has_floats = any(all("." in cell for cell in column.sample) for column in columns)
    if counts and (has_floats or (not is_an_edge and len(columns[0]) > 1)):
        return False, (_may_be_header(columns, "it counts the columns, as the header of pandas does"),)
    cells = [column.sample for column in columns]
    is_square = len(columns[0]) == len(columns) and all(column.is_numeric for column in columns)
    has_no_loops = is_square and cells[0][0] == cells[1][1] == "0"
    if is_square and (has_no_loops or not is_an_edge) and cells[0][1] == cells[1][0]:
        hint = "for a matrix, put the ids beside it too; for edges, add the header `from,to`"
        message = "this is taken as an edge, though it could hold the ids of a matrix"
        return False, (Diagnostic("W0401", message, columns[0].span(-1), hint),)
    return False, ()


def _may_be_header(columns: Sequence[TableColumn], reason: str) -> Diagnostic:
    hint = f'if it is a header, write `from = "{columns[0].name}", to = "{columns[1].name}"`'
    message = f"the first row is taken as an edge, though {reason}"
    return Diagnostic("W0401", message, columns[0].span(-1), hint)


def _are_paired(one: str, other: str) -> bool:
    """Whether these are headings such as `node1,node2` or `person_a,person_b`."""
    first, second = words(one), words(other)
    if {one.casefold(), other.casefold()} in _PAIRS:
        return True
    is_numbered = (first[-1:], second[-1:]) in ((["1"], ["2"]), (["a"], ["b"]), (["i"], ["j"]))
    return is_numbered and len(first) > 1 and first[:-1] == second[:-1]


def _names_without_header(table: Table, columns: Sequence[TableColumn]) -> list[str]:
    """The names in a comment just above the first row, or else from, to, weight."""
    above = table.text[: table.layout.first.start].rstrip().rpartition("\n")[2]
    comment = re.match(r"\s*[#%]+(.*)", above)
    for record in records(comment[1] + "\n", 0, table.layout.delimiter) if comment else ():
        names = record.cells
        is_header = len(names) == len(columns) and not any(map(is_number, names))
        if is_header and (has_end_headings(names) or _are_paired(*names[:2])):
            return names
    return usual_names(len(columns))


def usual_names(count: int) -> list[str]:
    return ["from", "to", "weight", *(f"column{k + 1}" for k in range(3, count))][:count]


def end_columns(
    what: str,
    columns: Sequence[C],
    names: Sequence[str],
    given: Sequence[C | None] = (None, None),
    known_ids: Collection[str] = (),
    span: Span | None = None,
) -> tuple[C, C]:
    """Where the edges of a table start and end. `given` are those that the model names."""
    origin, destination = given
    if origin is not None and origin is destination:
        raise DataError("E0408", "`from` and `to` name the same column", span)
    free = [(name, c) for name, c in zip(names, columns, strict=True) if c not in (origin, destination)]
    origins = [origin] if origin is not None else [c for name, c in free if names_origin(name)]
    destinations = (
        [destination] if destination is not None else [c for name, c in free if names_destination(name)]
    )
    rest = [c for name, c in free if c not in origins + destinations and not names_value(name)][
        :_MOST_COMPARED
    ]
    if origins or destinations:
        pairs = [(a, b) for a in origins or rest for b in destinations or rest if a is not b]
    else:
        pairs = list(combinations(rest, 2))
        are_numbers = all(column.is_numeric for column in rest) and not known_ids
        lettered = [(a, b) for a, b in pairs if {a.name.casefold(), b.name.casefold()} in _PAIRS]
        pairs = lettered if lettered and are_numbers else pairs
    pairs = pairs or list(combinations(columns[:_MOST_COMPARED], 2))
    scores = [_likeness(*pair, known_ids) for pair in pairs] if len(pairs) > 1 else [(1.0, 1.0, True)]
    best = [pair for pair, score in zip(pairs, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and not (origins and destinations):
        message = f"can't tell which columns of {what} are an edge's ends, of {listed(names)}"
        hint = "call them `from` and `to`, or name them: `from = ..., to = ...`"
        if position_headings(names):
            hint += "; if each row is a place, use `places`, or give a data frame a column `id`"
        raise DataError("E0408", message, span, hint)
    return best[0]


def _likeness(one: Column, other: Column, known_ids: Collection[str]) -> tuple[float, float, bool]:
    """How much two columns look like the ends: ids of places or words, shared values, and no fractions."""
    first, second = set(islice(one, _ROWS_COMPARED)), set(islice(other, _ROWS_COMPARED))
    if known_ids:
        known = sum(cell in known_ids for cell in first | second) / max(len(first | second), 1)
    else:
        known = float(not one.is_numeric and not other.is_numeric)
    has_fractions = any(c.is_numeric and any("." in cell for cell in c.sample) for c in (one, other))
    return known, len(first & second) / max(len(first | second), 1), not has_fractions
