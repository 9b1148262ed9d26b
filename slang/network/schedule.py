"""The times of outputs and of events, and how many events are too many."""

from __future__ import annotations

import math

import numpy as np

from slang.diagnostics import MethodError, Span
from slang.network.records import At

LONGEST_CASCADE = 1000
"""How many rounds of events may set each other off at one time."""
_MOST_OCCURRENCES = 10_000_000
_SAME_TIME = 1e-13


def occurrences(at: At, end: float, span: Span) -> np.ndarray:
    """The times of an `at` event. Its repeats stop at `end`."""
    if at.every is None:
        return np.array([at.time])
    if (count := (end - at.time) / at.every) > _MOST_OCCURRENCES:
        message = f"this event would happen {count:.3g} times, and the limit is {_MOST_OCCURRENCES:,}"
        raise MethodError("E0601", message, span, "lengthen `every`, or write the change as a rule")
    return evenly_spaced(at.time, at.every, end)


def evenly_spaced(first: float, step: float, last: float) -> np.ndarray:
    """`first + k * step`, up to `last`, as a person would write them: 3 * 0.1 is 0.3.

    An event and an output that are meant to coincide then do.
    """
    times = first + step * np.arange(max(0, math.floor((last - first) / step) + 2))
    times = _as_written(times, times)
    times[:1] = first
    return times[times <= last]


def earlier_times(times: np.ndarray, by: float) -> np.ndarray:
    """Each of some increasing times less `by`, or 0. One that is meant to be among `times` is."""
    earlier = np.maximum(_as_written(times - by, times), 0.0)
    slack = _SAME_TIME * times
    nearest = times[np.searchsorted(times, earlier - slack)]
    return np.where(nearest - earlier <= slack, nearest, earlier)


def _as_written(times: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Rounded to the fifteenth digit of `sizes`."""
    digits = 14 - np.floor(np.log10(np.where(sizes > 0, sizes, 1.0)))
    scale = 10.0 ** np.clip(digits, 0, 22)
    return np.where((digits > 0) & (digits <= 22), np.rint(times * scale) / scale, times)
