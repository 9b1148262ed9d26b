"""Lets a method report `incidence`, `peak` and their kin, by reading the parts that it measures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic, MethodError, UsageError
from slang.engine.job import Batch, Job, Monitor
from slang.execution.tasks import part_of
from slang.methods.base import Method, Varied
from slang.network.expressions import Peak, parameters_read, walk
from slang.network.records import Network
from slang.results.observable_derivatives import DifferentiableReading
from slang.results.observables import Outputs, Reading
from slang.results.plan import Plan, Quantity, Solution
from slang.results.result import Result

_VALUES_AT_ONCE = 4_000_000
"""A run that measures more is read in pieces, if its method can stop and go on."""
_MOST_VALUES = 200_000_000
_ERROR_IN_TOLERANCES = 3


def with_outputs(method: Method, network: Network) -> Method:
    """The same method, for a job whose plan may hold an `Output`."""
    if not network.outputs:
        return method
    return replace(
        method,
        solve=method.solve and partial(_solve, method),
        sampler=method.sampler and partial(_Sampler, method),
        differentiate=method.differentiate and partial(_differentiate, method),
    )


@compiled
def _compiled(system: ReactionSystem, quantities: tuple[Quantity, ...], by_location: bool) -> Outputs:
    places = system.network.space.size if by_location else 1
    return Outputs(system.network, Plan(np.zeros(1), quantities, by_location, places))


def _outputs(job: Job) -> Outputs:
    return _compiled(job.network, job.plan.quantities, job.plan.by_location)


def _reading(method: Method, job: Job) -> Reading:
    return Reading(_outputs(job), job.network, job.plan.times, _tolerance(method, job))


def _tolerance(method: Method, job: Job) -> float:
    """About the relative error of a solved value. Counts that are drawn have none."""
    if method.sampler:
        return 0.0
    from slang.numerics.ode.tolerance import relative_tolerance

    size = len(job.network.species) * job.network.space.size
    return _ERROR_IN_TOLERANCES * relative_tolerance(size, job.options.rtol)


def _run_size(reading: Reading) -> int:
    return len(reading.plan.times) * reading.row_size


def _is_read_in_pieces(method: Method, job: Job, reading: Reading) -> bool:
    """Not where the result is about as large as what is measured."""
    return method.engine is not None and _run_size(reading) > max(
        _VALUES_AT_ONCE, 4 * math.prod(job.plan.shape)
    )


def _whole(job: Job, reading: Reading) -> Job:
    """The job that measures all parts at all times."""
    values = _run_size(reading) * (1 + len(job.options.sensitivities))
    if values > max(_MOST_VALUES, 4 * math.prod(job.plan.shape)):
        message = (
            f"the observables need {values:,} values from all locations, and the limit is {_MOST_VALUES:,}"
        )
        raise UsageError("E1304", message, hint="choose a larger `every`")
    return replace(job, plan=reading.plan)


class _Sampler:
    def __init__(self, method: Method, job: Job, monitor: Monitor) -> None:
        self._method, self._job, reading = method, job, _reading(method, job)
        self._engine = self._sampler = None
        if _is_read_in_pieces(method, job, reading):
            assert method.engine is not None
            self._engine, self.batch_size = method.engine(replace(job, plan=reading.plan)), 1
        else:
            assert method.sampler is not None
            self._sampler = method.sampler(_whole(job, reading), monitor)
            self.batch_size = max(1, min(self._sampler.batch_size, _VALUES_AT_ONCE // _run_size(reading)))

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        reading = _reading(self._method, self._job)
        if self._sampler is not None:
            batch = self._sampler.sample(first, count, monitor)
            return replace(batch, values=reading.read(batch.values))
        assert self._engine is not None
        job, times = self._job, reading.plan.times
        stretches = np.array_split(times, min(len(times), math.ceil(_run_size(reading) / _VALUES_AT_ONCE)))
        states = self._engine.start([job.network] * count, job.options.seed or 0, first, monitor)
        pieces = []
        for k, stretch in enumerate(stretches):
            part = replace(part_of(monitor, k, len(stretches)), notes=monitor.notes)
            pieces.append(reading.read(self._engine.record(states, stretch, part)))
        return Batch(np.concatenate(pieces, axis=1), {name: int(n.sum()) for name, n in states.stats.items()})


def _solve(method: Method, job: Job, monitor: Monitor) -> Solution:
    reading = _reading(method, job)
    if _is_read_in_pieces(method, job, reading):
        only = _Sampler(method, job, monitor).sample(0, 1, monitor)
        return Solution(only.values[0], stats=only.counts)
    assert method.solve is not None
    solution = method.solve(_whole(job, reading), monitor)
    if solution.extra_columns and reading.plan.places != job.plan.places:
        # A method's own columns need not be averages over locations.
        averaged = replace(job, plan=replace(reading.plan, by_location=False, places=1))
        solution = replace(solution, extra_columns=method.solve(averaged, monitor).extra_columns)
    return _read(solution, reading)


def _differentiate(
    method: Method, job: Job, keys: Sequence[str], varied: Varied, monitor: Monitor
) -> Solution:
    assert method.differentiate is not None
    _check_moves_no_window(job, keys)
    for quantity in job.plan.quantities:
        if any(isinstance(node, Peak) and node.function == "peak_time" for node in walk(quantity.value)):
            message = (
                f"the `peak_time` in `{quantity.column}` jumps between output times, so its sensitivity is 0"
            )
            monitor.note(Diagnostic(None, message))
    reading = DifferentiableReading(_outputs(job), job.network, job.plan.times, _tolerance(method, job))
    measured = method.differentiate(_whole(job, reading), keys, varied, monitor)
    solution = _read(measured, reading)
    derivatives = {key: reading.derivatives(each[None])[0] for key, each in measured.derivatives.items()}
    return replace(solution, derivatives=derivatives)


def _check_moves_no_window(job: Job, keys: Sequence[str]) -> None:
    parameters = job.network.parameters
    for window in filter(None, _outputs(job).windows):
        read = list(parameters_read([window]))
        for key in read:
            if key in keys:
                message = f"there is no sensitivity to `{key}`, which sets the window of `incidence`"
                raise MethodError("E0710", message, window.span, "give the window a parameter of its own")
            read += parameters_read(filter(None, [parameters[key].definition])) - set(read)


def _read(solution: Solution, reading: Reading) -> Solution:
    return Solution(
        reading.read(solution.values[None])[0],
        extra_columns={name: each[reading.rows] for name, each in solution.extra_columns.items()},
        tables={name: _at_rows(table, reading.rows) for name, table in solution.tables.items()},
        stats=solution.stats,
    )


def _at_rows(table: Result, rows: np.ndarray) -> Result:
    if "time" not in table.keys:
        return table
    axis = list(table.keys).index("time")
    columns = {name: column.take(rows, axis) for name, column in table.columns.items()}
    return replace(table, keys={**table.keys, "time": table.times[rows]}, columns=columns)
