"""Sensitivities against closed forms, and against differences of separate runs."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slang
from slang.cli import exit_status
from slang.compiler.native.function import Code
from slang.diagnostics import SlangError
from slang.numerics.differences import derivative

T = np.array([0.0, 0.7, 1.9, 3.3, 6.1])
DECAY = "agent X = (die, k).nil\n"
SIR = """
agent S = infect?.I
agent I = (infect!, beta / 1000).I + (recover, gamma).R
agent R
"""


def assert_close(found, expected, within=1e-6):
    expected = np.broadcast_to(expected, found.shape)
    np.testing.assert_allclose(found, expected, rtol=0, atol=within * (np.abs(expected).max() or 1))


def solved(text, name, times=T, **options):
    return slang.parse(text).run("ode", times=times, sensitivities=name, **options)


CLOSED_FORMS = {
    "rate": (f"param k = 0.4\n{DECAY}init X[50]", "dX/dk", -50 * T * np.exp(-0.4 * T)),
    "rate of 0": (f"param k = 0\n{DECAY}init X[50]", "dX/dk", -50 * T),
    "through derived parameters": (
        f"param p = 2, life = p^2, k = 1 / life\n{DECAY}init X[life]",
        "dX/dp",
        (4 + T) * np.exp(-T / 4),
    ),
    "of a derived parameter": (f"param p = 2, k = 1 / p\n{DECAY}init X[p]", "dX/dk", -2 * T * np.exp(-T / 2)),
    "observable": (f"param k = 0.4\n{DECAY}init X[50]\nobserve y = k * log(X / 50)", "dy/dk", -0.8 * T),
    "fired": (
        f"param k = 0.4\n{DECAY}init X[50]\nobserve n = fired(die)",
        "dn/dk",
        50 * T * np.exp(-0.4 * T),
    ),
    "start of 0": ("param p = 0\nagent X = (split, 1 / (1 + X)).(X || X)\ninit X[p]", "dX/dp", np.exp(T)),
    "ratio of counts of 0": (
        "param p = 0\nagent X, Y\nrule r: X + Y -> 2 Y rate X * Y / (X + Y)\ninit X[p] || Y[p]",
        "dY/dp",
        2 / (1 + np.exp(-T)),
    ),
    "root of a count of 0": (
        "param p = 3\nagent X, Y, Z\nrule r: nil -> Y rate p * (1 + sqrt(X) + X^(p / 6))",
        "dY/dp",
        T,
    ),
    "signed": (
        "param w = 2\nsigned agent X, V\nrule a: nil -> X rate V\nrule b: V -> nil rate w^2 * X\ninit X[1]",
        "dX/dw",
        -T * np.sin(2 * T),
    ),
    "corner in a rate": (
        "param p = 2\nagent X\nrule r: nil -> X rate min(t, p)",
        "dX/dp",
        np.maximum(T - 2, 0),
    ),
    "pulse of no height": (
        "param p = 0\nagent X\nrule r: nil -> X rate 1 + p * exp(-1e6 * (t - 3)^2)",
        "dX/dp",
        np.sqrt(np.pi / 1e6) * (T > 3),
    ),
    "steep switch": (
        "param p = 1\nagent X\nrule r: nil -> X rate 1 + tanh(1e6 * (t - p))",
        "dX/dp",
        -2.0 * (T > 1),
    ),
    "compartment that lasts": ("param p = 4\nagent X, Y\nrule r: X -> Y rate p\ninit X[1000]", "dY/dp", T),
    "rounded start": ("param p = 1e6\nagent X\ninit X[p + round(p / 3)]", "dX/dp", 1),
    "fixed switch": (
        "param p = 2\nagent X\nrule r: nil -> X rate if t > 1 then p else 0",
        "dX/dp",
        np.maximum(T - 1, 0),
    ),
    "value of an event": (
        f"param k = 0.4, p = 3\n{DECAY}init X[1]\nat 1: X = X + p^2",
        "dX/dp",
        6 * np.exp(-0.4 * (T - 1)) * (T > 1),
    ),
    "certain transfer": (
        f"param k = 0.4, p = 1\n{DECAY}init X[1]\nat 1: X -> nil with probability p",
        "dX/dp",
        -np.exp(-0.4 * T) * (T > 1),
    ),
    "assigned parameter": (
        f"param k = 0.4\n{DECAY}init X[1]\nwhen t > 1: k = 2 * k",
        "dX/dk",
        -np.maximum(T, 2 * T - 1) * np.exp(-0.4 * np.maximum(T, 2 * T - 1)),
    ),
}
MOVING_JUMPS = {
    "time of an event": (
        f"param k = 0.4, p = 1\n{DECAY}at p: X = 5",
        "dX/dp",
        2 * np.exp(-0.4 * (T - 1)) * (T > 1),
    ),
    "period": (
        f"param k = 0.4, p = 2\n{DECAY}at 0 every p: X = 5",
        "dX/dp",
        2 * (T // 2) * np.exp(-0.4 * (T % 2)),
    ),
    "times by label": (
        "set a = 1..2\nparam k = 0.4, p(i: a) = [1, 2]\nagent X(i: a) = (die, k).nil\nat p(i): X(i: a) = 5",
        "dX/dp(2)",
        2 * np.exp(-0.4 * (T - 2)) * (T > 2),
    ),
    "when": (
        "param p = 2\nagent X\nrule r: nil -> X rate p\nwhen X > 5: X = 0",
        "dX/dp",
        T,
    ),
    "level of a when": (
        "param p = 5\nagent X\nrule r: nil -> X rate 2\nwhen X > p: X = 0",
        "dX/dp",
        -(2 * T // 5),
    ),
    "test of the time": ("param p = 1\nagent X\nrule r: nil -> X rate 3 * (t > p)", "dX/dp", -3.0 * (T > 1)),
    "late test of the time": (
        "param p = 20001\nagent X\nrule r: nil -> X rate 3 * (t + 20000 > p)",
        "dX/dp",
        -3.0 * (T > 1),
    ),
    "test of a count": (
        "param p = 2\nagent X\nrule r: nil -> X rate if X > p then 1 else 2",
        "dX/dp",
        0.5 * (T > 1),
    ),
    "held on a threshold": (
        "param p = 2\nagent X = (die, 1).nil\nrule r: nil -> X rate if X > p then 0 else 10",
        "dX/dp",
        1.0 * (T > 0),
    ),
    "empty compartment": (
        "param p = 400\nagent X, Y\nrule r: X -> Y rate p\ninit X[1000]",
        "dY/dp",
        T * (T < 2.5),
    ),
    "sign as a ratio": (
        "param p = 1\nagent X\nrule r: nil -> X rate 1 + (t - p) / abs(t - p)",
        "dX/dp",
        -2.0 * (T > 1),
    ),
    "catalyst that arrives": (
        "param p = 1\nagent A, X\nrule a: nil -> A rate max(t - p, 0)\nrule r: A -> A + X rate 3",
        "dX/dp",
        -3.0 * (T > 1),
    ),
    "weak parameter": (
        "param p = 1e-9\nagent X\nrule r: nil -> X rate 1 + p\nwhen X > 100: X = 0",
        "dX/dp",
        T,
    ),
    "case at a value": (
        "param p = 0\nagent X\ninit X[if p == 0 then 1 else (exp(p) - 1) / p]",
        "dX/dp",
        0.5,
    ),
}


@pytest.mark.parametrize("case", [*CLOSED_FORMS, *MOVING_JUMPS])
def test_closed_form(case):
    text, column, expected = (CLOSED_FORMS | MOVING_JUMPS)[case]
    name = column.partition("/d")[2]
    result = solved(text, name)
    assert_close(result[column], expected, 1e-6 if case in CLOSED_FORMS else 1e-5)
    assert result.stats["by_differences"] == [name] * (case in MOVING_JUMPS)


GRID = f"""
space grid(4, 3, border = absorbing)
param beta = 2, gamma = 0.5, m = 0.3, tilt = 0.7, habitat = exp(tilt * x), boost = 1
{SIR}
rule hop: I -> I@nb rate m * nb.habitat * boost * I
rule far: S -> I rate 1e-4 * S * (sum(nb.I) + beta * mean(I))
init S[900 * habitat]
init I[10] where index == 0
at 1 where row == 1: boost = tilt + I / 100
observe share = total(I) / total(S + I + R)
"""
AGES = """
set age = {child, adult}
param size(a: age) = [200, 800], C(a: age, b: age) = [[8, 5], [1.25, 9]], q = 0.2, doses = 300, p = 0.3
agent S(a: age), I(a: age), R(a: age)
rule infect(a: age): S(a) -> I(a) rate q * S(a) * sum(b in age: C(a, b) * I(b) / size(b))
rule recover(a: age): I(a) -> R(a) rate I(a)
init S(a: age)[size(a)]
init S -> I with count 5
at 1: S -> R with count doses
at 1.5 every 2: S -> R with probability p, S -> I with probability p^2
"""
AGAINST_RUNS = {
    "grid": (GRID, {"beta": 2, "m": 0.3, "tilt": 0.7, "boost": 1}, {"by": "location"}),
    "totals": (GRID, {"tilt": 0.7}, {"total": True}),
    "complete graph": (
        GRID.replace("grid(4, 3, border = absorbing)", "complete(5)")
        .replace("* x", "* index / 5")
        .replace("row", "index"),
        {"tilt": 0.7, "m": 0.3},
        {},
    ),
    "sets": (AGES, {"size(child)": 200, "C(adult, child)": 1.25, "doses": 300, "p": 0.3}, {"by": "age"}),
    "trait": (
        "param v = 0.5, k = 1\nset r = gamma(mean = 1, cv2 = v)\n"
        "agent X(i: r) = (die, k * i).nil\ninit X[9 * k]",
        {"v": 0.5, "k": 1},
        {},
    ),
    "lockdown": (
        f"param beta = 3, gamma = 1, limit = 100\n{SIR}init S[990] || I[10]\n"
        "when I > limit once: beta = beta / 2",
        {"beta": 3, "limit": 100},
        {},
    ),
    "power of a count in a front": (
        "space line(30)\nparam a = 1.2\nagent S\nagent I = (move, 1).I@nb\n"
        "rule r: S + I -> 2 I rate S * I^a\ninit S[1]\ninit I[1] where index == 0",
        {"a": 1.2},
        {},
    ),
    "stiff and large": (
        "space grid(20, 20)\nparam D = 2000, r = 1\n"
        "agent X = (move, D).X@nb + (split, r).(X || X) + (die, X).nil\n"
        "rule sink where row == 0: X -> nil rate 10 * X\ninit X[x]",
        {"D": 2000, "r": 1},
        {},
    ),
}


@pytest.mark.parametrize("case", AGAINST_RUNS)
def test_agrees_with_separate_runs(case):
    text, values, options = AGAINST_RUNS[case]
    model = slang.parse(text)
    result = model.run("ode", times=T, sensitivities=list(values), **options)
    for name, value in values.items():
        low, high = (
            model.run("ode", times=T, params={name: value * factor}, rtol=1e-11, **options)
            for factor in (0.9998, 1.0002)
        )
        for column in low.columns:
            assert_close(result[column], (high[column] + low[column]) / 2, 1e-5)
            assert_close(result[f"d{column}/d{name}"], (high[column] - low[column]) / (4e-4 * value), 2e-5)
    expected = {"trait": ["v"], "lockdown": ["beta", "limit"]}.get(case, [])
    assert result.stats["by_differences"] == expected
    assert not any("sensitivity" in note.message for note in result.notes)
    assert result.stats["implicit_steps"] or "stiff" not in case


def test_stiff_kinetics_agree_with_equations_written_by_hand():
    text = """param k = 0.04
    agent A, B, C
    rule a: A -> B rate k * A
    rule b: B -> C rate 3e7 * B * B
    rule c: B + C -> A + C rate 1e4 * B * C
    init A[1]"""

    def slopes(t, y):
        (a, b, c), (da, db, dc) = y.reshape(2, 3)
        flows = [[0.04 * a, 3e7 * b * b, 1e4 * b * c], [a + 0.04 * da, 6e7 * b * db, 1e4 * (db * c + b * dc)]]
        return (flows @ np.array([[-1, 1, 0], [0, -1, 1], [1, -1, 0]])).ravel()

    times = [1.0, 100.0, 1e4]
    expected = solve_ivp(slopes, (0, 1e4), [1, 0, 0, 0, 0, 0], "LSODA", times, rtol=1e-10, atol=1e-16).y[3:]
    result = solved(text, "k", times)
    assert result.stats["implicit_steps"] and not result.stats["by_differences"]
    for column, values in zip("ABC", expected, strict=True):
        assert_close(result[f"d{column}/dk"], values)


def test_a_sensitivity_keeps_its_digits_through_a_trough():
    text = "param k = 2\nagent X = (die, k).nil + (split, if t > 50 then 4 else 0).(X || X)\ninit X[1]"
    result = solved(text, "k", [50, 100])
    np.testing.assert_allclose(result["dX/dk"], [-50 * np.exp(-100), -100], rtol=1e-6)


def test_a_sensitivity_that_dies_away_costs_few_steps():
    model = slang.parse("param k = 1\nagent X = (split, k).(X || X) + (die, k * X / 3e8).nil\ninit X[1]")
    result = model.run("ode", until=1000, sensitivities="k")
    assert abs(result["dX/dk"][-1]) < 1e-7 * result["dX/dk"].max()
    assert result.stats["steps"] < 3 * model.run("ode", until=1000).stats["steps"]


def test_an_output_on_a_moving_jump_takes_its_own_side():
    result = solved(f"param k = 0.4, p = 1\n{DECAY}at p: X = 5", "p", [1, 2])
    assert_close(result["dX/dp"], [2, 2 * np.exp(-0.4)])
    assert "`X` at time 1 jumps or bends" in result.notes[0].message


def test_a_compartment_that_was_empty_forgets_its_start():
    result = solved(
        "param p = 1.9\nagent X, Y\nrule a: nil -> X rate t\nrule r: X -> Y rate 2\ninit X[p]", "p"
    )
    is_warned = any(note.code == "W0710" for note in result.notes)
    assert_close(result["dX/dp"], 1.0 * (T < 1.5), 1e-2 if is_warned else 1e-4)


@pytest.mark.parametrize("noise", [1e-10, 1e-9, 1e-8, 1e-7])
def test_noise_gives_no_wrong_difference(noise):
    random = np.random.default_rng(1)

    def noisy(shift):
        return np.exp(shift) + noise * random.normal(size=(500, 1))

    values = derivative(noisy, noisy(0.0), 1.0, 1e-12).values
    assert not (abs(values - 1) > 1e-2).any()


def test_an_event_at_the_start_can_move_only_one_way():
    result = solved(f"param k = 0.4, p = 0\n{DECAY}at p: X = 5", "p", [1])
    assert_close(result["dX/dp"], 2 * np.exp(-0.4))


def test_an_output_on_a_moving_corner_takes_the_mean():
    result = solved("param p = 1\nagent X\nrule r: nil -> X rate 3 * (t > p)", "p", [1, 2])
    assert_close(result["dX/dp"], [-1.5, -3])
    assert "`X` at time 1 jumps or bends" in result.notes[0].message


@pytest.mark.parametrize("value", ["if p == 0 then 1 else 2", "1 + sqrt(p)"])
def test_a_value_without_a_slope_is_nan_with_a_warning(value):
    result = solved(f"param p = 0\nagent X, Y\ninit X[{value}] || Y[1 + p]", "p", [1])
    assert np.isnan(result["dX/dp"]).all() and [note.code for note in result.notes] == ["W0710"]
    assert_close(result["dY/dp"], 1)


@pytest.mark.parametrize(
    ("name", "code", "words"),
    [
        ("n", "E0710", "whole number"),
        ("spot", "E0710", "not one number"),
        ("season", "E0710", "not one number"),
        ("size", "E1302", "`size(1)`"),
        ("size(3)", "E1302", "`size(1)`"),
        ("n(1)", "E1302", "no indices"),
        ("seasn", "E1302", "season"),
        ("X", "E1302", "only a `param`"),
        (3, "E1301", "text"),
    ],
)
def test_refusals(name, code, words):
    text = "param n = 3, spot = x, season = sin(t), size(i: a) = 1\nset a = 1..2\nspace line(n)\nagent X"
    with pytest.raises(SlangError) as caught:
        solved(text, name)
    assert caught.value.code == code and words in str(caught.value)


def test_a_fault_of_the_model_is_reported_as_without_sensitivities():
    with pytest.raises(SlangError) as caught:
        solved("param k = 1\nagent X = (split, k * X).(X || X)\ninit X[1]", "k")
    assert caught.value.code == "E0502"


@pytest.mark.parametrize("method", ["ssa", "pde", "moments"])
def test_other_methods_refuse_the_option(method):
    with pytest.raises(SlangError) as caught:
        slang.load("std:sir").run(method, sensitivities="beta")
    assert caught.value.code == "E1303"


def test_new_values_compile_nothing(monkeypatch):
    model = slang.parse(f"param k = 1, p = 1\n{DECAY}at p: X = 5")
    model.run("ode", times=[4], sensitivities=["k", "p"])
    monkeypatch.setattr(Code, "__init__", None)
    result = model.run("ode", times=[4], sensitivities=["k", "p"], params={"k": 0.5, "p": 2})
    assert_close(np.ravel([result["dX/dk"], result["dX/dp"]]), np.array([-10, 2.5]) / np.e)
    assert result.stats["by_differences"] == ["p"]


def test_the_command_writes_and_draws_the_columns(tmp_path, capsys):
    command = ["run", "std:sir", "--method", "ode", "--sensitivity", "beta", "--sensitivity", "gamma"]
    saved, picture = tmp_path / "out.nc", tmp_path / "out.png"
    assert exit_status([*command, "-o", str(saved), "--plot", str(picture)]) == 0
    expected = slang.load("std:sir").run("ode", sensitivities=["beta", "gamma"])
    np.testing.assert_array_equal(slang.read(saved)["dI/dgamma"], expected["dI/dgamma"])
    assert picture.stat().st_size
    assert exit_status(command) == 0
    header = capsys.readouterr().out.splitlines()[0]
    assert header == "time,S,I,R,dS/dbeta,dI/dbeta,dR/dbeta,dS/dgamma,dI/dgamma,dR/dgamma"


def test_a_sweep_has_them_at_each_point():
    model = slang.parse(f"param k = 1\n{DECAY}init X[1]")
    result = model.sweep({"k": [1, 2]}, "ode", times=[1], sensitivities="k")
    assert_close(result["dX/dk"].ravel(), -np.exp([-1, -2]))
