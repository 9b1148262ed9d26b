"""Rates that read the time, and events."""

import numpy as np
import pytest

import slang

BOTH = ("tau", {"seed": 1}), ("ode", {})


def test_seasons_and_a_small_quick_ripple():
    model = slang.parse("""
        agent X = (split, 1 + 0.5 * sin(t) + 0.05 * cos(20 * t)).(X || X) + (die, 1).nil
        init X[1e10]
    """)
    result = model.run("tau", until=20, seed=1)
    t = result.times
    expected = 1e10 * np.exp(0.5 * (1 - np.cos(t)) + np.sin(20 * t) / 400)
    np.testing.assert_allclose(result["X"], expected, rtol=0.002)


def test_no_pulse_is_stepped_over(tmp_path):
    (tmp_path / "blip.csv").write_text("time,value\n0,0\n30,2\n30.000001,0\n")
    (tmp_path / "model.sir").write_text("""
        param steps = series("blip.csv"), ramp = series("blip.csv", interpolate = linear), opened = 1e9
        agent Bell, Box, Steps, Ramp, Later
        rule bell:  nil -> Bell  rate 1e12 * exp(-((t - 7.3) / 1e-6)^2)
        rule box:   nil -> Box   rate if t > 12.3 and t < 12.300001 then 1e12 else 0
        rule steps: nil -> Steps rate 1e12 * steps
        rule ramp:  nil -> Ramp  rate 1e6 * ramp
        rule later: nil -> Later rate if t > opened + 1 and t < opened + 1.000001 then 1e12 else 0
        when Box > 1000 once: opened = t
    """)
    result = slang.load(tmp_path / "model.sir").run("tau", times=[100], seed=1)
    found = [result[name][0] for name in ("Bell", "Box", "Steps", "Ramp", "Later")]
    np.testing.assert_allclose(found, [1e6 * np.pi**0.5, 1e6, 2e6, 3e7, 1e6], rtol=0.005)


def test_a_rate_that_holds_for_an_instant_only():
    model = slang.parse("agent X = (die, if t > 0 and t != 1 then 1 else 1e6).nil\ninit X[1e9]")
    assert model.run("tau", until=2, seed=1)["X"][-1] == pytest.approx(1e9 * np.exp(-2), rel=0.001)


def test_events_come_at_their_times_and_before_outputs():
    model = slang.parse("""
        param k = 1
        agent X = (die, k).nil
        agent Y, Bell
        init X[1e9]
        at 0.3 every 0.3: X -> Y with probability 0.5
        at 0.5: k = 3
        when t >= 0.7: Bell = 1
        observe pace = k
    """)
    result = model.run("tau", until=0.9, every=0.1, runs=2, seed=1)
    t = result.times
    expected = 1e9 * np.exp(-t - 2 * np.maximum(t - 0.5, 0)) / 2 ** (np.arange(10) // 3)
    np.testing.assert_allclose(result["X"], expected, rtol=0.002)
    assert result["pace"].tolist() == [1] * 5 + [3] * 5
    assert result["Bell"].tolist() == [0] * 7 + [1] * 3


def test_a_local_when_acts_at_the_very_jump_among_large_counts():
    model = slang.parse("""
        space line(4)
        param k = 1e5
        agent X
        rule arrive: nil -> X rate k
        when X >= 1e5 * (1 + index) where index != 2: k = 0
    """)
    counts = model.run("tau", times=[5], runs=20, seed=1, by=["run", "location"])["X"][:, 0]
    assert (counts[:, [0, 1, 3]] == [1e5, 2e5, 4e5]).all()
    assert counts[:, 2].mean() == pytest.approx(5e5, rel=0.002)


@pytest.mark.parametrize(
    ("rate", "until"),
    [
        ("1e5 * min(X, t)", 100),
        ("1e5 * sqrt(X * t)", 100),
        ("1e5 * X / (1 + (X * t)^2) * 1000", 3),
        ("(1e-20 + 1e-20 * sin(t / 1e7)) * X^7", 1e9),
    ],
)
def test_the_time_is_followed_wherever_it_stands(rate, until):
    model = slang.parse(f"agent X, Y\ninit X[1000]\nrule r: nil -> Y rate {rate}")
    leaped, fluid = (model.run(method, until=until, every=until / 4, **seed)["Y"] for method, seed in BOTH)
    np.testing.assert_allclose(leaped, fluid, rtol=0.003)


def test_a_quick_season_in_one_location_leaves_the_others_alone():
    model = slang.parse("""
        space line(200)
        agent X = (die, 1).nil
        rule come: nil -> X rate 1e9 * (if index == 0 then 2 + sin(100 * t) else 2)
        init X[1e9]
    """)
    leaped, fluid = (model.run(method, until=1, every=0.1, by=["location"], **seed) for method, seed in BOTH)
    np.testing.assert_allclose(leaped["X"], fluid["X"], rtol=0.002)
    assert leaped.stats["steps"] < 200 * 100


def test_a_huge_rate_for_a_moment():
    model = slang.parse("agent X\nrule come: nil -> X rate 1e21")
    assert model.run("tau", times=[1e-9], seed=1)["X"] == pytest.approx(1e12, rel=1e-4)
