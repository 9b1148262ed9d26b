"""Joint fields: values on edges that are no sum of products, such as `max(0, N - nb.N)`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from slang.diagnostics import MethodError, Span
from slang.meanfield.classes import Reach
from slang.meanfield.local import LocalField, LocalModel
from slang.meanfield.sites import Sites
from slang.network.analysis import is_static
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import Count, Expr, Param, Series, Time, rewrite, walk
from slang.network.needs import guarded
from slang.network.records import Scope

if TYPE_CHECKING:
    from slang.methods.master.distribution import Distribution

_MOST_PAIRS = 20_000_000


class JointField:
    """Averages the value over the state at the far end, for each state here.

    States that agree in all that the value reads are taken together, so the pairs are few.
    """

    def __init__(self, field: LocalField, population: Distribution) -> None:
        self._population, self._is_rate = population, field.is_rate
        self._expr = guarded(field.body, tuple(replace(term, far=True) for term in field.needs))
        self._leaves = [node for node in walk(self._expr) if isinstance(node, Count | Param)]
        edges = population.model.classes.edges(field.reach)
        self._here, self._there, self._edges, self._bundles = edges.entries()
        is_random, parameters = population.variables.is_random, population.model.parameters
        self._is_moving = any(
            isinstance(node, Time | Series | Param)
            and not is_random(node)
            and not is_static(node, parameters)
            for node in walk(self._expr)
        )
        self._projection: object = None

    def __call__(self) -> np.ndarray:
        """The field, as [state, lane]."""
        population = self._population
        is_new = self._projection is not population.projection
        if is_new:
            self._projection = population.projection
            self._kinds = [self._kinds_of_state(far) for far in (False, True)]
        if is_new or self._is_moving:
            values = self._evaluate()
            self._is_wrong = ~np.isfinite(values) | (self._is_rate & (values < 0))
            self._values, self._wrong = np.where(self._is_wrong, 0.0, values), values[self._is_wrong][:1]
        (near, near_kind), (far, far_kind) = self._kinds
        chances = np.zeros((len(far), population.lanes))
        np.add.at(chances, far_kind, population.chances)
        by_bundle = np.einsum("nfl,fl->ln", self._values, chances[:, self._there] * self._edges)
        if self._wrong.size:
            # A wrong value must not be averaged away, unless the state that gives it is out of reach.
            chance = np.einsum("nfl,fl->ln", self._is_wrong, chances[:, self._there] * (self._edges > 0))
            by_bundle[chance > population.allowance] = self._wrong[0]
        sums = np.zeros((population.lanes, len(near)))
        np.add.at(sums, self._here, by_bundle)
        return sums.T[near_kind]

    def _kinds_of_state(self, far: bool) -> tuple[np.ndarray, np.ndarray]:
        """A state of each kind that one end can tell apart, and the kind of each state."""
        return self._population.kinds(_here(leaf) for leaf in self._leaves if leaf.far == far)

    def _evaluate(self) -> np.ndarray:
        """The value, as [kind here, kind there, bundle]."""
        population = self._population
        shape = len(self._kinds[0][0]), len(self._kinds[1][0]), len(self._here)
        _require_few(shape, self._expr.span)
        names = {leaf: Count(k) for k, leaf in enumerate(self._leaves)}
        expr = rewrite(self._expr, lambda node: names.get(node) if isinstance(node, Count | Param) else None)
        state = State([self._leaf(leaf) for leaf in self._leaves], population.time)  # type: ignore[arg-type]
        return np.broadcast_to(Evaluator.of(population.network, state).at_locations(expr), shape)

    def _leaf(self, leaf: Count | Param) -> np.ndarray:
        population = self._population
        value = population.read(_here(leaf))
        if population.variables.is_random(leaf):
            column = value[self._kinds[leaf.far][0]]
            return column[None] if leaf.far else column[:, None]
        if isinstance(leaf, Param) and population.model.parameters[leaf.key].scope == Scope.EDGE:
            return value[self._bundles]
        return value[self._there if leaf.far else self._here] if value.ndim else value


def is_of_pair(leaf: Expr, model: LocalModel) -> bool:
    """Whether only a joint field can read it."""
    is_on_edge = isinstance(leaf, Param) and model.parameters[leaf.key].scope == Scope.EDGE
    return is_on_edge or leaf != _here(leaf)


def pair_sites(population: Distribution, leaves: Sequence[Expr]) -> Sites:
    """A site for each kind of state at the two ends of each bundle, both ways round, and of each lane."""
    model, lanes = population.model, np.arange(population.lanes)
    is_far = [leaf != _here(leaf) for leaf in leaves]
    whole = len(population.projection), population.lanes
    states = [
        population.kinds(_here(leaf) for leaf, side in zip(leaves, is_far, strict=True) if side == far)[0]
        for far in (False, True)
    ]
    entries = [model.classes.edges(reach).entries() for reach in (Reach.OUT, Reach.IN)]
    ends = [np.concatenate([lanes, *(each[far] for each in entries)]) for far in (0, 1)]
    bundles = np.concatenate([0 * lanes, *(each[3] for each in entries)])
    shape = len(states[0]), len(states[1]), len(bundles)
    _require_few(shape, next((leaf.span for leaf in leaves if leaf.span), None))

    def read(leaf: Expr, far: bool) -> np.ndarray:
        value = population.read(_here(leaf))
        if is_of_pair(_here(leaf), model):
            return value[bundles]
        return np.expand_dims(np.broadcast_to(value, whole)[states[far]][:, ends[far]], int(not far))

    return int(np.prod(shape)), lambda: [
        np.broadcast_to(read(leaf, far), shape).ravel() for leaf, far in zip(leaves, is_far, strict=True)
    ]


def _require_few(shape: tuple[int, ...], span: Span | None) -> None:
    if np.prod(shape) > _MOST_PAIRS:
        message = f"this needs {np.prod(shape):,} pairs of states, and the limit is {_MOST_PAIRS:,}"
        raise MethodError("E0902", message, span, "write it as a product of what is here and what is at `nb`")


def _here(leaf: Expr) -> Expr:
    return replace(leaf, far=False) if isinstance(leaf, Count | Param) else leaf
