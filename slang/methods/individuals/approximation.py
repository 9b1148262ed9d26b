"""What the three approximations share: reading expressions, counters, events and checks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

from slang.diagnostics import SolveError
from slang.engine.integration.held import held
from slang.methods.individuals.graph import NodeStart
from slang.methods.individuals.kernels import Moving, Switches
from slang.methods.individuals.moving import MovingRates
from slang.methods.individuals.neighbourhood_state import reads_state
from slang.methods.individuals.neighbourhoods import Neighbourhoods
from slang.methods.individuals.reading import NodeModel, Switch, transfer_value, transfers
from slang.network.analysis import rewritten_change
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import (
    ONE,
    ZERO,
    Expr,
    Number,
    Param,
    Series,
    Time,
    Total,
    contains,
    rewrite,
    species_read,
    walk,
)
from slang.network.faults import RATE_HINT
from slang.network.records import Change, Network, Scope, SetParameter, Transfer
from slang.numerics.ode.function import Function
from slang.numerics.ode.problem import Derivative

_ALL_GONE = 1e-13
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The unknowns at one time. `nodes` has shares of each degree class, and `fired` is [class, counter]."""

    time: float
    nodes: np.ndarray
    fired: np.ndarray
    totals: dict[Total, float] = field(default_factory=dict)
    rates: dict[Expr, np.ndarray] = field(default_factory=dict)
    """Tables that are known already."""


class Approximation(ABC):
    """The vector of unknowns is `nodes` and then `fired`, flattened.

    It is made once for a model's structure. A run takes a copy from `bind`, which shares its tables.
    """

    duration: float

    def __init__(self, model: NodeModel) -> None:
        self.model, self.neighbourhood, self.degrees = model, model.neighbourhood, model.degrees
        self.states = len(model.neighbourhood.states)
        self.reads_state, self._inputs = cache(reads_state), cache(self._find_inputs)
        self.by_state = cache(self._find_by_state)
        self._transfers = cache(partial(transfers, self.neighbourhood))
        self._transfer_value = cache(partial(transfer_value, self.neighbourhood))

    def bind(self, network: Network, start: NodeStart, duration: float = 1.0) -> Approximation:
        run = copy(self)
        run._moving, run.duration = self._moving, duration or 1.0
        run._begin(network, start)
        return run

    def _begin(self, network: Network, start: NodeStart) -> None:
        self.network = network
        self.assigned: dict[str, np.ndarray] = {}
        nodes = self._first(start)
        self._shapes = nodes.shape, (len(self.degrees.kept), len(self.neighbourhood.counters))
        self._split = nodes.size
        self.start = np.append(nodes, np.zeros(self._shapes[1]))
        self._before_event: dict[Expr, float] = {}
        self._steady: dict[Expr, np.ndarray] = {}
        self._rates: dict[Expr, tuple[np.ndarray, np.ndarray, np.ndarray]] = {}
        self._switches = self._new_switches()
        self._slopes = self._kernel(self._switches)
        self._compiled: Moving | None = None
        self.rhs: Derivative = self._with_moving_rates if self._moving.which else self._slopes
        if self._moving.is_compiled:
            self._compiled, self.rhs = self._moving.bind(self, self._switches, self._slopes)
        self._take_in_values(self.snapshot(0.0, self.start))

    def _take_in_values(self, now: Snapshot) -> None:
        self._steady.clear()
        self._tabulate(now, range(self._switches.count))
        if self._compiled is not None:
            self._moving.assign(self._compiled, self, now)

    @cached_property
    def _moving(self) -> MovingRates:
        return MovingRates(self)

    def _new_switches(self) -> Switches:
        switches, (classes, counters) = self.model.switches, self._shapes[1]
        firsts = np.cumsum([0, *(len(self.table(each.value)) for each in switches)])
        return Switches(
            states=self.states,
            classes=classes,
            counters=counters,
            size=self._split,
            count=len(switches),
            sources=np.array([each.source for each in switches], dtype=np.int64),
            targets=np.array([each.target for each in switches], dtype=np.int64),
            counted=np.array([[each.counters.count(k) for k in range(counters)] for each in switches], float),
            firsts=firsts,
            rates=np.empty(firsts[-1]),
            of_neighbours=np.empty(self.states**3),
        )

    @abstractmethod
    def _first(self, start: NodeStart) -> np.ndarray:
        """`nodes` at time 0."""

    @abstractmethod
    def classes(self) -> np.ndarray:
        """The degree class of each entry, in a shape that broadcasts against `nodes`."""

    @abstractmethod
    def own_states(self) -> np.ndarray:
        """The state of each entry's node, in the same way."""

    @abstractmethod
    def shares(self, nodes: np.ndarray) -> np.ndarray:
        """Of all nodes, in each state."""

    @abstractmethod
    def least(self, by_state: np.ndarray) -> np.ndarray:
        """For each entry, the least value among the states that it needs. It broadcasts against `nodes`."""

    @abstractmethod
    def table(self, local: Expr) -> Neighbourhoods:
        """The neighbourhoods in which an expression is worked out."""

    @abstractmethod
    def _tally(self, now: Snapshot, state: int, local: Expr, values: np.ndarray) -> np.ndarray:
        """For each class, the mean of a value that nodes in `state` have and that is 0 for the others."""

    @abstractmethod
    def _kernel(self, switches: Switches) -> Function:
        """The vector's rate of change, for one run."""

    @abstractmethod
    def _jump(self, now: Snapshot, switches: list[Switch]) -> np.ndarray:
        """`nodes` after all switch at once, with these probabilities."""

    @abstractmethod
    def _jacobian(self, now: Snapshot) -> Any:
        """The sparse Jacobian of `nodes`, with averages over the whole graph held fixed."""

    def snapshot(self, t: float, y: np.ndarray) -> Snapshot:
        nodes, fired = self._shapes
        return Snapshot(t, y[: self._split].reshape(nodes), y[self._split :].reshape(fired))

    def _with_moving_rates(self, t: float, y: np.ndarray) -> np.ndarray:
        self._tabulate(self.snapshot(t, y), self._moving.which)
        return self._slopes(t, y)

    def _tabulate(self, now: Snapshot, which: Iterable[int]) -> None:
        firsts = self._switches.firsts
        for k in which:
            self._switches.rates[firsts[k] : firsts[k + 1]] = self._rate(now, self.model.switches[k])

    def jacobian(self, t: float, y: np.ndarray) -> Any:
        now, firsts = self.snapshot(t, y), self._switches.firsts
        self.rhs(t, y)  # It brings the tables up to date.
        for k in self._moving.which:
            now.rates[self.model.switches[k].value] = self._switches.rates[firsts[k] : firsts[k + 1]]
        matrix = self._jacobian(now).tocsr()
        matrix.resize(y.size, y.size)
        return matrix

    def by_class(self, now: Snapshot, expr: Expr) -> np.ndarray:
        """The mean of an expression of one location, in each class."""
        means = np.zeros(len(self.degrees.kept))
        for state, local in self.by_state(expr):
            means += self._tally(now, state, local, self._values(now, local))
        return means

    def weights(self, now: Snapshot, expr: Expr) -> np.ndarray:
        """What each entry of `nodes` adds to the total of an expression that reads no neighbour."""
        values = np.zeros((len(self.degrees.kept), self.states))
        for state, local in self.by_state(expr):
            values[self.table(local).classes, state] = self._values(now, local)
        return (self.network.space.size * self.degrees.shares[:, None] * values)[
            self.classes(), self.own_states()
        ]

    def is_steady(self, local: Expr) -> bool:
        """Whether only an event can change its values."""
        return self._inputs(local)[1]

    def on_graph(self, now: Snapshot, expr: Expr) -> np.ndarray:
        """The value of an expression that reads no count but through totals."""
        return Evaluator.of(self.network, self._state(now)).at_locations(self._with_totals(now, expr))

    def apply(self, change: Change, t: float, y: np.ndarray, among: np.ndarray | None) -> np.ndarray:
        """`among` adds nothing to the change's `where`, since no condition is on single nodes."""
        now = self.snapshot(t, y)
        self._check_transfers(now, change)
        self._before_event = {total: self._total(now, total) for total in self.neighbourhood.totals.values()}
        switches = self._transfers(change)
        nodes = self._jump(now, switches) if switches else now.nodes
        # Where all have left, rounding must leave no one behind.
        nodes = np.where(np.abs(nodes) <= _ALL_GONE * np.abs(now.nodes), 0.0, nodes)
        if effects := tuple(effect for effect in change.effects if isinstance(effect, SetParameter)):
            assignments = rewritten_change(replace(change, effects=effects), partial(self._with_totals, now))
            Changer(self.network).apply(assignments, self._state(now))
            self._take_in_values(now)
        return np.append(nodes, now.fired)

    def check(self, t: float, y: np.ndarray) -> None:
        now = self.snapshot(t, y)
        for switch in self.model.switches:
            values, _, bad = self._vetted(now, switch.value)
            if fault := self._fault(now, switch.source, switch.value, values, bad):
                message = f"the rate of `{switch.name}` is {fault}"
                raise SolveError("E0501", message, switch.span, RATE_HINT)

    def _check_transfers(self, now: Snapshot, change: Change) -> None:
        for transfer in (effect for effect in change.effects if isinstance(effect, Transfer)):
            what, most = ("a count", np.finfo(float).max) if transfer.by_count else ("a probability", 1.0)
            for state in map(self.neighbourhood.states.index, transfer.sources):
                local = self._transfer_value(change, transfer, state)
                values = self._values(now, local)
                bad = np.flatnonzero(~((values >= 0) & (values <= most)))
                if fault := self._fault(now, state, local, values, bad):
                    hint = f"it must be between 0 and {most:.3g}"
                    raise SolveError("E0503", f"{what} would be {fault}", transfer.span, hint)

    def _fault(
        self, now: Snapshot, state: int, local: Expr, values: np.ndarray, bad: np.ndarray
    ) -> str | None:
        """Words for the first bad value that belongs to a class with some nodes in this state."""
        if not bad.size:
            return None
        table = self.table(local)
        present = self._tally(now, state, ONE, self._values(now, ONE)) > _ROUNDING
        for row in bad[present[table.classes[bad]]][:1]:
            degree = self.degrees.kept[table.classes[row]]
            read, names = sorted(species_read([local])), self.neighbourhood.names
            around = "".join(f", with {table.counts[b, row]:g} of its neighbours `{names[b]}`" for b in read)
            return f"{values[row]:g} for a node of degree {degree}{around}, at time {now.time:g}"
        return None

    def _rate(self, now: Snapshot, switch: Switch) -> np.ndarray:
        """A switch's values on its table. Those that are no rate are 0 here, and `check` reports them."""
        return now.rates[switch.value] if switch.value in now.rates else self._vetted(now, switch.value)[1]

    def _vetted(self, now: Snapshot, local: Expr) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The values, the same without the bad ones, and the rows of those."""
        values = self._values(now, local)
        if local not in self._rates or self._rates[local][0] is not values:
            is_fine = (values >= -_ROUNDING) & (values < np.inf)
            self._rates[local] = (
                values,
                np.where(is_fine, np.maximum(values, 0), 0.0),
                np.flatnonzero(~is_fine),
            )
        return self._rates[local]

    def _values(self, now: Snapshot, local: Expr) -> np.ndarray:
        if local in self._steady:
            return self._steady[local]
        table = self.table(local)
        keys, is_steady = self._inputs(local)
        state = State(table.counts, now.time, {key: self.input(now, key, table) for key in keys})
        evaluator = Evaluator(self.network.space, self.neighbourhood.parameters, self.network.series, state)
        values = np.broadcast_to(evaluator.at_locations(local), len(table))
        if is_steady:
            self._steady[local] = values
        return values

    def input(self, now: Snapshot, key: str, table: Neighbourhoods) -> np.ndarray:
        """A parameter of a local expression, as one value or one for each row."""
        if key in self.neighbourhood.totals:
            return np.array(self._total(now, self.neighbourhood.totals[key]))
        if key in self.neighbourhood.counters:
            return now.fired[table.classes, self.neighbourhood.counters.index(key)]
        parameter = self.network.parameters[key]
        values = self.assigned.get(key, parameter.value)
        if parameter.scope == Scope.EDGE:
            return values[:1].sum()
        return values[self.degrees.specimens][table.classes] if parameter.scope == Scope.LOCATION else values

    def _find_inputs(self, local: Expr) -> tuple[list[str], bool]:
        """The parameters that it reads, and whether only an event can change its values."""
        keys = [node.key for node in walk(local) if isinstance(node, Param)]
        is_given = all(key in self.neighbourhood.network.parameters for key in keys)
        return keys, is_given and not contains(local, (Time, Series))

    def _find_by_state(self, expr: Expr) -> list[tuple[int, Expr]]:
        views = ((state, self.neighbourhood.of_node(expr, state, expr.span)) for state in range(self.states))
        return [(state, local) for state, local in views if local != ZERO]

    def _total(self, now: Snapshot, total: Total) -> float:
        if total not in now.totals:
            if self.reads_state(total.body):
                mean = self.degrees.shares @ self.by_class(now, total.body)
            else:
                mean = self.on_graph(now, total.body).mean()
            now.totals[total] = held(total, float(mean * self.network.space.size), self._before_event)
        return now.totals[total]

    def _with_totals(self, now: Snapshot, expr: Expr) -> Expr:
        return rewrite(expr, lambda node: Number(self._total(now, node)) if isinstance(node, Total) else None)

    def _state(self, now: Snapshot) -> State:
        return State(np.empty((0, self.network.space.size)), now.time, self.assigned)
