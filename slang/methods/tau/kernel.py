"""Tau-leaping in which each location, and each channel in it, takes its own steps.

A channel fires as a Poisson stream does at the integral of its propensity (Kurtz 1980). A location keeps
those integrals by the trapezoidal rule, over its own steps and jumps (`reading.py`). A channel that changes
only large counts leaps: it draws at once the firings for the integral that it expects, from the propensity
and its trend (`leaps.py`). Its next leap makes up for what that turned out to be off by. So no firing is
ever lost, and the mean and the variance are right to second order in the step, as with the Adams formulas.
Meanwhile, others see the firings spread evenly over the leap. So steps of different lengths need not wait
for each other, and a location in which nothing can happen is never visited.

Here locations are visited in the order of their times, and all are stopped for events and outputs.
"""

from __future__ import annotations

import math

from slang.engine.kernel import BUSY, EVENTS_DUE, FAULT, FINISHED
from slang.engine.measurement import record
from slang.jit.functions import inline, jit, subroutine
from slang.jit.intrinsics import integer
from slang.methods.tau.clock import open_span, reset_clock
from slang.methods.tau.leaps import OVER, cut_own_leaps, settle, still_to_fire
from slang.methods.tau.news import publish_afresh, publish_news
from slang.methods.tau.planning import MOST_INSTANTS
from slang.methods.tau.reading import add_news, catch_up, disturb
from slang.methods.tau.scattering import deliver, measure_arrivals
from slang.methods.tau.state import (
    HELD,
    IS_ROUGH,
    JUMP_TIME,
    PLACE,
    PLAN_END,
    READ,
    SMOOTH,
    SUDDEN,
    SURPRISE,
    TOTAL_ROW,
    WIDTH,
    Run,
    channels_in,
    entry_of,
    place_of,
    terms_of,
)
from slang.methods.tau.steps import FIRST
from slang.methods.tau.visits import look_at_shared, reread, visit
from slang.methods.tau.windows import open_window
from slang.numerics.tournament import rebuild
from slang.numerics.variates import bits_from, exponential_from, seed_stream

_EFFORT_IN_A_CALL = 50_000_000
_EFFORT_OF_EVENTS = 100_000
"""They are applied in Python."""


@jit
def advance(run: Run, next_event: float) -> int:
    """Go on until the last output, or until an exact kernel would do better."""
    queue, recorder, enough = run.queue, run.recorder, run.effort + _EFFORT_IN_A_CALL
    if run.is_new:
        _begin(run)
    _take_in_events(run)
    while run.effort < enough:
        if run.is_faulty or run.is_too_fast or run.instants > MOST_INSTANTS:
            run.is_undecided = run.instants > MOST_INSTANTS
            _stop_all(run)
            return FAULT
        if run.jumps_left <= 0 and not run.is_due:
            _restart(run)
        elif run.time >= run.clock.span_end and not run.is_due:
            _turn_clock(run)
        elif queue.times[1] <= run.time:
            visit(run, queue.winners[1])
        elif run.in_transit:
            deliver(run, SMOOTH)
        elif run.newsy_count:
            publish_news(run)
            look_at_shared(run)
        elif run.is_due or run.time >= next_event:
            _stop_for_events(run, run.time >= next_event)
            return EVENTS_DUE
        elif run.effort - run.effort_reviewed > run.review and _is_outrun(run):
            _stop_all(run)
            run.events_recorded = run.events
            return FINISHED
        else:
            time = min(queue.times[1], run.clock.span_end, run.window_end, next_event)
            while recorder.times[recorder.done] < time:
                _record(run)
                enough -= 10 * run.size * run.species
            if math.isnan(recorder.times[recorder.done]):
                return FINISHED
            run.time = time
            if time == run.window_end or (time == run.clock.span_end and run.stops_with_clock):
                run.jumps_left = 0
    return BUSY


@subroutine
def _is_outrun(run: Run) -> bool:
    """Whether exact jumps would have taken less than half the time, since this was last asked.

    The firings of a leap count for as long as they are still to come.
    """
    to_come = 0.0
    for channel in range(run.channels.firsts[run.size]):
        to_come += run.speed[channel] * (run.ends[channel] - run.time) if run.fired[channel] > 0.0 else 0.0
    jumps = run.events - run.events_reviewed
    is_outrun = 2 * run.exact_jump * jumps < run.effort - run.effort_reviewed
    run.effort_reviewed, run.events_reviewed = run.effort, run.events - to_come
    return is_outrun


@inline
def _begin(run: Run) -> None:
    """The counts have been written."""
    seed_stream(run.stream, run.key, run.number)
    run.bridge_key, run.start, run.is_new, run.is_stale = bits_from(run.stream), run.time, False, True
    run.events, run.steps, run.instants, run.due_count, run.newsy_count = 0.0, 0, 0, 0, 0
    run.window_end, run.window_width = math.inf, FIRST if run.wide_guards.count else math.inf
    run.is_due, run.totals_since, run.keen_count = False, run.time, 0
    run.window_start, run.is_too_fast = run.time, False
    run.effort_reviewed, run.events_reviewed = run.effort, 0.0
    reset_clock(run.clock)
    for k in range(run.size * run.species):
        run.pending[k] = run.slope[k] = run.flight[k] = run.leaps[k] = run.inflow[k] = run.pace[k] = 0.0
        run.alarm[k] = run.room[k] = run.expected[k] = run.since[k] = 0.0
    for k in range(run.size * PLACE):
        run.places[k] = 0.0
    for k in range(run.size * (1 + 2 * run.line_count)):
        run.lines[k] = 0.0
    for k in range(run.total_count * TOTAL_ROW):
        run.totals[k] = 0.0
    for location in range(run.size):
        place = place_of(run, location)
        place[READ], place[WIDTH], place[JUMP_TIME] = run.time, math.inf, math.inf
        place[HELD] = -math.inf
    for channel in range(run.channels.firsts[run.size]):
        run.balance[channel] = exponential_from(run.stream)
        run.ends[channel], run.fired[channel], run.speed[channel] = math.inf, OVER, 0.0
        run.rate[channel] = run.base[channel] = run.trend[channel] = run.begins[channel] = 0.0


@inline
def _take_in_events(run: Run) -> None:
    """Whatever they changed has been written to the entries and to the functions' tables."""
    if run.is_stale and not run.is_due:
        run.is_stale = run.is_faulty = False
        run.jumps_left, run.due_count = 0, 0
        run.clock.span_end = min(run.clock.span_end, run.time)
    elif not run.is_due:
        for k in range(run.due_count):
            add_news(run, integer(run.due[k]), SUDDEN)
        run.due_count = 0
        publish_news(run)


@inline
def _stop_for_events(run: Run, is_timed: bool) -> None:
    """A `when` that keeps to its own location stops no other."""
    if is_timed or run.is_stale or not run.keeps_events_local:
        _stop_all(run)
    else:
        for k in range(run.due_count):
            settle(run, integer(run.due[k]))
    run.is_due = False
    run.effort += _EFFORT_OF_EVENTS


@subroutine
def _stop_all(run: Run) -> None:
    """Make all counts whole."""
    if run.in_transit:
        deliver(run, SMOOTH)
    for location in range(run.size):
        catch_up(run, location)
    for location in range(run.size):
        cut_own_leaps(run, location)
    run.is_stale, run.is_due = True, False


@subroutine
def _restart(run: Run) -> None:
    """At the end of a window, or after an event, all locations plan anew."""
    _stop_all(run)
    run.is_stale, run.jumps_left = False, 1 << 62
    if run.time >= run.clock.span_end:
        open_span(run.clock, run.time, run.epsilon)
    for location in range(run.size):
        place = place_of(run, location)
        place[PLAN_END], place[SURPRISE], place[IS_ROUGH] = run.time, 1.0, 1.0
        run.queue.times[run.queue.leaves + location] = run.time
    rebuild(run.queue)
    publish_afresh(run)
    look_at_shared(run)
    for location in range(run.size if run.wide_guards.count or run.scattering_kinds else 0):
        reread(run, location)
        place_of(run, location)[IS_ROUGH] = 1.0
    for kind in range(run.scattering_kinds):
        measure_arrivals(run, kind)
    if run.wide_guards.count and not run.is_faulty:
        open_window(run)


@subroutine
def _turn_clock(run: Run) -> None:
    """Open the next span, and wake the locations whose plans it does not suit."""
    clock, before = run.clock, run.clock.last_time
    open_span(clock, run.time, run.epsilon)
    last_time, clock.last_time = clock.last_time, before
    for location in range(run.size):
        place, scale = place_of(run, location), clock.scales[location]
        if place[PLAN_END] - run.time > scale:
            disturb(run, location, 1.0)
            add_news(run, location, SUDDEN if scale < 0.0 else SMOOTH)
    for location in range(run.size):
        if clock.scales[location] < 0.0:
            cut_own_leaps(run, location)
    clock.last_time = last_time
    run.effort += run.size
    publish_news(run)
    look_at_shared(run)


@subroutine
def _record(run: Run) -> None:
    counts, time = run.snapshot, run.recorder.times[run.recorder.done]
    for species in range(run.species):
        for location in range(run.size):
            counts[species * run.size + location] = run.count[entry_of(run, location, species)]
    to_come = 0.0
    for location in range(run.size):
        if place_of(run, location)[PLAN_END] == math.inf:
            continue
        for channel in channels_in(run, location):
            if run.fired[channel] <= 0.0:
                continue
            if not run.is_seen[run.channels.kinds[channel]]:
                to_come += run.speed[channel] * (run.ends[channel] - time)
                continue
            left = still_to_fire(run, channel, time)
            to_come += left
            for term in terms_of(run, channel):
                end, species = divmod(integer(run.channels.entries[term]), run.species)
                counts[species * run.size + end] -= left * run.channels.amounts[term]
    run.events_recorded = run.events - to_come
    record(run.recorder, counts)
