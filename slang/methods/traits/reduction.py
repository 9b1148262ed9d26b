"""Which moments a model needs, which of them are closed, and the network that has them as its species."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from slang.diagnostics import Diagnostic, MethodError
from slang.methods.traits.closures import CLOSURES, FALLBACK, OPEN
from slang.methods.traits.events import Jump, read_jump
from slang.methods.traits.flows import Flow, Party, read_flows, refusal
from slang.methods.traits.kinds import Kinds, Moment, TraitMoment
from slang.methods.traits.polynomials import NoMoments, Polynomials
from slang.methods.traits.start import Constants, KindShape
from slang.network.expressions import Expr, product, walk
from slang.network.records import Network
from slang.results.layout import Layout

_REPORTED = 2
"""The mean and cv2 of every carrier are columns of the result."""
_FLOWS: WeakKeyDictionary[Network, list[Flow]] = WeakKeyDictionary()
"""Reading every class's reactions is the slow part, and it is the same for each closure."""


@dataclass(frozen=True, eq=False)
class Reduction:
    """`kept[kind]` is the highest order with an equation. `closures` are of the kinds that need one."""

    kinds: Kinds
    polynomials: Polynomials
    constants: Constants
    flows: list[Flow]
    jumps: list[Jump]
    kept: list[int]
    closures: dict[int, str]
    notes: list[Diagnostic]


def reduce_model(network: Network, closure: str) -> Reduction:
    """Raises a `MethodError` for a model that has no such equations."""
    kinds = Kinds(network)
    _check_traits(kinds)
    polynomials, constants = Polynomials(kinds), Constants(kinds, closure)
    if network not in _FLOWS:
        _FLOWS[network] = read_flows(network.reactions, kinds, polynomials)
    flows = _FLOWS[network]
    jumps = [read_jump(event, kinds, polynomials) for event in network.events]
    all_flows = [*flows, *(flow for jump in jumps for flow in jump.flows)]
    closures, notes = _choose_closures(constants, all_flows, closure)
    read = [*_reported(network, polynomials), *(expr for jump in jumps for expr in jump.expressions())]
    kept = [_REPORTED if kind.trait else 0 for kind in kinds.all]
    for kind, name in closures.items():
        kept[kind] = CLOSURES[name].kept if name in CLOSURES else _REPORTED
    needed = _deepen(kept, closures, all_flows, read)
    reduction = Reduction(kinds, polynomials, constants, flows, jumps, kept, closures, notes)
    _check_moments_exist(reduction, needed)
    return reduction


def carried(flow: Flow, kept: Sequence[int]) -> Iterator[tuple[Party, int, Expr]]:
    """Each party to a change and each order kept of it, with the rate for that moment."""
    for party in sorted(flow.changes, key=lambda party: (party.kind, party.far, party.of or ())):
        for order in range(kept[party.kind] + 1):
            yield party, order, flow.total(party.of, order)


def closed(reduction: Reduction, moment: Moment, is_guarded: bool) -> Expr:
    """A moment above those kept, in terms of the one below it."""
    shape = KindShape(reduction.constants, moment.kind, is_guarded)
    step = CLOSURES[reduction.closures[moment.kind]].step(shape, moment.order - 1)
    return product(Moment(moment.kind, moment.order - 1), step)


def _check_traits(kinds: Kinds) -> None:
    carried_traits = dict.fromkeys(kind.trait for kind in kinds.all if kind.trait)
    if not carried_traits:
        hint = "declare one, as in `set risk = gamma(mean = 1, cv2 = 1)`"
        raise MethodError("E1020", "no agent carries a trait", hint=hint)
    for over in map(kinds.network.sets.__getitem__, carried_traits):
        if over.trait and over.trait.lowest < 0:
            hint = "the closures are for a trait that is at least 0; shift it, and subtract in the rates"
            raise MethodError("E1020", f"`{over.name}` can be negative", over.span, hint)


def _reported(network: Network, polynomials: Polynomials) -> Iterator[Expr]:
    spans = {observable.name: observable.span for observable in network.observables}
    for quantity in Layout(network, np.zeros(1), (), False).plan.quantities:
        try:
            yield polynomials.plain(quantity.value)
        except NoMoments as fault:
            raise refusal(f"`{quantity.column}`", fault, spans.get(quantity.column)) from None


def _choose_closures(
    constants: Constants, flows: list[Flow], closure: str
) -> tuple[dict[int, str], list[Diagnostic]]:
    closures = dict.fromkeys(sorted({kind for flow in flows for kind in flow.selects()}), closure)
    if closure == OPEN or not CLOSURES[closure].follows_depletion:
        return closures, []
    filled = [kind for kind in closures if not _is_a_pool(kind, constants, flows)]
    notes = [
        Diagnostic(None, f"`{agent}` is no pool that starts full and is depleted, so `{FALLBACK}` closes it")
        for agent in dict.fromkeys(constants.kinds.all[kind].agent for kind in filled)
    ]
    return closures | dict.fromkeys(filled, FALLBACK), notes


def _is_a_pool(kind: int, constants: Constants, flows: list[Flow]) -> bool:
    """Whether it starts filled everywhere, and with more than any other agent that feeds it."""
    kinds = constants.kinds.all

    def at_start(agent: str) -> float:
        return sum(constants.first(k, 0).sum() for k, other in enumerate(kinds) if other.agent == agent)

    feeders = {
        kinds[loser.kind].agent
        for flow in flows
        for gainer in flow.changes
        for loser in flow.changes
        if gainer.kind == kind and gainer.amount > 0 > loser.amount
    }
    own = at_start(kinds[kind].agent)
    return bool(constants.first(kind, 0).all()) and all(at_start(feeder) <= own for feeder in feeders)


def _deepen(kept: list[int], closures: dict[int, str], flows: list[Flow], read: list[Expr]) -> list[Expr]:
    """Keep all that is read of the kinds that need no closure, and give every moment that is then read."""
    while True:
        rates = (rate for flow in flows for _, _, rate in carried(flow, kept))
        needed = [node for node in walk(*read, *rates) if isinstance(node, Moment | TraitMoment)]
        missing = [
            node
            for node in needed
            if isinstance(node, Moment) and node.kind not in closures and node.order > kept[node.kind]
        ]
        if not missing:
            return list(needed)
        for moment in missing:
            kept[moment.kind] = max(kept[moment.kind], moment.order)


def _check_moments_exist(reduction: Reduction, needed: list[Expr]) -> None:
    constants, kept = reduction.constants, reduction.kept
    for number, kind in enumerate(reduction.kinds.all):
        if kind.trait:
            constants.trait(kind.trait, _REPORTED)
            constants.first(number, kept[number])
    for node in needed:
        if isinstance(node, TraitMoment):
            constants.trait(node.trait, node.order)
        elif isinstance(node, Moment) and reduction.closures.get(node.kind) in CLOSURES:
            for order in range(kept[node.kind] + 1, node.order + 1):
                closed(reduction, Moment(node.kind, order), False)
