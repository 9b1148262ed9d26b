"""Keeps totals and couplings up to date as counts change, and each inside its fluctuation interval.

A total is kept exactly. Propensity bounds read its interval, and hold until it leaves that, which calls for a
rebuild. A coupling is a sum over edges of a weight times a value at the other end. Each such value has an
interval, as a centre and a radius, and a coupling adds up those of its neighbours. So its own interval holds
the true sum, and changes only when a neighbour leaves its interval, which a populous hub seldom does. The
intervals are those of Thanh, Priami and Zunino (2014), put on sums in place of counts.
"""

from __future__ import annotations

import numpy as np

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import at, integer, rarely, scratch, select
from slang.jit.record import Floats, Indices, Integers
from slang.methods.ssa.kernel.lists import ensure_listed
from slang.methods.ssa.kernel.model import (
    ACTIONS,
    BOUND,
    BOUNDED_TOTALS,
    BOUNDS_COUPLINGS,
    COUPLING_SIZE,
    COUPLINGS,
    COUPLINGS_AT,
    EXACT_COUPLINGS_AT,
    MAY_BE_NEGATIVE,
    TERMS,
    TERMS_AT,
    TOTALS,
    TOTALS_AT,
    WIDTH,
    scan_bounds,
    terms,
)
from slang.methods.ssa.kernel.state import KernelState
from slang.methods.ssa.kernel.table import add_entries
from slang.methods.ssa.layout import (
    CENTRE,
    HIGH,
    LARGEST,
    LOW,
    PEAK,
    RADIUS,
    SLACK,
    SPREAD,
    SUM,
    TOTAL_SIZE,
)

_WORST_CANCELLATION = 2.0**-12
_NARROWEST_INTERVAL = 2.0**-10


@inline
def ensure_bound(s: KernelState, row: Floats, i: int) -> None:
    if ACTIONS and s.by_individual:
        ensure_listed(s, row, i)
    else:
        ensure_in_table(s, row, i)


@inline
def ensure_in_table(s: KernelState, row: Floats, i: int) -> None:
    """See that a location's entries add up to at least its upper bounds, and that none may be negative."""
    need, _, _, deficit = scan_bounds(s, row, i, 0.0)
    if MAY_BE_NEGATIVE and rarely(deficit < -s.tolerance):
        s.is_stale = True
    if rarely(not need <= row[BOUND]):
        add_entries(s, i, at(row, BOUND), need)


@inline
def _add(running: Floats, step: float) -> bool:
    """Add to a running sum, and say whether it has shrunk so far that its rounding errors matter.

    Whole numbers add up exactly. The peak is the largest size since anything else came in.
    """
    running[SUM] += step
    size = abs(running[SUM])
    if (running[PEAK] == 0.0) & (step == np.floor(step)) & (size < 2.0**52):
        return False
    running[PEAK] = select(size > running[PEAK], size, running[PEAK])
    return not size >= running[PEAK] * _WORST_CANCELLATION


@inline
def _settle(running: Floats) -> None:
    """A sum has just been added up from scratch, so the errors of the past are gone."""
    if running[PEAK] != 0.0:
        running[PEAK] = abs(running[SUM]) + 1e-300


@subroutine
def add_up(s: KernelState, k: int) -> None:
    total = at(s.shared, TOTALS_AT + TOTAL_SIZE * k)
    total[SUM] = total[PEAK] = total[LARGEST] = 0.0
    for i in range(s.size):
        term = s.cells[i * WIDTH + TERMS_AT + k]
        _add(total, term)
        total[LARGEST] = select(term > total[LARGEST], term, total[LARGEST])
    _settle(total)


@inline
def _update_total(s: KernelState, k: int, old: float, new: float) -> None:
    total = at(s.shared, TOTALS_AT + TOTAL_SIZE * k)
    total[LARGEST] = select(new > total[LARGEST], new, total[LARGEST])
    if rarely(_add(total, new - old)):
        add_up(s, k)
    if rarely(k < BOUNDED_TOTALS and not total[LOW] <= total[SUM] <= total[HIGH]):
        total[SLACK] = select(total[SLACK] < 0.5, 2.0 * total[SLACK] + _NARROWEST_INTERVAL, 1.0)
        s.is_stale = True


@inline
def open_intervals(s: KernelState) -> bool:
    """Centre each interval on its total, and say whether they all have no width."""
    are_exact = True
    for k in range(BOUNDED_TOTALS):
        total = at(s.shared, TOTALS_AT + TOTAL_SIZE * k)
        radius = total[SLACK] * abs(total[SUM])
        radius = select((total[SLACK] >= _NARROWEST_INTERVAL) & (radius < np.inf), radius, 0.0)
        total[LOW], total[HIGH] = total[SUM] - radius, total[SUM] + radius
        are_exact &= radius == 0.0
    return are_exact


@inline
def _edges(s: KernelState, k: int, is_reversed: bool) -> tuple[Integers, Indices, Floats, int]:
    """The edges that coupling `k` sums over, or their reverse: starts, far ends, weights and their step."""
    entry = at(s.coupling_table, 4 * k)
    is_incoming = (entry[0] != 0) != is_reversed
    weights = at(s.coupling_weights, select(is_incoming, entry[2], entry[1]))
    return (
        select(is_incoming, s.in_starts, s.out_starts),
        select(is_incoming, s.in_ends, s.out_ends),
        weights,
        entry[3],
    )


@subroutine
def gather(s: KernelState, i: int, k: int) -> None:
    """Add a coupling up from the centres and radii of the neighbours' intervals."""
    starts, ends, weights, step = _edges(s, k, False)
    coupling = at(s.cells, i * WIDTH + COUPLINGS_AT + COUPLING_SIZE * k)
    coupling[SUM] = coupling[PEAK] = spread = 0.0
    for e in range(starts[i], starts[i + 1]):
        row = at(s.cells, ends[e] * WIDTH)
        if BOUNDS_COUPLINGS:
            other = at(row, COUPLINGS_AT + COUPLING_SIZE * k)
            _add(coupling, weights[e * step] * other[CENTRE])
            spread += abs(weights[e * step]) * other[RADIUS]
        else:
            _add(coupling, weights[e * step] * row[TERMS_AT + TOTALS + k])
    if BOUNDS_COUPLINGS:
        coupling[SPREAD] = spread
    _settle(coupling)


@inline
def gather_exactly(s: KernelState, i: int, reaction: int) -> None:
    """Find the true value of each coupling that a reaction reads."""
    for read in range(s.read_starts[reaction], s.read_starts[reaction + 1]):
        k = s.read_couplings[read]
        starts, ends, weights, step = _edges(s, k, False)
        value = 0.0
        for e in range(starts[i], starts[i + 1]):
            value += weights[e * step] * s.cells[ends[e] * WIDTH + TERMS_AT + TOTALS + k]
        s.shared[EXACT_COUPLINGS_AT + k] = value


@inline
def _update_neighbours(s: KernelState, i: int, k: int, shift: float, widening: float) -> None:
    starts, ends, weights, step = _edges(s, k, True)
    for e in range(starts[i], starts[i + 1]):
        j = integer(ends[e])
        row = at(s.cells, j * WIDTH)
        other = at(row, COUPLINGS_AT + COUPLING_SIZE * k)
        if BOUNDS_COUPLINGS:
            other[SPREAD] = abs(other[SPREAD] + abs(weights[e * step]) * widening)
        if rarely(_add(other, weights[e * step] * shift)):
            gather(s, j, k)
        ensure_in_table(s, row, j)


@inline
def _update_coupling(s: KernelState, row: Floats, i: int, k: int, old: float, new: float) -> None:
    shift, widening = new - old, 0.0
    if BOUNDS_COUPLINGS:
        coupling = at(row, COUPLINGS_AT + COUPLING_SIZE * k)
        if abs(new - coupling[CENTRE]) <= coupling[RADIUS]:
            return
        radius = s.coupling_slack * abs(new)
        # An interval that the next step would leave only blurs the value.
        radius = select(abs(shift) < radius, radius, 0.0)
        shift, widening = new - coupling[CENTRE], radius - coupling[RADIUS]
        coupling[CENTRE], coupling[RADIUS] = new, radius
    elif new == old:
        return
    _update_neighbours(s, i, k, shift, widening)


@inline
def update_sums(s: KernelState, row: Floats, i: int) -> None:
    """Pass on a change in one location."""
    fresh, kept = scratch(TERMS), at(row, TERMS_AT)
    terms(s, row, fresh)
    if TOTALS:
        for k in range(TOTALS):
            old, kept[k] = kept[k], fresh[k]
            _update_total(s, k, old, fresh[k])
    if COUPLINGS and not (ACTIONS and s.by_individual):
        for k in range(TOTALS, TERMS):
            old, kept[k] = kept[k], fresh[k]
            _update_coupling(s, row, i, k - TOTALS, old, fresh[k])


@subroutine
def recount(s: KernelState) -> None:
    """Work out every total and coupling from the counts."""
    for i in range(s.size):
        row = at(s.cells, i * WIDTH)
        terms(s, row, at(row, TERMS_AT))
        if BOUNDS_COUPLINGS:
            for k in range(COUPLINGS):
                coupling = at(row, COUPLINGS_AT + COUPLING_SIZE * k)
                coupling[CENTRE], coupling[RADIUS] = row[TERMS_AT + TOTALS + k], 0.0
    if TOTALS:
        for k in range(TOTALS):
            add_up(s, k)
    if COUPLINGS:
        for i in range(s.size):
            for k in range(COUPLINGS):
                gather(s, i, k)
