"""Foresees an explosion, which one event at a time would take years to reach the largest count.

Growth that is exponential so far may yet level off: at a capacity, as a resource runs out or a predator
catches up, or by an event. So the model itself is asked. Its fluid limit is solved from the present state,
with each species spread over the locations as it is now. Only if that passes the largest count, before the
run ends, is the run stopped. In any doubt it is not.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from slang.diagnostics import SlangError
from slang.engine.triggers import event_times, whens_of
from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.analysis import scope_of
from slang.network.effects import LARGEST_COUNT, Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import (
    COMPARISONS,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Series,
    Time,
    apply,
    contains,
    walk,
)
from slang.network.records import Network, Postponed, Reaction, Scope, TimeSeries, When

_LOCATIONS_IN_A_SLOPE = 10_000
"""What reading the rates costs, beside the locations themselves."""
_HALVINGS = 12
_BLOW_UP = 1e6
"""The solver's failure means one, if the flows have grown by so much."""


class _NoForecast(Exception):
    pass


class _BlowUp(Exception):
    pass


def population(network: Network, counts: np.ndarray) -> float:
    return float(counts[[not each.is_counter for each in network.species]].sum(dtype=float))


def is_bound_to_explode(network: Network, now: State, end: float, effort: int) -> bool:
    """Rates are read in at most `effort` locations."""
    state = _copy(now)
    fluid, events, halvings, limit = _Fluid(network, state, effort), _MeanEvents(network, state, end), 0, end
    try:
        while state.counts.max() <= LARGEST_COUNT:
            if state.time >= end:
                return False
            before = _copy(state)
            fluid.advance(2 * population(network, state.counts), min(events.next_time, limit))
            turning = events.turning(before)
            # Close in on where a condition turns, so that its event acts about there.
            if any(each.any() for each in turning.values()) and halvings < _HALVINGS:
                halvings, limit = halvings + 1, (before.time + state.time) / 2
                state.counts, state.time = before.counts, before.time
                continue
            events.apply(turning)
            halvings = 0 if any(each.any() for each in turning.values()) else max(halvings - 1, 0)
            limit = min(state.time + 2 * (state.time - before.time), end) if halvings else end
    except _BlowUp:
        return not (network.conditions or events.walls)
    except (_NoForecast, SlangError):
        return False
    return True


def _copy(state: State) -> State:
    assigned = {key: each.copy() for key, each in state.assigned.items()}
    return State(state.counts.astype(float), state.time, assigned, state.postponed.copy())


class _Fluid:
    """Carries a state on by the mean change of each species' total."""

    def __init__(self, network: Network, state: State, effort: int) -> None:
        self._network, self._state = network, state
        self._slopes_left = effort // (network.space.size + _LOCATIONS_IN_A_SLOPE)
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

        speeds: list[float] = []

        def slope(time: float, totals: np.ndarray) -> np.ndarray:
            read = Evaluator.of(
                self._network, State(spread * totals[:, None], state.time + time, state.assigned)
            )
            flows = np.array([np.maximum(read.everywhere(rate), 0).sum() for rate in self._rates])
            self._slopes_left -= 1
            if self._slopes_left < 0 or np.isnan(flows).any():
                raise _NoForecast
            speeds.append(flows.sum())
            if speeds[-1] == math.inf:
                raise _BlowUp if self._is_growing(flows) else _NoForecast
            return self._gains @ flows

        def excess(time: float, totals: np.ndarray) -> float:
            return population(self._network, totals) - size

        vars(excess)["terminal"] = True
        span = until - state.time
        with np.errstate(all="ignore"):
            path = solve_ivp(slope, (0, span), totals, "BDF", events=excess, rtol=1e-4, atol=1e-4)
        if not path.success:
            has_grown = population(self._network, path.y[:, -1]) > population(self._network, totals)
            raise _BlowUp if has_grown and speeds[-1] > _BLOW_UP * speeds[0] > 0 else _NoForecast
        state.counts, taken = spread * np.maximum(path.y[:, -1:], 0), float(path.t[-1])
        state.time = until if taken == span else state.time + taken

    def _is_growing(self, flows: np.ndarray) -> bool:
        """Whether all the infinite flows make more than they use up."""
        return bool((self._gains.sum(axis=0)[flows == math.inf] > 0).all())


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
        rates = walk(*(each.rate for each in network.reactions))
        tests = [node for node in rates if isinstance(node, Apply) and node.operator in COMPARISONS]
        self.walls = [
            EdgeSum(self._may_turn(test))
            if scope_of(test, network.parameters) == Scope.EDGE
            else self._may_turn(test)
            for test in tests
            if contains(test, Count)
        ]
        self._turns = {k: self._may_turn(when.condition) for k, when in whens_of(network).items()}

    def _may_turn(self, test: Expr) -> Expr:
        """Between the least counts, which come first, and the greatest."""

        def known(node: Expr) -> Bounds | None:
            if isinstance(node, Count):
                return Bounds(node, replace(node, species=node.species + len(self._network.species)))
            if isinstance(node, Series):
                return Bounds(*(Series(f"{node.key} {end}") for end in Bounds._fields))
            return Bounds(node, Series(" later")) if isinstance(node, Time) else None

        return apply("!=", *(apply("!=", end, ZERO) for end in Encloser(known).truth(test)))

    def turning(self, before: State) -> dict[int, np.ndarray]:
        """Where each `when` may have turned since. A test in a rate may be a wall too thin to see."""
        network, now = self._network, self._state
        ends = {" later": now.time}
        for key, series in network.series.items():
            ends[f"{key} low"], ends[f"{key} high"] = series.extremes(before.time, now.time)
        held = {key: TimeSeries(np.zeros(1), np.array([value]), False) for key, value in ends.items()}
        box = np.concatenate([np.minimum(before.counts, now.counts), np.maximum(before.counts, now.counts)])
        evaluator = Evaluator(network.space, network.parameters, held, State(box, before.time, now.assigned))
        if any(evaluator.at_locations(wall).any() for wall in self.walls):
            raise _NoForecast
        return {k: evaluator.everywhere(turns) != 0 for k, turns in self._turns.items()}

    @property
    def next_time(self) -> float:
        return min([self._state.postponed.next_time, *(float(times[0]) for times in self._times.values())])

    def _conditions(self) -> Iterator[tuple[int, np.ndarray]]:
        evaluator = Evaluator.of(self._network, self._state)
        for k, event in enumerate(self._network.events):
            if isinstance(event.trigger, When):
                yield k, evaluator.everywhere(event.trigger.condition) != 0

    def apply(self, turning: dict[int, np.ndarray]) -> None:
        now, changer = dict(self._conditions()), Changer(self._network)
        for k, event in enumerate(self._network.events):
            if k in now:
                changer.apply(event.change, self._state, (now[k] | turning[k]) & ~self._held[k])
            elif isinstance(event.trigger, Postponed):
                if places := self._state.postponed.take(event.trigger.key, self._state.time):
                    among = np.isin(np.arange(self._network.space.size), places) | (
                        not event.trigger.is_local
                    )
                    changer.apply(event.change, self._state, among)
            elif self._times[k][0] <= self._state.time:
                self._times[k] = self._times[k][1:]
                changer.apply(event.change, self._state)
        self._held = {k: holds & now[k] for k, holds in self._conditions()}
