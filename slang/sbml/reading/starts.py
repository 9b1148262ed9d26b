"""Values at time 0."""

from __future__ import annotations

from slang.network.expressions import ZERO, Expr, Param, Time, rewrite
from slang.sbml.ranges import ANY, range_of
from slang.sbml.reading.draft import Draft


class Starts:
    """In Slang a parameter follows what it is defined from; in SBML an initial assignment acts once."""

    def __init__(self, draft: Draft, assigned: set[str]) -> None:
        self._constants = draft.parameters.keys() - assigned
        self._definitions = {**draft.parameters, **draft.agents, **draft.formulas}
        self._frozen: dict[str, Expr] = {}

    def frozen(self, expr: Expr) -> Expr:
        """The expression as it is at the start, in terms of constants alone."""
        return rewrite(expr, self._frozen_leaf)

    def value(self, expr: Expr) -> float | None:
        """Its value at the start. None if that is not a number."""
        low, high = range_of(
            expr, lambda leaf: self._definitions.get(leaf.key, ANY) if isinstance(leaf, Param) else ZERO
        )
        return low if low == high else None

    def is_constant(self, expr: Expr) -> bool:
        return self.frozen(expr) == expr

    def _frozen_leaf(self, node: Expr) -> Expr | None:
        if isinstance(node, Time):
            return ZERO
        if not isinstance(node, Param) or node.key in self._constants:
            return None
        if node.key not in self._frozen:
            self._frozen[node.key] = self.frozen(self._definitions[node.key])
        return self._frozen[node.key]
