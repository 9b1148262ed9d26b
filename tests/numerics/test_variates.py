"""The random counts against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from slang.jit.functions import jit
from slang.jit.intrinsics import scratch, words
from slang.jit.record import Floats, Record, Words
from slang.numerics.variates import binomial, binomials, count_before, poisson, seed_stream

DRAWS = 100_000
POISSON, BINOMIAL, BEFORE = range(3)


@jit
def draw(kind, size, chance, draws):
    stream = words(scratch(4))
    seed_stream(stream, np.uint64(1), 0)
    for k in range(len(draws)):
        if kind == POISSON:
            draws[k] = poisson(size, stream)
        elif kind == BINOMIAL:
            draws[k] = binomial(size, chance, stream)
        else:
            draws[k] = count_before(size, chance, np.uint64(1), k)


def sample(kind, size, chance=0.0):
    draws = np.empty(DRAWS)
    draw(kind, float(size), chance, draws)
    return draws


def assert_drawn_from(draws, distribution):
    cuts = np.unique(distribution.ppf(np.linspace(0.001, 0.999, 40)))
    cuts = cuts[distribution.cdf(cuts) < 1]
    expected = np.diff([0, *distribution.cdf(cuts), 1]) * DRAWS
    observed = np.bincount(np.searchsorted(cuts, draws), minlength=len(expected))
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@pytest.mark.parametrize("mean", [0.02, 0.9, 13.9, 14.1, 31, 130, 1e4])
def test_poisson(mean):
    assert_drawn_from(sample(POISSON, mean), stats.poisson(mean))


def test_poisson_of_a_huge_mean():
    assert_drawn_from(sample(POISSON, 1e14), stats.norm(1e14, 1e7))


@pytest.mark.parametrize("kind", [BINOMIAL, BEFORE])
@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (7, 0.5), (29, 0.5), (100, 0.97), (200, 0.2), (5000, 0.01), (10**7, 0.4), (10**15, 2e-14)],
)
def test_binomial(kind, trials, chance):
    assert_drawn_from(sample(kind, trials, chance), stats.binom(trials, chance))


class Draws(Record):
    trials: Floats
    chances: Floats
    stream: Words


@jit
def draw_together(draws, count):
    seed_stream(draws.stream, np.uint64(1), 0)
    binomials(draws.trials, draws.chances, count, draws.stream)


def test_binomials_side_by_side():
    cases = [(1, 0.3), (2, 0.5), (27, 0.5), (100, 0.97), (500, 0.001), (5000, 0.01), (10**12, 9e-12)]
    trials, chances = np.tile(np.array(cases), (DRAWS, 1)).T.copy()
    draw_together(Draws(trials=trials, chances=chances, stream=np.zeros(4, np.uint64)), len(trials))
    for k, case in enumerate(cases):
        assert_drawn_from(chances[k :: len(cases)], stats.binom(*case))


def test_one_stream_stands_for_the_same_points():
    between = sample(BEFORE, 3000, 0.51) - sample(BEFORE, 3000, 0.495)
    assert between.min() >= 0
    assert_drawn_from(between, stats.binom(3000, 0.015))
