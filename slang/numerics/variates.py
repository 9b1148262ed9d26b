"""Poisson and binomial counts of any size, and how many of some random points fall before a given one.

Each is exact up to rounding. A count is drawn by inversion if its mean is small, and else by Hörmann's
transformed rejection with a squeeze (1993a for the Poisson, 1993b for the binomial), whose cost does not
grow with the mean. A draw moves on the stream whose four words it is given.
"""

from __future__ import annotations

import math

import numpy as np
from numpy import uint64

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, scratch, select, words
from slang.jit.record import Floats, Words
from slang.numerics.random import exponential, load_stream, new_stream, next_bits, store_stream, unit

_LARGEST_INVERTED_MEAN = 14.0
_TABLED = 128
_INVERSES = 1 / np.arange(1.0, _TABLED + 1)
_LOG_FACTORIALS = np.array([math.lgamma(k + 1) for k in range(_TABLED)])
_LANES = 32
_SURELY_NONE = 0.05
"""Below this mean, a first look at the uniform number nearly always settles a draw."""
_MOST_TOSSES = 2048


@inline
def seed_stream(stream: Words, key: uint64, number: int) -> None:
    store_stream(stream, 0, 1, new_stream(key, number))


@inline
def bits_from(stream: Words) -> uint64:
    bits, after = next_bits(load_stream(stream, 0, 1))
    store_stream(stream, 0, 1, after)
    return bits


@inline
def uniform_from(stream: Words) -> float:
    """Strictly between 0 and 1."""
    return unit(bits_from(stream))


@subroutine
def exponential_from(stream: Words) -> float:
    value, after = exponential(load_stream(stream, 0, 1))
    store_stream(stream, 0, 1, after)
    return value


@subroutine
def poisson(mean: float, stream: Words) -> float:
    if mean > _LARGEST_INVERTED_MEAN:
        return _large_poisson(mean, stream)
    u = uniform_from(stream)
    if u < 1.0 - mean:
        return 0.0
    count, chance = 0, math.exp(-mean)
    while u > chance and count < _TABLED:
        u -= chance
        chance *= mean * _INVERSES[count]
        count += 1
    return float(count if count < _TABLED else integer(mean))


@inline
def _large_poisson(mean: float, stream: Words) -> float:
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = 0.02483 * b - 0.059
    while True:
        u, v = uniform_from(stream) - 0.5, uniform_from(stream)
        rim = 0.5 - abs(u)
        count = np.floor((2.0 * a / rim + b) * u + mean + 0.43)
        if (rim >= 0.07) & ((0.9277 - v) * (b - 2.0) >= 3.6224):
            return count
        hat = (1.1239 + 1.1328 / (b - 3.4)) / (a / (rim * rim) + b)
        if count >= 0.0 and (rim >= 0.013 or v <= rim) and math.log(v * hat) <= _log_chance(count, mean):
            return count


@subroutine
def _log_chance(count: float, mean: float) -> float:
    """The logarithm of a Poisson probability, in a form that cancels little even for a mean of 10^15."""
    if count < _TABLED:
        return count * math.log(mean) - mean - _LOG_FACTORIALS[integer(count)]
    stirling = 0.5 * math.log(2.0 * math.pi * count) + (1 / 12 - 1 / (360.0 * count * count)) / count
    return count - mean - count * math.log1p((count - mean) / mean) - stirling


@subroutine
def binomial(trials: float, chance: float, stream: Words) -> float:
    rarer = min(chance, 1.0 - chance)
    if not trials * rarer > 0.0:
        count = 0.0
    elif trials * rarer > _LARGEST_INVERTED_MEAN:
        count = _large_binomial(trials, rarer, stream)
    else:
        count = _small_binomial(trials, rarer, stream)
    return trials - count if chance > 0.5 else count


@subroutine
def binomials(trials: Floats, chances: Floats, count: int, stream: Words) -> None:
    """Many at once, each in the place of its chance. Small ones are inverted side by side, with no branch."""
    small, lanes = words(scratch(32)), 0
    for k in range(count):
        mean = trials[k] * chances[k]
        if (count >= _LANES) & (chances[k] <= 0.5) & (mean > _SURELY_NONE) & (mean <= _LARGEST_INVERTED_MEAN):
            small[lanes], lanes = uint64(k), lanes + 1
            if lanes == _LANES:
                _invert_in_lanes(trials, chances, small, stream)
                lanes = 0
        else:
            chances[k] = binomial(trials[k], chances[k], stream) if mean else 0.0
    for lane in range(lanes):
        k = integer(small[lane])
        chances[k] = binomial(trials[k], chances[k], stream)


@inline
def _invert_in_lanes(trials: Floats, chances: Floats, chosen: Words, stream: Words) -> None:
    left, odds, term, u, found = scratch(32), scratch(32), scratch(32), scratch(32), scratch(32)
    for lane in range(_LANES):
        left[lane], chance = trials[chosen[lane]], chances[chosen[lane]]
        odds[lane], term[lane] = chance / (1.0 - chance), math.exp(left[lane] * _log_of_failure(chance))
        u[lane], found[lane] = uniform_from(stream), 0.0
    for count in range(_TABLED):
        going = 0
        for lane in range(_LANES):
            u[lane] -= term[lane]
            term[lane] *= (left[lane] - count) * odds[lane] * _INVERSES[count]
            goes_on = (u[lane] > 0.0) & (term[lane] > 0.0)
            found[lane] += select(goes_on, 1.0, 0.0)
            going += goes_on
        if not going:
            break
    for lane in range(_LANES):
        chances[chosen[lane]] = found[lane]


@inline
def _log_of_failure(chance: float) -> float:
    """As `log1p(-chance)` to 13 digits, in a third of the time."""
    if chance > 1e-3:
        return math.log(1.0 - chance)
    return -chance * (1.0 + chance * (1 / 2 + chance * (1 / 3 + chance * (1 / 4 + chance * (1 / 5)))))


@inline
def _small_binomial(trials: float, chance: float, stream: Words) -> float:
    u = uniform_from(stream)
    if u < 1.0 - trials * chance:
        return 0.0
    count, odds, term = 0, chance / (1.0 - chance), math.exp(trials * _log_of_failure(chance))
    while u > term and count < _TABLED:
        u -= term
        term *= (trials - count) * odds * _INVERSES[count]
        count += 1
    # Rounding can leave a sliver that no count takes.
    return float(count if count < _TABLED else integer(trials * chance))


@inline
def _large_binomial(trials: float, chance: float, stream: Words) -> float:
    mean = trials * chance
    spread = math.sqrt(mean * (1.0 - chance))
    b = 1.15 + 2.53 * spread
    a = 0.0248 * b + 0.01 * chance - 0.0873
    while True:
        u, v = uniform_from(stream) - 0.5, uniform_from(stream)
        rim = 0.5 - abs(u)
        count = np.floor((2.0 * a / rim + b) * u + mean + 0.5)
        if (rim >= 0.07) & ((0.92 - v) * b >= 4.2):
            return count
        height = v * (2.83 + 5.1 / b) * spread / (a / (rim * rim) + b)
        if 0.0 <= count <= trials and _is_under(height, count, trials, chance):
            return count


@inline
def _is_under(height: float, count: float, trials: float, chance: float) -> bool:
    """Whether a height is below the probability of a count, over that of the mode."""
    mode, others = np.floor((trials + 1.0) * chance), trials * (1.0 - chance)
    mean, gap, logarithm = trials * chance, abs(count - mode), math.log(height)
    # The bounds of Kachitvichyanukul and Schmeiser (1988) round the normal curve settle most cases.
    precision = 1.0 / (mean * (1.0 - chance))
    normal = -0.5 * gap * gap * precision
    doubt = gap * precision * ((gap * (gap / 3.0 + 0.625) + 1 / 6) * precision + 0.5)
    if abs(logarithm - normal) > doubt and (gap + 1.0) * precision < 0.5:
        return logarithm < normal
    # Successes and failures are two Poisson counts, given their sum.
    successes = _log_chance(count, mean) - _log_chance(mode, mean)
    return logarithm <= successes + _log_chance(trials - count, others) - _log_chance(trials - mode, others)


@inline
def _heads(tosses: float, stream: Words) -> float:
    if tosses > _MOST_TOSSES:
        return binomial(tosses, 0.5, stream)
    heads = 0
    for left in range(integer(tosses), 0, -64):
        bits = bits_from(stream) >> uint64(max(64 - left, 0))
        while bits:
            bits &= bits - uint64(1)
            heads += 1
    return float(heads)


@subroutine
def count_before(count: float, part: float, key: uint64, number: int) -> float:
    """How many of `count` points, spread at random between 0 and 1, lie below `part`.

    The interval is halved again and again, and a half's stream follows from the whole's. So one key and
    number stand for the same points, whichever part is asked for.
    """
    before, stream = 0.0, words(scratch(4))
    seed_stream(stream, key, number)
    while count > 0.0 and 0.0 < part < 1.0:
        lower = _heads(count, stream)
        part *= 2.0
        if part < 1.0:
            count = lower
        else:
            before, count, part = before + lower, count - lower, part - 1.0
            seed_stream(stream, bits_from(stream), 0)
    return before + count if part >= 1.0 else before


@subroutine
def scatter(leaving: Floats, weights: Floats, size: int, work: Floats, stream: Words) -> None:
    """Send those that leave each place to the others, by their weights, and leave the arrivals in `work`.

    Those that go up the numbers form one crowd, of which each place in turn takes its share of the weight
    that is left. The others do the same on the way down. So it takes three draws a place, and three rows of
    `work`.
    """
    above, below = at(work, size), at(work, 2 * size)
    above[size - 1] = below[0] = 0.0
    for k in range(1, size):
        below[k], above[size - 1 - k] = below[k - 1] + weights[k - 1], above[size - k] + weights[size - k]
    crowd = 0.0
    for k in range(size):
        work[k] = binomial(crowd, weights[k] / (weights[k] + above[k]), stream) if crowd else 0.0
        upwards = binomial(leaving[k], above[k] / (above[k] + below[k]), stream) if leaving[k] else 0.0
        crowd, above[k] = crowd - work[k] + upwards, leaving[k] - upwards
    for k in range(size - 1, -1, -1):
        landed = binomial(crowd, weights[k] / (weights[k] + below[k]), stream) if crowd else 0.0
        work[k], crowd = work[k] + landed, crowd - landed + above[k]
