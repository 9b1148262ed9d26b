"""Events under `ssa`, and runs in pieces.

The cost of an event is the time that it adds to a run, over that of one of the run's jumps. A piece is a day
of one of 2,000 runs, as a particle filter asks for it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

import slang
from benchmarks.harness import Row, alternate, cpu_seconds
from slang.engine.job import Job
from slang.engine.options import Options
from slang.methods import ssa
from slang.results.layout import Layout

QUEUE = """
    space {space}
    param k = 1
    agent X, Events
    rule arrive: nil -> X rate 10 * k
    rule leave:  X -> nil rate X
    init X[10]
"""
SCHOOL = """
    param beta = {beta}
    agent S = infect?.I
    agent I = (infect!, beta / 763).I + (recover, 0.5).R
    agent R, D
    init S[762] || I[1]
"""
PARTICLES, DAYS = 2000, 14


def rows() -> Iterator[Row]:
    for name, space, until, event in (
        ("an `at` that sets a parameter, in one location", "line(1)", 1e4, "at 0 every 0.05: k = 1, {}"),
        (
            "a `when` that draws, on 30 x 30",
            "grid(30, 30)",
            50,
            "when X > 10: X -> nil with probability 0.01, {}",
        ),
        ("an `at` that changes all of 30 x 30", "grid(30, 30)", 50, "at 0 every 0.05: k = 1, {}"),
    ):
        yield _event(name, QUEUE.format(space=space), until, event.format("Events = Events + 1"))
    daily = SCHOOL.format(beta=1.5) + "at 1 every 1: R -> D with probability 0.5"
    yield _pieces("an event each day", daily)
    yield _pieces("a rate that reads the time", SCHOOL.format(beta="1.5 * (1 + 0.1 * cos(t))"))


def _event(name: str, text: str, until: float, event: str) -> Row:
    options = {"until": until, "every": until, "seed": 1, "total": not event.startswith("at")}
    model, rare = slang.parse(text + event), slang.parse(f"{text}at 0: k = 1")
    result, jumps = model.run(**options), rare.run(**options).stats["events"]
    busy, calm = alternate(
        *(lambda each=each: cpu_seconds(lambda: each.run(**options)) for each in (model, rare))
    )
    jump = calm / jumps
    cost = (busy - jump * result.stats["events"]) / result["Events"][-1]
    return Row(name, cost / jump, 1000, f"{cost * 1e9:,.0f} ns; a jump {jump * 1e9:.0f} ns", True, " jumps")


def _pieces(name: str, text: str) -> Row:
    network = slang.parse(text).network
    assert ssa.METHOD.engine is not None
    engine = ssa.METHOD.engine(
        Job(network, Layout(network, np.array([0.0, DAYS]), (), False).plan, Options())
    )

    def side(pieces: np.ndarray) -> Callable[[], float]:
        def run() -> None:
            states = engine.start([network] * PARTICLES, seed=1)
            for times in pieces:
                engine.record(states, times)

        return lambda: cpu_seconds(run) / (PARTICLES * DAYS)

    days = np.arange(1.0, DAYS + 1)
    daily, whole = alternate(side(days[:, None]), side(days[None, :]))
    figures = f"{daily * 1e9:,.0f} ns a day, against {whole * 1e9:,.0f}"
    return Row(
        f"SIR of 763 with {name}, a day at a time, against all at once", daily / whole, 2, figures, True
    )
