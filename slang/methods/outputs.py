"""Which methods take `incidence`, `peak` and their kin."""

from __future__ import annotations

import math
from collections.abc import Iterator

from slang.diagnostics import Diagnostic
from slang.engine.options import Options
from slang.methods.base import Method
from slang.network.evaluate import Evaluator
from slang.network.expressions import Incidence, walk
from slang.network.outputs import beyond_means
from slang.network.records import Network

_GIVING_PATHS = ("ssa", "tau", "binomial", "ode", "pde", "traits")
"""The others give means over runs, in some locations or in all."""


def why_not_outputs(method: Method, network: Network) -> Diagnostic | None:
    for observable in () if method.name in _GIVING_PATHS else network.outputs:
        if (output := beyond_means(observable.value, network.parameters)) is not None:
            message = (
                f"`{method.name}` follows means, and this `{output.function}` in `{observable.name}` "
                "needs each run's own values"
            )
            hint = "it takes an incidence that is only added up, or multiplied by one number"
            return Diagnostic(
                "E0331",
                message,
                output.span or observable.span,
                hint if isinstance(output, Incidence) else None,
            )
    return None


def window_warnings(network: Network, options: Options) -> Iterator[Diagnostic]:
    """Under fixed steps, a window holds a whole number of them."""
    if options.step is None:
        return
    for node in walk(*(each.value for each in network.outputs)):
        if isinstance(node, Incidence) and node.window is not None:
            length = float(Evaluator.of_parameters(network).at_locations(node.window))
            steps = length / options.step
            if not math.isclose(steps, round(steps), rel_tol=1e-9):
                message = f"a window of {length:g} is not a whole number of steps of {options.step:g}"
                message += ", so it counts a longer or a shorter time"
                hint = f"choose a `step` that divides it, such as {length:g}/{math.ceil(steps)}"
                yield Diagnostic("W0315", message, node.window.span or node.span, hint)
