"""`incidence`, `peak`, `peak_time`, `highest` and `lowest`, which only an observable may read."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from slang.diagnostics import ModelError
from slang.lowering.context import Context
from slang.network.expressions import Count, Expr, Extreme, Incidence, Output, Peak, walk
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

_PEAK_AS_IT_RUNS = "as the model runs, keep it in a parameter, as in `at 0 every 1: most = max(most, I)`"
_EXTREME_AS_IT_RUNS = "to ask whether any location is past a level, write `total(I > 20) > 0`"
_INSTEAD = {
    "incidence": "as the model runs, `fired(...)` counts the firings since the start",
    **dict.fromkeys(("peak", "peak_time"), _PEAK_AS_IT_RUNS),
    **dict.fromkeys(("highest", "lowest"), _EXTREME_AS_IT_RUNS),
}


def lower_incidence(unit: Unit, call: tree.Call, context: Context) -> Expr:
    _admit(unit, call, context, 2, "an action or a rule, and perhaps a length of time", "infect, 7")
    action, *rest = call.arguments
    counter = Count(unit.population.counter(replace(call, arguments=(action,)), context), span=call.span)
    return Incidence("incidence", counter, _window(unit, rest[0], context) if rest else None)


def lower_extreme(unit: Unit, call: tree.Call, context: Context) -> Expr:
    _admit(unit, call, context, 1, "one argument", "I")
    name, body = call.name.name, unit.expressions.lower(call.arguments[0], context.at_location())
    return Peak(name, body) if name.startswith("peak") else Extreme(name, body)


def check_reads_no_output(unit: Unit, name: tree.Name, value: Expr, context: Context) -> None:
    """`value` is what a `let` or an observable stands for."""
    for node in walk(value) if unit.has_outputs and not context.may_be_output else ():
        if isinstance(node, Output):
            message = f"`{name.name}` reads `{node.function}`, which belongs in `observe`"
            raise ModelError("E0330", message, name.span, _INSTEAD[node.function])


def _admit(unit: Unit, call: tree.Call, context: Context, most: int, takes: str, example: str) -> None:
    name = call.name.name
    if not context.may_be_output:
        raise ModelError("E0330", f"`{name}` belongs in `observe`", call.span, _INSTEAD[name])
    is_plain = not any(isinstance(argument, tree.Ranging | tree.Binding) for argument in call.arguments)
    if not (is_plain and 1 <= len(call.arguments) <= most):
        raise ModelError("E0207", f"`{name}` takes {takes}", call.span, f"as in `{name}({example})`")
    unit.has_outputs = True


def _window(unit: Unit, node: tree.Node, context: Context) -> Expr:
    window, length = unit.expressions.fixed(node, context, "the window of `incidence`")
    if not unit.decide(window, _is_a_length):
        raise ModelError("E0208", f"the window of `incidence` is {length:g}", node.span, "it must be above 0")
    return window


def _is_a_length(value: np.ndarray) -> bool:
    return bool(0 < value < np.inf)
