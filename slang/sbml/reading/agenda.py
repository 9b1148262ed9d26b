"""Events that are due at one instant.

In Slang they act in the order written, and each sees the changes before it. In SBML one may use the values
of the moment when it was set off, and one whose trigger is not persistent may be called off.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from typing import Any

from slang.network.expressions import ONE, ZERO, Param, Time, apply, contains
from slang.sbml.reading.draft import Draft, Happening
from slang.sbml.reading.starts import Starts

Moment = float | str | None
"""When an event can be due: the time of an `at`, or one of these two kinds of `when`."""

_BY_CLOCK, _BY_STATE = "a trigger that reads the time", "a trigger that does not"


def fires_at_start(element: Any) -> bool:
    return not element.getTrigger().getInitialValue()


class Agenda:
    """Adds events to a draft, in the order in which they act."""

    def __init__(self, draft: Draft, starts: Starts) -> None:
        self._draft, self._starts = draft, starts
        self._written: dict[Moment, set[str]] = defaultdict(set)
        """What the draft's events set, but for the last one, which the next may join."""

    def add(self, happening: Happening, element: Any) -> None:
        draft, condition = self._draft, happening.trigger
        reads_early = element.getUseValuesFromTriggerTime()
        can_lapse = happening.keyword == "when" and not element.getTrigger().getPersistent()
        last = draft.events[-1] if draft.events else None
        happening = self._armed(happening, element)
        joins = (
            reads_early
            and last is not None
            and (last.keyword, last.trigger) == (happening.keyword, happening.trigger)
            and not can_lapse
        )
        if last is not None and not joins:
            self._written[self._moment(last)].update(last.assignments)
        written = self._written_before(happening)
        if reads_early:
            happening = self._with_kept_values(happening, written)
        values = happening.assignments
        if can_lapse and written & draft.names_read(condition):
            values = {name: apply("if", condition, value, Param(name)) for name, value in values.items()}
        if last is not None and joins:
            name = f"{last.name}, {happening.name}"
            draft.events[-1] = replace(last, name=name, assignments=last.assignments | values)
        else:
            draft.events.append(replace(happening, assignments=values))

    def _moment(self, happening: Happening) -> Moment:
        if happening.keyword == "at":
            return self._starts.value(happening.trigger)
        formulas = self._draft.formulas
        used = [formulas[name] for name in self._draft.names_read(happening.trigger) & formulas.keys()]
        return _BY_CLOCK if any(contains(each, Time) for each in (happening.trigger, *used)) else _BY_STATE

    def _written_before(self, happening: Happening) -> set[str]:
        """What earlier events may set at the same instant. A state crosses at no given time but the start."""
        moment = self._moment(happening)
        rivals = {moment, _BY_CLOCK}
        if moment == _BY_CLOCK:
            rivals.update(self._written)
        elif moment in (_BY_STATE, 0):
            rivals.update((_BY_STATE, 0))
        return set().union(*(self._written[rival] for rival in rivals))

    def _with_kept_values(self, happening: Happening, written: set[str]) -> Happening:
        """Values that an earlier event could change are put by, in an event ahead of all others."""
        draft, kept, values = self._draft, {}, dict(happening.assignments)
        for name, value in happening.assignments.items():
            if written & draft.names_read(value):
                keeper = self._parameter(happening, name, f"the new {name}, read before any event acts")
                kept[keeper], values[name] = value, Param(keeper)
        if kept:
            draft.events.insert(0, replace(happening, name="", assignments=kept))
        return replace(happening, assignments=values)

    def _armed(self, happening: Happening, element: Any) -> Happening:
        """A `when` acts at the start if it is true then. In SBML it may have to be false first."""
        if happening.keyword == "at" or fires_at_start(element) or self._starts.value(happening.trigger) == 0:
            return happening
        armed = self._parameter(happening, "armed", "the trigger must be false before it can act")
        self._draft.events.append(Happening("", "when", apply("not", happening.trigger), {armed: ONE}))
        return replace(happening, trigger=apply("and", Param(armed), happening.trigger))

    def _parameter(self, happening: Happening, suffix: str, remark: str) -> str:
        name = self._draft.fresh(f"{happening.name.replace(' ', '_')}_{suffix}")
        self._draft.parameters[name], self._draft.remarks[name] = ZERO, remark
        return name
