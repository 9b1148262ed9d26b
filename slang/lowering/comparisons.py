"""Comparisons: of numbers, of an index with a label, and of a column with text."""

from __future__ import annotations

from itertools import pairwise
from typing import TYPE_CHECKING

from slang.diagnostics import ModelError
from slang.lowering.context import Context, Label
from slang.lowering.sets import is_numeric
from slang.network.analysis import at_far_end
from slang.network.expressions import Expr, Number, apply, fold
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


def lower_comparison(unit: Unit, chain: tree.Chain, context: Context) -> Expr:
    def link(item: tuple[str, tuple[tree.Node, tree.Node]]) -> Expr:
        operator, (left, right) = item
        return (
            _of_labels(unit, operator, left, right, context)
            or _of_text(unit, operator, left, right, context)
            or apply(operator, *unit.expressions.lower_all((left, right), context))
        )

    links = unit.gather(link, zip(chain.operators, pairwise(chain.operands), strict=True))
    return fold("and", links)


def _of_labels(unit: Unit, operator: str, left: tree.Node, right: tree.Node, context: Context) -> Expr | None:
    """Labels that are no numbers compare by their place in the set."""
    indices = [
        context.bound.get(node.name) if isinstance(node, tree.Name) else None for node in (left, right)
    ]
    index = indices[0] or indices[1]
    if index is None or index.of.trait:
        return None
    if not isinstance(left, tree.Name | tree.Text) or not isinstance(right, tree.Name | tree.Text):
        return None
    is_quoted = isinstance(left, tree.Text) or isinstance(right, tree.Text)
    if not is_quoted and is_numeric(index.of):
        return None

    def position(node: tree.Name | tree.Text, bound: Label | None) -> Expr:
        text = bound.text if bound else node.name if isinstance(node, tree.Name) else node.value
        if bound and operator in ("==", "!=") and not unit.sets.find(index.of, text):
            return Number(-1.0)  # an index of another set, which this one does not wholly contain
        return Number(float(unit.sets.member(index.of, text, node.span).position))

    return apply(operator, position(left, indices[0]), position(right, indices[1]))


def _of_text(unit: Unit, operator: str, left: tree.Node, right: tree.Node, context: Context) -> Expr | None:
    if _column(left) is None:
        left, right = right, left
    column, other = _column(left), _column(right)
    if column is None:
        return None

    def placed(node: tree.Node, value: Expr) -> Expr:
        if unit.declarations.needs_edge(node):
            unit.expressions.require_edge(node.span, f"`{node.span.text}`", context)
        return at_far_end(value, unit.parameters) if isinstance(node, tree.Neighbour) else value

    if isinstance(right, tree.Name) and right.name in context.bound and unit.geography.is_text(column):
        right = tree.Text(right.span, context.bound[right.name].text)
    if (
        isinstance(right, tree.Name)
        and unit.geography.is_text(column)
        and not unit.declarations.find(right.name)
    ):
        hint = f'to compare with text, put it in quotes: "{right.name}"'
        raise ModelError("E0206", f"`{left.span.text}` is text", right.span, hint)
    if isinstance(right, tree.Text):
        matches = placed(left, unit.geography.matches(column, right))
        test = matches if operator == "==" else apply("not", matches)
    elif other is not None and (unit.geography.is_text(column) or unit.geography.is_text(other)):
        test = apply(
            operator, placed(left, unit.geography.codes(column)), placed(right, unit.geography.codes(other))
        )
    else:
        return None
    if operator not in ("==", "!="):
        raise ModelError("E0206", f"text can't be compared with `{operator}`", left.span, "use `==` or `!=`")
    return test


def _column(node: tree.Node) -> tree.Column | None:
    match node:
        case tree.Column():
            return node
        case tree.Neighbour(operand=tree.Column(table="place") as column):
            return column
    return None
