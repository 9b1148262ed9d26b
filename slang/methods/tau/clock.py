"""Time in the propensities: how far a step may go and miss nothing.

Each part of a propensity or a condition that reads the time and no count is bounded by interval arithmetic
over the span that is tried. A span is smooth if all such parts vary little in it, bend less, and have bounds
hardly wider than their values at its ends. The bounds are guaranteed, so no pulse can hide between the times
that a step reads.
"""

from __future__ import annotations

import math

import numpy as np

from slang.compiler.series import NO_SERIES, SeriesTable, next_knot, series_at
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Integers, Record
from slang.methods.tau.roughness import FIRST_VALUE, LAST_VALUE, ROUGHNESS, SIZE
from slang.methods.tau.steps import next_float
from slang.network.records import Network
from slang.numerics.ode.function import Function, evaluate
from slang.numerics.ode.stepper import just_before

_SMALL_BESIDE_PEAK = 1e-6
_JUMP = 1e-6
"""A change by this part of its size, from one float of time to the next, is no rounding error."""


class Clock(Record):
    series: SeriesTable
    readings: Floats
    roughness: Function
    parts: int
    owners: Integers
    measures: Floats
    peaks: Floats
    last_values: Floats
    span_end: float
    last_time: float
    """The last float in the span."""
    width: float
    size: int
    scales: Floats
    """For each location, how long a step its parts allow. It is negative where one has just jumped."""

    def __init__(self, network: Network, roughness: Function, owners: np.ndarray) -> None:
        """It has still to be given its series."""
        lengths = {
            "readings": 3 * (1 + len(network.series)),
            "measures": roughness.outputs,
            "scales": network.space.size,
        }
        lengths |= dict.fromkeys(("peaks", "last_values"), len(owners))
        arrays = {name: np.zeros(length) for name, length in lengths.items()}
        super().__init__(
            series=NO_SERIES,
            roughness=roughness,
            parts=len(owners),
            owners=owners,
            size=network.space.size,
            **arrays,
        )


@inline
def reset_clock(clock: Clock) -> None:
    clock.span_end, clock.last_time, clock.width = -math.inf, math.inf, 0.0
    for part in range(clock.parts):
        clock.peaks[part] = 0.0
    for location in range(clock.size):
        clock.scales[location] = math.inf


@subroutine
def open_span(clock: Clock, time: float, epsilon: float) -> None:
    """Find the end of a smooth span. Where a part jumps, that is the very first time with the new value."""
    if not clock.parts:
        clock.span_end = clock.last_time = clock.width = math.inf
        return
    smooth = time
    farthest = max(time + 4.0 * clock.width if clock.width else time + 1.0, next_float(time))
    tried = rough = min(farthest, next_knot(clock.series, time))
    while smooth < tried <= rough:
        roughness = _roughness_of(clock, time, tried) / epsilon
        if roughness <= 1.0:
            smooth = tried
            _note_peaks(clock)
        else:
            rough = tried
        tried = smooth + (rough - smooth) / 2.0
        if 0.25 < roughness <= 1.0 or tried == rough:
            break
    clock.span_end = smooth if smooth > time else rough
    clock.last_time = just_before(clock.span_end)
    clock.width = max(clock.span_end - time, clock.width / 4.0)
    _roughness_of(clock, time, clock.span_end)
    _set_scales(clock, clock.span_end - time, epsilon)


@inline
def _set_scales(clock: Clock, length: float, epsilon: float) -> None:
    """A bend grows with the square of a step."""
    shared = math.inf
    for location in range(clock.size):
        clock.scales[location] = math.inf
    for part in range(clock.parts):
        measures, size, owner = at(clock.measures, part), _size_of(clock, part), clock.owners[part]
        scale = length * math.sqrt(epsilon * size / measures[ROUGHNESS * clock.parts])
        scale = scale if scale > 0.0 else math.inf
        if abs(measures[FIRST_VALUE * clock.parts] - clock.last_values[part]) > _JUMP * size:
            scale = -scale
        clock.last_values[part] = measures[LAST_VALUE * clock.parts]
        if owner < 0:
            shared = _stricter(shared, scale)
        else:
            clock.scales[owner] = _stricter(clock.scales[owner], scale)
    for location in range(clock.size):
        clock.scales[location] = _stricter(clock.scales[location], shared)


@inline
def _stricter(first: float, second: float) -> float:
    return math.copysign(min(abs(first), abs(second)), min(first, second))


@inline
def _size_of(clock: Clock, part: int) -> float:
    return max(clock.measures[SIZE * clock.parts + part], _SMALL_BESIDE_PEAK * clock.peaks[part], 1e-300)


@subroutine
def _roughness_of(clock: Clock, start: float, end: float) -> float:
    """The worst measure, relative to its part's size."""
    last, series, parts = max(start, just_before(end)), clock.series, clock.parts
    for instant, time in enumerate((start, start + (last - start) / 2.0, last)):
        readings = at(clock.readings, instant * (1 + series.count))
        readings[0] = time
        for k in range(series.count):
            readings[1 + k] = series_at(series, k, time)
    evaluate(clock.roughness, start, clock.readings, clock.measures)
    worst = 0.0
    for part in range(parts):
        size = _size_of(clock, part)
        if clock.measures[ROUGHNESS * parts + part] > worst * size:
            worst = clock.measures[ROUGHNESS * parts + part] / size
    return worst


@inline
def _note_peaks(clock: Clock) -> None:
    for part in range(clock.parts):
        if clock.peaks[part] < clock.measures[part] < math.inf:
            clock.peaks[part] = clock.measures[part]
