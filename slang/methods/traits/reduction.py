"""Which moments of a trait a model needs, and which of them are closed.

Let S_i be the trait's i-th power, summed over the individuals of S. In the fluid limit, a rate that is a
polynomial of degree d in the trait changes S_i by moments up to S_(i + d), whatever the distribution is. If d
is 0 for all that change S, its equations are exact at any order, and as many are kept as the model reads.
Otherwise they never end, and a closure gives the moments above the highest that is kept (Dushoff, 1999).
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from typing import TypeVar

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic, MethodError
from slang.methods.traits.classes import ClassAlgebra, NoMoments
from slang.methods.traits.closures import AUTO, CLOSURES, FALLBACK, OPEN, matching
from slang.methods.traits.events import generic_event
from slang.methods.traits.kinds import Kinds, Moment, TraitMoment
from slang.methods.traits.reactions import GenericReaction, Party, generic_reactions, refusal
from slang.methods.traits.start import Constants, Shape
from slang.network.expressions import Expr, product, walk
from slang.network.records import Network
from slang.results.layout import Layout
from slang.results.observables import Outputs

_REPORTED = 2
"""The mean and cv2 of every carrier are columns of the result."""

T = TypeVar("T")


class _GenericModel:
    """Reading every class's reactions is the slow part, and it is the same for each closure."""

    def __init__(self, system: ReactionSystem) -> None:
        network = system.network
        self.system, self.kinds = system, Kinds(network)
        _check_traits(self.kinds)
        algebra = ClassAlgebra(system, self.kinds)
        self.reactions = generic_reactions(network.reactions, self.kinds, algebra)
        self.events = [generic_event(event, self.kinds, algebra) for event in network.events]
        self.reported = list(_reported(network, algebra))


_generic_model = compiled(_GenericModel)


class Reduction:
    """`kept[kind]` is the highest order with an equation. `closures` are of the kinds that need one."""

    def __init__(self, system: ReactionSystem, model: _GenericModel, closure: str) -> None:
        self.kinds, self.reactions, self.events = model.kinds, model.reactions, model.events
        self.constants = Constants(system, self.kinds, closure)
        reactions = [*self.reactions, *(reaction for event in self.events for reaction in event.reactions)]
        self.closures, self.notes = _choose_closures(self.constants, reactions, closure)
        self.kept = [_REPORTED if kind.trait else 0 for kind in self.kinds.all]
        for kind, name in self.closures.items():
            self.kept[kind] = CLOSURES[name].kept if name in CLOSURES else _REPORTED
        read = [*model.reported, *(expr for event in self.events for expr in event.expressions)]
        self._check_moments_exist(self._deepen(reactions, read))

    def closed(self, moment: Moment, is_guarded: bool) -> Expr:
        """A moment above those kept, in terms of the one below it."""
        shape = Shape(self.constants, moment.kind, is_guarded)
        step = CLOSURES[self.closures[moment.kind]].step(shape, moment.order - 1)
        return product(Moment(moment.kind, moment.order - 1), step)

    def carried(self, reaction: GenericReaction) -> Iterator[tuple[Party, int, Expr]]:
        """Each party to a change and each order kept of it, with the rate for that moment."""
        for party in sorted(
            reaction.stoichiometry, key=lambda party: (party.kind, party.far, party.of or ())
        ):
            for order in range(self.kept[party.kind] + 1):
                yield party, order, reaction.total(party.of, order)

    def _deepen(self, reactions: list[GenericReaction], read: list[Expr]) -> list[Expr]:
        """Keep all that is read of the kinds that need no closure, and give all that is then read."""
        while True:
            rates = (rate for reaction in reactions for _, _, rate in self.carried(reaction))
            needed, before = list(walk(*read, *rates)), list(self.kept)
            for node in needed:
                if isinstance(node, Moment) and node.kind not in self.closures:
                    self.kept[node.kind] = max(self.kept[node.kind], node.order)
            if self.kept == before:
                return needed

    def _check_moments_exist(self, needed: list[Expr]) -> None:
        for number, kind in enumerate(self.kinds.all):
            if kind.trait:
                self.constants.trait(kind.trait, _REPORTED)
                self.constants.require_first(number, self.kept[number])
        for node in needed:
            if isinstance(node, TraitMoment):
                self.constants.trait(node.trait, node.order)
            elif isinstance(node, Moment) and self.closures.get(node.kind) in CLOSURES:
                for order in range(self.kept[node.kind] + 1, node.order + 1):
                    self.closed(Moment(node.kind, order), False)


def compile_reduced(
    network: Network, closure: str, make: Callable[..., T], *arguments: Hashable
) -> tuple[T, Network]:
    """What `make(reduction, *arguments)` gave for this structure, and its system's network with these values.

    Raises a `MethodError` for a model that has no such equations.
    """
    model = _generic_model(network)
    bound = model.system.bind(network)
    product, system = _made(bound, model, closure, make, arguments)
    return product, system.bind(bound)


@compiled
def _made(
    system: ReactionSystem, model: _GenericModel, closure: str, make: Callable[..., T], arguments: tuple
) -> tuple[T, ReactionSystem]:
    return make(Reduction(system, model, closure), *arguments), system


def _check_traits(kinds: Kinds) -> None:
    carried_traits = dict.fromkeys(kind.trait for kind in kinds.all if kind.trait)
    if not carried_traits:
        hint = "declare one, as in `set risk = gamma(mean = 1, cv2 = 1)`"
        raise MethodError("E1020", "no agent carries a trait", hint=hint)
    for over in map(kinds.network.sets.__getitem__, carried_traits):
        if over.trait and over.trait.lowest < 0:
            hint = "the closures are for a trait that is at least 0; shift it, and subtract in the rates"
            raise MethodError("E1020", f"`{over.name}` can be negative", over.span, hint)


def _reported(network: Network, algebra: ClassAlgebra) -> Iterator[Expr]:
    spans = {observable.name: observable.span for observable in network.observables}
    plan = Layout(network, np.zeros(1), (), False).plan
    for quantity in Outputs(network, plan).parts if network.outputs else plan.quantities:
        try:
            yield algebra.plain(quantity.value)
        except NoMoments as fault:
            raise refusal(f"`{quantity.column}`", fault, spans.get(quantity.column)) from None


def _choose_closures(
    constants: Constants, reactions: list[GenericReaction], closure: str
) -> tuple[dict[int, str], list[Diagnostic]]:
    closures = dict.fromkeys(sorted({kind for reaction in reactions for kind in reaction.selects()}), closure)
    if closure == AUTO:
        return {kind: _matching(kind, constants, reactions) for kind in closures}, []
    if closure == OPEN or not CLOSURES[closure].follows_depletion:
        return closures, []
    filled = [kind for kind in closures if not _decide_pool(kind, constants, reactions)]
    notes = [
        Diagnostic(None, f"`{agent}` is no pool that starts full and is depleted, so `{FALLBACK}` closes it")
        for agent in dict.fromkeys(constants.kinds.all[kind].agent for kind in filled)
    ]
    return closures | dict.fromkeys(filled, FALLBACK), notes


def _matching(kind: int, constants: Constants, reactions: list[GenericReaction]) -> str:
    is_refilled = any(p.kind == kind and p.amount > 0 for each in reactions for p in each.stoichiometry)
    trait = constants.trait(constants.kinds.all[kind].trait or "", _REPORTED)
    return matching(trait, not is_refilled and _decide_pool(kind, constants, reactions))


def _decide_pool(kind: int, constants: Constants, reactions: list[GenericReaction]) -> bool:
    """Whether it starts filled everywhere, and with more than any other agent that feeds it."""
    kinds = constants.kinds.all
    feeders = {
        kinds[loser.kind].agent
        for reaction in reactions
        for gainer in reaction.stoichiometry
        for loser in reaction.stoichiometry
        if gainer.kind == kind and gainer.amount > 0 > loser.amount
    }

    def at_start(agent: str, bound: Network) -> float:
        return sum(
            constants.first(k, 0, bound).sum() for k, other in enumerate(kinds) if other.agent == agent
        )

    def is_pool(bound: Network) -> bool:
        own = at_start(kinds[kind].agent, bound)
        return bool(constants.first(kind, 0, bound).all()) and all(at_start(a, bound) <= own for a in feeders)

    return constants.system.decide(is_pool)
