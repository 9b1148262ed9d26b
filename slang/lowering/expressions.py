"""Turns a written expression into a resolved one."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from slang.diagnostics import Diagnostic, ModelError, Span, did_you_mean
from slang.lowering import limits
from slang.lowering.comparisons import lower_comparison
from slang.lowering.context import Context, Label
from slang.lowering.dates import CALENDAR_FIELDS, warn_if_meant_as_date
from slang.lowering.functions import FUNCTION_NAMES, listed_value, lower_function
from slang.lowering.geography import BUILT_INS
from slang.lowering.outputs import check_reads_no_output
from slang.lowering.sets import OutOfRange
from slang.network.analysis import at_far_end, is_static, scope_of
from slang.network.expressions import (
    COMPARISONS,
    ONE,
    ZERO,
    Apply,
    Count,
    Expr,
    Number,
    Param,
    SetSum,
    Time,
    apply,
    contains,
)
from slang.network.records import IndexSet, Scope
from slang.syntax import tree
from slang.syntax.builder import DEEPEST_NESTING, too_deep

if TYPE_CHECKING:
    from slang.lowering.unit import Unit

T = TypeVar("T")

_LONGEST_CHAIN = 24
_INVERSE = {"+": "-", "-": "+"}
_FAMILIAR_NAMES = {
    "time": "the time is `t`",
    "location": "a location's number is `index`, and its id is `place.id`",
    "N": "declare it, as in `let N = S + I + R` or `param N = 1000`",
    "e": "declare it, or write `exp(x)` for a power of e",
}


def is_condition(expr: Expr) -> bool:
    return expr in (ZERO, ONE) or (
        isinstance(expr, Apply) and expr.operator in (*COMPARISONS, "and", "or", "not")
    )


def as_condition(expr: Expr) -> Expr:
    return expr if is_condition(expr) else apply("!=", expr, ZERO)


def all_of(tests: Sequence[Expr]) -> Expr:
    return _chain([as_condition(test) for test in tests], ["and"] * (len(tests) - 1))


class Expressions:
    def __init__(self, unit: Unit) -> None:
        self._unit = unit
        self._extents: dict[Expr, tuple[int, int]] = {}

    def lower(self, node: tree.Node, context: Context) -> Expr:
        expr = self._lower(node, context)
        if expr.span is None:
            expr = replace(expr, span=node.span)
        nodes, depth = self._extent(expr)
        hint = "each `let` is written out wherever it is used"
        limits.check(nodes, limits.EXPRESSION_NODES, "terms", node.span, hint)
        if depth > DEEPEST_NESTING:
            raise too_deep(node.span)
        return expr

    def lower_all(self, nodes: Sequence[tree.Node], context: Context) -> list[Expr]:
        return self._unit.gather(lambda node: self.lower(node, context), nodes)

    def fixed(self, node: tree.Node, context: Context, what: str) -> tuple[Expr, float]:
        """A number that is known before the run, and its expression."""
        expr = self.lower(node, context)
        if not self._is_fixed(expr):
            hint = "it may read only parameters that are the same everywhere, and that no event changes"
            raise ModelError("E0208", f"{what} must be fixed before the run", node.span, hint)
        value = float(self._unit.value_at_start(expr))
        if not math.isfinite(value):
            raise ModelError("E0208", f"{what} is {value}", node.span, "it must be a finite number")
        return expr, value

    def constant(self, node: tree.Node, context: Context, what: str) -> float:
        """Such a number, where it decides the model's structure."""
        return self._unit.decide(self.fixed(node, context, what)[0], float)

    def whole(self, node: tree.Node, context: Context, what: str) -> int:
        value = self.constant(node, context, what)
        if value != int(value):
            raise ModelError("E0208", f"{what} is {value:.15g}", node.span, "it must be a whole number")
        return int(value)

    def branches(
        self, condition: tree.Node, context: Context, lower: Callable[[bool], T]
    ) -> list[tuple[Expr, T]]:
        """Each branch that can be taken, lowered, with the condition on which it is.

        Indices alone settle a condition here, so that `if k < 5 then X(k + 1)` stays in range. One that
        reads a parameter is settled only if it must be, so that a new value seldom needs a new kernel.
        """
        test = self.lower(condition, context)
        if (holds := self.settled(test, context)) is None:
            try:
                return [(as_condition(test), lower(True)), (apply("not", test), lower(False))]
            except OutOfRange:
                if (holds := self.settled(test, context, by_parameters=True)) is None:
                    raise
        return [(ONE, lower(holds))]

    def settled(self, test: Expr, context: Context, by_parameters: bool = False) -> bool | None:
        """Whether a condition holds, if the bound indices decide that. Otherwise None."""
        if context.bound and self._is_fixed(test) and (by_parameters or not contains(test, Param)):
            return self._unit.decide(test, bool)
        return None

    def warn(self, code: str, message: str, span: Span, hint: str) -> None:
        self._unit.errors.remark(Diagnostic(code, message, span, hint))

    def _is_fixed(self, expr: Expr) -> bool:
        parameters = self._unit.parameters
        return is_static(expr, parameters) and scope_of(expr, parameters) == Scope.GLOBAL

    def _extent(self, expr: Expr) -> tuple[int, int]:
        """How many nodes it has when written out, and how deep it is."""
        if not expr.children:
            return 1, 1
        if (known := self._extents.get(expr)) is None:
            below = [self._extent(child) for child in expr.children]
            known = 1 + sum(nodes for nodes, _ in below), 1 + max(depth for _, depth in below)
            self._extents[expr] = known
        return known

    def _lower(self, node: tree.Node, context: Context) -> Expr:
        match node:
            case tree.Number(value=value):
                return Number(value, span=node.span)
            case tree.Date(value=date):
                calendar = self._unit.declarations.calendar
                assert calendar is not None
                return Number(float(calendar.times(date)), span=node.span)
            case tree.Time():
                return Time(span=node.span)
            case tree.Name():
                return self._name(node, context)
            case tree.Call():
                return self._call(node, context)
            case tree.Unary(operator=operator):
                operand = self.lower(node.operand, context)
                return operand if operator == "+" else apply("not" if operator == "not" else "neg", operand)
            case tree.Chain(operators=(first, *_)) if first in COMPARISONS:
                return lower_comparison(self._unit, node, context)
            case tree.Chain(operators=("and" | "or", *_)):
                return self._logical(node, 0, context)
            case tree.Chain():
                warn_if_meant_as_date(self._unit, node)
                return _chain(self.lower_all(node.operands, context), node.operators)
            case tree.Conditional(condition=condition):
                branches = self.branches(
                    condition, context, lambda holds: self.lower(node.branch(holds), context)
                )
                (test, then), *rest = branches
                return apply("if", test, then, rest[0][1]) if rest else then
            case tree.Neighbour():
                return self._neighbour(node, context)
            case tree.Column():
                if node.table == "edge":
                    self.require_edge(node.span, "`edge.`", context)
                return self._unit.geography.numbers(node)
            case tree.List():
                return listed_value(self._unit, node, context)
            case tree.Text():
                hint = "text names a file or a label, or is compared with a column such as `place.id`"
                raise ModelError("E0206", "a number is needed here, and this is text", node.span, hint)
        raise ModelError("E0207", "a plain value is needed here", node.span, "leave out the name before it")

    def require_edge(self, span: Span, what: str, context: Context) -> None:
        if not context.on_edge:
            hint = "put it inside `sum(...)`, or use it in the rate of a transition with `@nb`"
            raise ModelError("E0210", f"{what} needs an edge, and there is none here", span, hint)

    def _logical(self, chain: tree.Chain, first: int, context: Context) -> Expr:
        """As in Python, `a and b` is `b` where `a` holds and else `a`; `or` is the other way round."""
        operator, node = chain.operators[0], chain.operands[first]
        left = self.lower(node, context)
        if first == len(chain.operators):
            return left
        if self.settled(left, context) == (operator == "or"):
            return left
        if len(chain.operands) > _LONGEST_CHAIN:
            operands = self.lower_all(chain.operands, context)
            if all(map(is_condition, operands)):
                return _chain(operands, chain.operators)
        right = self._logical(chain, first + 1, context)
        if is_condition(left) and is_condition(right):
            return apply(operator, left, right)
        return apply("if", left, right, left) if operator == "and" else apply("if", left, left, right)

    def _neighbour(self, node: tree.Neighbour, context: Context) -> Expr:
        self.require_edge(node.span, "`nb.`", context)
        if isinstance(name := node.operand, tree.Name) and not self._declaration(name, context):
            position = self._unit.geography.position_across_border(name.name, node.span)
            if position is not None and name.name not in context.bound:
                return position
        return at_far_end(self.lower(node.operand, context.at_location()), self._unit.parameters)

    def _declaration(self, name: tree.Name, context: Context) -> tree.Named | None:
        declaration = self._unit.declarations.find(name.name)
        reports_built_in = declaration is context.defining and name.name in (*BUILT_INS, *CALENDAR_FIELDS)
        if reports_built_in and context.defining is not None and context.defining.kind == "observe":
            return None
        return declaration

    def _name(self, node: tree.Name, context: Context) -> Expr:
        name, unit = node.name, self._unit
        if name in context.bound:
            return unit.sets.value(context.bound[name], node.span)
        if declaration := self._declaration(node, context):
            return self._sum_over_indices(declaration, (), unit.sets.of(declaration.binders), node, context)
        if name in BUILT_INS:
            return unit.geography.built_in(name, node.span)
        if name in CALENDAR_FIELDS:
            return unit.calendar_fields.named(name, node.span)
        if name == "pi":
            return Number(math.pi, span=node.span)
        raise ModelError("E0203", f"unknown name `{name}`", node.span, self._meant_by(name, context))

    def _meant_by(self, name: str, context: Context) -> str:
        declarations = self._unit.declarations
        if name in FUNCTION_NAMES:
            return f"`{name}` is a function: write `{name}(...)`"
        return (
            self._unit.geography.column_hint(name)
            or did_you_mean(name, [*context.bound, *declarations.names, *declarations.observables])
            or _FAMILIAR_NAMES.get(name)
            or did_you_mean(name, [*BUILT_INS, *CALENDAR_FIELDS, "pi"] if len(name) > 2 else [])
            or f"declare it, as in `param {name} = 1`"
        )

    def _sum_over_indices(
        self,
        declaration: tree.Named,
        labels: tuple[Label, ...],
        rest: Sequence[IndexSet],
        node: tree.Name,
        context: Context,
    ) -> Expr:
        if not rest:
            return self._element(declaration, labels, node, context)
        over = rest[0]
        if index := context.binds(over):
            hint = f"write `{node.name}({index})` for this one, or `sum(b in {over.name}: {node.name}(b))`"
            self.warn("W0201", f"`{node.name}` is the sum over all of `{over.name}`", node.span, hint)
        inner = context.repeated(len(over.labels), node.span)
        terms = (
            self._sum_over_indices(declaration, (*labels, Label(over, k)), rest[1:], node, inner)
            for k in range(len(over.labels))
        )
        return SetSum(over.name, tuple(terms))

    def _call(self, call: tree.Call, context: Context) -> Expr:
        declaration = self._unit.declarations.find(call.name.name)
        if declaration is not None and (declaration.binders or call.name.name not in FUNCTION_NAMES):
            labels = self._unit.sets.labels(call, declaration, context)
            return self._element(declaration, labels, call.name, context)
        return lower_function(self._unit, call, context)

    def _element(
        self, declaration: tree.Named, labels: tuple[Label, ...], node: tree.Name, context: Context
    ) -> Expr:
        if isinstance(declaration, tree.Agent):
            return Count(self._unit.population.members(declaration)[labels], span=node.span)
        if not isinstance(declaration, tree.Definition):
            hint = f"range over it, as in `sum(a in {node.name}: ...)`"
            raise ModelError("E0206", f"`{node.name}` is a set, and a number is needed here", node.span, hint)
        value = self._unit.definitions.value(declaration, labels, node.span)
        check_reads_no_output(self._unit, node, value, context)
        if self._unit.declarations.needs_edge(declaration):
            self.require_edge(node.span, f"`{node.name}`", context)
        return replace(value, span=node.span) if isinstance(value, Param) else value


def _chain(operands: Sequence[Expr], operators: Sequence[str]) -> Expr:
    """From left to right, but a long sum in halves, so that the tree stays shallow."""
    if len(operands) > _LONGEST_CHAIN and not {"/", "%"} & set(operators):
        half = len(operands) // 2
        joint, later = operators[half - 1], operators[half:]
        later = [_INVERSE[operator] for operator in later] if joint == "-" else later
        return apply(joint, _chain(operands[:half], operators[: half - 1]), _chain(operands[half:], later))
    result = operands[0]
    for operator, operand in zip(operators, operands[1:], strict=True):
        result = apply(operator, result, operand)
    return result
