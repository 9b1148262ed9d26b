"""A network as an SBML Level 3 Version 2 document."""

from __future__ import annotations

from pathlib import PurePath
from typing import Any

import libsbml

from slang.diagnostics import MethodError
from slang.network.analysis import has_absorbing_border
from slang.network.effects import Changer
from slang.network.expressions import (
    ZERO,
    Count,
    Expr,
    Number,
    Output,
    Param,
    apply,
    fold,
    parameters_read,
    walk,
)
from slang.network.forms import special_forms
from slang.network.records import Network, Reaction, Scope, Term
from slang.network.reversible import Directions, directions
from slang.sbml.ranges import ANY, NOT_NEGATIVE, NOTHING, Range, range_of
from slang.sbml.writing.events import FlatEvent, flat_events
from slang.sbml.writing.flatten import Flattener, check_elements
from slang.sbml.writing.mathml import DEFINITIONS, MathWriter
from slang.space import OUTSIDE


def document_text(network: Network) -> str:
    space = network.space
    edges = int(space.degree.sum()) if any(reaction.per_edge for reaction in network.reactions) else 0
    copies = sum(edges if reaction.per_edge else space.size for reaction in network.reactions)
    check_elements(copies + space.size * len(network.species), network)
    return _DocumentWriter(network).text()


class _DocumentWriter:
    def __init__(self, network: Network) -> None:
        for form, span in special_forms(network):
            raise MethodError("E0508", f"SBML can't be given {form}", span)
        for span in network.passive_syncs:
            raise MethodError(
                "E0336", "SBML can't be given a `sync` with a passive side", span, "give both sides rates"
            )
        self._network = network
        self._flat = Flattener(network)
        self._math = MathWriter(set())
        self._document = libsbml.SBMLDocument(3, 2)
        self._model = self._document.createModel()

    def text(self) -> str:
        """Columns are named first, so that theirs are the ids that need no suffix."""
        network, flat = self._network, self._flat
        self._model.setName(PurePath(network.source.name).stem)
        self._add_species()
        self._add_observables()
        self._reserve_parameters()
        self._add_compartment()
        for flow in directions(network.reactions):
            self._add_flow(flow)
        for position, event in enumerate(network.events):
            for each in flat_events(event, flat):
                self._add_event(each, len(network.events) - position)
        self._add_quantities()
        for name in sorted(self._math.functions):
            function = self._model.createFunctionDefinition()
            function.setId(name)
            function.setMath(libsbml.parseL3Formula(DEFINITIONS[name]))
        return libsbml.writeSBMLToString(self._document)

    def _add_species(self) -> None:
        counts = Changer(self._network).start().counts
        for k, species in enumerate(self._network.species):
            for location, amount in enumerate(counts[k].tolist()):
                element = self._model.createSpecies()
                element.setId(self._flat.species(k, location).key)
                element.setName(self._flat.label(species.name, location))
                element.setInitialAmount(amount)
                element.setHasOnlySubstanceUnits(True)
                element.setBoundaryCondition(False)
                element.setConstant(False)

    def _add_compartment(self) -> None:
        compartment = self._model.createCompartment()
        compartment.setId(self._flat.fresh("space"))
        compartment.setSize(1)
        compartment.setSpatialDimensions(3)
        compartment.setConstant(True)
        for element in self._model.getListOfSpecies():
            element.setCompartment(compartment.getId())

    def _add_observables(self) -> None:
        network, flat = self._network, self._flat
        for node in walk(*(each.value for each in network.outputs)):
            if isinstance(node, Output):
                hint = "leave that observable out; `fired` and `total` can be exported"
                raise MethodError("E0332", f"SBML has no `{node.function}`", node.span, hint)
        for observable in network.observables:
            labels = ", ".join(network.sets[over].labels[k] for over, k in observable.indices)
            name = f"{observable.name}({labels})" if labels else observable.name
            for location in range(1 if observable.is_uniform else network.space.size):
                label = flat.label(name, None if observable.is_uniform else location)
                flat.define(label, flat.at(observable.value, location))

    def _reserve_parameters(self) -> None:
        for key, parameter in self._network.parameters.items():
            if parameter.scope == Scope.GLOBAL and parameter.definition is not None:
                leaf = self._flat.parameter(key, 0)
                if isinstance(leaf, Param) and parameter.value != 0 and not parameter.is_assigned:
                    self._math.nonzero.add(leaf.key)

    def _add_flow(self, flow: Directions) -> None:
        """Two directions are one reaction, unless one of them must be stopped."""
        ways = [way for way in (flow.forward, flow.backward) if way is not None]
        rates = [_guarded_rate(way, self._network) for way in ways]
        if rates == [way.fluid_rate for way in ways] and not any(map(self._draws_on_outside, ways)):
            self._add_copies(flow.forward, flow.net, is_reversible=any(way.rate != ZERO for way in ways[1:]))
        else:
            for way, rate in zip(ways, rates, strict=True):
                self._add_copies(way, rate, is_reversible=False)

    def _draws_on_outside(self, reaction: Reaction) -> bool:
        """Whether it lacks a reactant on the edges that cross an absorbing border."""
        network = self._network
        is_far = any(term.far and term.species not in network.signed for term in reaction.reactants)
        return is_far and has_absorbing_border(network.space)

    def _add_copies(self, reaction: Reaction, rate: Expr, is_reversible: bool) -> None:
        flat = self._flat
        for location in range(self._network.space.size):
            for edge in flat.edges_from(location) if reaction.per_edge else [None]:
                beyond = location if edge is None else int(self._network.space.edges.targets[edge])
                if beyond == OUTSIDE and self._draws_on_outside(reaction):
                    continue
                name = flat.label(reaction.name, location)
                if edge is not None:
                    name = f"{name} to outside" if beyond == OUTSIDE else flat.label(f"{name} to", beyond)
                element = self._add_reaction(name, reaction, flat.at(rate, location, edge), location, beyond)
                element.setReversible(is_reversible)

    def _add_reaction(self, name: str, reaction: Reaction, rate: Expr, location: int, beyond: int) -> Any:
        element = self._model.createReaction()
        element.setId(self._flat.fresh(name))
        element.setName(name)
        listed = set()
        for create, terms in (
            (element.createReactant, reaction.reactants),
            (element.createProduct, reaction.products),
        ):
            for term in terms:
                if not (term.far and beyond == OUTSIDE):
                    reference = create()
                    reference.setSpecies(
                        self._flat.species(term.species, beyond if term.far else location).key
                    )
                    reference.setStoichiometry(term.amount)
                    reference.setConstant(True)
                    listed.add(reference.getSpecies())
        read = parameters_read([rate])
        for modifier in sorted(name for name in read - listed if name not in self._flat.quantities):
            element.createModifier().setSpecies(modifier)
        element.createKineticLaw().setMath(self._math.number(rate))
        return element

    def _add_event(self, event: FlatEvent, priority: int) -> None:
        """Priorities keep the order written, and each event sees what the earlier ones did."""
        element = self._model.createEvent()
        element.setId(self._flat.fresh("event"))
        element.setUseValuesFromTriggerTime(False)
        trigger = element.createTrigger()
        trigger.setInitialValue(False)
        trigger.setPersistent(True)
        trigger.setMath(self._math.truth(event.trigger))
        if len(self._network.events) > 1:
            element.createPriority().setMath(self._math.number(Number(priority)))
        for target, value in event.assignments.items():
            assert isinstance(target, Param)
            assignment = element.createEventAssignment()
            assignment.setVariable(target.key)
            assignment.setMath(self._math.number(value))

    def _add_quantities(self) -> None:
        for name, quantity in self._flat.quantities.items():
            element = self._model.createParameter()
            element.setId(name)
            element.setName(quantity.name)
            element.setConstant(quantity.is_constant)
            if isinstance(quantity.value, Expr):
                rule = self._model.createAssignmentRule()
                rule.setVariable(name)
                rule.setMath(self._math.number(quantity.value))
            else:
                element.setValue(quantity.value)


def _guarded_rate(reaction: Reaction, network: Network) -> Expr:
    """SBML does not stop a reaction that lacks a reactant, so the rate must, where it does not by itself."""
    unsigned = (term for term in reaction.reactants if term.species not in network.signed)
    needed = [term for term in unsigned if not _vanishes(reaction.fluid_rate, term, network)]
    if not needed:
        return reaction.fluid_rate
    present = fold("and", [apply(">", term.count, ZERO) for term in needed])
    return apply("if", present, reaction.fluid_rate, ZERO)


def _vanishes(rate: Expr, reactant: Term, network: Network) -> bool:
    def leaf(node: Expr) -> Range:
        if isinstance(node, Count):
            return (
                NOTHING if node == reactant.count else ANY if node.species in network.signed else NOT_NEGATIVE
            )
        if isinstance(node, Param) and (parameter := network.parameters[node.key]).value.size:
            return (
                ANY if parameter.is_assigned else (float(parameter.value.min()), float(parameter.value.max()))
            )
        return ANY

    return range_of(rate, leaf) == NOTHING
