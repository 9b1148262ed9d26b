"""The fluid equations in SymPy: one for each species, which holds in every location."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import sympy

from slang.compiler.equations import Equations
from slang.compiler.equations.graph import graph_places
from slang.compiler.equations.script import ode_script
from slang.compiler.native.folding import has_edges
from slang.compiler.symbolic import (
    AtNeighbour,
    OverArrivals,
    OverEdges,
    OverLocations,
    definition,
    rate_equation,
    to_sympy,
    values_of,
)
from slang.diagnostics import MethodError
from slang.network.algebra.degree import vanishes_with
from slang.network.analysis import alone, has_absorbing_border, mirrored
from slang.network.effects import Changer
from slang.network.expressions import ONE, ZERO, Aggregate, Count, Expr, Number, Param, apply, product, walk
from slang.network.records import Network, Parameter, Reaction, Scope
from slang.network.signed import ungated_flows
from slang.space.refinement import each_apart

Gate = Callable[[Count], Expr]

_MOST_LISTED = 1_000_000


def step_gate(count: Count) -> Expr:
    return apply(">", count, ZERO)


def ramp_gate(count: Count) -> Expr:
    """What a solver can follow where `step_gate` would switch on and off for ever."""
    return apply("max", ZERO, apply("min", ONE, apply("/", count, Number(1e-9))))


def gated_rate(reaction: Reaction, gate: Gate) -> Expr:
    rate, counts = reaction.fluid_rate, (term.count for term in reaction.reactants)
    return product(rate, *(gate(count) for count in counts if not vanishes_with(rate, count)))


def fluid_equations(network: Network) -> Equations:
    equations = _equations(network, step_gate)
    assumptions = [*_space_assumptions(network, equations), *shared_assumptions(network)]
    written = Equations(
        f"The fluid equations of {network.source.name}",
        equations,
        assumptions,
        values_of(network, [equation.rhs for equation in equations]),
    )
    return replace(written, script=lambda: _script(network, written))


def shared_assumptions(network: Network) -> Iterator[str]:
    yield "Counts are continuous, and change at their expected rates."
    if network.events:
        yield "The model's events are not part of the equations. Parameters have their values at the start."


def parameters_in(network: Network, equations: Sequence[sympy.Eq]) -> dict[sympy.Symbol, Parameter]:
    symbols = set().union(*(equation.rhs.free_symbols for equation in equations))
    return {
        sympy.Symbol(key): each for key, each in network.parameters.items() if sympy.Symbol(key) in symbols
    }


def with_definitions(network: Network, equations: list[sympy.Eq]) -> list[sympy.Eq]:
    """Add the definition of each parameter that differs by location."""
    known: dict[sympy.Symbol, sympy.Eq] = {}
    while missing := {
        symbol: definition(symbol, to_sympy(parameter.definition, network))
        for symbol, parameter in parameters_in(network, [*equations, *known.values()]).items()
        if symbol not in known and parameter.definition is not None and _is_formula(parameter)
    }:
        known |= missing
    return [*equations, *known.values()]


def _is_formula(parameter: Parameter) -> bool:
    sums = (isinstance(node, Aggregate) for node in walk(parameter.definition or ZERO))
    return not parameter.is_even and not any(sums)


def _equations(network: Network, gate: Gate) -> list[sympy.Eq]:
    terms: list[dict[type | None, list[sympy.Expr]]] = [{} for _ in network.species]
    for reaction in ungated_flows(network):
        rate = gated_rate(reaction, gate)
        if not has_edges(network.space):
            rate = ZERO if reaction.per_edge else alone(rate)
        for term in reaction.stoichiometry:
            seen = mirrored(rate, network.parameters) if term.far else rate
            over = OverArrivals if term.far and not _is_symmetric(network, rate) else OverEdges
            kind = over if reaction.per_edge else None
            terms[term.species].setdefault(kind, []).append(term.amount * to_sympy(seen, network))
    on_edges = {sympy.Symbol(key) for key, each in network.parameters.items() if each.scope == Scope.EDGE}
    equations = [
        rate_equation(
            sympy.Symbol(species.name),
            sympy.Add(*(_summed(over, sympy.Add(*parts), on_edges) for over, parts in kinds.items())),
        )
        for species, kinds in zip(network.species, terms, strict=True)
    ]
    return with_definitions(network, equations)


def _is_symmetric(network: Network, rate: Expr) -> bool:
    """Whether the edges that arrive are, to this rate, just those that leave."""
    space, nodes = network.space, walk(rate, skip=Aggregate)
    reads_edge = any(
        isinstance(node, Param) and network.parameters[node.key].scope == Scope.EDGE for node in nodes
    )
    return not (space.directed or reads_edge or has_absorbing_border(space))


def _summed(over: type | None, body: sympy.Expr, on_edges: set[sympy.Symbol]) -> sympy.Expr:
    """The sum over edges, with what is the same on all of them outside it."""
    if over is None or body == 0:
        return body
    outside, inside = sympy.factor_terms(body).as_independent(AtNeighbour, *on_edges, as_Add=False)
    if inside.is_Add and outside.could_extract_minus_sign():
        outside, inside = -outside, -inside
    return outside * over(inside)


def _space_assumptions(network: Network, equations: Sequence[sympy.Eq]) -> Iterator[str]:
    if not has_edges(network.space):
        return
    yield f"Each equation holds in every location of {network.space.description}."
    meanings = {
        OverEdges: "A sum over nb is over the edges that leave here, and nb is an edge's other end.",
        OverArrivals: "A sum marked `in` is over the edges that arrive here, and nb is where they start.",
        OverLocations: "A total is over all locations.",
    }
    yield from (
        meaning for kind, meaning in meanings.items() if any(each.rhs.has(kind) for each in equations)
    )


def uneven_values(network: Network, equations: Sequence[sympy.Eq]) -> dict[sympy.Symbol, Parameter]:
    """The parameters that a script must list, since they are not even and have no equation."""
    defined = {equation.lhs for equation in equations}
    read = parameters_in(network, equations)
    return {symbol: each for symbol, each in read.items() if not each.is_even and symbol not in defined}


def _script(network: Network, written: Equations) -> str:
    space, equations = network.space, _equations(network, ramp_gate)
    if (size := int(space.degree.sum()) + space.size) > _MOST_LISTED:
        message = f"the script would list {size:,} locations and edges, and the limit is {_MOST_LISTED:,}"
        raise MethodError("E0702", message, space.span, "in Python, `Model.compile` gives `rhs` and `y0`")
    counts = [sympy.Symbol(species.name) for species in network.species]
    start = Changer(network).start().counts
    script = partial(ode_script, written.title, written.assumptions, equations)
    if not has_edges(network.space):
        return script(written.values, dict(zip(counts, start[:, 0], strict=True)))
    read = parameters_in(network, equations)
    arrays = {symbol for symbol, each in read.items() if each.scope == Scope.LOCATION and not each.is_even}
    places = graph_places(each_apart(space), [f"[{name}]" for name in space.ids], set(counts), arrays)
    listed = {symbol: each.value for symbol, each in uneven_values(network, equations).items()}
    return script({**written.values, **listed}, dict(zip(counts, start, strict=True)), places)
