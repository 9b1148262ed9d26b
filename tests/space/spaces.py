"""Building spaces and reading them back, for tests."""

from math import asin, cos, radians, sin, sqrt
from pathlib import Path

from slang.data.files import Files
from slang.space.build import Argument, build_space


def space(form, *positional, folder=Path(), **named):
    arguments = {name.rstrip("_"): Argument(value, None) for name, value in named.items()}
    return build_space(form, [Argument(value, None) for value in positional], arguments, Files(folder), None)


def edges_of(graph, column=None):
    """Each directed edge's value, by the ids of its ends."""
    ends = zip(graph.ids[graph.edges.sources].tolist(), graph.ids[graph.edges.targets].tolist(), strict=True)
    values = graph.edge_numbers(column).tolist() if column else [1] * len(graph.edges.targets)
    return dict(zip(ends, values, strict=True))


def both_ways(edges):
    return edges | {(b, a): value for (a, b), value in edges.items()}


def pairs_of(graph):
    return {(a, b) for a, b in edges_of(graph) if a < b}


def great_circle(lon, lat, other_lon, other_lat):
    """Kilometres, by the haversine formula."""
    across, up = sin(radians(other_lon - lon) / 2), sin(radians(other_lat - lat) / 2)
    return 2 * 6371.0088 * asin(sqrt(up**2 + cos(radians(lat)) * cos(radians(other_lat)) * across**2))
