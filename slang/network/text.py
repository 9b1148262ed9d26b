"""Expressions and networks in the notation of the language.

A `Network` prints itself with this module, which therefore tells records apart by their fields.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from slang.network.expressions import (
    COMPARISONS,
    LOCATIONS,
    ONE,
    ZERO,
    Apply,
    Count,
    EdgeSum,
    Expr,
    Incidence,
    Number,
    Output,
    Param,
    Series,
    SetSum,
    Total,
)
from slang.network.reversible import Directions, directions

if TYPE_CHECKING:
    from slang.network.records import Change, Event, Network, Parameter, Term

_LOOSEST, _TIGHTEST = 0, 9
_PRECEDENCE = {
    "or": 1,
    "and": 2,
    "not": 3,
    **dict.fromkeys(COMPARISONS, 4),
    "+": 5,
    "-": 5,
    "*": 6,
    "/": 6,
    "%": 6,
    "neg": 7,
    "^": 8,
}


def number_text(value: float) -> str:
    return f"{value:.15g}"


def expression_text(expr: Expr, network: Network, tighter_than: int = _LOOSEST - 1) -> str:
    text, precedence = _spelling(expr, network)
    return text if precedence > tighter_than else f"({text})"


def _spelling(expr: Expr, network: Network) -> tuple[str, int]:
    far = "nb." if getattr(expr, "far", False) else ""
    match expr:
        case Number(value):
            return number_text(value), _PRECEDENCE["neg"] if value < 0 else _TIGHTEST
        case Count(species):
            return far + network.species[species].name, _TIGHTEST
        case Param(key):
            return far + key, _TIGHTEST
        case Series(key):
            return f"{key}(t)", _TIGHTEST
        case EdgeSum(body):
            return f"{far}sum({expression_text(body, network)})", _TIGHTEST
        case Total(body):
            return f"total({expression_text(body, network)})", _TIGHTEST
        case Incidence(_, Count(species, is_far), window):
            action = network.species[species].name.removeprefix("fired(").removesuffix(")")
            rest = "" if window is None else f", {expression_text(window, network)}"
            return f"{'nb.' * is_far}incidence({action}{rest})", _TIGHTEST
        case Output(function, body):
            return f"{function}({expression_text(body, network)})", _TIGHTEST
        case Apply("/", (Total(body), divisor)) if divisor == LOCATIONS:
            return f"mean({expression_text(body, network)})", _TIGHTEST
        case SetSum(_, terms):
            return " + ".join(
                expression_text(term, network, _PRECEDENCE["+"]) for term in terms
            ), _PRECEDENCE["+"]
        case Apply(operator, operands):
            return _applied(operator, operands, network)
    return "t", _TIGHTEST


def _applied(operator: str, operands: Sequence[Expr], network: Network) -> tuple[str, int]:
    if operator == "if":
        test, then = (expression_text(operand, network, _LOOSEST) for operand in operands[:2])
        return f"if {test} then {then} else {expression_text(operands[2], network)}", _LOOSEST
    if operator not in _PRECEDENCE:
        return (
            f"{operator}({', '.join(expression_text(operand, network) for operand in operands)})",
            _TIGHTEST,
        )
    level = _PRECEDENCE[operator]
    if len(operands) == 1:
        return ("-" if operator == "neg" else "not ") + expression_text(operands[0], network, level), level
    groups_leftwards = operator != "^" and operator not in COMPARISONS
    left, right = (
        expression_text(operands[0], network, level - groups_leftwards),
        expression_text(operands[1], network, level),
    )
    return (f"{left}^{right}" if operator == "^" else f"{left} {operator} {right}"), level


def network_text(network: Network) -> str:
    species = ", ".join("signed " * each.is_signed + each.name for each in network.species)
    sections = [
        [f"space: {network.space.description}", f"species: {species}"],
        [_parameter(p, network) for p in network.parameters.values() if p.definition is not None],
        list(_reactions(network)),
        [_start(change, network) for change in network.start],
        [_event(event, network) for event in network.events],
        list(_observables(network)),
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def _parameter(parameter: Parameter, network: Network) -> str:
    assert parameter.definition is not None
    line = f"param {parameter.key} = {expression_text(parameter.definition, network)}"
    if parameter.value.ndim:
        return f"{line}  # by location, {np.min(parameter.value):.6g} to {np.max(parameter.value):.6g}"
    return line if isinstance(parameter.definition, Number) else f"{line}  # {float(parameter.value):.6g}"


def _reactions(network: Network) -> Iterator[str]:
    rules = [_rule(each, network) for each in directions(network.reactions)]
    name_width, arrow_width = (max((len(rule[k]) for rule in rules), default=0) for k in (0, 1))
    for name, arrow, rest in rules:
        yield f"{name:{name_width}} {arrow:{arrow_width}}  rate {rest}"


def _rule(each: Directions, network: Network) -> tuple[str, str, str]:
    """Its name, its two sides, and its rates with a comment."""
    forward, backward, net = each
    arrow, rates, remarks = "->", [forward.rate], ["on each edge"] * forward.per_edge
    if backward is not None and backward.rate != ZERO:
        arrow, rates = "<->", [net] if each.has_only_a_sign else [forward.rate, backward.rate]
    elif net != forward.rate:
        remarks.append(f"fluid rate {expression_text(net, network)}")
    comment = f"  # {'; '.join(remarks)}" if remarks else ""
    sides = f"{_side(forward.reactants, network)} {arrow} {_side(forward.products, network)}"
    return (
        f"rule {forward.name}:",
        sides,
        ", ".join(expression_text(rate, network) for rate in rates) + comment,
    )


def _side(terms: Sequence[Term], network: Network) -> str:
    def spelt(term: Term) -> str:
        return f"{term.amount} " * (term.amount != 1) + network.species[term.species].name + "@nb" * term.far

    return " + ".join(map(spelt, terms)) or "nil"


def _where(change: Change, network: Network) -> str:
    return "" if change.where is None else f" where {expression_text(change.where, network)}"


def _start(change: Change, network: Network) -> str:
    parts = [
        f"{_destination(effect.destination.species, network)}[{expression_text(effect.value, network)}]"
        if hasattr(effect, "destination")
        else _effect(effect, network)
        for effect in change.effects
    ]
    return f"init {' || '.join(parts)}{_where(change, network)}"


def _event(event: Event, network: Network) -> str:
    trigger: Any = event.trigger
    if event.is_hidden:
        effect: Any = event.change.effects[0]
        return f"# {effect.key} takes every second row of `{effect.span.text}`, a knot ahead of its turn"
    if hasattr(trigger, "every"):
        every = f" every {number_text(trigger.every)}" if trigger.every else ""
        until = f" until {number_text(trigger.until)}" if trigger.until < np.inf else ""
        heading = f"at {number_text(trigger.time)}{every}{until}"
    elif hasattr(trigger, "key"):
        heading = "  then"
    else:
        heading = f"when {expression_text(trigger.condition, network)}" + " once" * trigger.once
    effects = ", ".join(_effect(effect, network) for effect in event.change.effects)
    return f"{heading}{_where(event.change, network)}: {effects}"


def _effect(effect: Any, network: Network) -> str:
    value = expression_text(effect.value, network)
    if hasattr(effect, "trigger"):
        return f"wait {value}"
    if not hasattr(effect, "sources"):
        target = effect.key if hasattr(effect, "key") else _destination(effect.destination.species, network)
        if effect.draw is None:
            return f"{target} = {value}"
        named = zip(effect.draw.distribution.arguments, effect.draw.arguments, strict=True)
        arguments = ", ".join(f"{name} = {expression_text(each, network)}" for name, each in named)
        return f"{target} ~ {effect.draw.distribution.name}({arguments})"
    source = _destination(effect.sources, network)
    reached = tuple(dict.fromkeys(species for each in effect.destinations for species in each.species))
    mode = "count" if effect.by_count else "probability"
    far, by = "@nb" * bool(effect.weight), ""
    if effect.weight not in (None, ONE):
        by = f" by {expression_text(effect.weight, network)}"
    return f"{source} -> {_destination(reached, network)}{far} with {mode} {value}{by}"


def _destination(species: Sequence[int], network: Network) -> str:
    if not species:
        return "nil"
    first = network.species[species[0]]
    return first.name if len(species) == 1 else first.agent


def _observables(network: Network) -> Iterator[str]:
    for observable in network.reported:
        labels = ", ".join(network.sets[name].labels[position] for name, position in observable.indices)
        name = f"{observable.name}({labels})" if labels else observable.name
        yield f"observe {name} = {expression_text(observable.value, network)}"
