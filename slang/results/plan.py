"""What a run is asked to measure, and what a method hands back."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Expr
from slang.network.records import Network

if TYPE_CHECKING:
    from slang.results.result import Result


@dataclass(frozen=True)
class Quantity:
    """An expression of one location: a count, a `SetSum` of counts, or an observable."""

    column: str
    value: Expr
    is_uniform: bool = False


@dataclass(frozen=True, eq=False)
class Plan:
    """Measure each quantity at each time: its average over locations, or its value in each.

    Times increase from 0 or later. A run starts at 0, and an event at an output time comes first.
    """

    times: np.ndarray
    quantities: tuple[Quantity, ...]
    by_location: bool
    places: int
    """The length of the location axis: the space's size if `by_location`, else 1."""

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.times), self.places, len(self.quantities)

    def measure(self, network: Network, state: State) -> np.ndarray:
        """The values at one time, as [place, quantity]."""
        evaluator = Evaluator.of(network, state)
        measured = np.empty(self.shape[1:])
        for k, quantity in enumerate(self.quantities):
            values = evaluator.at_locations(quantity.value)
            measured[:, k] = values if self.by_location else values.mean()
        return measured


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's answer. Arrays have the plan's shape; with `by run`, `values` has a run axis before it.

    `spreads` maps a column suffix (`sd`, `q0.05`) to its array. `extra_columns` are a method's own, each
    as [time, place]. `tables` are further results, such as a distribution. `stats` must fit in JSON.
    `derivatives` are those of `values`, by the key of a parameter.
    """

    values: np.ndarray
    spreads: Mapping[str, np.ndarray] = field(default_factory=dict)
    extra_columns: Mapping[str, np.ndarray] = field(default_factory=dict)
    tables: Mapping[str, Result] = field(default_factory=dict)
    stats: Mapping[str, Any] = field(default_factory=dict)
    derivatives: Mapping[str, np.ndarray] = field(default_factory=dict)
