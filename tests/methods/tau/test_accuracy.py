"""Means within 2% and spreads within 5%, of closed forms and of exact simulation.

Ensembles are large enough that their own noise is well inside those limits.
"""

import numpy as np
import pytest

import slang
from tests.support import MODELS, SHARED, needs_shared, reference

BIRTH_DEATH = slang.parse("""
param birth = 2, death = 1, first = 10
agent X = (split, birth).(X || X) + (die, death).nil
init X[first]
""")

EPIDEMIC = """
param size = 2000, first = 10, beta = 0.6
let N = S + E + I + R
agent S = (infect, beta * I / N).E
agent E = (onset, 0.5).I
agent I = (recover, 0.25).R
agent R
init S[size] || I[first]
"""


def assert_close(result, name, mean, sd=None):
    """Wherever the mean is at least a twentieth of its peak."""
    matters = mean >= 0.05 * mean.max()
    np.testing.assert_allclose(result[name][matters], mean[matters], rtol=0.02)
    if sd is not None:
        np.testing.assert_allclose(result.sd(name)[matters], sd[matters], rtol=0.05)


def assert_as_ssa(model, names, runs, **options):
    leaped = model.run("tau", runs=runs, seed=1, **options)
    exact = model.run("ssa", runs=10 * runs, seed=1, **options)
    for name in names:
        assert_close(leaped, name, exact[name], exact.sd(name))


@pytest.mark.parametrize(("first", "until"), [(10, 11.5), (1000, 7), (1e6, 0.05)])
def test_exponential_growth(first, until):
    result = BIRTH_DEATH.run("tau", until=until, every=until / 10, runs=8000, seed=1, params={"first": first})
    growth = np.exp(result.times)
    np.testing.assert_allclose(result["X"], first * growth, rtol=0.02)
    np.testing.assert_allclose(result.sd("X"), np.sqrt(3 * first * growth * (growth - 1)), rtol=0.05)


def test_the_error_falls_fourfold_when_epsilon_is_halved():
    def error(leap):
        result = BIRTH_DEATH.run("tau", until=5, runs=20, seed=1, leap=leap, params={"first": 5e13})
        return result["X"][-1] / (5e13 * np.exp(5)) - 1

    assert error(0.002) / error(0.001) == pytest.approx(4, rel=0.15)


@pytest.mark.parametrize(("first", "birth", "death"), [(1, 2, 1), (10, 1.1, 1), (1000, 0, 1)])
def test_the_chance_of_extinction(first, birth, death):
    params, runs, until = {"first": first, "birth": birth, "death": death}, 8000, 7
    result = BIRTH_DEATH.run("tau", times=[until], runs=runs, seed=1, params=params, by=["run"])
    growth = np.exp((birth - death) * until)
    chance = (death * (growth - 1) / (birth * growth - death)) ** first
    assert abs((result["X"] == 0).mean() - chance) < 4 * np.sqrt(chance * (1 - chance) / runs)


def test_an_epidemic_from_ten_cases():
    # Later on, a few stragglers make most of the spread, and it would take far more runs to measure.
    assert_as_ssa(slang.parse(EPIDEMIC), "SEIR", until=30, every=10, runs=12_000)


def test_a_leap_does_not_overshoot_a_when():
    model = slang.parse(EPIDEMIC + "when I > 1e7 once: beta = beta / 3")
    options = {"until": 80, "every": 4, "params": {"size": 1e9, "first": 1e5}}
    leaped, fluid = model.run("tau", runs=20, seed=1, **options), model.run("ode", **options)
    np.testing.assert_allclose(leaped["I"], fluid["I"], rtol=0.005)


def test_rates_that_answer_steeply_or_vanish_at_a_capacity():
    model = slang.parse("""
        agent X, Y
        rule make: nil -> X rate 2e4 / (1 + (X / 1000)^20)
        rule lose: X -> nil rate X
        rule grow: Y -> 2 Y rate 20 * Y * (1 - Y / 1000)
        init Y[100]
    """)
    assert_as_ssa(model, "XY", until=0.3, every=0.05, runs=8000)
    assert (model.run("tau", times=[2], runs=300, seed=1, by=["run"])["Y"] == 1000).all()


def test_a_large_count_that_follows_a_quick_small_one():
    model = slang.parse("""
        agent Off = (open, 30).On
        agent On = (close, 30).Off + (copy, 1000).(On || M)
        agent M = (decay, 1).nil
        init Off[1] || M[300]
    """)
    assert_as_ssa(model, "M", until=2, every=0.25, runs=6000)


def test_small_counts_on_a_grid_are_exact():
    expected = reference("sir_12x12_full.ssa.csv")
    result = slang.load(MODELS / "sir_12x12.sir").run("tau", runs=400, seed=1)
    assert (abs(result["S"] - expected["S"]) <= 4 * expected["S.sd"] / 400**0.5).all()


@needs_shared
def test_age_groups_with_a_lockdown():
    model, expected = slang.load(SHARED / "models" / "age_sir.sir"), reference("age_sir.ode.csv")
    result = model.run("tau", times=expected["time"], runs=30, seed=1)
    assert result["R"][-1] == pytest.approx(expected["R"][-1], rel=0.002)
    assert result["I"].max() == pytest.approx(expected["I"].max(), rel=0.02)


@pytest.mark.parametrize("size", [30, 10**4, 10**9])
@pytest.mark.parametrize("speed", [0.6, 1.19])
def test_the_spread_at_a_steady_state(size, speed):
    model = slang.parse(
        f"agent X = (die, {speed}).nil\nrule come: nil -> X rate {speed * size}\ninit X[{size}]"
    )
    result = model.run("tau", times=np.arange(10, 200, 2.3), runs=400, seed=1)
    assert result["X"].mean() == pytest.approx(size, abs=0.03 * size**0.5)
    assert (result.sd("X") ** 2).mean() == pytest.approx(size, rel=0.03)


@pytest.mark.parametrize(
    ("birth", "stiffness"),
    [("X0 + 20 * (X0 - X)", 21), ("2 * X0 / (1 + (X / X0)^40)", 21), ("X0 * exp(9 * (1 - X / X0))", 10)],
)
def test_the_spread_under_steep_feedback(birth, stiffness):
    model = slang.parse(
        f"param X0 = 1e8\nagent X = (die, 1).nil\nrule come: nil -> X rate {birth}\ninit X[X0]"
    )
    result = model.run("tau", times=np.arange(1, 10, 0.23), runs=400, seed=1)
    assert (result.sd("X") ** 2).mean() == pytest.approx(1e8 / stiffness, rel=0.05)
