"""The syntax tree. It records what was written, and resolves nothing."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Literal

from slang.diagnostics import Span


@dataclass(frozen=True, eq=False)
class Node:
    span: Span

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


@dataclass(frozen=True, eq=False)
class Number(Node):
    value: float


@dataclass(frozen=True, eq=False)
class Text(Node):
    value: str


@dataclass(frozen=True, eq=False)
class Name(Node):
    name: str


@dataclass(frozen=True, eq=False)
class Time(Node):
    pass


@dataclass(frozen=True, eq=False)
class Call(Node):
    """`f(x)`, or a name with indices. As the target of a transition it may have no brackets at all."""

    name: Name
    arguments: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Keyword(Node):
    """The argument `name = value`."""

    name: Name
    value: Node


@dataclass(frozen=True, eq=False)
class Binding(Node):
    """The argument `name: value`."""

    name: Name
    value: Node


@dataclass(frozen=True, eq=False)
class Binder(Node):
    """An index and the set that it ranges over."""

    name: Name
    over: Name


@dataclass(frozen=True, eq=False)
class Ranging(Node):
    """The argument `name in set`, or `name in set: body`."""

    binder: Binder
    body: Node | None


@dataclass(frozen=True, eq=False)
class Unary(Node):
    operator: str
    operand: Node


@dataclass(frozen=True, eq=False)
class Chain(Node):
    """Operands with operators of one precedence between them."""

    operands: tuple[Node, ...]
    operators: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Conditional(Node):
    """`if`, in an expression or in what an agent becomes."""

    condition: Node
    then: Node
    otherwise: Node


@dataclass(frozen=True, eq=False)
class Neighbour(Node):
    """`nb.operand` in an expression, and `operand@nb` in what an agent becomes."""

    operand: Node


@dataclass(frozen=True, eq=False)
class Column(Node):
    table: Literal["place", "edge"]
    name: Name


@dataclass(frozen=True, eq=False)
class List(Node):
    items: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Range(Node):
    first: Node
    last: Node


# Transitions


@dataclass(frozen=True, eq=False)
class Parallel(Node):
    """Several outcomes at once. `nil` is none."""

    parts: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Repeated(Node):
    outcome: Node
    times: Node


@dataclass(frozen=True, eq=False)
class Action(Node):
    name: Name
    role: Literal["", "!", "?"]
    is_far: bool


@dataclass(frozen=True, eq=False)
class Prefix(Node):
    action: Action
    rate: Node | None
    outcome: Node


@dataclass(frozen=True, eq=False)
class Assignment(Node):
    """`target = value` in an event, and `target[value]` in `init`."""

    target: Call
    value: Node


@dataclass(frozen=True, eq=False)
class Transfer(Node):
    source: Call
    destination: Call | None
    mode: Name
    value: Node


@dataclass(frozen=True, eq=False)
class At(Node):
    time: Node
    every: Node | None


@dataclass(frozen=True, eq=False)
class When(Node):
    condition: Node
    once: bool


# Statements


@dataclass(frozen=True, eq=False)
class Named(Node):
    name: Name
    binders: tuple[Binder, ...]


@dataclass(frozen=True, eq=False)
class Definition(Named):
    kind: Literal["param", "let", "observe"]
    value: Node


@dataclass(frozen=True, eq=False)
class Set(Named):
    members: Node


@dataclass(frozen=True, eq=False)
class Agent(Named):
    prefixes: tuple[Prefix, ...]


@dataclass(frozen=True, eq=False)
class Rule(Named):
    where: Node | None
    reactants: Parallel
    products: Parallel
    rate: Node


@dataclass(frozen=True, eq=False)
class Space(Node):
    form: Node


@dataclass(frozen=True, eq=False)
class Change(Node):
    """An event, or without a trigger an `init` line."""

    trigger: At | When | None
    effects: tuple[Assignment | Transfer, ...]
    where: Node | None
