"""The meaning of an expression, in plain NumPy. Generated code is tested against this."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from slang.network.algebra.products import separate
from slang.network.expressions import Apply, Count, EdgeSum, Expr, Number, Param, Series, SetSum, Time, Total
from slang.network.postponed import Queue
from slang.network.records import Network, Parameter, Scope, TimeSeries
from slang.space import OUTSIDE, Space


def divide(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.where((top == 0) & (bottom == 0), 0.0, np.divide(top, bottom))


def round_half_away(value: np.ndarray) -> np.ndarray:
    whole = np.trunc(value)
    return whole + np.where(np.abs(value - whole) >= 0.5, np.sign(value), 0.0)


OPERATIONS: dict[str, Callable[..., np.ndarray]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": divide,
    "%": np.mod,
    "^": np.power,
    "neg": np.negative,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "if": np.where,
    "min": np.minimum,
    "max": np.maximum,
    "round": round_half_away,
    **{name: getattr(np, name) for name in ("exp", "log", "log10", "sqrt", "abs", "floor", "ceil")},
    **{name: getattr(np, name) for name in ("sin", "cos", "tan", "tanh", "asin", "acos", "atan")},
}


@dataclass
class State:
    """A moment of a run: `counts[species, location]`, and what events have assigned and postponed."""

    counts: np.ndarray
    time: float = 0.0
    assigned: dict[str, np.ndarray] = field(default_factory=dict)
    postponed: Queue = field(default_factory=Queue)


class Evaluator:
    """Reads expressions in one state, and remembers their values: make a new one when the state changes.

    A value that is the same everywhere comes back 0-d, and broadcasts.
    """

    def __init__(
        self,
        space: Space,
        parameters: Mapping[str, Parameter],
        series: Mapping[str, TimeSeries],
        state: State,
    ) -> None:
        self._space = space
        self._parameters = parameters
        self.series = series
        self._state = state
        self._known: dict[tuple[Expr, bool], np.ndarray] = {}

    @classmethod
    def of(cls, network: Network, state: State) -> Evaluator:
        return cls(network.space, network.parameters, network.series, state)

    @classmethod
    def of_parameters(cls, network: Network) -> Evaluator:
        """For expressions that read no count, as they are at the start."""
        return cls.of(network, State(np.empty((0, network.space.size))))

    def at_locations(self, expr: Expr) -> np.ndarray:
        if isinstance(expr, Number):
            return np.array(expr.value, dtype=float)
        with np.errstate(all="ignore"):
            return self._read(expr, on_edges=False)

    def everywhere(self, expr: Expr) -> np.ndarray:
        """As `at_locations`, but always with one entry per location. It is not to be written to."""
        values, size = self.at_locations(expr), self._space.size
        # Broadcasting takes longer than all else in a small space.
        return np.full(size, values) if size <= 1024 else np.broadcast_to(values, (size,))

    def on_edges(self, expr: Expr) -> np.ndarray:
        """The value on each of `space.edges`."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._read(expr, on_edges=True), self._space.edges.targets.shape)

    def in_scope(self, expr: Expr, scope: Scope) -> np.ndarray:
        """The value as a parameter of that scope holds it."""
        return np.array((self.at_locations, self.everywhere, self.on_edges)[scope](expr))

    def _read(self, expr: Expr, on_edges: bool) -> np.ndarray:
        if (expr, on_edges) not in self._known:
            self._known[expr, on_edges] = np.asarray(self._compute(expr, on_edges), dtype=float)
        return self._known[expr, on_edges]

    def _compute(self, expr: Expr, on_edges: bool) -> np.ndarray | float:
        match expr:
            case Number(value):
                return value
            case Time():
                return self._state.time
            case Series(key):
                return self.series[key].at(self._state.time)
            case Apply(operator, operands):
                return OPERATIONS[operator](*(self._read(operand, on_edges) for operand in operands))
            case SetSum(_, terms):
                return reduce(np.add, (self._read(term, on_edges) for term in terms))
            case Total(body):
                return self.everywhere(body).sum()
            case Count(species, far):
                counts = self._state.counts[species]
                if far:
                    targets = self._space.edges.targets
                    return np.where(targets == OUTSIDE, 0.0, counts[targets])
                return self._onto_edges(counts, far) if on_edges else counts
            case Param(key, far):
                parameter = self._parameters[key]
                values = self._state.assigned.get(key, parameter.value)
                return (
                    self._onto_edges(values, far)
                    if on_edges and parameter.scope == Scope.LOCATION
                    else values
                )
            case EdgeSum(body, far):
                if on_edges:
                    return self._onto_edges(self.everywhere(EdgeSum(body)), far)
                return self._sum_over_edges(body)
        raise TypeError(expr)

    def _onto_edges(self, values: np.ndarray, far: bool) -> np.ndarray:
        edges = self._space.edges
        return values[
            np.where(edges.targets == OUTSIDE, edges.sources, edges.targets) if far else edges.sources
        ]

    def _sum_over_edges(self, body: Expr) -> np.ndarray:
        if self._space.is_complete and (products := separate(body, self._parameters)) is not None:
            result = np.zeros(self._space.size)
            for here, there in products:
                values = self.everywhere(there)
                result += self.at_locations(here) * (values.sum() - values)
            # The factors may be infinite where their product is not: 1 / N times I, with 0/0 being 0.
            if np.isfinite(result).all():
                return result
        return np.bincount(self._space.edges.sources, self.on_edges(body), minlength=self._space.size)
