"""The conditions of `when`, which are looked at between coupling steps."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from slang.engine.integration.sharp import in_passing
from slang.methods.hybrid.division import Division
from slang.network.expressions import Apply, Count, Expr, apply, contains, walk
from slang.network.faults import cascade_error
from slang.network.records import Change, Event, When

_ENDLESS = 24
"""So many looks in a row. An event that is resolved leaves some steps between its firings."""


def level_of(node: Expr) -> Expr | None:
    """For an equality, what changes as one side passes the other."""
    if not (isinstance(node, Apply) and node.operator in ("==", "!=")):
        return None
    left, right = node.operands
    for side, other in (left, right), (right, left):
        if isinstance(side, Apply) and side.operator == "%":
            return apply("%", apply("-", side.operands[0], other), side.operands[1])
    return apply(">", left, right)


class Whens:
    """A count of the rest is equal to something only in passing. So that holds at the look after it did.

    `read` gives an expression as [class, run].
    """

    def __init__(
        self, division: Division, events: Sequence[Event], read: Callable[[Expr], np.ndarray]
    ) -> None:
        def moves(expr: Expr) -> bool:
            return contains(expr, Count) or bool(division.fields_read([expr]))

        whens = [(e.change, e.trigger.condition) for e in events if isinstance(e.trigger, When)]
        self._read, self._conditions = read, [condition for _, condition in whens]
        self._levels = {
            node: _counted(level)
            for node in walk(*self._conditions)
            if moves(node) and (level := level_of(node)) is not None
        }
        self._tests: dict[Expr, Expr] = {}
        self._before: dict[Expr, tuple[np.ndarray, np.ndarray]] = {}
        self._is_first_reading = True
        self._streaks = {change: np.array(0) for change, condition in whens if moves(condition)}
        self._fired: dict[Change, np.ndarray] = {}

    def begin_look(self) -> None:
        for change, streak in self._streaks.items():
            self._streaks[change] = (streak + 1) * self._fired.pop(change, False)
        self._is_first_reading = True

    def truths(self, time: float, y: np.ndarray) -> list[np.ndarray]:
        """An event's change passes nothing on the way, so only a look's first reading counts a passing."""
        equal: dict[Expr, np.ndarray] = {}
        for node, level in self._levels.items():
            now, is_equal = self._read(level), self._read(apply("==", *node.children)) != 0
            before, was_equal = self._before.get(node, (now, is_equal))
            equal[node] = is_equal | (self._is_first_reading & (now != before) & ~was_equal)
            self._before[node] = now, is_equal
        self._is_first_reading = False
        return [self._holds(condition, equal) for condition in self._conditions]

    def fire(self, change: Change, among: np.ndarray, time: float) -> None:
        if change in self._streaks:
            self._fired[change] = among | self._fired.get(change, False)
            if (self._streaks[change] * among).max() >= _ENDLESS:
                raise cascade_error(change.span, time)

    def _holds(self, test: Expr, equal: dict[Expr, np.ndarray]) -> np.ndarray:
        match test:
            case Apply(operator) if test in equal:
                return equal[test] == (operator == "==")
            case Apply("not", (operand,)):
                return ~self._holds(operand, equal)
            case Apply("and" | "or" as operator, operands):
                parts = [self._holds(operand, equal) for operand in operands]
                return np.all(parts, axis=0) if operator == "and" else np.any(parts, axis=0)
        if test not in self._tests:
            self._tests[test] = in_passing(test)
        return self._read(self._tests[test]) != 0


def _counted(level: Expr) -> Expr:
    is_remainder = isinstance(level, Apply) and level.operator == "%"
    return apply("floor", apply("/", *level.children)) if is_remainder else level
