"""Time-varying rates and events on a network."""

import numpy as np
import pytest

import slang

METHODS = ("ame", "pair", "meanfield")
GRAPH = "space erdos_renyi(1000, 3)\n"
SIR = "param b = 0.8\nagent S = (infect, b * sum(nb.I)).I\nagent I = (recover, 1).R\nagent R\ninit S[1]\n"
SEED = "S -> I with probability 0.1"


def run(method, text, until=4):
    return slang.parse(GRAPH + text).run(method, until=until, every=0.5)


@pytest.mark.parametrize("method", METHODS)
def test_a_rate_in_time_changes_the_clock(method):
    text = "agent S = (infect, {} * sum(nb.I)).I\nagent I\ninit S[1]\ninit " + SEED
    timed = run(method, text.format("2 * t"), until=2)
    steady = slang.parse(GRAPH + text.format("1")).run(method, times=timed.times**2)
    np.testing.assert_allclose(timed["I"], steady["I"], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
def test_a_narrow_pulse_is_not_stepped_over(method):
    result = run(method, "agent S = (go, if 2.2 < t < 2.201 then 1000 else 0).I\nagent I\ninit S[1]")
    assert result["S"][-1] == pytest.approx(np.exp(-1), abs=1e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("at_start", "in_event"),
    [
        (SEED, SEED),
        ("S -> I with probability 1 where degree > 5", None),
        (f"{SEED}\ninit S -> R with probability 1 / 3", f"{SEED}, S -> R with probability 0.3"),
    ],
)
def test_seeding_by_an_event_delays_the_epidemic(method, at_start, in_event):
    # Edges between degrees are counted at the start, and assumed in an event. Here they nearly agree.
    tolerance = 1e-6 if in_event else 5e-3
    event = f"at 1: {in_event}" if in_event else "at 1 where degree > 5: S -> I with count 1"
    delayed, prompt = run(method, SIR + event), run(method, f"{SIR}init {at_start}", until=3)
    for state in "SIR":
        np.testing.assert_allclose(delayed[state][2:], prompt[state], atol=tolerance)


@pytest.mark.parametrize("method", ["ame", "pair"])
def test_an_event_that_reads_neighbours_is_exact_on_couples(method):
    model = slang.parse(
        """
        space line(2)
        agent S, I, R, V
        init S[1]
        init S -> I with probability 0.5
        at 1: S -> V with probability 0.8 * sum(nb.I), I -> R with probability 0.25
        observe shielded = V * sum(nb.I)
        """
    )
    result = model.run(method, until=1, every=1)
    assert (result["V"][-1], result["R"][-1]) == pytest.approx((0.2, 0.125))
    assert result["shielded"][-1] == pytest.approx(0.25 * 0.8 * 0.75)


@pytest.mark.parametrize("method", METHODS)
def test_a_threshold_stops_infection_where_it_is_crossed(method):
    result = run(method, f"{SIR}init {SEED}\nwhen mean(S) < 0.7 once: b = 0")
    assert result["S"][-1] == pytest.approx(0.7, abs=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_an_assignment_by_degree(method):
    assigned = run(method, f"{SIR}init {SEED}\nat 1 where degree > 3: b = 0")
    written = run(
        method, f"{SIR}init {SEED}".replace("b = 0.8", "b = if t >= 1 and degree > 3 then 0 else 0.8")
    )
    np.testing.assert_allclose(assigned["S"], written["S"], atol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("at 1: S -> R with probability 0.2 * degree", "E0503"),
        ("rule odd: S -> R rate S * (1 - sum(nb.I))", "E0501"),
        ("rule odd: S -> R rate S * (1 - t)", "E0501"),
        ("rule odd: S -> R rate S / degree", "E0501"),
    ],
)
def test_bad_values_are_reported(method, line, code):
    with pytest.raises(slang.SlangError, match="for a node of degree") as caught:
        run(method, f"{SIR}init {SEED}\n{line}")
    assert caught.value.code == code
