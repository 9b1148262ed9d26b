"""The table of tickets: a flat list of their holders.

A location knows only how much it holds. It is dealt more as soon as its rate outgrows that, and gives one
back when it is drawn and has one to spare, so nothing points into the table. A rate that leaps gets a single
heavy ticket, whose weight is a power of two, so that no event costs more for being large.
"""

from __future__ import annotations

from slang.codegen.jit import inline, subroutine
from slang.codegen.structs import Floats
from slang.methods.ssa.kernel.machine import BLOCK_BITS, Machine

LEVELS = 32
_MOST_LIGHT = 8
_LIGHTEST_HEAVY = 2 * _MOST_LIGHT
_HEAVIEST = float(_LIGHTEST_HEAVY << (LEVELS - 1))


@inline
def retime(m: Machine) -> None:
    """Blanks round the table's length, so that it seldom changes and a later draw can be foreseen."""
    m.light_span = (m.light + m.rounding) & ~m.rounding
    m.span = m.light_span + m.heavy
    m.mean_wait = m.per_weight / m.span


@subroutine
def deal(m: Machine, i: int, held: Floats, need: float) -> None:
    """Bring `held[0]` up to `need`, or else ask for a sweep."""
    m.awake[i >> BLOCK_BITS] = 1
    m.churn += 1
    missing = need - held[0]
    if missing <= _MOST_LIGHT:
        m.is_stale |= m.light + 2 * _MOST_LIGHT > m.capacity
        while held[0] < need and not m.is_stale:
            m.slots[m.light] = i
            m.light += 1
            held[0] += 1.0
    elif missing <= _HEAVIEST and not m.is_stale:
        level = 0
        while _LIGHTEST_HEAVY << level < missing:
            level += 1
        m.heavy_slots[level * m.heavy_capacity + m.heavy_counts[level]] = i
        m.heavy_counts[level] += 1
        m.is_stale = m.heavy_counts[level] == m.heavy_capacity
        m.heavy += _LIGHTEST_HEAVY << level
        held[0] += _LIGHTEST_HEAVY << level
    else:
        m.is_stale = True
    retime(m)


@inline
def give_back(m: Machine, slot: int, held: Floats) -> None:
    m.light -= 1
    m.slots[slot] = m.slots[m.light]
    held[0] -= 1.0
    m.churn += 1
    retime(m)


@subroutine
def heavy_holder(m: Machine, slot: int) -> int:
    """Who holds a place beyond the light tickets, or -1 for a blank."""
    slot -= m.light_span
    if slot < 0:
        return -1
    level = 0
    while slot >= m.heavy_counts[level] * (_LIGHTEST_HEAVY << level):
        slot -= m.heavy_counts[level] * (_LIGHTEST_HEAVY << level)
        level += 1
    m.drawn_level = level
    m.drawn_slot = level * m.heavy_capacity + (slot >> level) // _LIGHTEST_HEAVY
    m.churn += 1
    return m.heavy_slots[m.drawn_slot]


@subroutine
def trim_heavy(m: Machine, held: Floats, need: float) -> None:
    """Take back the heavy ticket just drawn if half of it would do. The holder may then be short."""
    level = m.drawn_level
    weight = _LIGHTEST_HEAVY << level
    if 2.0 * (held[0] - need) >= weight:
        m.heavy_counts[level] -= 1
        m.heavy_slots[m.drawn_slot] = m.heavy_slots[level * m.heavy_capacity + m.heavy_counts[level]]
        m.heavy -= weight
        held[0] -= weight
        retime(m)
