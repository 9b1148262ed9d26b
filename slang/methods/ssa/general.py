"""The general kernel, as the run driver sees it."""

from __future__ import annotations

from itertools import accumulate, groupby
from time import monotonic
from weakref import WeakKeyDictionary

import numpy as np

from slang.diagnostics import Diagnostic, SolveError
from slang.engine.changes import is_handed_over, values_read
from slang.engine.events import Events
from slang.engine.faults import GrowthWatch, explosion, rate_fault
from slang.engine.kernel import BUSY, EVENTS_DUE, FINISHED, Advance, Pausing
from slang.engine.states import States
from slang.engine.triggers import Marks
from slang.methods.ssa.layout import BAD_VALUE, ENDLESS
from slang.methods.ssa.program import GeneralProgram, program_of
from slang.methods.ssa.workspace import Workspace
from slang.network.effects import LARGEST_COUNT, Changer, rounding_note
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Series, Time, contains
from slang.network.faults import cascade_error
from slang.network.postponed import Queue
from slang.network.records import At, Effect, Network, Postponed, When
from slang.results.plan import Plan

_CALL_SECONDS = 0.05
_MOST_COUNTS = 2**18
"""In the states of one load."""
_NOTHING = np.zeros(0)


class GeneralKernel(Pausing):
    """Where it returns, and how long each call goes on, changes nothing in a run's path.

    Compiled code goes through all the slots in a row that have one network.
    """

    applies_events = True

    def __init__(self, network: Network, plan: Plan) -> None:
        self._plan = plan
        self._programs: WeakKeyDictionary[Network, GeneralProgram] = WeakKeyDictionary()
        self._workspaces: dict[GeneralProgram, Workspace] = {}
        self.workspace = self._usual = self._workspace_for(network)
        self._hands_over, self._postponed = any(map(is_handed_over, network.events)), Queue()
        self.width = 1 if self._hands_over else max(1, _MOST_COUNTS // max(1, self.workspace.counts.size))

    def _workspace_for(self, network: Network, is_plain: bool = False) -> Workspace:
        """Values of other signs need another program. A plain one reads rates just as they were written."""
        if is_plain:
            program = program_of(network, self._plan.quantities, is_plain)
        elif network in self._programs:
            program = self._programs[network]
        else:
            program = self._programs[network] = program_of(network, self._plan.quantities)
        if program not in self._workspaces:
            self._workspaces[program] = Workspace(program)
        return self._workspaces[program]

    def load(self, advance: Advance, slots: range) -> None:
        states, chosen = advance.states, slice(slots.start, slots.stop)
        self._advance, self._slots, self._networks = advance, slots, states.networks[chosen]
        self._stretches = accumulate(len(list(alike)) for _, alike in groupby(self._networks))
        self._watched = -1
        starts = states.counts[chosen]
        is_shared = starts.strides[0] == 0
        starts = np.ascontiguousarray(starts[:1] if is_shared else starts, starts.dtype.kind + "8")
        extras = [each.reshape(len(slots), -1) for each in self._usual.extras_of(states, chosen)]
        advance.values[chosen] = 0
        self._loaded = {
            "starts": starts.view(float),
            "starts_are_integers": starts.dtype.kind != "f",
            "start_step": 0 if is_shared else starts[0].size,
            "extras": np.concatenate(extras, axis=1, dtype=float) if extras else _NOTHING,
            "keeps_ends": not advance.is_last,
            "ends": _NOTHING if advance.is_last else np.empty((len(slots), *starts.shape[1:])),
            "run_events": np.zeros(len(slots), dtype=np.int64),
            "values": advance.values[chosen],
            "values_each": advance.values[0].size,
            "by_location": self._plan.by_location,
            "times": advance.padded_times,
            "most_events": self.most_events,
            "start_time": states.time,
            "until": advance.end,
            "first_run": states.first + slots.start,
        }
        self._usual.state.attach(**self._loaded, key=advance.key, slot=0, last_slot=0, is_loaded=False)
        self._next_stretch()
        if self._hands_over:
            self._postponed = states.queue(slots[0])
            self._events = Events(advance, slots[0], self._postponed)

    def _next_stretch(self) -> None:
        s = self._usual.state
        if s.slot == s.last_slot:
            self._network = self._networks[s.slot]
            if (workspace := self._workspace_for(self._network)) is not self._usual:
                workspace.state.attach(**self._loaded, key=self._advance.key, slot=s.slot, is_loaded=False)
                self._usual = workspace
            workspace.state.last_slot = next(self._stretches)
            workspace.bind(self._network, self._advance)
        self.workspace = self._usual

    def advance(self, next_event: float) -> int:
        started = monotonic()
        while (status := self._call()) == FINISHED:
            slot = self._usual.state.slot = self.workspace.state.slot
            if slot == len(self._slots):
                return FINISHED
            self._next_stretch()
            if monotonic() - started > _CALL_SECONDS:
                return BUSY
        return status

    def _call(self) -> int:
        workspace, s, started = self.workspace, self.workspace.state, monotonic()
        s.allowance = workspace.allowance
        if self._hands_over:
            s.agenda.follow(self._postponed)
        status = workspace.advance(s)
        if s.changes.rounded or s.doubted:
            self._take_notes()
        if status == EVENTS_DUE:
            self._apply_handed()
            return BUSY
        if status == BUSY:
            is_short = monotonic() - started < _CALL_SECONDS
            workspace.allowance = 2 * workspace.allowance if is_short else max(1, workspace.allowance // 2)
            if s.slot != self._watched:
                self._watched, self._growth = s.slot, GrowthWatch(self._network, self._advance.end)
            if self._network.events:
                self._growth.forget()
            if self._growth.is_due(s.events):
                self._growth.look(s.events, self.state())
        return status

    def _apply_handed(self) -> None:
        s = self.workspace.state
        event, places = s.next_event - 1, None
        trigger = self._network.events[event].trigger
        if isinstance(trigger, Postponed):
            places = np.array(self._postponed.take(trigger.key, s.time))
        elif isinstance(trigger, When):
            places = s.places[: s.handed].copy()
        is_local = not isinstance(trigger, At) and trigger.is_local
        changed = self._events.apply(event, self.state(), places if is_local else None)
        s.handed = -1 if changed is None else len(changed)
        if changed is not None:
            s.places[: s.handed] = changed

    def _take_notes(self) -> None:
        s, monitor = self.workspace.state, self._advance.monitor
        if s.changes.rounded:
            monitor.note(rounding_note(self._effect(s.changes.rounded - 1).span))
        if s.doubted:
            message = (
                "bounds can't show that a rate stays at 0 or more, so a slight dip below 0 may pass unseen"
            )
            monitor.note(Diagnostic(None, message, hint="write such a rate as `max(0, ...)`"))
        s.changes.rounded, s.doubted = 0, False

    def _effect(self, value: int) -> Effect:
        return [effect for event in self._network.events for _, effect in values_read(event)][value]

    @property
    def time(self) -> float:
        """The mean over its runs."""
        s, span = self.workspace.state, self._advance.end - self._advance.states.time
        return s.start_time + (s.slot * span + s.is_loaded * (s.time - s.start_time)) / len(self._slots)

    @property
    def outputs_done(self) -> int:
        return self.workspace.state.output

    @property
    def marks(self) -> Marks:
        return self.workspace.marks

    def state(self) -> State:
        """That of the run under way, or of the last."""
        return State(
            self.workspace.counts, self.workspace.state.time, self.workspace.assigned, self._postponed
        )

    def stats(self) -> dict[str, list[int]]:
        return {"events": self._usual.state.run_events.tolist()}

    def store(self, states: States, slots: range) -> None:
        chosen, s, first = slice(slots.start, slots.stop), self._usual.state, 0
        states.counts[chosen] = s.ends
        for extra in self._usual.extras_of(states, chosen):
            extra[...] = s.extras[:, first : first + extra[0].size].reshape(extra.shape)
            first += extra[0].size
        if self._network.postpones:
            states.postponed[slots[0]] = self._postponed

    def recover(self) -> None:
        """If the model has no fault, the kernel's algebra is to blame: go on without that."""
        s, state, network = self.workspace.state, self.state(), self._network
        if s.failure == BAD_VALUE:
            changer, effect = Changer(network, np.random.default_rng(0)), self._effect(s.failed)
            place = np.array([s.failed_place])
            changer.arguments(effect, Evaluator.of(network, state), place, s.time)
            changer.check(effect, np.array([s.failed_value]), place, s.time)
        if s.failure == ENDLESS:
            raise cascade_error(network.events[s.failed].change.span, s.time)
        if state.counts.max(initial=0) > LARGEST_COUNT:
            raise explosion(network, state)
        if error := rate_fault(network, state):
            raise error
        if s.is_undecided:
            span = max(network.conditions, key=lambda condition: contains(condition, (Time, Series))).span
            message = f"a `when` condition can't be decided at time {state.time:.6g}"
            hint = "a part of it is not a number, or its two sides stay equal as they change"
            raise SolveError("E0602", message, span, hint)
        if self.workspace is not self._usual:
            raise SolveError("E0502", f"the rates are too large to simulate at time {state.time:.6g}")
        self.workspace = plain = self._workspace_for(network, is_plain=True)
        plain.bind(network, self._advance)
        plain.state.attach(**self._loaded, key=self._advance.key_for("plain"))
        plain.take_over(self._usual)
