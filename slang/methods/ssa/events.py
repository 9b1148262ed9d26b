"""What the kernel needs to know of a model's events: the values that they read, and when they are due."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from slang.compiler.families import Shapes, group
from slang.compiler.system import ReactionSystem
from slang.engine.changes import is_handed_over, values_read
from slang.engine.triggers import mark_after
from slang.methods.ssa.preamble import Preamble
from slang.methods.ssa.sums import Sums
from slang.network.algebra.derivatives import tangents
from slang.network.expressions import (
    ONE,
    ZERO,
    Apply,
    Expr,
    Number,
    Series,
    Time,
    Total,
    add,
    apply,
    contains,
    product,
    rewrite,
)
from slang.network.records import Event, Postponed, Scope, SetParameter, When

_ROUNDING = Number(2.0**-50)
_STEEPEST = Number(1e12)


class EventValues:
    """`forms` are all the distinct values that events read, with those of one shape together."""

    def __init__(self, system: ReactionSystem, sums: Sums, shapes: Shapes) -> None:
        self._system, self.preamble = system, Preamble(system, "event")
        events = [event for event in system.network.events if not is_handed_over(event)]
        changes = [event.change for event in events]
        self._read = [value for event in events for value, _ in values_read(event)]
        self.written = [*self._read, *(change.where for change in changes if change.where is not None)]
        reduced = {each: sums.for_outputs(each) for each in self.written}
        self._reads_totals = {each for each, value in reduced.items() if contains(value, Total)}
        forms = {each: self.preamble.take_totals(value) for each, value in reduced.items()}
        distinct = list(dict.fromkeys(forms.values()))
        self.forms = [distinct[k] for family in group(map(shapes.of, distinct)) for k in family.members]
        numbers = {form: k for k, form in enumerate(self.forms)}
        self._numbers = {each: numbers[form] for each, form in forms.items()}

    def arrays(self, mark_slot: Callable[[int], int]) -> dict[str, np.ndarray]:
        events = self._system.network.events
        table = [
            self._about(event, mark_slot(k) if isinstance(event.trigger, When) else -1)
            for k, event in enumerate(events)
        ]
        return {
            "event_table": np.array(table, dtype=np.int64),
            "value_forms": np.array([self._numbers[each] for each in self._read], dtype=np.int64),
        }

    def _about(self, event: Event, mark: int) -> tuple[float, ...]:
        """Its row of the table, as `layout.py` has it."""
        change, when, system = event.change, event.trigger, self._system
        are_shared = [
            isinstance(effect, SetParameter) and system.parameters[effect.key].scope == Scope.GLOBAL
            for effect in change.effects
        ]
        return (
            mark,
            mark_after(when) if isinstance(when, When) else 0,
            isinstance(when, When) and when.is_local,
            -1 if change.where is None or is_handed_over(event) else self._numbers[change.where],
            not self._reads_totals.isdisjoint(change.expressions),
            any(are_shared),
            all(are_shared) and not any(map(system.scope, change.expressions)),
            is_handed_over(event),
            when.key if isinstance(when, Postponed) else -1,
        )


def with_crossings(condition: Expr, slopes: Callable[[Expr], Expr]) -> Expr:
    """A condition in which `a == b` also holds as the time takes one side through the other.

    Time moves from float to float, and the sides may be equal at none, as in `t % 0.1 == 0`. So they count as
    equal while they are no further apart than a few such steps take them. `slopes` bounds that of any other
    leaf.
    """
    slope_of = tangents(lambda leaf: ONE if isinstance(leaf, Time) else slopes(leaf))

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Apply) or node.operator not in ("==", "!="):
            return None
        a, b = (rewrite(side, rule) for side in node.operands)
        is_hit = Time() in (a, b) and not all(contains(side, (Time, Series)) for side in (a, b))
        if is_hit or (slope := slope_of(apply("-", a, b))) == ZERO:
            return node.with_children((a, b))
        step = product(apply("min", apply("abs", slope), _STEEPEST), Time())
        near = product(_ROUNDING, add(step, apply("if", slope, apply("abs", b), ZERO)))
        operator = "<=" if node.operator == "==" else ">"
        return replace(node, operator=operator, operands=(apply("abs", apply("-", a, b)), near))

    return rewrite(condition, rule)
