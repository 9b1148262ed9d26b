"""The points of a sweep: a grid of parameter values, or a table of them."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from slang.data.calendar import Calendar, time_of
from slang.diagnostics import Diagnostic, UsageError
from slang.execution.request import one_or_many
from slang.lowering.overrides import is_finite
from slang.results.csv import number_text

MOST_POINTS = 1_000_000
SCENARIO = "scenario"
_FORMS = "write NAME=FIRST:LAST:COUNT, NAME=FIRST:LAST:COUNT:log or NAME=A,B,C"
_DATE = re.compile(r"\d{4}-\d\d-\d\d")

Value = float | str | None
"""A number, an expression, or the model's own value."""


@dataclass(frozen=True, eq=False)
class Points:
    """Each parameter's values: every combination of them if `is_grid`, or else one value for each point.

    A grid has floats alone. `names` are those of a table's scenarios.
    """

    values: Mapping[str, np.ndarray]
    is_grid: bool
    notes: tuple[Diagnostic, ...] = ()
    names: np.ndarray | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        if self.names is not None:
            return (len(self.names),)
        sizes = tuple(len(values) for values in self.values.values())
        return sizes if self.is_grid else sizes[:1]

    @property
    def key(self) -> str:
        """That of a table's result."""
        return "point" if self.names is None else SCENARIO

    @property
    def labels(self) -> np.ndarray:
        return np.arange(len(self)) if self.names is None else self.names

    def __len__(self) -> int:
        return math.prod(self.shape)

    def __getitem__(self, number: int) -> dict[str, float | str]:
        """What a point sets."""
        where: Sequence[Any] = (
            np.unravel_index(number, self.shape) if self.is_grid else [number] * len(self.values)
        )
        cells = {name: values.item(k) for (name, values), k in zip(self.values.items(), where, strict=True)}
        return {name: value for name, value in cells.items() if value is not None}

    def describe(self, number: int) -> str:
        if self.names is not None:
            return f"`{self.names[number]}`"
        texts = {name: v if isinstance(v, str) else number_text(v) for name, v in self[number].items()}
        return ", ".join(f"{name} = {text}" for name, text in texts.items()) or f"number {number}"


def grid_of(vary: Mapping[Any, Any], calendar: Calendar | None = None) -> Points:
    points = Points({name_of(name): _axis(name, each, calendar) for name, each in vary.items()}, is_grid=True)
    check_count(math.prod(points.shape))
    return points


def swept_time(value: Any, calendar: Calendar | None) -> float | None:
    return time_of(value, calendar, "E1120", "a date needs a `calendar`")


def parse_vary(arguments: Sequence[str], calendar: Calendar | None = None) -> dict[str, np.ndarray]:
    """The grid that arguments such as `c=0.01:0.05:9` and `m=0,0.1` stand for."""
    pairs = [argument.rpartition("=") for argument in arguments]
    for argument, (name, _, _) in zip(arguments, pairs, strict=True):
        if not name.strip():
            raise wrong(f"`{argument}` does not say which parameter to vary", _FORMS)
    names = distinct([name.strip() for name, _, _ in pairs])
    return {name: _from_text(name, text, calendar) for name, (_, _, text) in zip(names, pairs, strict=True)}


def _axis(name: str, given: Any, calendar: Calendar | None) -> np.ndarray:
    values = _from_text(name, given, calendar) if isinstance(given, str) else _numbers(name, given, calendar)
    unique, counts = np.unique(values, return_counts=True)
    if len(unique) < len(values):
        raise wrong(f"`{name}` takes the value {unique[counts.argmax()]:g} twice", "give each value once")
    return values


def _from_text(name: str, text: str, calendar: Calendar | None) -> np.ndarray:
    is_range = ":" in text
    parts = text.strip().removesuffix(":log").split(":") if is_range else text.split(",")
    try:
        values = _numbers(name, [part if _DATE.search(part) else float(part) for part in parts], calendar)
    except ValueError:
        raise wrong(f"can't read `{text:.60}` as values of `{name}`", _FORMS) from None
    if not is_range:
        return values
    if len(values) != 3 or values[2] < 2 or values[2] % 1:
        raise wrong(f"`{text:.60}` must end in how many values `{name}` takes, from 2 up", _FORMS)
    first, last, count = values
    check_count(int(count))
    if not text.strip().endswith(":log"):
        # Exact decimals: each point is the very number that `--set` would give.
        low, high = (Fraction(repr(float(end))) for end in (first, last))
        return np.array([float(low + (high - low) * k / (int(count) - 1)) for k in range(int(count))])
    if first <= 0 or last <= 0:
        raise wrong(f"`{text:.60}` is logarithmic, so its ends must be above 0", _FORMS)
    return np.array([float(f"{value:.14g}") for value in np.geomspace(first, last, int(count))])


def _numbers(name: str, given: Any, calendar: Calendar | None) -> np.ndarray:
    values = []
    for value in itertools.islice(one_or_many(given), MOST_POINTS + 1):
        time = swept_time(value, calendar)
        values.append(value if time is None else time)
        if not is_finite(values[-1]):
            raise wrong(
                f"`{name}` can't take the value {value!s:.40}", "a grid is over finite numbers or dates"
            )
    return np.array(values, dtype=float)


def name_of(name: Any) -> str:
    if not isinstance(name, str):
        raise wrong(f"{name!r:.40} is not the name of a parameter", "names are text")
    return name


def distinct(names: list[str]) -> list[str]:
    for k, name in enumerate(names):
        if name in names[:k]:
            raise wrong(f"`{name}` is varied twice", "give all its values at once")
    return names


def check_count(count: int) -> None:
    if count > MOST_POINTS:
        raise wrong(
            f"the sweep has more than {MOST_POINTS:,} points, which is the limit", "take fewer values"
        )


def wrong(message: str, hint: str) -> UsageError:
    return UsageError("E1120", message, hint=hint)
