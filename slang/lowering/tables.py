"""`labels`, `table` and `series`: values from data files."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from slang.data.entries import Wanted
from slang.data.indexed import read_values
from slang.data.labels import Locations, Numbered
from slang.data.members import SetUse
from slang.data.series import Timing, read_series
from slang.data.table import Table
from slang.diagnostics import ModelError
from slang.lowering.arguments import file_name, match_arguments
from slang.lowering.axes import axes_of, element_of, locations_of
from slang.lowering.context import Context, Label, indexed_name
from slang.network.expressions import Expr, Number
from slang.network.records import Parameter, Scope, TimeSeries
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

Arguments = Mapping[str, tree.Node]


def lower_labels(unit: Unit, call: tree.Call, name: str) -> tuple[str, ...]:
    given = match_arguments(call, ("file",), ("column", "sheet"), 'labels("people.csv")')
    file = file_name(given["file"])
    use = SetUse(name, _word(given, "column"), _is_matrix_of(unit, name, file))
    return unit.files.labels(file, given["file"].span, use, _word(given, "sheet"))


def lower_table(unit: Unit, call: tree.Call, context: Context) -> Expr:
    given = match_arguments(call, ("file",), ("column", "sheet"), 'table("contacts.csv")')
    name, labels = _defined(context, "table")
    if not labels and _locations(unit) is None:
        hint = "as in `param size(a: age) = ...`; for values by location, give the model a space"
        raise ModelError("E0313", "`table` belongs in the definition of a name with indices", call.span, hint)

    def read() -> np.ndarray:
        return read_values(_rows(unit, given, 1 if labels else 2), _wanted(unit, given, context))

    values = unit.once(call, name, call.span, read)[tuple(label.position for label in labels)]
    if not values.ndim:
        return Number(float(values))

    def store() -> Expr:
        key = f"table.{indexed_name(name, labels)}"
        key += f".{len(unit.parameters)}" * (key in unit.parameters)
        return unit.store(Parameter(key, Scope.LOCATION, values, span=call.span))

    return unit.once((call, labels), name, call.span, store)


def lower_series(unit: Unit, call: tree.Call, context: Context) -> Expr:
    options = ("interpolate", "repeat", "column", "sheet")
    given = match_arguments(call, ("file",), options, 'series("contact.csv", interpolate = linear)')
    name, labels = _defined(context, "series")

    def read() -> tuple[Timing, np.ndarray, np.ndarray]:
        timing = Timing(unit.files.calendar, _is_linear(given), _period(unit, given))
        return timing, *read_series(_rows(unit, given, 2), _wanted(unit, given, context), timing)

    timing, times, values = unit.once(call, name, call.span, read)
    own = tuple(label for label, size in zip(labels, values.shape[1:], strict=False) if size > 1)

    def store() -> Expr:
        series = TimeSeries(times, element_of(values, labels), timing.is_linear, timing.period)
        return unit.store_series(indexed_name(name, own), series.with_early_cycles(), call.span)

    return unit.once((call, own), name, call.span, store)


def _defined(context: Context, otherwise: str) -> tuple[str, tuple[Label, ...]]:
    """The name that is being defined, and its labels."""
    if context.defining is None:
        return otherwise, ()
    binders = context.defining.binders
    return context.defining.name.name, tuple(context.bound[binder.name.name] for binder in binders)


def _rows(unit: Unit, given: Arguments, least_width: int) -> Table:
    return unit.files.rows(file_name(given["file"]), given["file"].span, least_width, _word(given, "sheet"))


def _wanted(unit: Unit, given: Arguments, context: Context) -> Wanted:
    name, labels = _defined(context, "")
    axes = axes_of(context.defining, labels) if context.defining else []
    locations = cache(lambda: _locations(unit))
    return Wanted(name, axes, locations, _word(given, "column"), given["file"].span, unit.errors.remark)


def _locations(unit: Unit) -> Locations | None:
    """None without a space."""
    locations = locations_of(unit.geography.space)
    return None if isinstance(locations, Numbered) and len(locations) == 1 else locations


def _word(given: Arguments, option: str) -> str | None:
    match node := given.get(option):
        case None:
            return None
        case tree.Name(name=text) | tree.Text(value=str(text)):
            return text
        case tree.Number():
            return node.span.text
    raise ModelError("E0207", f"`{option}` takes a name", node.span, f'put it in quotes: "{node.span.text}"')


def _is_linear(given: Arguments) -> bool:
    mode = given.get("interpolate")
    word = "steps" if mode is None else mode.span.text.strip("\"'")
    if mode is not None and word not in ("linear", "step", "steps"):
        raise ModelError("E0207", f"`interpolate` can't be `{word}`", mode.span, "it is `linear` or `steps`")
    return word == "linear"


def _period(unit: Unit, given: Arguments) -> float | None:
    if "repeat" not in given:
        return None
    node = given["repeat"]
    if (
        node.span.text in ("true", "false")
        or (period := unit.expressions.constant(node, Context(), "`repeat`")) <= 0
    ):
        raise ModelError("E0207", "`repeat` is the length of a period", node.span, "as in `repeat = 365`")
    return period


def _is_matrix_of(unit: Unit, name: str, file: str) -> bool:
    """Whether a parameter with two indices of this set is read from this file."""
    return any(
        isinstance(node, tree.Text) and node.value == file
        for definition in unit.declarations.parameters.values()
        if [binder.over.name for binder in definition.binders] == [name, name]
        for node in definition.descendants()
    )
