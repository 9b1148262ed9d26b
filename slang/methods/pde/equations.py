"""The reaction-diffusion system in SymPy, with its coefficients and its conditions on the border."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import sympy

from slang.compiler.equations import Equations
from slang.compiler.symbolic import OverLocations, Value, rate_equation, values_of
from slang.fluid.equations import (
    Gate,
    gated_rate,
    ramp_gate,
    shared_assumptions,
    step_gate,
    with_definitions,
)
from slang.methods.pde.expansion import Expander
from slang.methods.pde.lattice import LatticeModel, has_seam, net_stoichiometry
from slang.methods.pde.script import limit_script
from slang.methods.pde.walls import finest_demand
from slang.network.expressions import EdgeSum, Expr, Number, product
from slang.network.records import Network

_SCRIPT_END = 100.0
_BORDERS = {
    "closed": "The border is closed: there is no flux through it.",
    "absorbing": "The border is absorbing: every density is zero on it.",
    "periodic": "The border is periodic: opposite sides are joined.",
}


def limit_equations(network: Network, mesh: int | None) -> Equations:
    lattice = LatticeModel(network)
    equations = _equations(lattice, step_gate)
    values = values_of(lattice.network, [equation.rhs for equation in equations])
    assumptions = [
        *_domain(lattice, equations),
        *_coefficients(equations, values),
        *_walls(lattice, network),
        *shared_assumptions(network),
    ]
    written = Equations(f"The diffusion limit of {network.source.name}", equations, assumptions, values)

    def script() -> str:
        return limit_script(lattice, replace(written, equations=_equations(lattice, ramp_gate)), mesh)

    return replace(written, script=script)


def _equations(lattice: LatticeModel, gate: Gate) -> list[sympy.Eq]:
    network, expander = lattice.network, Expander(lattice)
    sources: list[list[sympy.Expr]] = [[] for _ in network.species]
    moves: list[list[Expr]] = [[] for _ in network.species]
    for reaction in network.reactions:
        rate, far = gated_rate(reaction, gate), [term for term in reaction.stoichiometry if term.far]
        if len(far) == len(reaction.stoichiometry) and far:
            rate, far = lattice.from_far_end(rate), []
        if changes := net_stoichiometry(reaction):
            flow = expander.value(EdgeSum(rate) if reaction.per_edge else rate)
            for term in changes:
                sources[term.species].append(term.amount * flow)
        for term in far:
            moves[term.species].append(product(Number(float(term.amount)), rate))
    densities = [sympy.Symbol(species.name) for species in network.species]
    equations = [
        rate_equation(density, sympy.Add(*terms, expander.movement(density, rates)))
        for density, terms, rates in zip(densities, sources, moves, strict=True)
    ]
    return with_definitions(network, equations + expander.coefficients)


def _domain(lattice: LatticeModel, equations: list[sympy.Eq]) -> Iterator[str]:
    grid = lattice.grid
    height = "" if grid.neighbours == "line" else f" and y from 0 to {grid.rows * grid.spacing:g}"
    yield f"Each density is a count per cell, with x from 0 to {grid.cols * grid.spacing:g}{height}."
    yield f"Rates are expanded to second order in the spacing, {lattice.spacing.key} = {grid.spacing:g}."
    yield _BORDERS[grid.border]
    if any(map(has_seam, lattice.network.reactions)):
        yield "The position of nb jumps across the border, and the equations leave out what that does there."
    if any(equation.rhs.has(OverLocations) for equation in equations):
        yield "A total is the mean over the domain, times the number of cells."


def _walls(lattice: LatticeModel, network: Network) -> Iterator[str]:
    if (demand := finest_demand(lattice, network, _SCRIPT_END)) and demand.is_wall:
        yield f"The rate of {demand.reaction.name} can jump between cells, where the equations don't hold."


def _coefficients(equations: list[sympy.Eq], values: Mapping[sympy.Expr, Value]) -> Iterator[str]:
    numbers = {symbol: sympy.Float(value) for symbol, value in values.items() if isinstance(value, float)}
    for equation in equations:
        if equation.lhs.is_Symbol and (value := equation.rhs.xreplace(numbers)).is_real and value.is_number:
            kind = "diffusion coefficient" if equation.lhs.name.startswith("D[") else "velocity"
            yield f"The {kind} {equation.lhs.name} is {float(value):.6g}."
