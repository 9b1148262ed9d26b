"""A solution with its derivatives by the parameters that a user names, and no `Result` around it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from slang.diagnostics import UsageError
from slang.engine.job import Job, Monitor
from slang.lowering import Program
from slang.methods.base import Method
from slang.network.analysis import scope_of
from slang.network.records import Network, Scope
from slang.results.plan import Solution


def solve_with_sensitivities(
    method: Method, program: Program, params: Mapping[str, Any], job: Job, monitor: Monitor
) -> Solution:
    """The job's network is `program.lower(params)`, and its options name the parameters.

    Its plan may measure any expressions. A derivative is by the value that `params` would set, so it goes
    through the parameters that are defined from that one.
    """
    assert method.differentiate is not None
    keys = [_scalar_key(program, job.network, name) for name in job.options.sensitivities]
    return method.differentiate(
        job, list(dict.fromkeys(keys)), lambda key, value: program.lower({**params, key: value}), monitor
    )


def _scalar_key(program: Program, network: Network, name: str) -> str:
    key, declared = program.parameter_key(name)
    parameter, parameters = network.parameters.get(key), network.parameters
    if parameter is None and ("(" in key or declared.binders):
        entry = next((own for own in parameters if own.startswith(f"{declared.name.name}(")), None)
        if entry or not declared.binders:
            hint = f"name one entry, as in `{entry}`" if entry else f"`{declared.name.name}` has no indices"
            raise UsageError("E1302", f"the model has no single parameter `{key}`", declared.name.span, hint)
    if (
        parameter is None
        or parameter.definition is None
        or (parameter.scope != Scope.GLOBAL and scope_of(parameter.definition, parameters) != Scope.GLOBAL)
        or f"assigned({key})" in parameters
    ):
        message = f"there is no sensitivity to `{key}`, which is not one number for all places and times"
        hint = "multiply it by a new parameter that is 1, and ask for the sensitivity to that"
        raise UsageError("E0710", message, declared.name.span, hint)
    return key
