"""The messages for what stops a run under any method."""

from __future__ import annotations

import math

from slang.diagnostics import SolveError, Span
from slang.network.records import Network, Reaction
from slang.network.signed import Overdraft

RATE_HINT = "a rate must be finite, and 0 or more"


def rate_error(network: Network, reaction: Reaction, rate: float, location: int, time: float) -> SolveError:
    """For a rate that is negative, infinite or not a number."""
    if isinstance(reaction, Overdraft) and not math.isnan(rate):
        place = network.locate(location)
        message = f"`{reaction.name}` would take `{reaction.agent}` below 0{place} at time {time:.6g}"
        hint = f"only `ode` follows it there; without `signed`, this stops when `{reaction.agent}` runs out"
        return SolveError("E0506", message, reaction.span, hint)
    what = "not a number" if math.isnan(rate) else "infinite" if rate > 0 else f"negative ({rate:g})"
    message = f"the rate of `{reaction.name}` is {what}{network.locate(location)} at time {time:.6g}"
    return SolveError("E0501", message, reaction.span, RATE_HINT)


def cascade_error(span: Span, time: float | None = None) -> SolveError:
    """For events that never come to rest."""
    message = "events set each other off for ever" + ("" if time is None else f" at time {time:.6g}")
    return SolveError("E0504", message, span, "add `once`, or leave a gap between the thresholds")
