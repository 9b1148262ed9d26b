"""The memory that the general kernel works on, for one run at a time."""

from __future__ import annotations

import numpy as np

from slang.engine.changes import apply_change, new_changes
from slang.engine.kernel import Advance
from slang.engine.states import States
from slang.jit.record import aligned_zeros
from slang.methods.ssa.kernel.individuals import PLAN_SIZE
from slang.methods.ssa.kernel.rebuilds import ENTRIES_EACH
from slang.methods.ssa.kernel.state import BLOCK_BITS, KernelState, new_state
from slang.methods.ssa.kernel.survey import LEAST_ROOM
from slang.methods.ssa.kernel.table import LEVELS
from slang.methods.ssa.program import GeneralProgram
from slang.network.expressions import Param
from slang.network.postponed import Queue
from slang.network.records import Network, Scope
from slang.numerics.batches import BATCH, random_arrays

_FIRST_ALLOWANCE = 2048
_MOST_ENTRIES_EACH, _MOST_ENTRIES = (16, 512), 2**23
"""Lists may always hold the first of these for each location, and the second while that is no more in all."""
_CACHED_BYTES = 600_000
"""Rows up to this size stay close to the processor. Beyond it, loads are started some trials ahead."""


class Workspace:
    """`counts` and `assigned` are views of what the kernel reads."""

    def __init__(self, program: GeneralProgram) -> None:
        self.program = program
        self.advance = program.compile()
        self.allowance = _FIRST_ALLOWANCE
        """The work of one call. It outlives a run, so that a short one takes a single call."""
        description = program.description
        size, width = description.network.space.size, program.width
        # Rows of zeros come first, for the location `UNKNOWN`. Eight of them keep the others on cache lines.
        self._cells = aligned_zeros((size + 8) * width).reshape(size + 8, width)[8:]
        self._shared = np.zeros(program.slots.width(Scope.GLOBAL))
        self.counts = self._cells[:, : len(description.network.species)].T
        self.assigned = {key: self._view(Param(key)) for key in description.assigned}
        self._network: Network | None = None
        kept: list[tuple[Param, str | int]] = [(Param(key), key) for key in description.assigned]
        kept += [(each.mark, each.event) for each in description.triggers]
        self._extras = sorted(kept, key=lambda pair: program.system.scope(pair[0]))
        self.state = self._new_state(size)

    def extras_of(self, states: States, slots: slice) -> list[np.ndarray]:
        """Views of the assigned parameters and the marks, in the kernel's order."""
        return [
            (states.assigned[key] if isinstance(key, str) else states.marks[key])[slots]
            for _, key in self._extras
        ]

    @property
    def marks(self) -> dict[int, np.ndarray]:
        return {key: np.atleast_1d(self._view(node)) for node, key in self._extras if isinstance(key, int)}

    def take_over(self, other: Workspace) -> None:
        """Go on with another's run, and with no further one."""
        self.counts[...] = other.counts
        for node, _ in self._extras:
            self._view(node)[...] = other._view(node)
        old = other.state
        self.state.attach(
            slot=old.slot, last_slot=old.slot + 1, time=old.time, output=old.output, events=old.events
        )
        self.state.agenda.attach(passed=old.agenda.passed, rounds=0)
        self.state.is_loaded = self.state.is_new = True
        old.is_loaded = False

    def bind(self, network: Network, advance: Advance) -> None:
        """Take a network's values."""
        if network.events:
            self.state.agenda.plan(advance, network)
        if network is self._network:
            return
        self._network, values = network, self.program.values(network)
        self._shared[:] = values.shared
        for slot, column in values.columns.items():
            self._cells[:, slot] = column
        if values.arrays:
            self.state.attach(**values.arrays)
            description = self.program.description
            if description.exact_couplings or description.loops_over_edges:
                self.state.edge_effort = self.state.edge_count // 4

    def _view(self, node: Param) -> np.ndarray:
        slot, is_global = self.program.slots.of(node), self.program.system.scope(node) == Scope.GLOBAL
        return self._shared[slot, ...] if is_global else self._cells[:, slot]

    def _new_state(self, size: int) -> KernelState:
        program, description = self.program, self.program.description
        s, blocks = new_state(), (size >> BLOCK_BITS) + 1
        s.size = size
        s.is_large = self._cells.nbytes > _CACHED_BYTES
        s.capacity = (3 if s.is_large else 12) * ENTRIES_EACH * size + 256
        s.heavy_capacity = size // 16 + 16
        s.effort = size
        s.attach(
            **random_arrays(),
            **program.fixed_arrays,
            cells=self._cells,
            shared=self._shared,
            locations=np.zeros(BATCH, dtype=np.int64),
            neighbours=np.zeros(BATCH, dtype=np.int64),
            species_sums=np.zeros(len(self.counts)),
            slots=np.zeros(s.capacity, dtype=np.int32),
            heavy_slots=np.zeros(LEVELS * s.heavy_capacity, dtype=np.int32),
            heavy_counts=np.zeros(LEVELS, dtype=np.int64),
            active_blocks=np.ones(blocks, dtype=np.uint8),
            changed=np.ones(blocks, dtype=np.uint8),
            block_sums=np.zeros((blocks, len(description.quantities))),
            queue=np.zeros(size + 1, dtype=np.int32),
            queued=np.zeros(size, dtype=np.uint8),
            due=np.zeros(size * len(description.triggers) + 1, dtype=np.int32),
            extra_slots=np.array([program.slots.of(node) for node, _ in self._extras], dtype=np.int64),
        )
        s.has_many_steps = 4 * s.steps.nbytes > _CACHED_BYTES
        s.local_extras = sum(program.system.scope(node) for node, _ in self._extras)
        s.shared_extras = len(self._extras) - s.local_extras
        if description.network.events:
            self._make_room_for_events(s)
        if description.actions:
            self._make_room_for_lists(s)
        return s

    def _make_room_for_events(self, s: KernelState) -> None:
        s.changes = new_changes(
            self.program.description.network, lambda key: self.program.slots.of(Param(key))
        )
        s.agenda.follow(Queue())
        if (s.changes.distributions >= 0).any():
            from slang.engine.draws import draw

            s.draw = draw.address
        s.attach(
            apply_change=apply_change.address,
            places=np.zeros(s.size, dtype=np.int32),
            touched=np.zeros(s.size, dtype=np.int32),
            event_values=np.zeros(s.size * np.diff(s.changes.value_starts).max()),
        )

    def _make_room_for_lists(self, s: KernelState) -> None:
        """Most of `entries` is seldom written to, and takes no memory until then."""
        description, (least, most) = self.program.description, _MOST_ENTRIES_EACH
        actions, lists = len(description.actions), len(description.lists)
        s.most_entries = max(least * s.size, min(most * s.size, _MOST_ENTRIES)) + 2 * lists * LEAST_ROOM
        s.attach(
            action_lists=np.zeros(actions, dtype=np.int64),
            heights=aligned_zeros(BATCH),
            **{
                name: np.zeros(lists + 1, dtype=np.int64)
                for name in ("list_starts", "list_lengths", "list_spans")
            },
            entries=np.zeros(s.most_entries + LEAST_ROOM, dtype=np.int32),
            action_sums=np.zeros(actions),
            ceilings=np.zeros(len(description.factors)),
            plan=aligned_zeros(PLAN_SIZE, np.int64),
            first_survey=0 if description.sums.couplings else 4 * (s.size + BATCH),
            far_ends=self.program.far_ends,
            most_edges=self.program.far_ends.shape[1],
            table_cost=self.program.table_cost,
        )
