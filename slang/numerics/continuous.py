"""Normal and gamma variates, by the methods of Box and Muller (1958) and of Marsaglia and Tsang (2000)."""

from __future__ import annotations

import math

from slang.jit.functions import subroutine
from slang.jit.record import Words
from slang.numerics.variates import exponential_from, uniform_from


@subroutine
def normal(stream: Words) -> float:
    return math.sqrt(2.0 * exponential_from(stream)) * math.cos(math.pi * uniform_from(stream))


@subroutine
def log_gamma_variate(shape: float, stream: Words) -> float:
    """The logarithm of one with scale 1, since a small shape gives values that underflow."""
    boost = 0.0
    if shape < 1.0:
        boost, shape = -exponential_from(stream) / shape, shape + 1.0
    d = shape - 1.0 / 3.0
    while True:
        x = normal(stream)
        step = x / math.sqrt(9.0 * d)
        if step > -1.0:
            log_cube = 3.0 * math.log1p(step)
            if -exponential_from(stream) < 0.5 * x * x + d * (log_cube - math.expm1(log_cube)):
                return boost + math.log(d) + log_cube
