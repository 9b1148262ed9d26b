"""Bands, pulses and troughs on a network, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import slang

pytestmark = pytest.mark.parametrize("method", ["ame", "pair", "meanfield"])
GRAPH = "space random_regular(1000, 3)\n"
CLOCK = """agent B, Y
agent A = (tick, 0.01).B
agent X = (go, {}).Y
init A[1]
init A -> X with probability 0.5
"""


def at_end(method, text, until, **options):
    result = slang.parse(GRAPH + text).run(method, times=[0, until], **options)
    return {name: result[name][-1] for name in result} | {"notes": [note.code for note in result.notes]}


def test_a_band_in_a_total(method):
    end = at_end(method, CLOCK.format("if 0.3 < mean(A) < 0.3001 then 20 else 0"), 100)
    assert end["X"] == pytest.approx(0.5 * (0.3 / 0.3001) ** 2000, rel=1e-5)


def test_a_band_that_an_event_moves(method):
    text = CLOCK.format("if low < mean(A) < low + 1e-4 then 20 else 0") + "param low = 2\nat 1: low = 0.3"
    assert at_end(method, text, 100)["X"] == pytest.approx(0.5 * (0.3 / 0.3001) ** 2000, rel=1e-5)


def test_a_band_in_a_total_over_edges(method):
    end = at_end(method, CLOCK.format("if 0.9 < mean(sum(nb.A)) < 0.9003 then 20 else 0"), 100)
    assert end["X"] == pytest.approx(0.5 * (0.3 / 0.3001) ** 2000, rel=1e-5)


def test_a_bell_in_a_total(method):
    end = at_end(method, CLOCK.format("20 * exp(-(log(mean(A) / 0.3) / 1e-4)^2)"), 100)
    assert end["X"] == pytest.approx(0.5 * np.exp(-0.2 * np.sqrt(np.pi)), rel=1e-5)


def test_a_pulse_timed_by_the_neighbours(method):
    text = "agent Y\nagent X = (go, if 0 < t - 20 * sum(nb.X + nb.Y) < 0.01 then 100 else 0).Y\ninit X[1]"
    assert at_end(method, text, 100)["X"] == pytest.approx(np.exp(-1), rel=1e-5)


def test_a_when_that_turns_true_and_false_again(method):
    end = at_end(method, CLOCK.format("0") + "when 0.3 < mean(A) < 0.3001: X -> Y with probability 0.5", 100)
    assert end["X"] == pytest.approx(0.25)


@pytest.mark.parametrize("ending", ["param b = if t > 60 then 2 else 0", "param b = 0\nat 60: b = 2"])
def test_decay_and_regrowth(method, ending):
    text = "agent S = (infect, b * mean(I)).I\nagent I = (recover, 1).S\ninit S[1]\n"
    end = at_end(method, f"{text}init S -> I with probability 0.01\n{ending}", 120)
    assert end["I"] == pytest.approx(1 / (100 + 2), rel=1e-3)


def test_the_trough_between_epidemics(method):
    text = "agent S = (infect, 2 * mean(I)).I\nagent I = (recover, 1).R\nagent R = (wane, 0.001).S\n"

    def in_logs(t, y):
        return 0.001 * (1 - y[0] - np.exp(y[1])) - 2 * y[0] * np.exp(y[1]), 2 * y[0] - 1

    course = solve_ivp(
        in_logs, (0, 1200), [0.99, np.log(0.01)], "LSODA", rtol=1e-11, atol=1e-11, max_step=1
    ).y
    assert course[1].min() < -100
    end = at_end(method, text + "init S[1]\ninit S -> I with probability 0.01", 1200)
    assert end["S"] == pytest.approx(course[0, -1], rel=1e-3)
    assert np.log(end["I"]) == pytest.approx(course[1, -1], abs=0.01)


def test_a_trough_along_the_edges(method):
    # Once all else has recovered, a few infected among the susceptible grow alike, however few they are.
    text = "agent S = (infect, if t > {} then 2 * sum(nb.I) else 0).I\nagent I = (recover, 1).S\ninit S[1]\n"
    text += "init S -> I with probability 0.01"
    shallow, deep = (
        at_end(method, text.format(t), t + 3, atol=atol)["I"] for t, atol in ((30, 1e-28), (90, None))
    )
    assert deep * np.exp(90) == pytest.approx(shallow * np.exp(30), rel=1e-3)


def test_a_small_seed_that_arrives_later_is_followed(method):
    text = "agent S = (seed, if t < 1 then 1e-8 else 0).I + (infect, if t > 60 then 2 * mean(I) else 0).I\n"
    end = at_end(method, text + "agent I = (recover, 1).S\ninit S[1]", 120)
    assert end["I"] == pytest.approx(1e-8 * (np.e - 1), rel=1e-3)


def test_a_fixed_capacity_empties_its_state(method):
    text = "agent S = (infect, 0.3 * sum(nb.I)).I + (dose, 0.05 / mean(S)).V\nagent I = (end, 1).R\n"
    text += "agent V, R\ninit S[1]\ninit S -> I with probability 0.01"
    result = slang.parse(GRAPH + text).run(method, times=[0, 10, 100])
    assert result["V"][1] == pytest.approx(0.5)
    assert result["S"][2] == pytest.approx(0, abs=1e-9)


def test_a_trough_that_is_too_deep_is_warned_of(method):
    text = "agent S = (infect, if t > 700 then 2 * mean(I) else 0).I\nagent I = (recover, 1).S\ninit I[1]"
    assert "W0705" in at_end(method, text, 710)["notes"]


@pytest.mark.parametrize(
    "endless",
    [
        "agent S = (go, if mean(I) < 0.1 then 1 else 0).I\nagent I = (back, 1).S",
        "when total(I) > 0: I -> S with probability 1\nagent S = (go, 1).I\nagent I",
    ],
)
def test_switching_without_end_names_the_line_and_the_time(method, endless):
    with pytest.raises(slang.SolveError, match="time") as caught:
        at_end(method, endless + "\ninit S[1]", 30)
    assert caught.value.diagnostics[0].span.line == 2
