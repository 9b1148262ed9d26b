"""Lowers a problem's `negligible` errors while something that can grow back is in a trough.

Near its extinction the equations of a species are linear, so all the entries that have to do with it shrink
together with its *level*, such as its mean. Floors that shrink in proportion keep their digits, though single
entries may be differences, or far smaller than the level.

That costs steps, and is given up once nothing can end a trough: the rates read no time, no event is to come,
and all that is not in the trough has come to rest.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from slang.numerics.ode.tolerance import FEW_ENTRIES

_BORN, _SHALLOW = 10.0, 1e6
"""In units of its own floor: where a level is known to be no noise, and below which floors fall with it."""
_UNDERFLOW = 1e-270
_DRAINED = 1e7
"""A level that would fall by so many factors of e over the run is reaching 0 in a finite time."""
_AT_REST = 1e-6


class Troughs:
    """Follows one run.

    `levels` gives them for a vector, and `smallest` their negligible errors. `spread` takes how deep each is,
    as a factor up to 1, and gives the factor for each entry.
    """

    def __init__(
        self,
        negligible: np.ndarray,
        levels: Callable[[np.ndarray], np.ndarray],
        smallest: np.ndarray | float,
        spread: Callable[[np.ndarray], np.ndarray],
    ) -> None:
        self._negligible, self._levels, self._spread = negligible, levels, spread
        self._born, self._shallow = _BORN * smallest, _SHALLOW * smallest
        self._last: tuple[float, np.ndarray, np.ndarray] | None = None
        self._is_followed: np.ndarray | bool = False
        self.lost: tuple[float, int] | None = None
        """When a level first fell to the smallest floats, and which."""

    def at_start(self, t: float, y: np.ndarray) -> np.ndarray:
        """The floors at the start or after events. A level that they give is no noise, however small."""
        levels = self._levels(y)
        is_given = True if self._last is None else ~np.isclose(levels, self._last[2], rtol=1e-3, atol=0)
        # In a large space, the far tails of a start rise too quickly to be worth following.
        self._is_followed = self._is_followed | (is_given & (levels.size <= FEW_ENTRIES))
        return self._floors(t, y, levels)

    def after_step(self, t: float, y: np.ndarray, horizon: float, is_autonomous: bool) -> np.ndarray:
        assert self._last is not None
        (before, old, old_levels), levels = self._last, self._levels(y)
        if (levels >= self._shallow).all():
            self._last, self._is_followed = (t, y.copy(), levels), True
            return self._negligible
        if t > before:
            fall = np.log(old_levels / levels)
            self._is_followed = self._is_followed & (fall * horizon < _DRAINED * (t - before))
            is_falling = (fall > 0)[self._is_followed & (levels < self._shallow)]
            if is_autonomous and is_falling.size and is_falling.all():
                drift = np.abs(y - old) * ((horizon - t) / (t - before))
                if (drift <= _AT_REST * np.abs(y) + 1e4 * self._negligible).all():
                    self._is_followed = False
        for level in np.flatnonzero(self._is_followed & (levels > 0) & (levels < _UNDERFLOW))[:1]:
            self.lost = self.lost or (t, int(level))
        return self._floors(t, y, levels)

    def _floors(self, t: float, y: np.ndarray, levels: np.ndarray) -> np.ndarray:
        self._last = t, y.copy(), levels
        self._is_followed = (self._is_followed | (levels >= self._born)) & (levels >= _UNDERFLOW)
        depths = np.where(self._is_followed, np.minimum(levels / self._shallow, 1.0), 1.0)
        return (
            self._negligible * self._spread(depths) if depths.min(initial=math.inf) < 1 else self._negligible
        )
