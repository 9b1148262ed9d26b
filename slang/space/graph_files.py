"""`graph(...)`: a file of edges in any format, and its places table."""

from __future__ import annotations

from collections.abc import Sequence

from slang.data.files import Files
from slang.data.table import Table
from slang.diagnostics import ModelError, Span
from slang.space.edge_tables import Given, read_edge_table
from slang.space.formats import read_marked_format
from slang.space.graph import EdgeList, Graph
from slang.space.matrices import read_matrix
from slang.space.places import with_places


def read_graph(
    files: Files, file: Given, directed: bool | None, options: Sequence[Given | None], span: Span | None
) -> Graph:
    """`options` are `places`, `id`, `from` and `to`. What the model does not give is None."""
    places_file, id_column, *ends = options
    if id_column and not places_file:
        raise ModelError("E0412", "`id` names a column of the places table, and there is none", id_column[1])
    places = files.rows(*places_file) if places_file else None
    listed = None if files.is_workbook(*file) else read_marked_format(file[0], files.text(*file))
    if listed is None:
        listed = _read_table(files.rows(*file, least_width=2), ends, places, span)
    elif end := ends[0] or ends[1]:
        raise ModelError("E0412", f"`{file[0]}` is no table, so it has no columns to name", end[1])
    if places is not None:
        listed = with_places(listed, places, id_column, span)
    return Graph(listed, bool(listed.directed if directed is None else directed), span)


def _read_table(table: Table, ends: list[Given | None], places: Table | None, span: Span | None) -> EdgeList:
    if not any(ends) and (matrix := read_matrix(table, places.length - 1 if places else None)):
        return matrix
    known_ids = {cell for column in places.columns(True) for cell in column} if places else set()
    return read_edge_table(table, ends, known_ids, span)
