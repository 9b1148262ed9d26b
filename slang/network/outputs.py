"""Splits an expression with `incidence` and its kin into plain parts to measure, and what is done with those.

A method measures the parts, and never sees an `Output`. `results/observables.py` works out the rest.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

from slang.network.analysis import Parameters, at_near_end, scope_of
from slang.network.expressions import (
    Apply,
    Count,
    EdgeSum,
    Expr,
    Incidence,
    Number,
    Output,
    Param,
    SetSum,
    Total,
    apply,
    contains,
    rewrite,
    walk,
)
from slang.network.records import Observable, Scope


def measured_observables(written: Sequence[Observable], parameters: Parameters) -> tuple[Observable, ...]:
    """Each plain observable, and each other one's parts under its name."""
    measured = []
    for each in written:
        if contains(each.value, Output):
            parts = dict.fromkeys(parts_of(each.value, parameters))
            measured += [replace(each, value=part, is_uniform=is_uniform(part, parameters)) for part in parts]
        else:
            measured.append(each)
    return tuple(measured)


def is_uniform(expr: Expr, parameters: Parameters) -> bool:
    return scope_of(expr, parameters) == Scope.GLOBAL


def is_far(expr: Expr, parameters: Parameters) -> bool:
    """Whether it is a location's value, read as a whole at the far end of an edge."""
    if isinstance(expr, Output):
        return scope_of(expr, parameters) == Scope.EDGE
    return isinstance(expr, Count | Param | EdgeSum) and expr.far


def parts_of(expr: Expr, parameters: Parameters) -> Iterator[Expr]:
    """The largest plain values of a location in it, but for numbers."""
    if is_far(expr, parameters):
        yield from parts_of(at_near_end(expr), parameters)
    elif contains(expr, Output) or scope_of(expr, parameters) == Scope.EDGE:
        for child in expr.children:
            yield from parts_of(child, parameters)
    elif not isinstance(expr, Number):
        yield expr


def with_totals_first(expr: Expr, parameters: Parameters, locations: int) -> Expr:
    """The same value, with `total(c * incidence(a))` as `c` times the incidence of a total.

    It then needs no value from each location.
    """

    def is_even(node: Expr) -> bool:
        return is_uniform(node, parameters)

    def total(body: Expr) -> Expr:
        match body:
            case _ if is_even(body):
                return apply("*", body, Number(float(locations)))
            case _ if not contains(body, Output):
                return Total(body, span=body.span)
            case Incidence() | SetSum() | Apply("+" | "-" | "neg"):
                return body.with_children(tuple(map(total, body.children)))
            case Apply("*", (left, right)) if is_even(left):
                return apply("*", left, total(right))
            case Apply("*" | "/" as operator, (left, right)) if is_even(right):
                return apply(operator, total(left), right)
            case Apply("if", (test, then, otherwise)) if is_even(test):
                return apply("if", test, total(then), total(otherwise))
        return Total(body)

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Total) and contains(node, Output):
            return total(rewrite(node.body, rule))
        return None

    return rewrite(expr, rule)


def beyond_means(expr: Expr, parameters: Parameters) -> Output | None:
    """An `Output` that keeps the mean of `expr` from following from the means of its parts, if there is one.

    That leaves sums of incidences, with factors that are the same in all locations and all runs.
    """

    def is_certain(node: Expr) -> bool:
        return is_uniform(node, parameters) and not any(
            isinstance(each, Count | Output) or (isinstance(each, Param) and parameters[each.key].is_assigned)
            for each in walk(node)
        )

    match expr:
        case Incidence():
            terms: Sequence[Expr] = ()
        case SetSum() | Total() | Apply("+" | "-" | "neg"):
            terms = expr.children
        case Apply("*" | "if", (first, *rest)) if is_certain(first):
            terms = rest
        case Apply("*" | "/", (first, second)) if is_certain(second):
            terms = [first]
        case _:
            return next((node for node in walk(expr) if isinstance(node, Output)), None)
    return next(filter(None, (beyond_means(term, parameters) for term in terms)), None)
