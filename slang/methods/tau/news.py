"""A location publishes what others read of it, and wakes those to whom that makes a difference.

Readers follow a published line without being told. But one whose own propensities hardly change may not look
for long. So each change is also passed on as a share of the sum that it is in, and enough of them wake it.
"""

from __future__ import annotations

import math

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer
from slang.methods.tau.reading import (
    add_news,
    catch_up,
    evaluate_at,
    line_at,
    read_counts,
    row_of_lines,
    wake,
)
from slang.methods.tau.state import (
    FIELD,
    IS_INCOMING,
    IS_KEEN,
    LARGEST,
    LINE,
    MISSED,
    NEWS,
    PLAN_END,
    READING,
    SUDDEN,
    TOTAL,
    TOTAL_ROW,
    TOTAL_SLOPE,
    UNSEEN,
    WEIGHT,
    Run,
    place_of,
)

_NOTICED = 4.0
"""The change in a sum that wakes its reader, in epsilons."""
_JUMP_WEIGHT = 8.0
"""A reader that misses a jump is wrong until it looks again, where a drift only makes it a little late."""
_CANCELLED = 1e-4
"""A total that has fallen to this part of its largest is added up anew, and so is 0 if its terms are."""


@subroutine
def publish_news(run: Run) -> None:
    while run.newsy_count:
        run.newsy_count -= 1
        location = integer(run.newsy[run.newsy_count])
        place = place_of(run, location)
        news, place[NEWS] = place[NEWS], 0.0
        _find_lines(run, location)
        for line in range(run.line_count):
            value, announced = run.new_lines[line], at(run.announced, location * run.line_count + line)
            change = (value - announced[0]) * (_JUMP_WEIGHT if news == SUDDEN else 1.0)
            is_changed = value != announced[0] and (value == value or announced[0] == announced[0])
            is_slight = abs(change) < 0.5 * _NOTICED * run.epsilon * abs(value)
            if is_changed and (not is_slight or (news == SUDDEN and run.is_ever_keen)):
                announced[0] = value
                _announce(run, location, line, change / (_NOTICED * run.epsilon), news)
        _put_lines(run, location)


@subroutine
def publish_afresh(run: Run) -> None:
    """For all locations, which are about to be woken."""
    for _ in range(run.depth):
        for location in range(run.size):
            _find_lines(run, location)
            _put_lines(run, location)
            for line in range(run.line_count):
                run.announced[location * run.line_count + line] = run.new_lines[line]
            place_of(run, location)[NEWS] = 0.0
        _add_up(run)
    run.newsy_count = 0


@subroutine
def _find_lines(run: Run, location: int) -> None:
    """Each is the chord from now to the end of the location's plan."""
    values, slopes, now = run.new_lines, at(run.new_lines, run.line_count), run.time
    read_counts(run, location, now)
    evaluate_at(run, run.published, location, now, values)
    end = min(place_of(run, location)[PLAN_END], run.clock.span_end)
    if now < end < math.inf:
        read_counts(run, location, end)
        evaluate_at(run, run.published, location, end, slopes)
    for line in range(run.line_count):
        slope = (slopes[line] - values[line]) / (end - now)
        slopes[line] = slope if now < end < math.inf and abs(slope) < math.inf else 0.0
    run.effort += 50 + 2 * run.species


@subroutine
def _put_lines(run: Run, location: int) -> None:
    row, now, is_cancelled = row_of_lines(run, location), run.time, False
    for k in range(run.total_count):
        total = at(run.totals, k * TOTAL_ROW)
        total[TOTAL] += total[TOTAL_SLOPE] * (now - run.totals_since)
    for line in range(run.line_count):
        value, slope = run.new_lines[line], run.new_lines[run.line_count + line]
        if run.total_of[line] >= 0:
            total = at(run.totals, run.total_of[line] * TOTAL_ROW)
            total[TOTAL] += value - line_at(run, location, line)
            total[TOTAL_SLOPE] += slope - row[2 + 2 * line]
            total[LARGEST] = max(total[LARGEST], abs(total[TOTAL]))
            is_cancelled |= not abs(total[TOTAL]) >= _CANCELLED * total[LARGEST]
        row[1 + 2 * line], row[2 + 2 * line] = value, slope
    row[0], run.totals_since, run.updates = now, now, run.updates + 1
    if run.total_count and (is_cancelled or run.updates > 4 * run.size):
        _add_up(run)


@subroutine
def _add_up(run: Run) -> None:
    for line in range(run.line_count):
        if run.total_of[line] >= 0:
            value, slope = 0.0, 0.0
            for location in range(run.size):
                value += line_at(run, location, line)
                slope += row_of_lines(run, location)[2 + 2 * line]
            total = at(run.totals, run.total_of[line] * TOTAL_ROW)
            total[TOTAL], total[TOTAL_SLOPE], total[LARGEST] = value, slope, abs(value)
    run.totals_since, run.updates = run.time, 0


@subroutine
def _announce(run: Run, location: int, line: int, change: float, news: float) -> None:
    """Readers catch up with the old line, before the new one takes its place."""
    if run.total_of[line] >= 0 and run.is_read_locally[line]:
        total = at(run.totals, run.total_of[line] * TOTAL_ROW)
        total[UNSEEN] += change
        # To the location that makes up most of a total, the others' part is what counts.
        is_large = not abs(total[UNSEEN]) < abs(total[TOTAL]) - abs(run.new_lines[line])
        total[UNSEEN] = 0.0 if is_large else total[UNSEEN]
        for reader in range(run.size if is_large or (news == SUDDEN and run.keen_count) else 0):
            _alert(run, reader, 1.0 if is_large else 0.0, news)
    for k in range(run.reading_count):
        reading = at(run.readings, k * READING)
        if reading[LINE] != line:
            continue
        starts, ends = (
            (run.graph.out_starts, run.graph.targets)
            if reading[IS_INCOMING]
            else (run.graph.in_starts, run.graph.sources)
        )
        for position in range(starts[location], starts[location + 1]):
            reader, share = integer(ends[position]), change
            if reading[WEIGHT] >= 0:
                edge = position if reading[IS_INCOMING] else integer(run.graph.in_edges[position])
                weight = run.edge_values[reading[WEIGHT] * run.edge_count + edge]
                share = share * weight if weight else 0.0
            if reader >= 0 and share:
                field = run.fields[reader * run.field_count + reading[FIELD]] if reading[FIELD] >= 0 else 0.0
                _alert(run, reader, abs(share / field) if abs(share) < abs(field) else 1.0, news)
        run.effort += starts[location + 1] - starts[location]


@inline
def _alert(run: Run, reader: int, share: float, news: float) -> None:
    place = place_of(run, reader)
    place[MISSED] += share
    if place[MISSED] >= 1.0 or (news == SUDDEN and place[IS_KEEN]):
        catch_up(run, reader)
        wake(run, reader)
        if run.depth > 1:
            add_news(run, reader, news)
