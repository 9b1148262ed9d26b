"""Tau-leaping and binomial steps.

The exact run of the states has nearly 900 million events, so it is made once, between two timings of `tau`.
"""

from __future__ import annotations

import runpy
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import slang
from benchmarks.harness import ROOT, Row, alternate, cpu_seconds

SHARED = ROOT.parent / "shared"
US_STATES = SHARED / "models" / "us_states.sir"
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
KERNEL = """
space graph("{edges}")
agent S = (infect, 0.5 * (I + sum(edge.weight * nb.I)) / 1e5).I
agent I = (recover, 0.2).R
agent R
init S[1e5]
init I[20] where index == 0
"""
RUNS = 10


def rows() -> Iterator[Row]:
    if SHARED.exists():
        yield from _towns()
        yield from _ages()
    yield _all_pairs()
    yield _states()


def _timer(model: slang.Model, method: str, runs: int, **options: object) -> Callable[[], float]:
    """Of one run."""
    run = partial(model.run, method, runs=runs, seed=1, threads=1, **options)
    run()
    return lambda: cpu_seconds(run) / runs


def _towns() -> Iterator[Row]:
    model = slang.load(SHARED / "models" / "wave_towns.sir")
    for people in (100, 1000):
        timers = (_timer(model, method, 40, until=150, params={"n": people}) for method in ("tau", "ssa"))
        leaped, exact = alternate(*timers)
        figures = f"{leaped * 1e3:.1f} ms a run; `ssa` {exact * 1e3:.1f} ms"
        name = f"a wave over 144 towns of {people:,}, against `ssa`"
        yield Row(name, leaped / exact, 1.5, figures, at_most=True)
    splitting = runpy.run_path(str(SHARED / "baseline" / "splitting.py"))["seconds_a_run"]
    large = {"params": {"n": 10_000}}
    leaped, split = alternate(_timer(model, "tau", 20, until=150, **large), partial(splitting, 10_000, 20))
    exact = np.genfromtxt(SHARED / "reference" / "wave_towns_10000.ssa.csv", delimiter=",", names=True)
    result = model.run("tau", times=exact["time"], runs=600, seed=1, **large)
    error = max(abs(result[name] - exact[name]).max() / exact[name].max() for name in "SIR")
    assert error < 0.01
    figures = f"{leaped * 1e3:.1f} ms a run, within {error:.1%} of `ssa`; splitting {split * 1e3:.1f} ms"
    yield Row(
        "the same in towns of 10,000, against splitting by hand", leaped / split, 2, figures, at_most=True
    )


def _ages() -> Iterator[Row]:
    from benchmarks import peer_us_ages

    model = slang.load(SHARED / "models" / "us_ages.sir")
    timers = _timer(model, "tau", 1, until=200), _timer(model, "binomial", 1, until=200, step=0.25)
    *own, by_hand = alternate(*timers, partial(cpu_seconds, peer_us_ages.binomial))
    for method, seconds, target in zip(("tau", "binomial"), own, (3, 0.5), strict=True):
        name = f"`{method}` on `us_ages.sir` to 200, against binomial steps in NumPy"
        yield Row(name, seconds / by_hand, target, f"{seconds:.2f} s; NumPy {by_hand:.2f} s", at_most=True)


def _all_pairs() -> Row:
    timers = []
    with tempfile.TemporaryDirectory() as folder:
        for places in (400, 200):
            points = np.random.default_rng(1).random(places * 2).view(complex) * places**0.5
            first, second = np.triu_indices(places, 1)
            weights = 0.002 / (1 + abs(points[first] - points[second]) ** 2)
            edges = Path(folder) / f"{places}.csv"
            table = np.column_stack([first, second, weights])
            np.savetxt(edges, table, "%d,%d,%g", header="from,to,weight", comments="")
            timers.append(_timer(slang.parse(KERNEL.format(edges=edges)), "tau", 3, until=150))
    more, fewer = alternate(*timers)
    name = "a distance kernel over all pairs, 400 places against 200"
    return Row(name, more / fewer, 4.5, f"{more:.2f} s; {fewer:.2f} s", at_most=True)


def _states() -> Row:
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
    return Row(f"{name} to day 300, against `ssa`", exact / leaped, 200, figures)
