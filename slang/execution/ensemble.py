"""Many runs of a stochastic method, summed up as they finish.

The runs are cut into blocks in a way that follows from the job alone, and the blocks are added in order.
So every bit of the result is the same on any number of threads, on a cluster, and after a resume.
"""

from __future__ import annotations

import math
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field

import numpy as np

from slang.diagnostics import Diagnostic, MethodError
from slang.execution.pool import in_order, part_of
from slang.execution.tally import Tally
from slang.methods.base import Job, Method, Monitor, Sampler
from slang.results.csv import number_text
from slang.results.plan import Solution

_MOST_BLOCKS = 1024
_MOST_KEPT_VALUES = 1_000_000_000
_VALUES_SORTED_AT_ONCE = 2_000_000


@dataclass(eq=False)
class _Runs:
    """What is kept of some runs in a row: their tally, their paths, or both."""

    tally: Tally | None = None
    paths: list[np.ndarray] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    notes: list[Diagnostic] = field(default_factory=list)

    def extend(self, later: _Runs) -> None:
        if later.tally is not None:
            self.tally = later.tally if self.tally is None else self.tally + later.tally
        self.paths += later.paths
        self.counts.update(later.counts)
        self.notes += [note for note in later.notes if note not in self.notes]


@dataclass(frozen=True, eq=False)
class _Blocks:
    """The task of simulating one block of runs."""

    sampler: Sampler
    runs: int
    keeps_tally: bool
    keeps_paths: bool

    @property
    def size(self) -> int:
        batch = self.sampler.batch_size
        return batch * math.ceil(self.runs / (batch * _MOST_BLOCKS))

    def __len__(self) -> int:
        return math.ceil(self.runs / self.size)

    def __call__(self, number: int, monitor: Monitor) -> _Runs:
        block = _Runs()
        end = min((number + 1) * self.size, self.runs)
        firsts = range(number * self.size, end, self.sampler.batch_size)
        for k, first in enumerate(firsts):
            part = part_of(monitor, k, len(firsts))
            batch = self.sampler.sample(first, min(firsts.step, end - first), part)
            tally = Tally.of(batch.values) if self.keeps_tally else None
            paths = [batch.values] if self.keeps_paths else []
            block.extend(_Runs(tally, paths, Counter(batch.counts), part.notes))
            part.progress(1.0)
        return block


def run_ensemble(method: Method, job: Job, by_run: bool, monitor: Monitor) -> Solution:
    assert method.sampler is not None
    runs, quantiles = job.options.runs or 1, job.options.quantiles
    keeps_tally = runs > 1 and not by_run
    keeps_paths = not keeps_tally or bool(quantiles)
    if keeps_paths:
        _check_size(runs, job)
    blocks = _Blocks(method.sampler(job, monitor), runs, keeps_tally, keeps_paths)
    done = _Runs()
    with closing(in_order(blocks, range(len(blocks)), job.options, monitor)) as outcomes:
        for block in outcomes:
            done.extend(block)
    for note in done.notes:
        monitor.note(note)
    stats = {"runs": runs} | {name: int(count) for name, count in done.counts.items()}
    if by_run:
        return Solution(_joined(done.paths), stats=stats)
    spreads = _quantiles(_joined(done.paths), quantiles) if quantiles else {}
    if done.tally is None:
        return Solution(done.paths[0][0], spreads, stats=stats)
    return Solution(done.tally.mean, {"sd": done.tally.sd, **spreads}, stats=stats)


def _check_size(runs: int, job: Job) -> None:
    values = runs * math.prod(job.plan.shape)
    if values > _MOST_KEPT_VALUES:
        raise MethodError(
            "E1110",
            f"keeping each of {runs:,} runs takes {values:,} values, and the limit is {_MOST_KEPT_VALUES:,}",
            hint="ask for fewer runs or output times, or do without `--quantiles` and `--by run`",
        )


def _joined(paths: list[np.ndarray]) -> np.ndarray:
    return paths[0] if len(paths) == 1 else np.concatenate(paths)


def _quantiles(paths: np.ndarray, levels: tuple[float, ...]) -> dict[str, np.ndarray]:
    """Sorts a slice at a time, which spares memory and lets Ctrl-C in."""
    flat = paths.reshape(len(paths), -1)
    found = np.empty((len(levels), flat.shape[1]))
    step = max(1, _VALUES_SORTED_AT_ONCE // len(paths))
    with np.errstate(all="ignore"):
        for first in range(0, flat.shape[1], step):
            found[:, first : first + step] = np.quantile(flat[:, first : first + step], levels, axis=0)
    return {f"q{number_text(q)}": row.reshape(paths.shape[1:]) for q, row in zip(levels, found, strict=True)}
