"""For a method that takes steps of its own: where rates jump in time, and how far a step may go unawares."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from slang.engine.integration.watched import watches_of
from slang.network.records import Network
from slang.numerics.ode.explicit import Formula
from slang.numerics.ode.formulas import ORDER_5
from slang.numerics.ode.function import NO_FUNCTION
from slang.numerics.ode.stepper import Stepper
from slang.numerics.ode.watch import FIRST_CHANGE, SURPRISE, Watch, search, search_in_time


class Forcing:
    """Follows one run. `assigned` has the values that its events have given to parameters."""

    def __init__(self, network: Network, assigned: Mapping[str, np.ndarray], end: float) -> None:
        self._network, self._assigned, self._end = network, assigned, end
        self._watches = watches_of(network)
        self._knots = self._watches.knots(network, end)
        self._no_steps = Stepper(rhs=NO_FUNCTION), Formula(tableau=ORDER_5)
        self.forget()

    def forget(self) -> None:
        """An event may have changed the parameters."""
        watched = self._watches.jumps, self._watches.rates
        self._jumps, self._rates = (
            each.bind(self._network, self._assigned) if each else None for each in watched
        )

    def next_jump(self, t: float, limit: float) -> float:
        """The first time after `t` at which a rate jumps. One that is beyond `limit` may be left out."""
        knot = float(self._knots[np.searchsorted(self._knots, t, side="right")])
        last = min(limit if limit == self._end else math.nextafter(limit, t), math.nextafter(knot, t))
        return min(knot, self._search(self._jumps, FIRST_CHANGE, t, last))

    def horizon(self, t: float, limit: float) -> float:
        """A time up to `limit`, such that whatever happens on the way shows at the ends."""
        while (found := self._search(self._rates, SURPRISE, t, math.nextafter(limit, t))) < math.inf:
            limit = found
        return limit

    def _search(self, watch: Watch | None, task: int, start: float, end: float) -> float:
        if watch is None or end <= start:
            return math.inf
        return search_in_time(watch, *self._no_steps, search.address, task, float(start), float(end))
