"""Keeps rounding in an event from setting off the `when` that it answers.

That condition stands on its threshold. An event that only moves amounts within a total can round the total
back across it, and the condition would then turn true a second time.
"""

from __future__ import annotations

from collections.abc import Mapping

from slang.network.expressions import Expr

_ROUNDING = 1e-13


def held(total: Expr, value: float, before_event: Mapping[Expr, float]) -> float:
    """The value from before the last event, until the total has moved by more than rounding."""
    before = before_event.get(total, value)
    return before if abs(value - before) <= _ROUNDING * abs(before) else value
