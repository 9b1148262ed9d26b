"""Matches the arguments of a call to their names."""

from __future__ import annotations

from collections.abc import Sequence

from slang.diagnostics import ModelError, did_you_mean
from slang.syntax import tree


def match_arguments(
    call: tree.Call, required: Sequence[str], optional: Sequence[str], usage: str
) -> dict[str, tree.Node]:
    """Each argument by its name, whether it was given by position or by keyword."""
    known, function, example = (*required, *optional), call.name.name, f"as in `{usage}`"
    given: dict[str, tree.Node] = {}
    for position, node in enumerate(call.arguments):
        if isinstance(node, tree.Keyword):
            name, value = node.name.name, node.value
        elif position < len(known):
            name, value = known[position], node
        else:
            raise ModelError("E0207", f"`{function}` has too many arguments", node.span, example)
        if name not in known:
            hint = did_you_mean(name, known) or example
            raise ModelError("E0207", f"`{function}` has no option `{name}`", node.span, hint)
        if name in given:
            raise ModelError("E0207", f"`{name}` is given twice", node.span, example)
        given[name] = value
    if any(name not in given for name in required):
        raise ModelError("E0207", f"`{function}` has too few arguments", call.span, example)
    return given


def file_name(node: tree.Node) -> str:
    if not isinstance(node, tree.Text):
        raise ModelError(
            "E0207", "a file's name is needed here", node.span, 'put it in quotes, as in "data.csv"'
        )
    return node.value
