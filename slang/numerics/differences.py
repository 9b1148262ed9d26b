"""Derivatives by differences, for values that are noisy and that may jump or bend near the point.

A derivative is accepted only where estimates from different points agree: first the backward, central and
forward ones of second order, and failing that three from one side. So a jump is left out of the stencil, as
in ENO schemes (Harten, Engquist, Osher and Chakravarthy 1987). Where nothing agrees the step is shortened.
The allowance for noise stays as it was, or a short step would let anything pass.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

Change = Callable[[float], np.ndarray]

_AGREEMENT = 1e-5
_NOISE = 300.0
"""How many times `accuracy` two estimates may differ by, in a column's largest value over the first step."""
_MOST_SHORTENINGS = 7
_MOST_LENGTHENINGS = 3


@dataclass(frozen=True)
class Derivative:
    """`values` are NaN where none was found.

    At a jump they are those of the side that the point lies on, and at a corner the mean of both sides.
    `is_rough` marks both.
    """

    values: np.ndarray
    is_rough: np.ndarray


def derivative(
    function: Callable[[float], np.ndarray | None], centre: np.ndarray, size: float, accuracy: float
) -> Derivative | None:
    """`function` takes a shift, and gives None where it has no value. The result is None if it never has.

    `size` is a guess at the shift that changes the values by as much as they are. `accuracy` is relative to
    the largest value in each column, which is the last axis.
    """
    known, missing = cache(function), np.full(centre.shape, np.nan)

    def change(shift: float) -> np.ndarray:
        values = known(shift)
        return missing if values is None else values - centre

    part = accuracy ** (1 / 3)
    # Far shorter steps may be rounded away, as where a whole number is needed.
    steps = (h for h in (part * size, part * size / 100) if known(h) is not None or known(-h) is not None)
    if (step := next(steps, None)) is None:
        return None
    values, is_rough = missing.copy(), np.zeros(centre.shape, dtype=bool)
    with np.errstate(all="ignore"):
        for _ in range(_MOST_LENGTHENINGS):
            response = np.fmin(abs(change(step)), abs(change(-step)))
            if (
                not 0
                < largest_by_column(response / largest_by_column(centre, response)).max(initial=0.0)
                < 1e-2 * part
            ):
                break
            step *= 100
        noise = (
            _NOISE
            * accuracy
            * largest_by_column(centre, np.fmin(abs(change(step)), abs(change(-step))))
            / step
        )
        for _ in range(1 + _MOST_SHORTENINGS):
            is_open = np.isnan(values) & np.isfinite(centre)
            if not is_open.any():
                break
            found = _estimate(change, step, noise + _AGREEMENT * largest_by_column(values), is_open)
            values[is_open], is_rough[is_open] = found.values[is_open], found.is_rough[is_open]
            step /= 10
    return Derivative(values, is_rough)


def _estimate(change: Change, step: float, noise: np.ndarray, is_wanted: np.ndarray) -> Derivative:
    def agree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
        return abs(first - second) <= _AGREEMENT * np.minimum(abs(first), abs(second)) + noise

    def one_sided(h: float) -> np.ndarray:
        return (4 * change(h) - change(2 * h)) / (2 * h)

    left, right = one_sided(-step), one_sided(step)
    central = (change(step) - change(-step)) / (2 * step)
    is_smooth = agree(left, central) & agree(right, central)
    # Their errors of second order cancel in this mean.
    smooth = (left + 4 * central + right) / 6
    if is_smooth[is_wanted].all():
        return Derivative(smooth, np.zeros_like(is_smooth))
    far_left, far_right = (
        (18 * change(h) - 9 * change(2 * h) + 2 * change(3 * h)) / (6 * h) for h in (-step, step)
    )
    on_left = agree(left, far_left) & agree(left, one_sided(-2 * step))
    on_right = agree(right, far_right) & agree(right, one_sided(2 * step))
    values = np.select(
        [is_smooth, on_left & on_right, on_left, on_right],
        [smooth, (far_left + far_right) / 2, far_left, far_right],
        np.nan,
    )
    # Two sides that differ by little show only that the step is long for one of them.
    differ = abs(left - right) > 1e-2 * np.maximum(abs(left), abs(right)) + 10 * noise
    return Derivative(values, differ & (on_left | on_right))


def largest_by_column(*arrays: np.ndarray) -> np.ndarray:
    """The largest finite size in each column."""
    sizes = np.abs(np.stack(arrays))
    return sizes.max(axis=tuple(range(sizes.ndim - 1)), where=np.isfinite(sizes), initial=0.0)
