"""Why a run can't go on. A kernel only stops; the cause is found here, from the model as it was written."""

from __future__ import annotations

import math

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import SolveError
from slang.engine.growth import is_bound_to_explode, population
from slang.network.algebra.products import separate
from slang.network.effects import LARGEST_COUNT
from slang.network.evaluate import Evaluator, State
from slang.network.faults import rate_error
from slang.network.needs import guarded
from slang.network.records import Network, Reaction

_FIRST_LOOK = 2**24
_PATIENCE = 2**26
"""No run is taken for an explosion before this many events."""
_EFFORT = 4
"""A forecast may read so many locations for each event so far, which takes about as long."""
_MOST_PAIRS = 4_000_000


def rate_fault(network: Network, state: State) -> SolveError | None:
    """The error for the first rate that is negative, infinite or not a number, if there is one."""
    evaluator = Evaluator.of(network, state)
    for reaction in network.reactions:
        rates, locations = _rates(network, evaluator, reaction)
        wrong = np.flatnonzero(~(np.isfinite(rates) & (rates >= 0)))
        if wrong.size:
            return rate_error(network, reaction, rates[wrong[0]], int(locations[wrong[0]]), state.time)
    return None


def fastest(network: Network, state: State) -> Reaction:
    evaluator = Evaluator.of(network, state)
    return max(network.reactions, key=lambda each: _rates(network, evaluator, each)[0].max(initial=0))


def _rates(network: Network, evaluator: Evaluator, reaction: Reaction) -> tuple[np.ndarray, np.ndarray]:
    """A reaction's rates, and where each starts."""
    rate, space = guarded(reaction.rate, reaction.reactants), network.space
    if not reaction.per_edge:
        return evaluator.everywhere(rate), np.arange(space.size)
    products = separate(rate, network.parameters) if space.is_complete else None
    if products is None or space.size**2 <= _MOST_PAIRS:
        return evaluator.on_edges(rate), space.edges.sources
    # There are too many pairs to list, so pair each location with those that are extreme in some factor.
    factors = np.array([[evaluator.everywhere(factor) for factor in pair] for pair in products])
    here, there = factors[:, 0], factors[:, 1]
    partners = np.unique([there.argmin(axis=1), there.argmax(axis=1)])
    with np.errstate(all="ignore"):
        rates = there[:, partners].T @ here
    rates[np.arange(len(partners)), partners] = 0
    return rates.ravel(), np.tile(np.arange(space.size), len(partners))


def explosion(network: Network, state: State) -> SolveError:
    """The error for a population that has passed the largest count, or is bound to."""
    species = int(state.counts.max(axis=1).argmax())
    largest = state.counts[species].max()
    growth = (
        r for r in network.reactions if sum(t.amount for t in r.stoichiometry if t.species == species) > 0
    )
    fate = "is past" if largest >= LARGEST_COUNT else "is on course to pass"
    message = (
        f"`{network.species[species].name}` explodes: it reaches {largest:.3g} at time {state.time:.6g}, "
        f"and {fate} the largest count, {LARGEST_COUNT:.3g}"
    )
    hint = "limit its growth, stop earlier with --until, or use `ode`"
    return SolveError("E0502", message, next((reaction.span for reaction in growth), None), hint)


def safe_events(network: Network, counts: np.ndarray) -> int:
    """No count can pass the largest in fewer events. It is negative if one already has."""
    return int(LARGEST_COUNT - counts.max(initial=0)) // _largest_gain(network)


@compiled
def _largest_gain(system: ReactionSystem) -> int:
    return int(system.stoichiometry.max(initial=1))


class GrowthWatch:
    """Stops a run whose counts have passed the largest, or are bound to (`growth.py`).

    It looks each time that the events have doubled, and asks for a forecast if the population has grown by
    half.
    """

    def __init__(self, network: Network, end: float) -> None:
        self._network, self._end = network, end
        self._size = math.inf
        self._next_look = _FIRST_LOOK
        self._safe_events = 0

    def forget(self) -> None:
        """An event may have set any count."""
        self._safe_events = 0

    def is_due(self, events: int) -> bool:
        return events >= self._safe_events or events >= self._next_look

    def look(self, events: int, state: State) -> None:
        if events >= self._safe_events:
            if (safe := safe_events(self._network, state.counts)) < 0:
                raise explosion(self._network, state)
            self._safe_events = events + safe
        if events < self._next_look:
            return
        self._next_look = 2 * events
        size = population(self._network, state.counts)
        earlier, self._size = self._size, size
        if events < _PATIENCE or size <= 1.5 * earlier:
            return
        if is_bound_to_explode(self._network, state, self._end, _EFFORT * events):
            raise explosion(self._network, state)
