"""The message for a rate that no method can use."""

from __future__ import annotations

import math

from slang.diagnostics import SolveError
from slang.network.records import Network, Reaction


def rate_error(network: Network, reaction: Reaction, rate: float, location: int, time: float) -> SolveError:
    """For a rate that is negative, infinite or not a number."""
    what = "not a number" if math.isnan(rate) else "infinite" if rate > 0 else f"negative ({rate:g})"
    message = f"the rate of `{reaction.name}` is {what}{network.locate(location)} at time {time:.6g}"
    return SolveError("E0501", message, reaction.span, "a rate must be finite, and 0 or more")
