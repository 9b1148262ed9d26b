"""Tau-leaping.

The exact run has nearly 900 million events, so it is made once, between two timings of `tau`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import slang
from benchmarks.harness import ROOT, Row, cpu_seconds

US_STATES = ROOT.parent / "shared" / "models" / "us_states.sir"
MADE_UP_STATES = """
space complete(51)
let N = S + E + I + R
agent S = (infect, 0.5 * (0.99 * I / N + 0.01 * sum(nb.I / nb.N) / degree)).E
agent E = (onset, 1 / 3).I
agent I = (recover, 1 / 5).R
agent R
init S[250_000 * (1 + index)]
init S -> I with count 20 where index == 0
"""
RUNS = 10


def rows() -> Iterator[Row]:
    """`us_states.sir` needs census data that is not shipped. Without it, a made-up country stands in."""
    name = "`us_states.sir`" if US_STATES.exists() else "SEIR in 51 made-up states"
    model = slang.load(US_STATES) if US_STATES.exists() else slang.parse(MADE_UP_STATES)
    results = {}

    def seconds(method: str, runs: int) -> float:
        def run() -> None:
            results[method] = model.run(method, until=300, runs=runs, seed=1, threads=1)

        model.run(method, until=1, seed=1)
        return cpu_seconds(run) / runs

    before, exact, after = seconds("tau", RUNS), seconds("ssa", 1), seconds("tau", RUNS)
    np.testing.assert_allclose(results["tau"]["R"][-1], results["ssa"]["R"][-1], rtol=0.001)
    leaped, steps = (before + after) / 2, results["tau"].stats["steps"] / RUNS
    figures = f"{leaped:.3f} s a run in {steps:,.0f} steps; `ssa` {exact:.1f} s"
    yield Row(f"{name} to day 300, against `ssa`", exact / leaped, 200, figures)
