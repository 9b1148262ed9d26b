"""The places table: which locations there are, in which order, and the data on them."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from slang.data.headings import is_year, names_category, names_id
from slang.data.numbers import is_number
from slang.data.table import Table, TableColumn, listed, named, positions, refuse_totals
from slang.diagnostics import DataError, Diagnostic, Span, did_you_mean
from slang.space.attributes import Attribute, Reordered
from slang.space.edge_list import EdgeList
from slang.space.edge_tables import Given, by_heading
from slang.space.located import Places

_MOST_NAMED = 10


def with_places(edges: EdgeList, table: Table, given_id: Given | None, span: Span | None) -> EdgeList:
    """The same edges, between the table's places."""
    wanted = meant_ids(edges)
    is_bare_list = table.layout.width == 1 and table.first_row[0] in wanted and given_id is None
    columns = table.columns(not is_bare_list)
    id_column = (
        named(columns, *given_id) if given_id else _id_column(columns, wanted, edges.is_numbered, span)
    )
    if given_id is None and _starts_with_a_place(id_column, columns, wanted):
        raise DataError("E0405", f"`{table.name}` needs a header", id_column.span(-1), "name its columns")
    rows = positions(id_column, "id")
    if rows and (last := next(reversed(rows))) not in wanted:
        refuse_totals(last, id_column, "location")
    data = by_heading([(column.name, column) for column in columns])
    return _between(edges, rows, data, table.name, f"{id_column.title} of `{table.name}`", span)


def with_map(edges: EdgeList, places: Places, file: str, span: Span | None) -> EdgeList:
    """The same edges, between a map's places."""
    rows = {name: row for row, name in enumerate(places.ids)}
    joined = _between(edges, rows, places.data, file, f"the ids of `{file}`", span)
    return replace(joined, shapes=places.shapes, notes=(*edges.notes, *places.notes))


def meant_ids(edges: EdgeList) -> set[str]:
    """A bare matrix's ids count from 0 and are ours. Matrix Market's count from 1, and may be meant."""
    return set() if edges.is_numbered and edges.ids[:1] == ["0"] else set(edges.ids)


def _between(
    edges: EdgeList,
    rows: Mapping[str, int],
    columns: Mapping[str, Attribute],
    file: str,
    where: str,
    span: Span | None,
) -> EdgeList:
    if edges.is_numbered and not ((wanted := meant_ids(edges)) and wanted <= rows.keys()):
        if len(rows) != len(edges.ids):
            message = f"the matrix has {len(edges.ids):,} rows, and `{file}` has {len(rows):,} places"
            raise DataError("E0409", message, span)
        renumbered = np.arange(len(rows), dtype=np.int32)
    else:
        _check_known(edges, rows, where)
        renumbered = np.fromiter(map(rows.__getitem__, edges.ids), np.int32, len(edges.ids))
    data: dict[str, Attribute] = {}
    if len(rows) == len(edges.ids):
        data = {name: Reordered(own, np.argsort(renumbered)) for name, own in edges.place_data.items()}
    sources, targets = renumbered[edges.sources], renumbered[edges.targets]
    return replace(edges, ids=list(rows), sources=sources, targets=targets, place_data={**data, **columns})


def _starts_with_a_place(id_column: TableColumn, columns: Sequence[TableColumn], wanted: set[str]) -> bool:
    """Whether what stands for a header is a row: it has an edge's end, or numbers above all the numbers."""
    if id_column.table.seems_headed or id_column.name in id_column or not id_column.name:
        return False
    above_numbers = [column.name for column in columns if column.is_numeric]
    is_data = (
        bool(above_numbers) and all(map(is_number, above_numbers)) and not all(map(is_year, above_numbers))
    )
    return id_column.name in wanted or (is_data and not names_category(id_column.name))


def _id_column(
    columns: Sequence[TableColumn], wanted: set[str], is_numbered: bool, span: Span | None
) -> TableColumn:
    """The column called `id`, or else the one that holds the most of the edges' ids."""
    coverage = {column: len(wanted.intersection(column)) for column in columns}
    for column in columns:
        if column.name.casefold() == "id" and (coverage[column] or is_numbered or not any(coverage.values())):
            return column
    most = max(coverage.values())
    if most == 0 or (is_numbered and most < len(wanted)):
        unpadded = {name.lstrip("0") for name in wanted if not is_numbered}
        alike = [column for column in columns if any(cell.lstrip("0") in unpadded for cell in column)]
        by_name = [column for column in columns if names_id(column.name)]
        return (alike or by_name or [column for column in columns if not column.is_numeric] or columns)[0]
    best = [column for column in columns if coverage[column] == most]
    best = [column for column in best if names_id(column.name)] or [c for c in best if c.name] or best
    best = [column for column in best if len(set(column)) == len(column)] or best[:1]
    if any(list(column) != list(best[0]) for column in best[1:]):
        message = f"the ids in `{best[0].table.name}` could be any of {listed([c.name for c in best])}"
        raise DataError("E0408", message, span, "name their column: `id = ...`")
    return best[0]


def _check_known(edges: EdgeList, rows: Collection[str], where: str) -> None:
    unknown = islice((k for k, name in enumerate(edges.ids) if name not in rows), _MOST_NAMED)
    faults = [
        Diagnostic(
            "E0409", f"`{edges.ids[k]}` is not in {where}", edges.id_span(k), _hint(edges.ids[k], rows)
        )
        for k in unknown
    ]
    if faults:
        raise DataError.of(faults)


def _hint(name: str, known: Collection[str]) -> str | None:
    for other in known:
        if other.lstrip("0") == name.removesuffix(".0").lstrip("0"):
            return f"ids are text, and that table has `{other}`: a spreadsheet may have changed one of them"
    return did_you_mean(name, islice(known, 5000))
