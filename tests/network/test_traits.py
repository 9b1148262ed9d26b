import math
import pickle

import numpy as np
import pytest

from slang.diagnostics import ModelError, Source, Span
from slang.network.traits import density, gamma, lognormal

SPAN = Span(Source("model.sir", "set risk"), 0, 3)


def class_moment(trait, order):
    return trait.shares @ trait.values**order


@pytest.mark.parametrize("family", [lognormal, gamma])
@pytest.mark.parametrize("cv2", [0, 1e-9, 0.1, 1, 20, 1e4])
@pytest.mark.parametrize("classes", [2, 3, 7, 32, 200])
def test_classes_keep_mean_and_variance(family, cv2, classes):
    trait = pickle.loads(pickle.dumps(family(2.5, cv2, classes, SPAN)))
    assert len(trait.values) == len(trait.shares) == classes
    assert (trait.values >= 0).all() and (trait.shares > 0).all() and (np.diff(trait.values) >= 0).all()
    assert class_moment(trait, 0) == pytest.approx(1, rel=1e-12)
    assert class_moment(trait, 1) == pytest.approx(2.5, rel=1e-10)
    assert trait.shares @ (trait.values / 2.5 - 1) ** 2 == pytest.approx(cv2, rel=1e-8)


def test_moments_are_those_of_the_distribution():
    assert lognormal(2, 1, 32, SPAN).moments[:4] == (1, 2, 8, 64)
    assert gamma(2, 1, 32, SPAN).moments[:4] == (1, 2, 8, 48)


@pytest.mark.parametrize("cv2", [0.25, 1, 4])
def test_classes_have_the_laplace_transform_of_a_gamma(cv2):
    trait = gamma(1, cv2, 32, SPAN)
    for exposure in (0.1, 1, 5, 20):
        escaped = trait.shares @ np.exp(-exposure * trait.values)
        assert escaped == pytest.approx((1 + cv2 * exposure) ** (-1 / cv2), abs=2e-4)


def test_a_modest_population_fills_every_class():
    assert lognormal(1, 1, 32, SPAN).shares.min() > 1e-3


@pytest.mark.parametrize(
    ("function", "low", "high", "mean", "square"),
    [
        (lambda v: np.array(1.0), -1, 3, 1, 7 / 3),
        (lambda v: np.exp(-v), 0, math.inf, 1, 2),
        (lambda v: 1 / (1 + v) ** 4, 0, math.inf, 0.5, 1),
        (lambda v: np.where(v < 0.7, 1.0, 0.0), 0, 50, 0.35, 0.49 / 3),
        (lambda v: 1 / np.sqrt(v * (1 - v)), 0, 1, 0.5, 0.375),
        (lambda v: np.exp(-((v - 1000) ** 2) / 2), 0, math.inf, 1000, 1_000_001),
        (lambda v: np.exp(v) / np.exp(2 * v), 0, math.inf, 1, 2),
    ],
)
@pytest.mark.parametrize("classes", [2, 3, 32])
def test_density(function, low, high, mean, square, classes):
    trait = density(function, low, high, classes, SPAN)
    assert trait.moments[1:3] == pytest.approx((mean, square), rel=1e-6)
    assert (class_moment(trait, 1), class_moment(trait, 2)) == pytest.approx((mean, square), rel=1e-6)
    assert low <= trait.values.min() and trait.values.max() <= min(high, 2000)


@pytest.mark.parametrize(("power", "highest"), [(2.5, 1), (3, 1), (4, 2), (4.5, 3), (9, 7)])
def test_a_heavy_tail_lacks_high_moments(power, highest):
    trait = density(lambda v: (1 + v) ** -power, 0, math.inf, 32, SPAN)
    assert trait.has_moment(highest) and not trait.has_moment(highest + 1)
    assert class_moment(trait, 1) == pytest.approx(1 / (power - 2), rel=1e-6)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gamma(0, 1, 32, SPAN), "`mean` is 0"),
        (lambda: gamma(1, -1, 32, SPAN), "`cv2` is -1"),
        (lambda: lognormal(1, math.nan, 32, SPAN), "`cv2` is nan"),
        (lambda: lognormal(1, 1, 2.5, SPAN), "`classes` is 2.5"),
        (lambda: density(np.exp, 2, 1, 32, SPAN), "from 2 to 1"),
        (lambda: density(lambda v: 1 - v, 0, 2, 32, SPAN), "this density is -"),
        (lambda: density(np.zeros_like, 0, 2, 32, SPAN), "0 everywhere"),
        (lambda: density(lambda v: 1 / v, 0, 1, 32, SPAN), "normalised"),
        (lambda: density(lambda v: 1 / (1 - v), 0, 1, 32, SPAN), "normalised"),
        (lambda: density(np.ones_like, 0, math.inf, 32, SPAN), "normalised"),
        (lambda: density(lambda v: (1 + v) ** -2, 0, math.inf, 32, SPAN), "no mean"),
    ],
)
def test_bad_arguments(make, words):
    with pytest.raises(ModelError, match=words):
        make()
