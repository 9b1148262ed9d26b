"""One model at many values of its parameters.

Every point has the same seed, so run k draws the same random numbers at each, and each point gives
exactly what a run of its own would.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from slang.diagnostics import SlangError, UsageError
from slang.engine.job import Job, Monitor
from slang.engine.options import Options
from slang.execution import format_1
from slang.execution.checkpoint import Checkpoint
from slang.execution.identity import identify
from slang.execution.pool import in_order, tasks_that_fit, thread_count
from slang.execution.request import Request
from slang.execution.run import MOST_OUTPUT_VALUES, prepare, provenance_of, run, with_seed
from slang.execution.tasks import ClusterError
from slang.lowering import Program
from slang.results.geometry import geometry_of
from slang.results.layout import Layout
from slang.results.result import Result
from slang.studies.baseline import baseline_number, check_alike, differences, is_summed_up
from slang.studies.sweep_points import SCENARIO, Points, grid_of, wrong
from slang.studies.sweep_progress import SweepProgress
from slang.studies.sweep_tables import is_table, table_of

_INSTANT = 1e-9
_ONE_THREAD = Options(threads=1)
_POINTS_TO_FILL_A_THREAD = 4
_COPIES_IN_AN_ENSEMBLE = 5
"""Of one run's values, at most: a tally's three arrays, with the mean and the standard deviation."""


def sweep(program: Program, request: Request, vary: Any, baseline: Any, monitor: Monitor) -> Result:
    points = table_of(vary, program) if is_table(vary) else grid_of(vary, program.files.calendar)
    if not points.shape or 0 in points.shape:
        raise wrong("the sweep has no points", "give at least one parameter, with at least one value")
    number = None if baseline is None else baseline_number(points, baseline)
    seeded, seed_notes = with_seed(request)
    task = _PointTask(program, seeded, points, number).spread(_ONE_THREAD)
    job, layout = task.first_job(monitor)
    _check_names(program, points, request, job)
    _check_size(points, layout, seeded.options)

    identity = partial(identify, program, seeded, job, task.identity)
    checkpoint = Checkpoint(seeded.options.checkpoint, seeded.options.seed, identity)
    done = _gather(task, seeded.options, job, checkpoint, monitor)
    subtract = None if number is None else partial(differences, number=number, request=seeded)
    result = done.result(points, provenance_of(program, seeded, job.network), subtract)
    if number is not None:
        result = _naming_baseline(result, points, number)
    fits_a_map = job.plan.by_location and len(result.keys["location"]) == job.plan.places
    geometry = geometry_of(job.network.space) if fits_a_map else None
    notes = (*points.notes, *seed_notes, *result.notes, *checkpoint.warnings())
    calendar = job.network.calendar
    tables = {name: replace(table, calendar=calendar) for name, table in result.tables.items()}
    if number is not None:
        tables["baseline"] = replace(tables["baseline"], geometry=geometry)
    return replace(result, tables=tables, notes=notes, geometry=geometry, calendar=calendar)


def _naming_baseline(result: Result, points: Points, number: int) -> Result:
    own = replace(result.tables["baseline"], provenance=result.provenance)
    stats = {**result.stats, "baseline": points.labels.item(number)}
    return replace(result, stats=stats, tables={"baseline": own})


@dataclass(frozen=True, eq=False)
class _PointTask:
    """The task of running one point. A fault there is its outcome, so that the other points go on."""

    program: Program
    request: Request
    points: Points
    baseline: int | None

    def __call__(self, number: int, monitor: Monitor) -> Result | SlangError:
        try:
            return run(self.program, self._at(number), monitor, self._to_subtract(number))
        except ClusterError:
            raise
        except SlangError as error:
            return error

    @property
    def identity(self) -> list[object]:
        """What a checkpoint knows the points by."""
        points = self.points
        more = [] if points.names is None and self.baseline is None else [points.labels, self.baseline]
        return [points.is_grid, list(points.values.items()), *more]

    def spread(self, over: Options) -> _PointTask:
        """With each point's runs on these threads or this cluster."""
        request = self.request.with_options(threads=over.threads, cluster=over.cluster, checkpoint=None)
        return replace(self, request=request)

    def first_job(self, monitor: Monitor) -> tuple[Job, Layout]:
        """That of the first point that has one. This also reads the data files, which workers lack."""
        errors: list[SlangError] = []
        for number in range(len(self.points)):
            monitor.progress(0.0)
            try:
                return prepare(self.program, self._at(number))
            except UsageError:
                raise
            except SlangError as error:
                errors = errors or [error]
        raise errors[0]

    def warm_up(self, number: int, monitor: Monitor) -> None:
        """Compile on this thread, where Ctrl-C is heard, and only once, by running a point for an instant."""
        instant = replace(self._at(number).with_options(runs=None), times=self.request.times[-1:] * _INSTANT)
        with suppress(SlangError):
            run(self.program, instant, Monitor(cancelled=monitor.cancelled))

    def _to_subtract(self, number: int) -> Job | None:
        if self.baseline is None or self.baseline == number:
            return None
        baseline, _ = prepare(self.program, self._at(self.baseline))
        check_alike(self.program.lower(self._at(number).params), baseline.network, self.request)
        return baseline if is_summed_up(self.request) else None

    def _at(self, number: int) -> Request:
        return replace(self.request, params={**self.request.params, **self.points[number]})


def _gather(
    task: _PointTask, options: Options, job: Job, checkpoint: Checkpoint, monitor: Monitor
) -> SweepProgress:
    request, points = task.request, task.points
    old_points = format_1.Instance("Points", (points.values, points.is_grid, points.notes))
    ending = task.program.source.text, request.method, request.by, request.total, old_points
    saved = checkpoint.resume(partial(format_1.digests, job, ending))
    done = SweepProgress() if saved is None else SweepProgress.from_progress(saved)
    remaining = range(len(done.records), len(points))
    run_size = math.prod(job.plan.shape)
    point_size = run_size * (_COPIES_IN_AN_ENSEMBLE if (options.runs or 1) > 1 else 2)
    if len(remaining) > 1 and thread_count(options, run_size) > 1 and options.cluster in (None, "local"):
        task.warm_up(remaining[0], monitor)
    with (
        _shared_out(options, len(remaining), run_size, point_size) as (across, within),
        checkpoint.saving(monitor) as watched,
        closing(in_order(task.spread(within), remaining, point_size, across, watched)) as outcomes,
    ):
        for outcome in outcomes:
            if isinstance(outcome, UsageError) and not done.parts:  # A wrong option fails at every point.
                raise outcome
            if isinstance(outcome, SlangError) and len(done.records) == task.baseline:
                fault = outcome.diagnostics[0]
                message = f"the baseline {points.describe(task.baseline)} failed: {fault.message}"
                raise type(outcome).of([replace(fault, message=message)])
            done.add(outcome, _filled_in(task, len(done.records), outcome))
            checkpoint.offer(done.as_progress)
    return done


def _filled_in(task: _PointTask, number: int, outcome: Result | SlangError) -> dict[str, float]:
    """What a point's empty cells and expressions came to, where that is one number."""
    if isinstance(outcome, SlangError) or outcome.provenance is None:
        return {}
    given, known = task.points[number], outcome.provenance.parameters
    unknown = [name for name in task.points.values if not isinstance(given.get(name), float)]
    found = {name: known.get(task.program.parameter_key(name)[0]) for name in unknown}
    return {name: value for name, value in found.items() if isinstance(value, float)}


@contextmanager
def _shared_out(
    options: Options, points: int, run_size: int, point_size: int
) -> Iterator[tuple[Options, Options]]:
    """Where points go, and where the runs of one point go. Runs are spread if points are few or large."""
    threads, runs = thread_count(options, run_size), options.runs or 1
    is_here = options.cluster in (None, "local")
    are_large = is_here and max(1, tasks_that_fit(point_size)) < min(threads, runs)
    with ExitStack() as stack:
        enough = _POINTS_TO_FILL_A_THREAD * threads
        if options.cluster is not None and points > 0:
            from slang.execution.cluster import connect

            cluster = stack.enter_context(connect(options.cluster, threads))
            options, enough = replace(options, cluster=cluster), cluster.threads()
        yield (_ONE_THREAD, options) if are_large or points < min(enough, runs) else (options, _ONE_THREAD)


def _check_names(program: Program, points: Points, request: Request, job: Job) -> None:
    keys = ("time", *request.by) if points.is_grid else (points.key, "time", *request.by)
    keys += ("date",) * (job.network.calendar is not None)
    if points.key == SCENARIO and SCENARIO in (*request.by, *(each.column for each in job.plan.quantities)):
        raise wrong(f"the result would have two columns called `{points.key}`", "rename the one in the model")
    for name in points.values:
        program.parameter_key(name)  # A column of empty cells is never set.
        if name in request.params:
            raise UsageError("E1120", f"`{name}` is both set and varied", hint="leave out one of the two")
        if name in keys or any(name == quantity.column for quantity in job.plan.quantities):
            message = f"`{name}` can't be varied, since the result has a column of that name"
            raise UsageError("E1120", message, hint="give the parameter another name")


def _check_size(points: Points, layout: Layout, options: Options) -> None:
    values = len(points) * layout.size * ((options.runs or 1) if layout.by_run else 1)
    if values > MOST_OUTPUT_VALUES:
        message = f"this sweep would keep {values:,} values, and the limit is {MOST_OUTPUT_VALUES:,}"
        raise UsageError("E1304", message, hint="take fewer points, or choose a larger `every`")
