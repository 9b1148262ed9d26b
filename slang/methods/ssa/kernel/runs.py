"""Takes one run after another from the driver's states, and hands each back, without leaving the kernel."""

from __future__ import annotations

import numpy as np

from slang.engine.agenda import rewind
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, select, words
from slang.jit.record import Floats
from slang.methods.ssa.kernel.model import (
    BOUNDED_TOTALS,
    EVENTS,
    SPECIES,
    TOTALS_AT,
    WIDTH,
)
from slang.methods.ssa.kernel.rebuilds import ENTRIES_EACH, WIDEST_COUPLING_SLACK
from slang.methods.ssa.kernel.state import KernelState, restart
from slang.methods.ssa.layout import SLACK, TOTAL_SIZE
from slang.network.effects import LARGEST_COUNT
from slang.numerics.batches import seed
from slang.numerics.random import new_stream, store_stream


@inline
def _copy_extras(s: KernelState, is_loading: bool) -> None:
    """The assigned parameters and the marks, of which those that differ by location come last."""
    extras = at(s.extras, s.slot * (s.shared_extras + s.local_extras * s.size))
    for k in range(s.shared_extras + s.local_extras):
        is_local = k >= s.shared_extras
        own, count = at(select(is_local, s.cells, s.shared), s.extra_slots[k]), select(is_local, s.size, 1)
        for i in range(count):
            own[i * WIDTH] = extras[i] = select(is_loading, extras[i], own[i * WIDTH])
        extras = at(extras, count)


@inline
def _count(s: KernelState, start: Floats, k: int) -> float:
    return float(integer(words(start)[k])) if s.starts_are_integers else start[k]


@subroutine
def load_run(s: KernelState) -> None:
    start = at(s.starts, s.slot * s.start_step)
    for i in range(s.size):
        for species in range(SPECIES):
            s.cells[i * WIDTH + species] = _count(s, start, species * s.size + i)
    _copy_extras(s, True)
    s.time, s.output, s.events, s.is_loaded, s.is_new = s.start_time, 0, 0, True, True
    if EVENTS:
        rewind(s.agenda)


@subroutine
def begin(s: KernelState) -> None:
    """Forget the run before, since all that is tuned steers the next one's draws."""
    s.run = s.first_run + s.slot
    seed(s)
    if EVENTS:
        store_stream(s.changes.stream, 0, 1, new_stream(s.key, -1 - s.run))
    restart(s)
    s.is_new = s.is_undecided = s.by_individual = False
    s.trials = s.trials_at_review = s.undecided = s.rejected = s.surplus = s.edits = s.failure = 0
    s.due_count = s.visiting = s.moves = s.doubts = s.entries_written = s.planned = s.plan_length = 0
    s.next_event = 0
    s.next_survey = s.first_survey
    s.coupling_slack, s.tolerance, s.entries_each = WIDEST_COUPLING_SLACK, 0.0, ENTRIES_EACH
    s.window, s.window_end = 1.0, np.inf
    for k in range(BOUNDED_TOTALS):
        s.shared[TOTALS_AT + TOTAL_SIZE * k + SLACK] = 0.25


@subroutine
def store_run(s: KernelState) -> bool:
    """Go on to the next slot, unless a count has passed the largest."""
    is_too_large, end = False, at(s.ends, s.slot * SPECIES * s.size)
    for i in range(s.size):
        for species in range(SPECIES):
            is_too_large |= s.cells[i * WIDTH + species] > LARGEST_COUNT
            if s.keeps_ends:
                end[species * s.size + i] = s.cells[i * WIDTH + species]
    if is_too_large:
        return False
    _copy_extras(s, False)
    s.run_events[s.slot], s.is_loaded = s.events, False
    s.slot += 1
    return True
