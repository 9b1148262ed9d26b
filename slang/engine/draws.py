"""The draws of an event, in compiled code. They have the laws of `network/distributions.py`."""

from __future__ import annotations

import math

import numpy as np

from slang.jit.callback import callback
from slang.jit.functions import inline, subroutine
from slang.jit.record import Floats, Words
from slang.numerics.continuous import log_gamma_variate, normal
from slang.numerics.variates import binomial, exponential_from, poisson, uniform_from

_POISSON, _NEGATIVE_BINOMIAL, _BINOMIAL, _NORMAL, _LOGNORMAL, _BY_MEDIAN = range(6)
_GAMMA, _BY_SHAPE, _BETA, _UNIFORM, _EXPONENTIAL = range(6, 11)


@inline
def _gamma(mean: float, cv2: float, stream: Words) -> float:
    return mean * cv2 * math.exp(log_gamma_variate(1.0 / cv2, stream)) if cv2 > 1e-300 else mean


@subroutine
def _variate(kind: int, a: float, b: float, stream: Words) -> float:
    if kind in (_POISSON, _NEGATIVE_BINOMIAL):
        return poisson(a if kind == _POISSON else _gamma(a, 1.0 / b, stream), stream)
    if kind == _BINOMIAL:
        return binomial(a, b, stream) if a == np.floor(a) else math.nan
    if kind == _NORMAL:
        return a + b * normal(stream)
    if kind == _LOGNORMAL:
        return a * math.exp(math.sqrt(math.log1p(b)) * normal(stream) - math.log1p(b) / 2)
    if kind == _BY_MEDIAN:
        return a * math.exp(b * normal(stream))
    if kind == _GAMMA:
        return _gamma(a, b, stream)
    if kind == _BY_SHAPE:
        return math.exp(log_gamma_variate(a, stream)) / b if a > 0.0 else 0.0
    if kind == _BETA:
        return 1.0 / (1.0 + math.exp(log_gamma_variate(b, stream) - log_gamma_variate(a, stream)))
    if kind == _UNIFORM:
        return a + (b - a) * uniform_from(stream) if a <= b else math.nan
    return a * exponential_from(stream) if kind == _EXPONENTIAL else a


@callback
def draw(kind: int, arguments: Floats, stream: Words, out: Floats) -> int:
    """The arguments lie in their ranges. Where they still don't suit, the draw is NaN."""
    is_single = kind == _POISSON or kind >= _EXPONENTIAL
    out[0] = _variate(kind, arguments[0], 0.0 if is_single else arguments[1], stream)
    return 0
