"""Starts, events, time and sets, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import slang

SQUARES = "observe SS = S^2, II = I^2, SI = S * I, III = I^3".replace(", ", "\nobserve ")


def at_end(text, until=1, **options):
    result = slang.parse(text).run("moments", **{"until": until, "order": 3, **options})
    return {name: result[name][-1] for name in result}


@pytest.mark.parametrize("when", ["init", "at 0.5:", "when t > 0.5:"])
def test_a_transfer_by_probability_is_binomial(when):
    end = at_end(f"agent S, I\ninit S[10]\n{when} S -> I with probability 0.3\n{SQUARES}")
    drawn = stats.binom(10, 0.3)
    assert [end["I"], end["II"], end["III"]] == pytest.approx([drawn.moment(n) for n in (1, 2, 3)])
    assert end["SI"] == pytest.approx(30 - drawn.moment(2))


def test_two_transfers_share_the_same_individuals():
    effects = "S -> I with probability 0.3, S -> R with probability 0.5, R = 2 * R + 1"
    end = at_end(f"agent S, I, R\ninit S[10] || R[1]\nat 1: {effects}\nobserve IR = I * R\n{SQUARES}")
    assert end["SS"] == pytest.approx(stats.binom(10, 0.2).moment(2))
    assert end["IR"] == pytest.approx(10 * 9 * 0.3 * 0.5 + 3 * 3)


def test_a_count_is_drawn_without_replacement():
    text = "set k = {a, b}\nagent S(x: k), I(x: k)\ninit S(a)[4] || S(b)[6]\ninit S -> I with count 5"
    end = at_end(f"{text}\nobserve cube = I(a)^3\n{SQUARES}")
    assert end["cube"] == pytest.approx(stats.hypergeom(10, 4, 5).moment(3))
    assert end["II"] == pytest.approx(25)


def test_a_count_can_be_taken_from_plenty():
    text = "agent S, I\ninit S[100]\ninit S -> nil with probability 0.5\ninit S -> I with count 5"
    end = at_end(f"{text}\n{SQUARES}")
    assert [end["II"], end["SS"]] == pytest.approx([25, 45**2 + 25])


def test_a_trait_spreads_the_start_by_chance():
    text = "set risk = gamma(mean = 1, cv2 = 0.5, classes = 4)\nagent S(s: risk)\ninit S[20]"
    end = at_end(f"{text}\nobserve load = sum(s in risk: s * S(s))^2\nobserve SS = S^2", order=2)
    assert [end["load"], end["SS"]] == pytest.approx([20**2 + 20 * 0.5, 400])


def test_rates_follow_the_time_and_assigned_parameters():
    text = """
    param k = 2
    agent X, B
    rule arrive: nil -> X rate k * t
    rule emit: X -> X + B rate X
    at 1: k = 0
    observe XX = X^2
    observe arrived = fired(arrive)
    """
    end = at_end(text, until=2)
    assert [end["X"], end["XX"], end["B"], end["arrived"]] == pytest.approx([1, 2, 1 / 3 + 1, 1])


@pytest.mark.parametrize("resolve", ["average", "location", "pairs"])
def test_an_event_in_some_locations(resolve):
    text = "space line(4)\nagent X = (die, 1).nil\nat 0 every 1 where col == 0: X = X + 8\nobserve XX = X^2"
    end, left = at_end(text, until=0.5, resolve=resolve, order=2), stats.binom(8, np.exp(-0.5))
    assert [end["X"], end["XX"]] == pytest.approx([left.mean() / 4, left.moment(2) / 4])


@pytest.mark.parametrize("resolve", ["average", "location", "pairs"])
def test_a_when_on_a_total_acts_as_its_expectation_crosses(resolve):
    text = (
        "space complete(1000)\nparam k = 1\nagent X\nrule add: nil -> X rate k\nwhen total(X) > 2500: k = 0"
    )
    assert at_end(text, until=5, resolve=resolve, order=2)["X"] == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("when X > 5: k = 0", "E0505"),
        ("at 1: k = X", "E0505"),
        ("at 1: X = min(X, 2)", "E0505"),
        ("at 1 where X > 2: X = 0", "E0505"),
        ("at 1: X -> nil with count 2", "E0505"),
        ("at 1 where col == 0: k = 2", "E0801"),
        ("rule leak: X -> nil rate k", "E0802"),
        ("rule pair: 2 X -> nil rate X^2", "E0802"),
        ("rule pull: X -> nil rate sum(nb.X)", "E0802"),
        ("rule odd: X -> nil rate if t > 50 then 1 else X", "E0802"),
        ("at 1: k = -1", "E0501"),
        ("rule swing: X -> nil rate cos(t) * X", "E0501"),
        ("rule split: X -> 2 X rate 1000 * X", "E0502"),
        ("at 1: X = X - 100", "E0503"),
    ],
)
def test_what_moments_cannot_follow_is_refused(line, code):
    with pytest.raises(slang.SlangError, match=code):
        at_end(f"space line(2)\nparam k = 1\nagent X = (die, k).nil\ninit X[9]\n{line}", until=3)
