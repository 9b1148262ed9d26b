"""Which agents breed, whatever their indices and locations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

from slang.network.expressions import species_read
from slang.network.records import Event, Reaction, SetCount, Species


class _Step(NamedTuple):
    """A birth, or a change that an individual makes by itself."""

    parents: frozenset[str]
    gains: frozenset[tuple[str, int]]

    @property
    def offspring(self) -> set[str]:
        return {agent for agent, gain in self.gains if gain > 0}


class LifeCycles:
    def __init__(
        self, species: Sequence[Species], reactions: Sequence[Reaction], events: Sequence[Event]
    ) -> None:
        self._agents = [each.agent for each in species]
        self._steps = {*self._of_reactions(reactions), *self._of_events(events)}
        self.breeds = cache(self._breeds)

    def breeds_itself(self, agent: str) -> bool:
        return self._multiplies({agent})

    def _breeds(self, agent: str) -> bool:
        """Perhaps by way of other stages."""
        return self._multiplies(
            self._related(agent, is_forward=True) & self._related(agent, is_forward=False)
        )

    def _multiplies(self, stages: set[str]) -> bool:
        return any(
            step.parents & stages and sum(gain for agent, gain in step.gains if agent in stages) > 0
            for step in self._steps
        )

    def _related(self, agent: str, is_forward: bool) -> set[str]:
        """It and its descendants, or else its ancestors."""
        links = [(step.parents, step.offspring)[:: 1 if is_forward else -1] for step in self._steps]
        found = {agent}
        while more := {each for start, end in links if start & found for each in end} - found:
            found |= more
        return found

    def _of_reactions(self, reactions: Sequence[Reaction]) -> Iterator[_Step]:
        for reaction in reactions:
            gains = Counter[str]()
            for term in reaction.stoichiometry:
                gains[self._agents[term.species]] += term.amount
            parents = [term.species for term in reaction.reactants] or species_read([reaction.rate])
            if len(parents) == 1 or min(gains.values(), default=0) >= 0:
                yield _Step(frozenset(self._agents[k] for k in parents), frozenset(gains.items()))

    def _of_events(self, events: Sequence[Event]) -> Iterator[_Step]:
        for effect in (effect for event in events for effect in event.change.effects):
            if isinstance(effect, SetCount):
                parents = frozenset(self._agents[k] for k in species_read([effect.value]))
                yield _Step(parents, frozenset((self._agents[k], 1) for k in effect.destination.species))
