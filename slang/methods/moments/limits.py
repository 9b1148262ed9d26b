"""The compiled look at the moments after each step, which `realisability.py` puts into words."""

from __future__ import annotations

import math

from slang.jit.callback import callback
from slang.jit.functions import inline
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Integers, Record
from slang.numerics.ode.function import Function, evaluate

SOUND, CRAWLING, NEGATIVE_MEAN, HUGE_SQUARE, NEGATIVE_SQUARE, NEGATIVE_VARIANCE = range(6)

CLEARLY = 1e-3
"""A mean or a variance is negative when it is below 0 by this part of the largest that it has been."""
_NOBODY = 1e-3
"""Before anyone is there, the solver leaves errors of its tolerance times this."""
_RUNAWAY = 1e6
"""A count's spread has diverged when it is so many times the largest mean."""
_FEW_STEPS, _MANY_STEPS = 2000, 60_000


class Limits(Record):
    species: int
    places: int
    means: Integers
    squares: Integers
    """Each species' row in a vector of [row, place], or -1."""
    peaks: Floats
    square_peaks: Floats
    slack: float
    is_approximate: bool
    minds_variances: bool
    steps: int
    end: float
    """Unless it is 0, the time that must be reached without crawling."""
    are_rates_checked: bool
    doubtful_rates: Function

    finding: int
    found_species: int
    found_place: int


@callback
def look(t: float, y: Floats, out: Floats, limits: Limits) -> int:
    """Gives 0 if all is well. It has the arguments of a `Function`."""
    limits.steps += 1
    limits.finding, out[0] = _finding(limits, t, y), 0.0
    if limits.doubtful_rates.address:
        evaluate(limits.doubtful_rates, t, y, out)
    if limits.finding != SOUND or not limits.are_rates_checked:
        out[0] = 1.0
    return 0


@inline
def _finding(limits: Limits, t: float, y: Floats) -> int:
    if limits.end > 0 and limits.steps > max(_FEW_STEPS, _MANY_STEPS * t / limits.end):
        return CRAWLING
    largest, worst = max(_raise_peaks(limits, y), _NOBODY), SOUND
    for species in range(limits.species):
        row, square_row = limits.means[species], limits.squares[species]
        means, squares = at(y, row * limits.places), at(y, square_row * limits.places)
        peak = limits.peaks[species]
        least_variance = -CLEARLY * (1 + peak) - max(limits.slack, 1e-6) * peak * peak
        for place in range(limits.places if row >= 0 else 0):
            mean, found = means[place], SOUND
            if mean < -CLEARLY * peak - limits.slack * largest:
                found = NEGATIVE_MEAN
            elif limits.is_approximate and square_row >= 0:
                square = squares[place]
                if math.sqrt(abs(square)) > _RUNAWAY * (1 + largest):
                    found = HUGE_SQUARE
                # Past this point the equations often grow stiffer without end, long before they diverge.
                elif square < -1 - limits.square_peaks[species] - limits.slack * largest * largest:
                    found = NEGATIVE_SQUARE
                elif limits.minds_variances and square - mean * mean < least_variance:
                    found = NEGATIVE_VARIANCE
            if found != SOUND and (worst == SOUND or found < worst):
                worst, limits.found_species, limits.found_place = found, species, place
    return worst


@inline
def _raise_peaks(limits: Limits, y: Floats) -> float:
    """Gives the largest mean that there has been."""
    largest = 0.0
    for species in range(limits.species):
        limits.peaks[species] = _peak(limits, y, limits.means[species], limits.peaks[species])
        limits.square_peaks[species] = _peak(limits, y, limits.squares[species], limits.square_peaks[species])
        largest = max(largest, limits.peaks[species])
    return largest


@inline
def _peak(limits: Limits, y: Floats, row: int, peak: float) -> float:
    for place in range(limits.places if row >= 0 else 0):
        peak = max(peak, y[row * limits.places + place])
    return peak
