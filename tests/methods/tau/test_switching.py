"""Runs that go to the exact kernel, and come back."""

import numpy as np
import pytest

import slang
from slang.methods.tau import switching
from tests.exact import solve_exactly

CYCLES = slang.parse("""
space line(3)
param k = 1, rises = 0
agent X = (split, k).X[2] + (die, 1).nil + (move, 0.1).X@nb
agent Ticks
rule come: nil -> X rate 20
at 1 every 1: Ticks = Ticks + 1
at 3 every 16: k = 2.5
at 11 every 16: k = 0
when X > 1e5 once: rises = rises + 1
when t % 16 > 15.5: rises = rises + 10
observe Rises = rises
""")


@pytest.fixture
def restless(monkeypatch):
    """Hands a run over far more often than would pay."""
    monkeypatch.setattr(switching, "review_nanoseconds", lambda network: 1e4)


def test_a_model_that_stays_small_is_simulated_exactly():
    model = slang.load("std:sir_12x12")
    leaped, exact = (model.run(method, runs=3, seed=1) for method in ("tau", "ssa"))
    np.testing.assert_array_equal(leaped["I"], exact["I"])
    assert leaped.stats["steps"] == 0


def test_small_counts_that_can_grow_cost_few_steps():
    model = slang.parse("space grid(8, 8)\nagent X = (die, 1).nil + (move, 1).X@nb\nrule r: nil -> X rate 5")
    result = model.run("tau", until=300, seed=1)
    assert result.stats["steps"] < result.stats["events"] / 100
    assert result["X"][10:].mean() == pytest.approx(5, rel=0.03)


def test_no_event_is_lost_or_repeated_in_handing_over(restless):
    result = CYCLES.run("tau", until=32, every=1, runs=10, seed=1, by=["run"])
    assert (result["Ticks"] == result.times).all() and (result["Rises"][:, -1] == 1 + 20).all()
    grown = (60 + 20 / 1.5) * np.exp(12)
    assert result["X"][:, 11].mean() == pytest.approx(grown, rel=0.15)
    assert 0 < result.stats["steps"] < result.stats["events"] / 1000


@pytest.mark.parametrize("is_restless", [False, True])
def test_outputs_the_end_and_threads_change_no_run(is_restless, request):
    if is_restless:
        request.getfixturevalue("restless")
    options = {"seed": 1, "by": ["run", "location"]}
    fine = CYCLES.run("tau", until=32, every=0.125, runs=4, threads=2, **options)
    coarse = CYCLES.run("tau", until=24, every=4, runs=2, threads=1, **options)
    np.testing.assert_array_equal(fine["X"][:2, :193:32], coarse["X"])


def test_handing_over_keeps_the_law(restless):
    model = slang.parse("agent X = (die, 1).nil\nrule come: nil -> X rate if X < 8 then 6 else 0")
    result = model.run("tau", times=[300, 900], runs=2000, seed=1)
    exact = solve_exactly(model.network, result.times)
    assert result.stats["steps"] > 2000
    assert (abs(result["X"] - exact.mean("X")) < 4 * exact.sd("X") / 2000**0.5).all()
