"""The inner loop. Choosing and firing a reaction take no branch, since no processor could predict one."""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, choose_below, integer, rarely, select, words
from slang.jit.record import Floats
from slang.methods.ssa.kernel.model import (
    BOUND,
    BOUNDS_COUPLINGS,
    FIRST_MOVER,
    HAS_EVEN_ROUTES,
    HAS_LINEAR_OUTPUTS,
    HAS_OTHER_ROUTES,
    HAS_READERS,
    HAS_ROUTES,
    IS_ABSORBING,
    IS_EAGER,
    IS_THINNED,
    IS_TIMED,
    IS_WATCHED,
    LAST_MOVER,
    REACH,
    REACTIONS,
    SPECIES,
    TERMS,
    WIDTH,
    exact_propensity,
    prepare_exact,
    scan_bounds,
    watch_row,
    watch_shared,
)
from slang.methods.ssa.kernel.routes import NOWHERE, even_step, uneven_end
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState
from slang.methods.ssa.kernel.sums import ensure_in_table, gather_exactly, update_sums
from slang.methods.ssa.kernel.table import UNKNOWN, find_heavy, trim_heavy
from slang.methods.ssa.layout import EVEN, INVALID, NEAR
from slang.numerics.batches import HEIGHT, PICK, TURN, WAIT


@subroutine
def _accept_or_reject(s: KernelState, row: Floats, i: int, reaction: int, excess: float) -> int:
    """Keep a reaction if the trial is under its true propensity, and otherwise give `REACTIONS`."""
    if BOUNDS_COUPLINGS:
        gather_exactly(s, i, reaction)
    prepare_exact(s)
    propensity = exact_propensity(s, row, i, reaction)
    s.is_faulty = not 0.0 <= propensity < INVALID
    if excess < propensity and not s.is_faulty:
        return reaction
    s.planned = select(s.is_faulty, 0, s.planned)
    s.thinned += 1
    s.rejected -= 1
    return REACTIONS


@subroutine
def _revisit_readers(s: KernelState, i: int, j: int) -> None:
    """Update the bound and marks of each location that reads `i` or `j` directly, by a search along edges."""
    queue, queued = s.queue, s.queued
    queue[0], queue[1], queued[i], queued[j] = i, j, 1, 1
    done, length = 0, 1 + (i != j)
    for _ in range(REACH):
        for read in range(done, length):
            done += 1
            for e in range(s.in_starts[queue[read]], s.in_starts[queue[read] + 1]):
                reader = integer(s.in_ends[e])
                if reader >= 0 and not queued[reader]:
                    queue[length], queued[reader] = reader, 1
                    length += 1
                    ensure_in_table(s, at(s.cells, reader * WIDTH), reader)
                    if not s.is_stale:
                        watch_row(s, at(s.cells, reader * WIDTH), reader)
    for read in range(length):
        queued[queue[read]] = 0


@inline
def pass_on(s: KernelState, i: int, j: int) -> None:
    """Bring up to date all that reads two locations that have changed, but for their own entries."""
    if TERMS:
        update_sums(s, at(s.cells, i * WIDTH), i)
        if HAS_ROUTES and j != i:
            update_sums(s, at(s.cells, j * WIDTH), j)
    if IS_EAGER:
        s.is_stale = True
    if REACH:
        _revisit_readers(s, i, j)
    # Stale bounds could mislead a mark, and the rebuild will set them all.
    if IS_WATCHED and not s.is_stale:
        watch_row(s, at(s.cells, i * WIDTH), i)
        watch_row(s, at(s.cells, j * WIDTH), j)
        watch_shared(s)


@inline
def _far_end(s: KernelState, row: Floats, i: int, reaction: int, trial: int) -> tuple[int, int]:
    """Give the reaction, which may come to nothing, and its far end: `i` where it has none."""
    j = i
    if HAS_EVEN_ROUTES:
        if s.visiting:
            j = s.neighbours[trial]
        else:
            j += even_step(s, row, i, words(s.draws)[TURN + trial])
            s.moves += 1
        # Changing a neighbour by nothing is quicker than waiting to learn that there is no need to.
        if HAS_READERS:
            j = select(s.routes[reaction] == EVEN, j, i)
    if HAS_OTHER_ROUTES and s.routes[reaction] > EVEN:
        j = uneven_end(s, row, i, reaction, words(s.draws)[TURN + trial])
        return select(j == NOWHERE, REACTIONS, reaction), select(j < 0, i, j)
    return reaction, j


@inline
def note_for_outputs(s: KernelState, i: int, j: int, here: Floats, there: Floats) -> None:
    """In a large space, keep track of what a jump adds at its two ends."""
    if HAS_LINEAR_OUTPUTS:
        if s.is_large:
            for species in range(SPECIES):
                s.species_sums[species] += here[species] + there[species]
    elif s.is_large:
        s.changed[i >> BLOCK_BITS] = s.changed[j >> BLOCK_BITS] = 1


@inline
def _fire(s: KernelState, row: Floats, i: int, j: int, reaction: int, visits: bool) -> None:
    """Unless it `visits`, the reaction has no far end and `j` is `i`."""
    stoichiometry = far_stoichiometry = at(s.stoichiometry, 2 * SPECIES * reaction)
    far = at(s.cells, j * WIDTH)
    for species in range(SPECIES):
        row[species] += stoichiometry[species]
    if not HAS_READERS:
        ensure_in_table(s, row, i)
    if HAS_ROUTES and visits:
        if IS_ABSORBING:
            far_stoichiometry = select(j == i, at(s.stoichiometry, 2 * SPECIES * REACTIONS), stoichiometry)
        for species in range(FIRST_MOVER, LAST_MOVER + 1):
            far[species] += far_stoichiometry[SPECIES + species]
    if HAS_READERS:
        pass_on(s, i, j)
        ensure_in_table(s, row, i)
    if HAS_ROUTES and visits:
        ensure_in_table(s, far, j)
    note_for_outputs(s, i, j, stoichiometry, at(far_stoichiometry, SPECIES))


@subroutine
def _draw_unplanned(s: KernelState, trial: int) -> tuple[int, float]:
    """The location of an entry, or `UNKNOWN` for padding, and its bound as it was drawn."""
    slot = choose_below(words(s.draws)[PICK + trial], s.span)[0]
    if s.light <= slot < s.light_span:
        return UNKNOWN, 0.0
    level, place = find_heavy(s, slot - s.light_span)
    i = integer(s.slots[slot] if slot < s.light else s.heavy_slots[place])
    row = at(s.cells, i * WIDTH)
    bound = row[BOUND]
    if HAS_EVEN_ROUTES:
        s.neighbours[trial] = i + even_step(s, row, i, words(s.draws)[TURN + trial])
    if slot >= s.light:
        trim_heavy(s, level, place, at(row, BOUND), scan_bounds(s, row, i, 0.0)[0])
        ensure_in_table(s, row, i)
    return i, bound


@subroutine
def run_trials(s: KernelState, stop: float) -> bool:
    """Go on while the plan holds and nothing needs attention. Say whether `stop` came first.

    The trial that would pass `stop` is left unused, so stopping does not change the run.
    """
    time, cursor, fired, has_arrived = s.time, s.cursor, 0, False
    while cursor < s.planned:
        trial, draws = cursor, at(s.draws, cursor)
        arrival = time + draws[WAIT] * s.mean_wait
        if rarely(not arrival < stop):
            has_arrived = True
            break
        time = arrival
        if IS_TIMED or IS_WATCHED:
            s.time = time
        cursor += 1
        i = s.locations[trial]
        if rarely(i == UNKNOWN):
            i, bound = _draw_unplanned(s, trial)
            if i == UNKNOWN:
                continue
        else:
            bound = s.cells[i * WIDTH + BOUND]
        row = at(s.cells, i * WIDTH)
        _, reaction, excess, _ = scan_bounds(s, row, i, draws[HEIGHT] * bound)
        if IS_THINNED and rarely(excess >= 0.0):
            reaction = _accept_or_reject(s, row, i, reaction, excess)
        if HAS_READERS and reaction == REACTIONS:
            continue
        j, visits = i, HAS_ROUTES and (s.visiting > 0 or s.routes[reaction] != NEAR)
        if visits:
            reaction, j = _far_end(s, row, i, reaction, trial)
        fired += reaction < REACTIONS
        _fire(s, row, i, j, reaction, visits)
        if HAS_READERS and rarely(s.is_stale | (s.due_count > 0)):
            break
    s.events += fired
    s.trials += cursor - s.cursor
    s.rejected += cursor - s.cursor - fired
    s.time, s.cursor = time, cursor
    return has_arrived
