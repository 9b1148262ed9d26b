"""Reads a distribution, as it stands after `~`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from slang.diagnostics import ModelError, did_you_mean
from slang.lowering.arguments import match_arguments
from slang.lowering.context import Context
from slang.network.distributions import DISTRIBUTIONS, Distribution
from slang.network.records import Draw
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


def lower_draw(unit: Unit, call: tree.Call, context: Context) -> Draw:
    forms = [each for each in DISTRIBUTIONS if each.name == call.name.name]
    if not forms:
        names = list(dict.fromkeys(each.name for each in DISTRIBUTIONS))
        hint = did_you_mean(call.name.name, names) or f"there are {', '.join(names)}"
        raise ModelError("E0203", f"unknown distribution `{call.name.name}`", call.name.span, hint)
    named = {each.name.name for each in call.arguments if isinstance(each, tree.Keyword)}
    form = next((each for each in forms[1:] if not named.isdisjoint(each.arguments)), forms[0])
    usage = "` or `".join(map(_usage, forms))
    if form is not forms[0] and len(named) < len(call.arguments):
        message = f"this form of `{form.name}` needs all its arguments named"
        raise ModelError("E0207", message, call.span, f"as in `{usage}`")
    given = match_arguments(call, list(form.arguments), (), usage)
    return Draw(form, tuple(unit.expressions.lower_all([given[name] for name in form.arguments], context)))


def _usage(form: Distribution) -> str:
    return f"{form.name}({', '.join(f'{name} = ...' for name in form.arguments)})"
