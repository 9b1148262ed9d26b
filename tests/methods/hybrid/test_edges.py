"""`hybrid` passes over no band, pulse or `when`, and its rest knows troughs and empty compartments."""

import math

import numpy as np
import pytest

import slang

BACKGROUNDS = ["master", "ode", "moments"]
RISING = "space complete(4)\nagent V, Y\nrule v: nil -> V rate 0.5 * (index > 0)\n"
"""The total is 1.5 t, all of it in the rest."""


def run(text, background, until, runs=4):
    closure = "linearisation" if background == "moments" else None
    options = {"focus": "index == 0", "by": "location", "seed": 1, "closure": closure}
    return slang.parse(text).run(
        "hybrid", background=background, until=until, every=until, runs=runs, **options
    )


def poisson(mean, runs=4):
    return pytest.approx(mean, abs=4 * math.sqrt(mean / runs))


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        ("if total(V) > 30 and total(V) < 30.015 then 1e6 else 0", 1e4),
        ("1e6 * exp(-((total(V) - 30) / 0.015)^2)", 1e4 * math.sqrt(math.pi)),
    ],
)
def test_both_sides_feel_a_narrow_band_in_a_total(rate, expected):
    gained = run(f"{RISING}rule r: nil -> Y rate {rate}", "ode", until=40)["Y"][-1]
    assert gained[0] == poisson(expected)
    assert gained[1:] == pytest.approx(expected, rel=2e-3)


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_a_pulse_that_a_count_times_reaches_the_other_side(background):
    text = """space line(2)
    agent X, Y
    init X[30 + 5 * index]
    rule r: nil -> Y rate sum(if t > nb.X and t < nb.X + 0.01 then 1e6 else 0)"""
    assert run(text, background, until=100)["Y"][-1] == poisson(1e4)


def test_each_state_of_the_rest_sends_its_own_pulse():
    text = """space line(2)
    agent X, Y
    init X[6]
    init X -> nil with probability 0.5
    rule r: nil -> Y@nb rate if t > 9 * X + 1 and t < 9 * X + 1.01 then 1e6 else 0"""
    assert run(text, "master", until=100)["Y"][-1] == poisson(1e4)


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_a_when_that_turns_true_and_false_again(background):
    text = f"""{RISING}agent A, B, C, D
    when total(V) == 13: A = A + 1
    when total(V) % 10 == 3: B = B + 1
    when total(V) % 10 > 9.99: C = C + 1
    when t % 0.1 == 0: D = D + 1"""
    result = run(text, background, until=15.55)
    assert pytest.approx(np.tile([1, 3, 2, 156], (4, 1))) == np.array([result[name][-1] for name in "ABCD"]).T


def test_each_run_has_its_own_time_for_a_pulse_that_an_event_sets():
    text = """space line(2)
    param start = 1000
    agent V, Y
    rule v: nil -> V rate index == 0
    when total(V) > 0 once: start = t + 20
    rule r: nil -> Y rate if t > start and t < start + 0.01 then 100 else 0"""
    assert run(text, "ode", until=50)["Y"][-1, 1] == pytest.approx(1, rel=1e-4)


def test_an_event_without_end_is_named():
    with pytest.raises(slang.SlangError, match="at time") as error:
        run(f"{RISING}when V > 0: V = 0", "ode", until=40)
    assert error.value.code == "E0504"


@pytest.mark.parametrize("background", BACKGROUNDS)
def test_the_rest_grows_back_from_a_trough_or_warns(background):
    text = "space line(2)\nagent I = (die, 1).nil + (split, if t > 60 then 2 else 0).(I || I)\ninit I[1]"
    result = run(text, background, until=120)
    if background == "master":
        assert "W0705" in [note.code for note in result.notes]
    else:
        assert result["I"][-1, 1] == pytest.approx(1, rel=2e-3)


@pytest.mark.parametrize("old", ["Old", "total(Old)"])
def test_doses_by_priority(old):
    text = f"""space line(3)
    agent Old, Young, V, W
    rule first:  Old -> V   rate 2
    rule second: Young -> W rate if {old} > 0 then 0 else 2
    init Old[10 * (index > 0)] || Young[20]"""
    result = run(text, "ode", until=8)
    assert result["V"][-1, 1:] == pytest.approx(10, rel=1e-4)
    assert result["W"][-1, 1:] == pytest.approx(6, rel=1e-3)


def test_neighbours_on_both_sides_share_an_empty_compartment():
    text = """space line(3)
    agent X, Y
    rule i where index == 1: nil -> X rate 1
    rule a: X@nb -> Y rate if index == 0 then 2 else 6"""
    gained = run(text, "ode", until=20, runs=32)["Y"][-1]
    assert gained[0] == poisson(5, runs=32)
    assert gained[2] == pytest.approx(15, rel=1e-3)


def test_a_full_compartment_is_not_throttled():
    text = """space line(2)
    agent A, B
    init A[100 * index]
    rule f: A -> B rate 1e6 * A / (A + B)
    rule b: B -> A rate 1e4 * B"""
    assert run(text, "ode", until=3650)["A"][-1, 1] == pytest.approx(50, rel=1e-4)


def test_the_rest_has_its_second_epidemic_on_time():
    text = """space line(2)
    param mu = 1 / (70 * 365)
    agent S = (infect, 1.5 * I / 1e6).I + (die, mu).nil
    agent I = (leave, 1 / 7 + mu).nil
    rule birth: nil -> S rate mu * 1e6 * index
    init S[999_999 * index] || I[index]"""
    result = run(text, "ode", until=29200)
    # From SciPy, in log I. The trough is at 5e-74.
    assert [result[name][-1, 1] for name in "SI"] == pytest.approx([96046.76, 235.24], rel=1e-3)
