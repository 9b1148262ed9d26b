"""An axis of time: its dates, and the marks of events on it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.typing import ColorType
from numpy.typing import ArrayLike

from slang.data.calendar import Calendar
from slang.results.events import EventTimes
from slang.results.plots.style import FAINT_INK, HALO, SMALL, literal

_MOST_LINES_OF_ONE = 4
_MOST_LINES = 12
_LONGEST_LABEL = 30
_LABELS_APART = 0.035


def along(calendar: Calendar | None, times: ArrayLike) -> np.ndarray:
    """Where times stand on their axis."""
    return np.asarray(times) if calendar is None else date2num(calendar.moments(times))


def show_dates(axis: Axis, ticks: int) -> None:
    locator = AutoDateLocator(minticks=2, maxticks=ticks, tz="UTC")
    axis.axis_date("UTC")
    axis.set_major_locator(locator)
    axis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))
    axis.get_offset_text().set(color=FAINT_INK, fontsize=SMALL)


def as_ticks(events: Sequence[EventTimes]) -> list[EventTimes]:
    """The events that are too many for a line each."""
    repeated = [event for event in events if len(event.times) > _MOST_LINES_OF_ONE]
    times = {time for event in events if event not in repeated for time in event.times}
    return list(events) if len(times) > _MOST_LINES else repeated


def mark_events(
    axes: Axes,
    events: Sequence[EventTimes],
    calendar: Calendar | None,
    colours: Mapping[str, ColorType],
    is_labelled: bool,
) -> None:
    """A dotted line at each time, or a tick at the top. An event of one scenario has its colour."""
    ticked = as_ticks(events)
    for event in ticked:
        colour, times = colours.get(event.scenario or "", FAINT_INK), along(calendar, event.times)
        axes.vlines(times, 0.975, 1, colors=[colour], linewidth=0.7, transform=axes.get_xaxis_transform())
    by_time: dict[float, list[EventTimes]] = {}
    for event in events:
        for time in () if event in ticked else event.times:
            by_time.setdefault(time, []).append(event)
    last, gap = -np.inf, _LABELS_APART * np.ptp(axes.get_xlim())
    for time, together in sorted(by_time.items()):
        first, *others = {event.scenario for event in together}
        colour, x = FAINT_INK if others else colours.get(first or "", FAINT_INK), float(along(calendar, time))
        axes.axvline(x, color=colour, linewidth=0.9, linestyle=(0, (1, 2)), zorder=1.5)
        if is_labelled and x - last >= gap:
            actions = dict.fromkeys(event.text.partition(": ")[2] or event.text for event in together)
            _label(axes, x, "; ".join(actions), colour)
            last = x


def _label(axes: Axes, x: float, text: str, colour: ColorType) -> None:
    axes.annotate(
        literal(text, _LONGEST_LABEL),
        (x, 1),
        xycoords=axes.get_xaxis_transform(),
        xytext=(-1, -2),
        textcoords="offset points",
        rotation=90,
        ha="right",
        va="top",
        color=colour,
        fontsize=SMALL - 2,
        path_effects=HALO,
        in_layout=False,
    )
