"""The mean and spread of many runs, kept in constant memory."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over runs, each array in the plan's shape.

    `offsets` sums the runs' distances from `origin`, which is the first run. So nothing cancels however
    large the counts, sums of counts are exact, and where all runs agree the spread is exactly 0.
    `squares` sums the squared distances from the mean.
    """

    runs: int
    origin: np.ndarray
    offsets: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, paths: np.ndarray) -> Tally:
        """The tally of `paths[run, ...]`."""
        from slang.execution.tally_kernel import add_up

        origin, offsets, squares = (np.zeros(paths.shape[1:]) for _ in range(3))
        rows = np.ascontiguousarray(paths, dtype=float).reshape(len(paths), -1)
        add_up(rows, origin.ravel(), offsets.ravel(), squares.ravel())
        return cls(len(paths), origin, offsets, squares)

    def __add__(self, later: Tally) -> Tally:
        """The update of Chan, Golub and LeVeque. Rounding makes it depend on the order of the terms."""
        runs = self.runs + later.runs
        with np.errstate(all="ignore"):
            moved = later.offsets + later.runs * (later.origin - self.origin)
            gap = moved / later.runs - self.offsets / self.runs
            squares = self.squares + later.squares + gap * gap * (self.runs * later.runs / runs)
            return Tally(runs, self.origin, self.offsets + moved, squares)

    @property
    def mean(self) -> np.ndarray:
        with np.errstate(all="ignore"):
            mean = (self.origin * self.runs + self.offsets) / self.runs
        return np.where(self.offsets == 0, self.origin, mean)

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.squares, 0.0) / (self.runs - 1))
