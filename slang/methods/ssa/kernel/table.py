"""The table of bounds, from which a location is drawn in constant time.

It is a flat list of entries, each of which names a location and stands for the same rate, `weight`. A
location's bound is exactly the sum of its entries, so a uniform slot picks it in proportion to that. A slot
in the padding after the entries is a rejected trial.

A location knows its bound, but not where its entries are. It gains entries as soon as its propensities
outgrow the bound, and loses one only when that is drawn, so nothing points into the table. A bound that leaps
gets a single heavy entry, of a power of two times the weight, so that no event costs more for being large.
Those are grouped by size, as in the composition and rejection of Slepoy, Thompson and Plimpton (2008).
"""

from __future__ import annotations

from slang.jit.functions import inline, subroutine
from slang.jit.intrinsics import select
from slang.jit.record import Floats
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState

UNKNOWN = -1
"""The location that follows the last light entry. It has a row, which nothing reads but its zeros."""
LEVELS = 40
"""Any more, and a location's bound would no longer be an exact sum."""
_MOST_LIGHT = 8
_MOST_PADDING = 128
_LIGHTEST_HEAVY = 2 * _MOST_LIGHT
_HEAVIEST = float(_LIGHTEST_HEAVY << (LEVELS - 1))


@inline
def fit_span(s: KernelState) -> None:
    """Fit the span to the entries, which ends any plan. A little padding lets more be added without that."""
    s.planned, s.slots[s.light] = 0, UNKNOWN
    s.light_span = s.light + select(s.light < _MOST_PADDING << 6, s.light >> 6, _MOST_PADDING)
    s.span = s.light_span + s.heavy
    s.mean_wait = 1.0 / (s.weight * s.span)


@subroutine
def add_entries(s: KernelState, i: int, bound: Floats, need: float) -> None:
    """Add entries until a location's `bound[0]` is at least `need`, or else ask for a rebuild."""
    s.active_blocks[i >> BLOCK_BITS] = 1
    s.edits += not s.is_stale
    missing = need - bound[0]
    if missing <= _MOST_LIGHT * s.weight:
        s.is_stale |= s.light + 2 * _MOST_LIGHT > s.capacity
        while bound[0] < need and not s.is_stale:
            s.slots[s.light] = i
            s.light += 1
            bound[0] += s.weight
        s.slots[s.light] = UNKNOWN
        if s.light <= s.light_span and not s.is_stale:
            return
    elif missing <= _HEAVIEST * s.weight and not s.is_stale:
        level = 0
        while (_LIGHTEST_HEAVY << level) * s.weight < missing:
            level += 1
        s.heavy_slots[level * s.heavy_capacity + s.heavy_counts[level]] = i
        s.heavy_counts[level] += 1
        s.is_stale = s.heavy_counts[level] == s.heavy_capacity
        s.heavy += _LIGHTEST_HEAVY << level
        bound[0] += (_LIGHTEST_HEAVY << level) * s.weight
    else:
        s.is_stale = True
    fit_span(s)


@inline
def find_heavy(s: KernelState, slot: int) -> tuple[int, int]:
    """The level of the heavy entry that lies so far into them, and its place in `heavy_slots`."""
    level = 0
    while slot >= s.heavy_counts[level] * (_LIGHTEST_HEAVY << level):
        slot -= s.heavy_counts[level] * (_LIGHTEST_HEAVY << level)
        level += 1
    return level, level * s.heavy_capacity + (slot >> level) // _LIGHTEST_HEAVY


@inline
def trim_heavy(s: KernelState, level: int, place: int, bound: Floats, need: float) -> None:
    """Remove a heavy entry if half of it would do. The location may then be short."""
    size = _LIGHTEST_HEAVY << level
    s.edits += 1
    if 2.0 * (bound[0] - need) >= size * s.weight:
        s.heavy_counts[level] -= 1
        s.heavy_slots[place] = s.heavy_slots[level * s.heavy_capacity + s.heavy_counts[level]]
        s.heavy -= size
        bound[0] -= size * s.weight
        fit_span(s)
