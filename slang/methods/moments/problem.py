"""A model's moment equations with one set of values, to be solved under any number of closures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from slang.compiler.alike import alike_locations
from slang.compiler.system import compiled
from slang.diagnostics import Diagnostic
from slang.engine.integration import Breakdown, Integrator, Problem
from slang.engine.job import Job, Monitor
from slang.methods.moments.extinction import Extinctions
from slang.methods.moments.local import LocalSystem
from slang.methods.moments.model import Measured, MomentModel
from slang.methods.moments.realisability import RealisabilityCheck, fraction_warning
from slang.methods.moments.settings import Settings
from slang.methods.moments.system import MomentSystem
from slang.network.records import Change, Network
from slang.results.result import Result
from slang.space.refinement import Quotient

_SMALL_SYSTEM = 200

_alike_locations = compiled(alike_locations)


@dataclass(frozen=True, eq=False)
class ClosureTrial:
    """A solution under one closure.

    `values` is [output time, expression, *system.shape], and `course` the average counts as [ranking time,
    species]. `events` is about how many an exact run would have.
    """

    settings: Settings
    system: MomentSystem
    values: np.ndarray
    course: np.ndarray
    events: float
    warnings: list[Diagnostic]
    stats: dict[str, Any]
    tables: dict[str, Result]


class MomentProblem:
    """`original` is the network as it was given, and `network` the `model`'s with its values."""

    _compiled_model = staticmethod(compiled(MomentModel))

    def __init__(self, network: Network, settings: Settings, measured: Measured = None) -> None:
        self.original, self.settings = network, settings
        self.model = self._compiled_model(network, measured, settings.order, settings.resolve)
        self.network = self.model.preparation.bind(network)

    @cached_property
    def is_stirred(self) -> bool:
        """Whether locations that differ are averaged."""
        return self.settings.resolve == "average" and not self.model.preparation.stays_even(self.network)

    @cached_property
    def quotient(self) -> Quotient | None:
        if self.settings.resolve == "average":
            return None
        return _alike_locations(self.network, self.model.preparation.measured)

    @property
    def is_small(self) -> bool:
        classes = 1 if self.quotient is None else len(self.quotient.sizes)
        return len(self.model.open.kept) * classes <= _SMALL_SYSTEM

    @cached_property
    def _doubt(self) -> Diagnostic | None:
        """With linear rates the means are right for any start."""
        return None if self.model.is_linear else fraction_warning(self.network)

    def notes(self) -> Iterator[Diagnostic]:
        yield from filter(None, [self._doubt, *self.model.notes])
        if not self.network.space.is_complete and self.is_stirred:
            message = "the locations start or change differently, and --resolve average stirs them"
            yield Diagnostic(None, message, hint="--resolve location keeps the map")

    def system(self, settings: Settings) -> MomentSystem:
        return LocalSystem(self.model, self.network, self.quotient, self.model.closed(settings))

    def solve(self, settings: Settings, job: Job, monitor: Monitor, is_patient: bool = True) -> ClosureTrial:
        system, options = self.system(settings), job.options
        slack = max(1e-9, options.rtol or 0.0, options.atol or 0.0)
        end = None if is_patient else float(job.plan.times[-1]) or None
        problem, extinctions = system.problem(), Extinctions(system)
        watch = RealisabilityCheck(system, settings, slack, end, self._doubt, problem.suspect)
        # The solver's own look for regrowth does not know which moments go together.
        silent = Monitor(monitor.progress, [], monitor.cancelled)
        problem = _with_hooks(problem, system, watch, extinctions)
        solver = Integrator(problem, system.network, job.plan.times, options, silent)
        outputs, ranked = set(job.plan.times.tolist()), set(ranking_times(job).tolist())
        values, summaries, course, activity = [], [], [], []
        try:
            for t in sorted(outputs | ranked):
                y = solver.advance(t)
                with np.errstate(all="ignore"):
                    if t in outputs:
                        values.append(system.measure(t, y))
                        summaries.append(system.summary(y))
                    if t in ranked:
                        course.append(system.average(system.means(y)))
                        activity.append(system.check_rates(t, y))
                        extinctions.look(t, y)
        except Breakdown as breakdown:
            raise watch.explain(breakdown) from None
        return ClosureTrial(
            settings,
            system,
            np.array(values),
            np.array(course),
            float(np.mean(activity) * job.plan.times[-1]),
            list(filter(None, [watch.warning, extinctions.warning])),
            {"equations": system.y0.size, **solver.stats},
            system.tables(job.plan.times, summaries),
        )


def ranking_times(job: Job) -> np.ndarray:
    """Closures are compared at these times, so that the choice does not follow the output's."""
    end = float(job.plan.times[-1])
    return np.unique(np.arange(101) * end / 100).clip(max=end)


def _with_hooks(
    problem: Problem, system: MomentSystem, watch: RealisabilityCheck, extinctions: Extinctions
) -> Problem:
    def apply(change: Change, t: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        watch.after_event()
        after = system.apply(change, t, y, among)
        extinctions.after_event(t, y, after)
        return after

    return replace(
        problem,
        check=watch.check,
        suspect=problem.suspect and watch.suspect,
        apply=apply,
        read=system.read,
        assigned=system.assigned,
        name=system.name,
    )
