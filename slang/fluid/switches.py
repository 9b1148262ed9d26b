"""Turns tests in rates into mixtures, for a solution that a test holds on its own threshold.

A rate such as `if I > 100 then low else high` can hold `I` at 100 by switching infinitely often. On a steep
ramp the solution settles at the mixture of the two rates that holds it there, the limit of that switching
(Filippov 1988). Two tests are mixed as if they switched independently.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import TypeVar

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic
from slang.engine.integration import Breakdown
from slang.engine.job import Job, Monitor
from slang.fluid.mixtures import Mixer, tested_for_presence
from slang.network.algebra.rounding import magnitude
from slang.network.expressions import ONE, ZERO, Apply, Count, Expr, Number, apply, contains, product
from slang.network.records import Network

T = TypeVar("T")
_NARROWEST, _TOLERANCES, _WIDEST = 1e-6, 5, 1e-2
"""A ramp's width, as a part of what is compared. The solver must be able to tell places on it apart."""
_HALF = Number(0.5)


def solve_sliding(attempt: Callable[[Job, Monitor], T], job: Job, monitor: Monitor) -> T:
    """Solve, and if the solver is caught on a threshold in a rate, solve again with the threshold a ramp."""
    try:
        return attempt(job, monitor)
    except Breakdown as breakdown:
        softened = with_ramps(job.network, job.options.rtol) if breakdown.code == "E0701" else None
        if softened is None:
            raise
        monitor.note(
            Diagnostic(
                None,
                f"near time {breakdown.time:.4g} a threshold in a rate holds the solution, "
                "so the rates on its two sides are mixed there",
            )
        )
    return attempt(replace(job, network=softened), monitor)


def with_ramps(network: Network, rtol: float | None) -> Network | None:
    """The network with its thresholds softened, or None if it has none."""
    system = _with_ramps(network, min(max(_NARROWEST, _TOLERANCES * (rtol or 0.0)), _WIDEST))
    return None if system is None else system.bind(network)


@compiled
def _with_ramps(system: ReactionSystem, width: float) -> ReactionSystem | None:
    written, softened = system.network.reactions, _Ramps(system, width)
    reactions = tuple(replace(each, fluid_rate=softened(each.fluid_rate)) for each in written)
    system.network = replace(system.network, reactions=reactions)
    return None if reactions == written else system


class _Ramps(Mixer):
    """A test of whether anyone is there is left to `cutoff.py`."""

    def __init__(self, system: ReactionSystem, width: float) -> None:
        super().__init__()
        self._system, self._width = system, Number(width)

    def share(self, test: Expr) -> Expr | None:
        if not contains(test, Count) or tested_for_presence(test, self._system):
            return None
        match test:
            case Apply(">", (left, right)) | Apply("<", (right, left)):
                width = product(self._width, _scale(left, right))
                left, right = self(left), self(right)
                return apply("min", ONE, apply("max", ZERO, apply("/", apply("-", left, right), width)))
            case Apply(">=" | "<=" as operator, operands):
                return self.truth(apply("not", apply("<" if operator == ">=" else ">", *operands)))
        return None

    def replacement(self, node: Expr) -> Expr | None:
        if isinstance(node, Apply) and node.operator in ("floor", "ceil", "round") and contains(node, Count):
            value = self(node.operands[0])
            if node.operator == "ceil":
                return apply("neg", _stairs(apply("neg", value), self._width))
            return _stairs(value if node.operator == "floor" else apply("+", value, _HALF), self._width)
        if isinstance(node, Apply) and node.operator == "%" and contains(node, Count):
            value, modulus = map(self, node.operands)
            return apply("-", value, product(modulus, _stairs(apply("/", value, modulus), self._width)))
        return super().replacement(node)


def _stairs(value: Expr, part: Expr) -> Expr:
    """The floor, with a ramp up to each whole number."""
    whole = apply("floor", value)
    width = apply("min", _HALF, product(part, apply("max", ONE, apply("abs", value))))
    short = apply("-", apply("+", whole, ONE), value)
    return apply("+", whole, apply("max", ZERO, apply("-", ONE, apply("/", short, width))))


def _scale(left: Expr, right: Expr) -> Expr:
    """The size of what is compared. Where `X - 5 > 0` turns, both sides are 0, but their parts are not."""
    sizes = [apply("abs", magnitude(side)) for side in (left, right) if side != ZERO]
    return reduce(lambda first, second: apply("min", first, second), sizes)
