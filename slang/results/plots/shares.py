"""The population of each location, and columns as shares of it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from slang.diagnostics import UsageError
from slang.results.plots.view import View

if TYPE_CHECKING:
    from slang.results.result import Result

_WIDELY = 10
_LEAST_POPULATION = 100
_STEADY = 4
_MOST_SPELT_OUT = 5


def peak_populations(result: Result) -> np.ndarray:
    """The most individuals that each location ever has."""
    populations = _by_location(result)
    return np.nan_to_num(np.fmax.reduce(populations), posinf=0).clip(min=0)


def counts_mislead(result: Result) -> bool:
    """Whether locations differ widely in a population that lasts, so that counts show only where it lives."""
    if len(_agents(result)) < 2 or _repeats(result):
        return False
    populations = _by_location(result)
    most, least = np.fmax.reduce(populations), np.fmin.reduce(populations)
    most, least = most[most > 0], least[most > 0]
    if not len(most) or most.max() < _LEAST_POPULATION or least.min() < 0:
        return False
    return bool(
        most.max() >= _WIDELY * np.quantile(most, 0.1, method="lower")
        and np.mean(most <= _STEADY * least) >= 0.5
    )


def as_shares(view: View, result: Result, of: str | None, agents_only: bool) -> View:
    """In per cent of the column `of`, or else of the agents together. Differences are of the baseline's."""
    own, agents = _own(result), _agents(result)
    if of is None and len(agents) < 2:
        hint = "name the column that holds the population, as in `--share-of N`"
        raise UsageError("E1106", "a share is of the agents together, so it needs two or more", hint=hint)
    if of is None and (repeats := _repeats(result)):
        message = f"`{next(iter(repeats))}` is repeated at each label, so the agents add up to no population"
        raise UsageError("E1106", message, hint="name the column that holds it, as in `--share-of N`")
    whole = own[of] if of is not None else sum(own[name] for name in agents)
    if of is not None and of not in own.columns:
        raise UsageError("E1106", f"`{of}` is a key of the result, not a column to divide by")
    factor = 100 / np.where(whole == 0, np.nan, whole)
    columns = tuple(
        replace(column.map(lambda values: values * factor), has_unit=True)
        if column.has_unit or not agents_only
        else column
        for column in view.columns
    )
    name = of or (" + ".join(agents) if len(agents) <= _MOST_SPELT_OUT else "all agents")
    return replace(view, columns=columns, unit=f"% of {name}", share_of=name)


def _own(result: Result) -> Result:
    """The result that has counts, and not their differences."""
    return result.tables.get("baseline", result)


def _agents(result: Result) -> list[str]:
    agents = result.provenance.agents if result.provenance and "unit" not in result.stats else ()
    return [name for name in agents if name in result.columns]


def _repeats(result: Result) -> dict[str, int]:
    """How often each agent is shown whole, because it lacks a set by which others differ."""
    own, repeats = _own(result), dict[str, int]()
    by = result.provenance.options.get("by", ()) if result.provenance else ()
    for axis in (k for k, key in enumerate(own.keys) if key in by and key not in ("run", "location")):
        even = [name for name in _agents(result) if not np.diff(own[name], axis=axis).any()]
        for name in even if len(even) < len(_agents(result)) else ():
            if own[name].any():
                repeats[name] = repeats.get(name, 1) * own.shape[axis]
    return repeats


def _by_location(result: Result) -> np.ndarray:
    """As [anything, location]. The keys after `location` are sets, and are summed over."""
    own, repeats = _own(result), _repeats(result)
    whole = sum((own[name] / repeats.get(name, 1) for name in _agents(result)), np.zeros(own.shape))
    axis = list(own.keys).index("location")
    return whole.sum(axis=tuple(range(axis + 1, whole.ndim))).reshape(-1, own.shape[axis])
