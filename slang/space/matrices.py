"""Origin-destination matrices: the row is where an edge starts, and 0 is no edge."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from slang.data.labels import Axis
from slang.data.numbers import is_number, readings
from slang.data.table import Column, Table, positions
from slang.diagnostics import DataError, Diagnostic, Span
from slang.space.edge_tables import has_end_headings
from slang.space.graph import EdgeList, Values

_WIDEST_EDGE_LIST = 3


def read_matrix(table: Table, places: int | None) -> EdgeList | None:
    """None if the table is no matrix. `places` is the length of the places table, if there is one."""
    headed, bare = table.columns(True), table.columns(False)
    if len(bare) < 2:
        return None
    if (labels := _label_column(headed)) is not None:
        return _labelled(labels, [column for column in headed if column is not labels])
    if has_end_headings(table.first_row):
        return None
    if _is_square(bare, places):
        return _edges([str(k) for k in range(len(bare))], bare, is_numbered=True)
    has_header = len(headed) > _WIDEST_EDGE_LIST or not any(is_number(column.name) for column in headed)
    if has_header and _is_square(headed, places):
        return _edges(_headings(headed), headed)
    if not bare[0].is_numeric and _is_square(bare[1:], places):
        return _edges(list(positions(bare[0], "id")), bare[1:])
    return None


def _label_column(columns: Sequence[Column]) -> Column | None:
    """The column whose cells are the other columns' headings, by and large."""
    wordy = [column for column in columns if not column.is_numeric and any(column.sample)]
    labels = wordy[0] if len(wordy) == 1 else columns[0]
    headings = [column.name for column in columns if column is not labels]
    if len(wordy) > 1 or len(labels) > 4 * len(headings):
        return None
    if is_number(labels.name) and (len(columns) <= _WIDEST_EDGE_LIST or set(headings) != set(labels)):
        return None
    shared = Axis(headings).coverage(map(_without_prefix, labels))
    shared = max(shared, Axis([_without_prefix(heading) for heading in headings]).coverage(labels))
    return labels if shared and 2 * shared >= min(len(headings), len(labels)) else None


def _without_prefix(heading: str) -> str:
    """R puts an X before a heading that is a number."""
    return heading[1:] if heading[:1] == "X" and heading[1:].isdecimal() else heading


def _is_square(columns: Sequence[Column], places: int | None) -> bool:
    size = len(columns)
    if size < 2 or size != len(columns[0]) or not all(column.is_numeric for column in columns):
        return False
    if size > _WIDEST_EDGE_LIST:
        return True
    # So small a table could also be two or three edges.
    cells = [column.sample for column in columns]
    if all(not any(readings(cells[k][k]).values()) for k in range(size)):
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


def _headings(columns: Sequence[Column]) -> list[str]:
    seen: dict[str, None] = {}
    for column in columns:
        if not column.name:
            raise DataError("E0406", "this id is empty", column.span(-1))
        if column.name in seen:
            raise DataError("E0410", f"the id `{column.name}` is repeated", column.span(-1))
        seen[column.name] = None
    return list(seen)


def _labelled(labels: Column, columns: Sequence[Column]) -> EdgeList:
    """Rows and columns are matched by id, so their orders may differ."""
    ids = list(positions(labels, "id"))
    axis = Axis(ids)
    by_row: dict[int, Column] = {}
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
    if ids[-1].casefold() in ("total", "totals", "sum", "all"):
        hint = "remove the row and the column of totals"
        raise DataError("E0405", f"`{ids[-1]}` would be a location", labels.span(len(ids) - 1), hint)
    return _edges(ids, [by_row[row] for row in range(len(ids))], labels)


def _edges(
    ids: list[str], columns: Sequence[Column], labels: Column | None = None, is_numbered: bool = False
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
