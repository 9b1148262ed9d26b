"""`init` lines and events."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from slang.diagnostics import ModelError
from slang.lowering.context import Context, Label
from slang.lowering.declarations import kind_of
from slang.lowering.draws import lower_draw
from slang.lowering.expressions import all_of
from slang.lowering.lints import warn_if_nowhere, warn_of_counts_read_too_soon
from slang.lowering.sets import OutOfRange
from slang.lowering.simultaneous import Part, at_once, clash_error
from slang.lowering.stopping import lower_stop
from slang.lowering.triggers import Timed, lower_at, lower_when, one_for_each_time, postponed
from slang.network.analysis import scope_of
from slang.network.effects import Target, written
from slang.network.expressions import ONE, Expr
from slang.network.records import Change, Destination, Effect, Event, Scope, SetCount, Transfer, When
from slang.syntax import tree

if TYPE_CHECKING:
    from slang.lowering.unit import Unit


def lower_changes(unit: Unit) -> tuple[tuple[Change, ...], tuple[Event, ...]]:
    """The start and the events, each in the order written."""
    start: list[Change] = []
    events: list[Event] = []
    for statement in (each for listed in unit.declarations.changes for each in one_for_each_time(listed)):
        with unit.statement(statement.span):
            lowered = list(_Statement(unit, statement).lower())
            warn_if_nowhere(unit, statement, [part.change for part in lowered])
            for trigger, change, delay in at_once(unit, lowered):
                if trigger is None:
                    start.append(change)
                elif isinstance(trigger, Timed):
                    unit.trace.timings[len(events)] = trigger.time, trigger.every, trigger.until
                    events.append(Event(trigger.at, change))
                elif delay is None:
                    events.append(Event(trigger, change))
                else:
                    events += postponed(Event(trigger, change), delay, len(events))
    warn_of_counts_read_too_soon(unit, start)
    return tuple(start), tuple(events)


class _Statement:
    """An index that a target binds, as in `S(a: age)`, holds for the whole statement.

    Each effect is repeated over the indices that it mentions. One that the trigger mentions repeats the
    statement itself, and so does one that `where` mentions, as far as it makes the places differ.
    `at_once` then keeps these repeats from reading what another has written.
    """

    def __init__(self, unit: Unit, statement: tree.Change) -> None:
        self._unit = unit
        self._statement = statement

    def lower(self) -> Iterator[Part]:
        for context in self._each(self._statement.trigger, Context()):
            trigger, delay = self._trigger(context)
            try:
                parts = list(self._changes(trigger, context, by_parameters=False))
            except OutOfRange:
                parts = list(self._changes(trigger, context, by_parameters=True))
            yield from (part._replace(delay=delay) for part in parts)

    def _changes(self, trigger: Timed | When | None, context: Context, by_parameters: bool) -> Iterator[Part]:
        for where, contexts in self._by_place(context, by_parameters).items():
            is_local = self._is_local(where) or (isinstance(trigger, When) and trigger.is_local)
            effects = tuple(dict.fromkeys(e for inner in contexts for e in self._effects(inner, is_local)))
            self._check_no_clash(effects)
            yield Part(
                replace(trigger, is_local=is_local) if isinstance(trigger, When) else trigger,
                Change(effects, where, self._statement.span),
            )

    def _by_place(self, context: Context, by_parameters: bool) -> dict[Expr | None, list[Context]]:
        """The indices that `where` lets through, by what is left of it once they are filled in."""
        expressions, where = self._unit.expressions, self._statement.where
        groups: dict[Expr | None, list[Context]] = {}
        for inner in self._each(where, context):
            remaining = []
            for part in _conjuncts(where):
                test = expressions.lower(part, inner)
                holds = expressions.settled(test, inner, by_parameters)
                if holds is False:
                    break
                remaining += [test] * (holds is None)
            else:
                rest = replace(all_of(remaining), span=where.span) if where and remaining else None
                groups.setdefault(rest, []).append(inner)
        return groups

    def _is_local(self, expr: Expr | None) -> bool:
        return expr is not None and scope_of(expr, self._unit.parameters) != Scope.GLOBAL

    def _each(self, part: tree.Node | None, context: Context) -> Iterator[Context]:
        """The context with the indices that this part of the statement mentions bound, in every way."""
        nodes = list(part.descendants()) if part else []
        binders: dict[str, tree.Binder] = {}
        for node in (*nodes, *self._statement.descendants()):
            if isinstance(node, tree.Binding) and isinstance(node.value, tree.Name):
                binders.setdefault(node.name.name, tree.Binder(node.span, node.name, node.value))
        mentioned = {node.name for node in nodes if isinstance(node, tree.Name)}
        ranged = {node.binder.name.name for node in nodes if isinstance(node, tree.Ranging)}
        own = {node.name.name for node in nodes if isinstance(node, tree.Binding)}
        free = (mentioned - ranged | own) - set(context.bound)
        return self._unit.sets.each([binder for name, binder in binders.items() if name in free], context)

    def _trigger(self, context: Context) -> tuple[Timed | When | None, Expr | None]:
        """And its delay."""
        trigger = self._statement.trigger
        if isinstance(trigger, tree.When):
            return lower_when(self._unit, trigger, context)
        return (lower_at(self._unit, trigger, context) if trigger else None), None

    def _effects(self, context: Context, is_local: bool) -> tuple[Effect, ...]:
        def lower(node: tree.Effect) -> list[Effect]:
            effects: list[Effect] = []
            for inner in self._each(node, context):
                if isinstance(node, tree.Transfer):
                    effects.append(self._transfer(node, inner))
                elif isinstance(node, tree.Stop):
                    effects.append(lower_stop(self._unit, node.span))
                else:
                    effects += self._assignment(node, inner, is_local)
            return effects

        return tuple(
            effect for effects in self._unit.gather(lower, self._statement.effects) for effect in effects
        )

    def _assignment(
        self, node: tree.Assignment | tree.Draw, context: Context, is_local: bool
    ) -> Sequence[Effect]:
        unit, name = self._unit, node.target.name
        if isinstance(node, tree.Draw):
            draw = lower_draw(unit, node.distribution, context)
            value = draw.distribution.mean(*draw.arguments)
            is_local = is_local or any(map(self._is_local, draw.arguments))
        else:
            draw, value = None, unit.expressions.lower(node.value, context)
        declaration = unit.declarations.find(name.name)
        if self._statement.trigger is None or isinstance(declaration, tree.Agent):
            return [SetCount(unit.population.destination(node.target, context), value, node.span, draw)]
        if declaration is None:
            unit.expressions.lower(name, context)  # reports a name that is not built in either
        if not (isinstance(declaration, tree.Definition) and declaration.kind == "param"):
            kind = kind_of(declaration) if declaration else "built in"
            message = f"`{name.name}` is {kind}, and can't be assigned"
            raise ModelError(
                "E0321", message, name.span, "an event assigns to a `param` or to an agent's count"
            )
        labels = unit.sets.labels(node.target, declaration, context)
        own, *others = unit.definitions.assignment(
            declaration, labels, value, is_local or self._is_local(value), node.span
        )
        return [replace(own, draw=draw), *others]

    def _transfer(self, node: tree.Transfer, context: Context) -> Transfer:
        unit = self._unit
        agent = unit.population.agent(node.source.name)
        members = unit.population.members(agent)
        sources: Sequence[tuple[Label, ...]] = list(members)
        if node.source.arguments:
            sources = [unit.sets.labels(node.source, agent, context)]
        destinations = tuple(
            unit.population.destination(node.destination, context, labels)
            if node.destination
            else Destination((), ())
            for labels in sources
        )
        value, by_count = unit.expressions.lower(node.value, context), node.mode.name == "count"
        statement = self._statement
        if by_count and statement.trigger is None and statement.where is None and not self._is_local(value):
            self._warn_of_count_everywhere(node)
        weight = unit.expressions.lower(node.by, context.along_edge()) if node.by else ONE
        species = tuple(members[labels] for labels in sources)
        return Transfer(species, destinations, value, by_count, node.span, weight if node.is_far else None)

    def _warn_of_count_everywhere(self, node: tree.Transfer) -> None:
        if (size := self._unit.geography.space(node.span).size) > 1:
            message = f"this count is moved in each of the {size:,} locations"
            hint = "add `where index == 0` for one location, or `where true` if all are meant"
            self._unit.expressions.warn("W0303", message, node.span, hint)

    def _check_no_clash(self, effects: Sequence[Effect]) -> None:
        """Effects happen at once, so two that write one value have no meaning."""
        leaving = {source for effect in effects if isinstance(effect, Transfer) for source in effect.sources}
        changed: set[Target] = set()
        for effect in effects:
            for target in () if isinstance(effect, Transfer) else written(effect):
                if target in changed or target in leaving:
                    raise clash_error(self._unit, target, effect.span)
                changed.add(target)


def _conjuncts(condition: tree.Node | None) -> Sequence[tree.Node]:
    """The parts between its `and`s."""
    if isinstance(condition, tree.Chain) and condition.operators[0] == "and":
        return condition.operands
    return [] if condition is None else [condition]
