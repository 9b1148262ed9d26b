"""Applies the events that are due, without leaving the kernel."""

from __future__ import annotations

from slang.engine.agenda import is_endless, take
from slang.engine.triggers import DUE
from slang.jit.callback import call
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, select
from slang.jit.record import Integers
from slang.methods.ssa.kernel.lists import raise_ceilings
from slang.methods.ssa.kernel.model import (
    ACTIONS,
    EVENTS,
    HANDS_OVER,
    HAS_DRAWS,
    TERMS,
    WIDTH,
    event_value,
    prepare_events,
    prepare_row,
)
from slang.methods.ssa.kernel.rebuilds import ENTRIES_EACH
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState, restart
from slang.methods.ssa.kernel.sums import ensure_bound, update_sums
from slang.methods.ssa.kernel.trials import pass_on
from slang.methods.ssa.layout import (
    BAD_VALUE,
    ENDLESS,
    EVENT_SIZE,
    IS_HANDED,
    IS_LOCAL,
    IS_UNIFORM,
    KEY,
    MARK,
    MARK_AFTER,
    READS_TOTALS,
    SETS_SHARED,
    WHERE,
)

_FEW = 8
"""Where no more than one location in so many has changed, following each up is quicker than a rebuild."""


@inline
def _due_places(s: KernelState, event: int, about: Integers) -> int:
    """Put in `places` where an event is due, move its marks on, and say how many there are."""
    count = 0
    if about[IS_LOCAL]:
        for n in range(s.due_count):
            mark = at(s.cells, s.due[n] * WIDTH + about[MARK])
            if mark[0] == DUE:
                mark[0], s.places[count] = about[MARK_AFTER], s.due[n]
                count += 1
        return count
    if HANDS_OVER and about[KEY] >= 0:
        return select((about[KEY] == s.agenda.postponed_key) & (s.agenda.postponed_time <= s.time), 1, 0)
    if about[MARK] >= 0 and s.shared[about[MARK]] == DUE:
        s.shared[about[MARK]] = about[MARK_AFTER]
    elif not take(s.agenda, event, s.time):
        return 0
    count = select(about[IS_UNIFORM] != 0, 1, s.size)
    for i in range(count):
        s.places[i] = i
    return count


@inline
def _read_values(s: KernelState, event: int, about: Integers, due: int) -> int:
    """Keep the places where its `where` holds, with the values there, and say how many."""
    changes, count = s.changes, 0
    first, last = changes.value_starts[event], changes.value_starts[event + 1]
    if about[READS_TOTALS]:
        prepare_events(s)
    for n in range(due):
        i = integer(s.places[n])
        row, values = at(s.cells, i * WIDTH), at(s.event_values, count * (last - first) - first)
        if about[WHERE] < 0 or event_value(s, row, i, about[WHERE]) != 0.0:
            s.places[count] = i
            count += 1
            # Backwards, since the arguments of a draw come after it.
            for k in range(last - 1, first - 1, -1):
                if HAS_DRAWS and changes.distributions[k] >= 0:
                    arguments = at(values, changes.arguments[k])
                    call(s.draw, (changes.distributions[k], arguments, changes.stream, at(values, k)))
                else:
                    values[k] = event_value(s, row, i, s.value_forms[k])
                if not changes.least[k] <= values[k] <= changes.most[k]:
                    s.failure, s.failed, s.failed_place, s.failed_value = BAD_VALUE, k, i, values[k]
                    return 0
    return count


@inline
def _take_in_changes(s: KernelState, count: int) -> None:
    """Follow up events in a few locations. Conditions must not see them half done, so they come last."""
    s.has_species_sums = False
    for n in range(count):
        i = integer(s.touched[n])
        s.changed[i >> BLOCK_BITS] = 1
        prepare_row(s, at(s.cells, i * WIDTH), i)
        if TERMS:
            update_sums(s, at(s.cells, i * WIDTH), i)
    for n in range(count):
        i = integer(s.touched[n])
        pass_on(s, i, i)
        ensure_bound(s, at(s.cells, i * WIDTH), i)
        if ACTIONS and s.by_individual:
            raise_ceilings(s, i)


@subroutine
def act(s: KernelState) -> bool:
    """Apply one round of events in their order, and say whether any was due.

    It breaks off at one that Python applies, and goes on from there when it is called again.
    """
    first, touched, is_wide = 0, 0, s.is_faulty
    if HANDS_OVER and s.next_event > 0:
        first, s.next_event, touched = s.next_event, 0, s.touched_count
        is_wide = s.is_wide | (s.handed < 0) | (touched + s.handed > s.size // _FEW)
        for n in range(select(is_wide, 0, s.handed)):
            s.touched[touched] = s.places[n]
            touched += 1
    last = first - 1
    for event in range(first, EVENTS):
        about = at(s.event_table, event * EVENT_SIZE)
        due = _due_places(s, event, about)
        if due == 0:
            continue
        if HANDS_OVER and about[IS_HANDED]:
            s.next_event, s.handed, s.touched_count, s.is_wide = event + 1, due, touched, is_wide
            return True
        last, count = event, _read_values(s, event, about, due)
        if s.failure:
            return True
        width = s.changes.value_starts[event + 1] - s.changes.value_starts[event]
        is_wide |= (count > 0) & ((about[SETS_SHARED] != 0) | (touched + count > s.size // _FEW))
        # Backwards, so that the first place has the say on what is the same everywhere.
        for n in range(count - 1, -1, -1):
            row = at(s.cells, s.places[n] * WIDTH)
            call(s.apply_change, (s.changes, event, at(s.event_values, n * width), row, s.shared))
            if not is_wide:
                s.touched[touched] = s.places[n]
                touched += 1
    s.due_count = 0
    if last < 0:
        return False
    if is_endless(s.agenda, s.time):
        s.failure, s.failed = ENDLESS, last
    if is_wide:
        restart(s)
        s.entries_each = ENTRIES_EACH
    elif touched:
        _take_in_changes(s, touched)
    return True
