"""Spaces from Python, and NetworkX graphs from wherever they come."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from slang.diagnostics import DataError
from slang.space.array_objects import from_array, from_data_array, from_pandas, places_in
from slang.space.attributes import Attribute, Locator, Values
from slang.space.base import Space
from slang.space.edge_list import EdgeList
from slang.space.graph import Graph
from slang.space.limits import check_size
from slang.space.located import AllPairs
from slang.space.markup import DeclarationFinder, Markup


def space_from_object(value: Any) -> Space:
    """A matrix is directed unless it is symmetric. A data frame is a matrix, edges or places."""
    if isinstance(value, Space):
        return value
    if places := places_in(value):
        return AllPairs(places, None)
    if hasattr(value, "iloc"):
        listed = from_pandas(value)
    elif hasattr(value, "dims") and hasattr(value, "to_series"):
        listed = from_data_array(value)
    elif hasattr(value, "is_directed") and hasattr(value, "nodes"):
        listed = from_networkx(value, [str(node) for node in value.nodes])
    else:
        listed = from_array(value)
    return Graph(replace(listed, is_from_python=True), bool(listed.directed), None)


def from_networkx(graph: Any, ids: Sequence[str], file: Markup | None = None) -> EdgeList:
    """`ids` are those of `graph.nodes`. Messages point into the `file` that it was read from."""
    what = f"`{file.name}`" if file else "the graph"
    check_size(len(graph), graph.number_of_edges(), None)
    if len(set(ids)) < len(ids) or any("\0" in name for name in ids):
        raise DataError("E0410", f"the nodes of {what} don't all have different ids, when written as text")
    position = {node: k for k, node in enumerate(graph.nodes)}
    edges = list(graph.edges(data=True))
    sources, targets = (np.array([position[edge[end]] for edge in edges], dtype=np.int32) for end in (0, 1))
    node_span = edge_span = None
    if file:
        node_span = DeclarationFinder(file, "node", [(str(node),) for node in graph.nodes])
        edge_span = DeclarationFinder(
            file, "edge", [(str(a), str(b)) for a, b, _ in edges], graph.is_directed()
        )
    # As in NetworkX itself, an edge without a weight has weight 1. Gephi leaves such weights out.
    edge_defaults = {"weight": 1, **graph.graph.get("edge_default", {})}
    edge_data = _attributes([edge[2] for edge in edges], edge_defaults, "the edge", edge_span)
    places = [_with_position(data) for _, data in graph.nodes(data=True)]
    place_data = _attributes(places, graph.graph.get("node_default", {}), "the node", node_span)
    listed = EdgeList(ids, sources, targets, edge_data, place_data, graph.is_directed())
    return replace(listed, edge_span=edge_span) if edge_span else listed


def _with_position(data: Mapping[Any, Any]) -> Mapping[Any, Any]:
    """NetworkX keeps a node's coordinates in `pos`, and GML in `graphics`."""
    position = data.get("pos", data.get("graphics"))
    if isinstance(position, Mapping):
        position = [position[axis] for axis in "xy" if axis in position]
    if isinstance(position, (tuple, list, np.ndarray)) and len(position) == 2:
        return {"x": position[0], "y": position[1], **data}
    return data


def _attributes(
    items: Sequence[Mapping[Any, Any]], defaults: Mapping[Any, Any], what: str, where: Locator | None
) -> dict[str, Attribute]:
    names = dict.fromkeys(name for item in items for name in item)
    names.update(dict.fromkeys(name for name in defaults if name != "weight" or defaults[name] != 1))
    found: dict[str, Attribute] = {}
    for name in names:
        values = [item.get(name, defaults.get(name, "")) for item in items]
        is_plain = all(isinstance(value, str | Number | np.generic) or value is None for value in values)
        # A weight that can't be read must not pass for one that is left out.
        if is_plain or str(name).casefold() in ("weight", "distance"):
            array = np.fromiter(("" if value is None else value for value in values), object, len(values))
            found[str(name)] = Values(array, f"`{name}` of {what}", where)
    return found
