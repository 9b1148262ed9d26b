"""The variational equations of a network in machine code, with the derivatives of its start and its events.

Where the rates `f` are continuous, `s = dy/dp` obeys `ds/dt = (df/dy) s + df/dp` (Gronwall 1919). An event
at a fixed time maps `s` by the chain rule. Neither holds where `p` moves the moment of a jump, so such a
parameter gets no equations here.

Each `s` is kept times the size of `p`, which gives it the unit of its count.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from slang.compiler.native.folding import is_fixed
from slang.compiler.native.function import Code
from slang.compiler.system import ReactionSystem, compiled
from slang.fluid.cutoff import Judge, cut_off
from slang.fluid.faults import suspicion
from slang.fluid.program import rates_of_change, tangent_code, threshold_of
from slang.network.algebra.degree import coefficients, vanishes_with
from slang.network.algebra.derivatives import tangents
from slang.network.analysis import at_far_end
from slang.network.effects import mean_counts_after
from slang.network.evaluate import Evaluator
from slang.network.expressions import (
    STEPWISE,
    ZERO,
    Apply,
    Count,
    Expr,
    Number,
    Param,
    Total,
    add,
    apply,
    parameters_read,
    product,
    rewrite,
    walk,
)
from slang.network.records import (
    Change,
    Destination,
    Network,
    Reaction,
    Scope,
    SetCount,
    SetParameter,
    is_move,
)
from slang.network.signed import ungated_flows
from slang.results.plan import Quantity

_TRACE, _LEAST = Number(1e-100), Number(1e-300)
_CORNERS = ("abs", "min", "max", "sqrt")


class SensitivityProgram:
    """`system.network` has the model's species, and then a signed copy of them for each of `keys`."""

    def __init__(
        self, system: ReactionSystem, asked: tuple[str, ...], quantities: tuple[Quantity, ...]
    ) -> None:
        network = system.network
        lowest: dict[int, Expr] = dict.fromkeys(sorted(_abrupt_reactants(network)), ZERO)

        def threshold(species: int) -> Expr:
            lowest[species] = threshold_of(system, species)
            return lowest[species]

        flows = cut_off(system, network.reactions, threshold).reactions
        self.system = system
        effects = [effect for change in _changes(network) for effect in change.effects]
        has_equations = not (network.postpones or any(map(is_move, effects)))
        self.keys = tuple(key for key in asked if has_equations and not _moves_a_jump(network, key))
        """The parameters that have equations."""
        self.is_empty = Total(add(*(apply("<=", Count(k), least) for k, least in lowest.items())))
        """Whether a rate is cut off for lack of a reactant, where the equations do not hold."""
        self.suspicion = None
        if lowest and self.keys:
            judge = Judge(system)
            rates = [
                replace(each, fluid_rate=judge.guarded(each, each.fluid_rate)) for each in network.reactions
            ]
            self.suspicion = Code(network, [add(self.is_empty, suspicion(network, rates))], [Scope.GLOBAL])
        directions = [_Direction(system, key, copy) for copy, key in enumerate(self.keys, 1)]
        self.quantities = quantities + tuple(
            replace(each, value=direction.of(each.value)) for direction in directions for each in quantities
        )
        self.changes = {
            change: replace(change, effects=tuple(e for each in directions for e in each.effects(change)))
            for change in _changes(network)
        }
        """What each change does to the derivatives. It reads the state before that change."""
        self._slopes = [
            slope
            for rates in (flows, *(each.flows(flows) for each in directions))
            for slope in rates_of_change(rates, len(network.species))
        ]
        copies = tuple(replace(each, is_signed=True) for each in network.species) * len(directions)
        system.network = replace(network, species=network.species + copies)

    @cached_property
    def rhs(self) -> Code:
        return Code(self.system.network, self._slopes, [Scope.LOCATION] * len(self._slopes))

    @cached_property
    def tangent(self) -> Code:
        return tangent_code(self.system.network, self._slopes)


sensitivity_program_of = compiled(SensitivityProgram)


def size_of(key: str, network: Network) -> float:
    return abs(float(network.parameters[key].value.flat[0])) or 1.0


class _Direction:
    """How everything changes with one parameter. The counts' derivatives are this `copy` of the species."""

    def __init__(self, system: ReactionSystem, key: str, copy: int) -> None:
        network = self._network = system.network
        self._first = copy * len(network.species)
        self._tangent = tangents(self._of_leaf)
        self._parameters: dict[str, Expr] = {}
        moved, size = _moved_by(network, key), partial(size_of, key)
        for own, parameter in [each for each in network.parameters.items() if each[0] in moved]:
            if own == key:
                slope: Expr = system.derived(
                    f"`size {key}", Scope.GLOBAL, lambda bound: np.array(size(bound))
                )
            else:
                reads = parameter.definition and not moved.isdisjoint(parameters_read([parameter.definition]))
                slope = self._tangent(parameter.definition) if parameter.definition and reads else ZERO
            if parameter.is_assigned:
                start = partial(_at_start, slope, parameter.scope)
                slope = system.derived(name := f"`d {own} / d {key}", parameter.scope, start)
                system.parameters[name] = replace(system.parameters[name], is_assigned=True)
            self._parameters[own] = slope

    def of(self, expr: Expr) -> Expr:
        """A count of 0 is read just inside the positive ones, on the line along which it would leave 0.

        No guard then hides how fast a rate rises, and a ratio of such counts has its limit.
        """
        tangent = self._tangent(expr)
        return tangent if coefficients(expr) is not None else rewrite(tangent, self._inside)

    def flows(self, flows: Iterable[Reaction]) -> list[Reaction]:
        return [
            replace(each, fluid_rate=rate) for each in flows if (rate := self.of(each.fluid_rate)) != ZERO
        ]

    def effects(self, change: Change) -> Iterator[SetCount | SetParameter]:
        for species, count in mean_counts_after(change).items():
            yield SetCount(Destination((self._first + species,)), self.of(count), change.span)
        for effect in change.effects:
            if isinstance(effect, SetParameter) and isinstance(
                own := self._parameters.get(effect.key), Param
            ):
                yield SetParameter(own.key, self.of(effect.value), effect.span)

    def _of_leaf(self, leaf: Expr) -> Expr:
        if isinstance(leaf, Count):
            return Count(self._first + leaf.species, leaf.far)
        if isinstance(leaf, Param) and (slope := self._parameters.get(leaf.key)):
            return at_far_end(slope, self._network.parameters) if leaf.far else slope
        return ZERO

    def _inside(self, node: Expr) -> Expr | None:
        if not isinstance(node, Count) or node.species >= self._first or node.species in self._network.signed:
            return None
        slope = self._of_leaf(node)
        trace = apply("max", product(_TRACE, apply("abs", slope)), _LEAST)
        return apply("if", node, node, apply("if", slope, trace, ZERO))


def _at_start(expr: Expr, scope: Scope, bound: Network) -> np.ndarray:
    return Evaluator.of_parameters(bound).in_scope(expr, scope)


def _changes(network: Network) -> list[Change]:
    return [*network.start, *(event.change for event in network.events)]


def _moved_by(network: Network, key: str) -> set[str]:
    """The parameters whose values may follow this one. Every count is taken to do so."""
    values = [(own, each.definition) for own, each in network.parameters.items() if each.definition]
    effects = (effect for event in network.events for effect in event.change.effects)
    values += [(effect.key, effect.value) for effect in effects if isinstance(effect, SetParameter)]
    moved = {key}
    while more := {
        own for own, value in values if own not in moved and any(_is_moved(moved, n) for n in walk(value))
    }:
        moved |= more
    return moved


def _is_moved(keys: set[str], node: Expr) -> bool:
    return isinstance(node, Count) or (isinstance(node, Param) and node.key in keys)


def _moves_a_jump(network: Network, key: str) -> bool:
    """A test of a count that is read only at fixed times gives the same answer for nearby values."""
    moved = _moved_by(network, key)
    followed = [*(each.fluid_rate for each in network.reactions), *map(_as_test, network.conditions)]
    others = [
        *(each.definition for each in network.parameters.values() if each.definition),
        *(each.value for each in network.observables),
        *(effect.value for change in _changes(network) for effect in change.effects),
        *(_as_test(change.where) for change in _changes(network) if change.where),
    ]
    return (
        not moved.isdisjoint(network.steering)
        or _is_tested(followed, partial(_is_moved, moved))
        or _is_tested(others, lambda node: isinstance(node, Param) and node.key in moved)
    )


def _as_test(condition: Expr) -> Expr:
    return apply("!=", condition, ZERO)


def _is_tested(roots: Iterable[Expr], is_moved: Callable[[Expr], bool]) -> bool:
    return any(map(is_moved, walk(*(value for node in walk(*roots) for value in _jumps_with(node)))))


def _jumps_with(node: Expr) -> Iterable[Expr]:
    """The values at which a node may jump. A ratio makes a jump of a corner, as in `x / abs(x)`."""
    match node:
        case Apply("if", (condition, *_)):
            return [condition]
        case Apply("floor" | "ceil" | "round") if is_fixed(node):
            return []
        case Apply(operator, operands) if operator in (*STEPWISE, "and", "or", "not"):
            return operands
        case Apply("/", (_, Apply("max", (Number(least), _) | (_, Number(least))))) if least > 0:
            return []
        case Apply("/", (_, bottom)) if not is_fixed(bottom):
            return [part for part in walk(node) if isinstance(part, Apply) and part.operator in _CORNERS]
    return []


def _abrupt_reactants(network: Network) -> set[int]:
    """Those whose rates are cut off at 0, and do not fade."""
    return {
        term.species
        for flow in ungated_flows(network)
        for term in flow.reactants
        if term.species not in network.signed and not vanishes_with(flow.fluid_rate, term.count)
    }
