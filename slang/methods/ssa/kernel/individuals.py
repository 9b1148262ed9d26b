"""The inner loop while trials pick individuals. `lists.py` says why that is exact.

A plain move takes a few loads and stores, and adds up no propensities. All else takes a detour.
"""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, choose_below, integer, rarely, scratch, select, touch, words
from slang.jit.record import Floats
from slang.methods.ssa.kernel.lists import drop_surplus, ensure_listed, raise_ceilings, under_ceilings
from slang.methods.ssa.kernel.model import (
    ACTIONS,
    BOUND,
    CONSTANTS,
    DEGREE,
    FACTORS,
    HAS_BUNDLES,
    HAS_EVEN_ROUTES,
    HAS_LINEAR_OUTPUTS,
    HAS_OTHER_ROUTES,
    IS_ABSORBING,
    IS_THINNED,
    IS_WATCHED,
    MOVES,
    PORT,
    REACTIONS,
    SPECIES,
    TOTALS,
    WIDTH,
    bound_factors,
    exact_factor,
    move_rate,
)
from slang.methods.ssa.kernel.plans import fetch_row, next_plan
from slang.methods.ssa.kernel.routes import NOWHERE, even_step, uneven_end
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState
from slang.methods.ssa.kernel.trials import note_for_outputs, pass_on
from slang.methods.ssa.layout import EVEN
from slang.numerics.batches import HEIGHT, PICK, TURN, WAIT


@inline
def _entry(s: KernelState, trial: int) -> int:
    """Where a planned trial falls among all the entries."""
    action = s.planned_actions[trial]
    return s.action_starts[action] + choose_below(words(s.draws)[PICK + trial], s.action_spans[action])[0]


@inline
def _fetch(s: KernelState, first: int, last: int) -> None:
    """Load in short passes what the trials will read, if the lists stay as they are."""
    for trial in range(first, last):
        s.locations[trial] = _entry(s, trial)
        touch(s.entries, s.locations[trial])
    for trial in range(first, last):
        s.locations[trial] = i = integer(s.entries[s.locations[trial]])
        fetch_row(s, i)
    for trial in range(first, last):
        i = s.locations[trial]
        s.locations[trial] = i + even_step(s, at(s.cells, i * WIDTH), i, words(s.draws)[TURN + trial])
    for trial in range(first, last):
        fetch_row(s, s.locations[trial])


@subroutine
def plan_actions(s: KernelState) -> None:
    first, last = next_plan(s)
    for trial in range(first, last):
        height, action = s.draws[HEIGHT + trial] * s.action_sums[ACTIONS - 1], 0
        for below in range(ACTIONS - 1):
            action += height >= s.action_sums[below]
        s.planned_actions[trial] = action
    if s.is_large and s.span > 0:
        _fetch(s, first, last)


@inline
def _is_under(s: KernelState, row: Floats, i: int, factor: int, height: float) -> bool:
    if height < exact_factor(s, row, i, factor):
        return True
    if IS_THINNED:
        bounds = scratch(FACTORS)
        bound_factors(s, row, i, bounds)
        s.thinned += height < bounds[factor]
    return False


@inline
def _outcome(s: KernelState, i: int, action: int, trial: int, height: float) -> tuple[int, int, int]:
    """The reaction that fires, or `REACTIONS`, with its location and its far end."""
    row, reaction, bits = at(s.cells, i * WIDTH), s.action_reactions[action], words(s.draws)[TURN + trial]
    height *= s.ceilings[action] * row[BOUND + s.action_lists[action]]
    if CONSTANTS and action < CONSTANTS:
        height /= row[s.action_species[action]]
    if not _is_under(s, row, i, action, height):
        return REACTIONS, i, i
    if FACTORS > ACTIONS and s.receivers[action] >= 0:
        edge, height = choose_below(bits, integer(row[DEGREE]))
        j, receiver = i + s.steps[integer(row[PORT]) + edge], s.receivers[action]
        is_met = _is_under(s, at(s.cells, j * WIDTH), j, receiver, height * s.ceilings[receiver])
        return select(is_met, reaction, REACTIONS), j, j
    if HAS_EVEN_ROUTES and s.routes[reaction] == EVEN:
        return reaction, i, i + even_step(s, row, i, bits)
    if HAS_OTHER_ROUTES and s.routes[reaction] > EVEN:
        j = uneven_end(s, row, i, reaction, bits)
        return select(j == NOWHERE, REACTIONS, reaction), i, select(j < 0, i, j)
    return reaction, i, i


@subroutine
def _detour(s: KernelState, action: int, entry: int, trial: int, height: float) -> bool:
    """Make any trial, and say whether something came of it."""
    drawn = integer(s.entries[entry])
    reaction, i, j = _outcome(s, drawn, action, trial, height)
    if reaction < REACTIONS:
        stoichiometry = at(s.stoichiometry, 2 * SPECIES * reaction)
        is_lost = IS_ABSORBING and j == i
        far_stoichiometry = at(s.stoichiometry, SPECIES * (2 * select(is_lost, REACTIONS, reaction) + 1))
        for species in range(SPECIES):
            s.cells[i * WIDTH + species] += stoichiometry[species]
        if j != i or s.routes[reaction] >= EVEN:
            for species in range(SPECIES):
                s.cells[j * WIDTH + species] += far_stoichiometry[species]
        note_for_outputs(s, i, j, stoichiometry, far_stoichiometry)
        if TOTALS or IS_WATCHED:
            pass_on(s, i, j)
        ensure_listed(s, at(s.cells, i * WIDTH), i)
        if j != i:
            ensure_listed(s, at(s.cells, j * WIDTH), j)
    drop_surplus(s, s.action_lists[action], entry)
    return reaction < REACTIONS


@inline
def _move(s: KernelState, action: int, entry: int, trial: int, height: float) -> bool:
    """Move an individual with its entry. Say False if the trial is not as plain as that."""
    i = integer(s.entries[entry])
    row, species, listed = at(s.cells, i * WIDTH), s.action_species[action], BOUND + s.action_lists[action]
    if rarely((row[listed] != row[species]) | (height * s.ceilings[action] >= move_rate(s, row, i, action))):
        return False
    j = i + even_step(s, row, i, words(s.draws)[TURN + trial])
    if IS_ABSORBING and j == i:
        return False
    far, s.entries[entry] = at(s.cells, j * WIDTH), j
    row[species] = row[listed] = row[species] - 1.0
    far[species] += 1.0
    far[listed] += 1.0
    if not HAS_LINEAR_OUTPUTS and s.is_large:
        s.changed[i >> BLOCK_BITS] = s.changed[j >> BLOCK_BITS] = 1
    if TOTALS or IS_WATCHED:
        pass_on(s, i, j)
    if HAS_BUNDLES:
        ensure_listed(s, row, i)
        ensure_listed(s, far, j)
    elif rarely(not (under_ceilings(s, row, i) & under_ceilings(s, far, j))):
        raise_ceilings(s, i)
        raise_ceilings(s, j)
    return True


@subroutine
def pick_individuals(s: KernelState, stop: float) -> bool:
    """As `run_trials`."""
    time, cursor, fired, moved, has_arrived = s.time, s.cursor, 0, 0, False
    while cursor < s.planned:
        trial = cursor
        arrival = time + s.draws[WAIT + trial] * s.mean_wait
        if rarely(not arrival < stop):
            has_arrived = True
            break
        s.time = time = arrival
        cursor += 1
        action = s.planned_actions[trial]
        position, height = choose_below(words(s.draws)[PICK + trial], s.action_spans[action])
        if rarely(position >= s.list_lengths[s.action_lists[action]]):
            continue
        entry = s.action_starts[action] + position
        if MOVES and action < MOVES and _move(s, action, entry, trial, height):
            moved += 1
        else:
            fired += _detour(s, action, entry, trial, height)
        if (TOTALS or IS_WATCHED) and rarely(s.is_stale | (s.due_count > 0)):
            break
    s.events += fired + moved
    s.trials += cursor - s.cursor
    s.detours += cursor - s.cursor - moved
    s.time, s.cursor = time, cursor
    return has_arrived
