"""Every method. `check`, `compare` and `--help` read this table."""

from __future__ import annotations

from dataclasses import replace

from slang.diagnostics import Diagnostic, MethodError, UsageError, did_you_mean
from slang.engine.options import Options
from slang.methods import binomial, hybrid, individuals, master, moments, ode, pde, ssa, tau, traits
from slang.methods.base import Method
from slang.methods.forms import why_not_taken
from slang.methods.outputs import why_not_outputs
from slang.methods.signs import network_for, why_not_signed
from slang.network.records import Network

METHODS: dict[str, Method] = {
    method.name: method
    for method in (
        ssa.METHOD,
        tau.METHOD,
        binomial.METHOD,
        ode.METHOD,
        moments.METHOD,
        master.METHOD,
        hybrid.METHOD,
        pde.METHOD,
        individuals.AME,
        individuals.PAIR,
        individuals.MEANFIELD,
        traits.METHOD,
    )
}


def method_named(name: object) -> Method:
    if isinstance(name, str) and name in METHODS:
        return METHODS[name]
    hint = did_you_mean(str(name), METHODS) or f"the methods are {', '.join(METHODS)}"
    raise UsageError("E1301", f"there is no method `{name}`", hint=hint)


def _reason(method: Method, network: Network, options: Options) -> Diagnostic | None:
    return (
        why_not_signed(method, network)
        or why_not_outputs(method, network)
        or why_not_taken(method, network)
        or method.check_applicability(network_for(method, network), options)
    )


def why_inapplicable(method: Method, network: Network, options: Options) -> Diagnostic | None:
    """Why a method can't apply, with an option that it lacks counted as a reason."""
    try:
        return _reason(method, network, options)
    except (MethodError, UsageError) as error:
        return error.diagnostics[0]


def require_applicable(method: Method, network: Network, options: Options) -> None:
    reason = _reason(method, network, options)
    if reason is not None:
        others = [
            name
            for name, other in METHODS.items()
            if other is not method and why_inapplicable(other, network, Options()) is None
        ]
        advice = f"methods that apply: {', '.join(others)}"
        raise MethodError.of([replace(reason, hint=f"{reason.hint}; {advice}" if reason.hint else advice)])
