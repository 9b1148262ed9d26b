"""The steps of an import, in order."""

from __future__ import annotations

from functools import cache
from pathlib import Path

from slang.diagnostics import DataError, Diagnostic, ModelError, Source
from slang.lowering import Program
from slang.network.expressions import Expr, parameters_read
from slang.sbml.reading.directions import settle_directions
from slang.sbml.reading.document import Document
from slang.sbml.reading.draft import Draft
from slang.sbml.reading.events import read_events, schedule_events
from slang.sbml.reading.rates_of_change import define_rates_of_change
from slang.sbml.reading.reactions import read_reactions
from slang.sbml.reading.script import Script
from slang.sbml.reading.starts import Starts
from slang.sbml.reading.submodels import flatten
from slang.sbml.reading.symbols import Symbols
from slang.sbml.reading.unset import check_unset
from slang.syntax.parser import LONGEST_MODEL


def translate(path: Path) -> tuple[str, list[Diagnostic]]:
    """The model's text, and the warnings."""
    document = Document(path)
    flatten(document)
    try:
        draft = _draft(Symbols(document))
        for warning in document.warnings:
            draft.note(f"Warning: {warning.message}")
        text = Script(draft).text(document.model.getName() or document.model.getId() or path.stem)
    except RecursionError:
        reason = "its values are defined in a circle, or nested too deeply"
        raise document.damaged(reason, document.model.getLine()) from None
    try:
        Program(Source(f"{path.stem}.sir", text), path.parent).lower()
    except ModelError as error:
        fault = error.diagnostics[0]
        raise DataError(
            "E1203", f"the model from `{path}` would be refused: {fault.message}", fault.span
        ) from None
    return text, document.warnings


def _draft(symbols: Symbols) -> Draft:
    draft = symbols.draft
    symbols.declare_all()
    rates = read_reactions(symbols)
    events = read_events(symbols)
    symbols.errors.finish()
    draft.formulas.update({name: rates[reaction] for reaction, name in symbols.rates_read.items()})
    define_rates_of_change(draft, {name: value for value, name in symbols.rates_of_change.items()})
    symbols.drop_unread_stoichiometries()
    check_unset(symbols, events)
    symbols.errors.finish()
    starts = Starts(draft, symbols.assigned)
    for values in (draft.parameters, draft.agents):
        values.update({name: starts.frozen(value) for name, value in values.items()})
    _check_length(
        symbols, [expr for event in events for expr in (event.trigger, *event.assignments.values())]
    )
    symbols.document.check_consistency()
    _check_delays(symbols, starts)
    schedule_events(symbols, events, starts)
    settle_directions(draft)
    return draft


def _check_delays(symbols: Symbols, starts: Starts) -> None:
    for delay, element, what in symbols.delays:
        if not (starts.is_constant(delay) and starts.value(delay) == 0):
            symbols.errors.add(symbols.document.refusal(f"a `delay` other than 0, in {what}", element))
        for name in sorted(parameters_read([delay])):
            symbols.draft.note(f"A delay of 0 is left out, so changing {name} brings no delay back.")
    symbols.errors.finish()


def _check_length(symbols: Symbols, in_events: list[Expr]) -> None:
    """Functions that call functions can be short to define and endless to write out."""
    draft = symbols.draft

    @cache
    def length(expr: Expr) -> int:
        return 1 + sum(map(length, expr.children))

    named = (*draft.parameters.values(), *draft.agents.values(), *draft.formulas.values())
    if sum(map(length, (*named, *(each.rate for each in draft.reactions), *in_events))) > LONGEST_MODEL:
        raise symbols.document.refusal(f"formulas of over {LONGEST_MODEL:,} terms", symbols.model)
