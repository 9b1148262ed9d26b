"""The inner loop. Choosing and firing a reaction take no branch, since no processor could predict one."""

from __future__ import annotations

import numpy as np

from slang.codegen.intrinsics import at, choose_below, prefetch, select
from slang.codegen.jit import inline, subroutine
from slang.codegen.structs import Floats
from slang.methods.ssa.kernel.draws import RING
from slang.methods.ssa.kernel.machine import BLOCK_BITS, Machine
from slang.methods.ssa.kernel.model import (
    HAS_EVEN_ROUTES,
    HAS_OTHER_ROUTES,
    HAS_READERS,
    HAS_ROUTES,
    HELD,
    IS_ABSORBING,
    IS_EAGER,
    IS_THINNED,
    IS_WATCHED,
    LINKS,
    REACH,
    REACTIONS,
    SPECIES,
    TERMS,
    WIDTH,
    exact_rate,
    prepare_exact,
    survey,
    watch_row,
    watch_shared,
)
from slang.methods.ssa.kernel.routes import NOWHERE, even_step, uneven_end
from slang.methods.ssa.kernel.sums import cover, gather_exactly, update_sums
from slang.methods.ssa.kernel.tickets import deal, give_back, heavy_holder, trim_heavy
from slang.methods.ssa.places import EVEN

_AHEAD = 8
"""Trials between one load of a chain and the next: the ticket, its holder, and the holder's neighbour."""
_RESERVE = 1.0625
"""A location keeps this much of what it needs, so that a ticket does not go back and forth."""


@inline
def _holder_ahead(m: Machine, cursor: int) -> int:
    slot = choose_below(m.picks[cursor & (RING - 1)], m.span)[0]
    return m.slots[select(slot < m.light, slot, 0)]


@inline
def _look_ahead(m: Machine, cursor: int) -> None:
    prefetch(m.slots, choose_below(m.picks[(cursor + 3 * _AHEAD) & (RING - 1)], m.span)[0])
    i = _holder_ahead(m, cursor + 2 * _AHEAD)
    prefetch(m.cells, i * WIDTH)
    prefetch(m.cells, i * WIDTH + WIDTH - 1)
    if HAS_EVEN_ROUTES:
        i = _holder_ahead(m, cursor + _AHEAD)
        j = i + even_step(m, at(m.cells, i * WIDTH), i, m.turns[(cursor + _AHEAD) & (RING - 1)])
        prefetch(m.cells, j * WIDTH)
        prefetch(m.cells, j * WIDTH + WIDTH - 1)


@subroutine
def _judge(m: Machine, row: Floats, i: int, reaction: int, excess: float) -> int:
    """Keep a reaction if the trial is under its true rate, and otherwise give `REACTIONS`."""
    if LINKS:
        gather_exactly(m, i, reaction)
    prepare_exact(m)
    rate = exact_rate(m, row, i, reaction)
    m.is_faulty = not 0.0 <= rate < np.inf
    if excess < rate and not m.is_faulty:
        return reaction
    m.is_stale |= m.is_faulty
    m.thinned += 1
    m.idle -= 1
    return REACTIONS


@subroutine
def _revisit_readers(m: Machine, i: int, j: int) -> None:
    """Cover and watch every location that reads `i` or `j` directly, by a search back along the edges."""
    queue, queued = m.queue, m.queued
    queue[0], queue[1], queued[i], queued[j] = i, j, 1, 1
    done, length = 0, 1 + (i != j)
    for _ in range(REACH):
        for read in range(done, length):
            done += 1
            for e in range(m.in_starts[queue[read]], m.in_starts[queue[read] + 1]):
                reader = np.int64(m.in_ends[e])
                if reader >= 0 and not queued[reader]:
                    queue[length], queued[reader] = reader, 1
                    length += 1
                    cover(m, at(m.cells, reader * WIDTH), reader)
                    if not m.is_stale:
                        watch_row(m, at(m.cells, reader * WIDTH), reader)
    for read in range(length):
        queued[queue[read]] = 0


@inline
def pass_on(m: Machine, i: int, j: int) -> None:
    """Bring up to date all that reads two locations that have changed, but for their own tickets."""
    if TERMS:
        update_sums(m, at(m.cells, i * WIDTH), i)
        if HAS_ROUTES:
            if j != i:
                update_sums(m, at(m.cells, j * WIDTH), j)
    if IS_EAGER:
        m.is_stale = True
    if REACH:
        _revisit_readers(m, i, j)
    if IS_WATCHED:
        # Stale bounds could mislead a mark, and the sweep will set them all.
        if not m.is_stale:
            watch_row(m, at(m.cells, i * WIDTH), i)
            watch_row(m, at(m.cells, j * WIDTH), j)
            watch_shared(m)


@inline
def _fire(m: Machine, row: Floats, i: int, reaction: int, bits: np.uint64) -> tuple[int, int]:
    """Change the counts. Give the reaction, which may have come to nothing, and its far end or else `i`."""
    j = i
    if HAS_EVEN_ROUTES:
        j += select(m.routes[reaction] == EVEN, even_step(m, row, i, bits), 0)
    if HAS_OTHER_ROUTES:
        if m.routes[reaction] > EVEN:
            j = uneven_end(m, row, i, reaction, bits)
            reaction = select(j == NOWHERE, REACTIONS, reaction)
            j = select(j < 0, i, j)
    changes = at(m.changes, 2 * SPECIES * reaction)
    for species in range(SPECIES):
        row[species] += changes[species]
    m.changed[i >> BLOCK_BITS] = 1
    if HAS_ROUTES:
        if IS_ABSORBING:
            changes = select(j == i, at(m.changes, 2 * SPECIES * REACTIONS), changes)
        far = at(m.cells, j * WIDTH)
        for species in range(SPECIES):
            far[species] += changes[SPECIES + species]
        m.changed[j >> BLOCK_BITS] = 1
    return reaction, j


@inline
def _settle_tickets(m: Machine, row: Floats, i: int, slot: int, was_idle: bool) -> None:
    """Fit the tickets of the location that was drawn to its rate. `slot` is negative for a heavy ticket."""
    need = survey(m, row, i, 0.0)[0] * m.per_weight
    if slot < 0:
        trim_heavy(m, at(row, HELD), need)
    elif need * _RESERVE <= row[HELD] - 1.0:
        give_back(m, slot, at(row, HELD))
        m.idle -= was_idle
    if not need <= row[HELD]:
        deal(m, i, at(row, HELD), need)


@inline
def run_trials(m: Machine, stop: float) -> bool:
    """Go on while there are random numbers and nothing needs attention. Say whether `stop` came first.

    The trial that would pass `stop` is left unused, so stopping does not change the run.
    """
    time, cursor, fired, has_arrived = m.time, m.cursor, 0, False
    while cursor < m.refill_at and not m.is_stale:
        arrival = time + m.waits[cursor] * m.mean_wait
        if not arrival < stop:
            has_arrived = True
            break
        m.time = time = arrival
        if m.is_large:
            _look_ahead(m, cursor)
        slot, height = choose_below(m.picks[cursor], m.span)
        cursor += 1
        if slot < m.light:
            i = np.int64(m.slots[slot])
        else:
            i, slot = heavy_holder(m, slot), -1
            if i < 0:
                continue
        row = at(m.cells, i * WIDTH)
        _, reaction, excess, _ = survey(m, row, i, height * m.weight * row[HELD])
        if IS_THINNED:
            if excess >= 0.0:
                reaction = _judge(m, row, i, reaction, excess)
        reaction, j = _fire(m, row, i, reaction, m.turns[cursor - 1])
        fired += reaction < REACTIONS
        if HAS_READERS:
            if reaction < REACTIONS:
                pass_on(m, i, j)
        _settle_tickets(m, row, i, slot, reaction == REACTIONS)
        if HAS_ROUTES:
            cover(m, at(m.cells, j * WIDTH), j)
        if IS_WATCHED:
            if m.due_count:
                break
    m.events += fired
    m.trials += cursor - m.cursor
    m.idle += cursor - m.cursor - fired
    m.cursor = cursor
    return has_arrived
