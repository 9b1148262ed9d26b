"""Fluid rates as a solver needs them: 0 without a reactant, and continuous on the way there."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from slang.compiler.system import ReactionSystem
from slang.network.algebra.degree import coefficients, vanishes_with
from slang.network.evaluate import Evaluator
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Number,
    SetSum,
    Total,
    add,
    apply,
    contains,
    fold,
    product,
    walk,
)
from slang.network.records import Network, Reaction, Scope

_MAY_NOT_BE_FINITE = ("%", "^", "exp", "log", "log10", "sqrt", "asin", "acos")


@dataclass(frozen=True)
class Cutoff:
    """The reactions with their final `fluid_rate`, and what was learnt on the way."""

    reactions: tuple[Reaction, ...]
    thresholds: dict[int, Expr]
    """The depletion threshold of each species that is drained at a rate of its own: the amount below
    which it is empty."""
    doubtful: tuple[Reaction, ...]
    """Those whose rate may turn out negative or not finite, each with its rate before any throttle."""


def drain_time(times: np.ndarray) -> float:
    """A time too short to show in the output, and long enough for the solver to resolve."""
    end = float(times[-1])
    shortest = float(np.diff(times).min(initial=end))
    return max(min(1e-7 * end, 1e-5 * shortest), 1e-11 * end) or 1e-9


def cut_off(system: ReactionSystem, reactions: Sequence[Reaction], drain_time: Expr) -> Cutoff:
    """Throttle each flow that would overdraw a reactant, to what empties it in `drain_time`.

    Stopping it dead at 0 would switch it on and off for ever wherever something also flows in. Throttled,
    the outflows share what flows in, in proportion to their rates.
    """
    judge = _Judge(system)
    signed = system.network.signed
    drained = [_drained(reaction, signed) for reaction in reactions]
    guarded = [judge.guarded(*pair) for pair in zip(reactions, drained, strict=True)]
    demands: dict[int, list[Expr]] = defaultdict(list)
    for reaction, counts in zip(guarded, drained, strict=True):
        for count, amount in counts.items():
            rate = reaction.fluid_rate
            demand = EdgeSum(rate) if reaction.per_edge else rate
            demands[count.species].append(ZERO if count.far else product(Number(float(amount)), demand))
    thresholds = {species: product(drain_time, add(*rates)) for species, rates in demands.items()}

    def throttled(reaction: Reaction, original: Reaction) -> Reaction:
        gates = [
            _gate(count, product(drain_time, reaction.fluid_rate) if count.far else thresholds[count.species])
            for count in _unfelt(original)
            if count.species in thresholds
        ]
        if not gates:
            return reaction
        gate = fold("min", gates)
        return replace(reaction, fluid_rate=product(reaction.fluid_rate, gate))

    pairs = list(zip(guarded, reactions, strict=True))
    doubtful = tuple(reaction for reaction, original in pairs if not judge.is_safe(original.fluid_rate))
    return Cutoff(tuple(throttled(*pair) for pair in pairs), thresholds, doubtful)


def _gate(count: Count, threshold: Expr) -> Expr:
    """1 above the threshold, and below it a straight line through 0, which also refills an undershoot."""
    return apply("/", count, apply("max", apply("abs", count), threshold))


def _unfelt(reaction: Reaction) -> list[Count]:
    """The reactants that can run out in a finite time without the rate slowing down."""
    rate = reaction.fluid_rate
    counts = [term.count for term in reaction.reactants]
    return [count for count in counts if not vanishes_with(rate, count) or _degree(rate) < 1]


def _drained(reaction: Reaction, signed: frozenset[int]) -> dict[Count, int]:
    used = {term.count: -term.amount for term in reaction.stoichiometry if term.amount < 0}
    return {
        count: used[count] for count in _unfelt(reaction) if count in used and count.species not in signed
    }


def _degree(expr: Expr) -> float:
    """The power of the counts that the value goes with, as they all tend to 0."""
    match expr:
        case Count():
            return 1.0
        case Apply("*", (left, right)):
            return _degree(left) + _degree(right)
        case Apply("/", (top, bottom)):
            return _degree(top) - _degree(bottom)
        case Apply("^", (base, exponent)):
            return _degree(base) * (exponent.value if isinstance(exponent, Number) else 1)
        case Apply("sqrt", (operand,)):
            return _degree(operand) / 2
        case Apply("min", operands):
            return max(map(_degree, operands))
        case Apply("if", (_, *branches)):
            return min(map(_degree, branches))
        case Apply("+" | "-" | "neg" | "max" | "abs" | "tanh" | "sin") | SetSum() | EdgeSum() | Total():
            return min(map(_degree, expr.children), default=0.0)
    return 1.0 if expr == ZERO else 0.0


def _subtracts_count(node: Expr) -> bool:
    return isinstance(node, Apply) and node.operator in ("-", "neg") and contains(node, Count)


class _Judge:
    """Tells mass action with sound constants, which needs no guard and no check, from everything else."""

    def __init__(self, system: ReactionSystem) -> None:
        self._system = system
        self._is_sound = cache(self._decide_if_sound)
        self._verdicts: dict[Expr, bool] = {}
        self._clipped: dict[Expr, Expr] = {}

    def is_safe(self, rate: Expr) -> bool:
        if rate not in self._verdicts:
            parts = coefficients(rate)
            is_sound = parts is not None and all(map(self._is_sound, parts))
            self._verdicts[rate] = is_sound and not any(map(_subtracts_count, walk(rate)))
        return self._verdicts[rate]

    def _decide_if_sound(self, constant: Expr) -> bool:
        system = self._system
        on_edges = system.scope(constant) == Scope.EDGE
        if not system.is_static(constant) or (on_edges and system.network.space.is_complete):
            return False

        def is_sound(bound: Network) -> bool:
            evaluator = Evaluator.of_parameters(bound)
            values = evaluator.on_edges(constant) if on_edges else evaluator.at_locations(constant)
            return bool(((values >= 0) & (values < np.inf)).all())

        return system.decide(is_sound)

    def _is_finite(self, coefficient: Expr) -> bool:
        """Whether it stays finite whatever the time and the events, so that its product with 0 is 0."""
        if self._system.is_static(coefficient):
            return self._is_sound(apply("abs", coefficient))
        match coefficient:
            case Apply("/", (top, bottom)):
                return self._is_finite(top) and self._is_sound(apply("abs", apply("/", ONE, bottom)))
            case Apply(operator) if operator in _MAY_NOT_BE_FINITE:
                return False
        return all(map(self._is_finite, coefficient.children))

    def _clip(self, expr: Expr) -> Expr:
        """Rates over a set share their large parts, so those are rewritten once for all."""
        if not expr.children:
            is_unsigned = isinstance(expr, Count) and expr.species not in self._system.network.signed
            return apply("max", expr, ZERO) if is_unsigned else expr
        if expr not in self._clipped:
            self._clipped[expr] = expr.with_children(tuple(map(self._clip, expr.children)))
        return self._clipped[expr]

    def guarded(self, reaction: Reaction, drained: dict[Count, int]) -> Reaction:
        """A polynomial stays smooth through an undershoot. Any other rate reads one as 0."""
        rate = reaction.fluid_rate
        parts = coefficients(rate)
        is_polynomial = parts is not None
        counts = [term.count for term in reaction.reactants]
        if parts is not None and all(map(self._is_finite, parts)):
            counts = [count for count in _unfelt(reaction) if count not in drained]
        elif not is_polynomial:
            rate = self._clip(rate)
        for count in (count for count in counts if count.species not in self._system.network.signed):
            is_smooth = count in drained or (is_polynomial and vanishes_with(rate, count))
            rate = apply("if", apply("!=" if is_smooth else ">", count, ZERO), rate, ZERO)
        return replace(reaction, fluid_rate=rate)
