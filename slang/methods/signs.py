"""What each method makes of signed agents, and of rates that have only a sign."""

from __future__ import annotations

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import Diagnostic
from slang.methods.base import Method
from slang.network.records import Network
from slang.network.reversible import directions
from slang.network.signed import Overdraft, unsigned

_FLUID = ("ode", "pde", "traits")
_GOING_BELOW_ZERO = ("ode",)
_STOPPING_AT_ZERO = ("ssa", "tau", "binomial")


def network_for(method: Method, network: Network) -> Network:
    """The network that the method is given."""
    return network if method.name in _FLUID else unsigned(network)


def why_not_signed(method: Method, network: Network) -> Diagnostic | None:
    if not network.signed or method.name in (*_GOING_BELOW_ZERO, *_STOPPING_AT_ZERO):
        return None
    if method.name in _FLUID:
        first = network.species[min(network.signed)]
        message = f"`{method.name}` can't follow `{first.agent}` below 0"
        return Diagnostic("E0507", message, first.span, "leave out `signed` if it never goes there")
    for reaction in unsigned(network).reactions:
        if isinstance(reaction, Overdraft):
            message = (
                f"`{reaction.name}` may take `{reaction.agent}` below 0, where `{method.name}` can't follow"
            )
            hint = f"without `signed`, it stops when `{reaction.agent}` runs out"
            return Diagnostic("E0507", message, reaction.span, hint)
    return None


def noise_warnings(method: Method, network: Network) -> tuple[Diagnostic, ...]:
    return () if method.name in _FLUID else _net_rate_warnings(network)


@compiled
def _net_rate_warnings(system: ReactionSystem) -> tuple[Diagnostic, ...]:
    """One for all the rules, since an imported model may have dozens."""
    rules = [each.forward for each in directions(system.network.reactions) if each.has_only_a_sign]
    if not rules:
        return ()
    others = list(dict.fromkeys(f"`{rule.name}`" for rule in rules))[1:]
    message = f"`{rules[0].name}` has only a net rate, so the noise of steps that cancel is left out"
    if others:
        message += f"; so it is for {', '.join(others[:5])}{' and more' * (len(others) > 5)}"
    hint = "if both directions go on at once, give each its rate: `rate FORWARD, BACKWARD`"
    return (Diagnostic("W0501", message, rules[0].span, hint),)
