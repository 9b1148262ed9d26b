"""Drawing one value per location: as the cells of a grid, as regions, or as dots."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PatchCollection
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator

from slang.results.geometry import Lattice, Raster, Regions, names_of
from slang.results.plots.fonts import legible
from slang.results.plots.names import name_regions
from slang.results.plots.style import FAINT_INK, MISSING, ROUND_STEPS
from slang.results.plots.view import evenly

Update = Callable[[np.ndarray], list[Artist]]
"""Shows these values, one per location, in place of the last. It gives the artists that changed."""

FLATTEST = 4.0
MOST_NAMED = 60
MOST_VECTOR_SHAPES = 3000


class Basemap:
    aspect: float
    """A map's height over its width."""
    axis_names = ("", "")
    """A map without them has no ticks."""
    is_framed = True
    named = np.empty(0, dtype=int)
    """The locations to name."""
    remark = ""

    def prepare(self, axes: Axes, scale: ScalarMappable, name_size: float = 0, spill: float = 0) -> Update:
        """Draw what never changes, on axes that have their final size.

        With a `name_size`, locations are named. A name may `spill` so many inches over either side.
        """
        raise NotImplementedError

    def explain(self, axes: Axes) -> None:
        """Add a legend of what else the map shows."""


class Cells(Basemap):
    def __init__(self, grid: Lattice | Raster) -> None:
        self._shape = grid.rows, grid.cols
        self._cells = grid.cells if isinstance(grid, Raster) else np.arange(grid.rows * grid.cols)
        stretch = grid.stretch if isinstance(grid, Raster) else 1.0
        self.aspect = float(np.clip(stretch * grid.rows / grid.cols, 1 / FLATTEST, FLATTEST))
        self.axis_names = ("col", "row" if grid.rows > 1 else "")
        self.remark = "grey: no location" if len(self._cells) < grid.rows * grid.cols else ""

    def prepare(self, axes: Axes, scale: ScalarMappable, name_size: float = 0, spill: float = 0) -> Update:
        image = axes.imshow(np.zeros(self._shape), cmap=scale.cmap, aspect="auto", origin="upper")
        image.set_norm(scale.norm)
        # Sharp cells where they can be seen, and no moiré where they can't.
        image.set_interpolation("nearest" if self._shape[1] < axes.bbox.width else "antialiased")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=ROUND_STEPS))
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=ROUND_STEPS))
        if self._shape[0] == 1:
            axes.set_yticks([])

        def update(values: np.ndarray) -> list[Artist]:
            grid = np.full(self._shape, np.nan)
            grid.flat[self._cells] = values
            image.set_data(grid)
            return [image, *axes.spines.values()]

        return update


class Polygons(Basemap):
    is_framed = False

    def __init__(self, regions: Regions, ids: np.ndarray) -> None:
        from slang.results.plots.insets import arranged

        names = legible(names_of(regions, ids), ids)
        rings, self._frames = arranged(regions)
        own: list[list[np.ndarray]] = [[] for _ in names]
        for location, ring in zip(regions.locations, rings, strict=True):
            own[location].append(ring)
        self._patches = [
            PathPatch(Path.make_compound_path(*(Path(r, closed=True) for r in each))) for each in own
        ]
        self._names, self._ids, self._rings = names.tolist(), legible(ids, ids).tolist(), own
        self.named = np.arange(len(names) if len(names) <= MOST_NAMED and all(own) else 0)
        self._corners, self.aspect = framed(np.concatenate([*rings, *self._frames]), 0.04)

    def prepare(self, axes: Axes, scale: ScalarMappable, name_size: float = 0, spill: float = 0) -> Update:
        count = len(self._patches)
        shapes = PatchCollection(
            self._patches,
            edgecolors=FAINT_INK if count <= MOST_VECTOR_SHAPES else "face",
            linewidths=float(np.clip(0.01 * axes.bbox.width / np.sqrt(count), 0.1, 0.5)),
            joinstyle="round",
            rasterized=count > MOST_VECTOR_SHAPES,
        )
        axes.add_collection(shapes, autolim=False)
        for low, high in self._frames:
            axes.add_patch(Rectangle(low, *(high - low), fill=False, edgecolor=MISSING, linewidth=0.5))
        axes.set(xlim=self._corners[:, 0], ylim=self._corners[:, 1])
        names = self._name(axes, name_size, spill) if name_size and len(self.named) else []

        def update(values: np.ndarray) -> list[Artist]:
            shapes.set(facecolor=scale.to_rgba(values))
            return [shapes, *names]

        return update

    def _name(self, axes: Axes, size: float, spill: float) -> list[Artist]:
        largest = [max(each, key=lambda ring: abs(_crosses(ring).sum())) for each in self._rings]
        middles = np.array([_centroid(ring) for ring in largest])
        room = np.array([np.ptp(ring, axis=0) / 2 for ring in largest])
        return name_regions(axes, self._names, self._ids, middles, room, self._land(), size - 1, 72 * spill)

    def _land(self) -> np.ndarray:
        """Points all over the regions, and along their borders."""
        low, high = self._corners
        grid = np.stack(np.meshgrid(*np.linspace(low, high, 80).T), axis=-1).reshape(-1, 2)
        rings = [ring[evenly(len(ring), 200)] for each in self._rings for ring in each]
        is_land = np.any([Path(ring).contains_points(grid) for ring in rings], axis=0)
        return np.concatenate([grid[is_land], *rings])


def framed(points: np.ndarray, margin: float) -> tuple[np.ndarray, float]:
    """The lower and upper corner of a map that holds these points, and its aspect."""
    low, high = points.min(axis=0), points.max(axis=0)
    longest = float((high - low).max()) or 1.0
    extent = np.maximum(high - low, longest / FLATTEST) + margin * longest
    return np.array([low + high - extent, low + high + extent]) / 2, float(extent[1] / extent[0])


def _crosses(ring: np.ndarray) -> np.ndarray:
    """Twice the signed area between the first point and each side."""
    x, y = (ring - ring[0]).T
    return x[:-1] * y[1:] - x[1:] * y[:-1]


def _centroid(ring: np.ndarray) -> np.ndarray:
    areas = _crosses(ring)
    return areas @ (ring[0] + ring[:-1] + ring[1:]) / (3 * areas.sum()) if areas.sum() else ring[0]
