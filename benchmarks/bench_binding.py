"""A new value for each run

The whole of `Model.run`, with a new parameter value and a new seed in each call. The peer is SciPy's `odeint`
on a plain Python function.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.integrate import odeint

import slang
from benchmarks.harness import Row, alternate, cpu_seconds

CALLS = 500


def rows() -> Iterator[Row]:
    model, times, calls = slang.load("std:sir"), np.linspace(0, 100, 101), itertools.count()

    def sir(y: np.ndarray, t: float, beta: float, gamma: float) -> list[float]:
        S, I, R = y
        infections = beta * S * I / (S + I + R)
        return [-infections, infections - gamma * I, gamma * I]

    def ours(method: str) -> np.ndarray:
        call = next(calls)
        seed = {"seed": call} if method == "ssa" else {}
        return model.run(method, params={"beta": 0.3 + 1e-12 * call}, **seed)["R"]

    def theirs() -> np.ndarray:
        return odeint(sir, [990.0, 10.0, 0.0], times, args=(0.3 + 1e-12 * next(calls), 0.1))[:, 2]

    def milliseconds(side: Callable[[], np.ndarray]) -> float:
        return 1000 * cpu_seconds(lambda: [side() for _ in range(CALLS)]) / CALLS

    assert abs(np.mean([ours("ssa")[-1] for _ in range(CALLS)]) / theirs()[-1] - 1) < 0.01
    assert np.allclose(ours("ode"), theirs(), rtol=1e-6)
    for method, target in (("ssa", 2), ("ode", 1)):
        run, solve = alternate(partial(milliseconds, partial(ours, method)), partial(milliseconds, theirs))
        figures = f"{run:.2f} ms; `odeint` {solve:.2f} ms"
        yield Row(f"`{method}` on `std:sir`, against `odeint`", run / solve, target, figures, at_most=True)
