"""What a `param`, a `let` or an observable stands for where it is used."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from slang.diagnostics import ModelError, SlangError, Span, UsageError
from slang.lowering.binding import Setting
from slang.lowering.context import Context, Label, indexed_name
from slang.lowering.overrides import Overrides
from slang.network.analysis import is_static, scope_of
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Count,
    Expr,
    Number,
    Param,
    Series,
    Time,
    apply,
    contains,
    walk,
)
from slang.network.records import Parameter, Scope, SetParameter, TimeSeries
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


class NeedsLocalParameter(Exception):
    """An event gives a parameter a value per location, so lowering must start again knowing that."""

    def __init__(self, name: str) -> None:
        self.name = name


class Definitions:
    def __init__(self, unit: Unit, overrides: Overrides, local_parameters: frozenset[str]) -> None:
        self._unit = unit
        self._overrides = overrides
        self._local = local_parameters

    def value(self, definition: tree.Definition, labels: tuple[Label, ...], span: Span) -> Expr:
        key = indexed_name(definition.name.name, labels)
        return self._unit.once((definition, labels), key, span, lambda: self._lower(definition, labels, key))

    def assignment(
        self, definition: tree.Definition, labels: tuple[Label, ...], value: Expr, is_local: bool, span: Span
    ) -> list[SetParameter]:
        """The effects of `name = value` in an event."""
        name = definition.name.name
        key = indexed_name(name, labels)
        current = self.value(definition, labels, span)
        if key not in self._unit.parameters:
            reason = "depends on the time" if contains(current, (Time, Series)) else "differs by edge"
            hint = (
                f"multiply it by a second parameter, as in `param {name} = scale * (...)`, and assign to that"
            )
            raise ModelError("E0321", f"`{name}` {reason}, so an event can't assign to it", span, hint)
        if is_local and self._unit.parameters[key].scope == Scope.GLOBAL:
            raise NeedsLocalParameter(name)
        effects = [SetParameter(key, value, span)]
        if _flag(key) in self._unit.parameters:
            effects.append(SetParameter(_flag(key), ONE, span))
        return effects

    def _lower(self, definition: tree.Definition, labels: tuple[Label, ...], key: str) -> Expr:
        bound = {binder.name.name: label for binder, label in zip(definition.binders, labels, strict=True)}
        copies = math.prod(len(label.of.labels) for label in labels)
        context = Context(bound, definition.kind != "observe", definition, copies)
        written = self._unit.expressions.lower(definition.value, context)
        written = self._unit.calendar_fields.tabulated(key, written, definition.span)
        if definition.kind != "param":
            return written
        self._check_reads_no_counts(written, definition.value.span, definition)
        given = self._overrides.value(definition.name.name, labels, self._unit.geography.space)
        value = written if given is None else self._replacement(given, key, context, definition)
        is_literal = all(isinstance(node, Number | Apply) for node in walk(written))
        setting = Setting(key, labels, given, value, written if is_literal else None)
        self._unit.trace.settings[definition.name.name].append(setting)
        # Keeping the scope that was written keeps the kernel.
        is_local = scope_of(written, self._unit.parameters) == Scope.LOCATION
        return self._parameter(definition, key, value, Scope.LOCATION if is_local else Scope.GLOBAL)

    def _replacement(self, given: Any, key: str, context: Context, definition: tree.Definition) -> Expr:
        if isinstance(given, float):
            return Number(given)
        if isinstance(given, tree.Node):
            on_edge = self._unit.declarations.needs_edge(definition)
            try:
                value = self._unit.expressions.lower(given, replace(context, on_edge=on_edge))
                self._check_reads_no_counts(value, given.span, definition)
            except SlangError as error:
                raise UsageError.of(error.diagnostics) from None
            return value
        if isinstance(given, TimeSeries):
            return self._unit.store_series(key, given, definition.span)
        return self._unit.store(Parameter(f"given.{key}", Scope.LOCATION, given, span=definition.span))

    def _parameter(self, definition: tree.Definition, key: str, value: Expr, least_scope: Scope) -> Expr:
        """A `Param` where the value can be stored, and else the value itself."""
        unit, name = self._unit, definition.name.name
        is_assigned = name in unit.declarations.assigned
        follows = not is_static(value, unit.parameters)
        scope = max(scope_of(value, unit.parameters), Scope.LOCATION if name in self._local else least_scope)
        if scope == Scope.EDGE or contains(value, (Time, Series)) or (follows and not is_assigned):
            return value

        def stored(key: str, expr: Expr) -> Param:
            numbers = unit.value_at_start(expr)
            if scope == Scope.LOCATION:
                numbers = np.array(np.broadcast_to(numbers, unit.geography.space(definition.span).size))
            return unit.store(Parameter(key, scope, numbers, expr, definition.span, is_assigned=is_assigned))

        own = stored(key, value)
        # It follows what it is defined from, until an event assigns to it.
        return apply("if", stored(_flag(key), ZERO), own, value) if follows else own

    def _check_reads_no_counts(self, value: Expr, span: Span, definition: tree.Definition) -> None:
        counts: Sequence[Count] = [node for node in walk(value) if isinstance(node, Count)]
        if counts:
            name, agent = definition.name.name, self._unit.population.species[counts[0].species].agent
            hint = f"write `let {name} = ...` for a value that changes with the counts"
            raise ModelError("E0208", f"the parameter `{name}` reads the count `{agent}`", span, hint)


def _flag(key: str) -> str:
    return f"assigned({key})"
