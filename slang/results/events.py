"""The times of a model's events, for a picture to mark."""

from __future__ import annotations

from dataclasses import dataclass

from slang.network.records import At, Network
from slang.network.schedule import occurrences

_MOST_TIMES = 200
"""An event that comes more often is part of how the model runs, and its marks would say nothing."""


@dataclass(frozen=True)
class EventTimes:
    """An `at` as it is written, and when it acts. `scenario` is None if it acts so throughout a result."""

    text: str
    times: tuple[float, ...]
    scenario: str | None = None


def events_of(network: Network, end: float) -> tuple[EventTimes, ...]:
    found = []
    for event in network.events:
        if isinstance(event.trigger, At) and not event.is_hidden:
            times = occurrences(event.trigger, end, event.change.span)
            if 0 < len(times := times[times <= end]) <= _MOST_TIMES:
                found.append(EventTimes(" ".join(event.change.span.text.split()), tuple(times.tolist())))
    return tuple(dict.fromkeys(found))
