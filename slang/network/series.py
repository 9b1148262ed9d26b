"""A value that follows a table of times."""

from __future__ import annotations

import math
from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np

from slang.diagnostics import MethodError

_MOST_KNOTS = 20_000_000


@dataclass(frozen=True, eq=False)
class TimeSeries:
    """Values at increasing times, its knots, as [time] or as [time, location].

    Without a `period`, the first time is at or before 0, and the last value holds for ever. With one, the
    times run from 0 to the period, both included, and the series then starts again. Knot `k` of cycle `n`
    lies at `n * period + times[k]` as floats round that, here and in compiled code.
    """

    times: np.ndarray
    values: np.ndarray
    is_linear: bool
    period: float | None = None

    def with_early_cycles(self) -> TimeSeries:
        """Where floats can't hold the knots, a period that is short by more than their rounding.

        No knot then comes after the event, step or output that is meant to fall on it.
        """
        if self.period is None or not (self.times * 2**20 % 1).any():
            return self
        period = self.period * (1 - 5e-14)
        return replace(self, times=np.append(self.times[:-1], period), period=period)

    def at(self, time: float) -> float:
        if self.period is None and self.is_linear:
            return float(np.interp(time, self.times, self.values))
        start, knot = self._knot_before(time)
        if not self.is_linear:
            return float(self.values[knot])
        ends = slice(knot, knot + 2)
        return float(np.interp(time, start + self.times[ends], self.values[ends]))

    def row_at(self, time: float) -> np.ndarray:
        """The values of the last knot at or before a time."""
        return self.values[self._knot_before(time)[1]]

    def knots(self, after: float, end: float) -> tuple[np.ndarray, np.ndarray]:
        """The times of those from just after `after` up to `end`, and their positions among the values."""
        if self.period is None:
            first, last = np.searchsorted(self.times, (after, end), side="right")
            return self.times[first:last], np.arange(first, last)
        each = len(self.times) - 1
        first, last = (
            round(start / self.period) * each + k for start, k in map(self._knot_before, (after, end))
        )
        if last - first > _MOST_KNOTS:
            message = f"a series would change {last - first:.3g} times, and the limit is {_MOST_KNOTS:,}"
            raise MethodError("E0601", message, hint="lengthen its `repeat`, or stop earlier")
        cycles, positions = np.divmod(np.arange(first + 1, last + 1), each)
        return cycles * self.period + self.times[positions], positions

    def extremes(self, start: float, end: float) -> tuple[float, float]:
        """The least and the greatest value between two times."""
        if self.period is not None and end - start >= self.period:
            values = self.values
        else:
            values = np.append(self.values[self.knots(start, end)[1]], (self.at(start), self.at(end)))
        return float(values.min()), float(values.max())

    def _knot_before(self, time: float) -> tuple[float, int]:
        """The start of its cycle, and its position."""
        if self.period is None:
            return 0.0, max(0, int(np.searchsorted(self.times, time, side="right")) - 1)
        time = float(time)
        cycle = math.floor(time / self.period)
        cycle += ((cycle + 1) * self.period <= time) - (cycle * self.period > time)
        start = cycle * self.period
        return start, bisect_right(self.times, time, hi=len(self.times) - 1, key=lambda t: start + t) - 1
