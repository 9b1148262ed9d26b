"""The parts of rates and conditions that a step could pass over.

Sums, products and ratios of positive things change only as fast as those do, so the error estimate sees
all that they do. What it can miss starts at a test, a step, a kink, a steep function, or a division by
something that may dip towards 0. Such a part is *sharp*. So is one that combines two of them, as a band is
made of two tests. A model without any has nothing to watch, and pays nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

from slang.compiler.native.folding import is_fixed
from slang.compiler.system import ReactionSystem
from slang.network.algebra.rounding import magnitude
from slang.network.analysis import mirrored
from slang.network.expressions import (
    COMPARISONS,
    ZERO,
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

STEPWISE = (*COMPARISONS, "floor", "ceil", "round", "%")
_SHARP = (*STEPWISE, "abs", "min", "max", "exp", "tanh", "atan", "sin", "cos", "tan")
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
    found: list[Expr] = []

    @cache
    def reads_count(node: Expr) -> bool:
        return isinstance(node, Count) or any(map(reads_count, node.children))

    @cache
    def is_positive(node: Expr) -> bool:
        match node:
            case _ if is_fixed(node):
                return system.is_sound(node)
            case Count(species):
                return species not in system.network.signed
            case Apply("^", (base, _)):
                return is_positive(base) and not starts(node)
            case Apply(operator) if operator not in ("+", "*", "/", "sqrt"):
                return False
        return not isinstance(node, Series) and all(map(is_positive, node.children))

    def starts(node: Expr) -> bool:
        match node:
            case Apply("/", (_, bottom)):
                return not is_fixed(bottom) and not is_positive(bottom)
            case Apply("^", (base, power)):
                is_plain = is_fixed(power) and _is_small(system, power)
                return not (is_plain and (system.is_sound(power) or is_positive(base)))
        return isinstance(node, Apply) and node.operator in _SHARP

    @cache
    def is_sharp(node: Expr) -> bool:
        if is_fixed(node) or (
            isinstance(node, Apply) and node.operator in STEPWISE and not reads_count(node)
        ):
            return False
        sharp = sum(map(is_sharp, node.children))
        if sharp > 1 or starts(node):
            found.append(node)
            return True
        return sharp > 0

    for root in roots:
        is_sharp(root)
    return _placed(system, found)


def _is_small(system: ReactionSystem, power: Expr) -> bool:
    if isinstance(power, Number):
        return abs(power.value) <= _STEEPEST_PLAIN_POWER.value
    return system.is_sound(apply("-", _STEEPEST_PLAIN_POWER, apply("abs", power)))


def _placed(system: ReactionSystem, parts: Iterable[Expr]) -> list[Expr]:
    """One that reads only an edge's far end is watched in the locations. A huge graph lists no pairs."""
    space = system.network.space
    placed = []
    for part in parts:
        if (
            system.scope(part) == Scope.EDGE
            and system.scope(other := mirrored(part, system.parameters)) < Scope.EDGE
        ):
            part = other
        if system.scope(part) < Scope.EDGE or not space.is_complete or space.size**2 <= _MOST_PAIRS:
            placed.append(part)
    return list(dict.fromkeys(placed))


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
