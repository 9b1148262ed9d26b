"""The values that replace a model's parameters: `--set` on the command line, `params` in Python."""

from __future__ import annotations

import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Hashable, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from slang.data.calendar import SPREADSHEET_DAY_0, Calendar, time_of
from slang.data.entries import Wanted
from slang.data.frames import read_given
from slang.diagnostics import ModelError, Source, UsageError, did_you_mean
from slang.lowering.axes import axes_of, element_of, locations_of
from slang.lowering.context import Label, indexed_name
from slang.lowering.declarations import Declarations, kind_of
from slang.network.records import TimeSeries
from slang.space import Space
from slang.syntax import tree
from slang.syntax.parser import parse_expression

Given = float | tree.Node | np.ndarray | TimeSeries | None

_COMPACT_DATE = re.compile(r"([0-9]{4})([0-9]{2})([0-9]{2})")
_DAYS_IN_A_STUDY = 10_000
_ELEMENT = re.compile(r"(.*?)\s*\((.*)\)")


class Overrides:
    """A value is a number, the text of an expression, or an array or data frame. `size(child)` names one."""

    def __init__(self, declarations: Declarations, values: Mapping[str, Any]) -> None:
        self._values: dict[str, Any] = {}
        self._declarations = declarations
        self._read: dict[Hashable, tuple[np.ndarray | None, np.ndarray]] = {}
        self._unused: set[str] = set()
        self.names: set[str] = set()
        for key, value in values.items():
            name, element = parameter_named(key, declarations)
            self.names.add(name)
            if element != name:
                self._unused.add(element)
            plain = _plain(element, value, declarations.calendar)
            if isinstance(plain, float) and isinstance(declarations.parameters[name].value, tree.Date):
                plain = _in_place_of_date(element, plain, declarations.calendar)
            self._values[element] = plain

    def value(self, name: str, labels: Sequence[Label], space: Callable[[], Space]) -> Given:
        """What replaces one element, if anything. An array has a number for each location."""
        element = indexed_name(name, labels)
        self._unused.discard(element)
        key, labels = (element, ()) if element in self._values else (name, labels)
        value = self._values.get(key)
        if value is None or isinstance(value, float | tree.Node):
            return value
        if (key, space) not in self._read:
            locations = cache(lambda: locations_of(space))
            wanted = Wanted(name, axes_of(self._declarations.parameters[name], labels), locations)
            self._read[key, space] = read_given(value, wanted, self._declarations.calendar)
        times, values = self._read[key, space]
        if times is not None:
            return TimeSeries(times, element_of(values, labels), is_linear=False)
        values = values[tuple(label.position for label in labels)]
        return values if values.ndim else float(values)

    def check_all_used(self) -> None:
        if self._unused:
            hint = "give one label for each of its indices, as in `size(child)`"
            raise UsageError("E1302", f"the model has no parameter `{min(self._unused)}`", hint=hint)


def is_finite(value: Any) -> bool:
    """False also for what is no number, and for an integer too large for a float."""
    try:
        return math.isfinite(value)
    except (TypeError, ValueError, OverflowError):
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
    if getattr(value, "ndim", None) == 0 and not np.ma.is_masked(value):  # of NumPy or xarray
        value = np.asarray(value)[()]
    if calendar or not isinstance(value, str):
        time = time_of(value, calendar, "E1302", f"`{name}` is set to a date, and there is no `calendar`")
        if time is not None:
            return time
    if isinstance(value, np.generic) and not isinstance(value, np.timedelta64):
        value = value.item()
    if isinstance(value, str):
        node = parse_option(f"<the value of {name}>", value, calendar)
        with suppress(ValueError):
            return float(value) if is_finite(float(value)) else node
        return node.value if isinstance(node, tree.Number) else node
    if (
        isinstance(value, numbers.Real | Decimal)
        and not isinstance(value, np.timedelta64)
        and is_finite(value)
    ):
        return float(value)
    if (
        isinstance(value, numbers.Number)
        or getattr(value, "ndim", None) == 0
        or not hasattr(value, "__len__")
    ):
        hint = "give a finite number, the text of an expression, an array or a data frame"
        raise UsageError("E1302", f"`{name}` can't be set to {value!r:.40}", hint=hint)
    return value


def _in_place_of_date(name: str, number: float, calendar: Calendar | None) -> float:
    """Elsewhere 20200323 may be a population."""
    assert calendar is not None
    if digits := _COMPACT_DATE.fullmatch(f"{number:.9g}"):
        return _plain(name, "-".join(digits.groups()), calendar)
    start = (calendar.start - SPREADSHEET_DAY_0.astype("datetime64[D]").item()).days
    if number > _DAYS_IN_A_STUDY and abs(number - start) < _DAYS_IN_A_STUDY:
        message = f"`{name}` is set to {number:g}, which looks like a spreadsheet's count of days"
        raise UsageError("E1302", message, hint="write a date as in 2020-03-23")
    return number
