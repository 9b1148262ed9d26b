"""A map of places, or of a graph's nodes: dots whose area follows their population."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from slang.results.geometry import Nodes
from slang.results.plots.basemap import MOST_NAMED, MOST_VECTOR_SHAPES, Basemap, Update, framed
from slang.results.plots.names import name_dots
from slang.results.plots.positions import lay_out, set_apart, shrunk, with_rows_below
from slang.results.plots.projection import project
from slang.results.plots.style import FAINT_INK, INK, MISSING, SMALL, short_number
from slang.results.plots.view import evenly

_MOST_EDGES_A_NODE = 12
_MOST_EDGES = 10_000
_MOST_OUTLINED = 1000
_MOST_NAMED_OF_MANY = 30
_MOST_AMONG_NAMES = 5000
_LUMINANCE = (0.3, 0.59, 0.11)
_WIDEST_EXAMPLE = 26
_FEW = 6
_UNEQUAL = 1.5
# Parts of the map's area, and of its longer side.
_COVER_OF_PLACES, _COVER_OF_NODES, _COVER_OF_FLOWS = 0.14, 0.16, 0.34
_LARGEST_EQUAL, _LARGEST, _SMALLEST = 0.04, 0.085, 0.012


class Dots(Basemap):
    def __init__(self, nodes: Nodes, names: np.ndarray, populations: np.ndarray) -> None:
        count = len(names)
        is_tangle = len(nodes.links) > min(_MOST_EDGES_A_NODE, max(2.5, count / 4)) * count
        self._edges = _strongest(nodes) if is_tangle else nodes.links[evenly(len(nodes.links), _MOST_EDGES)]
        is_lost = np.zeros(count, dtype=bool)
        if nodes.coordinates is not None:
            is_lost = np.isnan(nodes.coordinates).any(axis=1)
            known = nodes.coordinates[~is_lost]
            positions = with_rows_below(project(known) if nodes.is_geographic else known, is_lost)
            cover = _COVER_OF_PLACES
            self.axis_names = ("", "") if nodes.is_geographic else ("x", "y")
            self._edges = self._edges[~is_lost[self._edges].any(axis=1)]
        elif is_tangle and nodes.weights is None:
            positions, cover = lay_out(count, self._edges), _COVER_OF_NODES
        else:
            positions = lay_out(count, nodes.links, _per_head(nodes, populations))
            cover = _COVER_OF_NODES if nodes.weights is None else _COVER_OF_FLOWS
        self._is_sized = populations.max() > _UNEQUAL * populations.min()
        self._populations = populations if self._is_sized else np.ones(count)
        radii = _radii(positions, self._populations, cover)
        self._radii = radii if nodes.coordinates is None else shrunk(positions, radii)
        self._positions = set_apart(positions, self._radii)
        self._names, self._is_lost = names.tolist(), is_lost
        if count <= MOST_NAMED or (nodes.names is not None and count <= _MOST_AMONG_NAMES):
            self.named = np.argsort(-populations, kind="stable")[
                : count if count <= MOST_NAMED else _MOST_NAMED_OF_MANY
            ]
        rims = np.concatenate([self._positions + side * self._radii[:, None] for side in (-1, 1)])
        margin = 0.3 if len(self.named) <= _FEW else 0.12
        self._corners, self.aspect = framed(rims, margin if len(self.named) else 0.05)
        remarks = {
            "areas: population": self._is_sized,
            "placed by their flows": cover == _COVER_OF_FLOWS,
            "positions are made up": cover == _COVER_OF_NODES,
            f"below the line: {is_lost.sum():,} without a position": is_lost.any(),
        }
        self.remark = "; ".join(remark for remark, applies in remarks.items() if applies)

    def prepare(self, axes: Axes, scale: ScalarMappable, name_size: float = 0, spill: float = 0) -> Update:
        count = len(self._names)
        axes.set(xlim=self._corners[:, 0], ylim=self._corners[:, 1])
        axes.locator_params(nbins=4)
        self._draw_edges(axes)
        if self._is_lost.any():
            heights = self._positions[:, 1]
            between = (heights[self._is_lost].max() + heights[~self._is_lost].min()) / 2
            axes.axhline(between, color=FAINT_INK, linewidth=0.6, linestyle="--")
        # Where dots overlap, the small ones show, and a fair sample of those that are alike.
        order = np.random.default_rng(0).permutation(count)
        order = order[np.argsort(-self._radii[order], kind="stable")]
        dots = axes.scatter(
            self._positions[order, 0],
            self._positions[order, 1],
            s=np.maximum(self._diameters(axes, self._radii[order]), 1.0) ** 2,
            edgecolors=FAINT_INK,
            linewidths=0.3 if count <= _MOST_OUTLINED else 0,
            rasterized=count > MOST_VECTOR_SHAPES,
            zorder=2,
        )
        named = self.named if name_size else self.named[:0]
        names, within = name_dots(axes, self._names, named, self._positions, self._radii, name_size)

        def update(values: np.ndarray) -> list[Artist]:
            colours = scale.to_rgba(values)
            dots.set(facecolor=colours[order])
            for location, name in within.items():
                name.set_color("white" if colours[location, :3] @ _LUMINANCE < 0.5 else INK)
            return [dots, *names]

        return update

    def explain(self, axes: Axes) -> None:
        if not self._is_sized:
            return
        most = self._populations.max()
        examples = 10 ** np.floor(np.log10(most)) * np.array([1, 0.3, 0.1, 0.03, 0.01])
        radii = self._radii.max() * np.sqrt(examples / most)
        diameters = self._diameters(axes, radii)
        shown = np.flatnonzero((radii >= self._radii.min()) & (diameters <= _WIDEST_EXAMPLE))[:3]
        examples, diameters = examples[shown], diameters[shown]
        look: dict[str, Any] = {
            "marker": "o",
            "linestyle": "",
            "color": FAINT_INK,
            "fillstyle": "none",
            "markeredgewidth": 0.5,
        }
        room = diameters.max(initial=0) / (SMALL - 1)
        legend = axes.legend(
            [Line2D([], [], markersize=diameter, **look) for diameter in diameters],
            [short_number(example) for example in examples],
            title="individuals" * bool(len(examples)),
            title_fontsize=SMALL - 1,
            fontsize=SMALL - 1,
            labelcolor=FAINT_INK,
            labelspacing=max(0.5, room / 1.6),
            handlelength=room,
            frameon=False,
            loc="lower left",
            bbox_to_anchor=(1.01, 0),
            borderaxespad=0,
        )
        legend.get_title().set_color(FAINT_INK)

    def _diameters(self, axes: Axes, radii: np.ndarray) -> np.ndarray:
        """In points."""
        return 2 * radii / np.ptp(self._corners[:, 0]) * axes.bbox.width * 72 / axes.figure.dpi

    def _draw_edges(self, axes: Axes) -> None:
        count = len(self._edges)
        lines = LineCollection(
            list(self._positions[self._edges]),
            colors=MISSING,
            linewidths=0.6 if count < 300 else 0.3,
            alpha=float(np.clip(10 / np.sqrt(count + 1), 0.1, 1)),
            rasterized=count > MOST_VECTOR_SHAPES,
            zorder=1,
        )
        axes.add_collection(lines, autolim=False)


def _per_head(nodes: Nodes, populations: np.ndarray) -> np.ndarray | None:
    """The edges' weights, less what is owed to the sizes of their ends."""
    if nodes.weights is None:
        return None
    return nodes.weights / np.sqrt(np.maximum(populations, 1)[nodes.links].prod(axis=1))


def _strongest(nodes: Nodes) -> np.ndarray:
    """Each node's two strongest edges, where they differ."""
    if nodes.weights is None:
        return nodes.links[:0]
    ends, edges = nodes.links.ravel(), np.repeat(np.arange(len(nodes.links)), 2)
    order = np.lexsort((-nodes.weights[edges], ends))
    ranks = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
    return nodes.links[np.unique(edges[order][ranks < 2])]


def _radii(positions: np.ndarray, populations: np.ndarray, cover: float) -> np.ndarray:
    """The smallest are drawn large enough to show a colour."""
    extent = np.ptp(framed(positions, 0)[0], axis=0)
    equal = min(np.sqrt(cover * extent.prod() / len(positions) / np.pi), _LARGEST_EQUAL * extent.max())
    radii = equal * np.sqrt(populations / populations.mean())
    radii *= min(1.0, _LARGEST * extent.max() / radii.max())
    return np.maximum(radii, min(equal / 2.5, _SMALLEST * extent.max()))
