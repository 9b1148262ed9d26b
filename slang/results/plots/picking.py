"""The times and the locations that a picture is asked to show."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from slang.data.calendar import as_moment
from slang.diagnostics import UsageError, did_you_mean
from slang.results.geometry import names_of
from slang.results.plots.view import label_text

if TYPE_CHECKING:
    from slang.results.result import Result

BY_LOCATION = "run it with `--by location`"
_MOST_LISTED = 8


def nearest_times(result: Result, times: Any) -> np.ndarray:
    """The position of the output time that is closest to each of these numbers or dates."""
    known, found = result.times, []
    slack = 1e-9 * known[-1]
    for given in _items(times) or [None]:
        moment = as_moment(given)
        time = _number(given) if moment is None else _time(result, moment)
        # The day that holds the first time may begin before it.
        is_first_day = moment is not None and moment.astype("datetime64[D]") == result.dates[0]
        if not (known[0] - slack <= time <= known[-1] + slack or is_first_day):
            first, last = map(label_text, known[[0, -1]]) if moment is None else result.dates[[0, -1]]
            what = f"time {label_text(time)}" if moment is None else given
            raise UsageError("E1106", f"{what} is outside the result, which runs from {first} to {last}")
        found.append(np.abs(known - time).argmin())
    return np.unique(found)


def named_locations(result: Result, locations: Any) -> np.ndarray:
    """The positions of those with these ids, or else with these names, in any letter case."""
    if "location" not in result.keys:
        raise UsageError("E1106", "`locations` needs a result by location", hint=BY_LOCATION)
    ids = result["location"].tolist()
    names = names_of(result.geometry, result["location"]).tolist()
    found = [_position(str(given).strip(), ids, names) for given in _items(locations)]
    if not found:
        raise UsageError("E1106", "there is nothing to draw", hint="name one location or more")
    return np.array(list(dict.fromkeys(found)))


def _items(given: Any) -> list[Any]:
    is_many = hasattr(given, "__iter__") and not isinstance(given, str) and getattr(given, "ndim", 1) > 0
    return list(given.ravel() if isinstance(given, np.ndarray) else given) if is_many else [given]


def _number(given: Any) -> float:
    try:
        return float(given)
    except (TypeError, ValueError):
        raise UsageError("E1106", "each of `times` must be a number, or a date such as 2020-03-23") from None


def _time(result: Result, moment: np.datetime64) -> float:
    if result.calendar is None:
        raise UsageError("E1106", "a date is no time here: the model has no `calendar`", hint="give a number")
    return float(result.calendar.times(moment))


def _position(wanted: str, ids: list[str], names: list[str]) -> int:
    for spelling in (str, str.casefold):
        for labels in (ids, names):
            found = [k for k, label in enumerate(labels) if spelling(label) == spelling(wanted)]
            if len(found) == 1:
                return found[0]
            if found:
                hint = f"give its id: {', '.join(ids[k] for k in found[:_MOST_LISTED])}"
                raise UsageError("E1106", f"{len(found)} locations are called `{wanted}`", hint=hint)
    more = ", ..." * (len(names) > _MOST_LISTED)
    hint = (
        did_you_mean(wanted, [*names[:5000], *ids[:5000]])
        or f"it has {', '.join(names[:_MOST_LISTED])}{more}"
    )
    raise UsageError("E1106", f"the result has no location `{wanted:.60}`", hint=hint)
