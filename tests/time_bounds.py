"""Bounds on an expression over spans of time, as numbers."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping

import numpy as np

from slang.network.algebra.intervals import Bounds, Encloser
from slang.network.analysis import scope_of
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr, Param, Series, Time, walk
from slang.network.records import Network, Parameter, Scope


class TimeBounds:
    """The bounds over spans of time of one expression that reads no count, in NumPy."""

    def __init__(self, network: Network, expr: Expr) -> None:
        self._clocks = [node for node in walk(expr) if isinstance(node, Time | Series)]
        self._ends = {node: (f"low {k}", f"high {k}") for k, node in enumerate(self._clocks)}
        ranges: dict[Expr, Bounds] = {node: Bounds(*map(Param, keys)) for node, keys in self._ends.items()}
        self._bounds = Encloser(ranges.get)(expr)
        self._on_edges = scope_of(expr, network.parameters) == Scope.EDGE

    def over(
        self, network: Network, start: float, end: float, assigned: Mapping[str, np.ndarray] | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest value from `start` to `end`: 0-d, per location or per edge."""
        ends = {}
        for node in self._clocks:
            values = (start, end)
            if isinstance(node, Series):
                values = network.series[node.key].extremes(start, end)
            for key, value in zip(self._ends[node], values, strict=True):
                ends[key] = Parameter(key, Scope.GLOBAL, np.array(value))
        state = State(np.empty((0, 0)), start, dict(assigned or {}))
        parameters = ChainMap(ends, network.parameters)  # type: ignore[arg-type]
        evaluator = Evaluator(network.space, parameters, network.series, state)
        low, high = map(evaluator.on_edges if self._on_edges else evaluator.at_locations, self._bounds)
        return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
