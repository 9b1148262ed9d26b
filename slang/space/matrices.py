"""Origin-destination matrices: the row is where an edge starts, and 0 is no edge."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from slang.data.headings import is_usual, names_id, numbered_from
from slang.data.labels import Axis
from slang.data.numbers import are_mostly_numbers, is_number, readings
from slang.data.table import Table, TableColumn, positions, refuse_totals
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.attributes import Values
from slang.space.edge_list import EdgeList
from slang.space.edge_tables import counts_rows, has_end_headings

_WIDEST_EDGE_LIST = 3
_MOST_MIRRORED = 50


def read_matrix(table: Table, places: int | None) -> EdgeList | None:
    """None if the table is no matrix. `places` is the length of the places table, if there is one."""
    headed, bare = table.columns(True), table.columns(False)
    if len(bare) < 2:
        return None
    if counts_rows(headed[0]) and len(headed) > 2:
        if _are_edges_from_pandas(headed[1:]):
            return None
        if matrix := _beside_row_numbers(headed[0], headed[1:], places):
            return matrix
    is_numbered_above = not headed[0].name and numbered_from([c.name for c in headed[1:]]) is not None
    if is_numbered_above and _is_named_beside(headed[0], headed[1:], places):
        return _edges(list(positions(headed[0], "id")), headed[1:], headed[0])
    if is_number(headed[0].name) and _are_labels(headed[0], headed[1:]) and _is_symmetric(bare):
        return _with_or_without_ids(bare, headed, places)
    wordy = dict.fromkeys(column for column in headed if not column.is_numeric and any(column.sample))
    for labels in dict.fromkeys([*islice(wordy, _WIDEST_EDGE_LIST), headed[0]]):
        # A column of remarks is left out, and a damaged column of the matrix is not.
        others = [c for c in headed if c is not labels and (c not in wordy or c.name in labels.sample)]
        others = [column for column in others if not column.is_row_numbers]
        if _are_labels(labels, others):
            return _labelled(labels, others)
    if has_end_headings(table.first_row) or any(map(is_usual, table.first_row)):
        return None
    starts_with_numbers = are_mostly_numbers(table.first_row[1:]) and is_number(table.first_row[-1])
    if starts_with_numbers and _is_square(bare, places):
        return _edges([str(k) for k in range(len(bare))], bare, is_numbered=True)
    has_header = len(headed) > _WIDEST_EDGE_LIST or not any(is_number(column.name) for column in headed)
    if (has_header or _has_ids_above(headed)) and _is_square(headed, places):
        return _edges(_headings(headed), headed)
    if starts_with_numbers and not bare[0].is_numeric and _is_square(bare[1:], places):
        return _edges(list(positions(bare[0], "id")), bare[1:])
    return None


def _is_symmetric(columns: Sequence[TableColumn]) -> bool:
    corner = [column.sample[:_MOST_MIRRORED] for column in columns[:_MOST_MIRRORED]]
    return corner == [list(row) for row in zip(*corner, strict=True)]


def _with_or_without_ids(bare: list[TableColumn], headed: list[TableColumn], places: int | None) -> EdgeList:
    """The first row of a symmetric matrix repeats its first column, just as ids around a matrix do."""
    first = [column.name for column in headed[1:]]
    could_be_ids = all(map(str.isdecimal, first))
    is_told = places in (len(first), len(bare))
    are_ids = could_be_ids and (places == len(first) if is_told else first == sorted(first, key=int))
    if are_ids:
        matrix = _labelled(headed[0], headed[1:])
    else:
        matrix = _edges([str(k) for k in range(len(bare))], bare, is_numbered=True)
    if is_told or not could_be_ids:
        return matrix
    message = f"the first row and column are taken as {'ids' if are_ids else 'values'}, and could be either"
    hint = "if they are ids, leave the corner blank; if they are values, add a header of ids"
    return replace(matrix, notes=(Diagnostic("W0416", message, bare[0].span(0), hint),))


def _are_edges_from_pandas(columns: Sequence[TableColumn]) -> bool:
    """It numbers the rows and columns of a list of edges just as those of a matrix."""
    if numbered_from([column.name for column in columns]) != 0:
        return False
    has_words = any(any(column.sample) and not any(map(is_number, column.sample)) for column in columns)
    is_narrow = len(columns) <= _WIDEST_EDGE_LIST and len(columns) != len(columns[0])
    is_long = len(columns[0]) > 2 * len(columns)
    return has_words or is_long or (is_narrow and not _has_zero_diagonal(columns))


def _beside_row_numbers(
    rows: TableColumn, columns: Sequence[TableColumn], places: int | None
) -> EdgeList | None:
    """A matrix whose rows R or pandas has numbered, since they had no names."""
    headings = [column.name for column in columns]
    if numbered_from(rows.sample) is None or len(rows) != len(columns):
        return None
    if _are_labels(rows, columns) or has_end_headings(headings) or any(map(is_usual, headings)):
        return None
    if numbered_from(headings) is not None:
        is_matrix = _is_square(columns, places)
        return _edges(list(positions(rows, "id")), columns, rows, is_numbered=True) if is_matrix else None
    is_matrix = _has_zero_diagonal(columns) and _is_square(columns, places)
    return _edges(_headings(columns), columns) if is_matrix else None


def _is_named_beside(rows: TableColumn, columns: Sequence[TableColumn], places: int | None) -> bool:
    """Whether these name the rows of a matrix whose columns are only numbered."""
    is_counting = numbered_from(rows.sample) is not None
    return not is_counting and not _are_labels(rows, columns) and _is_square(columns, places)


def _has_ids_above(columns: Sequence[TableColumn]) -> bool:
    """Whether a first row of numbers heads a small matrix, rather than being the first of a few edges."""
    headings = {column.name for column in columns}
    if (
        len(headings) < len(columns)
        or len(columns[0]) != len(columns)
        or not all(map(str.isdecimal, headings))
    ):
        return False
    are_floats = all("." in cell for column in columns for cell in column.sample)
    return are_floats or (len(columns) == _WIDEST_EDGE_LIST and _has_zero_diagonal(columns))


def _has_zero_diagonal(columns: Sequence[TableColumn]) -> bool:
    cells = (cell for k, column in enumerate(columns) for cell in column.sample[k : k + 1])
    return not any(any(readings(cell).values()) for cell in cells)


def _are_labels(labels: TableColumn, columns: Sequence[TableColumn]) -> bool:
    """Whether a column's cells are the other columns' headings, by and large."""
    headings = [column.name for column in columns]
    if len(headings) < 2 or len(labels) > 4 * len(headings):
        return False
    shared = max(Axis(names).coverage(labels) for names in (headings, list(map(_without_prefix, headings))))
    is_exact = shared == len(headings) == len(labels)
    if is_number(labels.name):
        return is_exact and shared >= _WIDEST_EDGE_LIST and labels.name not in headings
    # One that nearly fits is a matrix with a fault, unless it could be a short list of edges.
    is_plain = not labels.name or names_id(labels.name)
    return is_exact or (2 * shared >= min(len(headings), len(labels)) and shared > (0 if is_plain else 2))


def _without_prefix(heading: str) -> str:
    """R puts an X before a heading that is a number."""
    return heading[1:] if heading[:1] == "X" and heading[1:].isdecimal() else heading


def _is_square(columns: Sequence[TableColumn], places: int | None) -> bool:
    size = len(columns)
    if size < 2 or size != len(columns[0]) or not all(column.is_numeric for column in columns):
        return False
    if size > _WIDEST_EDGE_LIST:
        return True
    # So small a table could also be two or three edges.
    cells = [column.sample for column in columns]
    if _has_zero_diagonal(columns):
        return True
    ends = cells[0] + cells[1]
    if not all(end.isdecimal() for end in ends):
        return True
    if len(set(ends)) <= (places or size + 1) or size == 2:
        return False
    if places == size or cells == [list(row) for row in zip(*cells, strict=True)]:
        return True
    message = f"`{columns[0].table.name}` could be a 3 x 3 matrix or a list of three edges"
    raise DataError(
        "E0408", message, columns[0].span(0), "add a header: `from,to,weight`, or the matrix's ids"
    )


def _headings(columns: Sequence[TableColumn]) -> list[str]:
    seen: dict[str, None] = {}
    for column in columns:
        if not column.name:
            raise DataError("E0406", "this id is empty", column.span(-1))
        if column.name in seen:
            raise DataError("E0410", f"the id `{column.name}` is repeated", column.span(-1))
        seen[column.name] = None
    return list(seen)


def _labelled(labels: TableColumn, columns: Sequence[TableColumn]) -> EdgeList:
    """Rows and columns are matched by id, so their orders may differ."""
    ids = list(positions(labels, "id"))
    refuse_totals(ids[-1], labels, "location")
    axis = Axis(ids)
    by_row: dict[int, TableColumn] = {}
    for heading, column in zip(_headings(columns), columns, strict=True):
        row = axis.find(heading if heading in ids else _without_prefix(heading))
        if row is None:
            message = f"the matrix has a column for `{heading}`, and no row"
            raise DataError("E0409", message, column.span(-1), axis.hint(heading))
        if by_row.setdefault(row, column) is not column:
            raise DataError("E0410", f"the id `{heading}` is repeated", column.span(-1))
    for row, name in enumerate(ids):
        if row not in by_row:
            raise DataError("E0409", f"the matrix has a row for `{name}`, and no column", labels.span(row))
    return _edges(ids, [by_row[row] for row in range(len(ids))], labels)


def _edges(
    ids: list[str],
    columns: Sequence[TableColumn],
    labels: TableColumn | None = None,
    is_numbered: bool = False,
) -> EdgeList:
    rows, weights = [], []
    for k, column in enumerate(columns):
        values = column.numbers(blank_row=k)
        rows.append(np.flatnonzero(values).astype(np.int32))
        weights.append(values[rows[-1]])
    sources = np.concatenate(rows)
    targets = np.repeat(np.arange(len(ids), dtype=np.int32), [len(found) for found in rows])

    def id_span(position: int) -> Span:
        return columns[position].span(-columns[position].headed) if labels is None else labels.span(position)

    notes: tuple[Diagnostic, ...] = ()
    if is_numbered and len(ids) <= _WIDEST_EDGE_LIST:
        hint = "for a list of edges, add the header `from,to`"
        notes = (Diagnostic(None, "this table is read as a matrix", columns[0].span(0), hint),)
    return EdgeList(
        ids,
        sources,
        targets,
        {"weight": Values(np.concatenate(weights), "the weight of edge")},
        is_numbered=is_numbered,
        is_matrix=True,
        edge_span=lambda row: columns[targets[row]].span(int(sources[row])),
        id_span=id_span,
        notes=notes,
    )
