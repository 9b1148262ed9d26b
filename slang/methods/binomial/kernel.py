"""Takes runs from step to step, and says when events are due."""

from __future__ import annotations

import numpy as np
from numpy import uint64

from slang.engine.kernel import BUSY, EVENTS_DUE, FAULT, FINISHED
from slang.engine.marks import moved_mark
from slang.engine.measurement import Recorder, record
from slang.engine.triggers import DUE
from slang.jit.functions import inline, jit
from slang.jit.intrinsics import at
from slang.jit.record import Floats, Record
from slang.methods.binomial.step import Step, take
from slang.network.effects import LARGEST_COUNT
from slang.numerics.ode.function import Function, evaluate
from slang.numerics.variates import seed_stream

SAME_TIME = 1e-9
"""Two times that differ by less than this part of a step were meant to be one."""
_LARGEST_RATE = 1e300
"""Their sums must not overflow."""
_WORK_IN_A_CALL = 2_000_000


class Runs(Record):
    """Some runs with the same values, which are taken one after the other."""

    step: Step
    propensities: Function
    looks: Function
    """Gives what each mark would become if it were waiting."""
    seen: Floats
    marks: Floats
    recorder: Recorder
    outputs: int

    numerator: float
    denominator: float
    """Of the step's length. Dividing last puts 49 steps of 1/7 exactly at 7."""
    start: float
    time: float

    key: uint64
    first: int
    slot: int
    slots: int
    is_new: bool
    is_stopped: bool
    """Whether a `stop` has made every rate 0, so that one step does for all."""
    counts: Floats
    """As [slot, species, location]."""
    work: Floats
    """The events and the steps of each slot."""


@jit
def advance(runs: Runs, next_event: float) -> int:
    """Go on until all the slots up to `runs.slots` have their outputs."""
    s, recorder, allowance = runs.step, runs.recorder, _WORK_IN_A_CALL
    while runs.slot < runs.slots:
        if runs.is_new:
            seed_stream(s.stream, runs.key, runs.first + runs.slot)
            runs.time, runs.is_new, s.events = runs.start, False, 0.0
        counts = at(runs.counts, runs.slot * s.entries)
        if _is_due(runs, counts) or runs.time >= next_event:
            return EVENTS_DUE
        end, slack = _end_of_step(runs), SAME_TIME * runs.numerator / runs.denominator
        end = np.inf if runs.is_stopped else end
        if next_event < end + slack:
            end, slack = next_event, 0.0
        last = (runs.slot + 1) * runs.outputs
        while recorder.done < last and recorder.times[recorder.done] < end - slack:
            record(recorder, counts)
        if recorder.done == last:
            runs.work[2 * runs.slot] = s.events
            runs.slot, runs.is_new = runs.slot + 1, True
            continue
        if allowance < 0:
            return BUSY
        allowance -= runs.propensities.outputs + s.entries + 8
        evaluate(runs.propensities, runs.time, counts, s.rates)
        if not _are_within(s.rates, runs.propensities.outputs, _LARGEST_RATE):
            return FAULT
        take(s, counts, end - runs.time)
        runs.time = end
        runs.work[2 * runs.slot + 1] += 1
        if not _are_within(counts, s.entries, LARGEST_COUNT):
            return FAULT
    return FINISHED


@inline
def _end_of_step(runs: Runs) -> float:
    steps = np.floor(runs.time * runs.denominator / runs.numerator * (1 + 1e-15) + SAME_TIME)
    return (steps + 1) * runs.numerator / runs.denominator


@inline
def _is_due(runs: Runs, counts: Floats) -> bool:
    is_due = False
    if runs.looks.outputs:
        evaluate(runs.looks, runs.time, counts, runs.seen)
        for k in range(runs.looks.outputs):
            runs.marks[k] = moved_mark(runs.marks[k], runs.seen[k])
            is_due |= runs.marks[k] == DUE
    return is_due


@inline
def _are_within(values: Floats, count: int, largest: float) -> bool:
    are_within = True
    for k in range(count):
        are_within &= (values[k] >= 0.0) & (values[k] <= largest)
    return are_within
