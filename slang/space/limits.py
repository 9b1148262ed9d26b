"""How large a space may be."""

from __future__ import annotations

from slang.diagnostics import DataError, Span

MOST_LOCATIONS = 25_000_000
MOST_EDGES = 200_000_000
"""An undirected edge counts twice."""


def check_size(locations: float, edges: float, span: Span | None) -> None:
    for count, limit, what in ((locations, MOST_LOCATIONS, "locations"), (edges, MOST_EDGES, "edges")):
        if count > limit:
            shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
            raise DataError("E0403", f"this space has {shown} {what}, and the limit is {limit:,}", span)
