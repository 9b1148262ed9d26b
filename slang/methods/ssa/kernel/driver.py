"""The kernel's entry: a bounded stretch of one run."""

from __future__ import annotations

import numpy as np

from slang.compiler.direct import direct
from slang.engine.kernel import BUSY, EVENTS_DUE, FAULT, FINISHED
from slang.jit.functions import inline
from slang.jit.intrinsics import at, integer, select
from slang.methods.ssa.kernel.model import (
    BOUNDED_TOTALS,
    HAS_LOCAL_CHANGES,
    IS_TIMED,
    TERMS,
    TOTALS_AT,
    WIDTH,
    prepare_row,
)
from slang.methods.ssa.kernel.outputs import record
from slang.methods.ssa.kernel.plans import open_batch, plan
from slang.methods.ssa.kernel.rebuilds import (
    WIDEST_COUPLING_SLACK,
    end_window,
    rebuild,
    remove_surplus,
    review,
)
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState
from slang.methods.ssa.kernel.sums import ensure_bound, update_sums
from slang.methods.ssa.kernel.trials import pass_on, run_trials
from slang.methods.ssa.layout import SLACK, TOTAL_SIZE
from slang.numerics.batches import BATCH, refill, seed


@inline
def _begin(s: KernelState) -> None:
    """Forget the run before, since all that is tuned steers the next one's draws."""
    seed(s)
    s.is_new = s.is_faulty = s.is_undecided = False
    s.is_stale = s.needs_recount = True
    s.trials = s.trials_at_review = s.undecided = s.rejected = s.surplus = s.edits = 0
    s.due_count = s.touched_count = s.visiting = s.moves = 0
    s.coupling_slack = WIDEST_COUPLING_SLACK
    s.window, s.window_end = 1.0, np.inf
    for k in range(BOUNDED_TOTALS):
        s.shared[TOTALS_AT + TOTAL_SIZE * k + SLACK] = 0.25


@inline
def _take_in_changes(s: KernelState) -> None:
    """Follow up an event in a few locations. Conditions must not see it half done, so they come last."""
    for n in range(s.touched_count):
        i = integer(s.touched[n])
        s.changed[i >> BLOCK_BITS] = 1
        prepare_row(s, at(s.cells, i * WIDTH), i)
        if TERMS:
            update_sums(s, at(s.cells, i * WIDTH), i)
    for n in range(s.touched_count):
        i = integer(s.touched[n])
        pass_on(s, i, i)
        ensure_bound(s, at(s.cells, i * WIDTH), i)
    s.has_species_sums &= s.touched_count == 0
    s.touched_count = 0


@direct
def advance(s: KernelState) -> int:
    """Go on to `s.until`, recording outputs on the way, or until `s.allowance` batches' work is done."""
    if s.is_new:
        _begin(s)
    if HAS_LOCAL_CHANGES:
        _take_in_changes(s)
    while s.allowance > 0:
        s.allowance -= 1
        if s.cursor == s.refill_at:
            if not s.is_stale:
                remove_surplus(s)
            refill(s)
            review(s)
            open_batch(s)
        if s.is_faulty:
            return FAULT
        if s.due_count > 0 and not s.is_undecided:
            return EVENTS_DUE
        if s.is_stale:
            s.allowance -= s.effort // BATCH
            s.is_faulty = not rebuild(s)
            continue
        if s.time >= s.next_event:
            return EVENTS_DUE
        output = s.times[s.output]
        horizon = select(s.next_event < s.window_end, s.next_event, s.window_end)
        pause = select(output < s.until, output, s.until)
        if s.cursor >= s.planned:
            plan(s)
        if not run_trials(s, select(horizon < pause, horizon, pause)):
            continue
        if horizon <= pause:
            # Waiting has no memory, so the trial that came too late is simply dropped.
            s.time = horizon
            s.cursor += 1
            if IS_TIMED and horizon == s.window_end:
                end_window(s)
        elif output <= s.until:
            s.allowance -= s.size // (8 * BATCH)
            time, s.time = s.time, output
            record(s)
            s.time = time
            s.output += 1
        else:
            return FINISHED
    return BUSY
