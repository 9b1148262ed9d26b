"""The random numbers of a rejection sampler's trials, made a batch at a time.

Vector instructions can then make them, and a kernel can start the loads of a trial before it comes.
"""

from __future__ import annotations

import numpy as np
from numpy import uint64

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import words
from slang.jit.record import Floats, Record, Words, aligned_zeros
from slang.numerics.random import load_stream, minus_log, new_stream, next_bits, store_stream, unit

BATCH = 128
WAIT, PICK, HEIGHT, TURN = range(0, 4 * BATCH, BATCH)
"""A trial's draws: an exponential wait, a uniform height, and the raw bits of two choices."""


class RandomState(Record):
    """The fields of a kernel's record that hold its random numbers. A run that `is_new` seeds them."""

    key: uint64
    run: int
    is_new: bool
    streams: Words
    draws: Floats
    cursor: int


def random_arrays() -> dict[str, np.ndarray]:
    return {"streams": aligned_zeros(4 * BATCH, np.uint64), "draws": aligned_zeros(4 * BATCH)}


@subroutine
def refill(s: RandomState) -> None:
    """Make the next batch. Each place in it has a stream of its own."""
    streams, draws = s.streams, s.draws
    for lane in range(BATCH):
        bits, stream = next_bits(load_stream(streams, lane, BATCH))
        draws[WAIT + lane] = minus_log(unit(bits))
        bits, stream = next_bits(stream)
        draws[HEIGHT + lane] = unit(bits)
        words(draws)[PICK + lane], stream = next_bits(stream)
        words(draws)[TURN + lane], stream = next_bits(stream)
        store_stream(streams, lane, BATCH, stream)
    s.cursor = 0


@inline
def seed(s: RandomState) -> None:
    for lane in range(BATCH):
        store_stream(s.streams, lane, BATCH, new_stream(s.key, s.run * BATCH + lane))
    refill(s)


@inline
def extra_bits(s: RandomState) -> uint64:
    """For the rare choice that takes more draws than a trial has."""
    bits, stream = next_bits(load_stream(s.streams, 0, BATCH))
    store_stream(s.streams, 0, BATCH, stream)
    return bits
