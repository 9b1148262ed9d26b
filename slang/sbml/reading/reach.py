"""The values that a draft's formulas can reach, with the file's values for its parameters."""

from __future__ import annotations

import math
from collections.abc import Callable

from slang.network.expressions import Apply, Expr, Number, Param, apply, rewrite
from slang.sbml.ranges import ANY, NOT_NEGATIVE, NOTHING, Range, hull, range_of
from slang.sbml.reading.draft import Draft
from slang.sbml.reading.tidy import above_and_below


class Reach:
    """Each bound holds over any run, or at the moments when the agent `absent` is 0."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._assigned: dict[str, Range] = {}

    def fluid(self, expr: Expr, absent: str | None = None) -> Range:
        """Under `ode`, where a signed agent may have any value."""
        return self._range(expr, absent, self._draft.signed, lambda formula: formula)

    def whole(self, expr: Expr, absent: str | None = None) -> Range:
        """In a stochastic run, where each amount is a whole number from 0 up."""
        return self._range(expr, absent, set(), self._with_falling_factorials)

    def presumed(self, expr: Expr) -> Range:
        """Likewise, if a difference of amounts is what is left of a total."""
        return self._range(expr, None, set(), self._with_remainders)

    def take_in(self, parameter: str, value: Expr) -> bool:
        """Allow for an event's assignment. True if that widens the parameter's bounds."""
        before = self.fluid(Param(parameter))
        if (reached := hull(before, self.fluid(value))) == before:
            return False
        # A second change may be the start of an endless drift.
        endless = (0.0 if reached[0] >= 0 else -math.inf, math.inf)
        self._assigned[parameter] = endless if parameter in self._assigned else reached
        return True

    def falling(self, factors: list[Expr]) -> set[Expr]:
        """The `P - 1` and `P - 2` of `P * (P - 1) * (P - 2)`, which count tuples and so change no sign."""
        found: set[Expr] = set()
        for first in factors:
            match first:
                case Apply("-", (count, Number(1.0))) if self._amount_in(count) in factors:
                    less = 1.0
                    while (factor := apply("-", count, Number(less))) in factors:
                        found.add(factor)
                        less += 1
        return found

    def agents_subtracted(self, expr: Expr) -> set[str]:
        """The agents in the value, if it is a difference."""
        is_difference = isinstance(expr, Apply) and expr.operator == "-"
        return self._draft.names_read(expr) & self._draft.agents.keys() if is_difference else set()

    def _range(self, expr: Expr, absent: str | None, signed: set[str], view: Callable[[Expr], Expr]) -> Range:
        draft = self._draft

        def leaf(node: Expr) -> Range | Expr:
            if not isinstance(node, Param):
                return NOT_NEGATIVE
            if node.key in draft.agents:
                return NOTHING if node.key == absent else ANY if node.key in signed else NOT_NEGATIVE
            return (
                self._assigned.get(node.key)
                or draft.parameters.get(node.key)
                or view(draft.formulas[node.key])
            )

        return range_of(view(expr), leaf)

    def _amount_in(self, expr: Expr) -> Expr | None:
        """The agent, if the value is its amount, or its concentration in a size of 1."""
        match expr:
            case Apply("/", (amount, size)) if self.fluid(size) == (1, 1):
                return self._amount_in(amount)
        return expr if isinstance(expr, Param) and expr.key in self._draft.agents else None

    def _with_falling_factorials(self, expr: Expr) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not (isinstance(node, Apply) and node.operator == "*"):
                return None
            falling = self.falling(above_and_below(node)[0])
            return (
                rewrite(node, lambda part: apply("abs", part) if part in falling else None)
                if falling
                else None
            )

        return rewrite(expr, rule)

    def _with_remainders(self, expr: Expr) -> Expr:
        return rewrite(expr, lambda node: apply("abs", node) if self.agents_subtracted(node) else None)
