"""Finds the rate that has become negative, infinite or not a number."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from slang.network.algebra.products import separate
from slang.network.algebra.rounding import magnitude
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import EdgeSum, Expr, Number, Total, add, apply, product
from slang.network.faults import rate_error
from slang.network.records import Network, Reaction

_NOISE, _TOLERANCES = 1e-6, 300


def suspicion(network: Network, reactions: Sequence[Reaction]) -> Expr:
    """A number that is 0 if `check_rates` can find no fault."""
    found = []
    for reaction in reactions:
        rate, per_edge = _tested(network, reaction)
        is_wrong = apply("not", apply(">=", rate, product(Number(-_NOISE), apply("abs", magnitude(rate)))))
        found.append(EdgeSum(is_wrong) if per_edge else is_wrong)
    return Total(add(*found))


def check_rates(network: Network, reactions: Sequence[Reaction], state: State, rtol: float) -> None:
    """A rate such as `r * (1 - X / K)` may be negative by the solver's own error, and that is let pass."""
    evaluator = Evaluator.of(network, state)
    for reaction in reactions:
        rate, per_edge = _tested(network, reaction)
        read = evaluator.on_edges if per_edge else evaluator.everywhere
        values = read(rate)
        is_bad = ~np.isfinite(values) | (values < 0)
        if is_bad.any():
            is_bad &= ~np.isfinite(values) | (
                values < -max(_NOISE, min(_TOLERANCES * rtol, 0.1)) * read(magnitude(rate))
            )
        if is_bad.any():
            first = int(np.argmax(is_bad))
            location = int(network.space.edges.sources[first]) if per_edge else first
            raise rate_error(network, reaction, float(values[first]), location, state.time)


def _tested(network: Network, reaction: Reaction) -> tuple[Expr, bool]:
    """What to test, and whether on edges. A complete graph has too many, so there it is their sum."""
    rate = reaction.fluid_rate
    if reaction.per_edge and network.space.is_complete and separate(rate, network.parameters) is not None:
        return EdgeSum(rate), False
    return rate, reaction.per_edge
