"""SBML's reactions, as those of a draft."""

from __future__ import annotations

from collections import Counter
from typing import Any

from slang.network.expressions import ZERO, Expr, Number, Param, apply, product
from slang.sbml.reading.draft import DraftReaction
from slang.sbml.reading.mathml import Inexpressible, Malformed, number
from slang.sbml.reading.symbols import Symbols, has_number

_LARGEST_STOICHIOMETRY = 1_000_000

Side = list[tuple[str, Expr]]


def read_reactions(symbols: Symbols) -> dict[str, Expr]:
    """Adds the reactions to the draft, and gives each reaction's rate."""
    reactions = list(symbols.model.getListOfReactions())
    uses = Counter(local.getId() for reaction in reactions for local in _local_parameters(reaction))
    rates = {}
    for reaction in reactions:
        with symbols.reading(reaction, f"the reaction `{reaction.getId()}`"):
            rates[reaction.getId()] = _rate(symbols, reaction, uses)
            symbols.draft.reactions += _drafted(symbols, reaction, rates[reaction.getId()])
    return rates


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return [] if law is None else [law.getParameter(k) for k in range(law.getNumParameters())]


def _rate(symbols: Symbols, reaction: Any, uses: Counter[str]) -> Expr:
    if reaction.isSetFast() and reaction.getFast():
        raise Inexpressible("a fast reaction")
    if not reaction.isSetKineticLaw() or not reaction.getKineticLaw().isSetMath():
        raise Inexpressible("a reaction without a kinetic law")
    bound: dict[str, Expr] = {}
    for local in _local_parameters(reaction):
        own = [local.getId()] * (uses[local.getId()] == 1)
        name = symbols.draft.fresh(*own, f"{reaction.getId()}_{local.getId()}")
        symbols.draft.parameters[name] = number(local.getValue()) if has_number(local) else ZERO
        if not has_number(local):
            symbols.unset[name] = local
        bound[local.getId()] = Param(name)
    return symbols.math(reaction.getKineticLaw(), bound)


def _drafted(symbols: Symbols, reaction: Any, rate: Expr) -> list[DraftReaction]:
    name, draft = reaction.getId(), symbols.draft
    if reaction.getName() not in ("", name):
        draft.remarks[name] = reaction.getName()
    reactants, products = (
        _side(symbols, reaction.getListOfReactants()),
        _side(symbols, reaction.getListOfProducts()),
    )
    whole_reactants, whole_products = _whole(reactants), _whole(products)
    if whole_reactants is not None and whole_products is not None:
        return [DraftReaction(name, whole_reactants, whole_products, rate, reaction.getReversible())]
    draft.note(f"The stoichiometry of {name} is not in whole numbers, so it has a rule for each species.")
    draft.note("Such rules have their SBML meaning under `--method ode` only.")
    reactions = []
    for is_consumed, side in ((True, reactants), (False, products)):
        for species, amount in side:
            sides = ({species: 1}, {}) if is_consumed else ({}, {species: 1})
            reactions.append(
                DraftReaction(
                    draft.fresh(f"{name}_{species}"), *sides, product(amount, rate), reaction.getReversible()
                )
            )
    return reactions


def _side(symbols: Symbols, references: Any) -> Side:
    """How much of each species is used or made. Reactions don't change a boundary species."""
    side = []
    for reference in references:
        name = reference.getSpecies()
        if symbols.kind(name) != "species":
            raise Malformed(f"`{name}` is no species")
        species = symbols.elements[name]
        if species.getBoundaryCondition() or species.getConstant():
            continue
        if symbols.has_rule(name):
            raise Malformed(f"`{name}` is changed by both a rule and a reaction")
        amount = _stoichiometry(symbols, reference)
        if factor := species.getConversionFactor() or symbols.model.getConversionFactor():
            amount = product(amount, symbols.meaning(factor))
        side.append((name, amount))
    return side


def _stoichiometry(symbols: Symbols, reference: Any) -> Expr:
    if reference.isSetStoichiometryMath():
        return symbols.math(reference.getStoichiometryMath())
    if symbols.has_formula(reference.getId()):
        return symbols.meaning(reference.getId())
    if reference.getLevel() >= 3 and not reference.isSetStoichiometry():
        raise Malformed(f"`{reference.getSpecies()}` has no stoichiometry")
    amount = number(reference.getStoichiometry())
    return (
        amount if reference.getDenominator() == 1 else apply("/", amount, number(reference.getDenominator()))
    )


def _whole(side: Side) -> dict[str, int] | None:
    amounts: Counter[str] = Counter()
    for species, amount in side:
        if not (
            isinstance(amount, Number)
            and amount.value % 1 == 0
            and 0 <= amount.value < _LARGEST_STOICHIOMETRY
        ):
            return None
        if amount != ZERO:
            amounts[species] += int(amount.value)
    return dict(amounts)
