"""Troughs, empty compartments, and runs that would never end."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slang

DIP = "agent I = (die, 1).nil + (split, if t > 200 then 2 else 0).(I || I)\n"


def run(text, method="ode", **options):
    return slang.parse(text).run(method, **options)


@pytest.mark.parametrize(
    "text",
    [
        DIP + "init I[1]",
        DIP
        + "agent A, B\nrule f: A -> B rate 1e5 * A\nrule b: B -> A rate (1e5 + I) * B\ninit I[1] || A[1e9]",
        DIP + "rule cull: I -> nil rate 5 * (t > 1000)\ninit I[1]",
        DIP
        + "agent S\nlet c = I / (I + S)\nrule a: I -> nil rate c\nrule b: I -> 2 I rate c\ninit I[1] || S[9]",
        "space grid(25, 25)\n" + DIP.rstrip() + " + (move, 0.1).I@nb\ninit I[625] where index == 0",
        "space grid(25, 25)\n" + DIP.rstrip() + " + (move, 500).I@nb\ninit I[625] where index == 0",
        "agent I = (die, 1).nil\ninit I[1]\nat 201 every 1: I = I * exp(2)",
        "agent I = (die, 1).nil + (split, 2 * (t > 200)).(I || I)\nagent S\ninit S[1e6]\nat 0: I = 1",
    ],
)
def test_a_value_grows_back_from_any_depth(text):
    result = run(text, until=400, every=200)
    assert result["I"] == pytest.approx([1, math.exp(-200), 1], rel=2e-4, abs=0)


def test_each_location_has_a_trough_of_its_own():
    text = """space grid(25, 25, neighbours = none)
param k = col / 24
agent I = (die, k).nil + (split, if t > 100 then 2 * k else 0).(I || I)
init I[1]"""
    assert run(text, until=200, by=["location"])["I"][-1] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("method", ["pde", "traits"])
def test_other_fluid_methods_follow_a_trough(method):
    more = {
        "pde": "space line(9)\nrule m: I -> I@nb rate I",
        "traits": "set r = gamma(mean = 1, cv2 = 1)\nagent S(s: r)",
    }
    assert run(f"{more[method]}\n{DIP}init I[1]", method, until=400)["I"][-1] == pytest.approx(1, rel=1e-3)


def test_a_predator_comes_back_on_time():
    text = "agent X, P\nrule a: X -> 2 X rate X\nrule b: X + P -> 2 P rate X * P\nrule c: P -> nil rate P"
    result = run(text + "\ninit X[80] || P[1]", until=300, every=0.5)
    logs = solve_ivp(
        lambda t, u: [1 - np.exp(u[1]), np.exp(u[0]) - 1],
        (0, 300),
        np.log([80, 1]),
        "DOP853",
        result.times,
        rtol=1e-12,
        atol=1e-12,
    )
    assert np.log([result["X"], result["P"]]) == pytest.approx(logs.y, abs=1e-3)


def test_a_tiny_seed_is_followed():
    text = "agent S, I\nrule i: S + I -> 2 I rate S * I\ninit S[1]\nat 1: I = 1e-60"
    assert run(text, times=[0, 101])["I"][-1] == pytest.approx(1e-60 * math.exp(100), rel=1e-5, abs=0)


def test_a_value_that_underflows_is_named_only_if_it_would_grow_back():
    text = DIP.replace("200", "800") + "init I[1]"
    assert [note.code for note in run(text, until=1600).notes] == ["W0705"]
    assert not run(text, until=790).notes


def test_rounding_noise_is_not_followed():
    text = """agent X, B
rule grow: X -> 2 X rate X * (1 - X / 7)
rule make: nil -> B rate abs(1 - X / 7)
rule die: B -> nil rate B
rule split: B -> 2 B rate B / 2
init X[1]"""
    result = run(text, until=1000)
    assert result["X"][-1] == pytest.approx(7) and result.stats["steps"] < 20_000


def test_a_population_that_is_culled_to_nothing_stays_away():
    text = "agent I\nrule split: I -> 2 I rate I\nrule cull: I -> nil rate 5 * (t < 10)\ninit I[1]"
    assert run(text, until=200)["I"][1:].max() == 0


@pytest.mark.parametrize("scale", [1e-12, 1, 1e9])
def test_a_full_compartment_is_not_throttled(scale):
    text = f"""agent A, B, Huge
rule f: A -> B rate 1e7 * {scale} * A / (A + B)
rule b: B -> A rate 1e4 * B
rule leak: A -> Huge rate 1e-9 * {scale}
init A[1000 * {scale}] || Huge[1e12]"""
    assert run(text, until=3650)["A"][-1] == pytest.approx(500 * scale, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    "second",
    [
        "if Old > 0 then 0 else 1000",
        "if Old == 0 then 1000 else 0",
        "if 0 >= Old then 1000 else 0",
        "1000 * (not Old)",
        "1000 * (1 - (Old != 0))",
        "if Old <= 0 and t >= 0 then 1000 else 0",
        "if total(Old) > 0 then 0 else 1000",
    ],
)
@pytest.mark.parametrize("ageing", [0, 300])
@pytest.mark.parametrize("first", ["1000", "if Old > 0 then 1000 else 0"])
def test_doses_that_the_first_in_line_leave_go_to_the_second(first, second, ageing):
    text = f"""agent Old, Young, V, W
rule first: Old -> V rate {first}
rule second: Young -> W rate {second}
rule age: nil -> Old rate {ageing}
init Old[7000] || Young[20000]"""
    result = run(text, until=20)
    assert (result["V"][-1], result["W"][-1]) == pytest.approx((7000 + 20 * ageing, 13000 - 20 * ageing))


def test_doses_go_down_a_line_of_age_groups():
    text = """set age = 1..4
agent S(a: age), V(a: age)
rule dose(a: age): S(a) -> V(a) rate if sum(b in age: if b < a then S(b) else 0) > 0 then 0 else 100
rule born(a: age) where a < 3: nil -> S(a) rate 20
init S(a: age)[300]"""
    assert run(text, until=22, by=["age"])["V"][-1] == pytest.approx([740, 740, 300, 300], rel=1e-6)
    assert run(text, until=12, by=["age"])["V"][-1] == pytest.approx([540, 540, 120, 0], abs=1e-4)


def test_neighbours_share_an_empty_compartment_with_its_own_outflow():
    text = """space line(3)
agent X, Y
rule i where index == 1: nil -> X rate 1
rule a: X@nb -> Y rate if index == 0 then 2 else 6
rule b: X -> Y rate 2"""
    assert run(text, until=100, by=["location"])["Y"][-1] == pytest.approx([20, 20, 60])


def test_an_empty_compartment_throttles_nothing_else():
    text = "agent X, Y, Z\nrule a: X + Y -> Z rate 5\nrule b: Y -> nil rate 1\ninit X[5] || Y[100]"
    assert run(text, until=50)["Y"][-1] == pytest.approx(45)


def test_a_compartment_that_is_refilled_late_drains_exactly():
    text = "agent X, Y\nrule a: X -> Y rate 1e7\nat 9000 every 100: X = 1"
    assert run(text, until=10_050)["Y"][-1] == pytest.approx(11, rel=1e-7)


@pytest.mark.parametrize("space", ["", "space grid(30, 30)"])
@pytest.mark.parametrize(
    "event", ["when K > 0: K = 0", "when K > 1e-9: K = 0", "when K > 1: K = 1 - (1 / (1 + N))^3, N = N + 1"]
)
def test_events_without_end_are_named_with_their_line(space, event):
    with pytest.raises(slang.SlangError, match="at time") as caught:
        run(f"{event}\nagent K, N\nrule strike: nil -> K rate 0.5\n{space}", until=30)
    assert caught.value.code == "E0504" and caught.value.diagnostics[0].span.text.startswith("when")


@pytest.mark.parametrize("rtol", [None, 1e-5])
@pytest.mark.parametrize(
    ("inflow", "level"),
    [
        ("if X > 5 then 0 else 10", 5),
        ("10 - 8 * (X - X % 5) / 5", 5),
        ("if X > 1 + t / 25 then 0 else 10", 5),
    ],
)
def test_chattering_settles_on_the_threshold(inflow, level, rtol):
    result = run(f"agent X\nrule a: nil -> X rate {inflow}\nrule b: X -> nil rate X", until=100, rtol=rtol)
    assert result["X"][-1] == pytest.approx(level, rel=1e-4)


def test_a_rate_without_bound_is_named_with_its_line():
    with pytest.raises(slang.SlangError, match="time 5") as caught:
        run("agent X, Y\nrule fine: nil -> Y rate 1\nrule arrive: nil -> X rate 1 / (5 - t)^2", until=10)
    assert "arrive" in caught.value.diagnostics[0].span.text


@pytest.mark.parametrize("space", ["", "space line(300)"])
def test_an_inflow_that_barely_outgrows_the_outflow_fills_the_compartment(space):
    text = f"{space}\nagent X, Y\nrule a: X -> Y rate 5\nrule b: nil -> X rate 5.005 * (1 - exp(-t))"
    begins = math.log(1001)
    assert run(text, until=1000)["X"][-1] == pytest.approx(0.005 * (1000 - begins - 1), rel=1e-5)


@pytest.mark.parametrize(
    "space",
    ["line(2)", "line(300)", "grid(30, 30)"],
)
def test_implicit_steps_start_no_outbreak_from_nothing(space):
    text = f"""space {space}
agent S, I, V, A
rule infect: S + V -> I rate 1e-9 * S * V / (1 + A)
rule burst: I -> 500 V rate I
rule move: V -> V@nb rate 100 * V * ((x < 0.5) == (nb.x < 0.5))
rule make: nil -> A rate 1e5 * (1 + sin(t))
rule lose: A -> nil rate 1e5 * A
rule born: nil -> S rate 1e6 * A
init S[1e8]
init V[1] where x < 0.5"""
    result = run(text, until=20, by=["location"])
    assert result.stats["implicit_steps"] and result["I"][-1, 0] > 1
    assert not result["I"][:, -1].any()


@pytest.mark.parametrize("space", ["", "space line(300)"])
@pytest.mark.parametrize("speed", [1, 10])
def test_what_a_tiny_inflow_starts_grows_rightly(space, speed):
    text = f"{space}\nagent I, J\nrule a: I -> J rate 1e-40 * I\nrule j: J -> 2 J rate {speed} * J\ninit I[1]"
    assert run(text, until=100 / speed)["J"][-1] == pytest.approx(1e-40 * math.exp(100) / speed, rel=1e-4)


def test_a_trough_below_zero_is_followed():
    text = "signed agent I\nrule d: I -> nil rate I\nrule g: I -> 2 I rate 2 * I * (t > 200)\ninit I[-1]"
    assert run(text, until=400)["I"][-1] == pytest.approx(-1, rel=1e-5)


def test_an_event_may_hand_a_trough_to_what_multiplies():
    text = "agent I = (d, 1).nil\nagent J = (s, 1).(J || J)\ninit I[1]\nat 60: I -> J with probability 1"
    assert run(text, until=120)["J"][-1] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("speed", [1, 200, 1e6])
@pytest.mark.parametrize(
    "rule", ["C -> C + B rate 3", "nil -> B rate 3 * (C > 0)", "nil -> B rate 3 * (C + C > 0)"]
)
def test_what_only_decays_is_never_gone(rule, speed):
    text = (
        f"agent B, C\nrule make: {rule}\nrule lose: C -> nil rate {speed} * C\ninit C[16]\nwhen C <= 0: B = 0"
    )
    assert run(text, until=50)["B"][-1] == pytest.approx(150)


def test_the_sensitivity_to_an_absent_seed_has_a_trough_too():
    result = run(f"param e = 0\n{DIP}init I[e]", until=400, sensitivities=["e"])
    assert result["dI/de"][-1] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("space", ["", "space line(150)"])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e6, 1e9])
@pytest.mark.parametrize(
    "rules",
    [
        "A -> C rate u / 10\nrule b: B -> C rate if A > 0 then 0 else u / 10",
        "A -> B rate u / 7\nrule b: B -> C rate if A < u / 2 then u else 0",
    ],
)
def test_compartments_that_run_out_in_turn_give_what_they_had(rules, unit, space):
    result = run(f"{space}\nparam u = {unit}\nagent A, B, C\nrule a: {rules}\ninit A[u] || B[u]", until=30)
    assert result["A"] + result["B"] + result["C"] == pytest.approx(2 * unit, rel=1e-7, abs=0)
    assert result["C"][-1] == pytest.approx(2 * unit, rel=1e-7, abs=0)


@pytest.mark.parametrize("drain", ["if t > 50 then 1 else 0", "k", "k * (1 + B)", "if B > 99 then 1 else 0"])
def test_a_drain_that_is_off_empties_nothing(drain):
    text = f"param k = 0\nagent A = (d, 2).nil\nagent B\nrule e: A -> nil rate {drain}\ninit A[5]\n"
    assert run(text + "rule b: nil -> B rate if A > 0 then 0 else 1", until=20)["B"][-1] == 0


def test_chattering_is_noticed_where_other_values_bear_its_error():
    text = """space line(3)
agent A, B, C
rule feed: nil -> A rate 1.01
rule pass: A -> C rate if A > 6.01 then 1.09 else 0
rule make: nil -> B rate if A > 6.01 then 2.93 else 0
init A[2.39 * (1 + index)] || B[50] || C[50]"""
    result = run(text, until=50)
    assert result["A"][-1] == pytest.approx(6.01, rel=1e-5)
    assert result["C"][-1] == pytest.approx(50 + 1.01 * 50 + 4.78 - 6.01, rel=1e-6)


@pytest.mark.parametrize("source", ["rule b: nil -> B rate 1e-12 * (t > 1)", "at 1: B = 4.5e-12"])
def test_tiny_amounts_that_come_later_are_not_taken_for_nothing(source):
    text = f"agent A, B\n{source}\nrule a: nil -> A rate B\nrule drain: A -> nil rate 1e-14 * (t > 5)"
    assert run(text, until=10)["A"][-1] == pytest.approx(40.45e-12, rel=1e-6, abs=0)
