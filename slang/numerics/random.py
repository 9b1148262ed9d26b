"""Random numbers inside kernels: xoshiro256++ (Blackman and Vigna 2021), a stream for each seed and run.

A stream is four integers. Each draw returns its value and the stream after it, so that the stream stays in
registers: `u, stream = uniform(stream)`.
"""

from __future__ import annotations

import hashlib
import math

import numpy as np
from numpy import uint64

from slang.jit.functions import inline

Stream = tuple[uint64, uint64, uint64, uint64]

_GOLDEN = uint64(0x9E3779B97F4A7C15)
_MIX_FIRST = uint64(0xBF58476D1CE4E5B9)
_MIX_SECOND = uint64(0x94D049BB133111EB)

_ONE = uint64(0x3FF0000000000000)
_ROOT_HALF = uint64(0x3FE6A09E667F3BCD)
_TWO_TO_52 = uint64(0x4330000000000000)
_FRACTION = uint64(2**52 - 1)
_LOG_TWO = math.log(2)
_ATANH = (2.0000000000083578, 0.6666666524756519, 0.4000038466042589, 0.28535051694067903, 0.2361634751950256)
"""The Chebyshev interpolant of 2 atanh(s) / s in powers of s^2, for the s that `minus_log` meets."""

_LAYERS = 256
_TAIL_START = 7.69711747013104972


def seed_key(seed: int, advance: int = 0, purpose: str = "") -> uint64:
    """The 64 bits that stand for a seed of any size, in one advance of its runs and for one purpose."""
    label = f"{seed} {advance or ''} {purpose}".rstrip()
    return uint64(int.from_bytes(hashlib.blake2b(label.encode(), digest_size=8).digest(), "little"))


def numpy_generator(key: uint64, run: int) -> np.random.Generator:
    """For what a run draws outside its kernel, such as its start."""
    return np.random.default_rng([int(key), run])


@inline
def _mix(bits: uint64) -> uint64:
    """SplitMix64's bijection."""
    bits = (bits ^ (bits >> uint64(30))) * _MIX_FIRST
    bits = (bits ^ (bits >> uint64(27))) * _MIX_SECOND
    return bits ^ (bits >> uint64(31))


@inline
def new_stream(key: uint64, run: int) -> Stream:
    """The stream of one run. `key` is from `seed_key`. No two pairs of key and run start alike."""
    first = _mix(uint64(key) + _GOLDEN)
    second = _mix(first + uint64(run) * _GOLDEN)
    third = _mix(second + _GOLDEN)
    return first ^ third, second, third, _mix(third + _GOLDEN)


@inline
def load_stream(streams: np.ndarray, lane: int, lanes: int) -> Stream:
    """One of so many streams, which lie as [word, lane] so that a loop over them vectorises."""
    return streams[lane], streams[lanes + lane], streams[2 * lanes + lane], streams[3 * lanes + lane]


@inline
def store_stream(streams: np.ndarray, lane: int, lanes: int, stream: Stream) -> None:
    streams[lane], streams[lanes + lane], streams[2 * lanes + lane], streams[3 * lanes + lane] = stream


@inline
def next_bits(stream: Stream) -> tuple[uint64, Stream]:
    """64 random bits. It has no branch and no multiplication, so a loop over streams vectorises."""
    a, b, c, d = stream
    both = a + d
    bits = ((both << uint64(23)) | (both >> uint64(41))) + a
    c ^= a
    d ^= b
    return bits, (a ^ d, b ^ c, c ^ (b << uint64(17)), (d << uint64(45)) | (d >> uint64(19)))


@inline
def uniform(stream: Stream) -> tuple[float, Stream]:
    """A number from 0 up to, but never, 1."""
    bits, stream = next_bits(stream)
    return float(np.int64(bits >> uint64(11))) * 2.0**-53, stream


@inline
def minus_log(value: float) -> float:
    """Good to 11 digits, from operations that every processor vectorises and rounds alike."""
    shifted = np.float64(value).view(uint64) + (_ONE - _ROOT_HALF)
    halvings = (2.0**52 + 1023.0) - uint64((shifted >> uint64(52)) | _TWO_TO_52).view(np.float64)
    near_one = uint64((shifted & _FRACTION) + _ROOT_HALF).view(np.float64)
    s = (near_one - 1.0) / (near_one + 1.0)
    z = s * s
    a, b, c, d, e = _ATANH
    return halvings * _LOG_TWO - s * (a + z * (b + z * (c + z * (d + z * e))))


@inline
def unit(bits: uint64) -> float:
    """A number strictly between 0 and 1."""
    return uint64((bits >> uint64(12)) | _ONE).view(np.float64) - (1.0 - 2.0**-53)


@inline
def two_units(bits: uint64) -> tuple[float, float]:
    """Two uniform numbers, which are independent down to 2^-32.

    Each borrows its last digits from the other, so that a chance of less than 2^-32 is still right.
    """
    return unit(bits), unit((bits << uint64(32)) | (bits >> uint64(32)))


def _ziggurat_edges() -> np.ndarray:
    """The widths of layers of equal area under exp(-x), from the base, which includes the tail, to 0."""
    area = (_TAIL_START + 1) * math.exp(-_TAIL_START)
    edges = [_TAIL_START + 1, _TAIL_START]
    while len(edges) < _LAYERS:
        edges.append(-math.log(math.exp(-edges[-1]) + area / edges[-1]))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@inline
def exponential(stream: Stream) -> tuple[float, Stream]:
    """A waiting time at rate 1, by the ziggurat method of Marsaglia and Tsang (2000)."""
    passed = 0.0
    while True:
        bits, stream = next_bits(stream)
        layer = np.int64(bits & uint64(_LAYERS - 1))
        x = float(np.int64(bits >> uint64(11))) * 2.0**-53 * _EDGES[layer]
        if x < _EDGES[layer + 1]:
            return passed + x, stream
        if layer == 0:
            passed += _TAIL_START
        else:
            u, stream = uniform(stream)
            if _HEIGHTS[layer] + u * (_HEIGHTS[layer + 1] - _HEIGHTS[layer]) < math.exp(-x):
                return passed + x, stream
