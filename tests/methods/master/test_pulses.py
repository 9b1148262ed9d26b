"""`master` steps over nothing, whichever state, field or parameter says when a rate acts."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import slang

RANDOM = "agent X, Y\ninit X[60]\ninit X -> nil with probability 0.5\n"
RISING = "space complete(5)\nagent V, Y\nrule v: nil -> V rate 0.5\n"
ROOT_PI = math.sqrt(math.pi)


def last(text, column="Y", until=100, **options):
    return slang.parse(text).run("master", until=until, every=until, **options)[column][-1]


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("if t > X and t < X + 10 then 1 else 0", 10),
        ("if t > 1.37 * X and t < 1.37 * X + 0.001 then 1000 * X else 0", 30),
        ("100 * exp(-((t - X) / 0.01)^2)", ROOT_PI),
    ],
)
def test_a_pulse_falls_at_its_own_time_in_each_state(rate, expected):
    assert last(f"{RANDOM}rule r: nil -> Y rate {rate}") == pytest.approx(expected, rel=1e-4)


def test_a_pulse_timed_by_a_count_that_changes():
    text = """agent X, Y
    init X[5]
    rule b: nil -> X rate 0.05
    rule r: nil -> Y rate if t > X + 0.3 and t < X + 0.31 then 100 else 0"""
    parts = [
        integrate.quad(lambda t, k=k: 100 * stats.poisson.pmf(k, 0.05 * t), k + 5.3, k + 5.31)[0]
        for k in range(20)
    ]
    assert last(text, until=30) == pytest.approx(sum(parts), rel=1e-4)


def test_a_pulse_timed_by_a_parameter_that_each_state_carries():
    text = f"""{RANDOM}param start = 1000
    at 1: start = X + 2.5
    rule r: nil -> Y rate if t > start and t < start + 0.01 then 100 else 0"""
    assert last(text) == pytest.approx(1, rel=1e-4)


def test_each_class_has_its_own_pulse():
    text = """space line(3)
    agent X, Y
    init X[10 + 7 * index]
    rule r: nil -> Y@nb rate if t > nb.X + index and t < nb.X + index + 0.01 then 100 * nb.X else 0"""
    result = slang.parse(text).run("master", resolve="location", by="location")
    assert result["Y"][-1] == pytest.approx([10, 34, 24], rel=1e-4)


def test_a_pulse_timed_by_both_ends_of_an_edge():
    text = """space line(2)
    agent X, Y
    init X[6]
    init X -> nil with probability 0.5
    rule r: nil -> Y@nb rate if t > 1 + X + 7 * nb.X and t < 1.01 + X + 7 * nb.X then 100 else 0"""
    assert last(text) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("if sum(nb.V) > 40 and sum(nb.V) < 40.02 then 100 else 0", 1),
        ("100 * exp(-((sum(nb.V) - 40) / 0.02)^2)", ROOT_PI),
    ],
)
def test_a_band_in_the_mean_of_the_neighbours(rate, expected):
    assert last(f"{RISING}rule r: nil -> Y rate {rate}", until=30) == pytest.approx(expected, rel=1e-3)


def test_a_band_in_a_total_is_met_at_another_time_in_each_state():
    text = f"{RISING}rule r: nil -> Y rate if total(V) > 20.5 and total(V) < 20.52 then 100 else 0"
    own = np.arange(21)
    expected = stats.poisson.pmf(own, 0.5 * (20.51 - own) / 2).sum()
    assert last(text, until=15) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        ("total(V) % 10 > 9.99", 7),
        ("total(V) == 33", 1),
        ("total(V) > 2 * t + 5 and total(V) < 2 * t + 5.001", 1),
        ("t % 0.1 == 0", 301),
    ],
)
def test_a_when_that_turns_true_and_false_again(condition, expected):
    assert last(f"{RISING}when {condition}: Y = Y + 1", until=30.05) == pytest.approx(expected)


def test_a_threshold_that_holds_a_mean_is_named():
    text = "space complete(4)\nagent X = (die, 0.1).nil\nrule a: nil -> X rate 2 * (sum(nb.X) < 15)"
    with pytest.raises(slang.SlangError, match=r"time 2\.8") as error:
        last(text, "X")
    assert error.value.code == "E0701" and "rule a" in str(error.value)


def test_a_test_for_anyone_elsewhere_is_doubted_only_when_they_are_few():
    text = "space complete(4)\nagent X = (die, 1).nil\nagent Y\nrule y: nil -> Y rate total(X) > 0\ninit X[9]"
    model = slang.parse(text)
    assert [[each.code for each in model.run("master", until=t).notes] for t in (1, 9)] == [
        [None],
        [None, "W0901"],
    ]
