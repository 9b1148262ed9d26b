"""Thresholds and narrow bands that lie between the ends of a leap."""

import numpy as np
import pytest

import slang

GROWTH = "space line(3)\nagent X = (split, 1).X[2]\nagent Y\ninit X[1e5]\n"


@pytest.mark.parametrize("read", ["X", "total(X)"])
@pytest.mark.parametrize(
    ("shape", "area"),
    [("abs(gap) < 5", 9), ("exp(-(gap / 4)^2)", 4 * np.pi**0.5), ("max(0, 3 - abs(gap))", 9)],
)
def test_a_narrow_band_is_crossed_by_single_jumps(read, shape, area):
    """Each count on the way lasts for 1 / count on average."""
    model = slang.parse(GROWTH + f"let gap = {read} - 5e5\nrule mark: nil -> Y rate 5e6 * ({shape})")
    result = model.run("tau", times=[2], runs=300, seed=1, by=["run"])
    found = result["Y"].ravel()
    assert abs(found.mean() - 10 * area) < 4 * found.std() / 300**0.5


@pytest.mark.parametrize("read", ["X", "total(X)", "sum(nb.X)", "X + sum(nb.X)"])
def test_a_when_acts_at_the_very_count(read):
    model = slang.parse(GROWTH + f"when {read} == 600_001 once: Y = {read}")
    assert (model.run("tau", times=[2], runs=20, seed=1, by=["run", "location"])["Y"] == 600_001).all()


@pytest.mark.parametrize("room", ["1 - X / 1e6", "1 - total(X) / 3e6"])
def test_a_capacity_is_reached_and_never_passed(room):
    model = slang.parse(f"space line(3)\nagent X = (split, {room}).X[2]\ninit X[10]")
    assert (model.run("tau", times=[60], runs=10, seed=1, by=["run"])["X"] == 1e6).all()


def test_a_switch_that_turns_on_a_wall():
    model = slang.parse("""
        agent Off = (on, 1).On
        agent On, X
        rule grow: X -> 2 X rate On * X / (1 + exp((X - 1e5) / 10))
        init Off[1] || X[1e4]
    """)
    found = model.run("tau", times=[30], runs=50, seed=1, by=["run"])["X"]
    assert ((found > 100_080) & (found < 100_160)).all()


def test_noise_crosses_a_threshold_as_often_as_it_should():
    model = slang.parse("""
        param hits = 0
        agent X = (die, 1).nil
        rule come: nil -> X rate 900
        init X[900]
        when X > 960 once: hits = 1
        observe H = hits
    """)
    leaped, exact = (model.run(method, times=[3], runs=3000, seed=1)["H"][0] for method in ("tau", "ssa"))
    assert abs(leaped - exact) < 4 * np.sqrt(2 * exact * (1 - exact) / 3000)
