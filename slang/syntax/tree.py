"""The syntax tree. It records what was written, and resolves nothing."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Literal, dataclass_transform

from slang.diagnostics import Span


@dataclass_transform(frozen_default=True, eq_default=False)
@dataclass(frozen=True, eq=False)
class Node:
    """Every kind of node is a frozen dataclass, and a node is equal only to itself."""

    span: Span

    def __init_subclass__(cls) -> None:
        dataclass(cls, frozen=True, eq=False)

    def children(self) -> Iterator[Node]:
        for field in fields(self):
            value = getattr(self, field.name)
            yield from (
                item for item in (value if isinstance(value, tuple) else (value,)) if isinstance(item, Node)
            )

    def descendants(self) -> Iterator[Node]:
        """This node and all below it."""
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(node.children())


# Expressions


class Number(Node):
    value: float


class Date(Node):
    value: datetime.date


class Text(Node):
    value: str


class Name(Node):
    name: str


class Time(Node):
    pass


class Call(Node):
    """`f(x)`, or a name with indices. As the target of a transition it may have no brackets at all."""

    name: Name
    arguments: tuple[Node, ...]


class Keyword(Node):
    """The argument `name = value`."""

    name: Name
    value: Node


class Binding(Node):
    """The argument `name: value`."""

    name: Name
    value: Node


class Binder(Node):
    """An index and the set that it ranges over."""

    name: Name
    over: Name


class Ranging(Node):
    """The argument `name in set`, or `name in set: body`."""

    binder: Binder
    body: Node | None


class Unary(Node):
    operator: str
    operand: Node


class Chain(Node):
    """Operands with operators of one precedence between them."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


class Conditional(Node):
    """`if`, in an expression or in what an agent becomes."""

    condition: Node
    then: Node
    otherwise: Node

    def branch(self, holds: bool) -> Node:
        return self.then if holds else self.otherwise


class Neighbour(Node):
    """`nb.operand` in an expression, and `operand@nb` in what an agent becomes."""

    operand: Node


class Column(Node):
    table: Literal["place", "edge"]
    name: Name


class List(Node):
    items: tuple[Node, ...]


class Range(Node):
    first: Node
    last: Node


# Transitions


class Parallel(Node):
    """Several outcomes at once. `nil` is none."""

    parts: tuple[Node, ...]


class Repeated(Node):
    outcome: Node
    times: Node


class Action(Node):
    name: Name
    role: Literal["", "!", "?"]
    is_far: bool


class Prefix(Node):
    action: Action
    rate: Node | None
    outcome: Node


class Assignment(Node):
    """`target = value` in an event, and `target[value]` in `init`."""

    target: Call
    value: Node


class Draw(Node):
    """`target ~ distribution`."""

    target: Call
    distribution: Call


class Transfer(Node):
    """One that `is_far` ends in `@nb`, and may go `by` a weight of the edges."""

    source: Call
    destination: Call | None
    mode: Name
    value: Node
    is_far: bool
    by: Node | None


class Stop(Node):
    pass


Effect = Assignment | Draw | Transfer | Stop


class At(Node):
    times: tuple[Node, ...]
    every: Node | None
    until: Node | None


class When(Node):
    condition: Node
    once: bool
    after: Node | None


# Statements


class Named(Node):
    name: Name
    binders: tuple[Binder, ...]


class Definition(Named):
    kind: Literal["param", "let", "observe"]
    value: Node


class Set(Named):
    members: Node


class Agent(Named):
    prefixes: tuple[Prefix, ...]
    is_signed: bool


class Rule(Named):
    where: Node | None
    reactants: Parallel
    products: Parallel
    rate: Node
    backward_rate: Node | None = None
    is_reversible: bool = False


class Space(Node):
    form: Node


class Calendar(Node):
    start: Date
    unit: Name | None


class Sync(Node):
    action: Name
    law: Name


class Change(Node):
    """An event, or without a trigger an `init` line."""

    trigger: At | When | None
    effects: tuple[Effect, ...]
    where: Node | None
