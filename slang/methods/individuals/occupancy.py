"""Whether each location holds exactly one individual, at the start and for ever."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from slang.diagnostics import Diagnostic, SolveError, Span
from slang.network.effects import Changer
from slang.network.records import Network, Reaction, SetCount, Term, Transfer
from slang.space import Complete


def has_one_individual_per_location(network: Network) -> bool:
    return occupancy_fault(network) is None


def occupancy_fault(network: Network) -> Diagnostic | None:
    """The first reason why not."""
    return next(_faults(network), None)


def individuals(network: Network, terms: Iterable[Term], far: bool) -> list[int]:
    """The species at one end of a transition, once for each individual."""
    present = (term for term in terms if term.far == far and not network.species[term.species].is_counter)
    return [term.species for term in present for _ in range(term.amount)]


def can_fire(network: Network, reaction: Reaction) -> bool:
    """One that needs two individuals in a location never does."""
    return all(len(individuals(network, reaction.reactants, far)) <= 1 for far in (False, True))


def _faults(network: Network) -> Iterator[Diagnostic]:
    if isinstance(network.space, Complete) and network.space.size == 1:
        yield _fault("this model has only one location", network.space.span)
    for reaction in network.reactions:
        gains = [
            len(individuals(network, reaction.products, far))
            - len(individuals(network, reaction.reactants, far))
            for far in (False, True)
        ]
        if any(gains) and can_fire(network, reaction):
            verb = "moves" if sum(gains) == 0 else "adds" if sum(gains) > 0 else "removes"
            yield _fault(f"`{reaction.name}` {verb} an individual", reaction.span)
    for effect in (effect for event in network.events for effect in event.change.effects):
        if isinstance(effect, SetCount):
            yield _fault(
                "this event sets a count", effect.span, "write `S -> I with probability ...` instead"
            )
        elif isinstance(effect, Transfer) and not all(each.species for each in effect.destinations):
            yield _fault("this event removes individuals", effect.span)
    yield from _faults_at_start(network)


def _faults_at_start(network: Network) -> Iterator[Diagnostic]:
    drawing = Changer(network, np.random.default_rng(0))
    try:
        # The means show a number that is seldom wrong, and a draw shows one that is right only on average.
        starts = [Changer(network).start(), drawing.start()]
    except SolveError as error:
        yield error.diagnostics[0]
        return
    for start in starts:
        totals = start.counts.sum(axis=0)
        if wrong := np.flatnonzero(abs(totals - 1) > 1e-9)[:1].tolist():
            span = network.start[0].span if network.start else network.space.span
            yield _fault(f"the start has {totals[wrong[0]]:g}{network.locate(wrong[0])}", span)
    if drawing.rounded is not None:
        hint = "start with `init S[1]`, then `init S -> I with probability ...`"
        yield _fault("this count is not whole", drawing.rounded, hint)


def _fault(reason: str, span: Span | None, hint: str | None = None) -> Diagnostic:
    return Diagnostic("E1010", f"each node of a network must hold one individual, and {reason}", span, hint)
