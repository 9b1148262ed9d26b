"""Guards that read other locations hold over a window of time, for a box of all the counts in the space.

The counts that go by single jumps are points of that box, so it is drawn anew after some of their jumps.
"""

from __future__ import annotations

import math

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer
from slang.methods.tau.boxes import changes_seldom, is_calm, relative_range, set_point, set_range
from slang.methods.tau.planning import add_flow, set_later
from slang.methods.tau.reading import count_at
from slang.methods.tau.state import (
    GAINS,
    LOSSES,
    VARIANCE,
    Run,
    channels_in,
    entry_of,
    terms_of,
)
from slang.methods.tau.steps import end_of_step, next_float, power_of_two
from slang.numerics.ode.function import evaluate
from slang.numerics.ode.stepper import copy


@subroutine
def open_window(run: Run) -> None:
    """No leap is under way, and all propensities have just been read."""
    _find_flows(run)
    # A window that was cut short is no reason for a longer one.
    width = min(2 * run.window_width, max(run.window_width, 4 * (run.time - run.window_start)))
    step, is_cautious = power_of_two(min(width, run.longest)), False
    while True:
        end = min(end_of_step(run.time, step), run.clock.span_end if run.stops_with_clock else math.inf)
        # In a step as short as the floats allow, all counts go by single jumps.
        seldom = step if end > next_float(run.time) else 0.0
        if _allows(run, end, seldom if is_cautious else math.inf):
            run.instants = 0
            break
        if is_cautious and end <= next_float(run.time):
            run.instants += 1
            break
        step, is_cautious = step / 2 if is_cautious else step, not is_cautious
    run.window_start, run.window_end, run.window_width = run.time, end, step
    run.jumps_left = 1 if run.wide_guards.is_timed else max(1, run.size * run.size // (run.size + 32))


@inline
def _find_flows(run: Run) -> None:
    box, row = run.wide_box, run.species * run.size
    for species in range(run.species):
        for location in range(run.size):
            own = at(box, species * run.size + location)
            own[0] = count_at(run, entry_of(run, location, species), run.time)
            own[GAINS * row] = own[LOSSES * row] = own[VARIANCE * row] = 0.0
    for location in range(run.size):
        for channel in channels_in(run, location):
            for term in terms_of(run, channel):
                end, species = divmod(integer(run.channels.entries[term]), run.species)
                add_flow(
                    at(box, species * run.size + end), row, run.channels.amounts[term], run.rate[channel]
                )


@inline
def _allows(run: Run, end: float, step: float) -> bool:
    """The counts that seldom change in a `step` go by single jumps."""
    guards, row, length, widest = run.wide_guards, run.species * run.size, end - run.time, 0.0
    for species in range(run.species):
        is_watched = guards.watched[species] > 0
        for location in range(run.size):
            own = at(run.wide_box, species * run.size + location)
            if own[0] < run.smallest[species] or (is_watched and changes_seldom(own, row, step)):
                set_point(own, row)
            else:
                set_range(own, row, length, 0.0, 0.0)
                widest = max(widest, relative_range(own, row) * is_watched)
    copy(run.wide_box, run.wide_inputs, 3 * row)
    set_later(run, at(run.wide_inputs, 3 * row), 1, end)
    evaluate(run.wide_bounds, run.time, run.wide_inputs, run.wide_spreads)
    run.effort += 20 * row
    for location in range(run.size):
        box, spreads = at(run.wide_box, location), at(run.wide_spreads, location)
        if not is_calm(run, guards, box, spreads, run.size, location, length, widest):
            return False
    return True
