"""Implicit steps of even diffusion on a grid, which a fast transform makes diagonal."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import fft

from slang.methods.fluid.links import LinearMap
from slang.space import OUTSIDE, Grid

_NOISE = 1e-14


@dataclass(frozen=True)
class Diffusion:
    """The nearest even diffusion to some rates of moving along a grid's edges."""

    grid: Grid
    rates: tuple[float, ...]
    """For each of the grid's steps."""
    is_zero_on_border: bool
    """Whether an absorbing border lies on the outer cells' sides, and not at the next cells' centres."""
    is_exact: bool

    @classmethod
    def nearest(cls, grid: Grid, on_edges: np.ndarray) -> Diffusion:
        has_transform = grid.neighbours != "moore" or grid.border != "closed"
        if on_edges.ndim == 0:
            return cls(grid, (float(on_edges),) * len(grid.steps), False, has_transform)
        down, right = grid.edge_numbers("drow"), grid.edge_numbers("dcol")
        inside = grid.edges.targets != OUTSIDE
        # A step shares its rate with those that differ in sign.
        kinds = (2 * np.abs(down) + np.abs(right)).astype(np.intp)
        means = np.bincount(kinds[inside], on_edges[inside], 4) / np.maximum(
            np.bincount(kinds[inside], None, 4), 1
        )
        even = means[kinds]
        is_doubled = bool(on_edges[~inside].sum() > 1.5 * even[~inside].sum())
        is_even = np.allclose(on_edges, np.where(inside, even, (1 + is_doubled) * even), rtol=1e-9, atol=0)
        rates = tuple(float(means[2 * abs(row) + abs(col)]) for row, col in grid.steps)
        return cls(grid, rates, is_doubled, is_even and has_transform)

    def inverse(self, gamma: float) -> LinearMap:
        """Solves `(1 - gamma * diffusion) x = b`."""
        shape = self.grid.rows, self.grid.cols
        down, across = self._angles(shape[0])[:, None], self._angles(shape[1])
        if self.grid.border == "periodic":
            forward, back = fft.rfftn, partial(fft.irfftn, s=shape)
            across = across[: shape[1] // 2 + 1]
        else:
            kind = 1 if self.grid.border == "absorbing" and not self.is_zero_on_border else 2
            pair = (fft.dctn, fft.idctn) if self.grid.border == "closed" else (fft.dstn, fft.idstn)
            forward, back = (partial(transform, type=kind) for transform in pair)
        decay = sum(
            rate * (1 - np.cos(row * down) * np.cos(col * across))
            for (row, col), rate in zip(self.grid.steps, self.rates, strict=True)
        )
        damping = 1 / (1 + gamma * decay)

        def solve(values: np.ndarray) -> np.ndarray:
            modes = forward(values.reshape(shape))
            modes *= damping
            result = back(modes, overwrite_x=True).ravel()
            # Rounding spreads over the whole grid, where it would seed an outbreak ahead of its front.
            sizes = np.abs(result)
            result[sizes < _NOISE * sizes.max()] = 0
            return result

        return solve

    def _angles(self, cells: int) -> np.ndarray:
        """By how much each mode along a side turns from one cell to the next."""
        modes = np.arange(cells)
        if self.grid.border == "absorbing":
            return np.pi * (modes + 1) / (cells + (not self.is_zero_on_border))
        return np.pi * modes / cells * (2 if self.grid.border == "periodic" else 1)
