"""A network's propensities in machine code, and the tables that say which channels compete."""

from __future__ import annotations

import numpy as np

from slang.compiler.channels import Changes, Channel, channels_of
from slang.compiler.native.function import Code
from slang.compiler.system import ReactionSystem, compiled
from slang.engine.looks import look_at
from slang.engine.triggers import whens_of
from slang.methods.binomial.step import Step
from slang.network.records import Scope, Term

_NO_EDGES = np.empty(0, dtype=np.int32)


class BinomialProgram:
    def __init__(self, system: ReactionSystem) -> None:
        self.system, network = system, system.network
        self._channels = channels = channels_of(system, lambda _: True)
        self._size, self._entries = network.space.size, len(network.species) * network.space.size
        weights = [each.preference for each in channels if each.preference]
        scopes = [each.scope for each in channels] + [Scope.LOCATION] * len(weights)
        self.propensities = Code(network, [*(each.propensity for each in channels), *weights], scopes)
        self.whens = whens_of(network)
        scopes = [Scope.LOCATION if when.is_local else Scope.GLOBAL for when in self.whens.values()]
        self.looks = (
            Code(network, [look_at(network.events[k]) for k in self.whens], scopes) if scopes else None
        )
        self._sources: np.ndarray = _NO_EDGES
        self._targets: np.ndarray = _NO_EDGES
        if any(each.on_edges for each in channels):
            self._sources, self._targets = network.space.edges.sources, network.space.edges.targets
        self._tables = self._make_tables()

    def new_step(self) -> Step:
        rates, size = self.propensities.offsets[-1], self._size
        arrays = {"rates": rates, "fired": rates, "work": 3 * size}
        arrays |= dict.fromkeys(("left", "leaving", "totals", "drawn"), self._entries)
        memory = {name: np.zeros(length) for name, length in arrays.items()}
        memory |= {name: np.zeros(self._entries, np.int64) for name in ("next_exits", "last_exits")}
        return Step(**self._tables, **memory, stream=np.zeros(4, dtype=np.uint64))

    def _make_tables(self) -> dict[str, object]:
        channels, offsets = self._channels, np.array(self.propensities.offsets, dtype=np.int64)
        preferences = np.full(len(channels), -1, dtype=np.int64)
        preferences[[each.preference is not None for each in channels]] = offsets[len(channels) : -1]
        used = list(map(_used_up, channels))
        entries = np.full(offsets[len(channels)], -1)
        for k, (channel, term) in enumerate(zip(channels, used, strict=True)):
            if term:
                ends = self._targets if term.far else self._sources
                places = ends.astype(np.int64) if channel.on_edges else np.arange(self._size)
                entries[offsets[k] : offsets[k + 1]] = np.where(
                    places < 0, -1, term.species * self._size + places
                )
        exits = np.argsort(entries, kind="stable")
        return {
            "size": self._size,
            "entries": self._entries,
            "changes": Changes(channels),
            "kinds": len(channels),
            "starts": offsets,
            "local_kinds": sum(not each.on_edges for each in channels),
            "sources": self._sources,
            "targets": self._targets,
            "preferences": preferences,
            "competes": np.array([term is not None for term in used], dtype=np.int64),
            "exit_starts": np.searchsorted(entries[exits], np.arange(self._entries + 1)).astype(np.int64),
            "exits": exits.astype(np.int32),
        }


binomial_program = compiled(BinomialProgram)


def _used_up(channel: Channel) -> Term | None:
    """The individual, if a firing uses up just one."""
    losses = [term for term in channel.changes if term.amount < 0]
    return losses[0] if [term.amount for term in losses] == [-1] else None
