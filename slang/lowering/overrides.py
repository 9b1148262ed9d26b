"""The values that replace a model's parameters: `--set` on the command line, `params` in Python."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from slang.data.calendar import Calendar, as_moment
from slang.data.frames import indexed_array
from slang.diagnostics import ModelError, Source, UsageError, did_you_mean
from slang.lowering.context import Label, indexed_name
from slang.lowering.declarations import Declarations, kind_of
from slang.network.records import TimeSeries
from slang.space import Space
from slang.syntax import tree
from slang.syntax.parser import parse_expression

_ELEMENT = re.compile(r"(.*?)\s*\((.*)\)")


class Overrides:
    """A value is a number, the text of an expression, or an array or data frame. `size(child)` names one."""

    def __init__(self, declarations: Declarations, values: Mapping[str, Any]) -> None:
        self._values: dict[str, Any] = {}
        self._arrays: dict[str, np.ndarray] = {}
        self._unused: set[str] = set()
        self.names: set[str] = set()
        for key, value in values.items():
            name, element = parameter_named(key, declarations)
            self.names.add(name)
            if element != name:
                self._unused.add(element)
            self._values[element] = _plain(element, value, declarations.calendar)

    def value(self, name: str, labels: Sequence[Label]) -> Any:
        """What replaces one element: None, a float, a syntax tree, or data by location or time."""
        element = indexed_name(name, labels)
        self._unused.discard(element)
        if not labels or element in self._values:
            return self._values.get(element)
        value = self._values.get(name)
        if value is None or isinstance(value, float | tree.Node):
            return value
        if name not in self._arrays:
            self._arrays[name] = indexed_array(value, [label.of.labels for label in labels], name)
        return float(self._arrays[name][tuple(label.position for label in labels)])

    def check_all_used(self) -> None:
        if self._unused:
            hint = "give one label for each of its indices, as in `size(child)`"
            raise UsageError("E1302", f"the model has no parameter `{min(self._unused)}`", hint=hint)


def as_data(value: Any, name: str, space: Callable[[], Space]) -> TimeSeries | np.ndarray:
    """A value that is neither a number nor text: a series, or a number for each location."""
    return _as_series(value, name) or indexed_array(value, [space().ids.tolist()], name)


def _as_series(value: Any, name: str) -> TimeSeries | None:
    """A data frame with a `time` column and one other, or a series indexed by `time`, as steps."""
    if hasattr(value, "reset_index") and str(value.index.name).casefold() == "time":
        value = value.reset_index()
    headers = [str(header).casefold() for header in getattr(value, "columns", ())]
    if len(headers) != 2 or "time" not in headers:
        return None
    try:
        rows = value.to_numpy(dtype=float)
    except (TypeError, ValueError):
        rows = np.full((1, 2), np.nan)
    rows = rows[np.argsort(rows[:, headers.index("time")])]
    times, values = rows[:, headers.index("time")], rows[:, 1 - headers.index("time")]
    if not (len(rows) and np.isfinite(rows).all() and times[0] <= 0 and (np.diff(times) > 0).all()):
        hint = "it needs finite numbers, no time twice, and a value at time 0 or before"
        raise UsageError("E1302", f"the series given for `{name}` can't be used", hint=hint)
    return TimeSeries(times.copy(), values.copy(), is_linear=False)


def is_finite(value: Any) -> bool:
    """False also for what is no number, and for an integer too large for a float."""
    try:
        return math.isfinite(value)
    except (TypeError, OverflowError):
        return False


def parameter_named(key: object, declarations: Declarations) -> tuple[str, str]:
    """The name that is declared, and that name with any labels as a network has them."""
    name, labels = _split(key)
    _check_declared(name, declarations)
    return name, name if labels is None else f"{name}({', '.join(labels)})"


def _split(key: object) -> tuple[str, list[str] | None]:
    text = unicodedata.normalize("NFC", str(key)).strip()
    if element := _ELEMENT.fullmatch(text):
        return element[1], [label.strip().strip("\"'") for label in element[2].split(",")]
    return text, None


def _check_declared(name: str, declarations: Declarations) -> None:
    parameters = declarations.parameters
    if name in parameters:
        return
    if declaration := declarations.find(name):
        message = f"`{name}` is {kind_of(declaration)}, and only a `param` can be set"
        raise UsageError(
            "E1302", message, declaration.name.span, "write it in terms of a parameter, and set that"
        )
    hint = did_you_mean(name, parameters) or f"its parameters are: {', '.join(parameters) or 'none'}"
    raise UsageError("E1302", f"the model has no parameter `{name}`", hint=hint)


def parse_option(name: str, text: str, calendar: Calendar | None = None) -> tree.Node:
    """An expression that was given beside the model, so that a fault in it is one of usage."""
    try:
        return parse_expression(Source(name, text), calendar is not None)
    except ModelError as error:
        raise UsageError.of(error.diagnostics) from None


def _plain(name: str, value: Any, calendar: Calendar | None) -> Any:
    if (calendar or not isinstance(value, str)) and (moment := as_moment(value)) is not None:
        if calendar is None:
            hint = "add a line such as `calendar from 2020-03-01` to the model"
            raise UsageError("E1302", f"`{name}` is set to a date, and there is no `calendar`", hint=hint)
        return float(calendar.times(moment))
    if isinstance(value, np.ndarray | np.generic) and value.ndim == 0:
        value = value.item()
    if isinstance(value, str):
        node = parse_option(f"<the value of {name}>", value, calendar)
        with suppress(ValueError):
            return float(value) if is_finite(float(value)) else node
        return node.value if isinstance(node, tree.Number) else node
    if isinstance(value, numbers.Real) and is_finite(value):
        return float(value)
    if isinstance(value, numbers.Number) or not hasattr(value, "__len__"):
        hint = "give a finite number, the text of an expression, an array or a data frame"
        raise UsageError("E1302", f"`{name}` can't be set to {value!r:.40}", hint=hint)
    return value
