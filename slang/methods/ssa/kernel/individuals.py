"""The inner loop while trials pick individuals. `lists.py` says why that is exact.

A plain move takes a few loads and stores, and adds up no propensities. All else takes a detour.
"""

from __future__ import annotations

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import (
    at,
    choose_below,
    integer,
    one_by_one,
    prefetch,
    rarely,
    scratch,
    select,
    words,
)
from slang.jit.record import Floats, Integers
from slang.methods.ssa.kernel.lists import drop_surplus, ensure_listed, under_ceilings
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
    IS_COMPLETE,
    IS_MONOTONE,
    IS_THINNED,
    IS_WATCHED,
    MOVES,
    MOVES_ALIKE,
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
from slang.methods.ssa.kernel.table import UNKNOWN
from slang.methods.ssa.kernel.trials import note_for_outputs, pass_on
from slang.methods.ssa.layout import EVEN
from slang.numerics.batches import BATCH, HEIGHT, PICK, TURN, WAIT
from slang.numerics.random import two_units

_ACTION, _POSITION, _ENTRY, _SOURCE, _TARGET, _SPECIES, _LISTED = range(0, 7 * BATCH, BATCH)
"""A trial's plan: where it falls, the location there and a neighbour, and the columns of its actor."""
PLAN_SIZE = 7 * BATCH
_SUM, _START, _SPAN, _LENGTH, _CEILING, _OWN_SPECIES, _LIST, _FACTS = range(8)
"""What is looked up of an action."""
_MOST_SELECTED = 8


@inline
def _look_up(facts: Floats, action: int) -> float:
    """Among a few, selecting is quicker in vectors than loading."""
    if ACTIONS > _MOST_SELECTED:
        return facts[action * _FACTS]
    value = facts[0]
    for other in range(1, ACTIONS):
        value = select(action == other, facts[other * _FACTS], value)
    return value


@inline
def _draw_entries(s: KernelState, first: int, last: int) -> None:
    """All that follows from the draws alone. A trial in the padding gets the end of the list."""
    facts = scratch(ACTIONS * _FACTS)
    for action in range(ACTIONS):
        own, which = at(facts, action * _FACTS), s.action_lists[action]
        own[_SUM], own[_CEILING] = s.action_sums[action], s.ceilings[action]
        own[_START], own[_SPAN], own[_LENGTH] = (
            s.list_starts[which],
            s.list_spans[which],
            s.list_lengths[which],
        )
        own[_OWN_SPECIES], own[_LIST] = s.action_species[action], which
    for trial in range(first, last):
        plan, draws, action = at(s.plan, trial), at(s.draws, trial), 0
        for below in range(ACTIONS - 1):
            action += draws[HEIGHT] * facts[(ACTIONS - 1) * _FACTS + _SUM] >= facts[below * _FACTS + _SUM]
        place, height = two_units(words(draws)[PICK])
        position = np.floor(place * _look_up(at(facts, _SPAN), action))
        entry = _look_up(at(facts, _START), action) + min(position, _look_up(at(facts, _LENGTH), action))
        plan[_ACTION], plan[_POSITION], plan[_ENTRY] = action, integer(position), integer(entry)
        plan[_SPECIES] = integer(_look_up(at(facts, _OWN_SPECIES), action))
        plan[_LISTED] = BOUND + integer(_look_up(at(facts, _LIST), action))
        s.heights[trial] = height * _look_up(at(facts, _CEILING), action)
        if MOVES_ALIKE:
            plan[_TARGET] = s.most_edges + integer(height * s.most_edges)


@inline
def _plan_move(s: KernelState, trial: int) -> None:
    """A plain move that is rejected stays where it is, which takes no branch."""
    plan = at(s.plan, trial)
    action, i = plan[_ACTION], plan[_SOURCE]
    row = at(s.cells, i * WIDTH)
    one_by_one(s.cells)
    step = even_step(s, row, i, words(s.draws)[TURN + trial])
    if MOVES:
        is_rejected = s.heights[trial] >= move_rate(s, row, i, min(action, MOVES - 1))
        is_rejected &= FACTORS == ACTIONS or action < MOVES
        step = select(is_rejected | (IS_COMPLETE and i == UNKNOWN), 0, step)
    plan[_TARGET] = i + step


@inline
def _fetch(s: KernelState, first: int, last: int) -> None:
    for trial in range(first, last):
        fetch_row(s, s.plan[_SOURCE + trial])
    if s.has_many_steps:
        for trial in range(first, last):
            prefetch(s.steps, integer(s.cells[s.plan[_SOURCE + trial] * WIDTH + PORT]))


@inline
def _look_up_moves(s: KernelState, first: int, last: int) -> None:
    """Each edge has an equal part of the ceiling, so a trial's height picks one of them, or a missing one."""
    for trial in range(first, last):
        one_by_one(s.cells)
        plan = at(s.plan, trial)
        plan[_SOURCE] = i = s.entries[plan[_ENTRY]]
        plan[_TARGET] = s.far_ends[i * s.most_edges + plan[_TARGET]]


@subroutine
def plan_actions(s: KernelState) -> None:
    """As in `plans.py`. A trial goes by its plan only if its entry is still the same."""
    first, last = next_plan(s)
    _draw_entries(s, first, last)
    if MOVES_ALIKE and s.most_edges:
        _look_up_moves(s, first, last)
        return
    if s.is_large:
        for trial in range(first, last):
            prefetch(s.entries, s.plan[_ENTRY + trial])
    for trial in range(first, last):
        one_by_one(s.cells)
        s.plan[_SOURCE + trial] = s.entries[s.plan[_ENTRY + trial]]
    if s.is_large:
        _fetch(s, first, last)
    for trial in range(first, last):
        _plan_move(s, trial)
    if s.is_large:
        for trial in range(first, last):
            fetch_row(s, s.plan[_TARGET + trial])


@subroutine
def _plan_again(s: KernelState, trial: int) -> bool:
    """Say False if the trial falls in the padding."""
    plan = at(s.plan, trial)
    which = s.action_lists[plan[_ACTION]]
    if plan[_POSITION] >= s.list_lengths[which]:
        return False
    plan[_ENTRY] = s.list_starts[which] + plan[_POSITION]
    plan[_SOURCE] = s.entries[plan[_ENTRY]]
    _plan_move(s, trial)
    return True


@inline
def _is_under(s: KernelState, row: Floats, i: int, factor: int, height: float, times: float) -> bool:
    if height < times * exact_factor(s, row, i, factor):
        return True
    if IS_THINNED:
        bounds = scratch(FACTORS)
        bound_factors(s, row, i, bounds)
        s.thinned += height < times * bounds[factor]
    return False


@inline
def _outcome(s: KernelState, i: int, action: int, trial: int) -> tuple[int, int, int]:
    """The reaction that fires, or `REACTIONS`, with its location and its far end."""
    row, reaction, bits = at(s.cells, i * WIDTH), s.action_reactions[action], words(s.draws)[TURN + trial]
    height = s.heights[trial] * row[s.plan[_LISTED + trial]]
    actors = select(action < CONSTANTS, row[s.plan[_SPECIES + trial]], 1.0)
    if not _is_under(s, row, i, action, height, actors):
        return REACTIONS, i, i
    if FACTORS > ACTIONS and s.receivers[action] >= 0:
        j, receiver = s.plan[_TARGET + trial], s.receivers[action]
        height = choose_below(bits, integer(row[DEGREE]))[1]
        is_met = _is_under(s, at(s.cells, j * WIDTH), j, receiver, height * s.ceilings[receiver], 1.0)
        return select(is_met, reaction, REACTIONS), j, j
    if HAS_EVEN_ROUTES and s.routes[reaction] == EVEN:
        return reaction, i, i + even_step(s, row, i, bits)
    if HAS_OTHER_ROUTES and s.routes[reaction] > EVEN:
        j = uneven_end(s, row, i, reaction, bits)
        return select(j == NOWHERE, REACTIONS, reaction), i, select(j < 0, i, j)
    return reaction, i, i


@inline
def _detour(s: KernelState, trial: int) -> bool:
    """Make any trial, and say whether something came of it."""
    plan = at(s.plan, trial)
    is_outdated = (s.entries[plan[_ENTRY]] != plan[_SOURCE]) | (plan[_SOURCE] == UNKNOWN)
    if rarely(is_outdated) and not _plan_again(s, trial):
        return False
    action, drawn = plan[_ACTION], plan[_SOURCE]
    reaction, i, j = _outcome(s, drawn, action, trial)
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
        _follow_up(s, i, j)
    drop_surplus(s, plan[_LISTED] - BOUND, plan[_ENTRY], drawn)
    return reaction < REACTIONS


@inline
def _is_plain(s: KernelState, plan: Integers) -> bool:
    row = at(s.cells, plan[_SOURCE] * WIDTH)
    if plan[_ACTION] >= MOVES or (IS_ABSORBING and plan[_SOURCE] == plan[_TARGET]):
        return False
    return s.entries[plan[_ENTRY]] == plan[_SOURCE] and not row[plan[_LISTED]] > row[plan[_SPECIES]]


@inline
def _move(s: KernelState, plan: Integers) -> bool:
    """Move an individual with its entry, and say whether that needs no following up."""
    i, j, species, listed = plan[_SOURCE], plan[_TARGET], plan[_SPECIES], plan[_LISTED]
    row, far = at(s.cells, i * WIDTH), at(s.cells, j * WIDTH)
    s.entries[plan[_ENTRY]] = j
    row[species] = row[listed] = row[species] - 1.0
    far[species] += 1.0
    far[listed] += 1.0
    if TOTALS or IS_WATCHED or HAS_BUNDLES:
        return i == j
    if not HAS_LINEAR_OUTPUTS and s.is_large:
        s.changed[max(i, 0) >> BLOCK_BITS] = s.changed[max(j, 0) >> BLOCK_BITS] = 1
    return under_ceilings(s, far, j) and (IS_MONOTONE or under_ceilings(s, row, i))


@inline
def _follow_up(s: KernelState, i: int, j: int) -> None:
    if TOTALS or IS_WATCHED:
        pass_on(s, i, j)
    ensure_listed(s, at(s.cells, i * WIDTH), i)
    if j != i:
        ensure_listed(s, at(s.cells, j * WIDTH), j)


@subroutine
def _follow_move(s: KernelState, i: int, j: int) -> None:
    if i != j:
        s.changed[i >> BLOCK_BITS] = s.changed[j >> BLOCK_BITS] = 1
        _follow_up(s, i, j)


@subroutine
def _run_moves(s: KernelState, stop: float) -> None:
    """Go on while the trials are plain moves that come before `stop`. No call takes up its registers."""
    time, trial, moved, plan, is_done = s.time, s.cursor, 0, s.plan, True
    last, draws, mean_wait = s.planned, s.draws, s.mean_wait
    while trial < last and is_done:
        plan, arrival = at(s.plan, trial), time + draws[WAIT + trial] * mean_wait
        if rarely(not arrival < stop or not _is_plain(s, plan)):
            break
        time, trial, moved = arrival, trial + 1, moved + (plan[_SOURCE] != plan[_TARGET])
        is_done = _move(s, plan)
    s.events += moved
    s.time, s.cursor = time, trial
    if not is_done:
        _follow_move(s, plan[_SOURCE], plan[_TARGET])


@subroutine
def pick_individuals(s: KernelState, stop: float) -> bool:
    """As `run_trials`."""
    first, has_arrived = s.cursor, False
    while s.cursor < s.planned and not (s.is_stale | (s.due_count > 0)):
        trial = s.cursor
        arrival = s.time + s.draws[WAIT + trial] * s.mean_wait
        if rarely(not arrival < stop):
            has_arrived = True
            break
        if MOVES and _is_plain(s, at(s.plan, trial)):
            _run_moves(s, stop)
            continue
        s.time, s.cursor = arrival, trial + 1
        s.detours += 1
        fired = _detour(s, trial)
        s.events += fired
    s.trials += s.cursor - first
    return has_arrived
