"""Steps are powers of two, and end at their own multiples. So long and short ones end together, and mostly
at the times that people ask for."""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64

from slang.jit.functions import inline

SHORTEST = 2.0**-1000
FIRST = 2.0**-6
"""The first step, where nothing says how long that may be."""


@inline
def power_of_two(length: float) -> float:
    """The largest that is no longer."""
    return uint64(np.float64(max(length, SHORTEST)).view(uint64) & uint64(0xFFF0000000000000)).view(
        np.float64
    )


@inline
def next_float(time: float) -> float:
    return uint64(np.float64(max(time, SHORTEST)).view(uint64) + uint64(1)).view(np.float64)


@inline
def end_of_step(time: float, step: float) -> float:
    """A sliver of a step joins the next."""
    end = (np.floor(time / step + 0.125) + 1.0) * step
    return end if time < end < math.inf else next_float(time)
