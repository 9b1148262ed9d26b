"""The few times at which maps show most."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from slang.results.plots.view import View, evenly

_MOST_LOOKED_AT = 5000
_ROUNDING = 1e-6
_ENDS = (0.03, 0.97)


def eventful(view: View, count: int) -> np.ndarray:
    """The positions of so many times, with equal parts of all that happens between them."""
    size = len(view.keys["time"])
    keys = ["time", *view.others("time")]
    done = _progress(view.arranged(column, keys).values.reshape(size, -1) for column in view.columns)
    if count >= size or not done[-1] > 0:
        return evenly(size, count)
    chosen: list[int] = []
    is_idle = np.append(False, done[1:] == 0)
    for goal in np.linspace(*_ENDS, count) * done[-1]:
        # Where several goals fall in one step, the times on either side of it are taken.
        step = np.searchsorted(done, goal)
        moment = step - (done[step] - goal) / (done[step] - done[step - 1])
        chosen.append(
            next(k for k in np.argsort(np.abs(np.arange(size) - moment) + is_idle) if k not in chosen)
        )
    return np.sort(chosen)


def _progress(columns: Iterable[np.ndarray]) -> np.ndarray:
    """How much has happened by each time, for columns as [time, location].

    A change counts where it widens the range of past values, or narrows that of those to come, in a
    location or in their sum. So noise about a steady state counts for little.
    """
    parts = []
    for column in columns:
        values = column[:, evenly(column.shape[1], _MOST_LOOKED_AT)]
        values = np.where(np.isfinite(values), values, np.nan)
        for each in (values, np.nansum(values, axis=1, keepdims=True)):
            done = _ranges(each) - _ranges(each[::-1])[::-1]
            is_rounding = done[-1] - done[0] <= _ROUNDING * np.nansum(np.abs(each[0]))
            parts.append(np.zeros(len(done)) if is_rounding else (done - done[0]) / (done[-1] - done[0]))
    return np.sum(parts, axis=0)


def _ranges(values: np.ndarray) -> np.ndarray:
    return np.nansum(np.fmax.accumulate(values) - np.fmin.accumulate(values), axis=1)
