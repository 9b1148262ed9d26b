"""The closures. Each says how much larger a moment is than the one before, in units of the mean.

With M[i] the mean of the trait's i-th power, M[i + 1] / (M[i] M[1]) is 1 + i cv2 for a gamma distribution
and (1 + cv2)^i for a log-normal, so those closures are exact while the distribution keeps that shape. A gamma
that is depleted in proportion to its trait stays one, with the same cv2, and its mean is then the start's
times the remaining share to the power cv2 (Novozhilov, 2008). That is `power`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from slang.network.expressions import ONE, Expr, Number, apply, product

if TYPE_CHECKING:
    from slang.methods.traits.start import Shape
    from slang.network.traits import Trait


@dataclass(frozen=True)
class TraitClosure:
    """Moments up to `kept` have equations. Beyond, `M[order + 1] = step(shape, order) * M[order]`."""

    kept: int
    step: Callable[[Shape, int], Expr]
    assumption: str
    follows_depletion: bool = False


def _gamma_like(mean: Expr, cv2: Expr, excess: Expr) -> Expr:
    return product(mean, apply("+", ONE, product(excess, cv2)))


def _power(shape: Shape, order: int) -> Expr:
    mean = product(shape.first_mean(), apply("^", shape.remaining(), shape.first_cv2()))
    return _gamma_like(mean, shape.first_cv2(), Number(float(order))) if order else mean


def _constant(shape: Shape, order: int) -> Expr:
    return _gamma_like(shape.mean(), shape.first_cv2(), Number(float(order)))


def _gamma(shape: Shape, order: int) -> Expr:
    return _gamma_like(shape.mean(), shape.cv2(), Number(float(order)))


def _linear(shape: Shape, order: int) -> Expr:
    surplus = apply("-", shape.first_excess(order), Number(float(order)))
    excess = apply("+", Number(float(order)), product(surplus, shape.remaining()))
    return _gamma_like(shape.mean(), shape.cv2(), excess)


def _lognormal(shape: Shape, order: int) -> Expr:
    return product(shape.mean(), apply("^", apply("+", ONE, shape.cv2()), Number(float(order))))


CLOSURES = {
    "power": TraitClosure(
        0, _power, "its mean falls as a power of the count, and its cv2 stays as it starts", True
    ),
    "constant": TraitClosure(1, _constant, "its cv2 stays as it starts"),
    "gamma": TraitClosure(2, _gamma, "it has the shape of a gamma distribution"),
    "linear": TraitClosure(
        2, _linear, "its shape goes from the start's to a gamma's as the count falls", True
    ),
    "lognormal": TraitClosure(2, _lognormal, "it has the shape of a log-normal distribution"),
}
AUTO = "auto"
"""For each agent, the closure that `matching` gives."""
FALLBACK = "gamma"
"""For an agent that is filled up, under a closure that follows depletion."""
OPEN = "none"


def matching(trait: Trait, is_depleted: bool) -> str:
    """The closure whose third moment is nearest to the trait's own.

    `linear` starts from any third moment, and is safe for a pool that nothing refills.
    """
    _, mean, square, cube, *_ = trait.moments
    if not trait.has_moment(3):
        return "lognormal"
    cv2 = square / mean**2 - 1
    if cv2 < 1e-5:
        return "gamma"
    position = (cube / (square * mean) - 1 - 2 * cv2) / cv2**2  # 0 for a gamma, and 1 for a log-normal
    if is_depleted and abs(position) > 1e-3 and position < 0.8:
        return "linear"
    return "gamma" if position < 0.5 else "lognormal"
