"""Rebuilds, which set every bound and fill the table anew, and the tuning that decides when.

A rebuild visits every location, and loose bounds waste trials. Each setting is tuned to keep the two costs
alike. Any setting gives the right law (see the package). They follow from counts of past trials alone, so
that a run depends on no clock and on no output time.
"""

from __future__ import annotations

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, choose_below, integer, rarely, select, trailing_zeros, words
from slang.methods.ssa.kernel.clocks import open_window
from slang.methods.ssa.kernel.model import (
    ACTIONS,
    BOUND,
    BOUNDED_TOTALS,
    BOUNDS_COUPLINGS,
    HAS_BRACKETS,
    IS_THINNED,
    IS_TIMED,
    IS_WATCHED,
    MAY_BE_NEGATIVE,
    REBUILDS_ALL,
    TERMS,
    TOTALS_AT,
    WIDTH,
    prepare_row,
    prepare_shared,
    scan_bounds,
    watch_row,
    watch_shared,
)
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState
from slang.methods.ssa.kernel.sums import open_intervals, recount
from slang.methods.ssa.kernel.survey import list_individuals
from slang.methods.ssa.kernel.table import LEVELS, fit_span
from slang.methods.ssa.layout import LARGEST_PROPENSITY, SLACK, TOTAL_SIZE
from slang.numerics.batches import BATCH, HEIGHT, PICK

ENTRIES_EACH = 4
"""On average, after the first rebuild. With fewer, more trials are rejected; with more, more are edited."""
_MOST_UNDECIDED = 1_000_000
"""A crossing takes some hundreds of attempts. This many, while time stands nearly still, never end."""
_EDIT_COST = 4
"""An edit of the table takes as long as this many trials."""
_WRITTEN_AT_ONCE = 16
_LOOKED_AT = BATCH // 16
WIDEST_COUPLING_SLACK = 2.0**-5
_STANDSTILL = 2.0**-30
_MOST_DOUBTS = 2048
"""To find where a rate passes 0 takes about a hundred attempts. This many show that bounds are loose."""
_NARROW_WINDOW, _CLEAR_WINDOW = 2.0**-10, 2.0**-20
"""As parts of the time so far. Doubts count below the first, and a window above the second ends them."""
_DETOURS_A_REBUILD = 16


@inline
def block_end(s: KernelState, first: int) -> int:
    return select(first + (1 << BLOCK_BITS) < s.size, first + (1 << BLOCK_BITS), s.size)


@inline
def _narrow(s: KernelState) -> None:
    s.window *= 0.5
    for k in range(BOUNDED_TOTALS):
        s.shared[TOTALS_AT + TOTAL_SIZE * k + SLACK] *= 0.5
    s.is_stale = True


@inline
def _open_bounds(s: KernelState) -> tuple[bool, bool]:
    """Set all that upper bounds read. Say whether the totals' intervals, and the window, have no width."""
    are_totals_exact = is_instant = True
    if IS_TIMED:
        is_instant = open_window(s)
    if TERMS and s.needs_recount:
        recount(s)
    if BOUNDED_TOTALS:
        are_totals_exact = open_intervals(s)
    prepare_shared(s)
    if s.needs_recount | REBUILDS_ALL:
        for i in range(s.size):
            s.active_blocks[i >> BLOCK_BITS] = 1
            prepare_row(s, at(s.cells, i * WIDTH), i)
    s.needs_recount = False
    return are_totals_exact, is_instant


@inline
def _bound_all(s: KernelState) -> tuple[float, int, float]:
    """Put each location's upper bound in its row. Give their total, how many are above 0, and the worst
    deficit."""
    total, active, deficit = 0.0, 0, 0.0
    s.effort = BATCH + (s.size >> BLOCK_BITS) + s.edge_effort
    for first in range(0, s.size, 1 << BLOCK_BITS):
        if s.active_blocks[first >> BLOCK_BITS]:
            before, last = active, block_end(s, first)
            s.effort += last - first
            for i in range(first, last):
                row = at(s.cells, i * WIDTH)
                row[BOUND], _, _, below = scan_bounds(s, row, i, 0.0)
                total += row[BOUND]
                active += row[BOUND] != 0.0
                deficit = min(deficit, below)
            s.active_blocks[first >> BLOCK_BITS] = active > before
    return total, active, deficit


@inline
def _fill_table(s: KernelState, total: float, active: int) -> None:
    weight = select(total > 1e-280, total / (active * s.entries_each), select(active > 0, 1e-280, 1.0))
    # Veltkamp's split leaves eight bits, so that sums of weights are exact.
    scaled = weight * (2.0**45 + 1.0)
    s.weight = weight = scaled - (scaled - weight)
    light, slots, per_weight = 0, s.slots, 1.0 / weight
    for first in range(0, s.size, 1 << BLOCK_BITS):
        if s.active_blocks[first >> BLOCK_BITS]:
            for i in range(first, block_end(s, first)):
                need = s.cells[i * WIDTH + BOUND]
                count = np.floor(need * per_weight)
                count += count * weight < need
                # Writing a few too many spares a branch that no processor could predict.
                for k in range(_WRITTEN_AT_ONCE):
                    slots[light + k] = i
                if rarely(count > _WRITTEN_AT_ONCE):
                    for k in range(_WRITTEN_AT_ONCE, integer(count)):
                        slots[light + k] = i
                light += integer(count)
                s.cells[i * WIDTH + BOUND] = count * weight
    s.peak_rate = total
    s.light, s.entries_at_rebuild, s.heavy = light, light, 0
    for level in range(LEVELS):
        s.heavy_counts[level] = 0
    fit_span(s)


@inline
def _is_in_doubt(s: KernelState, deficit: float, are_sums_exact: bool) -> bool:
    """Whether bounds must narrow to show if a rate is negative.

    Those of a rate like `sin(t) + abs(sin(t))` never do, so in the end a small deficit is let be, with a
    note.
    """
    if IS_TIMED and deficit == 0.0 and s.window > (s.time + 1.0) * _CLEAR_WINDOW:
        s.doubts, s.tolerance = 0, 0.0
    if not deficit < -s.tolerance:
        return False
    s.doubts += IS_TIMED and are_sums_exact and s.window < (s.time + 1.0) * _NARROW_WINDOW
    if s.doubts > _MOST_DOUBTS:
        s.doubts, s.tolerance, s.doubted = (
            _MOST_DOUBTS - 64,
            select(s.tolerance > 0.0, 4.0 * s.tolerance, -deficit),
            True,
        )
    return True


@inline
def _choose_sampler(s: KernelState, total: float, active: int) -> None:
    if ACTIONS and s.trials >= s.next_survey:
        s.by_individual = list_individuals(s, total)
        s.next_survey = s.trials + min(s.trials + 4 * (s.size + BATCH), 256 * (s.size + s.effort))
    if not s.by_individual:
        _fill_table(s, total, active)


@subroutine
def rebuild(s: KernelState) -> bool:
    """Make one attempt, which leaves the state stale if bounds must narrow. Give False on a fault."""
    s.is_stale = s.is_undecided = False
    s.thinned, s.detours, s.trials_at_rebuild = 0, 0, s.trials
    if ACTIONS and s.by_individual:
        s.needs_recount, s.by_individual, s.next_survey = True, False, 0
    s.needs_recount |= HAS_BRACKETS
    are_couplings_exact = s.needs_recount or not BOUNDS_COUPLINGS
    are_totals_exact, is_instant = _open_bounds(s)
    are_sums_exact = are_totals_exact & are_couplings_exact
    if IS_WATCHED:
        watch_shared(s)
        for i in range(s.size):
            watch_row(s, at(s.cells, i * WIDTH), i)
        if s.is_undecided:
            _narrow(s)
            s.undecided += IS_TIMED
            return not (are_totals_exact & is_instant) and s.undecided < _MOST_UNDECIDED
        if s.due_count:
            s.is_stale = True
            return True
    total, active, deficit = _bound_all(s)
    can_narrow, is_bounded = not (are_sums_exact & is_instant), total < LARGEST_PROPENSITY
    if is_bounded and not (MAY_BE_NEGATIVE and can_narrow and _is_in_doubt(s, deficit, are_sums_exact)):
        _choose_sampler(s, total, active)
        return True
    _narrow(s)
    s.coupling_slack *= select(are_couplings_exact, 1.0, 0.5)
    s.needs_recount = not (is_bounded & are_couplings_exact)
    return can_narrow


@inline
def end_window(s: KernelState) -> None:
    if s.window > (s.time + _STANDSTILL) * _STANDSTILL:
        s.undecided = 0
    if 4 * s.thinned < s.effort:
        s.window *= select(s.thinned == 0, 4.0, 2.0)
    s.is_stale = True


@inline
def _review_bounds(s: KernelState) -> None:
    _narrow(s)
    if BOUNDS_COUPLINGS:
        s.needs_recount = 4 * s.thinned > s.trials - s.trials_at_rebuild
        slack = select(s.needs_recount, 0.25, 2.0) * s.coupling_slack + 2.0**-60
        s.coupling_slack = select(slack < WIDEST_COUPLING_SLACK, slack, WIDEST_COUPLING_SLACK)


@inline
def _is_surplus(s: KernelState, trial: int) -> tuple[bool, int]:
    """Whether a trial would now be rejected in a location that can do without an entry, and its slot."""
    slot = choose_below(words(s.draws)[PICK + trial], s.span)[0]
    i = integer(s.slots[select(slot < s.light, slot, 0)])
    row = at(s.cells, i * WIDTH)
    need = scan_bounds(s, row, i, 0.0)[0]
    is_rejected = need < s.draws[HEIGHT + trial] * row[BOUND]
    return (slot < s.light) & is_rejected & (need <= row[BOUND] - s.weight), slot


@subroutine
def remove_surplus(s: KernelState) -> None:
    """Look again at the last few entries drawn, and remove each that its location can do without.

    The larger its surplus, the likelier that is. So a propensity that wavers keeps its entries.
    """
    if s.light == 0:
        return
    first, found = s.cursor - _LOOKED_AT, 0
    for k in range(_LOOKED_AT):
        found |= _is_surplus(s, first + k)[0] << k
    while found:
        is_surplus, slot = _is_surplus(s, first + trailing_zeros(found))
        found &= found - 1
        if is_surplus:
            s.cells[s.slots[slot] * WIDTH + BOUND] -= s.weight
            s.light -= 1
            s.slots[slot] = s.slots[s.light]
            s.surplus += BATCH // _LOOKED_AT
    fit_span(s)


@inline
def _refine(s: KernelState, trials: int) -> bool:
    """Have more entries while propensities are steady, and fewer again when not. Say whether that changed."""
    rounded, edited, before = s.rejected - s.surplus, _EDIT_COST * s.edits, s.entries_each
    if 16 * rounded > trials and rounded > 2 * (edited + s.surplus) and 6 * before * s.size <= s.capacity:
        s.entries_each = 2 * before
    elif edited > 2 * rounded and before > ENTRIES_EACH:
        s.entries_each = before >> 1
    return s.entries_each != before


@inline
def review(s: KernelState) -> None:
    """Ask for a rebuild once waste has cost as much: of loose bounds, or of entries too coarse or fine."""
    if IS_THINNED and s.thinned > s.effort:
        _review_bounds(s)
    if ACTIONS and s.by_individual:
        s.is_stale |= s.detours > _DETOURS_A_REBUILD * s.effort
        s.rejected, s.surplus, s.edits, s.trials_at_review = 0, 0, 0, s.trials
        return
    if ACTIONS:
        s.is_stale |= s.trials >= s.next_survey
    if s.rejected + _EDIT_COST * s.edits > 2 * s.effort:
        trials = s.trials - s.trials_at_review
        rate = (trials - s.rejected) / (trials * s.mean_wait)
        s.peak_rate = select(rate > s.peak_rate, rate, s.peak_rate)
        are_too_many = (8 * s.rejected > trials) & (rate < 0.75 * s.peak_rate)
        are_coarse = 4 * (s.rejected - s.surplus) > trials
        are_fine = (s.span > 3 * s.entries_at_rebuild) & (_EDIT_COST * s.edits > s.rejected - s.surplus)
        s.is_stale |= _refine(s, trials)
        s.is_stale |= are_too_many | are_coarse | are_fine
        s.rejected, s.surplus, s.edits, s.trials_at_review = 0, 0, 0, s.trials
