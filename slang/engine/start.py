"""The counts with which each run starts."""

from __future__ import annotations

from contextlib import suppress
from itertools import takewhile

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.diagnostics import SolveError, Span
from slang.engine.job import Monitor
from slang.network.effects import Changer, is_random, rounding_note
from slang.network.evaluate import State
from slang.network.expressions import Aggregate, Expr, parameters_read, walk
from slang.network.parts import restricted
from slang.network.records import Effect, Network, SetCount, Transfer
from slang.numerics.random import numpy_generator, seed_key

_UNUSED = np.random.default_rng(0)
"""Asks for whole individuals where nothing is drawn. A new generator would take longer than the start."""

_MOST_KEPT = 100_000


class _FixedLines:
    """The first `init` lines, which no run differs in. Few new values change them, so a small result is
    kept."""

    def __init__(self, system: ReactionSystem, is_stochastic: bool) -> None:
        self._lines = tuple(
            takewhile(lambda line: not (is_stochastic and is_random(line)), system.network.start)
        )
        self.count, self._random = len(self._lines), _UNUSED if is_stochastic else None
        read = [expr for line in self._lines for expr in line.expressions]
        read += [share for line in self._lines for effect in line.effects for share in _shares(effect)]
        self._keys = list(parameters_read(read))
        self._is_even = (
            system.network.space.size > _MOST_KEPT
            and not any(isinstance(node, Aggregate) for node in walk(*read))
            and not any(system.parameters[key].scope for key in self._keys)
        )
        """Whether one location can stand for many."""
        self._last: tuple[list[object], np.ndarray, Span | None] | None = None

    def applied(self, network: Network) -> tuple[np.ndarray, Span | None]:
        """The counts, which are not to be written to, and the first place where one was rounded."""
        inputs: list[object] = [*map(network.parameters.get, self._keys), *network.series.values()]
        if (last := self._last) is None or last[0] != inputs:
            last = inputs, *self._apply(network)
            last[1].flags.writeable = False
            self._last = last if last[1].size <= _MOST_KEPT else None
        return last[1], last[2]

    def _apply(self, network: Network) -> tuple[np.ndarray, Span | None]:
        if self._is_even:
            # An error is raised again below, where it can name its place.
            with suppress(SolveError):
                changer = Changer(restricted(network, np.zeros(1, dtype=int)), self._random)
                return changer.start(self._lines).counts.repeat(network.space.size, axis=1), changer.rounded
        changer = Changer(network, self._random)
        return changer.start(self._lines).counts, changer.rounded


_fixed_lines = compiled(_FixedLines)


def _shares(effect: Effect) -> list[Expr]:
    if not isinstance(effect, Transfer | SetCount):
        return []
    destinations = effect.destinations if isinstance(effect, Transfer) else [effect.destination]
    return [share for destination in destinations for share in destination.shares]


class Start:
    """Applies once the `init` lines that no run differs in, and the rest anew for each run."""

    def __init__(self, network: Network, is_stochastic: bool) -> None:
        lines = _fixed_lines(network, is_stochastic)
        self._network, self._drawn = network, network.start[lines.count :]
        self._shared, self._rounded = lines.applied(network)

    @property
    def is_random(self) -> bool:
        return bool(self._drawn)

    def counts(self, seed: int, run: int, monitor: Monitor) -> np.ndarray:
        """As [species, location], and not to be written to."""
        if self._rounded is not None:
            monitor.note(rounding_note(self._rounded))
        if not self._drawn:
            return self._shared
        changer = Changer(self._network, numpy_generator(seed_key(seed, 0, "start"), run))
        state = State(self._shared.copy())
        for change in self._drawn:
            changer.apply(change, state)
        note_rounding(changer, monitor)
        return state.counts


def note_rounding(changer: Changer, monitor: Monitor) -> None:
    if changer.rounded is not None:
        monitor.note(rounding_note(changer.rounded))
