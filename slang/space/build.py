"""From the form and arguments of a `space` line to the space."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np

from slang.data.files import Files
from slang.diagnostics import DataError, Diagnostic, ModelError, Span, did_you_mean
from slang.space import generators
from slang.space.base import Space
from slang.space.calls import Argument, Call
from slang.space.degrees import read_degrees
from slang.space.generators import RandomGraph
from slang.space.graph_files import GraphOptions, read_graph
from slang.space.limits import check_size
from slang.space.located import AllPairs, Joined, Places
from slang.space.map_files import read_features
from slang.space.nearby import nearby_edges
from slang.space.objects import space_from_object
from slang.space.place_files import places_of_map, read_places
from slang.space.raster import Raster
from slang.space.raster_files import RasterFile, read_layer, values_at
from slang.space.regular import Border, Complete, Grid
from slang.space.repeats import Pooling

__all__ = ["FORMS", "WORD_OPTIONS", "Argument", "build_space", "layer_values", "space_from_object"]

WORD_OPTIONS = frozenset(
    {"neighbours", "neighbors", "border", "id", "from", "to", "repeats", "sheet", "places_sheet", "layer"}
)
"""The options whose value may be a bare word."""

_NEIGHBOURS = {"von_neumann": 4, "moore": 8, "full": 0, "none": 0}


def _frame(call: Call, rows: int, cols: int, neighbours: Any) -> Grid:
    border = call.word("border", get_args(Border))
    if border == "absorbing" and neighbours in ("full", "none"):
        raise call.wrong("border", f"closed or periodic with `{neighbours}` neighbours")
    spacing = call.number("spacing", 1 / max(rows, cols))
    if spacing <= 0:
        raise call.wrong("spacing", "above 0")
    return Grid(rows, cols, neighbours, border, spacing, call.span)


def _neighbourhood(call: Call) -> tuple[Any, float | None]:
    """The neighbours, and the radius where it reaches beyond the adjacent cells."""
    if "radius" not in call.arguments:
        return call.word("neighbours", list(_NEIGHBOURS)), None
    if "neighbours" in call.arguments:
        message = "`radius` and `neighbours` both say which cells are joined"
        raise ModelError("E0412", message, call.arguments["radius"].span, "keep one")
    radius = call.number("radius")
    if radius < 1:
        raise call.wrong("radius", "at least 1", "it is measured in cells")
    return "moore" if radius + 1e-9 >= math.sqrt(2) else "von_neumann", radius if radius + 1e-9 >= 2 else None


def _lattice(call: Call, rows: int, cols: int, neighbours: Any, radius: float | None) -> Space:
    check_size(rows * cols, rows * cols * _NEIGHBOURS.get(neighbours, 2), call.span)
    frame = _frame(call, rows, cols, neighbours)
    return frame if radius is None else Raster(frame, np.arange(frame.size), radius)


def _grid(call: Call) -> Space:
    return _lattice(call, call.size("rows"), call.size("cols"), *_neighbourhood(call))


def _line(call: Call) -> Space:
    return _lattice(call, 1, call.size("n"), "line", _neighbourhood(call)[1])


def _raster_file(call: Call) -> RasterFile:
    band = call.whole("band", 1) if "band" in call.arguments else None
    nodata = call.number("nodata") if "nodata" in call.arguments else None
    return RasterFile(*call.text("file"), call.sheet(), band, nodata)


def _raster(call: Call) -> Space:
    neighbours, radius = _neighbourhood(call)
    layer = read_layer(call.files, _raster_file(call))
    is_cell, (rows, cols) = ~np.isnan(layer.values), layer.values.shape
    check_size(int(np.count_nonzero(is_cell)), 0, call.span, "crop the raster, or make its cells larger")
    if layer.georeference and "spacing" in call.arguments:
        message = f"`{call.text('file')[0]}` gives the size of its cells"
        raise ModelError("E0412", message, call.arguments["spacing"].span, "leave out `spacing`")
    frame = _frame(call, rows, cols, neighbours)
    numbers, values = np.flatnonzero(is_cell), layer.values[is_cell]
    return Raster(frame, numbers, radius, values, layer.georeference, tuple(layer.notes))


def _places(call: Call) -> Space:
    options = call.given("id"), call.given("layer"), call.sheet()
    places = read_places(call.files, call.text("file"), *options)
    return _nearby(call, places) or AllPairs(places, call.span)


def _regions(call: Call) -> Space:
    name, span = file = call.text("file")
    features = read_features(call.files, file, call.given("layer"))
    if features is None:
        message = f"`{name}` is no GeoJSON file, shapefile or GeoPackage"
        raise DataError("E0423", message, span, "save the map as one of these; for a table, use `places`")
    places, regions = places_of_map(features, call.given("id"), span)
    return _nearby(call, places) or Joined(places, regions.edges(), call.span)


def _nearby(call: Call, places: Places) -> Space | None:
    """None without `within` and `nearest`."""
    within = call.number("within") if "within" in call.arguments else None
    nearest = call.whole("nearest", 1) if "nearest" in call.arguments else None
    if within is None and nearest is None:
        return None
    if within is not None and within < 0:
        raise call.wrong("within", "0 or more")
    return Joined(places, nearby_edges(places.positions(call.span), within, nearest, call.span), call.span)


def _complete(call: Call) -> Space:
    return Complete(call.size("n"), call.span)


def _random(
    call: Call, kind: str, mean_degree: float, generate: Callable[..., generators.Ends], *arguments: Any
) -> Space:
    size = call.size("n")
    check_size(size, size * mean_degree, call.span)
    description = f"{kind} of {size:,} locations, mean degree {mean_degree:.3g}"
    return RandomGraph(size, description, generate, arguments, call.whole("seed", 0), call.span)


def _random_regular(call: Call) -> Space:
    size = call.size("n")
    degree = call.whole("degree", 0, size - 1)
    if size * degree % 2:
        raise call.wrong("degree", "even when `n` is odd", "each edge has two ends")
    return _random(call, "a random regular graph", degree, generators.random_regular, degree)


def _erdos_renyi(call: Call) -> Space:
    size, mean_degree = call.size("n"), call.number("mean_degree")
    if not 0 <= mean_degree <= size - 1:
        raise call.wrong("mean_degree", f"from 0 to {size - 1:,}")
    return _random(call, "an Erdős–Rényi graph", mean_degree, generators.erdos_renyi, mean_degree)


def _barabasi_albert(call: Call) -> Space:
    size = call.size("n", 2)
    links = call.whole("m", 1, size - 1)
    mean_degree = 2 * links * (size - links) / size
    return _random(call, "a Barabási–Albert graph", mean_degree, generators.barabasi_albert, links)


def _configuration(call: Call) -> Space:
    table = call.files.rows(*call.text("file"), sheet=call.sheet())
    degrees, shares = read_degrees(table, call.size("n"), call.span)
    mean_degree = float(np.average(degrees, weights=shares))
    return _random(call, "a configuration model", mean_degree, generators.configuration, degrees, shares)


def _graph(call: Call) -> Space:
    options = GraphOptions(
        directed=call.truth("directed"),
        repeats=call.word("repeats", get_args(Pooling)) if "repeats" in call.arguments else None,
        ends=(call.given("from"), call.given("to")),
        sheet=call.sheet(),
        places=call.given("places"),
        id=call.given("id"),
        places_sheet=call.sheet("places_sheet"),
        layer=call.given("layer"),
    )
    return read_graph(call.files, call.text("file"), options, call.span)


@dataclass(frozen=True)
class _Form:
    build: Callable[[Call], Space]
    required: tuple[str, ...]
    options: tuple[str, ...] = ()


_OF_A_LAYER = ("sheet", "band", "nodata")
FORMS = {
    "grid": _Form(_grid, ("rows", "cols"), ("neighbours", "border", "spacing", "radius")),
    "line": _Form(_line, ("n",), ("border", "spacing", "radius")),
    "complete": _Form(_complete, ("n",)),
    "random_regular": _Form(_random_regular, ("n", "degree"), ("seed",)),
    "erdos_renyi": _Form(_erdos_renyi, ("n", "mean_degree"), ("seed",)),
    "barabasi_albert": _Form(_barabasi_albert, ("n", "m"), ("seed",)),
    "configuration": _Form(_configuration, ("file", "n"), ("seed", "sheet")),
    "graph": _Form(
        _graph,
        ("file",),
        ("places", "directed", "id", "from", "to", "repeats", "sheet", "places_sheet", "layer"),
    ),
    "places": _Form(_places, ("file",), ("within", "nearest", "id", "sheet", "layer")),
    "regions": _Form(_regions, ("file",), ("id", "layer", "within", "nearest")),
    "raster": _Form(_raster, ("file",), ("neighbours", "radius", "border", "spacing", *_OF_A_LAYER)),
}


def build_space(
    form: str, positional: Sequence[Argument], named: Mapping[str, Argument], files: Files, span: Span | None
) -> Space:
    if form not in FORMS:
        hint = did_you_mean(form, FORMS) or f"the spaces are {', '.join(FORMS)}"
        raise ModelError("E0412", f"unknown space `{form}`", span, hint)
    arguments = _by_name(form, FORMS[form].options, positional, named, span)
    return FORMS[form].build(Call(arguments, files, span))


def layer_values(
    space: Space,
    positional: Sequence[Argument],
    named: Mapping[str, Argument],
    files: Files,
    span: Span | None,
) -> tuple[np.ndarray, Sequence[Diagnostic]]:
    """For `raster(...)` in an expression: the value at each location, and what was guessed."""
    file = _raster_file(Call(_by_name("raster", _OF_A_LAYER, positional, named, span), files, span))
    layer = read_layer(files, file)
    return values_at(space, layer, file), layer.notes


def _by_name(
    form: str,
    options: tuple[str, ...],
    positional: Sequence[Argument],
    named: Mapping[str, Argument],
    span: Span | None,
) -> dict[str, Argument]:
    required = FORMS[form].required
    usage = f"write `{form}({', '.join(required)})`"
    if len(positional) > len(required):
        hint = f"{usage}; options have names, as in `{options[0]} = ...`" if options else usage
        raise ModelError("E0412", f"too many arguments for `{form}`", positional[len(required)].span, hint)
    arguments = dict(zip(required, positional, strict=False))
    for written, argument in named.items():
        name = "neighbours" if written == "neighbors" else written
        if name not in required + options:
            hint = did_you_mean(name, required + options) or f"it takes {', '.join(required + options)}"
            raise ModelError("E0412", f"`{form}` has no option `{written}`", argument.span, hint)
        if arguments.setdefault(name, argument) is not argument:
            raise ModelError("E0412", f"`{name}` is given twice", argument.span)
    for name in required:
        if name not in arguments:
            raise ModelError("E0412", f"`{form}` needs `{name}`", span, usage)
    return arguments
