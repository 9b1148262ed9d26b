"""An axis of time: its dates, and the marks of events on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from slang.data.calendar import Calendar
from slang.results.events import EventTimes
from slang.results.plots.style import FAINT_INK, SMALL
from slang.results.plots.view import View

_MOST_LINES_OF_ONE = 4
_MOST_LINES = 12
_LONGEST_CAPTION = 60
_NUMBERS_APART = 0.04
_HEADROOM = 0.05


def along(calendar: Calendar | None, times: ArrayLike) -> np.ndarray:
    """Where times stand on their axis."""
    return np.asarray(times) if calendar is None else date2num(calendar.moments(times))


def show_dates(axis: Axis, ticks: int) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=ticks, tz="UTC")
    axis.axis_date("UTC")
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))
    axis.get_offset_text().set(color=FAINT_INK, fontsize=SMALL)


class EventMarks:
    """A numbered, dotted line at each time of an event, or ticks along the top where there would be many."""

    def __init__(self, view: View) -> None:
        self._calendar, events = view.calendar, view.events_within()
        lined = [event for event in events if len(event.times) <= _MOST_LINES_OF_ONE]
        self._lined = lined if len({time for event in lined for time in event.times}) <= _MOST_LINES else []
        self._ticked = [event for event in events if event not in self._lined]
        texts = dict.fromkeys(event.text for event in sorted(self._lined, key=lambda event: event.times))
        self._numbers = {text: str(number) for number, text in enumerate(texts, 1)}

    @property
    def caption(self) -> str:
        parts = [f"({number}) {_shortened(text)}" for text, number in self._numbers.items()]
        if ticked := list(dict.fromkeys(event.text for event in self._ticked)):
            parts.append(f"ticks: {_shortened(ticked[0]) if len(ticked) == 1 else 'events'}")
        return "; ".join(parts)

    def draw(self, axes: Axes, colours: Mapping[str, ColorType], scenario: str | None = None) -> None:
        """The events of all scenarios, or of one. An event that only one has takes its colour."""
        ticked, lined = (
            [event for event in events if scenario is None or event.scenario in (None, scenario)]
            for events in (self._ticked, self._lined)
        )
        if not (ticked or lined):
            return
        scale = axes.yaxis.get_transform()
        low, high = scale.transform(np.array(axes.get_ylim()))
        axes.set_ylim(top=scale.inverted().transform(np.array([high + _HEADROOM * (high - low)]))[0])
        top = axes.get_xaxis_transform()
        for event in ticked:
            times = along(self._calendar, event.times)
            axes.vlines(times, 0.975, 1, colors=[_colour([event], colours)], linewidth=0.7, transform=top)
        last = -np.inf
        for time in sorted({time for event in lined for time in event.times}):
            together, x = (
                [event for event in lined if time in event.times],
                float(along(self._calendar, time)),
            )
            colour = _colour(together, colours)
            axes.axvline(x, color=colour, linewidth=0.9, linestyle=(0, (1, 2)), zorder=1.5)
            is_crowded = x - last < _NUMBERS_APART * np.ptp(axes.get_xlim())
            last = -np.inf if is_crowded else x
            numbers = ",".join(sorted({self._numbers[event.text] for event in together}, key=int))
            place: dict[str, Any] = {
                "xycoords": top,
                "xytext": (0, -5 - 11 * is_crowded),
                "textcoords": "offset points",
            }
            ring = {"boxstyle": "round,pad=0.2,rounding_size=0.5", "fc": "white", "ec": colour, "lw": 0.6}
            look: dict[str, Any] = {
                "color": colour,
                "fontsize": SMALL - 2,
                "ha": "center",
                "va": "center",
                "bbox": ring,
            }
            axes.annotate(numbers, (x, 1), in_layout=False, **place, **look)


def _colour(events: Sequence[EventTimes], colours: Mapping[str, ColorType]) -> ColorType:
    first, *others = {event.scenario for event in events}
    return FAINT_INK if others or first is None else colours.get(first, FAINT_INK)


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_CAPTION else text[: _LONGEST_CAPTION - 1] + "…"
