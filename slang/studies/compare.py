"""Runs approximate methods beside a reference solution, and measures how far off each is."""

from __future__ import annotations

import math
import secrets
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from slang.diagnostics import SlangError, UsageError
from slang.engine.job import Monitor
from slang.execution.request import Request, make_request
from slang.execution.run import run
from slang.lowering import Program
from slang.methods.table import METHODS
from slang.results.result import Result
from slang.studies.candidates import Candidate, is_in_shares, parse_candidates, usual_candidates
from slang.studies.comparison import Comparison, Row

_FOR_ALL = ("until", "every", "times", "params", "total")
_EVENTS_TO_SPEND = 100_000_000
_RUN_COUNTS = (10, 20, 50, 100, 200, 500, 1000, 2000)
_LEAST_PATIENCE = 30.0
"""In seconds. A method that nobody named is stopped after this, or after twice the reference's time."""


class _OutOfTime(Exception):
    pass


def compare(
    program: Program,
    methods: str | Sequence[str] | None,
    against: str | None,
    keywords: Mapping[str, Any],
    monitor: Monitor,
) -> Comparison:
    given = {name: value for name, value in keywords.items() if not _is_unset(value)}
    for_all = {name: value for name, value in given.items() if name in _FOR_ALL}
    shared = {name: value for name, value in given.items() if name not in _FOR_ALL}
    network = program.lower(make_request("ode", for_all, program.calendar).params)
    in_shares = against is None and is_in_shares(network)
    reference, *others = parse_candidates(against or ("ode" if in_shares else "ssa"))
    if others:
        raise UsageError(
            "E1301", "a comparison has one reference solution", hint="name one method in `against`"
        )
    candidates = (
        usual_candidates(network, reference, shared) if methods is None else parse_candidates(methods)
    )
    _check_all_used(shared, [reference, *candidates], in_shares)

    runner = _Runner(
        program, for_all, {"seed": secrets.randbelow(2**31)} | shared, monitor, len(candidates) + 1
    )
    for candidate in (reference, *candidates):
        runner.request(candidate)  # a wrong option should not wait for the reference
    if shared.get("runs") == 1:
        raise UsageError("E1301", "one run can't tell its own noise", hint="compare with 2 runs or more")
    if "runs" not in shared:
        runner.shared["runs"] = runner.affordable_runs(reference) if reference.method.sampler else 100
    standard = runner.trial(reference, math.inf)
    if reference.method.sampler:  # Its noise and theirs must be independent.
        runner.shared["seed"] = (runner.shared["seed"] + 1) % 2**64
    patience = max(_LEAST_PATIENCE, 2 * standard.seconds) if methods is None else math.inf
    trials = [runner.attempt(candidate, patience) for candidate in candidates]
    why = "the model is in shares of a population, which exact simulation would round" if in_shares else ""
    return Comparison.of(standard, trials, why)


def _is_unset(value: Any) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _check_all_used(shared: Mapping[str, Any], candidates: Sequence[Candidate], in_shares: bool) -> None:
    # Whoever gives `runs` or `seed` can't know yet that the reference will turn out to be `ode`.
    used = {"runs", "seed", "threads"} if in_shares else set()
    used = used.union(*(candidate.method.options for candidate in candidates))
    used -= {"quantiles", "checkpoint", "sensitivities"}
    for name in shared.keys() - used:
        readers = [method.name for method in METHODS.values() if name in method.options]
        hint = f"it is for {', '.join(readers)}" if readers else "leave it out"
        raise UsageError("E1303", f"this comparison has no use for `{name}`", hint=hint)


@dataclass
class _Runner:
    program: Program
    for_all: Mapping[str, Any]
    shared: dict[str, Any]
    monitor: Monitor
    stages: int
    stage: int = 0

    def request(self, candidate: Candidate) -> Request:
        return make_request(
            candidate.method.name, {**self.for_all, **candidate.keywords(self.shared)}, self.program.calendar
        )

    def affordable_runs(self, candidate: Candidate) -> int:
        """As many as a few seconds buy. It counts events, not seconds, so a seed gives the same table."""
        request = self.request(candidate)
        pilot = self._run(request.with_options(runs=4, cluster=None), math.inf)
        network = self.program.lower(request.params)
        work = pilot.stats.get("events", 0) / 4 + network.space.size * len(network.species)
        return max((runs for runs in _RUN_COUNTS if runs * work <= _EVENTS_TO_SPEND), default=_RUN_COUNTS[0])

    def attempt(self, candidate: Candidate, patience: float) -> Row:
        began = time.perf_counter()
        try:
            return self.trial(candidate, patience)
        except SlangError as error:
            fault = error.diagnostics[0]
            failure = f"{fault.message} [{fault.code}]"
        except _OutOfTime:
            failure = f"stopped after {patience:.0f} s; name it among the methods to let it finish"
        except MemoryError:
            failure = "out of memory"
        return Row(candidate.label, time.perf_counter() - began, None, f"failed: {failure}")

    def trial(self, candidate: Candidate, patience: float) -> Row:
        request = self.request(candidate)
        try:
            self._run(_warm_up(request), patience)
            began = time.perf_counter()
            result = self._run(request, patience, is_counted=True)
            return Row(candidate.label, time.perf_counter() - began, result)
        finally:
            self.stage += 1

    def _run(self, request: Request, patience: float, is_counted: bool = False) -> Result:
        deadline = time.monotonic() + patience

        def report(done: float) -> None:
            if time.monotonic() > deadline:
                raise _OutOfTime
            self.monitor.progress((self.stage + done * is_counted) / self.stages)

        return run(self.program, request, Monitor(report))


def _warm_up(request: Request) -> Request:
    """A moment of the same run, which loads and compiles what it needs, so that this is not timed."""
    few = request.with_options(runs=request.options.runs and 2, cluster=None)
    return replace(few, times=np.array([0.0, max(request.times[-1], 1e-3) * 1e-6]))
