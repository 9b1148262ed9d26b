"""Reads a location's counts and propensities at the present time, and keeps their integrals up to date."""

from __future__ import annotations

import math

from slang.compiler.native.local import REGISTERS
from slang.compiler.series import series_at
from slang.jit.callback import call
from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at
from slang.jit.record import Floats
from slang.methods.tau.state import (
    IS_ROUGH,
    JUMP_TIME,
    JUMP_WAIT,
    NEWS,
    READ,
    SURPRISE,
    TOTAL,
    TOTAL_ROW,
    TOTAL_SLOPE,
    Run,
    entry_of,
    place_of,
)
from slang.numerics.tournament import schedule, time_of


@inline
def count_at(run: Run, entry: int, time: float) -> float:
    """With the firings of each leap spread evenly over its time."""
    return max(run.count[entry] - run.pending[entry] + run.slope[entry] * (time - run.since[entry]), 0.0)


@inline
def read_counts(run: Run, location: int, time: float) -> None:
    """Into the first row of the box."""
    for species in range(run.species):
        run.box[species] = count_at(run, entry_of(run, location, species), time)


@subroutine
def evaluate_at(run: Run, function: int, location: int, time: float, out: Floats) -> None:
    """One of the model's functions, of the box. At the end of a span, it reads the time just before."""
    registers, series = at(run.work, REGISTERS + 1), run.clock.series
    shown = min(time, run.clock.last_time)
    for k in range(series.count):
        registers[2 * k] = series_at(series, k, shown)
    for k in range(run.total_count):
        total = at(run.totals, k * TOTAL_ROW)
        registers[2 * series.count + k] = total[TOTAL] + total[TOTAL_SLOPE] * (time - run.totals_since)
    call(function, (shown, run.box, out, run.work, location))


@inline
def channel_count(run: Run, location: int) -> int:
    return run.channels.firsts[location + 1] - run.channels.firsts[location]


@inline
def read_propensities(run: Run, location: int) -> bool:
    """Into `fresh`, after the extras. Say whether all are finite and not negative."""
    read_counts(run, location, run.time)
    evaluate_at(run, run.propensities, location, run.time, run.fresh)
    graph = run.graph
    fresh, count, is_sound = at(run.fresh, run.extras), channel_count(run, location), True
    for k in range(count):
        is_sound &= (fresh[k] >= 0.0) & (fresh[k] < math.inf)
    run.effort += (
        50
        + 2 * count
        + run.species
        + run.field_count * (graph.out_starts[location + 1] - graph.out_starts[location])
    )
    return is_sound


@subroutine
def catch_up(run: Run, location: int) -> bool:
    """Integrate the propensities up to now, by the trapezoidal rule. This comes before any jump in them.

    Say whether they are in `fresh`.
    """
    place = place_of(run, location)
    # A wait may be too short to move the clock.
    span = place[JUMP_WAIT] if place[JUMP_TIME] == run.time else run.time - place[READ]
    if not span > 0.0:
        return False
    first = run.channels.firsts[location]
    rate, balance = at(run.rate, first), at(run.balance, first)
    is_sound = read_propensities(run, location)
    fresh = at(run.fresh, run.extras) if is_sound else rate
    for k in range(channel_count(run, location)):
        balance[k] -= 0.5 * span * (rate[k] + fresh[k])
        rate[k] = fresh[k]
    place[READ], place[JUMP_WAIT] = run.time, 0.0
    return is_sound


@inline
def wake(run: Run, location: int) -> None:
    """Have a location look at its propensities again, now."""
    place_of(run, location)[IS_ROUGH] = 1.0
    if time_of(run.queue, location) > run.time:
        schedule(run.queue, location, run.time)


@inline
def disturb(run: Run, location: int, surprise: float) -> bool:
    """Warn a location of a change that it had not counted on, before that is made. Say whether it woke."""
    place = place_of(run, location)
    place[SURPRISE] += surprise
    if place[SURPRISE] < 1.0:
        return False
    catch_up(run, location)
    wake(run, location)
    return True


@inline
def add_news(run: Run, location: int, news: float) -> None:
    place = place_of(run, location)
    if run.line_count:
        if not place[NEWS]:
            run.newsy[run.newsy_count] = location
            run.newsy_count += 1
        place[NEWS] = max(place[NEWS], news)


@inline
def row_of_lines(run: Run, location: int) -> Floats:
    return at(run.lines, location * (1 + 2 * run.line_count))


@inline
def line_at(run: Run, location: int, line: int) -> float:
    row = row_of_lines(run, location)
    return row[1 + 2 * line] + row[2 + 2 * line] * (run.time - row[0])


@subroutine
def change_count(run: Run, location: int, entry: int, amount: float, news: float) -> None:
    """At once, and from outside."""
    if run.pace[entry]:
        disturb(run, location, abs(amount) * run.alarm[entry])
    else:
        catch_up(run, location)
        wake(run, location)
    add_to_count(run, location, entry, amount)
    add_news(run, location, news)


@inline
def add_to_count(run: Run, location: int, entry: int, amount: float) -> None:
    """A count that jumps singly needs a new plan if a guard reads it, or if it has grown enough to leap."""
    species = entry - location * run.species
    run.count[entry] += amount
    run.jumps_left -= run.wide_guards.watched[species]
    if not run.pace[entry] and (
        run.own_guards.watched[species] or run.count[entry] * run.alarm[entry] >= 1.0
    ):
        place_of(run, location)[SURPRISE] = 1.0
