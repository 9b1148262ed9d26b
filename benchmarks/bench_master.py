"""The local master equation, and the hybrid method.

The larger graphs keep the total rate of movement of `sir_12x12`, so that each location behaves the same.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import slang
from benchmarks.harness import MODELS, Row, alternate, cpu_seconds

MOVEMENT = 143 * 0.00001
EXACT_RUNS = 500
HYBRID_RUNS = 100


def timer(locations: int, method: str, **options: Any) -> Callable[[], float]:
    """Times one call, after a short one that compiles."""
    space = "grid(12, 12, neighbours = full)" if locations == 144 else f"complete({locations})"
    model = slang.load(MODELS / "sir_12x12.sir", space=space)
    options["params"] = {"m": MOVEMENT / (locations - 1)}
    model.run(method, until=1, **options)
    return lambda: cpu_seconds(lambda: model.run(method, **options))


def rows() -> Iterator[Row]:
    exact, small, large = alternate(
        timer(144, "ssa", runs=EXACT_RUNS, seed=1, threads=1),
        timer(144, "master"),
        timer(1_000_000, "master"),
    )
    one_run = exact / EXACT_RUNS
    for name, seconds in ("`sir_12x12`", small), ("a million locations", large):
        figures = f"{seconds * 1e3:.0f} ms; an exact run {one_run * 1e3:.2f} ms"
        workload = f"`master` on {name}, in exact runs of `sir_12x12`"
        yield Row(workload, seconds / one_run, 500, figures, at_most=True, unit=" runs")
    exact, hybrid = alternate(
        timer(100_000, "ssa", runs=2, seed=1, threads=1),
        timer(100_000, "hybrid", focus="index < 9", runs=HYBRID_RUNS, seed=1, threads=1),
        rounds=3,
    )
    exact, hybrid = exact / 2, hybrid / HYBRID_RUNS
    figures = f"{hybrid * 1e3:.1f} ms a run; `ssa` {exact * 1e3:.0f} ms, timed over 2 runs"
    yield Row(
        f"{HYBRID_RUNS} `hybrid` runs, 9 of 100,000 locations in focus, against `ssa`",
        exact / hybrid,
        20,
        figures,
    )
