"""Warns where a mean has fallen too low to be followed, and could grow back.

A trace of such species is put among the other means, and the rates say whether it would multiply.
"""

from __future__ import annotations

import numpy as np

from slang.diagnostics import Diagnostic
from slang.engine.integration.failure import regrowth_warning
from slang.methods.moments.system import MomentSystem

_TRACE = 1e-12


class Extinctions:
    """Follows one run."""

    def __init__(self, system: MomentSystem) -> None:
        self._system = system
        self._was_there = np.zeros(system.means(system.y0).shape, dtype=bool)
        self.warning: Diagnostic | None = None

    def look(self, t: float, y: np.ndarray) -> None:
        system = self._system
        if self.warning or not system.regrowing:
            return
        means = system.means(y)
        self._was_there[system.regrowing] |= means[system.regrowing] > system.least_followed
        if not (is_lost := self._was_there & (means <= system.least_followed)).any():
            return
        means = np.where(is_lost, 0.0, np.maximum(means, 0.0))
        changes = system.changes_at(t, means)
        gains = is_lost * (system.changes_at(t, means + _TRACE * is_lost) - changes)
        is_growing = gains.sum(axis=0) > 1e-6 * (np.abs(gains) + is_lost * np.abs(changes)).sum(axis=0)
        for species, *position in np.argwhere(is_growing & (gains > 0))[:1]:
            name = system.derivation.moments.text((int(species),)) + "".join(map(system.place, position))
            self.warning = regrowth_warning(name, t)

    def after_event(self, t: float, before: np.ndarray, after: np.ndarray) -> None:
        """What an event takes away is gone for good."""
        old, new = map(self._system.means, (before, after))
        self._was_there &= (new != 0) | (old == 0)
        self.look(t, after)
