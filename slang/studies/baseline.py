"""The scenarios of a sweep, each minus one of them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from slang.diagnostics import Diagnostic, SolveError, UsageError, did_you_mean
from slang.execution.request import Request
from slang.network.records import Network
from slang.results.result import Result
from slang.studies.sweep_points import Points


def baseline_number(points: Points, name: Any) -> int:
    """The position of the scenario with this name. A table without names goes by its `point`."""
    if points.is_grid:
        hint = "give `--points` a table with a column `scenario`"
        raise UsageError("E1130", "a baseline is one of the scenarios, and a grid has none", hint=hint)
    names = [str(label) for label in points.labels.tolist()]
    for spelling in (str, str.casefold):
        found = [k for k, own in enumerate(names) if spelling(own) == spelling(str(name).strip())]
        if len(found) == 1:
            return found[0]
    hint = did_you_mean(str(name), names) or f"the scenarios are {', '.join(names[:12])}"
    if points.names is None:
        hint = "name the rows in a column `scenario`, or give a row's number from 0"
    raise UsageError("E1130", f"there is no scenario `{name!s:.60}`", hint=hint)


def is_summed_up(request: Request) -> bool:
    """Whether the runs are gone from a point's result, so that they must be subtracted as they are made."""
    return (request.options.runs or 1) > 1 and "run" not in request.by


def check_alike(network: Network, baseline: Network, request: Request) -> None:
    """Refuse a scenario whose columns would not mean what the baseline's do."""
    sets = [name for name in request.by if name in network.sets]
    differing = [f"`{name}`" for name in sets if network.sets[name].labels != baseline.sets[name].labels]
    is_space_read = "location" in request.by or request.total
    if is_space_read and network.space is not baseline.space:
        differing += ["the space"] * (not np.array_equal(network.space.ids, baseline.space.ids))
    if differing:
        message = f"{differing[0]} is not that of the baseline, so the two can't be subtracted"
        raise SolveError("E1131", message, hint="leave out `by` and `total`, or the baseline")


def differences(joined: Result, number: int, request: Request) -> Result:
    """`joined` has the points along its first key. The baseline's own values become a table."""
    own = {name: values[number].copy() for name, values in joined.columns.items()}
    for name, values in joined.columns.items():
        with np.errstate(invalid="ignore"):
            if is_summed_up(request):
                values[number] -= own[name]
            else:
                values -= own[name]
    # The difference of two distributions would pass for the distribution of a difference.
    notes = [Diagnostic(None, f"the table `{name}` is left out of differences") for name in joined.tables]
    table = Result(dict(list(joined.keys.items())[1:]), own)
    return replace(joined, tables={"baseline": table}, notes=tuple(notes))
