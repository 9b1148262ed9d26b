"""Locations in classes that share one distribution, and how a value at one class reaches the others.

Colour refinement (`space/refinement.py`) gives classes whose members have the same data, and as many edges of
each kind to and from each class. Their mean-field equations are then the same, so one stands for all and
nothing is lost. Averaging goes further, and is an approximation unless the graph is regular: it takes all
locations as one, with their mean number of edges.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import numpy as np

from slang.compiler.alike import alike_locations
from slang.compiler.system import ReactionSystem
from slang.diagnostics import MethodError
from slang.network.expressions import Expr, Param, walk
from slang.network.records import Network, Parameter, Scope
from slang.numerics.graph import EdgeOperators, GraphOperators, LinearMap
from slang.space import OUTSIDE, Grid, Space
from slang.space.refinement import Bundles

_LARGEST_DENSE = 4096
_WIDE_SPREAD = 0.3
"""A standard deviation of the degrees, as a part of their mean."""


class Reach(Enum):
    """The locations that a sum runs over."""

    OUT = auto()
    """The far ends of the edges that leave here."""
    IN = auto()
    """The sources of the edges that arrive here."""
    OTHERS = auto()
    ALL = auto()
    OWN = auto()


@dataclass(frozen=True, eq=False)
class Classes:
    """`bundles` is None on a complete graph whose edges are all alike."""

    of_location: np.ndarray
    representatives: np.ndarray
    sizes: np.ndarray
    bundles: Bundles | None

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def shares(self) -> np.ndarray:
        return self.sizes / self.sizes.sum()

    def values_of(self, parameter: Parameter) -> np.ndarray:
        """A parameter's value for all, for each class, or for each bundle."""
        if parameter.scope == Scope.GLOBAL:
            return parameter.value
        if parameter.scope == Scope.LOCATION:
            return parameter.value[self.representatives]
        return parameter.value[:1] if self.bundles is None else parameter.value[self.bundles.edges]

    def edges(self, reach: Reach) -> EdgeOperators:
        return self._graph.leaving if reach == Reach.OUT else self._graph.arriving

    @cached_property
    def _graph(self) -> GraphOperators:
        return GraphOperators.of_classes(self.sizes, self.bundles)

    @cached_property
    def exits(self) -> list[np.ndarray]:
        """The bundles that cross an absorbing border, in groups that hold at most one of each class."""
        if self.bundles is None:
            return []
        leaving = np.flatnonzero(self.bundles.targets == OUTSIDE)
        sources = self.bundles.sources[leaving]
        ranks = np.arange(len(leaving)) - np.searchsorted(sources, sources)
        return [leaving[ranks == rank] for rank in np.unique(ranks)]

    def coupling(self, reach: Reach, weights: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> LinearMap:
        """Takes a value as [class of `columns`, run], and gives its sum as the classes `rows` see it.

        `rows` and `columns` are the same classes, or have none in common.
        """
        if self.bundles is not None and reach in (Reach.OUT, Reach.IN):
            multiply = self.edges(reach).matrix(weights)[rows][:, columns].dot
        else:
            weight = float(weights.flat[0])
            everyone = weight * self.sizes[columns] * (reach != Reach.OWN)
            own = {Reach.OWN: 1.0, Reach.ALL: 0.0}.get(reach, -weight) * np.array_equal(rows, columns)

            def multiply(values: np.ndarray) -> np.ndarray:
                sums = np.tile(everyone @ values, (len(rows), 1))
                return sums + own * values if own else sums

        is_small = len(columns) * max(len(rows), len(columns)) <= _LARGEST_DENSE
        return multiply(np.eye(len(columns))).dot if is_small else multiply


def distinct_classes(system: ReactionSystem, measured: Sequence[Expr], apart: np.ndarray | None) -> Classes:
    quotient = alike_locations(system, measured, [] if apart is None else [np.cumsum(apart) * apart])
    return Classes(quotient.classes, quotient.representatives, quotient.sizes, quotient.bundles)


def averaged_classes(system: ReactionSystem, measured: Sequence[Expr], apart: np.ndarray | None) -> Classes:
    """All locations but those `apart` as one, with their mean number of edges. Nothing else may differ."""
    network = system.network
    space, expressions = network.space, [*network.dynamic_expressions(), *measured]
    if apart is None:
        of_location, representatives = np.broadcast_to(0, space.size), np.zeros(1, dtype=np.int64)
    else:
        of_location, representatives = (
            np.cumsum(apart) * apart,
            np.append(apart.argmin(), np.flatnonzero(apart)),
        )
        expressions += start_expressions(network)
    _require_even(system, expressions)
    count = len(representatives)
    sizes = np.append(space.size - count + 1, np.ones(count - 1, dtype=np.int64))
    if space.is_complete:
        return Classes(of_location, representatives, sizes, None)
    edges = space.edges
    if apart is None:
        pairs, totals = np.zeros(min(1, len(edges.targets)), dtype=np.int64), np.array(len(edges.targets))
    else:
        pairs, totals = np.unique(
            of_location[edges.sources] * count + of_location[edges.targets], return_counts=True
        )
    sources, targets = np.divmod(pairs, count)
    bundles = Bundles(sources, targets, totals / sizes[sources], np.zeros_like(pairs))
    return Classes(of_location, representatives, sizes, bundles)


def _require_even(system: ReactionSystem, expressions: Sequence[Expr]) -> None:
    space, hint = system.network.space, "keep locations apart with `--resolve location`"
    if space.is_absorbing:
        raise MethodError("E0901", "an absorbing border leaves no location typical of all", space.span, hint)
    for node in uneven_parameters(system, expressions):
        where = "edge" if system.parameters[node.key].scope == Scope.EDGE else "location"
        message = (
            f"`{node.span.text if node.span else node.key}` differs by {where}, so no location is typical"
        )
        raise MethodError("E0901", message, node.span, hint)


def has_uneven_degrees(space: Space) -> bool:
    if space.is_complete or isinstance(space, Grid):
        return False
    arriving = np.bincount(space.edges.targets, minlength=space.size)
    return any(degrees.std() > _WIDE_SPREAD * degrees.mean() for degrees in (space.degree, arriving))


def uneven_parameters(system: ReactionSystem, expressions: Sequence[Expr]) -> Iterator[Param]:
    for node in walk(*expressions):
        if isinstance(node, Param) and not system.is_even(node.key):
            # A folded constant may have no text of its own, but one of the parameters in it has.
            inner = [] if node.span or node.key not in system.written else [system.written[node.key]]
            yield next(uneven_parameters(system, inner), node)


def start_expressions(network: Network) -> list[Expr]:
    return [expr for change in network.start for expr in change.expressions]
