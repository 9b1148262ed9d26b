"""Ids to which the file gives no value. That is an error only if the course of the model depends on one."""

from __future__ import annotations

import math
from collections import defaultdict

import libsbml

from slang.network.expressions import Expr, parameters_read
from slang.sbml.reading.draft import Draft
from slang.sbml.reading.events import SbmlEvent
from slang.sbml.reading.symbols import Symbols


def check_unset(symbols: Symbols, events: list[SbmlEvent]) -> None:
    """Each stands in the draft as 0. A constant that nothing reads is taken out."""
    draft, document = symbols.draft, symbols.document
    sources = _sources(draft, events)
    needed = _needed(symbols, events, sources)
    read = needed | parameters_read(value for values in sources.values() for value in values)
    for name, element in symbols.unset.items():
        if name in draft.parameters and name not in read and name not in symbols.assigned:
            del draft.parameters[name]
        elif isinstance(element, libsbml.Parameter) and math.isinf(element.getValue()):
            symbols.errors.add(document.refusal(f"the number `inf`, in the value of `{name}`", element))
        elif name in needed:
            symbols.errors.add(document.damaged(f"`{name}` has no start value", element.getLine()))
        else:
            draft.remarks[name] = "the file gives no start value"
            document.warn(f"`{name}` has no start value, and starts at 0", element.getLine())


def _sources(draft: Draft, events: list[SbmlEvent]) -> dict[str, list[Expr]]:
    """The formulas that give each name a value."""
    sources = defaultdict(list)
    for values in (draft.parameters, draft.agents, draft.formulas, *(event.assignments for event in events)):
        for name, value in values.items():
            sources[name].append(value)
    return dict(sources)


def _needed(symbols: Symbols, events: list[SbmlEvent], sources: dict[str, list[Expr]]) -> set[str]:
    draft, timings = symbols.draft, [delay for delay, _, _ in symbols.delays]
    timings += [part for event in events for part in (event.trigger, event.delay, event.priority) if part]
    found = parameters_read([*timings, *(reaction.rate for reaction in draft.reactions)])
    found.update(name for reaction in draft.reactions for name in (*reaction.reactants, *reaction.products))
    needed: set[str] = set()
    while found:
        needed |= found
        found = parameters_read(value for name in found for value in sources.get(name, ())) - needed
    return needed
