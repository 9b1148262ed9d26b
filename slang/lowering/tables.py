"""`table` and `series`: values from data files."""

from __future__ import annotations

from typing import TYPE_CHECKING

from slang.diagnostics import ModelError
from slang.lowering.arguments import file_name, match_arguments
from slang.lowering.context import Context, Label
from slang.network.expressions import Expr, Number
from slang.network.records import TimeSeries
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


def lower_table(unit: Unit, call: tree.Call, context: Context) -> Expr:
    file = match_arguments(call, ("file",), (), 'table("contacts.csv")')["file"]
    labels = defined_labels(call, context, "`table`")
    axes = [label.of.labels for label in labels]
    name = context.defining.name.name if context.defining else ""
    values = unit.once(
        call, name, call.span, lambda: unit.files.table(file_name(file), axes, file.span, name)
    )
    return Number(float(values[tuple(label.position for label in labels)]))


def lower_series(unit: Unit, call: tree.Call, context: Context) -> Expr:
    given = match_arguments(call, ("file",), ("interpolate",), 'series("contact.csv", interpolate = linear)')
    file, mode = given["file"], given.get("interpolate")
    word = "steps" if mode is None else mode.span.text.strip("\"'")
    if mode is not None and word not in ("linear", "step", "steps"):
        raise ModelError("E0207", f"`interpolate` can't be `{word}`", mode.span, "it is `linear` or `steps`")
    name = context.defining.name.name if context.defining else "series"

    def read() -> Expr:
        times, values = unit.files.series(file_name(file), file.span, name)
        return unit.store_series(name, TimeSeries(times, values, word == "linear"), call.span)

    return unit.once(call, name, call.span, read)


def defined_labels(node: tree.Node, context: Context, what: str) -> list[Label]:
    if context.defining is None or not context.defining.binders:
        hint = "as in `param size(a: age) = ...`; for values by location, use `place.` and a places table"
        raise ModelError("E0313", f"{what} belongs in the definition of a name with indices", node.span, hint)
    return [context.bound[binder.name.name] for binder in context.defining.binders]
