"""A table with a row for each edge."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from itertools import combinations, islice
from typing import TypeVar

import numpy as np

from slang.data.column import Column
from slang.data.headings import is_usual, names_destination, names_origin, names_value, words
from slang.data.numbering import number_cells
from slang.data.numbers import is_number
from slang.data.records import records
from slang.data.table import Table, TableColumn, listed, named
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.attributes import Locator
from slang.space.edge_list import EdgeList

Given = tuple[str, Span | None]
"""A file's or a column's name, and where the model gives it."""

C = TypeVar("C", bound=Column)

_PAIRS = ({"u", "v"}, {"i", "j"})
_SPELLING = re.compile(r"(?<![^\0])0+(?=[0-9]+(?![^\0]))|\.0(?![^\0])|\s(?=\s)")
"""Leading zeros, a float's `.0`, and doubled spaces."""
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
    columns = [column for column in columns if not column.is_row_numbers or len(columns) == 2]
    if len(columns) < 2:
        raise DataError("E0405", f"`{table.name}` has only one column", table.span(0, 0))
    names = [column.name for column in columns] if headed else _names_without_header(table, columns)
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
        notes += lookalike_warnings(ids, id_span)
    return EdgeList(
        ids, sources, targets, by_heading(others), edge_span=origin.span, id_span=id_span, notes=notes
    )


def lookalike_warnings(ids: Sequence[str], where: Locator) -> tuple[Diagnostic, ...]:
    """Where edges alone name the locations, another spelling of one makes a second location."""
    joined = "\0".join(ids)
    if joined.replace("\0", "").isdecimal() and len(set(map(len, ids))) == 1:
        return ()
    plain = _SPELLING.sub("", joined.casefold()).split("\0")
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
    if len(first) < 2 or all(map(is_number, first[:2])):
        return False, ()
    if all(map(is_usual, first[:2])):
        return True, ()
    if any(name in known_ids or any(name in column for column in columns[:2]) for name in first[:2] if name):
        # One end is an id, so this is an edge, unless headings such as `a,b` happen to be ids too.
        rest = [column for column in columns[2:] if column.is_numeric]
        return any(is_usual(column.name) for column in rest), ()
    if known_ids or has_end_headings(first) or table.seems_headed or _are_paired(*first[:2]):
        return not any(map(is_number, first)), ()
    if any(map(is_number, first)) or table.length < 2:
        return False, ()
    hint = f'if it is a header, write `from = "{first[0]}", to = "{first[1]}"`'
    message = "the first row is taken as an edge, though no other row has either of its ends"
    return False, (Diagnostic("W0401", message, table.span(0, columns[0].position), hint),)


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
    return ["from", "to", "weight", *(f"column{k + 1}" for k in range(3, len(columns)))][: len(columns)]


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
    pairs = pairs or list(combinations(columns[:_MOST_COMPARED], 2))
    scores = [_likeness(*pair, known_ids) for pair in pairs] if len(pairs) > 1 else [(1.0, 1.0)]
    best = [pair for pair, score in zip(pairs, scores, strict=True) if score == max(scores)]
    if len(best) > 1 and not (origins and destinations):
        message = f"can't tell which columns of {what} are an edge's ends, of {listed(names)}"
        raise DataError(
            "E0408",
            message,
            span,
            "call them `from` and `to`, or name them: `from = ..., to = ...`",
        )
    return best[0]


def _likeness(one: Column, other: Column, known_ids: Collection[str]) -> tuple[float, float]:
    """How much two columns look like the two ends: ids of places, or words, and with values in common."""
    first, second = set(islice(one, _ROWS_COMPARED)), set(islice(other, _ROWS_COMPARED))
    if known_ids:
        known = sum(cell in known_ids for cell in first | second) / max(len(first | second), 1)
    else:
        known = float(not one.is_numeric and not other.is_numeric)
    return known, len(first & second) / max(len(first | second), 1)
