"""The mean field: a model as one location sees it, among the expected values of all the others.

If locations are taken to be independent, the mean of a product `here * there` over the far location's state
is `here` times the mean of `there`. So each sum over edges is written as such products, and what is left to
sum, a weighted sum of expected values, is a field that the location reads like a parameter. A reaction on an
edge becomes two halves, one at each end, with the same expected rate. This is exact for the means of a linear
model, and in the limit of many weakly coupled neighbours (propagation of chaos: Kac 1956, McKean 1966).

The rewriting reads no value, so it is done once, and `bind` gives it the values of each run.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cache
from typing import Self, TypeVar, TypeVarTuple

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.meanfield.classes import (
    Reach,
    averaged_classes,
    distinct_classes,
    start_expressions,
    uneven_parameters,
)
from slang.meanfield.folding import fold_everywhere
from slang.network.algebra.conservation import reactions_conserve
from slang.network.algebra.products import numerator_factors, separate, side_of_edge, split
from slang.network.analysis import (
    at_far_end,
    at_near_end,
    is_static,
    mirrored,
    rewritten_change,
    rewritten_event,
)
from slang.network.expressions import (
    LOCATIONS,
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    Param,
    Series,
    SetSum,
    Time,
    Total,
    add,
    apply,
    parameters_read,
    product,
    rewrite,
)
from slang.network.needs import at_end
from slang.network.records import Event, Network, Parameter, Reaction, Scope, Term, When

Terms = tuple[Term, ...]
T = TypeVar("T")
Local = TypeVar("Local", bound="LocalModel")
Arguments = TypeVarTuple("Arguments")


@dataclass(frozen=True)
class LocalField:
    """The sum of `weight` times the expected `body`, over the locations in `reach` that hold its `needs`.

    The body of a joint field can't be split: it reads here too, and the other location as `far`. Such a
    field has a value for each state here.
    """

    reach: Reach
    body: Expr
    needs: Terms = ()
    weight: Expr = ONE
    is_joint: bool = False
    owner: int | None = None
    """The number of the exchange that it belongs to, if any."""
    is_rate: bool = False
    """Whether a negative value of its body is a fault."""


@dataclass(frozen=True)
class Half:
    """What a reaction on edges does at one end. The rate is `factor` times the field `key`, and a timing."""

    reaction: Reaction
    factor: Expr
    key: str


class LocalModel:
    """`reactions`, `events` and `measured` read one location only, and `fields` as if they were parameters.

    If `is_averaged`, locations are taken as one, and else only those that are alike. Each location in the
    mask `apart` is a class of its own. It is made without values, and a copy from `bind` has them.
    """

    def __init__(
        self,
        system: ReactionSystem,
        measured: Sequence[Expr],
        is_averaged: bool,
        apart: np.ndarray | None = None,
    ) -> None:
        measured = fold_everywhere(system, measured, is_typical=is_averaged and apart is None)
        self._system, self.unbound = system, self
        self.network, self.is_averaged = system.network, is_averaged
        self.classes = (averaged_classes if is_averaged else distinct_classes)(system, measured, apart)
        self.uneven_start = list(uneven_parameters(system, start_expressions(self.network)))
        self.is_mixture = is_averaged and bool(self.uneven_start)
        """Whether a class holds locations that start differently."""
        self.parameters = dict(system.parameters)
        """With a value for each class or bundle. Fields are among them, and count as assigned."""
        bundles = self.classes.bundles
        self._has_edges = self.network.space.size > 1 if bundles is None else len(bundles.sources) > 0
        self.fields: dict[str, LocalField] = {}
        """Each reads only those before it."""
        self._keys: dict[LocalField, str] = {}
        self._at_border: dict[str, tuple[str | None, np.ndarray]] = {}
        self._over_edges = cache(self._factorised)
        self._fields_read = cache(self._find_fields)
        self.constant_fields: set[str] = set()
        self.exchanges: list[tuple[Half, Half]] = []
        self.own_reactions: list[Reaction] = []
        """Those that change one location only."""
        for reaction in self.network.reactions:
            self._add(reaction)
        halves = (half.reaction for exchange in self.exchanges for half in exchange)
        self.reactions = [reaction for reaction in (*self.own_reactions, *halves) if reaction.stoichiometry]
        self.events = [rewritten_event(event, self.expected) for event in self.network.events]
        self.measured = [self.expected(expr, with_covariances=not self.is_mixture) for expr in measured]
        self.start = [rewritten_change(change, self.local) for change in self.network.start]

    def bind(self, network: Network) -> Self:
        """A copy with the values of one of the networks that it was compiled for."""
        bound = copy(self)
        bound.network = self._system.bind(network)
        values = {key: self.classes.values_of(each) for key, each in bound.network.parameters.items()}
        for key, (summed, exits) in self._at_border.items():
            bundles = self.classes.bundles
            assert bundles is not None
            by_bundle = bundles.counts if summed is None else values[summed]
            values[key] = np.bincount(bundles.sources[exits], by_bundle[exits], len(self.classes))
        bound.parameters = {
            key: each.with_value(values[key]) if key in values else each
            for key, each in self.parameters.items()
        }
        bound.events = bound._timed(self.events)
        return bound

    def with_values(self, derived: Network, parameters: Mapping[str, Parameter] | None = None) -> Network:
        """Bind a network that was derived from the unbound model, so that it shares its compilations."""
        network = self.network
        events = tuple(self._timed(derived.events))
        return derived.with_values(parameters or network.parameters, network.series, events)

    def with_events(self, events: Iterable[Event]) -> Network:
        """The bound network, with some of the unbound model's events in place of its own."""
        return self.with_values(_with_events(self, tuple(events)))

    def _timed(self, events: Iterable[Event]) -> list[Event]:
        pairs = zip(self.unbound.network.events, self.network.events, strict=True)
        triggers = {unbound.trigger: bound.trigger for unbound, bound in pairs}
        return [Event(triggers.get(event.trigger, event.trigger), event.change) for event in events]

    @property
    def conditions(self) -> list[Expr]:
        return [event.trigger.condition for event in self.events if isinstance(event.trigger, When)]

    def is_moving_field(self, leaf: Expr) -> bool:
        return isinstance(leaf, Param) and leaf.key in self.fields and leaf.key not in self.constant_fields

    def fields_read(self, expressions: Iterable[Expr]) -> list[str]:
        """The fields that the expressions need, in the order in which to work them out."""
        return self._fields_read(tuple(expressions))

    def _find_fields(self, expressions: tuple[Expr, ...]) -> list[str]:
        needed = parameters_read(expressions)
        for key, field in reversed(self.fields.items()):
            if key in needed:
                needed |= parameters_read([field.body])
        return [key for key in self.fields if key in needed]

    def local(self, expr: Expr) -> Expr:
        """A rate, with each total as the part here and the expected part of the others."""

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Total) and self.network.space.size > 1 and not self._is_conserved(node.body):
                own = self.local(node.body)
                return apply("+", own, self.field(LocalField(Reach.OTHERS, own)))
            return self._summed(node)

        return rewrite(expr, rule)

    def expected(self, expr: Expr, with_covariances: bool = False) -> Expr:
        """What is measured or what an event reads, with each total as its expected value."""
        with_covariances &= self.network.space.size > 1
        return rewrite(expr, lambda node: (with_covariances and self._of_totals(node)) or self._summed(node))

    def _summed(self, node: Expr) -> Expr | None:
        if isinstance(node, Total):
            body = self.local(node.body)
            return body if self.network.space.size == 1 else self.field(LocalField(Reach.ALL, body))
        if isinstance(node, EdgeSum):
            value = self._over_edges(node.body)
            return at_far_end(value, self.parameters) if node.far else value
        return None

    def _of_totals(self, node: Expr) -> Expr | None:
        """The expected product of two totals, in which each location also varies with itself."""
        match node:
            case Apply("*", (left, right)):
                first, second = _as_total(left), _as_total(right)
            case Apply("^", (base, Number(2.0))):
                first = second = _as_total(base)
            case _:
                return None
        if first is None or second is None:
            return None
        a, b = self.local(first[0]), self.local(second[0])
        covariance = apply("*", a, apply("-", b, self.field(LocalField(Reach.OWN, b))))
        sums = [self.field(LocalField(Reach.ALL, body)) for body in (a, b, covariance)]
        return apply("/", apply("+", product(*sums[:2]), sums[2]), product(first[1], second[1]))

    def _is_conserved(self, body: Expr) -> bool:
        weights = _summed_counts(body)
        return bool(weights) and not self.classes.exits and reactions_conserve(self.network, weights, True)

    def _factorised(self, body: Expr) -> Expr:
        if not self._has_edges:
            return ZERO
        terms = self._separated(body)
        inside = [
            product(here, self.field(LocalField(Reach.OUT, there, weight=w)))
            for here, w, there in terms or ()
        ]
        if terms is None:
            inside.append(self.field(LocalField(Reach.OUT, self.local(body), is_joint=True)))
        return add(*inside, *self._across_border(body))

    def _add(self, reaction: Reaction) -> None:
        if not reaction.per_edge:
            rate, fluid_rate = self.local(reaction.rate), self.local(reaction.fluid_rate)
            self.own_reactions.append(replace(reaction, rate=rate, fluid_rate=fluid_rate))
            return
        if not self._has_edges:
            return
        near, far = _at_end(reaction, far=False), _at_end(reaction, far=True)
        timing, steady = self._timed_apart(reaction.rate)
        terms = self._separated(steady)
        if terms is None or any(_has_sign(factor) for term in terms for factor in term):
            rate = self.local(reaction.rate)
            for end, other, reach, body in (
                (near, far, Reach.OUT, rate),
                (far, near, Reach.IN, mirrored(rate, self.parameters)),
            ):
                field = self.field(LocalField(reach, body, other.reactants, is_joint=True, is_rate=True))
                self.own_reactions.append(end.with_rate(field))
        else:
            for here, weight, there in terms:
                self._add_exchange((near, here), (far, there), weight, timing)
        if not far.reactants and (leaving := self._across_border(reaction.rate)):
            self.own_reactions.append(near.with_rate(add(*leaving)))

    def _add_exchange(
        self, near: tuple[Reaction, Expr], far: tuple[Reaction, Expr], weight: Expr, timing: Expr
    ) -> None:
        halves = []
        for (end, factor), (other, body), reach in (near, far, Reach.OUT), (far, near, Reach.IN):
            field = self.field(LocalField(reach, body, other.reactants, weight, owner=len(self.exchanges)))
            halves.append(Half(end.with_rate(product(timing, factor, field)), factor, field.key))
        self.exchanges.append((halves[0], halves[1]))

    def _timed_apart(self, rate: Expr) -> tuple[Expr, Expr]:
        """A factor that reads only the time, and the rest. Both ends then feel a pulse at once."""

        def is_timing(leaf: Expr) -> bool | None:
            if isinstance(leaf, Param) and self.parameters[leaf.key].scope == Scope.GLOBAL:
                return None
            return isinstance(leaf, Time | Series)

        products = split(rate, is_timing)
        return (products[0][1], products[0][0]) if products and len(products) == 1 else (ONE, rate)

    def _separated(self, expr: Expr) -> list[tuple[Expr, Expr, Expr]] | None:
        """A value on an edge as a sum of products: what is here, a static weight, and what is there."""

        def is_weight(leaf: Expr) -> bool | None:
            side = side_of_edge(leaf, self.parameters)
            return None if side is None and is_static(leaf, self.parameters) else side == 2

        weighted = split(expr, is_weight)
        if weighted is None:
            return None
        terms = []
        for value, weight in weighted:
            if (products := separate(value, self.parameters)) is None:
                return None
            terms += [(self.local(here), weight, self.local(there)) for here, there in products]
        return terms

    def _across_border(self, expr: Expr) -> list[Expr]:
        """The sum of a value over the edges that cross an absorbing border, in parts."""
        parts = []
        for exits in self.classes.exits:

            def rule(node: Expr, exits: np.ndarray = exits) -> Expr | None:
                if isinstance(node, Count) and node.far:
                    return ZERO
                if isinstance(node, Param) and self.parameters[node.key].scope == Scope.EDGE:
                    return self._by_source(node.key, exits)
                return at_near_end(node) if isinstance(node, Param | EdgeSum | Total) else None

            count = self._by_source(None, exits)
            parts.append(apply("if", count, product(count, self.local(rewrite(expr, rule))), ZERO))
        return parts

    def _by_source(self, summed: str | None, exits: np.ndarray) -> Param:
        """For each class, a parameter's value on its bundle among `exits`, or else that bundle's size."""
        key = f"border.{len(self._at_border)}"
        self._at_border[key] = summed, exits
        self.parameters[key] = Parameter(key, Scope.LOCATION, np.empty(0))
        return Param(key)

    def field(self, field: LocalField) -> Param:
        """The parameter that stands for a field, which is added if it is new."""
        if field not in self._keys:
            key = self._keys[field] = f"field.{len(self.fields)}"
            self.fields[key] = field
            if not field.needs and is_static(field.body, self.parameters):
                self.constant_fields.add(key)
            self.parameters[key] = Parameter(
                key, Scope.LOCATION, np.zeros(len(self.classes)), is_assigned=True
            )
        return Param(self._keys[field])


def structural(function: Callable[[Local, *Arguments], T]) -> Callable[[Local, *Arguments], T]:
    """Keep what a function makes of a local model, for all its bindings. It is given the unbound one."""

    @compiled
    def kept(_: ReactionSystem, model: Local, arguments: tuple[*Arguments]) -> T:
        return function(model, *arguments)

    return lambda model, *arguments: kept(model.network, model.unbound, arguments)


@structural
def _with_events(model: LocalModel, events: tuple[Event, ...]) -> Network:
    return replace(model.network, events=events)


def _summed_counts(expr: Expr) -> Counter[int]:
    """How often each species is added, in a value that only adds up counts. For any other it is empty."""
    match expr:
        case Count(species):
            return Counter([species])
        case SetSum() | Apply("+") if all(parts := list(map(_summed_counts, expr.children))):
            return sum(parts, Counter())
    return Counter()


def _as_total(node: Expr) -> tuple[Expr, Expr] | None:
    """The body and the divisor of a total or a mean."""
    match node:
        case Total(body):
            return body, ONE
        case Apply("/", (Total(body), divisor)) if divisor == LOCATIONS:
            return body, divisor
    return None


def _has_sign(factor: Expr) -> bool:
    """Whether a term was split off a difference, and so is no rate by itself."""
    return any(isinstance(part, Apply) and part.operator == "neg" for part in numerator_factors(factor))


def _at_end(reaction: Reaction, far: bool) -> Reaction:
    reactants, products = at_end(reaction.reactants, far), at_end(reaction.products, far)
    return replace(reaction, reactants=reactants, products=products, per_edge=False)
