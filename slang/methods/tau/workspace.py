"""The memory that the kernel works on, for one run at a time."""

from __future__ import annotations

import numpy as np

from slang.compiler.native.local import Word
from slang.compiler.series import NO_SERIES, SeriesTable
from slang.engine.measurement import Recorder, measurement
from slang.methods.tau.clock import Clock
from slang.methods.tau.program import TauProgram
from slang.methods.tau.state import BOX, PLACE, TOTAL_ROW, Run
from slang.network.records import Network, Scope
from slang.numerics.ode.function import NO_FUNCTION
from slang.numerics.tournament import Tournament
from slang.results.plan import Plan

_OF_ENTRIES = [
    "count",
    "pending",
    "since",
    "slope",
    "flight",
    "leaps",
    "inflow",
    "pace",
    "share",
    "alarm",
    "room",
    "expected",
]
_OF_THE_GRAPH = Word.OUT_STARTS, Word.TARGETS, Word.IN_STARTS, Word.SOURCES, Word.IN_EDGES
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
    "speed",
    "length",
]


class Workspace:
    """`counts`, `assigned` and `marks` are what events write to."""

    def __init__(self, program: TauProgram, network: Network, plan: Plan, epsilon: float) -> None:
        self._program, self._network, self._bound = program, network, program.system.bind(network)
        self.assigned = {
            key: each.value.copy() for key, each in network.parameters.items() if each.is_assigned
        }
        size, members = network.space.size, program.members
        graph, memory = members["graph"], self._memory()
        linked = {word: getattr(graph, word.name.lower()) for word in _OF_THE_GRAPH}
        self._tables = program.tables.new_arrays({**linked, Word.LINES: memory["lines"]})
        measure = measurement(network, plan.quantities, plan.by_location)
        codes = [measure, program.roughness.code, program.wide_bounds]
        functions = [code.bind(self._bound, self.assigned) if code else NO_FUNCTION for code in codes]
        self._functions = [(code, each) for code, each in zip(codes, functions, strict=True) if code]
        self.counts = memory["count"].T
        self.marks = {k: memory["marks"][own] for k, own in program.marks.items()}
        self.run = Run(
            **members,
            **memory,
            epsilon=epsilon,
            smallest=program.smallest(epsilon),
            is_seen=program.seen(plan.quantities, plan.by_location),
            work=self._tables[Scope.GLOBAL],
            edge_values=self._tables[Scope.EDGE],
            edge_count=len(graph.targets),
            clock=Clock(network, functions[1], program.roughness.owners),
            queue=Tournament(size),
            wide_bounds=functions[2],
            wide_spreads=np.zeros(functions[2].outputs),
            wide_inputs=np.zeros(functions[2].inputs),
            recorder=Recorder(
                measure=functions[0], measured=np.zeros(functions[0].outputs), places=plan.places
            ),
        )
        self._take_values(is_new=True)

    def _memory(self) -> dict[str, np.ndarray]:
        program, members = self._program, self._program.members
        size, species, lines = members["size"], members["species"], members["line_count"]
        firsts = members["channels"].firsts
        channels, most = firsts[-1], program.scratch + np.diff(firsts).max()
        shapes = dict.fromkeys(_OF_CHANNELS, channels + 1) | {
            **dict.fromkeys(_OF_ENTRIES, (size, species)),
            "places": size * PLACE,
            "box": BOX * species,
            "wide_box": BOX * species * size if program.wide_bounds else 0,
            "fresh": most,
            "drawn": most,
            "lines": (size, 1 + 2 * lines),
            "lump_lengths": members["scattering_kinds"],
            "leaving": members["scattering_kinds"] * size,
            "scattered": 4 * size * bool(members["scattering_kinds"]),
            "announced": size * lines,
            "new_lines": 2 * lines,
            "fields": size * members["field_count"],
            "totals": members["total_count"] * TOTAL_ROW,
            "marks": max((own.stop for own in program.marks.values()), default=0),
            "snapshot": (species, size),
        }
        return {name: np.zeros(shape) for name, shape in shapes.items()} | {
            "leaping": np.zeros(most, dtype=np.int64),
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
