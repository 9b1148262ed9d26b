"""The limit on one mesh, as a network whose fluid equations are the scheme.

This is the method of lines: space is made discrete here, and the fluid equations' solver steps in time. The
rates are the same on every mesh, whose size enters only through parameters.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import lru_cache

import numpy as np

from slang.compiler.system import ReactionSystem
from slang.methods.pde.fields import StaticField, field_of, start_of
from slang.methods.pde.lattice import STEPS, LatticeModel, along, at_rest, has_seam, net_stoichiometry
from slang.methods.pde.probe import is_twisted
from slang.methods.pde.remap import Shape
from slang.methods.pde.scheme import edge_parameters, edge_sum, transport
from slang.network.algebra.intervals import is_never_negative
from slang.network.algebra.rounding import magnitude
from slang.network.analysis import at_far_end, is_static, mirrored, rewritten_event, scope_of
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    EdgeSum,
    Expr,
    Param,
    Total,
    apply,
    contains,
    parameters_read,
    product,
    rewrite,
)
from slang.network.needs import at_end
from slang.network.records import At, Event, Network, Parameter, Reaction, Scope, Term
from slang.results.plan import Quantity
from slang.space import Grid

Discretiser = Callable[[Shape], tuple[Network, State]]

_CELLS = Param("mesh.cells")
"""How many of the model's cells there are in one of the mesh."""
_MOST_MESHES = 16


@dataclass(eq=False)
class _Mesh(Grid):
    _: KW_ONLY
    model_shape: Shape
    """The model's rows and columns."""

    @property
    def ids(self) -> np.ndarray:
        """A message names the model's cell that lies under a mesh cell's centre."""
        rows, cols = (
            (2 * np.arange(side) + 1) * cells // (2 * side)
            for side, cells in zip((self.rows, self.cols), self.model_shape, strict=True)
        )
        return (rows[:, None] * self.model_shape[1] + cols).ravel().astype(str)


class DiffusionLimit:
    """A model and its quantities in terms of fields: all that depends on neither the mesh nor a value."""

    def __init__(self, system: ReactionSystem, quantities: tuple[Quantity, ...]) -> None:
        self.lattice = lattice = LatticeModel(system.network, system.decide)
        network = lattice.network
        self._parameters = lattice.parameters
        self._fixed: dict[Expr, Param] = {}
        self._fields: dict[str, StaticField] = {}
        self._start = start_of(lattice)
        self._twisted = [
            each for each in network.reactions if each.per_edge and is_twisted(lattice, each.fluid_rate)
        ]
        for key, each in network.parameters.items():
            if each.is_assigned and each.scope == Scope.LOCATION:
                self._fields[key] = field_of(lattice, Param(key))
        self._parameters[_CELLS.key] = Parameter(_CELLS.key, Scope.GLOBAL, np.empty(0))
        self._reactions = tuple(new for each in network.reactions for new in self._on_mesh(each))
        self.checked = tuple(new for each in network.reactions for new in self._without_gradients(each))
        """Reactions whose rates must not be negative. The scheme's own may be."""
        self._events = tuple(map(self._event, network.events))
        self.quantities = tuple(replace(each, value=self._value(each.value)) for each in quantities)
        self.magnitudes = tuple(replace(each, value=magnitude(each.value)) for each in self.quantities)
        self.has_cell_data = any(field.is_per_cell for field in (self._start, *self._fields.values()))
        # A static sum over edges is worked out on the model's own cells.
        if not parameters_read(self._fixed).isdisjoint(step.key for step in STEPS):
            self._parameters |= edge_parameters(lattice.grid, lattice.grid)
        self.seams = list(filter(has_seam, network.reactions))
        self.spreading = {
            term.species
            for reaction in network.reactions
            if reaction.per_edge or contains(reaction.fluid_rate, EdgeSum)
            for term in reaction.stoichiometry
            if not network.species[term.species].is_counter
        }
        # Kept, so that the fluid equations on a mesh are compiled once.
        self._network_on = lru_cache(_MOST_MESHES)(self._build_network)

    def bind(self, model: Network) -> Discretiser:
        """The network and its start on any mesh, with the values of a model."""
        constants = {key: each.value for key, each in model.parameters.items() if each.scope == Scope.GLOBAL}
        model = self.lattice.bind(model)
        start, fields = self._start.bind(model), {key: each.bind(model) for key, each in self._fields.items()}
        for expr, fixed in self._fixed.items():
            if fixed.key not in fields:
                constants[fixed.key] = Evaluator.of_parameters(model).at_locations(expr)
        events = tuple(
            Event(given.trigger, event.change) if isinstance(given.trigger, At) else event
            for given, event in zip(model.events, self._events, strict=True)
        )

        def on(shape: Shape) -> tuple[Network, State]:
            network = self._network_on(shape)
            values = constants | {key: field.on(shape) for key, field in fields.items()}
            given = {key: network.parameters[key].with_value(value) for key, value in values.items()}
            assigned = {key: each.value for key, each in given.items() if each.is_assigned}
            bound = network.with_values({**network.parameters, **given}, model.series, events)
            return bound, State(start.on(shape), 0.0, assigned)

        return on

    def _build_network(self, shape: Shape) -> Network:
        grid = self.lattice.grid
        neighbours = "von_neumann" if grid.neighbours == "moore" and not self._twisted else grid.neighbours
        mesh = _Mesh(
            *shape, neighbours, grid.border, grid.spacing, grid.span, model_shape=(grid.rows, grid.cols)
        )
        parameters = {
            key: replace(each, definition=None)
            for key, each in self._parameters.items()
            if key in self._fields or each.scope == Scope.GLOBAL
        }
        parameters[_CELLS.key] = Parameter(_CELLS.key, Scope.GLOBAL, np.array(grid.size / mesh.size))
        return replace(
            self.lattice.network,
            space=mesh,
            parameters=parameters | edge_parameters(grid, mesh),
            reactions=self._reactions,
            events=self._events,
            start=(),
        )

    def _on_mesh(self, reaction: Reaction) -> Iterator[Reaction]:
        lattice, rate = self.lattice, self._with_fields(reaction.fluid_rate)
        sides = {term.far for term in reaction.stoichiometry}
        if not reaction.per_edge:
            yield reaction.with_rate(self._clipped(rate))
        elif len(sides) == 1:
            # Such as infection over edges: it happens at one end, at the sum of its rates.
            [is_far] = sides
            rate = _guarded(rate, [term for term in reaction.reactants if term.far != is_far])
            rate = lattice.from_far_end(rate) if is_far else rate
            reactants, products = (at_end(terms, is_far) for terms in (reaction.reactants, reaction.products))
            yield _local(reaction, reactants, products, self._clipped(EdgeSum(rate)))
        elif sides and lattice.steps:
            rate, twisted = self._expanded(rate), reaction in self._twisted
            yield reaction.with_rate(transport(lattice, rate, twisted))
            if changes := net_stoichiometry(reaction):
                # The scheme has more or fewer hops than the model, but whatever else they do must not scale.
                rate = _guarded(rate, reaction.reactants)
                hops = EdgeSum(transport(lattice, rate, twisted))
                yield _local(reaction, (), changes, apply("-", edge_sum(lattice, rate), hops))

    def _without_gradients(self, reaction: Reaction) -> Iterator[Reaction]:
        def flat(node: Expr) -> Expr | None:
            return self.lattice.sum_at_rest(rewrite(node.body, flat)) if isinstance(node, EdgeSum) else None

        rate = at_rest(rewrite(self._with_fields(reaction.fluid_rate), flat))
        rates = (
            dict.fromkeys(along(rate, step) for step in self.lattice.steps) if reaction.per_edge else [rate]
        )
        reactants = tuple(replace(term, far=False) for term in reaction.reactants)
        return (_local(reaction, reactants, reactants, each) for each in rates)

    def _event(self, event: Event) -> Event:
        """Its `where` becomes a truth value, whose mean in a mesh cell is the part in which it holds."""
        change = replace(event.change, where=event.change.where and apply("!=", event.change.where, ZERO))
        return rewritten_event(Event(event.trigger, change), self._value)

    def _value(self, expr: Expr) -> Expr:
        return self._expanded(self._with_fields(self.lattice.stepped(expr)))

    def _clipped(self, rate: Expr) -> Expr:
        """The expansion of a sum can be negative at a peak that is narrower than the model's cells."""
        return apply("max", self._expanded(rate), ZERO) if contains(rate, EdgeSum) else rate

    def _expanded(self, expr: Expr) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, EdgeSum):
                return None
            total = edge_sum(self.lattice, self._expanded(node.body))
            if is_never_negative(node.body):
                total = apply("max", total, ZERO)
            return at_far_end(total, self._parameters) if node.far else total

        return rewrite(expr, rule)

    def _with_fields(self, expr: Expr) -> Expr:
        """Each largest fixed part of one location becomes a parameter, to be put on the mesh whole."""
        return rewrite(expr, self._as_field)

    def _as_field(self, node: Expr) -> Expr | None:
        parameters = self._parameters
        if is_static(node, parameters):
            if scope_of(node, parameters) != Scope.EDGE:
                return self._field(node)
            here = mirrored(node, parameters)
            if scope_of(here, parameters) != Scope.EDGE:
                return at_far_end(self._field(here), parameters)
        match node:
            case Total(body):
                return product(_CELLS, Total(self._with_fields(body)))
            case Apply("if", (test, then, otherwise)) if is_static(test, parameters):
                part = self._with_fields(apply("!=", test, ZERO))
                if isinstance(part, Param) and parameters[part.key].scope == Scope.LOCATION:
                    return _mixture(part, self._with_fields(then), self._with_fields(otherwise))
        return None

    def _field(self, expr: Expr) -> Expr:
        scope = scope_of(expr, self._parameters)
        if scope == Scope.GLOBAL and not contains(expr, Total):
            return expr
        if expr not in self._fixed:
            key = f"field.{len(self._fixed)}"
            self._fixed[expr] = Param(key)
            self._parameters[key] = Parameter(key, scope, np.empty(0))
            if scope != Scope.GLOBAL:
                self._fields[key] = field_of(self.lattice, expr)
        return self._fixed[expr]


def _mixture(part: Expr, then: Expr, otherwise: Expr) -> Expr:
    """A choice in a mesh cell of which only a part meets the condition."""
    shares = (part, then), (apply("-", ONE, part), otherwise)
    return apply("+", *(apply("if", share, product(share, value), ZERO) for share, value in shares))


def _guarded(rate: Expr, reactants: Sequence[Term]) -> Expr:
    for term in reactants:
        rate = apply("if", apply(">", term.count, ZERO), rate, ZERO)
    return rate


def _local(
    reaction: Reaction, reactants: tuple[Term, ...], products: tuple[Term, ...], rate: Expr
) -> Reaction:
    return replace(reaction.with_rate(rate), reactants=reactants, products=products, per_edge=False)
