"""What the state of a location must hold, and how large that makes it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from slang.diagnostics import MethodError
from slang.methods.master.factors import factors_of, guarded, is_linear, reads
from slang.methods.master.local import LocalModel, Terms
from slang.network.effects import Changer
from slang.network.expressions import Count, EdgeSum, Expr, Param, Series, Time, Total, species_read, walk
from slang.network.records import Change, Event, Network, Reaction, SetCount, SetParameter, Transfer, When
from slang.space import Complete

MOST_STATES = 1_000_000
MOST_PROBABILITIES = 10_000_000


def without_idle_reactions(network: Network) -> Network:
    """Leave out reactions that a parameter of 0 switches off for good: they would only widen the state."""

    def is_zero(factor: Expr) -> bool:
        parameter = network.parameters[factor.key] if isinstance(factor, Param) else None
        return parameter is not None and not parameter.is_assigned and not parameter.value.any()

    live = tuple(
        reaction for reaction in network.reactions if not any(map(is_zero, factors_of(reaction.rate)))
    )
    return replace(network, reactions=live)


class Contents:
    """The state holds the `tracked` species, the `carried` parameters and a flag for each of the `watched`.

    Watched events are those that a location's own counts set off, and carried parameters those that such
    counts decide. The other species are `passive`: only their means are ever needed.
    """

    def __init__(self, model: LocalModel) -> None:
        self._model = model
        self.carried: list[str] = []
        self.watched: list[Event] = []
        self._find_random_events()
        self._drifting = {k for k in range(len(model.network.species)) if self._only_drifts(k)}
        tracked = self._needed()
        self.tracked = sorted(tracked | self._implied_by(tracked))
        self.passive = [k for k in range(len(model.network.species)) if k not in self.tracked]

    def guarded(self, expr: Expr, needs: Terms) -> Expr:
        return guarded(expr, tuple(term for term in needs if term.species not in self._drifting))

    def is_random(self, node: Expr) -> bool:
        """Whether a leaf differs from one state of a location to another."""
        return (
            isinstance(node, Count)
            or self.is_joint(node)
            or (isinstance(node, Param) and node.key in self.carried)
        )

    def is_joint(self, node: Expr) -> bool:
        field = self._model.fields.get(node.key) if isinstance(node, Param) else None
        return field is not None and field.is_joint

    def too_large(self, states: float, lanes: int, when: str = "") -> MethodError:
        network = self._model.network
        names = list(dict.fromkeys(network.species[k].agent for k in self.tracked))
        size = f"{states:,.0f}" if states < 1e12 else f"{states:.0e}"
        message = f"the distribution of {', '.join(names)} needs about {size} states{when}"
        hint = "`moments` keeps a few numbers in place of the distribution"
        if states > MOST_STATES:
            message += f", and the limit is {MOST_STATES:,}"
        else:
            message += (
                f" in each of {lanes:,} classes of locations, and the limit is {MOST_PROBABILITIES:,} in all"
            )
        spans = (r.span for r in self._model.reactions if any(t.species in self.tracked for t in r.changes))
        return MethodError("E0902", message, next(spans, None), hint)

    def require_room(self, lanes: int) -> float:
        """About how many states the start already calls for. Too many are refused."""
        states = self.likely_states(self._largest_starts())
        if states > MOST_STATES or states * lanes > MOST_PROBABILITIES:
            raise self.too_large(states, lanes)
        return states

    def likely_states(self, counts: np.ndarray) -> float:
        """An estimate from `counts[species, sample]`, some counts that a location will have."""
        states = 1.0
        for group in self._linked_groups():
            people = float(counts[group].sum(axis=0).max())
            freedom = self._rank(group)
            # All ways to share them out, or a tube around their path where that is thinner.
            shares = math.lgamma(people + freedom + 1) - math.lgamma(people + 1) - math.lgamma(freedom + 1)
            tube = math.log(people + 1) + (freedom - 1) * math.log(6 * math.sqrt(people) + 1)
            states *= math.exp(min(shares, tube, 600))
        return min(states, 1e300)

    def _largest_starts(self) -> np.ndarray:
        network = self._model.network
        if not self._model.is_mixture:
            network = replace(
                network, space=Complete(len(self._model.classes)), parameters=self._model.parameters
            )
        return Changer(network).start().counts

    def _linked_groups(self) -> list[list[int]]:
        groups: list[set[int]] = []
        for reaction in self._model.reactions:
            group = {term.species for term in reaction.changes if term.species in self.tracked}
            if group:
                groups = [g for g in groups if not g & group] + [
                    group.union(*(g for g in groups if g & group))
                ]
        return [sorted(group) for group in groups]

    def _rank(self, species: Iterable[int]) -> int:
        return int(np.linalg.matrix_rank(changes_of(self._model.reactions, list(species), pad=1)))

    def _find_random_events(self) -> None:
        while True:
            self.watched = [event for event in self._model.events if self._is_watched(event)]
            found = [key for event in self._model.events for key in self._random_assignments(event)]
            if set(found) == set(self.carried):
                break
            self.carried = list(dict.fromkeys(found))
        for event in self.watched:
            self._require_own_state(event)
        for event in self._model.network.events:
            if isinstance(event.trigger, When) and any(
                isinstance(n, EdgeSum) for n in walk(event.trigger.condition, skip=Total)
            ):
                message = "`master` has no meaning for a `when` on the counts of neighbours"
                raise MethodError("E0505", message, event.change.span)
        require_own_start(self._model.network, "master")

    def _is_watched(self, event: Event) -> bool:
        trigger, where = event.trigger, event.change.where
        if not isinstance(trigger, When):
            return False
        is_spent_by_chance = trigger.is_local and where is not None and reads(where, self.is_random)
        return is_spent_by_chance or reads(trigger.condition, self.is_random)

    def _random_assignments(self, event: Event) -> Iterator[str]:
        where = event.change.where
        is_chance = event in self.watched or (where is not None and reads(where, self.is_random))
        for effect in event.change.effects:
            if isinstance(effect, SetParameter) and (is_chance or reads(effect.value, self.is_random)):
                yield effect.key

    def _require_own_state(self, event: Event) -> None:
        assert isinstance(event.trigger, When)
        for node in walk(event.trigger.condition, *event.change.expressions):
            is_timed = isinstance(node, Time | Series)
            if is_timed or (isinstance(node, Param) and node.key in self._model.fields):
                what = "the time" if is_timed else "other locations"
                message = f"`master` has no meaning for a `when` on local counts that also reads {what}"
                raise MethodError("E0505", message, event.change.span)

    def _only_drifts(self, species: int) -> bool:
        """Whether a product of others is read only by its own movement, which is in proportion to it."""
        count, is_made = Count(species), False
        for reaction in self._model.network.reactions:
            involved = {term.species for term in (*reaction.reactants, *reaction.products)}
            needed = sum(term.amount for term in reaction.reactants if term.species == species)
            if needed or species in species_read([reaction.rate]):
                factors = factors_of(reaction.rate)
                if not (reaction.per_edge and involved == {species} and needed == 1 and count in factors):
                    return False
                if any(term.far for term in reaction.reactants):
                    return False
            else:
                is_made |= species in involved
        return is_made

    def _needed(self) -> set[int]:
        model = self._model
        needed: set[int] = set()
        averaged = [*model.measured]
        for reaction in model.reactions:
            rate = self.guarded(reaction.rate, reaction.reactants)
            averaged.append(rate)
            needed |= species_read([rate]) - self._drifting
        for event in model.events:
            if isinstance(event.trigger, When):
                needed |= species_read([event.trigger.condition])
            needed |= _species_needed(event.change, is_watched=event in self.watched)
        for change in model.network.start:
            needed |= _species_needed(change, is_watched=False)
        for field in model.fields.values():
            averaged.append(self.guarded(field.probe, field.needs))
            if field.is_joint:
                needed |= species_read(averaged[-1:])

        def is_passive(node: Expr) -> bool:
            return isinstance(node, Count) and node.species not in needed

        for expr in averaged:
            if not is_linear(expr, is_passive, self.is_random):
                needed |= species_read([expr])
        return needed

    def _implied_by(self, tracked: set[int]) -> set[int]:
        """Agents whose counts follow from the tracked ones by a conserved total, and so cost no states."""
        model = self._model
        if model.events or model.is_mixture or not tracked:
            return set()
        freedom = self._rank(tracked)
        agents = (k for k, species in enumerate(model.network.species) if not species.is_counter)
        return {k for k in agents if k not in tracked and self._rank([*tracked, k]) == freedom}


def changes_of(reactions: list[Reaction], species: list[int], pad: int = 0) -> np.ndarray:
    """The update vectors, as [reaction, position among `species`], with `pad` more rows and columns of 0."""
    changes = np.zeros((len(reactions) + pad, len(species) + pad))
    positions = {k: position for position, k in enumerate(species)}
    for row, reaction in enumerate(reactions):
        for term in reaction.changes:
            if term.species in positions:
                changes[row, positions[term.species]] = term.amount
    return changes


def _species_needed(change: Change, is_watched: bool) -> set[int]:
    """A species that a change only adds to, or sets whatever the state, can stay passive."""
    needed = set(species_read(change.expressions))
    is_conditional = is_watched or (change.where is not None and bool(species_read([change.where])))
    for effect in change.effects:
        if isinstance(effect, Transfer):
            needed.update(effect.sources)
            if is_watched:
                needed.update(k for destination in effect.destinations for k in destination.species)
        elif isinstance(effect, SetCount) and is_conditional:
            needed.update(effect.destination.species)
    return needed


def require_own_start(network: Network, method: str) -> None:
    for change in network.start if network.space.size > 1 else ():
        if any(isinstance(node, EdgeSum | Total) for node in walk(*change.expressions)):
            message = f"`{method}` can't start from counts that read other locations' counts"
            raise MethodError("E0903", message, change.span, "write them with parameters")
