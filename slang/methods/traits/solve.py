"""Solve the moment equations, and report each carrier's mean and cv2 beside the usual columns."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

import numpy as np

from slang.diagnostics import SolveError, UsageError
from slang.engine.integration import Breakdown
from slang.engine.job import Job, Monitor
from slang.methods import ode
from slang.methods.traits.classes import ClassAlgebra, NoMoments
from slang.methods.traits.closures import AUTO
from slang.methods.traits.kinds import Kinds, Moment
from slang.methods.traits.reduction import Reduction, compile_reduced
from slang.methods.traits.translation import Translation
from slang.network.expressions import SetSum
from slang.results.plan import Quantity, Solution


def solve(job: Job, closure: str, monitor: Monitor) -> Solution:
    plan = job.plan
    (reduction, quantities), network = compile_reduced(job.network, closure, _translated, plan.quantities)
    for note in reduction.notes:
        monitor.note(note)
    if closure == AUTO and reduction.closures:
        closure = ", ".join(dict.fromkeys(reduction.closures.values()))
    asked, carriers = len(plan.quantities), _carriers(reduction.kinds)
    reduced = Job(network, replace(plan, quantities=quantities), job.options)
    try:
        assert ode.METHOD.solve is not None
        solution = ode.METHOD.solve(reduced, monitor)
    except Breakdown as breakdown:
        if not reduction.closures:
            raise
        hint = f"the `{closure}` closure may be the cause: try another, or `ode`"
        raise SolveError.of([replace(breakdown.diagnostics[0], hint=hint)]) from None
    sums = np.moveaxis(solution.values[..., asked:], -1, 0).reshape(len(carriers), 3, *plan.shape[:2])
    columns = {}
    for name, (count, first, second) in zip(carriers, sums, strict=True):
        mean = _ratio(first, count)
        columns[f"{name}.mean"] = mean
        columns[f"{name}.cv2"] = np.maximum(_ratio(_ratio(second, first), mean) - 1, 0)
    stats = {"closure": closure, **solution.stats}
    return Solution(solution.values[..., :asked], extra_columns=columns, stats=stats)


def _translated(reduction: Reduction, asked: tuple[Quantity, ...]) -> tuple[Reduction, tuple[Quantity, ...]]:
    """What to measure in the network of moments: what is asked, and then three moments of each carrier."""
    algebra = ClassAlgebra(reduction.constants.system, reduction.kinds)
    try:
        quantities = [replace(each, value=algebra.plain(each.value)) for each in asked]
    except NoMoments:
        hint = "use `ode`, which runs the model by classes"
        raise UsageError("E1301", "`traits` has no classes to keep apart", hint=hint) from None
    quantities += [
        Quantity(name, SetSum(name, tuple(Moment(kind, order) for kind in kinds)))
        for name, kinds in _carriers(reduction.kinds).items()
        for order in range(3)
    ]
    translation = Translation(reduction, for_solving=True)
    translated = tuple(replace(each, value=translation.expression(each.value)) for each in quantities)
    translation.finish(reduction.events)
    return reduction, translated


def _carriers(kinds: Kinds) -> dict[str, list[int]]:
    """The kinds of each agent that has a trait, under a name such as `S.risk`."""
    carriers = defaultdict(list)
    for number, kind in enumerate(kinds.all):
        if kind.trait and not kind.is_counter:
            carriers[f"{kind.agent}.{kind.trait}"].append(number)
    return carriers


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """0 where there is nobody."""
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)
