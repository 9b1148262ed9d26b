"""The two random numbers of a jump, drawn for all lanes or for many jumps of one run, with the same bits."""

from __future__ import annotations

import numpy as np

from slang.jit.functions import inline
from slang.numerics.random import Stream, load_stream, minus_log, next_bits, store_stream, two_units

LANES = 64
STEPS = 4
BLOCK = STEPS * LANES
"""How many jumps are drawn for at once."""


@inline
def _draw_pair(draws: np.ndarray, jump: int, stream: Stream) -> Stream:
    bits, stream = next_bits(stream)
    draws[jump], draws[BLOCK + jump] = two_units(bits)
    return stream


@inline
def draw_in_lanes(draws: np.ndarray, streams: np.ndarray) -> None:
    """A block of waiting times at rate 1, as [step, lane], and then one of shares of the total propensity."""
    for lane in range(LANES):
        # The steps are written out, since LLVM vectorises only an innermost loop.
        stream = _draw_pair(draws, lane, load_stream(streams, lane, LANES))
        stream = _draw_pair(draws, LANES + lane, stream)
        stream = _draw_pair(draws, 2 * LANES + lane, stream)
        store_stream(streams, lane, LANES, _draw_pair(draws, 3 * LANES + lane, stream))
    _take_logarithms(draws)


@inline
def draw_alone(draws: np.ndarray, streams: np.ndarray) -> None:
    """The same, but all for the first lane."""
    stream = load_stream(streams, 0, LANES)
    for jump in range(BLOCK):
        stream = _draw_pair(draws, jump, stream)
    store_stream(streams, 0, LANES, stream)
    _take_logarithms(draws)


@inline
def _take_logarithms(draws: np.ndarray) -> None:
    for jump in range(BLOCK):
        draws[jump] = minus_log(draws[jump])
