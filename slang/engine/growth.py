"""Foresees an explosion, which one event at a time would take years to reach the largest count.

Growth that is exponential so far may yet level off: at a capacity, as a resource runs out or a predator
catches up, or by an event. So the model itself is asked. Its fluid limit is solved from the present state,
with each species spread over the locations as it is now. Only if that passes the largest count, before the
run ends, is the run stopped. In any doubt it is not.
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from slang.diagnostics import SlangError
from slang.engine.triggers import event_times
from slang.network.effects import LARGEST_COUNT, Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import ZERO, EdgeSum, Expr, apply
from slang.network.records import Network, Reaction, When

_MOST_SLOPES = 20_000


class _NoForecast(Exception):
    pass


def population(network: Network, counts: np.ndarray) -> float:
    return float(counts[[not each.is_counter for each in network.species]].sum(dtype=float))


def is_bound_to_explode(network: Network, now: State, end: float, effort: int) -> bool:
    """Rates are read in at most `effort` locations."""
    state = State(
        now.counts.astype(float), now.time, {key: each.copy() for key, each in now.assigned.items()}
    )
    fluid, events = _Fluid(network, state, effort), _MeanEvents(network, state, end)
    try:
        while state.counts.max() <= LARGEST_COUNT:
            if state.time >= end:
                return False
            fluid.advance(2 * population(network, state.counts), min(events.next_time, end))
            events.apply()
    except (_NoForecast, SlangError):
        return False
    return True


class _Fluid:
    """Carries a state on by the mean change of each species' total."""

    def __init__(self, network: Network, state: State, effort: int) -> None:
        self._network, self._state = network, state
        self._slopes_left = min(_MOST_SLOPES, effort // network.space.size)
        self._rates = list(map(_rate, network.reactions))
        self._gains = np.zeros((len(network.species), len(self._rates)))
        for k, reaction in enumerate(network.reactions):
            for term in reaction.stoichiometry:
                self._gains[term.species, k] += term.amount

    def advance(self, size: float, until: float) -> None:
        """Go on to a size of the population, or to a time. It counts from 0, as a blow-up is brief."""
        from scipy.integrate import solve_ivp

        state, totals = self._state, self._state.counts.sum(axis=1)
        spread = np.where(totals[:, None] > 0, state.counts, state.counts.sum(axis=0) + 1e-9)
        spread /= spread.sum(axis=1, keepdims=True)

        def slope(time: float, totals: np.ndarray) -> np.ndarray:
            read = Evaluator.of(
                self._network, State(spread * totals[:, None], state.time + time, state.assigned)
            )
            flows = np.array([np.maximum(read.everywhere(rate), 0).sum() for rate in self._rates])
            self._slopes_left -= 1
            if self._slopes_left < 0 or not np.isfinite(flows).all():
                raise _NoForecast
            return self._gains @ flows

        def excess(time: float, totals: np.ndarray) -> float:
            return population(self._network, totals) - size

        vars(excess)["terminal"] = True
        span = until - state.time
        with np.errstate(all="ignore"):
            path = solve_ivp(slope, (0, span), totals, "BDF", events=excess, rtol=1e-4, atol=1e-4)
        if not path.success:
            raise _NoForecast
        state.counts, taken = spread * np.maximum(path.y[:, -1:], 0), float(path.t[-1])
        state.time = until if taken == span else state.time + taken


def _rate(reaction: Reaction) -> Expr:
    rate = reaction.fluid_rate
    for term in reaction.reactants:
        rate = apply("if", apply(">", term.count, ZERO), rate, ZERO)
    return EdgeSum(rate) if reaction.per_edge else rate


class _MeanEvents:
    """What events do to a forecast on average. Each `when` acts wherever it turns true."""

    def __init__(self, network: Network, state: State, end: float) -> None:
        self._network, self._state = network, state
        self._times = event_times(network, state.time, end)
        self._held = dict(self._conditions())

    @property
    def next_time(self) -> float:
        return min((float(times[0]) for times in self._times.values()), default=math.inf)

    def _conditions(self) -> Iterator[tuple[int, np.ndarray]]:
        evaluator = Evaluator.of(self._network, self._state)
        for k, event in enumerate(self._network.events):
            if isinstance(event.trigger, When):
                yield k, evaluator.everywhere(event.trigger.condition) != 0

    def apply(self) -> None:
        now, changer = dict(self._conditions()), Changer(self._network)
        for k, event in enumerate(self._network.events):
            if k in now:
                changer.apply(event.change, self._state, now[k] & ~self._held[k])
            elif self._times[k][0] <= self._state.time:
                self._times[k] = self._times[k][1:]
                changer.apply(event.change, self._state)
        self._held = {k: holds & now[k] for k, holds in self._conditions()}
