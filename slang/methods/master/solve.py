"""One run of `master`."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from slang.diagnostics import Diagnostic, MethodError, SolveError
from slang.engine.job import Job, Monitor
from slang.engine.options import Options
from slang.meanfield.applicability import averaging_warnings
from slang.meanfield.counts import Fluid
from slang.meanfield.local import LocalModel
from slang.methods.master.distribution import Distribution
from slang.methods.master.events import solver_of
from slang.methods.master.size import Size
from slang.methods.master.start import kinds_of_start
from slang.methods.master.tables import Marginals
from slang.network.effects import rounding_note
from slang.network.expressions import Total, contains
from slang.network.records import When
from slang.results.plan import Solution

_ALLOWANCE = 5e-9
_OF_A_SEED = 2e-6
_ROUNDING = 1e-13
_RTOL = 1e-6
_LOOKS = 100
_ROUGHLY = Options(rtol=1e-3, atol=1e-6)
"""The absolute tolerance is below the count at which a compartment is empty, or one would chatter."""


@np.errstate(all="ignore")
def solve(model: LocalModel, job: Job, monitor: Monitor) -> Solution:
    plan, options = job.plan, job.options
    classes = model.classes
    if plan.by_location and model.is_mixture:
        message = "the locations start differently, and --resolve average keeps only their average"
        raise MethodError("E0901", message, model.uneven_start[0].span, "use `--resolve location`")
    distribution = _distribution(model, options)
    distribution.foresee = lambda: foreseen_states(model, len(classes), float(plan.times[-1]), monitor)
    solver = solver_of(distribution, plan.times, replace(options, rtol=options.rtol or _RTOL), monitor)
    averagers = [distribution.averager(expr) for expr in model.measured]
    fields = model.fields_read(model.measured)
    marginals = Marginals(distribution, plan)
    values = np.empty(plan.shape)
    for time, y, measured in zip(plan.times, solver, values, strict=True):
        distribution.load(time, y)
        distribution.couple(fields)
        by_class = np.column_stack([average() for average in averagers])
        measured[:] = by_class[classes.of_location] if plan.by_location else classes.shares @ by_class
        marginals.record()
    for remark in (*_report(distribution), *distribution.warnings(monitor), *averaging_warnings(model)):
        monitor.note(remark)
    stats = {
        "states": distribution.most_states,
        "classes": len(classes),
        "truncation_bound": distribution.bound,
    }
    return Solution(values, tables=marginals.tables(), stats=stats | solver.stats)


def _distribution(model: LocalModel, options: Options) -> Distribution:
    rarest = _rarest_start(model)
    allowance = min(_ALLOWANCE, _OF_A_SEED * rarest) if options.atol is None else 2 * options.atol
    distribution = Distribution(model, np.arange(len(model.classes)), 1, max(allowance, _ROUNDING), rarest)
    distribution.size.at_start()
    return distribution


@np.errstate(all="ignore")
def foreseen_states(model: LocalModel, classes: int, end: float, monitor: Monitor) -> float:
    """Follow the means to the end, which is quick, and refuse as soon as they call for too many states."""
    most, size = 0.0, Size(model, classes)
    if any(field.is_joint for field in model.fields.values()):
        return most
    fluid = Fluid(model, np.arange(len(model.classes)), 1)
    times = np.linspace(0, end, _LOOKS + 1)
    with suppress(SolveError):
        for time, y in zip(
            times, solver_of(fluid, times, _ROUGHLY, Monitor(cancelled=monitor.cancelled)), strict=True
        ):
            states = size.from_path(y.reshape(-1, fluid.lanes))
            most = max(most, size.require(states, f" by time {time:.4g}"))
    return most


def _rarest_start(model: LocalModel) -> float:
    """One seeded location among a million can start an epidemic, so errors must be far below its share."""
    if not model.uneven_start:
        return 1.0
    return kinds_of_start(model)[1].min() if model.is_mixture else 1 / model.classes.sizes.max()


def _report(distribution: Distribution) -> Iterator[Diagnostic]:
    model = distribution.model
    if distribution.rounded is not None:
        yield rounding_note(distribution.rounded)
    yield Diagnostic(
        None,
        f"the master equation kept up to {distribution.most_states:,} states, "
        f"and left out a probability of at most {distribution.bound:.2g}",
    )
    for event in model.network.events if model.network.space.size > 1 else ():
        if isinstance(event.trigger, When) and contains(event.trigger.condition, Total):
            message = "this event fires when the expected total crosses, and so at one time for all runs"
            yield Diagnostic("W0901", message, event.change.span, "check the result with `slang compare`")
