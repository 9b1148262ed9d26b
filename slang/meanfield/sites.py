"""Has the solver watch a local model's rates wherever they are read: in each lane, and in each kind of state.

Under a master equation a count never moves: each state has its own, and so its own time for a pulse that the
count times. What moves is the time and the fields. So the rates are written for a space of *sites*, one for
each lane and kind of state, in which what stays is a parameter and what moves is a count. The solver then
searches them as it does any network's.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from slang.compiler.system import ReactionSystem, compiled
from slang.engine.integration.sharp import in_passing, jumps, sharp_parts
from slang.engine.integration.watched import Watched
from slang.meanfield.local import LocalModel, structural
from slang.network.expressions import Count, Expr, Param, rewrite, walk
from slang.network.records import Network, Parameter, Scope, Species
from slang.numerics.ode.watch import JUMPS, NO_WATCH, RATES, Watch
from slang.space import Complete

if TYPE_CHECKING:
    from slang.meanfield.population import Evolving

Leaf = Count | Param
Sites = tuple[int, Callable[[], Sequence[np.ndarray]]]
"""Their number, and what gives each leaf's value in them at the moment last loaded."""

_FEWEST_SITES = 16


class Lifted:
    """A local model's values over `leaves`, which are counts where they move and parameters elsewhere."""

    def __init__(self, model: LocalModel, roots: Iterable[Expr], moves: Callable[[Leaf], bool]) -> None:
        self._model = model
        found = dict.fromkeys(
            node
            for node in walk(*roots)
            if isinstance(node, Count) or (isinstance(node, Param) and self._may_differ(node))
        )
        self.moving = [leaf for leaf in found if moves(leaf)]
        self.leaves: dict[Expr, Leaf] = {leaf: Param(f"`site {k}") for k, leaf in enumerate(found)}
        self.leaves |= {leaf: Count(k) for k, leaf in enumerate(self.moving)}
        self.network = cache(self._network)

    def __call__(self, expr: Expr) -> Expr:
        return rewrite(expr, self.leaves.get)

    def read_by(self, lifted: Iterable[Expr]) -> list[Expr]:
        """The leaves that some lifted values read."""
        nodes = set(walk(*lifted))
        return [leaf for leaf, name in self.leaves.items() if name in nodes]

    def bound(self, model: LocalModel, sites: int) -> Network:
        network = self.network(sites)
        values = {key: model.parameters.get(key, each) for key, each in network.parameters.items()}
        return model.with_values(network, values)

    def _may_differ(self, node: Param) -> bool:
        parameter = self._model.parameters[node.key]
        return parameter.is_assigned or parameter.scope != Scope.GLOBAL

    def _network(self, sites: int) -> Network:
        parameters = {k: each for k, each in self._model.parameters.items() if not self._may_differ(Param(k))}
        for name in self.leaves.values():
            if isinstance(name, Param):
                parameters[name.key] = Parameter(name.key, Scope.LOCATION, np.zeros(sites), is_assigned=True)
        return replace(
            self._model.network,
            space=Complete(sites),
            species=tuple(Species(f"moving {k}", "moving") for k in range(len(self.moving))),
            parameters=parameters,
            reactions=(),
            start=(),
            events=(),
            observables=(),
        )


@structural
def _lifted(model: LocalModel, still: tuple[int, ...]) -> tuple[Lifted, tuple[Expr, ...], tuple[Expr, ...]]:
    """With the rates and the sums that they read, and then the conditions."""
    rates, conditions = [reaction.rate for reaction in model.reactions], model.conditions
    rates += [model.fields[key].body for key in model.fields_read([*rates, *conditions])]

    def moves(leaf: Leaf) -> bool:
        return leaf.species not in still if isinstance(leaf, Count) else model.is_moving_field(leaf)

    lifted = Lifted(model, [*rates, *conditions], moves)
    return lifted, tuple(map(lifted, rates)), tuple(in_passing(lifted(each)) for each in conditions)


@compiled
def _parts(
    system: ReactionSystem, rates: tuple[Expr, ...], conditions: tuple[Expr, ...]
) -> tuple[tuple[Expr, ...], tuple[Expr, ...]]:
    return tuple(jumps(system, [*rates, *conditions])), tuple(sharp_parts(system, rates))


@compiled
def _watched(system: ReactionSystem, kind: int, parts: tuple[Expr, ...]) -> Watched:
    return Watched(system, kind, parts)


class SiteWatches:
    """`leaves` is empty if all that is sharp reads only the time, which the solver watches by itself."""

    def __init__(self, population: Evolving) -> None:
        self._population = population
        self._lifted, *roots = _lifted(population.model, population.still)
        self._parts = _parts(self._lifted.bound(population.model, _FEWEST_SITES), *roots)
        self.leaves = self._lifted.read_by(part for parts in self._parts for part in parts)
        self._fields = population.model.fields_read(self.leaves)
        self._known: tuple[object, dict[str, Watch]] = None, {}

    def __call__(self, size: int) -> dict[str, Watch]:
        """The watches of jumps and of rates, for a vector of this size."""
        if self._known[0] != (key := (size, self._population.revision)):
            self._known = key, self._bind(size)
        return self._known[1]

    def _bind(self, size: int) -> dict[str, Watch]:
        population, lifted = self._population, self._lifted
        count, read = population.sites(self.leaves)
        # Few sizes are compiled, and the sites that are left over repeat the others.
        padded = max(_FEWEST_SITES, 1 << (count - 1).bit_length())
        index, names = np.arange(padded) % count, [lifted.leaves[leaf] for leaf in self.leaves]
        network, moving = lifted.bound(population.model, padded), np.zeros((len(lifted.moving), padded))
        pairs = zip(names, read(), strict=True)
        assigned = {name.key: value[index] for name, value in pairs if isinstance(name, Param)}

        def counts(time: float, y: np.ndarray) -> np.ndarray:
            population.load(time, y)
            population.couple(self._fields)
            for name, value in zip(names, read(), strict=True):
                if isinstance(name, Count):
                    moving[name.species] = value[index]
            return moving.ravel()

        def bound(watched: Watched) -> Watch:
            if not watched.reads_counts:
                return watched.bind(network, assigned)
            return watched.bind(network, assigned, watched.through_counts(network, assigned, counts, size))

        return {
            name: bound(_watched(network, kind, parts)) if parts else NO_WATCH
            for name, kind, parts in zip(("jumps", "rates"), (JUMPS, RATES), self._parts, strict=True)
        }
