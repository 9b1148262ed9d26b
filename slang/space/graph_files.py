"""`graph(...)`: a file of edges in any format, and its places table."""

from __future__ import annotations

from dataclasses import dataclass

from slang.data.files import Files
from slang.data.table import Table
from slang.diagnostics import ModelError, Span
from slang.space.edge_tables import Given, read_edge_table
from slang.space.formats import read_marked_format
from slang.space.graph import EdgeList, Graph
from slang.space.matrices import read_matrix
from slang.space.places import with_places


@dataclass(frozen=True)
class GraphOptions:
    """Each is None where the model does not give it."""

    directed: bool | None = None
    places: Given | None = None
    id: Given | None = None
    origin: Given | None = None
    destination: Given | None = None


def read_graph(files: Files, file: Given, options: GraphOptions, span: Span | None) -> Graph:
    if options.id and not options.places:
        raise ModelError("E0412", "`id` names a column of the places table, and there is none", options.id[1])
    places = files.rows(*options.places) if options.places else None
    listed = read_marked_format(file[0], files.text(*file))
    if listed is None:
        listed = _read_table(files.rows(*file, least_width=2), options, places, span)
    elif end := options.origin or options.destination:
        raise ModelError("E0412", f"`{file[0]}` is no table, so it has no columns to name", end[1])
    if places is not None:
        listed = with_places(listed, places, options.id, span)
    return Graph(listed, bool(listed.directed if options.directed is None else options.directed), span)


def _read_table(table: Table, options: GraphOptions, places: Table | None, span: Span | None) -> EdgeList:
    ends = (options.origin, options.destination)
    if not any(ends) and (matrix := read_matrix(table, places.length - 1 if places else None)):
        return matrix
    known_ids = {cell for column in places.columns(True) for cell in column} if places else set()
    return read_edge_table(table, ends, known_ids, span)
