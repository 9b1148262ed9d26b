"""The distributions that a model can name, with their arguments, means and draws."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from slang.network.expressions import Expr, Number, apply

_LARGEST = sys.float_info.max
_LARGEST_POISSON_MEAN = 1e18
"""NumPy's draws stop just above it."""


class Range(NamedTuple):
    least: float
    most: float
    words: str
    is_whole: bool = False

    def holds(self, values: np.ndarray, in_whole_numbers: bool) -> np.ndarray:
        is_within = (values >= self.least) & (values <= self.most)
        return is_within & (values == np.floor(values)) if self.is_whole and in_whole_numbers else is_within


_ANY = Range(-_LARGEST, _LARGEST, "a finite number")
_FROM_ZERO = Range(0, _LARGEST, "0 or more")
_POSITIVE = Range(sys.float_info.min, _LARGEST, "above 0")
_MEAN_COUNT = Range(0, 2**53, "between 0 and 9e15")
_COUNT = Range(0, 2**53, "a whole number, 0 or more", is_whole=True)
_CHANCE = Range(0, 1, "between 0 and 1")


@dataclass(frozen=True, eq=False)
class Distribution:
    """One way to write one. A spread of 0 gives the mean itself."""

    name: str
    arguments: Mapping[str, Range]
    mean: Callable[..., Expr]
    draw: Callable[..., np.ndarray]
    """Takes a NumPy generator, and then an array for each argument."""
    is_signed: bool = False
    """Whether it can be negative where none of its arguments is."""

    def __reduce__(self) -> tuple[object, ...]:
        return _numbered, (DISTRIBUTIONS.index(self),)


def _numbered(number: int) -> Distribution:
    return DISTRIBUTIONS[number]


def _first(first: Expr, *others: Expr) -> Expr:
    return first


def _gamma(random: np.random.Generator, mean: np.ndarray, cv2: np.ndarray) -> np.ndarray:
    is_spread = cv2 > 1e-300
    cv2 = np.where(is_spread, cv2, 1.0)
    return mean * np.where(is_spread, random.standard_gamma(1 / cv2) * cv2, 1.0)


def _negative_binomial(random: np.random.Generator, mean: np.ndarray, size: np.ndarray) -> np.ndarray:
    return random.poisson(np.minimum(_gamma(random, mean, 1 / size), _LARGEST_POISSON_MEAN))


def _lognormal(random: np.random.Generator, mean: np.ndarray, cv2: np.ndarray) -> np.ndarray:
    return mean * random.lognormal(-np.log1p(cv2) / 2, np.sqrt(np.log1p(cv2)))


DISTRIBUTIONS = (
    Distribution("poisson", {"mean": _MEAN_COUNT}, _first, lambda random, mean: random.poisson(mean)),
    Distribution("negative_binomial", {"mean": _MEAN_COUNT, "size": _POSITIVE}, _first, _negative_binomial),
    Distribution(
        "binomial",
        {"n": _COUNT, "p": _CHANCE},
        lambda n, p: apply("*", n, p),
        lambda random, n, p: random.binomial(n.astype(np.int64), p),
    ),
    Distribution(
        "normal", {"mean": _ANY, "sd": _FROM_ZERO}, _first, lambda random, *both: random.normal(*both), True
    ),
    Distribution("lognormal", {"mean": _FROM_ZERO, "cv2": _FROM_ZERO}, _first, _lognormal),
    Distribution(
        "lognormal",
        {"median": _FROM_ZERO, "sdlog": _FROM_ZERO},
        lambda median, sd: apply("*", median, apply("exp", apply("/", apply("*", sd, sd), Number(2.0)))),
        lambda random, median, sd: median * random.lognormal(0, sd),
    ),
    Distribution("gamma", {"mean": _FROM_ZERO, "cv2": _FROM_ZERO}, _first, _gamma),
    Distribution(
        "gamma",
        {"shape": _FROM_ZERO, "rate": _POSITIVE},
        lambda shape, rate: apply("/", shape, rate),
        lambda random, shape, rate: random.standard_gamma(shape) / rate,
    ),
    Distribution(
        "beta",
        {"a": _POSITIVE, "b": _POSITIVE},
        lambda a, b: apply("/", a, apply("+", a, b)),
        lambda random, a, b: random.beta(a, b),
    ),
    Distribution(
        "uniform",
        {"low": _ANY, "high": _ANY},
        lambda low, high: apply("/", apply("+", low, high), Number(2.0)),
        lambda random, low, high: low + (high - low) * random.random(low.shape),
    ),
    Distribution("exponential", {"mean": _FROM_ZERO}, _first, lambda random, mean: random.exponential(mean)),
    Distribution("exactly", {"value": _ANY}, _first, lambda random, value: value),
)
"""Of two with one name, the second needs its arguments named. `engine/draws.py` draws them in this order."""
