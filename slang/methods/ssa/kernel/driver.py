"""The kernel's entry: a bounded stretch of some runs."""

from __future__ import annotations

import numpy as np

from slang.compiler.direct import direct
from slang.engine.agenda import next_time
from slang.engine.kernel import BUSY, EVENTS_DUE, FAULT, FINISHED
from slang.jit.functions import inline
from slang.methods.ssa.kernel.events import act
from slang.methods.ssa.kernel.individuals import pick_individuals, plan_actions
from slang.methods.ssa.kernel.model import ACTIONS, EVENTS, HANDS_OVER, IS_TIMED
from slang.methods.ssa.kernel.outputs import record
from slang.methods.ssa.kernel.plans import open_batch, plan
from slang.methods.ssa.kernel.rebuilds import end_window, rebuild, remove_surplus, review
from slang.methods.ssa.kernel.runs import begin, load_run, store_run
from slang.methods.ssa.kernel.state import KernelState
from slang.methods.ssa.kernel.trials import run_trials
from slang.numerics.batches import BATCH, refill


@inline
def _try_until(s: KernelState, stop: float) -> bool:
    """Make some trials, and say whether `stop` came before the next."""
    if ACTIONS and s.by_individual:
        if s.cursor >= s.planned:
            plan_actions(s)
        return pick_individuals(s, stop)
    if s.cursor >= s.planned:
        plan(s)
    return run_trials(s, stop)


@inline
def _is_event_due(s: KernelState) -> bool:
    """Conditions are looked at first. An event that is due may put a bad rate right."""
    if s.is_stale and not s.is_faulty:
        return s.due_count > 0 and not s.is_undecided
    return s.due_count > 0 or s.time >= next_time(s.agenda)


@inline
def _is_bad_too_late(s: KernelState) -> bool:
    """A rate that is to reach 0 at the last time may pass it by rounding, when it can do nothing more."""
    return IS_TIMED and s.time >= s.until > 0.0 and not s.is_undecided


@inline
def _advance_run(s: KernelState) -> int:
    while s.allowance > 0:
        s.allowance -= 1
        is_within_round = HANDS_OVER and s.next_event > 0
        if s.cursor == BATCH and not is_within_round:
            if not s.is_stale and not s.by_individual:
                remove_surplus(s)
            refill(s)
            review(s)
            open_batch(s)
        if EVENTS and (is_within_round or _is_event_due(s)) and act(s):
            s.allowance -= s.size // BATCH
            if s.failure:
                return FAULT
            if HANDS_OVER and s.next_event > 0:
                return EVENTS_DUE
            continue
        horizon = min(s.window_end, next_time(s.agenda) if EVENTS else np.inf)
        output = s.times[s.output]
        pause = min(s.until, output)
        if s.is_faulty:
            if not _is_bad_too_late(s):
                return FAULT
            horizon = np.inf
        elif s.is_stale:
            s.allowance -= s.effort // BATCH
            s.is_faulty = not rebuild(s)
            continue
        elif s.cursor == 0 and 0 < s.most_events <= s.events:
            # Outputs end a stretch of trials, but not a batch.
            return FINISHED
        elif not _try_until(s, min(horizon, pause)):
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


@direct
def advance(s: KernelState) -> int:
    """Carry the runs up to `s.last_slot` to `s.until`, or until `s.allowance` batches' work is done."""
    while s.slot < s.last_slot:
        if not s.is_loaded:
            load_run(s)
        if s.is_new:
            begin(s)
        status = _advance_run(s)
        if status != FINISHED:
            return status
        if not store_run(s):
            return FAULT
    return FINISHED
