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


@pytest.mark.parametrize("read", ["when A > 300: Y = Y + 1", "rule y: nil -> Y rate 10 * (A > 300)"])
def test_a_threshold_on_a_count_that_neighbours_feed(read):
    model = slang.parse(
        f"space line(3)\nagent A = (move, 1).A@nb\nagent Y\ninit A[1000] where index == 1\n{read}"
    )
    leaped, exact = (model.run(method, times=[1.2], runs=1500, seed=1) for method in ("tau", "ssa"))
    assert abs(leaped["Y"] - exact["Y"]) < 4 * exact.sd("Y") * (2 / 1500) ** 0.5


def test_a_watched_count_that_only_neighbours_change():
    model = slang.parse("""
        space line(2)
        agent A, Y
        rule send: nil -> A@nb rate 1e9
        when A >= 5e8 once: Y = A
    """)
    assert (model.run("tau", times=[1], runs=5, seed=1, by=["run", "location"])["Y"] == 5e8).all()


def test_a_total_that_stays_far_from_its_threshold():
    model = slang.parse("space line(2)\nagent X = (move, 1).X@nb\ninit X[1]\nwhen total(X) > 100: X = 0")
    assert model.run("tau", times=[5000], seed=1)["X"] == 1


def test_changes_quicker_than_the_clock_can_tell():
    model = slang.parse("""
        param k = 0, hits = 0
        agent X = (on, k).Y
        agent Y = (off, k).nil
        init X[20_000]
        at 1e9: k = 1e9
        when Y > 5000 once: hits = Y
        observe H = hits
    """)
    result = model.run("tau", times=[1e9 + 1], seed=1)
    assert (result["X"][0], result["Y"][0]) == (0, 0) and 5000 < result["H"][0] < 5100
