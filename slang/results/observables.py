"""Works out `incidence`, `peak` and their kin from the plain values that runs have measured.

    outputs = Outputs(network, plan)
    reading = Reading(outputs, network, plan.times)
    values = reading.read(measured)    # `measured` follows `reading.plan`, and `values` the first plan

A long run may be read a few times at a time, so that it is never held whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from slang.network.analysis import at_near_end, scope_of
from slang.network.evaluate import OPERATIONS, Evaluator
from slang.network.expressions import (
    Apply,
    EdgeSum,
    Expr,
    Extreme,
    Incidence,
    Number,
    Output,
    Param,
    Peak,
    SetSum,
    Total,
    apply,
    contains,
    walk,
)
from slang.network.outputs import is_far, is_uniform, parts_of, with_totals_first
from slang.network.records import Network, Scope
from slang.network.schedule import earlier_times
from slang.results.plan import Plan, Quantity
from slang.space import OUTSIDE


class Outputs:
    """What must be measured for the quantities of a plan. It follows from the network's structure alone."""

    def __init__(self, network: Network, plan: Plan) -> None:
        parameters, size = network.parameters, network.space.size
        self.places = plan.places
        self.values: list[Expr] = []
        """One for each quantity. Where it gives more places than the plan has, they are averaged."""
        self.by_location = plan.by_location
        parts: dict[Expr, Quantity] = {}
        for quantity in plan.quantities:
            value, own = quantity.value, [quantity.value]
            if contains(value, Output):
                if size > 1 and not plan.by_location and not is_uniform(value, parameters):
                    value = apply("/", Total(value), Number(float(size)))
                value = with_totals_first(value, parameters, size) if size > 1 else value
                own = list(parts_of(value, parameters))
                self.by_location |= size > 1 and not all(is_uniform(part, parameters) for part in own)
            self.values.append(value)
            for part in own:
                parts.setdefault(part, Quantity(quantity.column, part, is_uniform(part, parameters)))
        self.parts = tuple(parts.values())
        nodes = [node for node in walk(*self.values) if contains(node, Output)]
        self.windows = {node.window for node in nodes if isinstance(node, Incidence)}
        self.reads_edges = any(isinstance(node, EdgeSum) for node in nodes)


class Reading:
    """Turns what some runs measure into the quantities at the output `times`.

    A rise by less than the relative `tolerance` is a solver's error, and moves no `peak_time`.
    """

    def __init__(self, outputs: Outputs, network: Network, times: np.ndarray, tolerance: float = 0.0) -> None:
        self._outputs, self._network, self._times, self._tolerance = outputs, network, times, tolerance
        lengths = Evaluator.of_parameters(network).at_locations
        starts = {
            window: np.append(times[0], times[:-1])
            if window is None
            else earlier_times(times, float(lengths(window)))
            for window in outputs.windows
        }
        needed = np.unique(np.concatenate([times, *starts.values()]))
        places = network.space.size if outputs.by_location else 1
        self.plan = Plan(needed, outputs.parts, outputs.by_location, places)
        self.rows = np.searchsorted(needed, times)
        """Where each output time is among the plan's."""
        self._starts = {window: np.searchsorted(needed, each) for window, each in starts.items()}
        self._read = 0
        self._counters: dict[Incidence, dict[int, np.ndarray]] = {}
        """Each counter, in the rows so far at which a window starts that has not ended."""
        self._peaks: dict[Peak, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        """Each peak so far, its time, and the value at that time."""

    @property
    def row_size(self) -> int:
        """About how many values one run needs for one of the plan's times."""
        edges = len(self._network.space.edges.targets) if self._outputs.reads_edges else 0
        return self.plan.places * max(1, len(self.plan.quantities)) + edges

    def read(self, measured: np.ndarray) -> np.ndarray:
        """From [run, time, place, part] at the plan's next times, the values at the outputs among those."""
        with np.errstate(all="ignore"):
            self._load(measured)
            return self._stacked([self._value(value) for value in self._outputs.values])

    def _load(self, measured: np.ndarray) -> None:
        self._first, self._read = self._read, self._read + measured.shape[1]
        self._due = slice(*np.searchsorted(self.rows, [self._first, self._read]))
        self._own_rows = self.rows[self._due] - self._first
        self._shape = len(measured), len(self._own_rows)
        self._measured = self._by_part(measured)
        self._known: dict[tuple[Expr, bool], np.ndarray] = {}

    def _by_part(self, measured: np.ndarray) -> dict[Expr, np.ndarray]:
        return {
            part.value: measured[:, :, : 1 if part.is_uniform else None, k]
            for k, part in enumerate(self.plan.quantities)
        }

    def _stacked(self, columns: Sequence[np.ndarray]) -> np.ndarray:
        values = np.empty((*self._shape, self._outputs.places, len(columns)))
        for k, column in enumerate(columns):
            is_averaged = column.shape[2] > self._outputs.places
            values[..., k] = column.mean(axis=2, keepdims=True) if is_averaged else column
        return values

    def _value(self, expr: Expr, on_edges: bool = False) -> np.ndarray:
        """As [run, output, place or edge], where an axis of length 1 stands for all."""
        if (expr, on_edges) not in self._known:
            self._known[expr, on_edges] = np.asarray(self._compute(expr, on_edges), dtype=float)
        return self._known[expr, on_edges]

    def _compute(self, expr: Expr, on_edges: bool) -> np.ndarray:
        if on_edges and (near := self._at_one_end(expr)) is not None:
            return self._onto_edges(expr, self._value(near))
        match expr:
            case _ if expr in self._measured and not on_edges:
                return self._measured[expr][:, self._own_rows]
            case Number(value):
                return np.full((1, 1, 1), value)
            case Param(key):
                return self._network.parameters[key].value[None, None]
            case Apply(operator, operands):
                return OPERATIONS[operator](*(self._value(operand, on_edges) for operand in operands))
            case SetSum(_, terms):
                return reduce(np.add, (self._value(term, on_edges) for term in terms))
            case Total(body):
                return self._total(self._value(body))
            case EdgeSum(body):
                return self._edge_sum(self._value(body, on_edges=True))
            case Incidence():
                return self._incidence(expr)
            case Peak(function):
                return self._peak(expr)[function == "peak_time"]
            case Extreme(function, body):
                return (np.max if function == "highest" else np.min)(self._value(body), axis=2, keepdims=True)
        raise TypeError(expr)

    def _incidence(self, node: Incidence) -> np.ndarray:
        counter, starts = self._measured[node.body], self._starts[node.window]
        kept, due, later = self._counters.get(node, {}), starts[self._due], starts[self._due.stop :]
        before = counter[:, np.maximum(due - self._first, 0)]
        for k in np.flatnonzero(due < self._first):
            before[:, k] = kept[due[k]]
        self._counters[node] = {
            row: kept[row] if row < self._first else counter[:, row - self._first].copy()
            for row in np.unique(later[later < self._read])
        }
        grown = counter[:, self._own_rows] - before
        # Only a signed agent lets a counter fall. Else that is a solver's rounding.
        return grown if self._network.signed else np.maximum(grown, 0.0)

    def _peak(self, node: Peak) -> tuple[np.ndarray, np.ndarray]:
        body = self._filled(self._value(node.body))
        before, time, level = self._peaks.get(node, (np.array(-np.inf), self._times[0], np.array(-np.inf)))
        highest = np.maximum(np.maximum.accumulate(body, axis=1), before)
        levels = self._levels(highest, level) if self._tolerance and node.function == "peak_time" else highest
        is_new = np.diff(levels, axis=1, prepend=level) > 0
        times = np.maximum.accumulate(np.where(is_new, self._times[self._due, None], time), axis=1)
        if body.shape[1]:
            self._peaks[node] = highest[:, -1:].copy(), times[:, -1:].copy(), levels[:, -1:].copy()
        return highest, np.where(np.isnan(highest), np.nan, times)

    def _levels(self, highest: np.ndarray, level: np.ndarray) -> np.ndarray:
        """Each stays as it is until a value tops it by more than the tolerance, so small rises add up."""
        levels, lowered = np.empty_like(highest), highest * (1 - self._tolerance * np.sign(highest))
        for k in range(highest.shape[1]):
            row = np.s_[:, k : k + 1]
            levels[row] = level = np.where(lowered[row] > level, highest[row], level)
        return levels

    def _filled(self, values: np.ndarray) -> np.ndarray:
        return np.broadcast_to(values, (*self._shape, values.shape[2]))

    def _total(self, values: np.ndarray) -> np.ndarray:
        size = self._network.space.size
        return values * size if values.shape[2] == 1 else values.sum(axis=2, keepdims=True)

    def _at_one_end(self, expr: Expr) -> Expr | None:
        """The value of a location that this one on an edge is, if it is no more than that."""
        parameters = self._network.parameters
        if is_far(expr, parameters):
            return at_near_end(expr)
        return None if scope_of(expr, parameters) == Scope.EDGE else expr

    def _onto_edges(self, expr: Expr, values: np.ndarray) -> np.ndarray:
        space, far = self._network.space, is_far(expr, self._network.parameters)
        if values.shape[2] == 1 and not far:
            return values
        edges, values = space.edges, np.broadcast_to(values, (*values.shape[:2], space.size))
        if not far:
            return values[..., edges.sources]
        is_outside = edges.targets == OUTSIDE
        values = values[..., np.where(is_outside, edges.sources, edges.targets)]
        return values if isinstance(expr, Param | EdgeSum) else np.where(is_outside, 0.0, values)

    def _edge_sum(self, values: np.ndarray) -> np.ndarray:
        space = self._network.space
        starts, has_edges = space.edges.starts[:-1], np.diff(space.edges.starts) > 0
        values = np.broadcast_to(values, (*values.shape[:2], len(space.edges.targets)))
        sums = np.zeros((*values.shape[:2], space.size))
        sums[..., has_edges] = np.add.reduceat(values, starts[has_edges], axis=2)
        return sums
