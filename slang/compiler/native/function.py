"""Expressions as a compiled function of the time and of a flat vector.

    code = Code(system.network, [rate, total])     # once for a structure
    function = code.bind(network, assigned)        # once for each run, since it has working memory
    function(t, y)                                 # or from compiled code, as the solver calls it

The vector has each input in turn, by default the counts, and the result has each output in turn. One that
differs by location, or by edge, takes as many entries.
"""

from __future__ import annotations

import ctypes
from collections.abc import Mapping, Sequence

import numpy as np

from slang.compiler.native.folding import Folder, Input
from slang.compiler.native.instructions import effort_for
from slang.compiler.native.memory import Memory, Word
from slang.compiler.native.writer import NAME, Writer
from slang.compiler.series import SeriesTable, write_series
from slang.jit.functions import assembled
from slang.jit.record import address_of
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Count, Expr, Param
from slang.network.records import Network, Parameter, Scope
from slang.numerics.ode.function import Function
from slang.numerics.stencil import Stencil, add_neighbours
from slang.space import Grid


class Code:
    """`scopes` say how many entries each output takes, if not as many as it needs.

    `inputs` maps each `Count` or `Input` of the vector to its scope.
    """

    def __init__(
        self,
        network: Network,
        outputs: Sequence[Expr],
        scopes: Sequence[Scope] | None = None,
        inputs: Mapping[Expr, Scope] | None = None,
    ) -> None:
        if inputs is None:
            inputs = dict.fromkeys(map(Count, range(len(network.species))), Scope.LOCATION)
        parameters = dict(network.parameters) | {
            node.key: Parameter(node.key, scope, np.zeros(()), is_assigned=True)
            for node, scope in inputs.items()
            if isinstance(node, Input)
        }
        space = network.space
        self._memory = memory = Memory(space, parameters, list(inputs))
        scopes = list(map(memory.scope, outputs)) if scopes is None else scopes
        writer = Writer(space, memory, list(map(Folder(space, parameters), outputs)), scopes)
        self._address = assembled(writer.source, NAME, effort_for(writer.instructions))
        self.offsets = [place.offset for place in memory.laid_out("", scopes)]
        """Where each output starts, and where the last ends."""
        self._inputs = sum(map(memory.length, inputs.values()))
        plain = {node: place for node, place in memory.given.items() if _is_plain(node, memory)}
        self._keys = [node.key for node in plain if isinstance(node, Param)]
        self._positions = np.array([place.offset for place in plain.values()], dtype=np.intp)
        self._arrays: list[tuple[str, slice]] = []
        self._others: list[tuple[Expr, Scope, slice]] = []
        for node in memory.given.keys() - plain:
            scope, first = memory.scope(node), memory.given[node].offset
            entries = slice(first, first + memory.length(scope))
            if isinstance(node, Param) and not node.far:
                self._arrays.append((node.key, entries))
            else:
                self._others.append((node, scope, entries))

    def bind(self, network: Network, assigned: Mapping[str, np.ndarray]) -> Function:
        """`assigned` has the values that events have given to parameters."""
        function = Function.compiled(
            self._address, np.zeros(self._memory.size), self._inputs, self.offsets[-1]
        )
        self.assign(function, network, assigned)
        return function

    def assign(self, function: Function, network: Network, assigned: Mapping[str, np.ndarray]) -> None:
        """Take in other values, as after an event."""
        if self._memory.words and function.source is not network:
            self._link(function, network)
        work, parameters = function.work, network.parameters
        work[Word.IS_PREPARED] = 0
        if self._keys:
            work[self._positions] = [
                assigned[key] if key in assigned else parameters[key].value for key in self._keys
            ]
        for key, entries in self._arrays:
            work[entries] = assigned[key] if key in assigned else parameters[key].value
        if self._others:
            evaluator = Evaluator.of(network, State(np.empty((0, 0)), 0.0, dict(assigned)))
            for node, scope, entries in self._others:
                work[entries] = (evaluator.on_edges if scope == Scope.EDGE else evaluator.at_locations)(node)

    def _link(self, function: Function, network: Network) -> None:
        words, space, needed = function.work.view(np.int64), network.space, self._memory.words
        function.source, function.kept = network, []
        if Word.SOURCES in needed:
            ends = [
                np.ascontiguousarray(each, np.int32) for each in (space.edges.sources, space.edges.targets)
            ]
            function.kept += ends
            words[[Word.SOURCES, Word.TARGETS]] = list(map(address_of, ends))
        if Word.STENCIL in needed and isinstance(space, Grid):
            function.kept.append(stencil := Stencil(space))
            words[[Word.STENCIL, Word.STENCIL_FUNCTION]] = ctypes.addressof(stencil), add_neighbours.address
        if Word.SERIES in needed:
            function.kept.append(table := SeriesTable([network.series[key] for key in self._memory.series]))
            words[[Word.SERIES, Word.SERIES_FUNCTION]] = ctypes.addressof(table), write_series.address


def _is_plain(node: Expr, memory: Memory) -> bool:
    return isinstance(node, Param) and memory.scope(node) == Scope.GLOBAL
