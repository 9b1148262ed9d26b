"""Turns Lark's parse tree into ours. A rule of the grammar is in `_NODES`, or has a method named for it."""

from __future__ import annotations

import datetime
import math
import unicodedata
from collections.abc import Callable
from typing import Any

from lark import Token, Tree

from slang.diagnostics import ModelError, Source, Span
from slang.syntax import tree
from slang.syntax.tree import Node

DEEPEST_NESTING = 100

Head = tuple[tree.Name, tuple[tree.Binder, ...]]
Trigger = tuple[tree.At | tree.When, Node | None]

_PLAIN_OPERATORS = {"−": "-", "×": "*", "·": "*", "⋅": "*", "**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_NODES: dict[str, Callable[..., Node]] = {
    "binder": tree.Binder,
    "range": tree.Range,
    "prefix": tree.Prefix,
    "repeated": tree.Repeated,
    "time": tree.Time,
    "neighbour": tree.Neighbour,
    "conditional": tree.Conditional,
    "branch": tree.Conditional,
    "keyword_argument": tree.Keyword,
    "binding_argument": tree.Binding,
    "draw": tree.Draw,
    "stop": tree.Stop,
}
"""The rules whose parts are a node's fields, in order."""


def too_deep(span: Span) -> ModelError:
    return ModelError(
        "E0105", f"this is nested more than {DEEPEST_NESTING} deep", span, "write it in a flatter way"
    )


def build(parsed: Any, source: Source, depth: int = 0) -> Any:
    if not isinstance(parsed, Tree):
        return parsed
    span = Span(source, parsed.meta.start_pos, parsed.meta.end_pos)
    if depth > DEEPEST_NESTING:
        raise too_deep(span)
    rule, parts = str(parsed.data), [build(child, source, depth + 1) for child in parsed.children]
    if rule in _NODES:
        return _NODES[rule](span, *parts)
    return getattr(_Rules(rule, span), f"build_{rule}")(*parts)


def _operator(token: Token) -> str:
    return _PLAIN_OPERATORS.get(token, str(token))


class _Rules:
    def __init__(self, rule: Any, span: Span) -> None:
        self.rule, self.span = rule, span

    def build_space(self, form: Node) -> list[Node]:
        return [tree.Space(self.span, form)]

    def build_calendar(self, start: tree.Date, unit: tree.Name | None) -> list[Node]:
        return [tree.Calendar(self.span, start, unit)]

    def build_sync(self, action: tree.Name, law: tree.Name) -> list[Node]:
        return [tree.Sync(self.span, action, law)]

    def build_param(self, *parts: tuple[Span, Head, Node]) -> list[Node]:
        return [tree.Definition(span, *head, self.rule, value) for span, head, value in parts]

    def build_definition(self, head: Head, value: Node) -> tuple[Span, Head, Node]:
        return self.span, head, value

    def build_head(self, name: tree.Name, binders: tuple[tree.Binder, ...] | None) -> Head:
        return name, binders or ()

    def build_set(self, name: tree.Name, members: Node) -> list[Node]:
        return [tree.Set(self.span, name, (), members)]

    def build_agents(self, signed: Token | None, *heads: Head) -> list[Node]:
        return [tree.Agent(self.span, *head, (), bool(signed)) for head in heads]

    def build_agent(self, signed: Token | None, head: Head, *prefixes: tree.Prefix) -> list[Node]:
        return [tree.Agent(self.span, *head, prefixes, bool(signed))]

    def build_unrated_prefix(self, action: tree.Action, outcome: Node) -> Node:
        if not action.role:
            name = action.name.name
            hint = f"write `({name}, RATE)`, or `{name}!` or `{name}?` for a meeting"
            raise ModelError("E0101", f"the action `{name}` has no rate", action.span, hint)
        return tree.Prefix(self.span, action, None, outcome)

    def build_action(self, name: tree.Name, role: Token | None, at_nb: bool | None) -> Node:
        return tree.Action(self.span, name, "" if role is None else "!" if role == "!" else "?", bool(at_nb))

    def build_moved(self, outcome: Node, at_nb: bool) -> Node:
        return tree.Neighbour(self.span, outcome)

    def build_parallel(self, *parts: Node) -> Node:
        return tree.Parallel(self.span, parts)

    def build_call(self, name: tree.Name, arguments: tuple[Node, ...] | None) -> Node:
        return tree.Call(self.span, name, arguments or ())

    def build_rule(self, head: Head, *parts: Any) -> list[Node]:
        return [tree.Rule(self.span, *head, *parts)]

    def build_reversible_rule(self, head: Head, *parts: Any) -> list[Node]:
        return self.build_rule(head, *parts, True)

    def build_term(self, amount: Node | None, target: Node, at_nb: bool | None) -> Node:
        placed = tree.Neighbour(self.span, target) if at_nb else target
        return placed if amount is None else tree.Repeated(self.span, placed, amount)

    def build_amount(self, amount: Node) -> Node:
        return amount.name if isinstance(amount, tree.Call) and not amount.arguments else amount

    def build_init(self, effects: Any, where: Node | None) -> list[Node]:
        return [tree.Change(self.span, None, effects if isinstance(effects, tuple) else (effects,), where)]

    def build_assignment(self, target: tree.Call, value: Node | None) -> Node:
        return tree.Assignment(self.span, target, value or tree.Number(self.span, 1.0))

    def build_event(self, trigger: Trigger, effects: Any, last_where: Node | None) -> list[Node]:
        if trigger[1] and last_where:
            raise ModelError("E0101", "this event has two `where`s", last_where.span, "join them with `and`")
        return [tree.Change(self.span, trigger[0], effects, trigger[1] or last_where)]

    def build_transfer(self, source: tree.Call, destination: Node, *parts: Any) -> Node:
        *at_nb, mode, value, by = parts
        if mode.name not in ("probability", "count"):
            hint = "write `with probability P` or `with count N`"
            raise ModelError("E0101", f"unexpected `{mode.name}`", mode.span, hint)
        if by is not None and not any(at_nb):
            hint = "write `@nb` after the agent, as in `A -> A@nb with probability 0.5 by edge.amount`"
            raise ModelError("E0101", "`by` picks among edges, and no one moves here", by.span, hint)
        agent = destination if isinstance(destination, tree.Call) else None
        return tree.Transfer(self.span, source, agent, mode, value, any(at_nb), by)

    def build_at(self, times: Any, every: Node | None, until: Node | None, where: Node | None) -> Trigger:
        return tree.At(self.span, times, every, until), where

    def build_when(self, condition: Node, *clauses: tuple[str, Node | None] | Node) -> Trigger:
        given: dict[str, Node | None] = {}
        for word, value in (each if isinstance(each, tuple) else ("where", each) for each in clauses):
            if word in given:
                raise ModelError("E0101", f"this event has two `{word}`s", self.span, "keep one")
            given[word] = value
        return tree.When(self.span, condition, "once" in given, given.get("after")), given.get("where")

    def build_once(self, value: Node | None = None) -> tuple[str, Node | None]:
        return self.rule, value

    def build_unary(self, operator: Token, operand: Node) -> Node:
        return tree.Unary(self.span, _operator(operator), operand)

    def build_sum(self, *parts: Any) -> Node:
        return tree.Chain(self.span, parts[::2], tuple(map(_operator, parts[1::2])))

    def build_text(self, token: Token) -> Node:
        return tree.Text(self.span, token[1:-1])

    def build_true(self) -> Node:
        return tree.Number(self.span, 1.0)

    def build_false(self) -> Node:
        return tree.Number(self.span, 0.0)

    def build_column(self, table: Token, name: tree.Name) -> Node:
        return tree.Column(self.span, "place" if table == "place" else "edge", name)

    def build_list(self, *items: Node) -> Node:
        return tree.List(self.span, items)

    def build_arguments(self, *items: Node | None) -> tuple[Node, ...]:
        return tuple(item for item in items if item is not None)

    def build_argument(self, value: Node) -> Node:
        return value

    def build_ranging_argument(self, name: tree.Name, over: tree.Name, body: Node | None) -> Node:
        return tree.Ranging(self.span, tree.Binder(self.span, name, over), body)

    def build_name(self, token: Token) -> Node:
        return tree.Name(self.span, unicodedata.normalize("NFC", token.strip("`")))

    def build_number(self, token: Token) -> Node:
        value = float(token.replace("−", "-"))
        if math.isinf(value):
            raise ModelError("E0101", "this number is too large", self.span, "the largest is about 1e308")
        return tree.Number(self.span, value)

    def build_date(self, token: Token) -> Node:
        try:
            return tree.Date(self.span, datetime.date(*map(int, token.split("-"))))
        except ValueError as error:
            hint = f"{error}; a date is written year-month-day, and a subtraction with spaces"
            raise ModelError("E0106", f"there is no date `{token}`", self.span, hint) from None

    def build_at_nb(self) -> bool:
        return True

    build_after = build_once
    build_where = build_argument
    build_binders = build_counts = build_times = build_effects = build_arguments
    build_disjunction = build_conjunction = build_comparison = build_product = build_power = build_sum
    build_nil = build_side = build_parallel
    build_let = build_observe = build_param
    build_target = build_call
    build_count = build_assignment
    build_listed = build_list
