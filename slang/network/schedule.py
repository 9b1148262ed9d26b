"""The times of outputs and of events, and how many events are too many."""

from __future__ import annotations

import math

import numpy as np

from slang.data.rounding import as_written
from slang.diagnostics import MethodError, Span
from slang.network.records import At

LONGEST_CASCADE = 1000
"""How many rounds of events may set each other off at one time."""
ROUNDING = 1 + 1e-13
"""A repeat up to this multiple of its `until` was meant to fall on that."""
_MOST_OCCURRENCES = 10_000_000
_SAME_TIME = 1e-13


def occurrences(at: At, end: float, span: Span) -> np.ndarray:
    """The times of an `at` event. Its repeats stop at `end`."""
    if at.series is not None:
        return at.series.knots(0.0, end)[0]
    if at.every is None:
        return np.array([at.time])
    end = min(end, at.until * ROUNDING)
    if (count := (end - at.time) / at.every) > _MOST_OCCURRENCES:
        message = f"this event would happen {count:.3g} times, and the limit is {_MOST_OCCURRENCES:,}"
        raise MethodError("E0601", message, span, "lengthen `every`, or write the change as a rule")
    return evenly_spaced(at.time, at.every, end)


def evenly_spaced(first: float, step: float, last: float) -> np.ndarray:
    """`first + k * step`, up to `last`. An event and an output that are meant to coincide do."""
    times = as_written(first + step * np.arange(max(0, math.floor((last - first) / step) + 2)))
    times[:1] = first
    return times[times <= last]


def earlier_times(times: np.ndarray, by: float) -> np.ndarray:
    """Each of some increasing times less `by`, or 0. One that is meant to be among `times` is."""
    earlier = np.maximum(as_written(times - by, times), 0.0)
    slack = _SAME_TIME * times
    nearest = times[np.searchsorted(times, earlier - slack)]
    return np.where(nearest - earlier <= slack, nearest, earlier)
