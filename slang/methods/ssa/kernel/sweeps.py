"""Sweeps set every bound and deal every ticket anew.

A sweep visits every location, and loose bounds waste trials. Each setting is tuned to keep the two costs
alike, from counts alone, so that a run depends on no clock and on no output time.
"""

from __future__ import annotations

from slang.codegen.intrinsics import at, select
from slang.codegen.jit import inline, subroutine
from slang.methods.ssa.kernel.clocks import open_window
from slang.methods.ssa.kernel.machine import BLOCK_BITS, Machine
from slang.methods.ssa.kernel.model import (
    BANDED_TOTALS,
    HELD,
    IS_THINNED,
    IS_TIMED,
    IS_WATCHED,
    LINKS,
    SWEEPS_ALL,
    TERMS,
    TOTALS_AT,
    WIDTH,
    prepare_row,
    prepare_shared,
    survey,
    watch_row,
    watch_shared,
)
from slang.methods.ssa.kernel.sums import open_bands, recount
from slang.methods.ssa.kernel.tickets import LEVELS, retime
from slang.methods.ssa.places import LARGEST_RATE, SLACK, TOTAL_SIZE

WIDEST_LINK_SLACK = 2.0**-5
_DOUBTFUL_WINDOW = 2.0**-7
"""While a rate may be negative, windows are no more than this part of the time so far."""


@inline
def _narrow(m: Machine) -> None:
    m.window *= 0.5
    for k in range(BANDED_TOTALS):
        m.shared[TOTALS_AT + TOTAL_SIZE * k + SLACK] *= 0.5
    m.is_stale = True


@inline
def _open_bounds(m: Machine) -> bool:
    """Set all that ceilings read, and say whether the window and the bands have no width."""
    are_exact = True
    if TERMS:
        if m.needs_recount:
            recount(m)
    if BANDED_TOTALS:
        are_exact &= open_bands(m)
    if IS_TIMED:
        are_exact &= open_window(m)
    prepare_shared(m)
    if m.needs_recount | SWEEPS_ALL:
        for i in range(m.size):
            m.awake[i >> BLOCK_BITS] = 1
            prepare_row(m, at(m.cells, i * WIDTH), i)
    m.needs_recount = False
    return are_exact


@inline
def _survey_all(m: Machine) -> tuple[float, int, bool]:
    """Put each location's ceiling in place of its tickets. Give their total, and how many are above 0."""
    total, active, is_safe = 0.0, 0, True
    for first in range(0, m.size, 1 << BLOCK_BITS):
        if m.awake[first >> BLOCK_BITS]:
            before, last = active, first + (1 << BLOCK_BITS)
            for i in range(first, select(last < m.size, last, m.size)):
                row = at(m.cells, i * WIDTH)
                row[HELD], _, _, stays_positive = survey(m, row, i, 0.0)
                total += row[HELD]
                active += row[HELD] != 0.0
                is_safe &= stays_positive
            m.awake[first >> BLOCK_BITS] = active > before
    return total, active, is_safe


@inline
def _deal_all(m: Machine, total: float, active: int) -> None:
    m.weight = select(total > 1e-280, total / (active * m.fineness), select(active > 0, 1e-280, 1.0))
    m.per_weight = 1.0 / m.weight
    light, slots = 0, m.slots
    for first in range(0, m.size, 1 << BLOCK_BITS):
        if m.awake[first >> BLOCK_BITS]:
            last = first + (1 << BLOCK_BITS)
            for i in range(first, select(last < m.size, last, m.size)):
                need, held = m.cells[i * WIDTH + HELD] * m.per_weight, 0.0
                while held < need:
                    slots[light] = i
                    light += 1
                    held += 1.0
                m.cells[i * WIDTH + HELD] = held
    m.light, m.heavy, m.rounding = light, 0, 0
    for level in range(LEVELS):
        m.heavy_counts[level] = 0
    while m.is_large and m.rounding << 8 < light:
        m.rounding = 2 * m.rounding + 1
    retime(m)


@subroutine
def sweep(m: Machine) -> bool:
    """Make one attempt, which leaves the machine stale if bounds must narrow. Give False on a fault."""
    m.is_stale = m.is_unsure = False
    m.thinned, m.trials_at_sweep = 0, m.trials
    are_links_exact = m.needs_recount | (LINKS == 0)
    are_exact = _open_bounds(m)
    if IS_WATCHED:
        watch_shared(m)
        for i in range(m.size):
            watch_row(m, at(m.cells, i * WIDTH), i)
        if m.is_unsure:
            _narrow(m)
            return not are_exact
        if m.due_count:
            m.is_stale = True
            return True
    total, active, is_safe = _survey_all(m)
    if not total < LARGEST_RATE:
        _narrow(m)
        m.link_slack *= 0.5
        m.needs_recount = True
        return not (are_exact & are_links_exact)
    if not is_safe and m.window > (m.time + 1.0) * _DOUBTFUL_WINDOW:
        m.window *= 0.5
        m.is_stale = True
    else:
        _deal_all(m, total, active)
    return True


@inline
def end_window(m: Machine) -> None:
    if 4 * m.thinned < m.effort:
        m.window *= select(m.thinned == 0, 4.0, 2.0)
    m.is_stale = True


@inline
def _review_bounds(m: Machine) -> None:
    _narrow(m)
    if LINKS:
        m.needs_recount = 4 * m.thinned > m.trials - m.trials_at_sweep
        slack = select(m.needs_recount, 0.25, 2.0) * m.link_slack + 2.0**-60
        m.link_slack = select(slack < WIDEST_LINK_SLACK, slack, WIDEST_LINK_SLACK)


@inline
def review(m: Machine) -> None:
    """Ask for a sweep once waste has cost as much. Coarse tickets idle, and fine ones change hands."""
    if IS_THINNED:
        if m.thinned > m.effort:
            _review_bounds(m)
    if m.idle + m.churn > 2 * m.effort:
        is_costly = 8 * (m.idle + m.churn) > m.trials - m.trials_at_review
        if is_costly and m.idle > 3 * m.churn:
            m.fineness *= select(m.fineness < m.finest, 2.0, 1.0)
            m.is_stale = True
        elif is_costly and m.churn > 3 * m.idle:
            m.fineness *= select(m.fineness > 1.0, 0.5, 1.0)
            m.is_stale = True
        m.idle, m.churn, m.trials_at_review = 0, 0, m.trials
