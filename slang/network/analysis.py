"""Questions about an expression, and rewritings that keep its value."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from slang.network.expressions import (
    ZERO,
    Count,
    EdgeSum,
    Expr,
    Extreme,
    Output,
    Param,
    Series,
    SetSum,
    Time,
    Total,
    rewrite,
    walk,
)
from slang.network.records import (
    Change,
    Effect,
    Event,
    Indices,
    Parameter,
    Scope,
    SetCount,
    SetParameter,
    Transfer,
    When,
)
from slang.space import Space

Parameters = Mapping[str, Parameter]


def scope_of(expr: Expr, parameters: Parameters) -> Scope:
    """Whether a value is the same everywhere, belongs to a location, or needs an edge."""
    return max(_own_scope(node, parameters) for node in walk(expr, skip=(EdgeSum, Total, Extreme)))


def _own_scope(node: Expr, parameters: Parameters) -> Scope:
    match node:
        case Count(far=True) | EdgeSum(far=True) | Param(far=True):
            return Scope.EDGE
        case Count() | EdgeSum():
            return Scope.LOCATION
        case Param(key):
            return parameters[key].scope
    return Scope.GLOBAL


def is_static(expr: Expr, parameters: Parameters) -> bool:
    """Whether a value stays as it starts, all through a run."""
    return not any(
        isinstance(node, Count | Time | Series | Output)
        or (isinstance(node, Param) and parameters[node.key].is_assigned)
        for node in walk(expr)
    )


def is_degree(node: Expr, parameters: Parameters) -> bool:
    """Whether it is the built-in `degree`, and not a parameter that the model gives that name."""
    if not isinstance(node, Param):
        return False
    return node.key.removeprefix("space.") == "degree" and parameters[node.key].is_builtin


def is_one_sided(expr: Expr, parameters: Parameters) -> bool:
    """Whether a value on an edge reads nothing of the location that the edge leaves, or nothing else."""
    return any(scope_of(side, parameters) != Scope.EDGE for side in (expr, mirrored(expr, parameters)))


def has_absorbing_border(space: Space) -> bool:
    """Whether some edges leave the space."""
    return space.is_absorbing


def at_far_end(expr: Expr, parameters: Parameters) -> Expr:
    """An expression of one location, read at the far end of an edge."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Count | EdgeSum | Param) and _own_scope(node, parameters) != Scope.GLOBAL:
            return replace(node, far=True)
        return node if isinstance(node, Total | Extreme) else None

    return rewrite(expr, rule)


def at_near_end(expr: Expr) -> Expr:
    """The same expression, with what it reads at the far end of its edge read here."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Count | EdgeSum | Param):
            return replace(node, far=False)
        return node if isinstance(node, Total | Extreme) else None

    return rewrite(expr, rule)


def mirrored(expr: Expr, parameters: Parameters) -> Expr:
    """A value on an edge, as the far end sees it: here and `nb` change places."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Param) and parameters[node.key].scope != Scope.LOCATION:
            return node
        if isinstance(node, Count | EdgeSum | Param):
            return replace(node, far=not node.far)
        return node if isinstance(node, Total) else None

    return rewrite(expr, rule)


def alone(expr: Expr) -> Expr:
    """What an expression comes to in a location that has no edges and no others beside it."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Total):
            return alone(node.body)
        return ZERO if isinstance(node, EdgeSum) else None

    return rewrite(expr, rule)


def summed(members: Sequence[tuple[Indices, Expr]]) -> Expr:
    """The sum of a value for each combination of labels, in order."""
    indices, value = members[0]
    if not indices:
        return value
    groups = groupby(members, key=lambda member: member[0][0])
    return SetSum(indices[0][0], tuple(summed([(i[1:], v) for i, v in group]) for _, group in groups))


def rewritten_change(change: Change, rewriter: Callable[[Expr], Expr]) -> Change:
    def rewritten(effect: Effect) -> Effect:
        if isinstance(effect, Transfer):
            effect = replace(effect, weight=effect.weight and rewriter(effect.weight))
        elif isinstance(effect, SetCount | SetParameter) and (draw := effect.draw):
            effect = replace(effect, draw=replace(draw, arguments=tuple(map(rewriter, draw.arguments))))
        return replace(effect, value=rewriter(effect.value))

    effects = tuple(map(rewritten, change.effects))
    return replace(change, effects=effects, where=change.where and rewriter(change.where))


def rewritten_event(event: Event, rewriter: Callable[[Expr], Expr]) -> Event:
    trigger = event.trigger
    if isinstance(trigger, When):
        trigger = replace(trigger, condition=rewriter(trigger.condition))
    return Event(trigger, rewritten_change(event.change, rewriter))
