"""The memory that the kernel works on, for one run at a time."""

from __future__ import annotations

from typing import Any

import numpy as np

from slang.compiler.native.local import Word
from slang.compiler.series import NO_SERIES, SeriesTable
from slang.engine.measurement import Recorder, measurement
from slang.methods.tau.clock import Clock
from slang.methods.tau.program import TauProgram
from slang.methods.tau.state import BOX, COUNT, ENTRY, PLACE, TOTAL_ROW, Run
from slang.network.records import Network, Scope
from slang.numerics.agenda import Agenda
from slang.numerics.ode.function import NO_FUNCTION
from slang.results.plan import Plan
from slang.space import Edges

_OF_CHANNELS = [
    "rate",
    "balance",
    "begins",
    "ends",
    "base",
    "trend",
    "tolerance",
    "mean",
    "fired",
    "known_since",
]


class Workspace:
    """`counts`, `assigned` and `marks` are what events write to."""

    def __init__(self, program: TauProgram, network: Network, plan: Plan, epsilon: float) -> None:
        self._program, self._network, self._bound = program, network, program.system.bind(network)
        self.assigned = {
            key: each.value.copy() for key, each in network.parameters.items() if each.is_assigned
        }
        size, species, members = network.space.size, len(network.species), program.members
        edges = (
            network.space.edges
            if program.reads_edges
            else Edges(np.zeros(size + 1, np.int64), np.empty(0, np.int32))
        )
        graph, memory = _both_ways(edges), self._memory(edges)
        linked = dict(
            zip(
                (Word.OUT_STARTS, Word.TARGETS, Word.IN_STARTS, Word.SOURCES, Word.IN_EDGES),
                graph.values(),
                strict=True,
            )
        )
        self._tables = program.tables.new_arrays({**linked, Word.LINES: memory["lines"]})
        measure = measurement(network, plan.quantities, plan.by_location)
        codes = [measure, program.roughness, program.wide_bounds]
        functions = [code.bind(self._bound, self.assigned) if code else NO_FUNCTION for code in codes]
        self._functions = [(code, each) for code, each in zip(codes, functions, strict=True) if code]
        self.counts = memory["entries"].reshape(size, species, ENTRY)[:, :, COUNT].T
        self.marks = {k: memory["marks"][own] for k, own in program.marks.items()}
        self.run = Run(
            **members,
            **graph,
            **memory,
            epsilon=epsilon,
            smallest=program.smallest(epsilon),
            is_seen=program.seen(plan.quantities, plan.by_location),
            work=self._tables[Scope.GLOBAL],
            edge_values=self._tables[Scope.EDGE],
            edge_count=len(edges.targets),
            clock=Clock(network, functions[1]),
            agenda=Agenda(size),
            wide_bounds=functions[2],
            wide_spreads=np.zeros(functions[2].outputs),
            wide_inputs=np.zeros(functions[2].inputs),
            recorder=Recorder(
                measure=functions[0], measured=np.zeros(functions[0].outputs), places=plan.places
            ),
        )
        self._take_values(is_new=True)

    def _memory(self, edges: Edges) -> dict[str, np.ndarray]:
        program, members = self._program, self._program.members
        size, species, lines = members["size"], members["species"], members["line_count"]
        channels = size * members["local_kinds"] + len(edges.targets) * members["edge_kinds"]
        shapes = dict.fromkeys(_OF_CHANNELS, channels + 1) | {
            "entries": size * species * ENTRY,
            "places": size * PLACE,
            "box": BOX * species,
            "wide_box": BOX * species * size if program.wide_bounds else 0,
            "fresh": program.scratch + np.diff(edges.starts).max() * members["edge_kinds"],
            "lines": (size, 1 + 2 * lines),
            "announced": size * lines,
            "new_lines": 2 * lines,
            "fields": size * members["field_count"],
            "totals": members["total_count"] * TOTAL_ROW,
            "marks": max((own.stop for own in program.marks.values()), default=0),
            "snapshot": (species, size),
        }
        return {name: np.zeros(shape) for name, shape in shapes.items()} | {
            "newsy": np.zeros(size, dtype=np.int32),
            "due": np.zeros(size * members["local_looks"], dtype=np.int32),
            "stream": np.zeros(4, dtype=np.uint64),
        }

    def bind(self, network: Network) -> None:
        """Take in a network's values, and those that have been written to `assigned`."""
        if is_new := network is not self._network:
            self._network, self._bound = network, self._program.system.bind(network)
        if is_new or self.assigned:
            self._take_values(is_new)

    def _take_values(self, is_new: bool) -> None:
        bound = self._bound
        self._program.tables.fill(self._tables, bound, self.assigned, is_new)
        for code, function in self._functions:
            code.assign(function, bound, self.assigned)
        if is_new:
            self.run.clock.series = SeriesTable(list(bound.series.values())) if bound.series else NO_SERIES


def _both_ways(edges: Edges) -> dict[str, Any]:
    incoming, order = edges.reversed()
    return {
        "out_starts": edges.starts,
        "targets": edges.targets,
        "in_starts": incoming.starts.astype(np.int64),
        "sources": incoming.targets,
        "in_edges": order.astype(np.int32),
    }
