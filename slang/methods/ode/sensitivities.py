"""The derivatives of a solution by parameters: from the variational equations, or else from differences."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from slang.diagnostics import Diagnostic, MethodError, SlangError, SolveError
from slang.engine.integration import Integrator
from slang.engine.job import Job, Monitor
from slang.fluid.sensitivity_program import SensitivityProgram, sensitivity_program_of, size_of
from slang.fluid.sensitivity_system import RunsOut, SensitivitySystem
from slang.methods.base import Varied
from slang.methods.ode.engine import check_size, ode_engine
from slang.network.records import Network, Parameter
from slang.numerics.differences import derivative, largest_by_column
from slang.numerics.ode.tolerance import relative_tolerance
from slang.results.plan import Solution

_TIGHTER = 1e-3
_TIGHTEST = 1e-12
_NOISY = 3e4
"""How many tolerances a run may be off by, for a second try with longer steps."""
_UNSETTLED = 1e-3


def differentiate(job: Job, keys: Sequence[str], varied: Varied, monitor: Monitor) -> Solution:
    check_size(job.network, 1 + len(keys))
    program = sensitivity_program_of(job.network, tuple(keys), job.plan.quantities)
    parts = 1 + len(keys) - len(program.keys)
    solution, first = None, _part(monitor, 0, parts)
    if program.keys:
        # A fault of the model's own shows again below. Any other is a slope that is infinite somewhere.
        with suppress(SolveError, RunsOut):
            solution = _by_equations(job, program, first)
    if solution is None:
        only = ode_engine(job).sample(0, 1, first)
        solution = Solution(only.values[0], stats=only.counts)
    found, work = dict(solution.derivatives), Counter(solution.stats)
    if rest := [key for key in keys if key not in found]:
        differences = _Differences(job, solution.values, varied, work)
        for k, key in enumerate(rest, 1):
            found[key] = differences.by(key, _part(monitor, k, 1 + len(rest)))
    return Solution(
        solution.values, derivatives={key: found[key] for key in keys}, stats={**work, "by_differences": rest}
    )


def _part(monitor: Monitor, number: int, parts: int) -> Monitor:
    return replace(monitor, on_progress=lambda done: monitor.progress((number + done) / parts))


def _rtol(job: Job) -> float:
    return relative_tolerance(len(job.network.species) * job.network.space.size, job.options.rtol)


def _by_equations(job: Job, program: SensitivityProgram, monitor: Monitor) -> Solution:
    """A parameter is left out if a finite value has a derivative by it that is not."""
    (times, places, quantities), rtol = job.plan.shape, _rtol(job)
    system = SensitivitySystem(program, job.network, rtol, float(job.plan.times[-1]))
    options = replace(job.options, rtol=rtol)
    solver = Integrator(system.problem(), system.watched, job.plan.times, options, monitor)
    measured = np.empty((times, places, 1 + len(program.keys), quantities))
    solver.record(system.measure(job.plan.by_location), measured)
    values, is_finite = measured[:, :, 0], np.isfinite(measured)
    derivatives = {
        key: measured[:, :, k] / size_of(key, job.network)
        for k, key in enumerate(program.keys, 1)
        if (is_finite[:, :, k] >= is_finite[:, :, 0]).all()
    }
    return Solution(values, derivatives=derivatives, stats=solver.stats)


class _Differences:
    """Solves tightly at nearby values, and adds what that takes to `work`. `values` are the job's own."""

    def __init__(self, job: Job, values: np.ndarray, varied: Varied, work: Counter[str]) -> None:
        self._rtol, atol = max(_TIGHTER * _rtol(job), _TIGHTEST), job.options.atol
        self._job = replace(job, options=replace(job.options, rtol=self._rtol, atol=atol and _TIGHTER * atol))
        self._values, self._varied, self._work = values, varied, work
        self._centre: np.ndarray | None = None

    def by(self, key: str, monitor: Monitor) -> np.ndarray:
        network, faults = self._job.network, list[SlangError]()
        value, size = float(network.parameters[key].value.flat[0]), size_of(key, network)

        def shifted(shift: float) -> np.ndarray | None:
            try:
                other = self._varied(key, value + shift)
                return self._solve(other, monitor) if _has_same_columns(network, other) else None
            except SlangError as error:
                faults.append(error)
                return None

        if (centre := self._centre) is None:
            centre = self._centre = self._solve(network, monitor)
        if (found := derivative(shifted, centre, size, self._rtol)) is None:
            raise _refusal(network.parameters[key], faults)
        values, is_missing = found.values, np.isnan(found.values) & np.isfinite(centre)
        if is_missing.any() and (coarse := derivative(shifted, centre, size, _NOISY * self._rtol)):
            values = np.where(is_missing, coarse.values, values)
        with np.errstate(invalid="ignore"):
            is_unsettled = abs(centre - self._values) > _UNSETTLED * largest_by_column(centre)
        if where := self._first(found.is_rough):
            message = f"{where} jumps or bends at about this value of `{key}`"
            monitor.note(Diagnostic(None, f"{message}, so its sensitivity is one side's, or their mean"))
        for marked, message in (
            (is_missing & np.isnan(values), "does not change smoothly with `{}`, so its sensitivity is nan"),
            (
                is_missing & ~np.isnan(values),
                "is noisy, so its sensitivity to `{}` is only rough",
            ),
            (is_unsettled, "changes with the tolerance, so its sensitivity to `{}` is in doubt"),
        ):
            if where := self._first(marked):
                monitor.note(
                    Diagnostic("W0710", f"{where} {message.format(key)}", network.parameters[key].span)
                )
        return values

    def _solve(self, network: Network, monitor: Monitor) -> np.ndarray:
        quiet = Monitor(lambda _: monitor.progress(0.0), cancelled=monitor.cancelled)
        only = ode_engine(replace(self._job, network=network)).sample(0, 1, quiet)
        self._work.update(only.counts)
        return only.values[0]

    def _first(self, marked: np.ndarray) -> str | None:
        if not marked.any():
            return None
        plan, (time, _, quantity) = self._job.plan, np.argwhere(marked)[0]
        return f"`{plan.quantities[quantity].column}` at time {plan.times[time]:g}"


def _refusal(parameter: Parameter, faults: Sequence[SlangError]) -> MethodError:
    message = f"there is no sensitivity to `{parameter.key}`, which can't change by a little"
    if not faults:
        return MethodError("E0710", message, parameter.span, "it decides the agents, locations or columns")
    reason = faults[0].diagnostics[0]
    return MethodError("E0710", message, reason.span or parameter.span, reason.message)


def _has_same_columns(first: Network, second: Network) -> bool:
    return first.compilations is second.compilations or (
        [(each.agent, each.indices) for each in first.species]
        == [(each.agent, each.indices) for each in second.species]
        and first.space.size == second.space.size
        and [each.value for each in first.observables] == [each.value for each in second.observables]
    )
