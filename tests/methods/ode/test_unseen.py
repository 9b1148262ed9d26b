"""What a count does within one step: bands, bells and conditions that turn true and false again."""

import math

import numpy as np
import pytest

import slang

RISING = "agent X, Y\nrule rise: nil -> X rate 0.4\n"
"""`X` is linear in time, so nothing in its own equation shortens a step."""


def last(text, column="Y", method="ode", **options):
    return slang.parse(text).run(method, **{"until": 100, "every": 100, **options})[column][-1]


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("if X > 15 and X < 15.001 then 1000 else 0", 1),
        ("if X > 15 then (if X < 15.001 then 1001 else 1) else 1", 41),
        ("1000 * (X > 15) * (X < 15.001)", 1),
        ("1000 * ((X > 15) - (X > 15.001))", 1),
        ("if not (X < 15 or X > 15.001) then 1000 else 0", 1),
        ("if abs(X - 15) < 5e-7 then 1e6 else 0", 1),
        ("if floor(1000 * X) == 15000 then 1000 else 0", 1),
        ("if X % 7 > 6.999 then 1000 else 0", 5),
        ("1 + (-1)^floor(X)", 40),
        ("if sin(X) > 0.999999 then 1 else 0", 7 * 2 * math.acos(0.999999)),
        ("1000 * max(0, 1 - abs(X - 15) / 0.001)", 1),
        ("max(100, 101 - abs(X - 15) / 0.1)", 4000.1),
        ("exp(-((X - 15) / 1e-3)^2) / 1e-3 / sqrt(pi)", 1),
        ("exp(-(X^2 - 30 * X + 225) / 0.01) / 0.1 / sqrt(pi)", 1),
        ("1e-8 / (1e-16 + (X - 15)^2) / pi", 1),
        ("100 + tanh(1e3 * (X - 15)) - tanh(1e3 * (X - 15.05))", 4000.1),
        ("1 / (1 + exp(-1e3 * (X - 15))) / (1 + exp(1e3 * (X - 15.1)))", 0.1),
        (
            "sin(X / 10)^200000",
            10 * math.sqrt(math.pi) * math.exp(math.lgamma(100000.5) - math.lgamma(100001)),
        ),
        ("if X^2 > 225 and X * X < 15.001^2 then 1000 else 0", 1),
        ("if t > X + 30 and t < X + 30.0006 then 1 else 0", 0.0004),
    ],
)
@pytest.mark.parametrize("stiff", ["", "agent Z\nrule in: nil -> Z rate X\nrule out: Z -> nil rate 1e6 * Z"])
def test_no_band_in_a_count_is_stepped_over(rate, area, stiff):
    text = f"{RISING}rule y: nil -> Y rate {rate}\n{stiff.replace('rule in:', 'rule enter:')}"
    assert 0.4 * last(text) == pytest.approx(area, rel=3e-6)


@pytest.mark.parametrize("space", ["line(5)", "grid(3, 3, border = periodic)", "complete(5)", "line(500)"])
@pytest.mark.parametrize("value", ["mean(X)", "sum(nb.X) / degree", "total(X * X) / total(X)", "X"])
def test_a_band_may_read_other_locations(space, value):
    text = f"space {space}\n{RISING}rule y: nil -> Y rate if {value} > 15 and {value} < 15.01 then 40 else 0"
    assert last(text) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("rate", ["abs(nb.X - 15) < 0.005", "abs(nb.X - X / 2 - 15) < 0.0025"])
def test_a_band_may_lie_on_an_edge(rate):
    text = f"space line(2)\n{RISING}rule y: nil -> Y@nb rate 40 * ({rate})"
    assert last(text) == pytest.approx(1, rel=1e-5)


def test_a_band_may_start_where_the_count_does():
    assert last(f"{RISING}init X[5]\nrule y: nil -> Y rate 400 * (X > 5 and X < 5.001)") == pytest.approx(1)


def test_a_band_moves_with_the_parameters_that_an_event_assigns():
    text = f"param c = 99\n{RISING}rule y: nil -> Y rate 400 * (X > c and X < c + 0.001)\nat 3: c = 20"
    assert last(text) == pytest.approx(1)


@pytest.mark.parametrize("method", ["ode", "pde"])
def test_a_falling_count_passes_a_band(method):
    text = """space line(10)
agent X = (decay, 0.05).nil + (move, 1).X@nb
agent Y
init X[1000]
rule r: nil -> Y rate if X > 500 and X < 500.5 then 1 else 0"""
    assert last(text, method=method) == pytest.approx(math.log(500.5 / 500) / 0.05, rel=1e-3)


def test_a_band_is_found_under_traits():
    text = "set r = gamma(mean = 1, cv2 = 1)\nagent S(s: r)\ninit S[1]\n" + RISING
    assert last(text + "rule y: nil -> Y rate 40 * (X > 15 and X < 15.01)", method="traits") == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("X % 10 > 9", 4),
        ("X % 0.1 > 0.0999", 395),
        ("sin(X) > 0.999999", 7),
        ("exp(-((X - 15) / 1e-3)^2) > 0.5", 1),
        ("floor(X) % 2 == 1", 20),
        ("X % 7 == 3", 6),
        ("X - 15 == 0", 1),
        ("X * X == 200", 1),
        ("mean(X) % 10 > 9.99", 3),
        ("total(X > 15) > total(X > 15.001)", 1),
        ("total(X > 15 and X < 15.001) > 0", 1),
        ("sum(abs(nb.X - 15) < 0.001) > 0", 1),
        ("sum(nb.X) / degree % 10 > 9.99", 3),
        ("t % 0.1 == 0", 990),
        ("t % 0.7 == 0.2", 142),
        ("3 * t == 1", 1),
        ("sin(t) == 0", 32),
        ("t == 50", 1),
    ],
)
def test_a_condition_that_turns_and_turns_back_is_found(condition, times):
    assert last(f"space line(3)\n{RISING}when {condition}: Y = Y + 1", until=98.95, every=98.95) == times


def test_an_equality_in_time_comes_before_the_output_at_that_time():
    result = slang.parse("agent D\nwhen t % 0.1 == 0: D = D + 1").run("ode", until=2, every=0.1)
    assert result["D"].tolist() == list(range(1, 22))


def test_a_compartment_that_would_run_out_and_refill_within_a_step_stops_at_zero():
    text = "agent X, Y\nrule a: X -> Y rate 5\nrule b: nil -> X rate t / 10\ninit X[124.9]"
    # Left alone, X would be 124.9 - 5 t + t^2 / 20, and dip to -0.1 at time 50.
    assert last(text, "X") == pytest.approx(125, rel=1e-7)


@pytest.mark.parametrize(
    "tie", ["sin(X) > sin(X)", "X * X > X^2", "nb.X > X", "X / (1 + X) > nb.X / (1 + nb.X)"]
)
def test_a_test_whose_bounds_never_settle_takes_few_steps(tie):
    text = f"space line(2)\n{RISING}rule y: nil -> Y@nb rate ({tie}) + 400 * (X > 15 and X < 15.001)"
    result = slang.parse(text).run("ode", until=100)
    assert result["Y"][-1] == pytest.approx(1) and result.stats["steps"] < 300


def test_a_square_wave_is_followed():
    result = slang.parse("agent Y\nrule r: nil -> Y rate 10 * (1 - (-1)^floor(t))").run("ode", until=100)
    assert result["Y"] == pytest.approx(20 * np.floor(result.times / 2))


@pytest.mark.parametrize("share", [0.1, 0.3, 0.37, 0.7])
@pytest.mark.parametrize("level", [1.1, 7.3, 23.9, 31.7])
def test_an_event_that_keeps_its_condition_true_acts_once(share, level):
    event = f"when X + Z > {level}: X -> Z with probability {share}, Y = Y + 1"
    assert last(f"{RISING}agent Z\ninit Z[0.7]\n{event}") == 1


@pytest.mark.parametrize("level", np.linspace(0.1, 9, 12))
def test_a_condition_that_turns_false_sets_nothing_off(level):
    events = f"when X > {level}: Y = Y + 1\nwhen X <= {level}: Y = Y + 10\n"
    events += f"when X + Z / 2 > {level} / 2 + 5: Y = Y + 100"
    assert last(f"agent X = (go, 0.7).Z\nagent Y, Z\ninit X[10]\n{events}") == 111


@pytest.mark.parametrize(("other", "is_noted"), [("X^2 + 1e-9", True), ("X^2 + 1e9", False)])
@pytest.mark.parametrize("use", ["when X * X > {}: Y = 1", "rule r: nil -> Y rate X * X > {}"])
def test_a_test_that_is_only_sampled_is_noted(other, is_noted, use):
    text = "agent X = (b, 0.01).X[2]\nagent Y\ninit X[10]\n" + use.format(other)
    notes = slang.parse(text).run("ode").notes
    assert any("told apart" in note.message for note in notes) == is_noted
