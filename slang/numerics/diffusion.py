"""Implicit steps of even diffusion on a grid, which a fast transform makes diagonal.

Fourier modes are the eigenvectors of a grid's Laplacian where the border is periodic, cosines where it is
closed, and sines where it absorbs. So solving is a transform, a division and the way back (Hockney 1965).
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy import fft

from slang.numerics.graph import LinearMap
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
    contrast: float = 1.0
    """How many times slower than the even rate the slowest edge is."""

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
        contrast = (even / np.maximum(on_edges, 1e-100)).max(initial=1.0)
        return cls(grid, rates, is_doubled, is_even and has_transform, float(contrast))

    def inverse(self, gamma: float, is_level: bool) -> LinearMap:
        """Solves `(1 - gamma * diffusion) x = b`.

        Single precision is twice as quick, and is enough to correct a field that `is_level`: nowhere far
        below its peak.
        """
        precision = np.float32 if is_level else np.float64
        damping = 1 / (1 + np.multiply(gamma, self.decay, dtype=precision))

        def solve(values: np.ndarray) -> np.ndarray:
            modes = self.to_modes(values.astype(precision))
            modes *= damping
            return self.from_modes(modes, is_level)

        return solve

    def to_modes(self, values: np.ndarray) -> np.ndarray:
        """It overwrites the values."""
        return self._transforms[0](values.reshape(self.grid.rows, self.grid.cols), overwrite_x=True)

    def from_modes(self, modes: np.ndarray, is_level: bool = False) -> np.ndarray:
        values = self._transforms[1](modes, overwrite_x=True).ravel()
        if not is_level:
            # Rounding spreads over the whole grid, where it would seed an outbreak ahead of its front.
            sizes = np.abs(values)
            values[sizes < _NOISE * sizes.max()] = 0
        return values

    @cached_property
    def _transforms(self) -> tuple[Callable[..., np.ndarray], Callable[..., np.ndarray]]:
        if self.grid.border == "periodic":
            return fft.rfftn, partial(fft.irfftn, s=(self.grid.rows, self.grid.cols))
        if self.grid.border == "closed":
            return fft.dctn, fft.idctn
        kind = 2 if self.is_zero_on_border else 1
        return partial(fft.dstn, type=kind), partial(fft.idstn, type=kind)

    @cached_property
    def decay(self) -> np.ndarray:
        """The rate at which each mode fades."""
        down, across = self._angles(self.grid.rows)[:, None], self._angles(self.grid.cols)
        if self.grid.border == "periodic":
            across = across[: self.grid.cols // 2 + 1]
        steps = zip(self.grid.steps, self.rates, strict=True)
        return np.sum(
            [rate * (1 - np.cos(row * down) * np.cos(col * across)) for (row, col), rate in steps], axis=0
        )

    def _angles(self, cells: int) -> np.ndarray:
        """By how much each mode along a side turns from one cell to the next."""
        modes = np.arange(cells)
        if self.grid.border == "absorbing":
            return np.pi * (modes + 1) / (cells + (not self.is_zero_on_border))
        return np.pi * modes / cells * (2 if self.grid.border == "periodic" else 1)
