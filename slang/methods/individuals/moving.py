"""Machine code for the tables of those rates that read the time, or totals of the nodes' own states.

Such a total is a weighted sum of the unknowns. Any other is left to Python, with all the moving rates.

A fixed capacity, such as `doses / total(S)`, empties its state in a finite time, at a rate without bound.
Such a rate is capped, so that the last trace decays instead.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from slang.compiler.native.folding import Input
from slang.compiler.native.function import Code
from slang.engine.integration.stand_in import stand_in, with_series
from slang.methods.individuals.kernels import Moving, Switches, with_moving_rates
from slang.methods.individuals.neighbourhoods import Neighbourhoods
from slang.network.expressions import (
    ZERO,
    Apply,
    Count,
    Expr,
    Number,
    Param,
    apply,
    contains,
    parameters_read,
    rewrite,
    walk,
)
from slang.network.records import Scope
from slang.numerics.ode.function import Function
from slang.space import Complete

if TYPE_CHECKING:
    from slang.methods.individuals.approximation import Approximation, Snapshot

_FASTEST = Param("`fastest")
_FASTEST_IN_A_RUN = 1e8


class MovingRates:
    """`which` are the switches. The code's locations are the rows of all their tables."""

    def __init__(self, approximation: Approximation) -> None:
        neighbourhood, switches = approximation.neighbourhood, approximation.model.switches
        self.which = [k for k, switch in enumerate(switches) if not approximation.is_steady(switch.value)]
        values = [switches[k].value for k in self.which]
        read = sorted(parameters_read(values))
        self._totals = {key: neighbourhood.totals[key].body for key in read if key in neighbourhood.totals}
        self._keys = [key for key in read if key not in self._totals]
        self.is_compiled = bool(values) and all(
            _is_plain(approximation, body) for body in self._totals.values()
        )
        if not self.is_compiled:
            return
        tables = list(dict.fromkeys(map(approximation.table, values)))
        self._table = Neighbourhoods.joined(tables)
        firsts = dict(zip(tables, np.cumsum([0, *map(len, tables)]), strict=False))
        self._places = np.array(
            [k * len(self._table) + firsts[approximation.table(v)] for k, v in enumerate(values)]
        )
        self._neighbours = [f"`neighbours {state}" for state in range(approximation.states)]
        leaves: dict[Expr, Expr] = {Count(k): Param(key) for k, key in enumerate(self._neighbours)}
        for key, body in self._totals.items():
            is_share = all(isinstance(v, Number) and v.value >= 0 for _, v in approximation.by_state(body))
            leaves[Param(key)] = apply("max", Input(key), ZERO) if is_share else Input(key)
        scopes = dict.fromkeys([*self._keys, *self._neighbours], Scope.LOCATION) | {
            _FASTEST.key: Scope.GLOBAL
        }
        self._network = stand_in(neighbourhood.network, Complete(len(self._table)), (), scopes)
        rates = [_vetted(rewrite(value, leaves.get)) for value in values]
        inputs: dict[Expr, Scope] = dict.fromkeys(map(Input, self._totals), Scope.GLOBAL)
        self._code = Code(self._network, rates, [Scope.LOCATION] * len(rates), inputs)

    def bind(self, run: Approximation, switches: Switches, slopes: Function) -> tuple[Moving, Function]:
        """The rate of change with these rates up to date, once the record has been given to `assign`."""
        network = with_series(self._network, run.network)
        rates = self._code.bind(network, self._values(run, run.snapshot(0.0, run.start)))
        record = Moving(
            switches=switches,
            slopes=slopes,
            rates=rates,
            weights=np.empty((len(self._totals), switches.size)),
            totals=np.empty(len(self._totals)),
            count=len(self.which),
            which=np.array(self.which),
            places=self._places,
            tables=np.empty(rates.outputs),
        )
        return record, Function.of_callback(with_moving_rates.address, record, slopes.inputs, slopes.outputs)

    def assign(self, record: Moving, run: Approximation, now: Snapshot) -> None:
        """Take in the values, at the start and after an event."""
        self._code.assign(record.rates, with_series(self._network, run.network), self._values(run, now))
        for weights, body in zip(record.weights, self._totals.values(), strict=True):
            weights[:] = run.weights(now, body).ravel()

    def _values(self, run: Approximation, now: Snapshot) -> dict[str, np.ndarray]:
        values = {key: run.input(now, key, self._table) for key in self._keys}
        values[_FASTEST.key] = np.array(_FASTEST_IN_A_RUN / run.duration)
        return values | dict(zip(self._neighbours, self._table.counts, strict=True))


def _is_plain(approximation: Approximation, body: Expr) -> bool:
    return approximation.reads_state(body) and all(
        approximation.is_steady(local) and not contains(local, Count)
        for _, local in approximation.by_state(body)
    )


def _vetted(rate: Expr) -> Expr:
    """What is no rate is 0 here, and the check after each step reports it."""
    divisors = (node.operands[1] for node in walk(rate) if isinstance(node, Apply) and node.operator == "/")
    if any(contains(divisor, Input) for divisor in divisors):
        rate = apply("min", rate, _FASTEST)
    return apply("if", apply("and", apply(">", rate, ZERO), apply("<", rate, Number(np.inf))), rate, ZERO)
