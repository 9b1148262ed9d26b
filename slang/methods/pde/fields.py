"""Puts what is fixed onto a mesh: `x` and `y` are read there, and what is given per cell is averaged."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from slang.methods.pde.lattice import LatticeModel, built_in_name
from slang.methods.pde.remap import Shape, remap
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator
from slang.network.expressions import STEPWISE, Aggregate, Apply, Expr, Param, Series, walk
from slang.network.records import Network, Parameter, Scope

_FINE_CELLS = 1_000_000
_TRIAL_CELLS = 100_000
_LONGEST_SIDE = 50_000


class StaticField:
    """Values that `compute` gives for the cells of a network, from some expressions."""

    def __init__(
        self, lattice: LatticeModel, expressions: Iterable[Expr], compute: Callable[[Network], np.ndarray]
    ) -> None:
        self.grid, self.compute = lattice.grid, compute
        nodes = list(_with_definitions(lattice, expressions))
        self.read = [lattice.parameters[node.key] for node in nodes if isinstance(node, Param)]
        self._series = [node.key for node in nodes if isinstance(node, Series)]
        given = [each for each in self.read if each.scope == Scope.LOCATION and each.definition is None]
        operators = {node.operator for node in nodes if isinstance(node, Apply)}
        needs_cells = any(isinstance(node, Aggregate) for node in nodes) or bool(operators & {"==", "!="})
        self.reads_position = not needs_cells and any(map(_is_position, given))
        self.is_per_cell = needs_cells or not all(_is_position(p) or lattice.is_even(p.key) for p in given)
        self.is_smooth = not self.is_per_cell and operators.isdisjoint(STEPWISE)
        self._last: tuple[list[bytes | float], BoundField] | None = None

    def bind(self, network: Network) -> BoundField:
        """The last one serves again while what it reads is the same, since sampling a step takes long."""
        inputs: list[bytes | float] = [network.parameters[each.key].value.tobytes() for each in self.read]
        inputs += [network.series[key].at(0.0) for key in self._series]
        if (last := self._last) is None or last[0] != inputs:
            last = self._last = inputs, BoundField(self, network)
        return last[1]


class BoundField:
    def __init__(self, field: StaticField, network: Network) -> None:
        self._field, self._network = field, network
        self._cells = field.grid.rows, field.grid.cols
        self._known: dict[Shape, np.ndarray] = {}

    def on(self, mesh: Shape) -> np.ndarray:
        """The last axis is the mesh's cells."""
        if mesh not in self._known:
            self._known[mesh] = self._on(mesh)
        return self._known[mesh].copy()

    def _on(self, mesh: Shape) -> np.ndarray:
        if not (self._field.is_per_cell or self._field.reads_position):
            return self._sampled(mesh)
        if self._field.is_smooth and self._is_resolved(values := self._sampled(mesh), max(mesh)):
            return values
        shape, values = self._fine
        return remap(values, shape, mesh)

    def _is_resolved(self, values: np.ndarray, side: int) -> bool:
        """Points can fall on both sides of a narrow peak. Their mean then shows a large error."""
        mean, size = self._mean
        is_close = np.abs(values.mean(axis=-1) - mean) <= 3 * size / side**2
        return values.shape[-1] >= _TRIAL_CELLS or bool(is_close.all())

    @cached_property
    def _mean(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean value, and the mean size."""
        values = self._sampled(self._scaled(self._zoom(_TRIAL_CELLS)))
        return values.mean(axis=-1), np.abs(values).mean(axis=-1)

    @cached_property
    def _fine(self) -> tuple[Shape, np.ndarray]:
        if not self._field.reads_position:
            return self._cells, np.array(self._field.compute(self._network))
        shape = self._scaled(np.ceil(self._zoom(_FINE_CELLS)))
        return shape, self._sampled(shape)

    def _zoom(self, cells: int) -> float:
        sides = max(1, sum(side > 1 for side in self._cells))
        return min((cells / self._field.grid.size) ** (1 / sides), _LONGEST_SIDE / max(self._cells))

    def _scaled(self, zoom: float) -> Shape:
        rows, cols = (max(1, round(side * zoom)) if side > 1 else 1 for side in self._cells)
        return rows, cols

    def _sampled(self, shape: Shape) -> np.ndarray:
        """The values at the centres of another grid's cells."""
        grid = replace(self._field.grid, rows=shape[0], cols=shape[1])
        parameters = dict(self._network.parameters)
        network = replace(self._network, space=grid, parameters=parameters)
        for key in (each.key for each in self._field.read if each.scope == Scope.LOCATION):
            parameters[key] = parameters[key].with_value(self._resampled(parameters[key], network, shape))
        return np.array(self._field.compute(network))

    def _resampled(self, parameter: Parameter, network: Network, shape: Shape) -> np.ndarray:
        if parameter.definition is not None:
            return Evaluator.of_parameters(network).everywhere(parameter.definition)
        down, across = (
            (np.arange(new) + 0.5) * old / new for old, new in zip(self._cells, shape, strict=True)
        )
        if _is_position(parameter):
            lengths = across if built_in_name(parameter) == "x" else down[:, None]
            return np.broadcast_to(lengths * self._field.grid.spacing, shape).ravel()
        return parameter.value.reshape(self._cells)[np.ix_(down.astype(int), across.astype(int))].ravel()


def field_of(lattice: LatticeModel, expr: Expr) -> StaticField:
    return StaticField(lattice, [expr], lambda network: Evaluator.of_parameters(network).everywhere(expr))


def start_of(lattice: LatticeModel) -> StaticField:
    network = lattice.network
    expressions = [expr for change in network.start for expr in change.expressions]
    for over in (over for over in network.sets.values() if over.trait):
        expressions += [Param(over.share_key(position)) for position in range(len(over.labels))]
    return StaticField(lattice, expressions, lambda network: Changer(network).start().counts)


def _is_position(parameter: Parameter) -> bool:
    return built_in_name(parameter) in ("x", "y")


def _with_definitions(lattice: LatticeModel, expressions: Iterable[Expr]) -> dict[Expr, None]:
    """All nodes, with those that define a parameter of a location before that parameter."""
    nodes: dict[Expr, None] = {}
    for node in walk(*expressions):
        if isinstance(node, Param):
            parameter = lattice.parameters[node.key]
            if parameter.scope == Scope.LOCATION and parameter.definition is not None:
                nodes |= _with_definitions(lattice, [parameter.definition])
        nodes[node] = None
    return nodes
