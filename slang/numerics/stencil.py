"""The sum over each cell's neighbours on a grid, in compiled code and without a list of edges."""

from __future__ import annotations

import numpy as np

from slang.jit.callback import callback
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Integers, Record
from slang.space import Grid


class Stencil(Record):
    rows: int
    cols: int
    wraps: bool
    count: int
    steps: Integers
    """Down and right, for each neighbour."""

    def __init__(self, grid: Grid) -> None:
        steps = np.array(grid.steps, dtype=np.int64).ravel()
        wraps = grid.border == "periodic"
        super().__init__(rows=grid.rows, cols=grid.cols, wraps=wraps, count=len(grid.steps), steps=steps)


@callback
def add_neighbours(grid: Stencil, values: Floats, out: Floats) -> int:
    """One row at a time, which stays in the processor's cache."""
    rows, cols = grid.rows, grid.cols
    for row in range(rows):
        target = at(out, row * cols)
        for col in range(cols):
            target[col] = 0.0
        for k in range(grid.count):
            other, right = row + grid.steps[2 * k], grid.steps[2 * k + 1]
            if not (grid.wraps or 0 <= other < rows):
                continue
            source = at(values, (0 if other == rows else rows - 1 if other < 0 else other) * cols)
            for col in range(max(0, -right), cols - max(0, right)):
                target[col] += source[col + right]
            if grid.wraps and right != 0:
                last = cols - 1 if right > 0 else 0
                target[last] += source[cols - 1 - last]
    return 0
