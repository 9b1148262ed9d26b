"""The moment equations in SymPy, open or with their closures beside them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import sympy

from slang.compiler.equations import Equations
from slang.compiler.equations.text import preamble
from slang.compiler.symbolic import definition, to_sympy, values_of
from slang.fluid.equations import fluid_equations
from slang.methods.traits.closures import AUTO, CLOSURES, OPEN
from slang.methods.traits.reduction import Reduction, compile_reduced
from slang.methods.traits.translation import Translation
from slang.network.expressions import Expr
from slang.network.records import Network


def equations(network: Network, closure: str) -> Equations:
    (reduction, closing, unsolved), reduced = compile_reduced(network, closure, _for_reading)
    fluid = fluid_equations(reduced)
    constant = {to_sympy(moment, reduced) for moment in unsolved}
    written = [
        *(equation for equation in fluid if not equation.lhs.has(*constant)),
        *(definition(*(to_sympy(side, reduced) for side in sides)) for sides in closing),
    ]
    assumptions = [*fluid.assumptions, *_assumptions(reduction), *_legend(reduction, written)]
    return Equations(
        f"Equations for the trait's moments in {network.source.name}",
        written,
        assumptions,
        values_of(reduced, [equation.rhs for equation in written]),
        script=partial(_script, network, AUTO if closure == OPEN else closure),
    )


def _for_reading(reduction: Reduction) -> tuple[Reduction, list[list[Expr]], list[Expr]]:
    """The two sides of each closure, and the moments that have no equation."""
    translation, closing = Translation(reduction, for_solving=False), []
    # A closure may read a lower moment that has no equation either, so the list grows as it is read.
    for moment in () if OPEN in reduction.closures.values() else translation.unsolved:
        closing.append([translation.expression(side) for side in (moment, reduction.closed(moment, False))])
    unsolved = list(map(translation.expression, translation.unsolved))
    translation.finish()
    return reduction, closing, unsolved


def _without_events(reduction: Reduction) -> Reduction:
    Translation(reduction, for_solving=True).finish()
    return reduction


def _script(network: Network, closure: str) -> str:
    """A script must run, so it is closed."""
    reduction, reduced = compile_reduced(network, closure, _without_events)
    fluid = fluid_equations(reduced)
    assumptions = [*_assumptions(reduction), *_legend(reduction, fluid)]
    header = preamble("The trait's moments take the place of its classes.", assumptions)
    return "\n".join([*header, "#", fluid.python()])


def _assumptions(reduction: Reduction) -> Iterator[str]:
    kinds = reduction.kinds.all
    for (agent, trait), name in {
        (kinds[k].agent, kinds[k].trait): name for k, name in reduction.closures.items()
    }.items():
        if name == OPEN:
            yield f"The higher moments of {agent} are left open."
        else:
            yield f"Among {agent}, {trait} is closed by `{name}`: {CLOSURES[name].assumption}."
    if reduction.events:
        yield "The equations hold between events, which are left out."


def _legend(reduction: Reduction, written: Sequence[sympy.Eq]) -> Iterator[str]:
    for agent, trait in dict.fromkeys((kind.agent, kind.trait) for kind in reduction.kinds.all if kind.trait):
        yield f"{agent}_i is {trait}^i summed over the individuals of {agent}."
    read = {symbol.name for equation in written for symbol in equation.rhs.free_symbols}
    yield from (
        f"{key} is {meaning}." for key, meaning in reduction.constants.meanings.items() if key in read
    )
