"""`traits`: equations for the moments of a trait, in place of its classes.

The model is rewritten as a network whose species are those moments, and the fluid limit of that is solved.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from slang.diagnostics import Diagnostic, MethodError, UsageError, did_you_mean
from slang.engine.job import Job, Monitor
from slang.engine.options import SOLVER_OPTIONS, Options
from slang.methods.base import Method
from slang.methods.traits.closures import AUTO, CLOSURES, OPEN
from slang.methods.traits.reduction import compile_reduced
from slang.network.records import Network
from slang.results.plan import Solution

if TYPE_CHECKING:
    from slang.compiler.equations import Equations


def _closure(options: Options, default: str) -> str:
    name = default if options.closure is None else options.closure
    if not isinstance(name, str) or name not in (*CLOSURES, AUTO, OPEN):
        hint = did_you_mean(str(name), CLOSURES) or f"its closures are {', '.join(CLOSURES)}"
        raise UsageError("E1301", f"`traits` has no closure `{getattr(name, '__name__', name)}`", hint=hint)
    return name


def _nothing(reduction: object) -> None:
    """That there is a reduction is all that is asked."""


def _check_applicability(network: Network, options: Options) -> Diagnostic | None:
    try:
        compile_reduced(network, _closure(options, AUTO), _nothing)
    except MethodError as error:
        return error.diagnostics[0]
    return None


def _solve(job: Job, monitor: Monitor) -> Solution:
    from slang.methods.traits.solve import solve

    if (closure := _closure(job.options, AUTO)) == OPEN:
        raise UsageError("E1301", "open equations can't be solved", hint=f"use one of {', '.join(CLOSURES)}")
    return solve(job, closure, monitor)


def _equations(network: Network, options: Options) -> Equations:
    from slang.methods.traits.equations import equations

    return equations(network, _closure(options, OPEN))


METHOD = Method(
    name="traits",
    summary="equations for the moments of a trait, in place of its classes",
    options=SOLVER_OPTIONS | {"closure"},
    check_applicability=_check_applicability,
    solve=_solve,
    equations=_equations,
    variants=(Options(), *(Options(closure=name) for name in CLOSURES)),
)
