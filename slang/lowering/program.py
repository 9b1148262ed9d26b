"""A parsed model with its data, ready to be lowered for any values of its parameters."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from slang.data.calendar import Calendar
from slang.data.files import Files
from slang.diagnostics import Diagnostic, SlangError, Source, UsageError
from slang.lowering import limits
from slang.lowering.binding import ParameterMap
from slang.lowering.changes import lower_changes
from slang.lowering.context import Context, as_indices
from slang.lowering.cooperation import passive_syncs
from slang.lowering.declarations import Declarations
from slang.lowering.definitions import NeedsLocalParameter
from slang.lowering.geography import SPACE_OPTION, SpaceChoice
from slang.lowering.overrides import Overrides, parameter_named, parse_option
from slang.lowering.signs import check_transfers
from slang.lowering.stopping import with_stops
from slang.lowering.transitions import Transitions
from slang.lowering.underflow import warn_of_underflow
from slang.lowering.unit import Unit
from slang.lowering.whole_rates import warn_of_whole_rates
from slang.network.analysis import is_static, scope_of
from slang.network.expressions import Expr, Extreme, Total, contains
from slang.network.outputs import measured_observables
from slang.network.records import IndexSet, Network, Observable, Scope
from slang.space import Space
from slang.syntax import tree
from slang.syntax.parser import parse_model

_STRUCTURES_KEPT = 4
"""Each may hold a large space, and all that was compiled for it."""


class _Lowered(NamedTuple):
    parameters: ParameterMap
    focus_text: str | None
    focus: Expr | None


class Program:
    """It keeps the networks that it has lowered, and binds new values to them where it can.

    It also keeps the files that it has read, so a pickled copy works where they are absent.
    """

    def __init__(
        self,
        source: Source,
        folder: Path,
        space: Space | str | None = None,
        notes: tuple[Diagnostic, ...] = (),
    ) -> None:
        self.source = source
        self.space_text = space if isinstance(space, str) else None
        self._notes = notes
        self._declarations = Declarations(source, parse_model(source))
        self.files = Files(folder, self._declarations.calendar)
        self._local_parameters: frozenset[str] = frozenset()
        self._lowered: tuple[_Lowered, ...] = ()
        """The latest to be used come first."""
        written = self._declarations.space and self._declarations.space.form
        given = parse_option(SPACE_OPTION, space) if isinstance(space, str) else space or written
        self._space = SpaceChoice(given)

    @property
    def calendar(self) -> Calendar | None:
        return self._declarations.calendar

    @property
    def parameter_names(self) -> tuple[str, ...]:
        return tuple(self._declarations.parameters)

    def parameter_key(self, text: str) -> tuple[str, tree.Definition]:
        """The key that a network would have for a name such as `size(child)`, and its declaration."""
        name, key = parameter_named(text, self._declarations)
        return key, self._declarations.parameters[name]

    def lower(self, params: Mapping[str, Any] | None = None) -> Network:
        return self.lower_with_focus(params or {}, None)[0]

    def lower_with_focus(self, params: Mapping[str, Any], focus: str | None) -> tuple[Network, Expr | None]:
        """The network, and a condition on locations that is written in the model's terms."""
        overrides, known = Overrides(self._declarations, params), self._lowered
        for lowered in known:
            if lowered.focus_text == focus and (network := lowered.parameters.bind(overrides)):
                break
        else:
            lowered = self._lower(Overrides(self._declarations, params), focus)
            network = lowered.parameters.network
        self._lowered = (lowered, *(other for other in known if other is not lowered))[:_STRUCTURES_KEPT]
        return network, lowered.focus

    def _lower(self, overrides: Overrides, focus: str | None) -> _Lowered:
        local = self._local_parameters
        while True:
            unit = Unit(self._declarations, self.files, self._space, overrides, local)
            try:
                network = self._network(unit)
            except NeedsLocalParameter as needed:
                local |= {needed.name}
                continue
            if not overrides.names:
                self._local_parameters = local
            overrides.check_all_used()
            condition = None if focus is None else _lower_focus(unit, focus)
            return _Lowered(ParameterMap(network, unit.trace), focus, condition)

    def _network(self, unit: Unit) -> Network:
        declarations = unit.declarations
        declarations.report(unit.errors)
        with unit.errors.catching():
            unit.geography.locations()
        sets = _lower_names(unit)
        transitions = Transitions(unit)
        transitions.lower()
        start, events = lower_changes(unit)
        observables = _lower_observables(unit)
        check_transfers((*start, *(event.change for event in events)), unit.population.species, unit.errors)
        unit.errors.finish()
        reactions = transitions.reactions()
        space, species = unit.geography.space(), tuple(unit.population.species)
        hint = "use fewer locations or smaller sets"
        limits.check(len(species) * space.size, limits.STORED_VALUES, "counts", space.span, hint)
        warn_of_whole_rates(unit, transitions.offers, reactions, events)
        rates = [*(offer.rate for offer in transitions.offers), *transitions.rule_rates]
        warn_of_underflow(unit, [*rates, *(each.value for each in observables)], start, events)
        outputs = observables if unit.has_outputs else ()
        remarks = (*self._notes, *space.notes, *self.files.notes, *unit.errors.remarks)
        network = Network(
            source=self.source,
            space=space,
            sets=sets,
            species=species,
            parameters=unit.parameters,
            series=unit.series,
            reactions=reactions,
            start=start,
            events=(*events, *unit.hidden_events),
            observables=measured_observables(outputs, unit.parameters) if outputs else observables,
            outputs=outputs,
            passive_syncs=passive_syncs(declarations.syncs, transitions.offers),
            remarks=tuple(dict.fromkeys(remarks)),
            calendar=declarations.calendar,
        )
        return with_stops(unit, network)


def _lower_names(unit: Unit) -> dict[str, IndexSet]:
    """Check every declaration, used or not. Agents come first, which numbers the species as written."""
    sets = {}
    for agent in unit.declarations.agents:
        with unit.statement(agent.span):
            unit.population.members(agent)
    for name, named in unit.declarations.names.items():
        with unit.statement(named.span):
            if isinstance(named, tree.Set):
                sets[name] = unit.sets.named(named.name)
            elif isinstance(named, tree.Definition):
                for context in unit.sets.each(named.binders, Context()):
                    unit.definitions.value(named, tuple(context.bound.values()), named.name.span)
    return sets


def _lower_observables(unit: Unit) -> tuple[Observable, ...]:
    observables = []
    for name, definition in unit.declarations.observables.items():
        with unit.statement(definition.span):
            for context in unit.sets.each(definition.binders, Context()):
                labels = tuple(context.bound.values())
                value = unit.definitions.value(definition, labels, definition.name.span)
                is_uniform = (
                    contains(value, (Total, Extreme)) and scope_of(value, unit.parameters) == Scope.GLOBAL
                )
                observables.append(Observable(name, value, is_uniform, definition.span, as_indices(labels)))
    return tuple(observables)


def _lower_focus(unit: Unit, text: str) -> Expr:
    node = parse_option("<focus>", text, unit.declarations.calendar)
    try:
        condition = unit.expressions.lower(node, Context())
    except SlangError as error:
        raise UsageError.of(error.diagnostics) from None
    if not is_static(condition, unit.parameters):
        hint = "pick locations by `row`, `col`, `index`, `degree`, `place.` or a parameter"
        raise UsageError("E1301", "the focus must stay the same all through a run", node.span, hint)
    return condition
