"""Evenly spaced times, for outputs and for events that repeat."""

from __future__ import annotations

import math

import numpy as np


def evenly_spaced(first: float, step: float, last: float) -> np.ndarray:
    """`first + k * step`, up to `last`, as a person would write them: 3 * 0.1 is 0.3.

    An event and an output that are meant to coincide then do.
    """
    times = first + step * np.arange(max(0, math.floor((last - first) / step) + 2))
    digits = 14 - np.floor(np.log10(np.where(times > 0, times, 1.0)))
    scale = 10.0 ** np.clip(digits, 0, 22)
    times = np.where((digits > 0) & (digits <= 22), np.rint(times * scale) / scale, times)
    times[:1] = first
    return times[times <= last]
