"""The built-in functions: arithmetic, sums, counters, and values from files and lists."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from slang.diagnostics import ModelError, did_you_mean
from slang.lowering.context import Context, Label
from slang.lowering.outputs import lower_extreme, lower_incidence
from slang.lowering.tables import lower_series, lower_table
from slang.network.expressions import (
    FUNCTIONS,
    Count,
    EdgeSum,
    Expr,
    Param,
    SetSum,
    Total,
    apply,
    fold,
)
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

_FAMILIAR_FUNCTIONS = {
    "ln": "the natural logarithm is `log`",
    "pow": "write `a ^ b`",
    "mod": "write `a % b`",
    "ifelse": "write `if condition then a else b`",
}


def lower_function(unit: Unit, call: tree.Call, context: Context) -> Expr:
    name = call.name.name
    if name in _SPECIAL:
        return _SPECIAL[name](unit, call, context)
    if name not in FUNCTIONS:
        indexed = [key for key in unit.declarations.names if unit.declarations.has_indices(key)]
        hint = did_you_mean(name, [*FUNCTION_NAMES, *indexed]) or "declare it with its indices"
        hint = _FAMILIAR_FUNCTIONS.get(name, hint)
        raise ModelError("E0203", f"unknown function `{name}`", call.name.span, hint)
    if FUNCTIONS[name] == 1:
        return apply(name, *_operands(unit, call, context, 1))
    operands = _operands(unit, call, context, max(2, len(call.arguments)))
    return fold(name, operands)


def listed_value(unit: Unit, node: tree.Node, context: Context) -> Expr:
    """The entry of `[...]` for the indices being defined. The first index is the outermost."""
    for label in _defined_labels(node, context):
        size = len(label.of.labels)
        if not isinstance(node, tree.List) or len(node.items) != size:
            message = f"a list of {size} values is needed here, one for each of `{label.of.name}`"
            raise ModelError("E0313", message, node.span, "with two indices, write a list of rows")
        node = node.items[label.position]
    if isinstance(node, tree.List):
        raise ModelError("E0313", "this list has no index left to go with", node.span, "write one value")
    return unit.expressions.lower(node, context)


def _defined_labels(node: tree.Node, context: Context) -> list[Label]:
    if context.defining is None or not context.defining.binders:
        hint = "as in `param size(a: age) = ...`; for values by location, use `table` or `place.`"
        raise ModelError("E0313", "a list belongs in the definition of a name with indices", node.span, hint)
    return [context.bound[binder.name.name] for binder in context.defining.binders]


def _operands(unit: Unit, call: tree.Call, context: Context, count: int) -> list[Expr]:
    name = call.name.name
    if any(isinstance(argument, tree.Ranging | tree.Binding) for argument in call.arguments):
        hint = "only a sum does, as in `sum(b in age: I(b))`"
        raise ModelError("E0207", f"this `{name}` can't range over a set", call.span, hint)
    if len(call.arguments) != count:
        takes = "one argument" if count == 1 else "two arguments" + " or more" * (name != "cov")
        raise ModelError(
            "E0207", f"`{name}` takes {takes}", call.span, f"as in `{name}({', '.join('ab'[:count])})`"
        )
    return unit.expressions.lower_all(call.arguments, context)


def _sum(unit: Unit, call: tree.Call, context: Context) -> Expr:
    ranges = [argument for argument in call.arguments if isinstance(argument, tree.Ranging)]
    if ranges:
        bodies = [ranging.body for ranging in ranges if ranging.body is not None]
        if len(ranges) != len(call.arguments) or bodies != [ranges[-1].body]:
            raise ModelError(
                "E0207", "a sum over a set needs one body", call.span, "as in `sum(b in age: I(b))`"
            )
        return _sum_over_sets(unit, [ranging.binder for ranging in ranges], bodies[0], context)
    (body,) = _operands(unit, call, context.along_edge(), 1)
    if not unit.declarations.needs_edge(call.arguments[0]):
        hint = f"for the sum over all locations, write `total({call.arguments[0].span.text[:40]})`"
        raise ModelError("E0211", "`sum` is over edges, and this has no `nb.` or `edge.`", call.span, hint)
    unit.geography.space(call.span)
    return EdgeSum(body)


def _sum_over_sets(unit: Unit, binders: Sequence[tree.Binder], body: tree.Node, context: Context) -> Expr:
    if not binders:
        return unit.expressions.lower(body, context)
    terms = (_sum_over_sets(unit, binders[1:], body, inner) for inner in unit.sets.each(binders[:1], context))
    return SetSum(binders[0].over.name, tuple(terms))


def _over_locations(unit: Unit, call: tree.Call, context: Context) -> Expr:
    name = call.name.name
    operands = _operands(unit, call, context.at_location(), 2 if name == "cov" else 1)
    if name == "total":
        return Total(operands[0])

    def mean(value: Expr) -> Expr:
        return apply("/", Total(value, span=call.span), unit.geography.locations(call.span))

    if name == "mean":
        return mean(operands[0])
    first, second = operands[0], operands[-1]
    return apply("-", mean(apply("*", first, second)), apply("*", mean(first), mean(second)))


def _fired(unit: Unit, call: tree.Call, context: Context) -> Expr:
    return Count(unit.population.counter(call, context))


def _raster(unit: Unit, call: tree.Call, context: Context) -> Expr:
    return unit.geography.layer(call)


def _share(unit: Unit, call: tree.Call, context: Context) -> Expr:
    match call.arguments:
        case [tree.Name(name=name)] if (label := context.bound.get(name)) and label.of.trait:
            return Param(label.of.share_key(label.position))
    hint = "as in `rule born(s: risk): nil -> S(s) rate b * share(s)`"
    raise ModelError("E0207", "`share` takes an index of a trait", call.span, hint)


_SPECIAL: dict[str, Callable[[Unit, tree.Call, Context], Expr]] = {
    "sum": _sum,
    **dict.fromkeys(("total", "mean", "var", "cov"), _over_locations),
    "fired": _fired,
    "incidence": lower_incidence,
    **dict.fromkeys(("peak", "peak_time", "highest", "lowest"), lower_extreme),
    "share": _share,
    "raster": _raster,
    "table": lower_table,
    "series": lower_series,
}
FUNCTION_NAMES = (*FUNCTIONS, *_SPECIAL)
