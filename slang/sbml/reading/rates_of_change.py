"""The formulas behind `rateOf`."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache

from slang.network.algebra.derivatives import partials
from slang.network.expressions import ONE, ZERO, Expr, Number, Param, Time, apply, product
from slang.sbml.reading.draft import Draft
from slang.sbml.reading.mathml import chain


def define_rates_of_change(draft: Draft, wanted: Mapping[str, Expr]) -> None:
    """Gives each name the derivative in time of its value. The reactions must still have their laws."""

    @cache
    def formula(name: str) -> Expr:
        return of(wanted[name]) if name in wanted else draft.formulas[name]

    @cache
    def of(expr: Expr) -> Expr:
        match expr:
            case Time():
                return ONE
            case Param(name) if name in draft.agents:
                return _net_flow(draft, name)
            case Param(name):
                return ZERO if name in draft.parameters else of(formula(name))
        slopes = partials(expr, lambda node: isinstance(node, Param | Time))
        return _sum([product(slope, of(leaf)) for leaf, slope in slopes.items() if of(leaf) != ZERO])

    draft.formulas.update({name: formula(name) for name in wanted})


def _net_flow(draft: Draft, agent: str) -> Expr:
    gains: list[Expr] = []
    losses: list[Expr] = []
    for reaction in draft.reactions:
        if change := reaction.products.get(agent, 0) - reaction.reactants.get(agent, 0):
            (gains if change > 0 else losses).append(product(Number(float(abs(change))), reaction.rate))
    if not losses:
        return _sum(gains)
    return apply("-", _sum(gains), _sum(losses)) if gains else apply("neg", _sum(losses))


def _sum(terms: list[Expr]) -> Expr:
    return chain("+", terms) if terms else ZERO
