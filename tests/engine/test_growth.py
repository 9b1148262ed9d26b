"""Which growth is an explosion."""

import numpy as np
import pytest

import slang
from slang.engine.growth import is_bound_to_explode
from slang.network.effects import Changer

BIRTH = "param b = 1\nagent X, Y\nrule birth: X -> 2 X rate b * X\ninit X[1e8]\n"


def explodes(text, end=100.0):
    network = slang.parse(text).network
    state = Changer(network).start()
    state.assigned = {
        key: np.array(each.value) for key, each in network.parameters.items() if each.is_assigned
    }
    return is_bound_to_explode(network, state, end, 2**28)


@pytest.mark.parametrize(
    "lines",
    [
        "",
        "rule faster: X -> 2 X rate X^2 / 1e9",
        "rule more: X -> 2 X rate 100 * X\nrule die: X -> nil rate 100 * X",
        "rule there: X -> Y rate 1e5 * X\nrule back: Y -> X rate 1e5 * Y",
        "rule season: X -> nil rate 0.5 * X * (1 + sin(t))\nat 1 every 1: X -> nil with probability 0.1",
        "rule winter: X -> nil rate X * (t % 20 > 10)",
        "space grid(5, 5)\nrule move: X -> X@nb rate 10 * X\nwhen X > 1e10: Y = 1",
    ],
)
def test_growth_that_nothing_stops(lines):
    assert explodes(BIRTH + lines)


@pytest.mark.parametrize(
    "lines",
    [
        "rule crowd: X -> nil rate X^2 / 1e15",
        "rule eat: X + Y -> 2 Y rate X * Y / 1e11\nrule starve: Y -> nil rate Y\ninit Y[1000]",
        "when X > 1e12: b = 0",
        "when X > 1e12: X = 1e8",
        "when X > 1e9: X -> nil with probability 0.1",
        "when t == 12: b = 0",
        "when t > 12 and t < 12.1: b = 0",
        "when X == 1.5e9: b = 0",
        "when X > 1e9 where X < 1.1e9: b = 0",
        "rule wall: X -> nil rate X * (X == 1e9) * 1e9",
        "at 15: b = 0",
        "rule late: X -> nil rate X * (t > 15)",
        "space line(4)\nrule crowd: X -> nil rate X * sum(nb.X) / 1e13",
    ],
)
def test_growth_that_levels_off(lines):
    assert not explodes(BIRTH + lines)


@pytest.mark.parametrize("rate", ["exp(X / 1e7)", "1e6 / (t - 50.3)^2"])
def test_a_blow_up_in_finite_time(rate):
    assert explodes(f"agent X\nrule come: nil -> X rate {rate}\ninit X[1e8]", end=1e4)


def test_slow_growth_through_many_events():
    assert explodes(BIRTH.replace("b = 1", "b = 0.05") + "at 1 every 1: X = X + 1", end=5000)


def test_a_resource_runs_out():
    assert not explodes("agent X, F\nrule eat: X + F -> 3 X rate X * (F > 0)\ninit X[1e8] || F[1e14]")


def test_a_run_that_ends_in_time():
    assert not explodes(BIRTH, end=18) and explodes(BIRTH, end=18.6)


def test_a_run_reaches_a_capacity_beyond_the_first_looks():
    model = slang.parse("agent X = (split, 1 - X / 1e8).(X || X)\ninit X[1000]")
    assert model.run(until=100, seed=1)["X"][-1] == 1e8
