"""Bands, pulses and troughs, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slang

WAYS = {
    "means": {"order": 1},
    "third": {"order": 3, "closure": "normal"},
    "location": {"closure": "normal", "resolve": "location"},
    "pairs": {"closure": "normal", "resolve": "pairs"},
}
every_way = pytest.mark.parametrize("options", WAYS.values(), ids=WAYS)
RING = "space grid(1, 4, border = periodic)\n"
RISING = "agent V, W\nrule v: nil -> V rate 1000\n"
REGROWING = "agent I = (die, 1).nil + (split, if t > {} then 2 else 0).(I || I)\n"


def at_end(text, until, **options):
    result = slang.parse(text).run("moments", times=[0, until], **options)
    return {name: result[name][-1] for name in result} | {"notes": [note.code for note in result.notes]}


@every_way
@pytest.mark.parametrize(
    ("read", "speed"), [("V", 1000), ("sum(nb.V)", 2000), ("total(V)", 4000), ("V - 900 * t", 100)]
)
def test_a_band_is_not_stepped_over(read, speed, options):
    rule = f"rule w: nil -> W rate if {read} > 4000 and {read} < 4100 then 100 else 0"
    assert at_end(RING + RISING + rule, 90, **options)["W"] == pytest.approx(1e4 / speed, rel=1e-5)


@every_way
def test_a_band_on_an_edge(options):
    rule = "rule w: nil -> W@nb rate if nb.V > 4000 and V < 4100 then 100 else 0"
    assert at_end(RING + RISING + rule, 90, **options)["W"] == pytest.approx(20, rel=1e-5)


def test_a_band_in_a_second_moment():
    # V is Poisson, so that two neighbours have 2 (m^2 + m).
    rule = "rule w: nil -> W rate if sum(nb.V^2) > 40 and sum(nb.V^2) < 41 then 1e6 else 0"
    width = (np.sqrt(83) - 9) / 2
    assert at_end(RING + RISING + rule, 90, closure="normal")["W"] == pytest.approx(1000 * width, rel=1e-5)


@pytest.mark.parametrize("resolve", ["location", "pairs"])
def test_a_band_that_an_event_moves_in_some_locations(resolve):
    text = "space line(3)\nparam low = 1e9\nat 1 where index == 0: low = 4000\n" + RISING
    rule = "rule w: nil -> W rate if V > low and V < low + 30 then 100 else 0"
    assert at_end(text + rule, 90, closure="normal", resolve=resolve)["W"] == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("resolve", ["average", "location"])
def test_a_bell(resolve):
    text = "agent X, Y\nrule b: nil -> X rate 0.4\nrule y: nil -> Y rate 10 * exp(-((X - 5) / 0.1)^2)"
    assert at_end(text, 100, order=1, resolve=resolve)["Y"] == pytest.approx(np.sqrt(np.pi) / 0.4, rel=1e-6)


@every_way
def test_pulses_in_time(options):
    text = "space line(2)\nagent X, Y, Z, D\ninit X[30]\nwhen t % 10 == 0: D = D + 1\n"
    text += "rule r: nil -> Y@nb rate if t > nb.X and t < nb.X + 0.01 then 1000 else 0\n"
    end = at_end(text + "rule s: nil -> Z rate 10 * (1 - (-1)^floor(t))", 96, **options)
    assert [end["Y"], end["Z"], end["D"]] == pytest.approx([10, 960, 10], rel=1e-6)


@every_way
def test_a_when_that_turns_true_and_false_again(options):
    text = "agent X, Hit\nrule b: nil -> X rate 0.4\nwhen mean(X) % 10 > 9.9: Hit = Hit + 1"
    assert at_end(RING + text, 99, **options)["Hit"] == pytest.approx(3)


@every_way
def test_rounding_in_an_event_does_not_set_off_its_when_again(options):
    text = RING + "agent X, Y\nrule b: nil -> X rate 0.37\n"
    text += "".join(
        f"agent H{k}\nwhen total(X + Y) > {k}.1: X -> Y with probability 0.3, H{k} = H{k} + 1\n"
        for k in range(6)
    )
    end = at_end(text, 9, **options)
    assert [end[f"H{k}"] for k in range(6)] == pytest.approx([1] * 6)


@every_way
def test_decay_and_regrowth(options):
    end = at_end(REGROWING.format(60) + "init I[1]", 120, **options)
    assert end["I"] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("resolve", ["average", "pairs"])
def test_the_spread_grows_back_too(resolve):
    # One survives with the chance p = exp(-60), and then has <I^2> = 4 / p^2 - 3 / p.
    end = at_end(REGROWING.format(60) + "init I[1]\nobserve square = I^2", 120, resolve=resolve)
    assert end["square"] == pytest.approx(4 * np.exp(60), rel=1e-3)


@pytest.mark.parametrize("resolve", ["location", "pairs"])
def test_a_trough_in_one_location(resolve):
    text = "space line(2)\nagent I = (die, index).nil + (split, if t > 60 then 2 * index else 0).(I || I)\n"
    assert at_end(text + "init I[1]", 120, resolve=resolve)["I"] == pytest.approx(1, rel=1e-3)


@every_way
def test_a_trough_that_an_event_ends(options):
    text = "param b = 0\nagent I = (die, 1).nil + (split, b).(I || I)\ninit I[1]\nat 60: b = 2"
    assert at_end(text, 120, **options)["I"] == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("resolve", ["average", "location"])
def test_the_trough_between_epidemics(resolve):
    text = """param mu = 1 / (70 * 365)
agent S = (infect, 1.5 * I / 1e6).I + (die, mu).nil
agent I = (leave, 1 / 7 + mu).nil
rule birth: nil -> S rate mu * 1e6
init S[999_999] || I[1]"""
    mu = 1 / (70 * 365)

    def in_logs(t, y):
        return mu * (1e6 - y[0]) - 1.5e-6 * y[0] * np.exp(y[1]), 1.5e-6 * y[0] - 1 / 7 - mu

    s, log_i = solve_ivp(in_logs, (0, 29200), [999_999, 0], "LSODA", rtol=1e-12, atol=1e-11, max_step=5).y[
        :, -1
    ]
    end = at_end(text, 29200, order=1, resolve=resolve)
    assert [end["S"], end["I"]] == pytest.approx([s, np.exp(log_i)], rel=0.01)


CATALYSED = (
    "agent C\nagent I = (die, 1).nil + (split, if t > {} then C / 5 else 0).(I || I)\ninit I[1] || C[10]"
)


@pytest.mark.parametrize("resolve", ["average", "pairs"])
def test_a_closure_keeps_its_terms_in_a_trough(resolve):
    # C is certain, which leaves the mean of I exact.
    end = at_end(CATALYSED.format(100), 110, closure="normal", resolve=resolve)
    assert np.log(end["I"]) == pytest.approx(-90, abs=1e-3)


@pytest.mark.parametrize(
    ("depth", "options"),
    [(800, {"order": 1}), (800, WAYS["location"]), (800, WAYS["pairs"]), (100, {"closure": "gamma"})],
)
def test_a_trough_that_is_too_deep_is_warned_of(depth, options):
    assert "W0705" in at_end(CATALYSED.format(depth), depth + 20, **options)["notes"]


@pytest.mark.parametrize("text", [CATALYSED.format(2000), CATALYSED.format(995) + "\nat 1: I = 0"])
def test_an_end_for_good_is_no_trough(text):
    end = at_end(text, 1000, order=1)
    assert end["I"] == pytest.approx(0, abs=1e-250)
    assert "W0705" not in end["notes"]


@every_way
@pytest.mark.parametrize(
    "endless",
    [
        "rule b: nil -> X rate if X < 5 then 2 else 0\nrule d: X -> nil rate 0.1 * X",
        "when total(X) > 0: X = 0\nrule b: nil -> X rate 2",
    ],
)
def test_switching_without_end_names_the_line_and_the_time(endless, options):
    with pytest.raises(slang.SolveError, match="time") as caught:
        at_end(f"{RING}agent X\n{endless}", 30, **options)
    assert caught.value.diagnostics[0].span.line == 3


def test_the_far_tail_of_a_bell_is_no_negative_mean():
    result = slang.parse("agent Y\nrule y: nil -> Y rate exp(-((t - 37) / 2)^2)").run("moments", until=100)
    assert result["Y"][-1] == pytest.approx(2 * np.sqrt(np.pi))
