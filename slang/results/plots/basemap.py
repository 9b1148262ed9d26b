"""Drawing one value per location: as the cells of a grid, or as the nodes of a graph."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from slang.results.geometry import Geometry, Lattice, Nodes
from slang.results.plots.style import FAINT_INK, INK, MISSING, ROUND_STEPS, SMALL, literal
from slang.results.plots.view import evenly

Update = Callable[[np.ndarray], list[Artist]]
"""Shows these values, one per location, in place of the last. It gives the artists that changed."""

_FLATTEST = 4.0
_MOST_NAMED_NODES = 60
_MOST_NAMED_PLACES = 20
"""Fewer, since nodes at their coordinates may crowd, and can be told by where they are."""
_MOST_EDGES_A_NODE = 12
_MOST_OUTLINED_NODES = 1000
_MOST_VECTOR_SHAPES = 3000
_MOST_EDGES = 10_000


class Basemap(Protocol):
    aspect: float
    """A map's height over its width."""
    axis_names: tuple[str, str]

    def prepare(self, axes: Axes, scale: ScalarMappable, inches: float, is_first: bool) -> Update:
        """Draw what never changes, on axes about that wide. Only the first map of a row names its nodes."""


def basemap_of(geometry: Geometry | None, ids: np.ndarray) -> Basemap:
    if isinstance(geometry, Lattice):
        return _Cells(geometry)
    return _Graph(geometry if isinstance(geometry, Nodes) else Nodes(None, np.empty((0, 2), dtype=int)), ids)


class _Cells:
    def __init__(self, lattice: Lattice) -> None:
        self._shape = lattice.rows, lattice.cols
        self.aspect = float(np.clip(lattice.rows / lattice.cols, 1 / _FLATTEST, _FLATTEST))
        self.axis_names = ("col", "row" if lattice.rows > 1 else "")

    def prepare(self, axes: Axes, scale: ScalarMappable, inches: float, is_first: bool) -> Update:
        image = axes.imshow(np.zeros(self._shape), cmap=scale.cmap, aspect="auto", origin="upper")
        image.set_norm(scale.norm)
        # Sharp cells where they can be seen, and no moiré where they can't.
        image.set_interpolation("nearest" if max(self._shape) < 100 * inches else "antialiased")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=ROUND_STEPS))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=ROUND_STEPS))
        if self._shape[0] == 1:
            axes.set_yticks([])

        def update(values: np.ndarray) -> list[Artist]:
            image.set_data(values.reshape(self._shape))
            return [image, *axes.spines.values()]

        return update


class _Graph:
    def __init__(self, nodes: Nodes, ids: np.ndarray) -> None:
        self._ids = ids
        is_tangle = len(nodes.links) > _MOST_EDGES_A_NODE * len(ids)
        self._edges = nodes.links[evenly(len(nodes.links), 0 if is_tangle else _MOST_EDGES)]
        self._is_named = len(ids) <= (_MOST_NAMED_NODES if nodes.coordinates is None else _MOST_NAMED_PLACES)
        if nodes.coordinates is None:
            from slang.results.plots.positions import lay_out

            self._positions = lay_out(len(ids), self._edges if is_tangle else nodes.links)
            self.axis_names = ("", "")
        else:
            self._positions = nodes.coordinates
            self.axis_names = ("x", "y")
        low, high = np.nanmin(self._positions, axis=0), np.nanmax(self._positions, axis=0)
        longest = float((high - low).max()) or 1.0
        extent = np.maximum(high - low, longest / _FLATTEST) + (0.25 if self._is_named else 0.1) * longest
        self._corners = (low + high - extent) / 2, (low + high + extent) / 2
        self.aspect = float(extent[1] / extent[0])

    def prepare(self, axes: Axes, scale: ScalarMappable, inches: float, is_first: bool) -> Update:
        count = len(self._ids)
        diameter = float(np.clip(0.45 * 72 * inches * np.sqrt(self.aspect / count), 1.0, 13.0))
        self._draw_edges(axes)
        order = np.random.default_rng(0).permutation(count)  # Where nodes overlap, a fair sample shows.
        dots = axes.scatter(
            self._positions[order, 0],
            self._positions[order, 1],
            s=diameter**2,
            edgecolors=FAINT_INK,
            linewidths=0.3 if count <= _MOST_OUTLINED_NODES else 0,
            rasterized=count > _MOST_VECTOR_SHAPES,
            zorder=2,
        )
        names = self._draw_names(axes, diameter) if self._is_named and is_first else []
        low, high = self._corners
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        axes.locator_params(nbins=4)
        if not any(self.axis_names):
            axes.set(xticks=[], yticks=[])

        def update(values: np.ndarray) -> list[Artist]:
            dots.set(facecolor=scale.to_rgba(values[order]))
            return [dots, *names]

        return update

    def _draw_edges(self, axes: Axes) -> None:
        count = len(self._edges)
        axes.add_collection(
            LineCollection(
                list(self._positions[self._edges]),
                colors=MISSING,
                linewidths=0.7 if count < 300 else 0.3,
                alpha=float(np.clip(10 / np.sqrt(count + 1), 0.1, 1)),
                rasterized=count > _MOST_VECTOR_SHAPES,
                zorder=1,
            )
        )

    def _draw_names(self, axes: Axes, diameter: float) -> list[Artist]:
        return [
            axes.annotate(
                literal(name, 14),
                position,
                xytext=(0, diameter / 2 + 1),
                textcoords="offset points",
                ha="center",
                va="bottom",
                fontsize=min(SMALL - 2, 0.5 * diameter),
                color=INK,
                in_layout=False,
            )
            for name, position in zip(self._ids.tolist(), self._positions, strict=True)
        ]
