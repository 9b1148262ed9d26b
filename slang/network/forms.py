"""The forms of event that not every method, nor SBML, can take."""

from __future__ import annotations

from collections.abc import Iterator

from slang.diagnostics import Span
from slang.network.analysis import scope_of
from slang.network.records import RUNNING, Network, Postpone, Scope, SetParameter, When, draw_of, is_move


def special_forms(network: Network) -> Iterator[tuple[str, Span]]:
    """Words for each, and where it is written."""
    for change in (*network.start, *(event.change for event in network.events)):
        for effect in change.effects:
            if isinstance(effect, SetParameter) and effect.series:
                yield "a series that differs by location", effect.span
            elif isinstance(effect, Postpone):
                yield "an event with `after`", change.span
            elif is_move(effect):
                yield "a transfer to `@nb`", effect.span
            elif draw_of(effect):
                yield "a draw with `~`", effect.span
    for event in network.events if RUNNING.key in network.parameters and network.space.size > 1 else ():
        is_local = isinstance(event.trigger, When) and event.trigger.is_local
        is_local |= scope_of(event.change.where or RUNNING, network.parameters) != Scope.GLOBAL
        for effect in event.change.effects if is_local else ():
            if isinstance(effect, SetParameter) and effect.key == RUNNING.key:
                yield "a `stop` that one location sets off", effect.span
