"""What the solver searches for a pulse that a step has missed: the rates, in each neighbourhood.

Neighbours come in whole numbers and never sweep through a band. The totals and the time do, and where that
band lies may depend on the neighbours.
"""

from __future__ import annotations

import numpy as np

from slang.compiler.system import ReactionSystem
from slang.engine.integration.sharp import sharp_parts
from slang.engine.integration.stand_in import stand_in, watched_rates, with_series
from slang.methods.individuals.approximation import Approximation
from slang.methods.individuals.neighbourhoods import Neighbourhoods
from slang.network.expressions import (
    Count,
    Expr,
    Param,
    Series,
    Time,
    parameters_read,
    reads,
    rewrite,
    species_read,
)
from slang.network.records import Network, Scope
from slang.numerics.ode.watch import Watch
from slang.space import Complete


class RateSearch:
    """Its stand-in has a location for each neighbourhood, whose counts are the neighbours and the totals.

    `watched` is None if the search of the time alone, which every model gets, is enough.
    """

    def __init__(self, approximation: Approximation) -> None:
        self._neighbourhood = neighbourhood = approximation.neighbourhood
        self._states = approximation.states
        totals = enumerate(neighbourhood.totals, self._states)
        as_counts: dict[Expr, Expr] = {Param(key): Count(k) for k, key in totals}
        bodies = filter(approximation.reads_state, (total.body for total in neighbourhood.totals.values()))
        values = [switch.value for switch in approximation.model.switches]
        values += [local for body in bodies for _, local in approximation.by_state(body)]
        rates = {value: rewrite(value, as_counts.get) for value in values}
        self._keys = sorted(parameters_read(rates.values()))
        system = ReactionSystem(self._stand_in(1))
        read = {
            v: species_read(filter(self._moves, sharp_parts(system, [rate]))) for v, rate in rates.items()
        }
        self.watched = None
        if not any(read.values()):
            return
        tables = [
            approximation.table(v) for v, counts in read.items() if counts and min(counts) < self._states
        ]
        tables = list(dict.fromkeys(tables)) or [
            Neighbourhoods.unanimous(approximation.degrees.kept, self._states)
        ]
        self._table = Neighbourhoods.joined(tables)
        self._network = self._stand_in(len(self._table))
        self.watched = watched_rates(self._network, rates.values(), self._moves)

    def bind(self, run: Approximation) -> Watch:
        assert self.watched is not None
        table, network, start = (
            self._table,
            with_series(self._network, run.network),
            run.snapshot(0, run.start),
        )
        values = {key: run.input(start, key, table) for key in self._keys}
        counts = np.vstack([table.counts, np.empty((len(self._neighbourhood.totals), len(table)))])

        def counts_at(t: float, y: np.ndarray) -> np.ndarray:
            now = run.snapshot(t, y)
            for row, key in zip(counts[self._states :], self._neighbourhood.totals, strict=True):
                row[:] = run.input(now, key, table)
            return counts

        return self.watched.bind(
            network, values, self.watched.through_counts(network, values, counts_at, run.start.size)
        )

    def _stand_in(self, size: int) -> Network:
        neighbourhood = self._neighbourhood
        scopes = dict.fromkeys(self._keys, Scope.LOCATION)
        return stand_in(
            neighbourhood.network, Complete(size), [*neighbourhood.names, *neighbourhood.totals], scopes
        )

    def _moves(self, part: Expr) -> bool:
        return reads(part, lambda node: isinstance(node, Time | Series)) or any(
            species >= self._states for species in species_read([part])
        )
