"""What each method makes of draws, delays and the other special forms of event."""

from __future__ import annotations

from collections.abc import Iterator

from slang.diagnostics import Diagnostic
from slang.methods.base import Method
from slang.network.forms import special_forms
from slang.network.records import Network, draw_of

_NEEDING_RATES = ("binomial", "moments")
"""A passive side is taken as it arrives, which neither a fixed step nor a smooth closure can follow."""


def why_not_taken(method: Method, network: Network) -> Diagnostic | None:
    for form, span in () if method.engine else special_forms(network):
        return Diagnostic("E0508", f"`{method.name}` can't take {form}", span)
    if network.passive_syncs and method.name in _NEEDING_RATES:
        message = f"`{method.name}` can't take a `sync` with a passive side"
        return Diagnostic("E0336", message, network.passive_syncs[0], "give both sides rates")
    return None


def mean_notes(method: Method, network: Network) -> Iterator[Diagnostic]:
    for event in () if method.sampler else network.events:
        for effect in filter(draw_of, event.change.effects):
            yield Diagnostic(None, f"`{method.name}` takes the mean in place of each draw", effect.span)
            return
