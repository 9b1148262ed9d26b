"""Which methods take `incidence`, `peak` and their kin."""

from __future__ import annotations

from slang.diagnostics import Diagnostic
from slang.methods.base import Method
from slang.network.expressions import Incidence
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
