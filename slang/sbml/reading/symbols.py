"""What each id of an SBML model stands for, as the model runs and at its start.

An agent counts a species' amount. In a formula the id may mean its concentration, which is that amount
over the compartment's size.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import libsbml

from slang.diagnostics import Collector
from slang.network.expressions import ONE, ZERO, Expr, Param, apply, walk
from slang.sbml.reading.document import Document
from slang.sbml.reading.draft import Draft, DraftReaction
from slang.sbml.reading.mathml import FormulaReader, Inexpressible, Malformed, number

_KINDS = {
    libsbml.SBML_COMPARTMENT: "compartment",
    libsbml.SBML_SPECIES: "species",
    libsbml.SBML_PARAMETER: "parameter",
    libsbml.SBML_REACTION: "reaction",
    libsbml.SBML_SPECIES_REFERENCE: "speciesReference",
}


def has_number(parameter: Any) -> bool:
    """Some tools write NaN for no value."""
    return bool(parameter.isSetValue()) and math.isfinite(parameter.getValue())


class Symbols:
    """Fills a draft with the model's compartments, species, parameters and rules."""

    def __init__(self, document: Document) -> None:
        self.document, self.model, self.errors = document, document.model, Collector()
        self._formulas = FormulaReader(self.model, self)
        self.elements = self._index()
        self.draft = Draft(set(self.elements))
        rules = list(self.model.getListOfRules())
        self._rules = {
            rule.getVariable(): rule for rule in rules if rule.isSetMath() and not rule.isAlgebraic()
        }
        self._starts = {each.getSymbol(): each for each in self.model.getListOfInitialAssignments()}
        events = self.model.getListOfEvents()
        self.assigned = {each.getVariable() for event in events for each in event.getListOfEventAssignments()}
        self.rates_read: dict[str, str] = {}
        self.rates_of_change: dict[Expr, str] = {}
        self.delays: list[tuple[Expr, Any, str]] = []
        """Each `delay`, with the element that it is in, and the words for that."""
        self.unset: dict[str, Any] = {}
        """The elements without a finite value, by their names in the draft."""
        self._being_read: tuple[Any, str] = self.model, "the model"
        self._concentrations = {
            name: self.draft.fresh(f"{name}_concentration")
            for name, rule in self._rules.items()
            if rule.isRate() and (size := self.size_of(name)) is not None and self.has_rule(size.key)
        }
        """Species whose concentration follows a rate rule while their compartment changes."""
        self._read: set[str] = set()

    @contextmanager
    def reading(self, element: Any, what: str) -> Iterator[None]:
        """Gathers what goes wrong with an element, so that all refusals are given at once."""
        self._being_read = element, what
        with self.errors.catching():
            try:
                yield
            except Inexpressible as error:
                raise self.document.refusal(f"{error}, in {what}", element) from None
            except Malformed as error:
                raise self.document.damaged(f"in {what}, {error}", element.getLine()) from None
            except RecursionError:
                reason = f"{what} calls a function that calls itself, or is nested too deeply"
                raise self.document.damaged(reason, element.getLine()) from None

    def math(self, element: Any, bound: Mapping[str, Expr] | None = None) -> Expr:
        return self._formulas.read(element.getMath(), bound or {})

    def meaning(self, name: str) -> Expr:
        if self.kind(name) == "reaction":
            if name not in self.rates_read:
                self.rates_read[name] = self.draft.fresh(f"{name}_rate")
            return Param(self.rates_read[name])
        self._read.add(name)
        if name in self._concentrations:
            return Param(self._concentrations[name])
        size = self.size_of(name)
        return Param(name) if size is None else apply("/", Param(name), size)

    def rate_of(self, value: Expr) -> Expr:
        if value not in self.rates_of_change:
            name = next((node.key for node in walk(value) if isinstance(node, Param)), "value")
            self.rates_of_change[value] = self.draft.fresh(f"rateOf_{name}")
        return Param(self.rates_of_change[value])

    def delayed(self, value: Expr, delay: Expr) -> Expr:
        """Whether the delay is 0 can be told only once all values are read."""
        self.delays.append((delay, *self._being_read))
        return value

    def stored(self, name: str, value: Expr) -> tuple[str, Expr]:
        """The name that is set, and what it is set to, when SBML sets this id to a value."""
        size = self.size_of(name)
        if name in self._concentrations or size is None:
            return self._concentrations.get(name, name), value
        return name, apply("*", value, size)

    def kind(self, name: str) -> str:
        if name not in self.elements:
            raise Malformed(f"`{name}` is not defined")
        return _KINDS[self.elements[name].getTypeCode()]

    def varies(self, name: str) -> bool:
        return name in self._rules or name in self.assigned

    def has_rule(self, name: str) -> bool:
        return name in self._rules

    def has_formula(self, name: str) -> bool:
        return self.varies(name) or name in self._starts

    def size_of(self, name: str) -> Param | None:
        """The compartment's size, if the id is a species that stands for its concentration."""
        species = self.model.getSpecies(name)
        if species is None or species.getHasOnlySubstanceUnits():
            return None
        compartment = self.model.getCompartment(species.getCompartment())
        if compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            return None
        return Param(compartment.getId())

    def declare_all(self) -> None:
        for rule in self.model.getListOfRules():
            if rule.isAlgebraic():
                self.errors.add(self.document.refusal("an algebraic rule", rule))
        for name, setter in (*self._rules.items(), *self._starts.items()):
            with self.reading(setter, "a rule or an initial assignment"):
                self.kind(name)
        for name, element in self.elements.items():
            if self.kind(name) != "reaction":
                with self.reading(self._rules.get(name) or element, f"the value of `{name}`"):
                    self._declare(name, element)
        for k, constraint in enumerate(self.model.getListOfConstraints(), 1):
            with self.reading(constraint, "a constraint"):
                self._declare_constraint(constraint, k)

    def drop_unread_stoichiometries(self) -> None:
        for name in self.elements:
            if self.kind(name) == "speciesReference" and name not in self._read and not self.varies(name):
                self.draft.parameters.pop(name, None)
                self.unset.pop(name, None)

    def _index(self) -> dict[str, Any]:
        model, found = self.model, {}
        reactions = list(model.getListOfReactions())
        references = [each for r in reactions for each in (*r.getListOfReactants(), *r.getListOfProducts())]
        variables = (*model.getListOfCompartments(), *model.getListOfSpecies(), *model.getListOfParameters())
        for element in (*variables, *reactions, *(each for each in references if each.isSetId())):
            if not element.getId() or element.getId() in found:
                raise self.document.damaged(
                    f"the id `{element.getId()}` is repeated or empty", element.getLine()
                )
            found[element.getId()] = element
        return found

    def _has_value(self, name: str) -> bool:
        if (name in self._starts and self._starts[name].isSetMath()) or self._is_defined_by_rule(name):
            return True
        element, kind = self.elements[name], self.kind(name)
        if kind == "species":
            return bool(element.isSetInitialAmount() or element.isSetInitialConcentration())
        if kind == "speciesReference":
            return bool(element.isSetStoichiometry() or element.getLevel() < 3)
        return kind != "parameter" or has_number(element)

    def _is_defined_by_rule(self, name: str) -> bool:
        return name in self._rules and self._rules[name].isAssignment()

    def _declare(self, name: str, element: Any) -> None:
        draft, kind = self.draft, self.kind(name)
        if element.getName() not in ("", name):
            draft.remarks[name] = element.getName()
        if kind == "compartment":
            draft.compartments.append(name)
        if self._is_defined_by_rule(name):
            draft.formulas[name] = self.stored(name, self.math(self._rules[name]))[1]
            draft.observed.append(name)
        elif name in self._rules:
            self._declare_rate_rule(name)
        elif kind == "species":
            draft.agents[name] = self._start(name)
        else:
            draft.parameters[name] = self._start(name)
            draft.observed += [name] * (name in self.assigned)

    def _declare_rate_rule(self, name: str) -> None:
        draft = self.draft
        agent, rate = self.stored(name, self.math(self._rules[name]))
        draft.agents[agent] = self._start(name)
        if agent != name and (size := self.size_of(name)) is not None:
            draft.agents[agent] = apply("/", draft.agents[agent], size)
            draft.formulas[name] = apply("*", Param(agent), size)
            draft.observed.append(name)
        draft.reactions.append(
            DraftReaction(draft.fresh(f"{name}_change"), {}, {agent: 1}, rate, is_reversible=True)
        )
        draft.note("Its rate rules have their SBML meaning under `--method ode` only.")

    def _declare_constraint(self, constraint: Any, position: int) -> None:
        if constraint.isSetMath():
            name = self.draft.fresh(f"constraint_{position}")
            self.draft.formulas[name] = self.math(constraint)
            self.draft.observed.append(name)
            self.draft.remarks[name] = "1 while the constraint holds"

    def _start(self, name: str) -> Expr:
        """The amount or value at time 0, in terms of other names' values at that time."""
        element, kind = self.elements[name], self.kind(name)
        if not self._has_value(name):
            self.unset[self._concentrations.get(name, name)] = element
            return ZERO
        if name in self._starts and self._starts[name].isSetMath():
            value, size = self.math(self._starts[name]), self.size_of(name)
            return value if size is None else apply("*", value, size)
        if kind == "species" and element.isSetInitialAmount():
            return number(element.getInitialAmount())
        if kind == "species":
            return apply(
                "*", number(element.getInitialConcentration()), self.meaning(element.getCompartment())
            )
        if kind == "compartment" and not element.isSetSize():
            self.draft.remarks[name] = "the file gives no size"
            return ONE
        if kind == "compartment":
            return number(element.getSize())
        return number(element.getValue() if kind == "parameter" else element.getStoichiometry())
