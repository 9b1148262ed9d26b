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
_ONE = uint64(0x3FF0000000000000)


@inline
def bits_of(value: float) -> uint64:
    return np.float64(value).view(uint64)


@inline
def float_of(bits: uint64) -> float:
    return uint64(bits).view(np.float64)


@inline
def power_of_two(length: float) -> float:
    """The largest that is no longer."""
    return float_of(bits_of(max(length, SHORTEST)) & uint64(0xFFF0000000000000))


@inline
def rough_root(value: float) -> float:
    """Halving the bits gives a square root that is at most 6% too large."""
    return float_of((bits_of(value) + _ONE) >> uint64(1))


@inline
def inverse_of(step: float) -> float:
    return float_of(_ONE + _ONE - bits_of(step))


@inline
def next_float(time: float) -> float:
    return float_of(bits_of(max(time, SHORTEST)) + uint64(1))


@inline
def end_of_step(time: float, step: float) -> float:
    """A sliver of a step joins the next."""
    end = (np.floor(time * inverse_of(step) + 0.125) + 1.0) * step
    return end if time < end < math.inf else next_float(time)
