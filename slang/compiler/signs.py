"""Which values can't be negative, by their form and by the constants in them."""

from __future__ import annotations

import math
from functools import cache, partial

from slang.compiler.system import ReactionSystem
from slang.network.algebra.intervals import Bounds, Encloser, is_never_negative
from slang.network.evaluate import Evaluator
from slang.network.expressions import ZERO, Apply, Count, Expr, Number, Param, Series, Time, contains
from slang.network.records import Network, Scope, SetParameter

_FROM_ZERO = Bounds(ZERO, Number(math.inf))


class Signs:
    """For a network without signed agents."""

    def __init__(self, system: ReactionSystem, assumed: frozenset[str] = frozenset()) -> None:
        self._system, self._assumed = system, assumed
        self.is_nonnegative = cache(self._prove)
        self._over_all_time = Encloser(self._range)

    def _prove(self, expr: Expr) -> bool:
        if is_never_negative(expr):
            return True
        if self._system.is_static(expr):
            return self._holds(expr)
        match expr:
            case Param(key):
                return self._holds(expr) and self._stays_nonnegative(key)
            case Series(key):
                return self._system.decide(lambda bound: bool(bound.series[key].values.min() >= 0))
            case Apply("+", (start, Apply("*", (Apply("-", (end, again)), Series(key))))) if start == again:
                # A straight line between two values.
                is_within = self._system.decide(lambda bound: bool(bound.series[key].values.max() <= 1))
                is_proved = is_within and all(map(self.is_nonnegative, (start, end, Series(key))))
            case Apply("if", (_, *parts)) | Apply("+" | "*" | "/" | "min", (*parts,)):
                is_proved = all(map(self.is_nonnegative, parts))
            case Apply("max", parts):
                is_proved = any(map(self.is_nonnegative, parts))
            case Apply("^" | "tanh" | "atan" | "floor" | "ceil" | "round", (first, *_)):
                is_proved = self.is_nonnegative(first)
            case _:
                is_proved = not isinstance(expr, Apply) and all(map(self.is_nonnegative, expr.children))
        return is_proved or (not contains(expr, Count) and self._holds(self._over_all_time(expr).low))

    def _stays_nonnegative(self, key: str) -> bool:
        """By induction over the events, each of which may count on it so far."""
        if key in self._assumed:
            return True
        effects = (effect for event in self._system.network.events for effect in event.change.effects)
        assuming = Signs(self._system, self._assumed | {key})
        own = (each for each in effects if isinstance(each, SetParameter) and each.key == key)
        return all(map(assuming._assigns_nonnegative, own))

    def _assigns_nonnegative(self, effect: SetParameter) -> bool:
        if effect.series:
            return bool(effect.series.values.min() >= 0)
        if draw := effect.draw:
            return not draw.distribution.is_signed and all(map(self.is_nonnegative, draw.arguments))
        return self.is_nonnegative(effect.value)

    def _range(self, node: Expr) -> Bounds | None:
        if not isinstance(node, Time | Series | Param) or self._system.is_static(node):
            return None
        return _FROM_ZERO if self.is_nonnegative(node) else Bounds(Number(-math.inf), _FROM_ZERO.high)

    def _holds(self, constant: Expr) -> bool:
        on_edges = self._system.scope(constant) == Scope.EDGE
        if on_edges and self._system.network.space.is_complete:
            return False
        return self._system.decide(partial(_is_nonnegative, constant, on_edges), constant)


def _is_nonnegative(constant: Expr, on_edges: bool, bound: Network) -> bool:
    evaluator = Evaluator.of_parameters(bound)
    return bool(((evaluator.on_edges if on_edges else evaluator.at_locations)(constant) >= 0).all())
