"""How large a space may be."""

from __future__ import annotations

from slang.diagnostics import DataError, Span

MOST_LOCATIONS = 25_000_000
MOST_EDGES = 200_000_000
"""An undirected edge counts twice."""
MOST_IN_ALL_PAIRS = 10_000
MOST_CELLS = 100_000_000
"""Of a raster, with its holes."""
MOST_IN_A_WINDOW = 1001**2
"""Cells in the square that a `radius` reaches across."""
MOST_REGIONS = 1_000_000
MOST_VERTICES = 30_000_000


def check_size(locations: float, edges: float, span: Span | None, hint: str | None = None) -> None:
    check_count("this space", locations, MOST_LOCATIONS, "locations", span, hint)
    check_count("this space", edges, MOST_EDGES, "edges", span, hint)


def check_all_pairs(locations: int, span: Span | None, hint: str) -> None:
    check_count("this space", locations, MOST_IN_ALL_PAIRS, "locations with a value on each pair", span, hint)


def check_cells(name: str, cells: int, span: Span | None) -> None:
    check_count(f"`{name}`", cells, MOST_CELLS, "cells", span, "crop it, or make its cells larger")


def check_count(
    subject: str, count: float, limit: int, what: str, span: Span | None, hint: str | None = None
) -> None:
    if count > limit:
        shown = f"{count:,.0f}" if count < 1e15 else f"{count:.3g}"
        raise DataError("E0403", f"{subject} has {shown} {what}, and the limit is {limit:,}", span, hint)
