"""The fluid methods on large grids.

py-pde runs explicit Euler at its largest stable step, which is quicker than its adaptive steps. Errors are
the largest gap in any column, relative to that column's largest value, to a run at a tolerance of 1e-9.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import slang
from benchmarks.harness import (
    MODELS,
    Row,
    alternate,
    cpu_seconds,
    peak_bytes,
    peer_python,
    process_seconds,
    run_peer,
)

PEER = ["py-pde==0.59.0"]
PATH = MODELS / "predator_prey.sir"
MODEL = slang.load(PATH)


def solve(method: str, cells: int, **options: float) -> np.ndarray:
    result = MODEL.run(method, until=10, every=0.5, params={"n": cells}, **options)
    return np.array([result[column] for column in ("Prey", "Predator", "patchiness")]).T


def seconds(method: str, cells: int) -> float:
    return cpu_seconds(partial(solve, method, cells))


def cold_seconds(method: str) -> float:
    options = ["--method", method, "--until", "10", "--every", "0.5", "--set", "n=256"]
    with tempfile.TemporaryDirectory() as cache:
        return process_seconds("-m", "slang", "run", PATH, *options, cache=cache)


def rows() -> Iterator[Row]:
    exact = solve("ode", 256, rtol=1e-9)

    def error(values: np.ndarray) -> float:
        return float((np.abs(values - exact) / exact.max(axis=0)).max())

    peer_python(PEER)
    # The peer takes too long to repeat, so its one run goes between ours.
    times = {method: [seconds(method, 256) for _ in range(3)] for method in ("ode", "pde")}
    peer = run_peer(PEER, Path(__file__).with_name("peer_py_pde.py"))
    for method, before in times.items():
        ours = float(np.median([*before, *(seconds(method, 256) for _ in range(3))]))
        figures = (
            f"{ours:.2f} s with error {error(solve(method, 256)):.0e}, "
            f"against {peer['seconds']:.1f} s with error {error(np.array(peer['values'])):.0e}"
        )
        yield Row(f"`{method}`, predator_prey 256 x 256, against py-pde", peer["seconds"] / ours, 10, figures)
        cold = cold_seconds(method)
        figures = f"{cold:.1f} s against {peer['whole']:.0f} s"
        yield Row(f"`{method}`, the same from a cold start", peer["whole"] / cold, 5, figures)
    small, large = alternate(partial(seconds, "pde", 64), partial(seconds, "pde", 1024), rounds=3)
    figures = f"{large:.2f} s against {small:.2f} s"
    yield Row("`pde`, 1024 x 1024 against 64 x 64", large / small, 2, figures, at_most=True)
    yield _million_cells()


def _million_cells() -> Row:
    script = f"import slang; slang.load({str(PATH)!r}).run('ode', until=10, params={{'n': 1000}})"
    peaks: list[int] = []
    spent = cpu_seconds(lambda: peaks.append(peak_bytes(script)))
    return Row(
        "`ode`, memory on 1000 x 1000", peaks[0] / 1e9, 2, f"in {spent:.0f} s", at_most=True, unit=" GB"
    )
