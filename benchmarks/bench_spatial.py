"""Exact simulation in space.

Slang's time is that of the whole of `Model.run`, with 101 output times. The C baseline is `grid_sir.c`, built
with `-O3 -march=native`. Smoldyn's time leaves out reading its model.
"""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import slang
from benchmarks.harness import MODELS, Row, alternate, cpu_seconds, peak_bytes, process_seconds, run_peer

HERE = Path(__file__).parent
SIR = (MODELS / "sir_30x30.sir").read_text()
STANDARD_ARGUMENTS = "von_neumann", 30, 10, 0.001, 0.2, 0.05, 0.05

PREDATORS = """
    space grid(30, 30, neighbours = moore)
    agent Prey = (breed, 1).(Prey || Prey) + eat?.nil + (move, 0.1).Prey@nb
    agent Predator = (eat!, 0.02).(Predator || Predator) + (die, 1).nil + (move, 0.1).Predator@nb
    init Prey[50] || Predator[40]
"""
SCALE_FREE = """
    space barabasi_albert(1000, 2)
    param size = min(10 * (degree / 2)^3, 100_000)
    let N = S + I
    agent I = (recover, 0.25).S {moves}
    init S[round(size)]
    init S -> I with probability 0.1
"""
MOVING = SCALE_FREE.format(moves="+ (move, 0.05 / degree).I@nb")
MOVING += "agent S = (infect, 0.5 * I / N).I + (move, 0.05 / degree).S@nb"
VISITING = SCALE_FREE.format(moves="")
VISITING += "agent S = (infect, 0.4 * I / N + 0.1 * sum(nb.I / nb.N) / degree).I"
WAVE = """
    agent S = infect?.I
    agent I = (infect!, 0.01).I + (recover, 0.2).R + (move, 0.2).I@nb
    agent R
    init S[100]
    init I[10] where row == floor(rows / 2) and col == floor(cols / 2)
    observe reached = R > 0
"""
SEASONAL = SIR.replace("c = 0.001", "c = 0.001 * (1 + 0.5 * cos(2 * pi * t / 10))")


class Workload:
    """Calling it gives the seconds for an event."""

    def __init__(self, text: str, space: str | None = None, **options: Any) -> None:
        self._model, self._options = slang.parse(text, space), {"seed": 1, "threads": 1, **options}
        self.result = self._model.run(**self._options)
        self.events = self.result.stats["events"]

    def __call__(self) -> float:
        return cpu_seconds(lambda: self._model.run(**self._options)) / self.events


def rows() -> Iterator[Row]:
    standard = Workload(SIR, runs=10)
    with tempfile.TemporaryDirectory() as folder:
        baseline = Path(folder) / "grid_sir"
        subprocess.run(["cc", "-O3", "-march=native", HERE / "grid_sir.c", "-o", baseline, "-lm"], check=True)
        yield from _against_peers(baseline, standard)
        c_side = _c_baseline(baseline, standard, 30, *STANDARD_ARGUMENTS, 3)
        towns = "SIS on a scale-free graph, populations from 10 to 100,000"
        for name, workload, target in (
            ("Predator-prey on a Moore grid", Workload(PREDATORS, until=20), 3),
            (f"{towns}, with movement", Workload(MOVING, until=10), 3),
            (f"{towns}, with infection over edges", Workload(VISITING, until=10), 3),
            ("SIR on 1000 x 1000, to time 2", Workload(SIR, "grid(1000, 1000)", until=2), 2),
        ):
            yield _compared(name, workload, "the C baseline on 30 x 30", c_side, target, rounds=5)
    seasonal, constant = alternate(Workload(SEASONAL, runs=10), standard)
    figures = f"{seasonal * 1e9:.1f} and {constant * 1e9:.1f} ns an event"
    yield Row(
        "Cost of an event, seasonal against constant `sir_30x30`", seasonal / constant, 1.5, figures, True
    )
    yield _memory()
    yield _wave()
    yield from _start_up()


def _against_peers(baseline: Path, standard: Workload) -> Iterator[Row]:
    for side, ours, runs in ((30, standard, 3), (100, Workload(SIR, "grid(100, 100)"), 1)):
        name = f"`sir_30x30` on {side} x {side}"
        c_side = _c_baseline(baseline, ours, side, *STANDARD_ARGUMENTS, runs)
        yield _compared(name, ours, "the C baseline", c_side, 8, rounds=9)
        yield _compared(name, ours, "Smoldyn 2.74", _smoldyn(ours, side), 30, rounds=3 if side == 30 else 1)
    small = Workload((MODELS / "sir_12x12.sir").read_text(), runs=500)
    c_side = _c_baseline(baseline, small, 12, "full", 49, 1, 0.011, 0.1, 1e-5, 1e-5, 200)
    yield _compared("`sir_12x12`", small, "the C baseline", c_side, 3, rounds=5)


def _c_baseline(program: Path, ours: Workload, *arguments: object) -> Callable[[], float]:
    def side() -> float:
        done = subprocess.run([program, *map(str, arguments)], capture_output=True, text=True, check=True)
        figures = {name: float(value) for name, value in (part.split("=") for part in done.stderr.split())}
        susceptible = float(done.stdout.splitlines()[-1].split(",")[1])
        assert abs(susceptible - ours.result["S"][-1]) < 0.5, "the baseline ends elsewhere"
        assert abs(figures["events_per_run"] * ours.result.stats["runs"] / ours.events - 1) < 0.02
        return figures["ns_per_event"] * 1e-9

    return side


def _smoldyn(ours: Workload, side: int) -> Callable[[], float]:
    def run() -> float:
        seconds, susceptible = run_peer(["smoldyn==2.74"], HERE / "peer_smoldyn.py", side, 100)
        assert abs(susceptible - ours.result["S"][-1]) < 0.3, "Smoldyn ends elsewhere"
        return seconds * ours.result.stats["runs"] / ours.events

    return run


def _compared(
    name: str, ours: Workload, peer: str, side: Callable[[], float], target: float, rounds: int
) -> Row:
    own, theirs = alternate(ours, side, rounds=rounds)
    figures = f"{own * 1e9:.1f} ns an event, against {theirs * 1e9:,.0f}"
    return Row(f"{name}, against {peer}", theirs / own, target, figures)


def _memory() -> Row:
    script = "import slang; slang.parse({!r}, 'grid({side}, {side})').run(until=0.5, seed=1, threads=1)"
    large, small = (peak_bytes(script.format(SIR, side=side)) for side in (1000, 3))
    figures = f"{large / 1e6:.0f} MB in all, and {small / 1e6:.0f} MB on 3 x 3"
    return Row(
        "Peak memory a location, SIR on 1000 x 1000", (large - small) / 1e6, 200, figures, True, " bytes"
    )


def _wave() -> Row:
    large, small = (Workload(WAVE, f"grid({side}, {side})", until=76, runs=4) for side in (1000, 160))
    far, near = alternate(large, small, rounds=3)
    reached = f"{large.result['reached'][-1]:.1%}"
    figures = f"it reaches {reached} of the cells; {far * 1e9:.1f} and {near * 1e9:.1f} ns an event"
    return Row(
        "Cost of one wave on 1000 x 1000, against 160 x 160 (39 times fewer cells)",
        far / near,
        2,
        figures,
        True,
    )


def _start_up() -> Iterator[Row]:
    def run(model: Path, cache: str | None = None) -> float:
        return process_seconds("-m", "slang", "run", model, "--seed", 1, cache=cache)

    def first() -> float:
        with tempfile.TemporaryDirectory() as empty:
            return run(model, empty)

    def edited() -> float:
        """The edit adds an agent and a rule, to a model that has been run."""
        with tempfile.TemporaryDirectory() as folder:
            run(model, folder)
            changed = Path(folder) / "edited.sir"
            changed.write_text(model.read_text() + "agent D\nrule die: I -> D rate 0.01 * I * (1 + cos(t))\n")
            return run(changed, folder)

    model = MODELS / "sir_12x12.sir"
    run(model)
    *times, floor = alternate(
        partial(run, model), edited, first, partial(process_seconds, "-c", "import numba")
    )
    for name, seconds, target in zip(
        ("unedited", "just edited", "the first time"), times, (3, 6, 12), strict=True
    ):
        workload = f"`slang run sir_12x12.sir`, whole process, {name}, against `import numba`"
        yield Row(workload, seconds / floor, target, f"{seconds:.2f} s, against {floor:.2f}", True)
