"""Rates that vary in time, and events, against closed forms."""

import math

import numpy as np
import pytest
from scipy import stats

import slang

RUNS = 2000


def assert_mean(result, column, expected, row=-1):
    assert abs(result[column][row] - expected) <= 4 * result.sd(column)[row] / math.sqrt(RUNS) + 1e-12


def test_timed_arrivals_are_poisson_with_the_integral_of_their_rate(tmp_path):
    (tmp_path / "level.csv").write_text("time,level\n0,1\n2,0\n6,4\n6.001,0\n")
    model = slang.parse(f"""
        space line(2)
        param stepped = series("{tmp_path / "level.csv"}")
        param sloped = series("{tmp_path / "level.csv"}", interpolate = linear)
        agent Pulse, Window, Week, Wave, Step, Slope, Steep
        rule a: nil -> Pulse   rate 1e9 * exp(-((t - 7.3) / 1e-9)^2)
        rule b: nil -> Window  rate if 3 < t < 3.000001 then 2e6 else 0
        rule c: nil -> Week    rate t % 7 >= 5
        rule d: nil -> Wave    rate 1 + cos(t + index * pi)
        rule e: nil -> Step    rate stepped
        rule f: nil -> Slope   rate sloped
        rule g: nil -> Steep   rate if t > 0 then sin(t / 10) / t else 0
    """)
    result = model.run(until=10, every=10, runs=RUNS, seed=1, total=True)
    integrals = {"Pulse": math.sqrt(math.pi), "Window": 2, "Week": 2, "Wave": 10}
    for name, integral in (integrals | {"Step": 2.004, "Slope": 9.002, "Steep": 0.946083}).items():
        assert_mean(result, name, 2 * integral)
        assert result.sd(name)[-1] ** 2 == pytest.approx(2 * integral, rel=0.15)


EVENTS = slang.parse("""
    space line(3)
    param k = 1, cap = 1000, most = 1000, opening = 1000, inflow = 1, share = 0
    agent X, Y, Moved, Stamp, Crossings, Once
    rule arrive: nil -> X rate k * (1 + index)
    rule flow:   nil -> Y rate inflow
    when X >= cap: k = 0
    when total(Y) >= most: inflow = 0
    when t >= opening and total(X) >= 0: Stamp = 1, inflow = 0
    when X % 2 == 1: Crossings = Crossings + 1
    when X % 2 == 1 once where index > 0: Once = Once + 1
    at 1 every 1: Y -> Moved with probability share
""")


def test_a_local_when_acts_at_the_jump_in_its_own_location():
    result = EVENTS.run(until=1, runs=100, seed=1, params={"cap": 3}, by=["run", "location"])
    final = {name: result[name][:, -1] for name in ("X", "Crossings", "Once")}
    assert final["X"].max() == 3
    assert np.array_equal(final["Crossings"], np.ceil(final["X"] / 2))
    assert np.array_equal(final["Once"], (final["X"] > 0) & (np.arange(3) > 0))
    for location, counts in enumerate(final["X"].T):
        expected = stats.poisson(1 + location).sf([0, 1, 2]).sum()
        assert abs(counts.mean() - expected) < 4 * counts.std() / 10


def test_a_threshold_on_a_total_is_never_passed():
    options = {"params": {"most": 7, "k": 0}, "total": True}
    assert set(EVENTS.run(until=20, runs=20, seed=1, by=["run"], **options)["Y"][:, -1]) == {7}


def test_a_when_on_the_time_acts_at_that_instant_and_before_the_output():
    times = [0, math.nextafter(0.75, 0), 0.75, 0.9]
    result = EVENTS.run(times=times, runs=RUNS, seed=1, params={"opening": 0.75, "k": 0})
    assert list(result["Stamp"]) == [0, 0, 1, 1]
    assert_mean(result, "Y", 0.75)


def test_a_repeated_transfer_is_drawn_anew():
    result = EVENTS.run(until=2, runs=RUNS, seed=1, params={"share": 0.5, "k": 0})
    assert_mean(result, "Moved", 0.75 + 0.5)


def test_conditions_follow_neighbours_and_set_each_other_off():
    model = slang.parse("""
        space line(40)
        agent Fire, Seen
        rule spark: nil -> Fire rate index == 0 and Fire == 0
        when sum(nb.Fire) > 0 once: Fire = 1
        when Fire > mean(Fire) + 0.5: Seen = Seen + 1
    """)
    result = model.run(until=30, every=0.1, seed=1, total=True)
    assert set(result["Fire"]) == {0, 40}
    assert result["Seen"][-1] == 19


@pytest.mark.parametrize(
    ("lines", "code", "words"),
    [
        ("rule r: nil -> X rate if index == 2 then 2 - t else 0", "E0501", "location 2 at time 2\\b"),
        ("rule r: nil -> X rate 1\nwhen X > 0: X = 0\nwhen X == 0: X = 1", "E0504", "for ever"),
        ("at 1 every 1: X = 3 - t * index", "E0503", "would be -1 in location 2 at time 2"),
        ("rule r: nil -> X rate 1\nwhen t - t > 0: X = 1", "E0602", "decided"),
    ],
)
def test_faults(lines, code, words):
    with pytest.raises(slang.SlangError, match=words) as caught:
        slang.parse(f"space line(3)\nagent X\n{lines}").run(until=3, seed=1)
    assert caught.value.code == code


@pytest.mark.parametrize(
    "rule",
    [
        "nil -> X rate if abs(t - 5) < 1e-12 then -1e-3 else 20",
        "nil -> X rate 2 + sin(t) - 100 * exp(-((t - 5) / 1e-6)^2)",
        "X -> X@nb rate X * (if abs(t - 5) < 1e-9 then -1 else 10)",
        "nil -> Z rate if total(Y) == 1501 then -1e-6 else 1e-3",
        "nil -> Z rate if sum(nb.Y) == 501 and index == 0 then -1e-6 else 1e-3",
        "nil -> Z@nb rate if nb.index == 0 and total(Y) == 1501 then -1e-6 else 1e-3",
    ],
)
def test_a_negative_rate_is_an_error_however_brief(rule):
    model = slang.parse(
        f"space line(3)\nagent X, Y, Z\ninit X[50]\nrule y: nil -> Y rate 100\nrule r: {rule}"
    )
    for seed in range(5):
        with pytest.raises(slang.SlangError, match="`r` is negative"):
            model.run(until=8, seed=seed)


@pytest.mark.parametrize(
    ("rate", "integral", "is_noted"),
    [
        ("(t - 1) * (t - 1) + (if t > 2 then t - 2 else 0)", 3.5, False),
        ("0.3 - 0.1 * t", 0.45, False),
        ("sin(2 * t) + abs(sin(2 * t))", 2, True),
    ],
)
def test_a_rate_that_comes_down_to_zero_is_no_error(rate, integral, is_noted):
    result = slang.parse(f"agent X\nrule r: nil -> X rate 10 * ({rate})").run(until=3, runs=100, seed=1)
    assert abs(result["X"][-1] - 10 * integral) < 4 * math.sqrt(10 * integral / 100)
    assert any("dip below 0" in note.message for note in result.notes) == is_noted


@pytest.mark.parametrize(
    ("condition", "times"),
    [
        ("t % 0.1 == 0", 51),
        ("t % 0.3 == 0.1", 17),
        ("sin(3 * t) == 0.5", 5),
        ("t * t != 2", 2),
        ("t == 0.35", 1),
        ("floor(t) == 2.5", 0),
        ("X == 7", 1),
        ("2 * X == 7", 0),
    ],
)
def test_an_equality_holds_as_the_time_passes_through_it(condition, times):
    model = slang.parse(f"agent X, N\nrule r: nil -> X rate 10\nwhen {condition}: N = N + 1")
    assert model.run(until=5.05, seed=1)["N"][-1] == times


def test_changes_have_the_law_that_they_have_at_the_start():
    agents = "space line(2)\nset kind = 1..3\nagent A(k: kind), B, C, D\ninit A(k: kind)[10 * k] || D[7]\n"
    change = "A -> B with count 12.4 + index, D -> C with probability 0.25, D -> nil with probability 0.5"
    result = slang.parse(f"{agents}at 1: {change}").run(
        times=[1], runs=RUNS, seed=1, by=["run", "kind"], total=True
    )
    left, moved = result["A"][:, 0], result["C"][:, 0, 0]
    assert set(result["B"].ravel()) == {25}
    assert any("rounded" in note.message for note in result.notes)
    drawn = [stats.hypergeom(60, 10, count) for count in (12, 13)]
    assert left[:, 0].mean() == pytest.approx(20 - sum(each.mean() for each in drawn), abs=0.15)
    assert left[:, 0].var() == pytest.approx(sum(each.var() for each in drawn), rel=0.12)
    for counts in (moved, result["D"][:, 0, 0]):
        assert (counts.mean(), counts.var()) == pytest.approx((3.5, 2.625), rel=0.1)


def test_arrivals_are_spread_over_the_classes_of_a_trait():
    agents = "set risk = lognormal(mean = 1, cv2 = 1)\nagent S(s: risk), B\n"
    options = {"times": [1], "runs": RUNS, "seed": 1, "by": ["risk"]}
    shares = slang.parse(agents + "init S[1]").run("ode", times=[1], by=["risk"])["S"][0]
    result = slang.parse(agents + "init B[40]\nat 0.5: S = 60, B -> S with probability 1").run(**options)
    spread = np.sqrt(100 * shares * (1 - shares))
    assert result["S"][0].sum() == pytest.approx(100)
    assert (abs(result["S"][0] - 100 * shares) <= 4 * spread / math.sqrt(RUNS) + 1e-3).all()
    assert result.sd("S")[0][shares > 0.01] == pytest.approx(spread[shares > 0.01], rel=0.08)


@pytest.mark.parametrize("space", ["complete(20)", "grid(4, 5, border = absorbing)"])
def test_changes_without_chance_are_those_of_ode(space, tmp_path):
    (tmp_path / "level.csv").write_text("time,level\n0,1\n2,5\n")
    text = f"""
        param level = series("{tmp_path / "level.csv"}"), k = 1, own = index
        set age = 1..6
        agent A, B, C(a: age)
        init A[index]
        at 0 every 1: A = B + k, B = A, k = k + total(A > 3)
        at 1 every 1 where index == 7: own = own + level, C(a: age) = a * sum(abs(nb.A - A))
        at 2 where A > mean(A): B = 10 * t
        when own > 15: A = A + sum(nb.B)
        when total(C) > 0 once: k = 0
        observe values = k + 100 * own
    """
    model, options = slang.parse(text, space=space), {"until": 4, "every": 0.5, "by": ["location"]}
    exact, fluid = model.run(seed=1, **options), model.run("ode", **options)
    for column in exact.columns:
        assert exact[column] == pytest.approx(fluid[column])


@pytest.mark.parametrize("rate", ["sqrt({})", "({})^0.5", "abs(log({}))", "asin(min(1, {}))^2"])
@pytest.mark.parametrize("rule", ["nil -> X rate", "X -> X@nb rate X *"])
def test_a_rate_that_is_briefly_no_number_is_an_error(rule, rate):
    dip = rate.format("2 - 100 * exp(-((t - 5) / 1e-6)^2)")
    with pytest.raises(slang.SlangError, match="`r` is not a number"):
        slang.parse(f"space line(3)\nagent X\ninit X[50]\nrule r: {rule} {dip}").run(until=8, seed=1)


def test_a_root_in_a_branch_that_is_not_taken_is_no_error():
    model = slang.parse("agent X\nrule r: nil -> X rate if t > 1 then 3e4 * sqrt(t - 1) else 0")
    result = model.run(times=[2], seed=1)
    assert result["X"][0] == pytest.approx(2e4, rel=0.03) and not result.notes
