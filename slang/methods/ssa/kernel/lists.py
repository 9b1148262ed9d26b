"""Lists of individuals, which stand in for the table of bounds while that is cheaper.

A list has an entry, the number of a location, for each individual of one species. Each action (`actions.py`)
draws from one list, and has a ceiling: in every location, its rate is at most the ceiling times the entries
`listed` there. A trial picks an action in proportion to its ceiling times its list's length, and then an
entry alike, and is accepted with the chance rate / (ceiling * listed). So the action happens there at exactly
its rate. A contact goes on to a neighbour, and is accepted again with the chance that the factor there is of
its own ceiling. Those that come to nothing are the phantom processes of Cota and Ferreira (2017).

A list ends with `UNKNOWN`, and nothing points into it. A location gains entries as soon as it needs them, and
loses one that it can do without only when that is drawn. After each jump the ceilings are tested where it
took place, and raised if need be. Only a rebuild lowers them. As in `table.py`, all this depends on past
trials alone.
"""

from __future__ import annotations

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, rarely, scratch, select
from slang.jit.record import Floats
from slang.methods.ssa.kernel.model import (
    ACTIONS,
    BOUND,
    CONSTANTS,
    FACTORS,
    LISTS,
    WIDTH,
    bound_factors,
    needs,
)
from slang.methods.ssa.kernel.state import KernelState
from slang.methods.ssa.kernel.table import UNKNOWN
from slang.methods.ssa.layout import LARGEST_PROPENSITY

ROUNDING = 1.0 + 2.0**-40
_HEADROOM = 1.0 + 2.0**-4
_MOST_PADDING = 96


@inline
def _padding(length: int) -> int:
    """A span that is a little longer than its list stays the same for a while, and so does the plan."""
    return min(length >> 4, _MOST_PADDING)


@inline
def action_ceiling(s: KernelState, action: int) -> float:
    if FACTORS > ACTIONS and s.receivers[action] >= 0:
        return s.ceilings[action] * s.ceilings[s.receivers[action]]
    return s.ceilings[action]


@subroutine
def weigh_actions(s: KernelState) -> None:
    """Take in new spans or ceilings, which ends any plan."""
    total, s.planned = 0.0, 0
    for action in range(ACTIONS):
        total += s.list_spans[s.action_lists[action]] * action_ceiling(s, action)
        s.action_sums[action] = total
    s.mean_wait = 1.0 / total
    s.is_stale |= not total < LARGEST_PROPENSITY


@inline
def _fit_list(s: KernelState, which: int) -> None:
    s.list_spans[which] = s.list_lengths[which] + _padding(s.list_lengths[which])


@inline
def _per(s: KernelState, row: Floats, factor: int) -> float:
    """What a factor's ceiling is multiplied by."""
    if CONSTANTS <= factor < ACTIONS:
        return row[BOUND + s.action_lists[factor]]
    return 1.0


@inline
def under_ceilings(s: KernelState, row: Floats, i: int) -> bool:
    bounds, are_under = scratch(FACTORS), True
    bound_factors(s, row, i, bounds)
    for factor in range(CONSTANTS, FACTORS):
        are_under &= bounds[factor] <= s.ceilings[factor] * _per(s, row, factor)
    return are_under


@subroutine
def raise_ceilings(s: KernelState, i: int) -> None:
    """A factor that is no rate makes the state stale, and the table of bounds then finds out why."""
    row, bounds = at(s.cells, i * WIDTH), scratch(FACTORS)
    bound_factors(s, row, i, bounds)
    for factor in range(FACTORS):
        if not bounds[factor] <= s.ceilings[factor] * _per(s, row, factor):
            s.ceilings[factor] = _HEADROOM * bounds[factor] / _per(s, row, factor)
            s.is_stale |= not s.ceilings[factor] < LARGEST_PROPENSITY
    weigh_actions(s)


@subroutine
def _outgrow(s: KernelState, which: int) -> None:
    _fit_list(s, which)
    s.is_stale |= s.list_starts[which] + s.list_spans[which] >= s.list_starts[which + 1]
    weigh_actions(s)


@inline
def ensure_listed(s: KernelState, row: Floats, i: int) -> None:
    """See that a location has the entries that it needs, and that the ceilings hold there."""
    needed = scratch(LISTS)
    needs(s, row, needed)
    for which in range(LISTS):
        while row[BOUND + which] < needed[which] and not s.is_stale:
            end = at(s.entries, s.list_starts[which] + s.list_lengths[which])
            end[0], end[1] = i, UNKNOWN
            s.list_lengths[which] += 1
            row[BOUND + which] += 1.0
            if rarely(s.list_lengths[which] > s.list_spans[which]):
                _outgrow(s, which)
    if rarely(not under_ceilings(s, row, i)):
        raise_ceilings(s, i)


@inline
def drop_surplus(s: KernelState, which: int, entry: int, i: int) -> None:
    """Remove an entry that has been drawn, if its location can do without it."""
    row, needed = at(s.cells, i * WIDTH), scratch(LISTS)
    needs(s, row, needed)
    if row[BOUND + which] > needed[which] and not s.is_stale:
        row[BOUND + which] -= 1.0
        s.list_lengths[which] = length = s.list_lengths[which] - 1
        s.entries[entry] = s.entries[s.list_starts[which] + length]
        s.entries[s.list_starts[which] + length] = UNKNOWN
        if rarely(s.list_spans[which] > length + 2 * _padding(length)):
            _fit_list(s, which)
            weigh_actions(s)
        if rarely(not under_ceilings(s, row, i)):
            raise_ceilings(s, i)


@inline
def fill_lists(s: KernelState, sizes: Floats, room: int) -> None:
    """Give each list its size and some room to grow. One of a size below 0 is not kept."""
    for which in range(LISTS):
        s.list_lengths[which] = 0
        s.list_starts[which + 1] = s.list_starts[which] + integer(max(sizes[which], 0.0)) + room
    needed = scratch(LISTS)
    for i in range(s.size):
        row = at(s.cells, i * WIDTH)
        needs(s, row, needed)
        for which in range(LISTS):
            row[BOUND + which] = select(sizes[which] < 0.0, np.inf, needed[which])
            count = integer(select(sizes[which] < 0.0, 0.0, needed[which]))
            entries = at(s.entries, s.list_starts[which] + s.list_lengths[which])
            for k in range(count):
                entries[k] = i
            s.list_lengths[which] += count
    for which in range(LISTS):
        s.entries[s.list_starts[which] + s.list_lengths[which]] = UNKNOWN
        _fit_list(s, which)
    weigh_actions(s)
