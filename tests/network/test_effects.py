import numpy as np
import pytest
from scipy import stats

import slang
from slang.network.effects import Changer
from slang.network.schedule import evenly_spaced

PLACES = 4000


def start(text, random):
    return Changer(slang.parse(f"space complete({PLACES})\n{text}").network, random).start().counts


@pytest.mark.parametrize("size", [10, 4_000_000_000])
def test_a_count_is_drawn_evenly_over_individuals(size):
    model = f"""
        set g = 1..2; agent S(k: g), I(k: g)
        init S(k: g)[k * {size}]; init S -> I with count {size} where true
    """
    first, second = start(model, np.random.default_rng(1))[2:]
    variance = size * (1 / 3) * (2 / 3) * (2 * size) / (3 * size - 1)
    assert (first + second == size).all()
    assert abs(first.mean() - size / 3) < 4 * np.sqrt(variance / PLACES)
    assert first.var() == pytest.approx(variance, rel=0.1)


def test_a_probability_is_binomial_at_random_and_a_share_on_average():
    model = "agent S, I; init S[20]; init S -> I with probability 0.3"
    drawn = start(model, np.random.default_rng(1))[1]
    assert stats.binomtest(int(drawn.sum()), 20 * PLACES, 0.3).pvalue > 1e-3
    assert drawn.var() == pytest.approx(20 * 0.3 * 0.7, rel=0.1)
    assert start(model, None)[1] == pytest.approx(6)


def test_transfers_in_one_event_take_from_those_who_were_there_before():
    model = """
        agent S, I, R; init S[100] || I[10]
        at 1: S -> I with probability 0.5, S -> R with probability 0.25, I -> R with probability 1
    """
    network = slang.parse(model).network
    state = Changer(network).start()
    Changer(network).apply(network.events[0].change, state)
    assert state.counts.ravel().tolist() == [25, 50, 35]


def test_evenly_spaced_times_are_as_a_person_writes_them():
    assert evenly_spaced(0, 0.1, 0.7).tolist() == [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
    assert evenly_spaced(0.1, 0.7, 2.2).tolist() == [0.1, 0.8, 1.5, 2.2]
    assert evenly_spaced(5, 1, 4).tolist() == []
