"""The times of a model's events, for a picture to mark."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from slang.diagnostics import Span
from slang.network.records import At, Event, Network, Postpone
from slang.network.schedule import occurrences

_COMMENT = re.compile(r'#[^"\n]*$', re.MULTILINE)
_MOST_TIMES = 200
"""An event that comes more often is part of how the model runs, and its marks would say nothing."""


@dataclass(frozen=True)
class EventTimes:
    """An event as it is written, and when it acts. `scenario` is None if it acts so throughout a result."""

    text: str
    times: tuple[float, ...]
    scenario: str | None = None


def events_of(network: Network, end: float, acted: Sequence[tuple[Event, float]]) -> tuple[EventTimes, ...]:
    """Each `at`, and the other events where a method has told when they `acted`."""
    times: dict[Span, set[float]] = defaultdict(set)
    for event in network.events:
        if isinstance(event.trigger, At) and not event.is_hidden:
            own = occurrences(event.trigger, end, event.change.span)
            times[event.change.span].update(own[own <= end][: _MOST_TIMES + 1].tolist())
    for event, time in acted:
        if not any(isinstance(effect, Postpone) for effect in event.change.effects):
            times[event.change.span].add(float(time))
    return tuple(
        EventTimes(" ".join(_COMMENT.sub("", span.text).split()), tuple(sorted(own)))
        for span, own in times.items()
        if 0 < len(own) <= _MOST_TIMES
    )
