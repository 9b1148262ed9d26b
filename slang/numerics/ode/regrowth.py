"""Whether the entries that were lost in a trough would grow back, had they been followed.

Near 0 their equations are linear, so a trace of them grows if their block of the Jacobian has an eigenvalue
with a positive real part. A cheap sum shows when that is worth working out.
"""

from __future__ import annotations

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.numerics.ode.stepper import Stepper, slope
from slang.numerics.ode.tolerance import FEW_ENTRIES, LOST

_TRACE = 1e-9
_CLEARLY = 1e-6


@inline
def _trace(s: Stepper) -> float:
    return _TRACE * s.relative * s.unit


@subroutine
def may_regrow(s: Stepper) -> bool:
    """Whether equal traces of them would add up to more in some location. It is left in `s.worst`."""
    length = s.size // s.groups
    for i in range(s.size):
        s.point[i] = s.y[i] + (_trace(s) if s.kinds[i] == LOST else 0.0)
    slope(s, s.t, s.point, s.errors)
    slope(s, s.t, s.y, s.point)
    for place in range(length):
        growth, flow = 0.0, 0.0
        for entry in range(place, s.size, length):
            if s.kinds[entry] == LOST:
                gain = s.errors[entry] - s.point[entry]
                growth, flow = growth + gain, flow + abs(gain) + abs(s.point[entry])
        if growth > _CLEARLY * flow:
            s.worst = place
            return True
    return False


def regrowing_entry(s: Stepper, is_suspected: bool) -> int | None:
    """The largest in the mode that grows, if one does. Among too many to try, `may_regrow` is believed."""
    lost = np.flatnonzero(s.kinds == LOST)
    if lost.size > FEW_ENTRIES or s.size > 50 * FEW_ENTRIES:
        length = s.size // s.groups
        return int(lost[lost % length == s.worst][0]) if is_suspected else None
    t, trace = min(s.t, s.last_time), _trace(s)
    base, block = s.rhs(t, s.y)[lost], np.empty((lost.size, lost.size))
    for column, entry in zip(block.T, lost, strict=True):
        y = s.y.copy()
        y[entry] += trace
        column[:] = np.nan_to_num((s.rhs(t, y)[lost] - base) / trace, posinf=0.0, neginf=0.0)
    rates, modes = np.linalg.eig(block)
    if not lost.size or rates.real.max() * s.horizon < 1:
        return None
    return int(lost[np.abs(modes[:, rates.real.argmax()]).argmax()])
