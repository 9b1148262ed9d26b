"""Decides at a rebuild whether trials are to pick individuals or locations, and which individuals.

It goes by what each way would cost in the present state. That steers the speed alone.
"""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, scratch, select
from slang.jit.record import Floats
from slang.methods.ssa.kernel.lists import ROUNDING, action_ceiling, fill_lists
from slang.methods.ssa.kernel.model import (
    ACTIONS,
    ACTORS,
    CONSTANTS,
    FACTORS,
    LISTS,
    MOVES,
    WIDTH,
    bound_factors,
    needs,
)
from slang.methods.ssa.kernel.state import KernelState
from slang.methods.ssa.layout import LARGEST_PROPENSITY

_DETOUR_COST = 4.0
"""In plain moves."""
_ENTRIES_A_TRIAL = 8
"""So many may be written for each trial made, which then takes a little longer."""
LEAST_ROOM = 256


@inline
def _larger(peak: float, value: float) -> float:
    """NaN counts as too large."""
    return select(value <= peak, peak, select(value < LARGEST_PROPENSITY, value, LARGEST_PROPENSITY))


@inline
def _find_peaks(s: KernelState, sizes: Floats, peaks: Floats) -> None:
    """Each list's size, each factor's greatest value, and that for an entry of each possible actor."""
    bounds, needed = scratch(FACTORS), scratch(LISTS)
    for i in range(s.size):
        row = at(s.cells, i * WIDTH)
        bound_factors(s, row, i, bounds)
        needs(s, row, needed)
        for which in range(LISTS):
            sizes[which] += needed[which]
        for factor in range(FACTORS):
            s.ceilings[factor] = _larger(s.ceilings[factor], bounds[factor])
        for actor in range(CONSTANTS, ACTORS):
            value, entries = bounds[s.actor_actions[actor]], max(needed[s.actor_lists[actor]], 1.0)
            if not value <= peaks[actor] * entries:
                peaks[actor] = _larger(peaks[actor], value / entries)


@inline
def _choose_actors(s: KernelState, sizes: Floats, peaks: Floats) -> None:
    """Give each action the list from which it needs the fewest trials."""
    for actor in range(ACTORS):
        action, which = s.actor_actions[actor], s.actor_lists[actor]
        is_first = actor == 0 or s.actor_actions[actor - 1] != action
        peak = select(action < CONSTANTS, s.ceilings[action], peaks[actor] * ROUNDING)
        if is_first or peak * sizes[which] < s.ceilings[action] * sizes[s.action_lists[action]]:
            s.action_lists[action], s.ceilings[action] = which, peak


@subroutine
def list_individuals(s: KernelState, total: float) -> bool:
    """Fill the lists if they beat a table whose bounds add up to `total`, and say whether they do."""
    sizes, peaks, kept = scratch(LISTS), scratch(ACTORS), scratch(LISTS)
    for which in range(LISTS):
        sizes[which], kept[which] = 0.0, -1.0
    for actor in range(ACTORS):
        peaks[actor] = 0.0
    for factor in range(FACTORS):
        s.ceilings[factor] = 0.0
    _find_peaks(s, sizes, peaks)
    for factor in range(FACTORS):
        if s.ceilings[factor] >= LARGEST_PROPENSITY:
            return False
    _choose_actors(s, sizes, peaks)
    cost = entries = 0.0
    for action in range(ACTIONS):
        which = s.action_lists[action]
        cost += sizes[which] * action_ceiling(s, action) * select(action < MOVES, 1.0, _DETOUR_COST)
        entries += select(kept[which] < 0.0, sizes[which], 0.0)
        kept[which] = sizes[which]
    if not cost < min(total * s.table_cost, 0.25 * LARGEST_PROPENSITY):
        return False
    allowed = _ENTRIES_A_TRIAL * (s.size + s.trials + LEAST_ROOM) - s.entries_written
    if entries > min(allowed, 0.75 * (s.most_entries - LISTS * LEAST_ROOM)):
        return False
    count = integer(entries)
    fill_lists(s, kept, min((s.most_entries - count) // LISTS, count + s.size + LEAST_ROOM))
    s.entries_written += count
    s.effort += s.size + (count + s.edge_count) // 8
    return True
