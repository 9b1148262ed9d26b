"""The reaction system: a model's structure without its values, from which a method compiles once.

    @compiled
    def kernel(system: ReactionSystem, quantities: tuple[Quantity, ...]) -> Kernel: ...

    compiled_kernel = kernel(network, quantities)
    values = compiled_kernel.system.bind(network).parameters

The function runs for the first network of a structure, and later ones get what it returned. That is right
because it can't see a value: reading one from `system.network` is a fault. Where it has to go by one, as in
dropping a reaction whose rate is 0, it asks through `decide`, and runs again if new values answer otherwise.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from slang.compiler.couplings import EdgeSums
from slang.diagnostics import MethodError
from slang.network.analysis import at_near_end, is_static, scope_of
from slang.network.evaluate import Evaluator
from slang.network.expressions import (
    Apply,
    EdgeSum,
    Expr,
    Number,
    Param,
    Total,
    parameters_read,
    rewrite,
    walk,
)
from slang.network.needs import guarded
from slang.network.records import At, Event, Network, Parameter, Scope, Term

T = TypeVar("T")
Arguments = ParamSpec("Arguments")

_Guard = tuple[Callable[[Network], Any], Any]

_MOST_KEPT = 64
_MOST_VARIANTS = 8


class _Unbound:
    """Stands where a value would be. Any use of it raises."""

    def __bool__(self) -> bool:
        raise TypeError("a value was read while compiling")


_UNBOUND: Any = _Unbound()


@dataclass(frozen=True)
class _UnboundAt(At):
    event: int


class ReactionSystem:
    """`network` has the species, reactions, events and space, and its parameters have only a scope.

    A method may put a rewritten network in its place, which shares `parameters`. What it adds to those is
    worked out by `bind`.
    """

    def __init__(self, network: Network) -> None:
        unbound = network.compilations.setdefault(_without_value, {})
        unbound |= {
            key: _without_value(each) for key, each in network.parameters.items() if key not in unbound
        }
        self.parameters: dict[str, Parameter] = {key: unbound[key] for key in network.parameters}
        self.network = replace(
            network,
            parameters=self.parameters,
            series=dict.fromkeys(network.series, _UNBOUND),
            events=tuple(map(_without_times, network.events, range(len(network.events)))),
        )
        self.written: dict[str, Expr] = {}
        """What each `constant` stands for, for messages."""
        self._constants: dict[Expr, Param] = {}
        self._statics: dict[Expr, bool] = {}
        self._soundness: dict[Expr, bool] = {}
        self._derived: dict[str, Callable[[Network, Evaluator], np.ndarray]] = {}
        self._guards: list[_Guard] = []
        self._guards_on: dict[str, tuple[Parameter, list[_Guard]]] = {}
        self._first: Network | None = network
        """The network that is being compiled, with values for all that has been added so far."""
        self._values = dict(network.parameters)
        self._bound: WeakKeyDictionary[Network, Network] = WeakKeyDictionary()

    @cached_property
    def stoichiometry(self) -> np.ndarray:
        """The net changes, as [reaction, here or at the far end, species]."""
        terms = [reaction.stoichiometry for reaction in self.network.reactions]
        return stoichiometry_table(terms, len(self.network.species))

    @cached_property
    def propensities(self) -> tuple[Expr, ...]:
        """Each reaction's rate where its reactants are there, and 0 elsewhere."""
        return tuple(guarded(reaction.rate, reaction.reactants) for reaction in self.network.reactions)

    @cached_property
    def edge_sums(self) -> EdgeSums:
        """Writes what reactions read of other locations as couplings."""
        return EdgeSums(self.network.space, self.parameters)

    def scope(self, expr: Expr) -> Scope:
        return scope_of(expr, self.parameters)

    def is_static(self, expr: Expr) -> bool:
        if expr not in self._statics:
            is_leaf = not expr.children
            self._statics[expr] = (
                is_static(expr, self.parameters) if is_leaf else all(map(self.is_static, expr.children))
            )
        return self._statics[expr]

    def fold_constants(self) -> None:
        """Put each static part of the rates, such as `D / dx^2`, in a parameter of its own."""
        reactions = tuple(
            replace(each, rate=self.folded(each.rate), fluid_rate=self.folded(each.fluid_rate))
            for each in self.network.reactions
        )
        self.network = replace(self.network, reactions=reactions)

    def folded(self, expr: Expr) -> Expr:
        """The same value, with each static part a `constant`, but for those on a complete graph's edges."""

        def rule(node: Expr) -> Expr | None:
            if not node.children or not self.is_static(node):
                return None
            if self.scope(node) != Scope.EDGE:
                return self.constant(node)
            leaves = walk(node, skip=(EdgeSum, Total))
            placed = (leaf for leaf in leaves if isinstance(leaf, Param | EdgeSum) and self.scope(leaf))
            if all(leaf.far for leaf in placed):
                return replace(self.constant(at_near_end(node)), far=True)
            return None if self.network.space.is_complete else self.constant(node)

        return rewrite(expr, rule)

    def constant(self, expr: Expr, key: str | None = None) -> Param:
        """A parameter with the value of a static expression."""
        if expr not in self._constants:
            scope = self.scope(expr)
            self.written[key := key or self._fresh_key()] = expr
            added = self._add(key, scope, lambda _, now: now.in_scope(expr, scope))
            self._constants[expr] = replace(added, span=expr.span)
        return self._constants[expr]

    def derived(self, key: str, scope: Scope, compute: Callable[[Network], np.ndarray]) -> Param:
        """A parameter with any other value that follows from the bound network, and stays fixed in a run."""
        return self._add(key, scope, lambda bound, _: compute(bound))

    def variable(self, key: str, scope: Scope) -> Param:
        """A parameter that the method itself assigns to. A key with a backtick in it is no model's."""
        self.parameters.setdefault(key, Parameter(key, scope, np.zeros(()), is_assigned=True))
        self._values.setdefault(key, self.parameters[key])
        return Param(key)

    def decide(self, question: Callable[[Network], T], about: Expr | None = None) -> T:
        """The answer for the bound network. It is asked again of each new one, so it should be quick.

        One that reads only the static value `about` is asked again only if a parameter in that is new.
        """
        bound = self._compiling()
        answer = question(bound)
        if about is None:
            self._guards.append((question, answer))
        for key in () if about is None else parameters_read([about]):
            self._guards_on.setdefault(key, (bound.parameters[key], []))[1].append((question, answer))
        return answer

    def is_even(self, key: str) -> bool:
        """Decide whether a parameter starts the same everywhere."""
        is_global = self.parameters[key].scope == Scope.GLOBAL
        return is_global or self.decide(lambda bound: bound.parameters[key].is_even)

    def is_sound(self, constant: Expr) -> bool:
        """Decide whether a value is static, finite and not negative."""
        if isinstance(constant, Number):
            return 0 <= constant.value < np.inf
        if constant not in self._soundness:
            on_edges = self.scope(constant) == Scope.EDGE
            is_known = self.is_static(constant) and not (on_edges and self.network.space.is_complete)
            self._soundness[constant] = is_known and self.decide(
                partial(_is_sound, constant, on_edges), constant
            )
        return self._soundness[constant]

    def bind(self, network: Network) -> Network:
        """`self.network`, with the values of one of the networks that it was compiled for."""
        if (bound := self._bound.get(network)) is None:
            parameters = {**self.parameters, **network.parameters}
            bound = self._with_values(parameters, network)
            evaluator = Evaluator.of_parameters(bound)
            for key, compute in self._derived.items():
                parameters[key] = parameters[key].with_value(compute(bound, evaluator))
            self._bound[network] = bound
        return bound

    def _with_values(self, parameters: dict[str, Parameter], source: Network) -> Network:
        events = tuple(
            Event(source.events[at.event].trigger, event.change)
            if isinstance(at := event.trigger, _UnboundAt)
            else event
            for event in self.network.events
        )
        return self.network.with_values(parameters, source.series, events)

    def _compiling(self) -> Network:
        assert self._first is not None, "compiling is over"
        return self._with_values(self._values, self._first)

    def _add(self, key: str, scope: Scope, compute: Callable[[Network, Evaluator], np.ndarray]) -> Param:
        assert key not in self.parameters
        bound = self._compiling()
        self.parameters[key], self._derived[key] = Parameter(key, scope, _UNBOUND), compute
        self._values[key] = Parameter(key, scope, compute(bound, Evaluator.of_parameters(bound)))
        return Param(key)

    def _fresh_key(self) -> str:
        number = len(self._constants)
        while (key := f"constant.{number}") in self.parameters:
            number += 1
        return key

    def _finish(self) -> None:
        assert self._first is not None
        self._bound[self._first] = self._compiling()
        self._first, self._values = None, {}

    def _suits(self, network: Network) -> bool:
        guards, values = list(self._guards), network.parameters
        for key, (first, own) in self._guards_on.items():
            if values.get(key) is not first:
                guards += own
        return all(question(self.bind(network)) == answer for question, answer in guards)


def compiled(
    function: Callable[Concatenate[ReactionSystem, Arguments], T],
) -> Callable[Concatenate[Network, Arguments], T]:
    """Keep what a function makes of a network's structure and of its other arguments, which must be hashable.

    Threads share the product, so it must not change once it is made. A refusal, `MethodError`, is kept too.
    """

    @wraps(function)
    def lookup(network: Network, /, *arguments: Arguments.args, **keywords: Arguments.kwargs) -> T:
        key: Hashable = function, arguments, *keywords.items()
        kept = network.compilations
        product = next((made for system, made in kept.get(key, ()) if system._suits(network)), _UNBOUND)
        if product is _UNBOUND:
            system = ReactionSystem(network)
            try:
                product = function(system, *arguments, **keywords)
            except MethodError as refusal:
                product = MethodError.of(refusal.diagnostics)
            system._finish()
            if len(kept) >= _MOST_KEPT:
                kept.clear()
            kept[key] = ((system, product), *kept.get(key, ()))[:_MOST_VARIANTS]
        if isinstance(product, MethodError):
            raise MethodError.of(product.diagnostics)
        return product

    return lookup


def stoichiometry_table(reactions: Sequence[Sequence[Term]], species: int) -> np.ndarray:
    """Each reaction's terms, as [reaction, here or at the far end, species]."""
    table = np.zeros((len(reactions), 2, species))
    for row, terms in zip(table, reactions, strict=True):
        for term in terms:
            row[int(term.far), term.species] = term.amount
    return table


def _is_sound(constant: Expr, on_edges: bool, bound: Network) -> bool:
    if isinstance(constant, Param):
        values = bound.parameters[constant.key].value
    else:
        evaluator = Evaluator.of_parameters(bound)
        values = evaluator.on_edges(constant) if on_edges else evaluator.at_locations(constant)
    return bool(((values >= 0) & (values < np.inf)).all()) if values.ndim else 0 <= float(values) < np.inf


def _without_value(parameter: Parameter) -> Parameter:
    """A definition that is made of numbers alone is a value too."""
    definition = parameter.definition
    if definition is not None and all(isinstance(node, Number | Apply) for node in walk(definition)):
        definition = Number(_UNBOUND)
    return replace(parameter, value=_UNBOUND, definition=definition)


def _without_times(event: Event, number: int) -> Event:
    if not isinstance(at := event.trigger, At):
        return event
    return Event(_UnboundAt(_UNBOUND, None if at.every is None else _UNBOUND, number), event.change)
