"""Expressions: a small frozen tree, with every name resolved and every `let` written out.

An expression is read at a location, "here". Inside an `EdgeSum`, and in the rate of a reaction that
exists per edge, it is read on an edge that leaves here, and a node marked `far` is read at that edge's
other end. Beyond an absorbing border far counts are 0, and all else that is far is read here.

Every value is a float. A condition gives 1 or 0, anything but 0 is true, and 0/0 is 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, fields, replace
from functools import cache, reduce
from typing import Any

from slang.diagnostics import Span

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
STEPWISE = (*COMPARISONS, "floor", "ceil", "round", "%")
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "log10", "sqrt", "abs", "floor", "ceil", "round"), 1),
    **dict.fromkeys(("sin", "cos", "tan", "tanh", "asin", "acos", "atan"), 1),
    **dict.fromkeys(("min", "max"), 2),
}
"""Each function, with how many operands it has in this tree."""


@dataclass(frozen=True, eq=False)
class Expr:
    """Nodes compare by value, wherever they were written."""

    span: Span | None = field(default=None, kw_only=True, repr=False)

    @property
    def children(self) -> tuple[Expr, ...]:
        return ()

    def with_children(self, children: tuple[Expr, ...]) -> Expr:
        return self

    def _values(self) -> tuple[Any, ...]:
        kind: type = type(self)
        return tuple([self.__dict__[name] for name in _compared_fields(kind)])

    def __hash__(self) -> int:
        # Kept, since a tree is hashed at every level, and shares its parts.
        known = self.__dict__.get("_hash")
        if known is None:
            known = self.__dict__["_hash"] = hash((type(self), self._values()))
        return known

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        return type(other) is type(self) and hash(self) == hash(other) and self._values() == other._values()

    def __getstate__(self) -> dict[str, Any]:
        # The hash of a string differs from one process to the next.
        return {each.name: getattr(self, each.name) for each in fields(self)}


@cache
def _compared_fields(kind: type) -> tuple[str, ...]:
    return tuple(each.name for each in fields(kind) if each.name != "span")


@dataclass(frozen=True, eq=False)
class Number(Expr):
    value: float


@dataclass(frozen=True, eq=False)
class Count(Expr):
    """The count of `network.species[species]`."""

    species: int
    far: bool = False


@dataclass(frozen=True, eq=False)
class Param(Expr):
    """The value of `network.parameters[key]`: a parameter, a built-in such as `row`, or a data column."""

    key: str
    far: bool = False


@dataclass(frozen=True, eq=False)
class Time(Expr):
    pass


@dataclass(frozen=True, eq=False)
class Series(Expr):
    """The value of `network.series[key]` at the time."""

    key: str


@dataclass(frozen=True, eq=False)
class Apply(Expr):
    """`+ - * / % ^`, `neg`, a comparison, `and`, `or`, `not`, `if` (condition, then, else) or a function.

    `%` is Python's, and `round` takes halves away from zero.
    """

    operator: str
    operands: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.operands

    def with_children(self, children: tuple[Expr, ...]) -> Expr:
        return replace(self, operands=children)


@dataclass(frozen=True, eq=False)
class SetSum(Expr):
    """A sum with one term per label of the set `over`, in its order. The terms mostly share one shape.

    `over` is empty for any other long sum.
    """

    over: str
    terms: tuple[Expr, ...]

    @property
    def children(self) -> tuple[Expr, ...]:
        return self.terms

    def with_children(self, children: tuple[Expr, ...]) -> Expr:
        return replace(self, terms=children)


@dataclass(frozen=True, eq=False)
class Aggregate(Expr):
    """A value to which other locations, or edges, each give a `body`."""

    body: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.body,)

    def with_children(self, children: tuple[Expr, ...]) -> Expr:
        return replace(self, body=children[0])


@dataclass(frozen=True, eq=False)
class EdgeSum(Aggregate):
    """The sum over the edges that leave here. If `far`, that whole sum is read at the edge's other end."""

    far: bool = False


@dataclass(frozen=True, eq=False)
class Total(Aggregate):
    """The sum over all locations. `mean(X)` is `Total(X) / LOCATIONS`."""


@dataclass(frozen=True, eq=False)
class Output(Expr):
    """A value that is worked out from what a run has measured. No method sees one: see `outputs.py`."""

    function: str
    """`incidence`, `peak`, `peak_time`, `highest` or `lowest`."""
    body: Expr

    @property
    def children(self) -> tuple[Expr, ...]:
        return (self.body,)

    def with_children(self, children: tuple[Expr, ...]) -> Expr:
        return replace(self, body=children[0])


@dataclass(frozen=True, eq=False)
class Incidence(Output):
    """How much a counter has grown within a fixed `window` of time, or else since the previous output."""

    window: Expr | None = None


@dataclass(frozen=True, eq=False)
class Peak(Output):
    """The highest value at the output times so far, or the first time at which it was reached."""


@dataclass(frozen=True, eq=False)
class Extreme(Output):
    """The highest or the lowest value over all locations."""


ZERO = Number(0.0)
ONE = Number(1.0)
LOCATIONS = Param("space.locations")


def apply(operator: str, *operands: Expr) -> Expr:
    return Apply(operator, operands)


def fold(operator: str, operands: Iterable[Expr]) -> Expr:
    """One or more operands, joined from left to right."""
    return reduce(lambda left, right: apply(operator, left, right), operands)


def add(*terms: Expr) -> Expr:
    """The sum, without terms of 0. A long one is a single node, so that the tree stays shallow."""
    kept = [term for term in terms if term != ZERO]
    if len(kept) > 4:
        return SetSum("", tuple(kept))
    return fold("+", kept) if kept else ZERO


def product(*factors: Expr) -> Expr:
    """The product, without factors of 1."""
    result: Expr = ONE
    for factor in factors:
        if factor != ONE:
            result = factor if result == ONE else apply("*", result, factor)
    return result


def factors(expr: Expr) -> list[Expr]:
    if isinstance(expr, Apply) and expr.operator == "*":
        return [factor for operand in expr.operands for factor in factors(operand)]
    return [expr]


def walk(*roots: Expr, skip: type[Expr] | tuple[type[Expr], ...] = ()) -> Iterator[Expr]:
    """Each distinct node once, parents first. Nodes of a type in `skip` are given but not entered."""
    seen: set[Expr] = set()
    stack = list(reversed(roots))
    while stack:
        node = stack.pop()
        if node not in seen:
            seen.add(node)
            yield node
            if not isinstance(node, skip):
                stack.extend(reversed(node.children))


def contains(root: Expr, kind: type[Expr] | tuple[type[Expr], ...]) -> bool:
    return any(isinstance(node, kind) for node in walk(root))


def reads(root: Expr, is_wanted: Callable[[Expr], bool]) -> bool:
    return any(map(is_wanted, walk(root)))


def parameters_read(roots: Iterable[Expr]) -> set[str]:
    return {node.key for node in walk(*roots) if isinstance(node, Param)}


def species_read(roots: Iterable[Expr]) -> frozenset[int]:
    return frozenset(node.species for node in walk(*roots) if isinstance(node, Count))


def rewrite(root: Expr, rule: Callable[[Expr], Expr | None]) -> Expr:
    """Replace each outermost node for which `rule` gives another."""
    done: dict[Expr, Expr] = {}

    def visit(node: Expr) -> Expr:
        if node not in done:
            replacement = rule(node)
            if replacement is None:
                children = tuple(map(visit, node.children))
                replacement = node if children == node.children else node.with_children(children)
            done[node] = replacement
        return done[node]

    return visit(root)
