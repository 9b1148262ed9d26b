"""`graph(...)`: a file of edges in any format, and its places table."""

from __future__ import annotations

from dataclasses import dataclass

from slang.data.files import Files
from slang.data.table import Table
from slang.diagnostics import ModelError, Span
from slang.space.edge_list import EdgeList
from slang.space.edge_tables import Given, read_edge_table
from slang.space.formats import read_marked_format
from slang.space.graph import Graph
from slang.space.map_files import Features, read_features
from slang.space.matrices import read_matrix
from slang.space.place_files import places_of_map
from slang.space.places import meant_ids, with_map, with_places
from slang.space.repeats import Pooling


@dataclass(frozen=True)
class GraphOptions:
    """What the model does not give is None. `ends` are `from` and `to`."""

    directed: bool | None
    repeats: Pooling | None
    ends: tuple[Given | None, Given | None]
    sheet: str | None
    places: Given | None
    id: Given | None
    places_sheet: str | None
    layer: Given | None


def read_graph(files: Files, file: Given, options: GraphOptions, span: Span | None) -> Graph:
    places = _read_places(files, options, span)
    is_table = files.is_workbook(*file) or options.sheet is not None
    listed = None if is_table else read_marked_format(file[0], files.text(*file), options.repeats)
    if listed is None:
        listed = _read_table(files.rows(*file, least_width=2, sheet=options.sheet), options, places, span)
    elif end := options.ends[0] or options.ends[1]:
        raise ModelError("E0412", f"`{file[0]}` is no table, so it has no columns to name", end[1])
    if isinstance(places, Features):
        mapped, _ = places_of_map(places, options.id, span, meant_ids(listed))
        listed = with_map(listed, mapped, places.name, span)
    elif places is not None:
        listed = with_places(listed, places, options.id, span)
    directed = bool(listed.directed if options.directed is None else options.directed)
    return Graph(listed, directed, span, options.repeats)


def _read_places(files: Files, options: GraphOptions, span: Span | None) -> Table | Features | None:
    if options.places is None:
        if options.id:
            raise ModelError(
                "E0412", "`id` names a column of the places table, and there is none", options.id[1]
            )
        if options.places_sheet or options.layer:
            raise ModelError("E0412", "this names a part of the file of `places`, and there is none", span)
        return None
    features = read_features(files, options.places, options.layer)
    return features or files.rows(*options.places, sheet=options.places_sheet)


def _read_table(
    table: Table, options: GraphOptions, places: Table | Features | None, span: Span | None
) -> EdgeList:
    if isinstance(places, Features):
        count, known_ids = len(places.geometries), {cell for column in places.properties for cell in column}
    elif places:
        count, known_ids = places.length - 1, {cell for column in places.columns(True) for cell in column}
    else:
        count, known_ids = None, set()
    if not any(options.ends) and (matrix := read_matrix(table, count)):
        return matrix
    return read_edge_table(table, options.ends, known_ids, span)
