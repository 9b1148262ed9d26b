"""Where each value that a kernel reads is kept."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from slang.network.analysis import is_static, scope_of
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr, Param
from slang.network.records import Network, Parameter, Scope


class Store:
    """A network's parameters and the kernel's own values, which are parameters too, so one printer does all.

    A value gets its place when it is first asked for: in the shared array, in each location's row after the
    counts, or among the edges' arrays.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.parameters = dict(network.parameters)
        self._places: dict[Scope, dict[str, int]] = {scope: {} for scope in Scope}
        self._constants: dict[Expr, Param] = {}

    def variable(self, name: str, scope: Scope) -> Param:
        """A value that the kernel writes."""
        key = f"#{name}"
        self.parameters.setdefault(key, Parameter(key, scope, np.zeros(()), is_assigned=True))
        return Param(key)

    def given(self, name: str, scope: Scope, value: np.ndarray) -> Param:
        key = f"#{name}"
        self.parameters[key] = Parameter(key, scope, value)
        return Param(key)

    def constant(self, expr: Expr) -> Param:
        """A static expression, worked out once."""
        if expr not in self._constants:
            scope = self.scope(expr)
            value = self.on_edges(expr) if scope == Scope.EDGE else self._evaluator().at_locations(expr)
            self._constants[expr] = self.given(f"constant {len(self._constants)}", scope, value)
        return self._constants[expr]

    def everywhere(self, expr: Expr) -> np.ndarray:
        return self._evaluator().everywhere(expr)

    def on_edges(self, expr: Expr) -> np.ndarray:
        return self._evaluator().on_edges(expr)

    def scope(self, expr: Expr) -> Scope:
        return scope_of(expr, self.parameters)

    def is_static(self, expr: Expr) -> bool:
        return is_static(expr, self.parameters)

    def place(self, node: Expr) -> int:
        assert isinstance(node, Param)
        scope = self.parameters[node.key].scope
        return self._places[scope].setdefault(node.key, self.size(scope))

    def reserve(self, nodes: Iterable[Expr]) -> int:
        """Give consecutive places to values of one scope that have none yet, and return the first."""
        return min(map(self.place, nodes), default=0)

    def size(self, scope: Scope) -> int:
        return len(self._places[scope]) + (len(self.network.species) if scope == Scope.LOCATION else 0)

    def placed(self, scope: Scope) -> list[tuple[int, Parameter]]:
        return [(place, self.parameters[key]) for key, place in self._places[scope].items()]

    def _evaluator(self) -> Evaluator:
        space = self.network.space
        return Evaluator(space, self.parameters, self.network.series, State(np.empty((0, space.size))))
