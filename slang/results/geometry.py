"""As much of a space as a map needs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from slang.data.headings import words
from slang.data.numbers import is_number
from slang.diagnostics import DataError
from slang.space import Grid, Space
from slang.space.base import Cells

_MOST_EDGES = 200_000
_MOST_WEIGHED_NODES = 400
_MOST_LABELLED = 400
_LENGTHS = {"distance", "dist", "length", "km", "miles", "time", "duration", "cost", "id", "key"}


@dataclass(frozen=True)
class Lattice:
    """A grid's cells, numbered row by row. A line has one row."""

    rows: int
    cols: int


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid with holes. `cells` are the locations' numbers in it. `stretch` is their height over width."""

    rows: int
    cols: int
    cells: np.ndarray
    stretch: float = 1.0


@dataclass(frozen=True, eq=False)
class Nodes:
    """A graph's locations: an (x, y) row each where the space has any, and the two ends of each edge.

    A complete graph, or one with more edges than a picture can show, keeps none. `weights` say how
    strong each edge is, both ways together.
    """

    coordinates: np.ndarray | None
    links: np.ndarray
    weights: np.ndarray | None = None
    is_geographic: bool = False
    names: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Regions:
    """Polygons, in the arrays of `Outlines`."""

    points: np.ndarray
    starts: np.ndarray
    locations: np.ndarray
    is_geographic: bool = False
    names: np.ndarray | None = None


Geometry = Lattice | Raster | Nodes | Regions


def geometry_of(space: Space) -> Geometry:
    if isinstance(space, Grid):
        return Lattice(space.rows, space.cols)
    if (cells := space.cells) is not None:
        return Raster(cells.rows, cells.cols, cells.numbers, _stretch(space, cells))
    if (outlines := space.outlines) is not None:
        return Regions(
            outlines.points, outlines.starts, outlines.locations, space.is_geographic, _names(space)
        )
    return Nodes(space.coordinates, *_links(space), space.is_geographic, _names(space))


def names_of(geometry: Geometry | None, ids: np.ndarray) -> np.ndarray:
    """What a picture calls the locations."""
    return geometry.names if isinstance(geometry, Nodes | Regions) and geometry.names is not None else ids


def _links(space: Space) -> tuple[np.ndarray, np.ndarray | None]:
    if space.is_complete or len(space.edges.targets) > 2 * _MOST_EDGES:
        return np.empty((0, 2), dtype=np.int32), None
    ends = np.sort([space.edges.sources, space.edges.targets], axis=0).astype(np.int64)
    pairs = np.unique(of_edge := ends[0] * space.size + ends[1])
    strengths = _strengths(space) if space.size <= _MOST_WEIGHED_NODES else None
    links = np.column_stack(np.divmod(pairs, space.size)).astype(np.int32)
    return links, None if strengths is None else np.bincount(
        np.searchsorted(pairs, of_edge), strengths, len(pairs)
    )


def _strengths(space: Space) -> np.ndarray | None:
    """The edges' `weight`, or else their first column of amounts that is no length."""
    for name in sorted(space.edge_columns, key=lambda name: name.casefold() != "weight"):
        if _LENGTHS.isdisjoint(words(name)):
            with suppress(DataError):
                amounts = space.edge_numbers(name)
                if len(amounts) and 0 <= amounts.min() < amounts.max():
                    return amounts
    return None


def _names(space: Space) -> np.ndarray | None:
    """The column `name`. Where the ids are only codes, any column of distinct words will do."""
    others = [column for column in space.place_columns if column != "id"]
    for column in others:
        if column.casefold() == "name":
            names = zip(space.place_text(column).tolist(), space.ids.tolist(), strict=True)
            return np.array([(name or own)[:64] for name, own in names])
    if space.size <= _MOST_LABELLED and all(map(is_number, space.ids.tolist())):
        for column in others:
            texts = space.place_text(column).tolist()
            if all(texts) and len(set(texts)) == len(texts) and not any(map(is_number, texts)):
                return np.array([text[:64] for text in texts])
    return None


def _stretch(space: Space, cells: Cells) -> float:
    if space.coordinates is None:
        return 1.0
    rows, cols = map(np.ptp, np.divmod(cells.numbers, cells.cols))
    width, height = np.ptp(space.coordinates, axis=0)
    if space.is_geographic:
        width *= np.cos(np.radians(space.coordinates[:, 1].mean()))
    return float(height / rows / (width / cols)) if rows and cols and width > 0 and height > 0 else 1.0
