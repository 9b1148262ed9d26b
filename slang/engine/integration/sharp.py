"""The parts of rates and conditions that a step could pass over.

Sums, products and ratios of positive things change only as fast as those do, so the error estimate sees
all that they do. What it can miss starts at a test, a step, a kink, a steep function, or a division by
something that may dip towards 0. Such a part is *sharp*. So is one that combines two of them, as a band is
made of two tests. A model without any has nothing to watch, and pays nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from slang.compiler.native.folding import is_fixed
from slang.compiler.system import ReactionSystem
from slang.network.algebra.rounding import magnitude
from slang.network.analysis import mirrored
from slang.network.expressions import (
    ONE,
    STEPWISE,
    ZERO,
    Aggregate,
    Apply,
    Count,
    Expr,
    Number,
    Series,
    Time,
    add,
    apply,
    contains,
    product,
    rewrite,
    walk,
)
from slang.network.records import Scope
from slang.space import Space

KINKED = (*STEPWISE, "abs", "min", "max")
_SHARP = (*KINKED, "exp", "tanh", "atan", "sin", "cos", "tan")
_STEEPEST_PLAIN_POWER = Number(10.0)
_MOST_PAIRS = 4_000_000
_EQUAL_COUNTS, _EQUAL_TIMES = Number(1e-9), Number(1e-13)


def jumps(system: ReactionSystem, roots: Iterable[Expr]) -> list[Expr]:
    """The parts that read the time and no count, and change only in jumps."""
    return _placed(
        system,
        (
            apply("floor", apply("/", *node.operands)) if node.operator == "%" else node
            for node in walk(*(root for root in roots if contains(root, (Time, Series))))
            if isinstance(node, Apply)
            and node.operator in STEPWISE
            and not is_fixed(node)
            and not contains(node, Count)
        ),
    )


def sharp_parts(system: ReactionSystem, roots: Iterable[Expr]) -> list[Expr]:
    """All but the `jumps`, which no step goes beyond."""
    sharpness = Sharpness(system)
    for root in roots:
        sharpness.is_sharp(root)
    return _placed(system, sharpness.found)


@dataclass(frozen=True, eq=False)
class Bound(Expr):
    """The least or the greatest that a value can be, over a piece of a step."""

    value: Expr
    is_upper: bool


class Sharpness:
    def __init__(self, system: ReactionSystem) -> None:
        self._system = system
        self._reads_count, self._is_positive = cache(self._find_count), cache(self._prove_positive)
        self.is_sharp, self.activity = cache(self._find_sharp), cache(self._activity)
        self.found: list[Expr] = []

    def _find_sharp(self, node: Expr) -> bool:
        if is_fixed(node) or (
            isinstance(node, Apply) and node.operator in STEPWISE and not self._reads_count(node)
        ):
            return False
        sharp = sum(map(self.is_sharp, node.children))
        if sharp > 1 or self._starts(node):
            self.found.append(node)
            return True
        return sharp > 0

    def _starts(self, node: Expr) -> bool:
        match node:
            case Apply("/", (_, bottom)):
                return not is_fixed(bottom) and not self._is_positive(bottom)
            case Apply("^", (base, power)):
                is_plain = is_fixed(power) and _is_small(self._system, power)
                return not (is_plain and (self._system.is_sound(power) or self._is_positive(base)))
        return isinstance(node, Apply) and node.operator in _SHARP

    def _find_count(self, node: Expr) -> bool:
        return isinstance(node, Count) or any(map(self._reads_count, node.children))

    def _prove_positive(self, node: Expr) -> bool:
        match node:
            case _ if is_fixed(node):
                return self._system.is_sound(node)
            case Count(species):
                return species not in self._system.network.signed
            case Apply("^", (base, _)):
                return self._is_positive(base) and not self._starts(node)
            case Apply(operator) if operator not in ("+", "*", "/", "sqrt"):
                return False
        return not isinstance(node, Series) and all(map(self._is_positive, node.children))

    def _activity(self, node: Expr) -> Expr:
        """A condition on `Bound`s. Where it is false, the value is as smooth as what it reads."""
        if isinstance(node, Aggregate):
            return _varies(node, ZERO)
        parts = [self.activity(child) for child in node.children if self.is_sharp(child)]
        if isinstance(node, Apply) and self._starts(node):
            parts.append(_own_activity(node))
        return apply("!=", add(*dict.fromkeys(parts)), ZERO) if len(parts) > 1 else parts[0]


def _own_activity(node: Apply) -> Expr:
    """A test turns, or a function's argument moves by more than its own scale."""
    first, last = node.operands[0], node.operands[-1]
    match node.operator:
        case "%":
            return _varies(apply("floor", apply("/", first, last)), ZERO)
        case "abs" | "min" | "max":
            return _varies(apply("<", first, ZERO if node.operator == "abs" else last), ZERO)
        case "/":
            return _varies(last, _least_size(last))
        case "^" if is_fixed(last):
            return _varies(first, apply("/", _least_size(first), apply("max", apply("abs", last), ONE)))
        case "^":
            return _varies(node, _least_size(node))
    return _varies(node, ZERO) if node.operator in STEPWISE else _varies(first, ONE)


def _varies(value: Expr, scale: Expr) -> Expr:
    return apply("not", apply("<=", apply("-", Bound(value, True), Bound(value, False)), scale))


def _least_size(value: Expr) -> Expr:
    return apply("min", apply("abs", Bound(value, False)), apply("abs", Bound(value, True)))


def _is_small(system: ReactionSystem, power: Expr) -> bool:
    if isinstance(power, Number):
        return abs(power.value) <= _STEEPEST_PLAIN_POWER.value
    return system.is_sound(apply("-", _STEEPEST_PLAIN_POWER, apply("abs", power)))


def _placed(system: ReactionSystem, parts: Iterable[Expr]) -> list[Expr]:
    """One that reads only an edge's far end is watched in the locations. A huge graph lists no pairs."""
    placed = []
    for part in parts:
        if (
            system.scope(part) == Scope.EDGE
            and system.scope(other := mirrored(part, system.parameters)) < Scope.EDGE
        ):
            part = other
        if system.scope(part) < Scope.EDGE or not has_too_many_pairs(system.network.space):
            placed.append(part)
    return list(dict.fromkeys(placed))


def has_too_many_pairs(space: Space) -> bool:
    return space.is_complete and space.size**2 > _MOST_PAIRS


def in_passing(condition: Expr) -> Expr:
    """A continuous value is equal to something only in passing, so give each equality a narrow band."""

    def rule(node: Expr) -> Expr | None:
        if not (isinstance(node, Apply) and node.operator in ("==", "!=")) or is_fixed(node):
            return None
        left, right = (in_passing(side) for side in sorted(node.operands, key=is_fixed))
        if isinstance(left, Time) and is_fixed(right):
            return None
        share = _EQUAL_COUNTS if contains(node, Count) else _EQUAL_TIMES
        is_remainder = isinstance(left, Apply) and left.operator == "%"
        size = add(*(magnitude(part) for part in (*left.children[:is_remainder], right) if part != ZERO))
        if right == ZERO and not is_remainder:
            size, share = magnitude(left), _EQUAL_TIMES
        distance = apply("abs", apply("-", left, right))
        if is_remainder:
            # Just short of a whole turn is as good as just past it.
            distance = apply(
                "min", distance, apply("abs", apply("-", distance, apply("abs", left.children[1])))
            )
        return apply("<=" if node.operator == "==" else ">", distance, product(share, apply("abs", size)))

    return rewrite(condition, rule)
