"""A lint for a start that lacks the individuals who would set the model going."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic
from slang.network.algebra.degree import KEEP_ZERO
from slang.network.evaluate import Evaluator
from slang.network.expressions import ZERO, Aggregate, Apply, Count, Expr, SetSum, species_read
from slang.network.records import Effect, Network, Reaction, SetCount, Transfer


def absence_warnings(network: Network) -> Iterator[Diagnostic]:
    if (found := _absence(network)) is not None:
        warning, counts = found
        if not any(Evaluator.of_parameters(network).at_locations(count).any() for count in counts):
            yield warning


@compiled
def _absence(system: ReactionSystem) -> tuple[Diagnostic, list[Expr]] | None:
    """A warning that holds if some counts are all 0. Else an agent that `init` or an event names is there."""
    network = system.network
    if not network.reactions:
        return None
    spread, first = _Spread(network), network.reactions[0]
    start = set[str]()
    for change in network.start:
        start |= spread.set_by(change.effects, start)
    present = spread.reached(start)
    if not spread.can_act(present):
        agent = spread.lacking(first, present)
        who = f"there is no `{agent}`" if present else "nobody is there"
        hint = f"counts start at 0: add a line such as `init {agent}[10]`"
        return Diagnostic("W0312", f"{who} at the start, so nothing happens", first.span, hint), []
    if (unseeded := spread.unseeded(present)) is not None:
        agent = spread.lacking(unseeded, present)
        message = f"`{unseeded.name}` can never happen, since there is no `{agent}` at the start"
        hint = f"add some, as in `init {agent}[1]`, or write `init {agent}[0]` if none are meant"
        return Diagnostic("W0312", message, unseeded.span, hint), []
    counts = [each.value for change in network.start for each in change.effects if isinstance(each, SetCount)]
    if not counts or not all(map(system.is_static, counts)) or spread.can_act(set()):
        return None
    message = "nobody is there at the start, so nothing happens"
    return Diagnostic("W0312", message, network.start[0].span, "give some agent a count above 0"), counts


class _Spread:
    """Which agents can come to be there, whatever their indices and locations."""

    def __init__(self, network: Network) -> None:
        self._species, self._reactions = network.species, network.reactions
        self._agents = [species.agent for species in self._species]
        self._effects = [
            effect
            for event in network.events
            for effect in event.change.effects
            if not (isinstance(effect, SetCount) and effect.value == ZERO)
        ]
        self._signed = {species.agent for species in self._species if species.is_signed}

    def set_by(self, effects: Iterable[Effect], present: set[str]) -> set[str]:
        ends = []
        for effect in effects:
            if isinstance(effect, SetCount) and not self._is_zero(effect.value, present):
                ends.append(effect.destination)
            elif isinstance(effect, Transfer) and not self._is_zero(effect.value, present):
                pairs = zip(effect.sources, effect.destinations, strict=True)
                ends += [end for source, end in pairs if self._agents[source] in present]
        return {self._agents[species] for end in ends for species in end.species}

    def reached(self, start: set[str]) -> set[str]:
        present, everyone, waiting = set(start), set(self._agents), list(self._reactions)
        known = -1
        while known < len(present) < len(everyone):
            known, blocked = len(present), []
            present |= self.set_by(self._effects, present)
            for reaction in waiting:
                if (made := self._made(reaction)) <= present:
                    continue
                if self._can_fire(reaction, present):
                    present |= made
                else:
                    blocked.append(reaction)
            waiting = blocked
        return present

    def can_act(self, present: set[str]) -> bool:
        sources = (k for effect in self._effects if isinstance(effect, Transfer) for k in effect.sources)
        return (
            any(self._can_fire(reaction, present) for reaction in self._reactions)
            or any(self._agents[k] in present for k in sources)
            or bool(self.set_by(self._effects, present))
        )

    def unseeded(self, present: set[str]) -> Reaction | None:
        """A reaction that can't start, but would multiply the absent agents and so keep itself going.

        Where others meet, a small part of a model may well be idle on purpose, as a second strain is.
        """
        agents = {species.agent for species in self._species if not species.is_counter}
        is_small = 2 * len(agents - present) < len(agents)
        if agents <= present or (
            is_small and any(self._is_meeting(each, present) for each in self._reactions)
        ):
            return None
        absent = {k for k, agent in enumerate(self._agents) if agent in agents and agent not in present}
        tried = set()
        for reaction in self._reactions:
            gain = sum(term.amount for term in reaction.stoichiometry if term.species in absent)
            if gain > 0 and reaction.span not in tried:
                tried.add(reaction.span)
                if self._can_fire(reaction, self.reached(present | self._made(reaction))):
                    return reaction
        return None

    def lacking(self, reaction: Reaction, present: set[str]) -> str:
        """An agent that a reaction waits for."""
        read = [*(term.species for term in reaction.reactants), *sorted(species_read([reaction.rate]))]
        absent = [agent for k in read if (agent := self._agents[k]) not in present] or self._agents
        return next((each for each in absent if self._can_fire(reaction, present | {each})), absent[0])

    def _is_meeting(self, reaction: Reaction, present: set[str]) -> bool:
        """Whether it can happen, but not with its first reactant alone."""
        alone = {self._agents[term.species] for term in reaction.reactants[:1]}
        return bool(alone) and self._can_fire(reaction, present) and not self._can_fire(reaction, alone)

    def _made(self, reaction: Reaction) -> set[str]:
        changed = reaction.stoichiometry if self._signed else reaction.products
        return {self._agents[term.species] for term in changed}

    def _can_fire(self, reaction: Reaction, present: set[str]) -> bool:
        needed = {self._agents[term.species] for term in reaction.reactants} - self._signed
        return needed <= present and not self._is_zero(reaction.fluid_rate, present)

    def _is_zero(self, expr: Expr, present: set[str]) -> bool:
        """Whether it is 0 for lack of someone. A rate of 0 itself is a choice."""
        match expr:
            case Count(species):
                return self._agents[species] not in present
            case Apply("*" | "min", operands):
                return any(self._is_zero(operand, present) for operand in operands)
            case Apply("+" | "-" | "max", parts) | Apply("if", (_, *parts)) | SetSum(_, parts):
                terms = [part for part in parts if part != ZERO]
                return bool(terms) and all(self._is_zero(term, present) for term in terms)
            case Aggregate(body):
                return self._is_zero(body, present)
            case Apply(operator, (first, *_)) if operator in ("/", *KEEP_ZERO):
                return self._is_zero(first, present)
        return False
