"""Finds where the next trials will take place, before any of them is made.

Trials then overlap in the processor, since no load waits to learn where an earlier store goes. In a large
space short passes ask for what they will read, so that dozens of cache misses are under way at once.
"""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, choose_below, integer, one_by_one, prefetch, select, words
from slang.methods.ssa.kernel.model import COUPLINGS, HAS_EVEN_ROUTES, WIDTH
from slang.methods.ssa.kernel.routes import even_step
from slang.methods.ssa.kernel.state import KernelState
from slang.numerics.batches import BATCH, PICK, TURN

_SHORTEST_PLAN = 4
_FEW_MOVES = BATCH // 5
"""With no more in a batch, to branch on each costs less than to visit a neighbour at every trial."""
_VISITING_BATCHES = 64


@inline
def open_batch(s: KernelState) -> None:
    """Moves are counted only in a batch that does not visit."""
    s.visiting = select(s.moves > _FEW_MOVES, _VISITING_BATCHES, s.visiting - (s.visiting > 0))
    s.planned, s.moves = -1, 0


@inline
def _slot(s: KernelState, trial: int) -> int:
    """The slot of `UNKNOWN` stands for a heavy entry, and for padding, which may yet be filled."""
    slot = choose_below(words(s.draws)[PICK + trial], s.span)[0]
    return select(slot < s.light, slot, s.light)


@inline
def fetch_row(s: KernelState, i: int) -> None:
    """Start to load a row into the cache."""
    for column in range(0, min(WIDTH, 32), 8):
        prefetch(s.cells, i * WIDTH + column)
    if WIDTH % 8:
        prefetch(s.cells, i * WIDTH + WIDTH - 1)


@inline
def _fetch_locations(s: KernelState, first: int, last: int) -> None:
    for trial in range(first, last):
        prefetch(s.slots, _slot(s, trial))
    for trial in range(first, last):
        i = integer(s.slots[_slot(s, trial)])
        fetch_row(s, i)
        if COUPLINGS:
            prefetch(s.in_starts, i)


@inline
def next_plan(s: KernelState) -> tuple[int, int]:
    """The trials to plan, from the cursor on. They are fewer while plans are cut short."""
    length = select(s.planned == 0, s.plan_length >> 1, 2 * s.plan_length)
    s.plan_length = select(length < _SHORTEST_PLAN, _SHORTEST_PLAN, select(length < BATCH, length, BATCH))
    s.planned = min(s.cursor + s.plan_length, BATCH)
    return s.cursor, s.planned


@subroutine
def plan(s: KernelState) -> None:
    """Fill in `locations` and `neighbours`."""
    first, last = next_plan(s)
    if s.is_large:
        _fetch_locations(s, first, last)
    for trial in range(first, last):
        one_by_one(s.cells)
        i = integer(s.slots[_slot(s, trial)])
        if HAS_EVEN_ROUTES and s.visiting:
            s.neighbours[trial] = i + even_step(s, at(s.cells, i * WIDTH), i, words(s.draws)[TURN + trial])
        s.locations[trial] = i
    if HAS_EVEN_ROUTES and s.visiting and s.is_large:
        for trial in range(first, last):
            fetch_row(s, s.neighbours[trial])
