"""A time for each of some numbered things, and which is the earliest: a tournament tree.

A change takes a fixed path to the root, with no branch to predict. Of equal times, the lowest number wins.
"""

from __future__ import annotations

import math

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import select
from slang.jit.record import Floats, Integers, Record


class Tournament(Record):
    """Node 1 is the root, and the leaves start at `leaves`."""

    leaves: int
    times: Floats
    winners: Integers

    def __init__(self, size: int) -> None:
        leaves = 1 << max(size - 1, 0).bit_length()
        winners = np.arange(-leaves, leaves, dtype=np.int64)
        super().__init__(leaves=leaves, times=np.full(2 * leaves, math.inf), winners=winners)


@inline
def time_of(queue: Tournament, number: int) -> float:
    return queue.times[queue.leaves + number]


@subroutine
def schedule(queue: Tournament, number: int, time: float) -> None:
    node, times, winners = queue.leaves + number, queue.times, queue.winners
    times[node] = time
    while node > 1:
        other = times[node ^ 1]
        loses = (other < time) | ((other == time) & (node & 1 == 1))
        time, number = min(time, other), select(loses, winners[node ^ 1], number)
        node >>= 1
        times[node], winners[node] = time, number


@subroutine
def rebuild(queue: Tournament) -> None:
    """After many leaves have been written to."""
    times, winners = queue.times, queue.winners
    for node in range(queue.leaves - 1, 0, -1):
        child = 2 * node + (times[2 * node + 1] < times[2 * node])
        times[node], winners[node] = times[child], winners[child]
