"""Means and covariances as a problem for the solver, and the correlations that they give."""

from __future__ import annotations

from itertools import combinations, product
from typing import Any

import numpy as np

from slang.engine.integration import Problem
from slang.engine.integration.troughs import Troughs
from slang.methods.moments.changes import MomentMap
from slang.methods.moments.closed import VANISHING
from slang.methods.moments.model import MomentModel
from slang.methods.moments.numeric import ratio
from slang.methods.moments.pairs.fluctuations import Fluctuations, PairFormulas
from slang.methods.moments.pairs.layouts import PairLayout
from slang.methods.moments.start import start_moments
from slang.methods.moments.system import MomentSystem, agents_of
from slang.network.algebra.polynomial import Monomial, times
from slang.network.records import Network
from slang.numerics.graph import GraphOperators
from slang.results.result import Result

_NEGLIGIBLE_MEAN = 1e-14
_NEGLIGIBLE_COVARIANCE = 1e-9
"""As parts of the starting counts: covariances are differences, and can't be followed as far down."""


def two_orders(species: int) -> list[Monomial]:
    """Each count, and then each ordered pair of counts."""
    singles = [(one,) for one in range(species)]
    return singles + [times(*pair) for pair in product(singles, repeat=2)]


def means_and_covariances(moments: np.ndarray, species: int) -> tuple[np.ndarray, np.ndarray]:
    """Within each location, from the moments of `two_orders`."""
    means = moments[:species]
    return means, moments[species:].reshape(species, species, -1) - means * means[:, None]


class PairSystem(MomentSystem):
    """The vector holds the means as [species, class], then the covariances as [species, species, pair]."""

    graph: GraphOperators

    def __init__(
        self, model: MomentModel, network: Network, formulas: PairFormulas, layout: PairLayout
    ) -> None:
        super().__init__(model, network, layout.quotient)
        algebra = formulas.algebra
        self._formulas, self._algebra, self._layout = formulas, algebra, layout
        self._species = count = len(self.network.species)
        self._split = count * len(layout.diagonal)
        self.is_closed_exactly = not algebra.to_close
        self._local = two_orders(count)
        start = start_moments(self.network, self._local, layout.quotient.representatives)
        self.y0 = self._vector(start, np.zeros((count, count, len(layout.first))))
        scales = np.maximum(start[:count].max(axis=1), 1.0)
        for_means = np.repeat(_NEGLIGIBLE_MEAN * scales, len(layout.diagonal))
        for_pairs = np.repeat(_NEGLIGIBLE_COVARIANCE * np.sqrt(np.outer(scales, scales)), len(layout.first))
        self._negligible = np.concatenate([for_means, for_pairs])
        self._agents = agents_of(self.network)
        self.checked_rows = np.arange(count), np.arange(count, 2 * count)
        if formulas.divides:
            self.least_followed = VANISHING

    def problem(self) -> Problem:
        def levels(y: np.ndarray) -> np.ndarray:
            return self.means(y)[self.regrowing]

        def counts(t: float, y: np.ndarray) -> np.ndarray:
            return self.everywhere(self.means(y))

        troughs = Troughs(self._negligible, levels, levels(self._negligible), self._spread)
        return Problem(self.y0, self.rhs, negligible=self._negligible, troughs=troughs, counts=counts)

    def _spread(self, depths: np.ndarray) -> np.ndarray:
        """A covariance vanishes with either of its means."""
        of_means, layout = np.ones_like(self.means(self.y0)), self._layout
        of_means[self.regrowing] = depths
        of_pairs = np.minimum(of_means[:, None, layout.first], of_means[None, :, layout.second])
        return np.concatenate([of_means.ravel(), of_pairs.ravel()])

    def rhs(self, t: float, y: np.ndarray) -> np.ndarray:
        algebra, layout, state = self._algebra, self._layout, self._state(t, y)
        rates, half = np.empty_like(y), np.zeros_like(self._covariances(y))
        means, covariances = self.means(rates), self._covariances(rates)
        means[:] = 0.0
        coefficients = iter(state.evaluate(self._formulas.drifts).values())
        for species, drift in enumerate(algebra.drifts):
            for (monomial, _), coefficient in zip(drift, coefficients, strict=False):
                means[species] += coefficient * state.moment(monomial)
                if monomial:
                    half[species] += layout.at_first(coefficient) * state.crossed(monomial)
        coefficients = iter(state.evaluate(self._formulas.crossings).values())
        for pair, rate in algebra.crossings.items():
            terms = zip(rate, coefficients, strict=False)
            layout.add_on_edges(half[pair], sum(c * state.moment_on_edges(m) for (m, _), c in terms))
        np.add(half, half.take(layout.mirror, axis=2).swapaxes(0, 1), out=covariances)
        for (a, b), rate in zip(algebra.jumps, state.evaluate(self._formulas.jumps).values(), strict=True):
            covariances[a, b, layout.diagonal] += rate
        return rates

    def measure(self, t: float, y: np.ndarray) -> np.ndarray:
        state = self._state(t, y, np.maximum(self.means(y), 0.0))
        return np.array(
            [np.broadcast_to(value, self.shape) for value in state.evaluate(self._formulas.wanted).values()]
        )

    def means(self, y: np.ndarray) -> np.ndarray:
        return y[: self._split].reshape(self._species, -1)

    def checked(self, y: np.ndarray) -> np.ndarray:
        means = self.means(y)
        return np.vstack([means, self._covariances(y).diagonal()[self._layout.diagonal].T + means**2])

    def name(self, entry: int) -> str:
        if entry < self._split:
            species, position = divmod(entry, len(self._layout.diagonal))
            return self.derivation.moments.text((species,)) + self.place(position)
        *both, pair = np.unravel_index(
            entry - self._split, (self._species, self._species, len(self._layout.first))
        )
        a, b = (self.network.species[species].name for species in both)
        return f"the covariance of `{a}`{self.place(self._layout.first[pair])} with `{b}`"

    def summary(self, y: np.ndarray) -> np.ndarray:
        """The correlations as [column, distance], pooled over the pairs at each distance."""
        layout, covariances = self._layout, self._covariances(y)
        weights = layout.partners * layout.quotient.sizes[layout.first]

        def between(a: str, b: str) -> np.ndarray:
            return covariances[np.ix_(self._agents[a], self._agents[b])].sum(axis=(0, 1))

        def pooled(values: np.ndarray) -> np.ndarray:
            return np.bincount(layout.distance + 1, values * weights)[1:]

        spreads = {a: np.sqrt(np.maximum(between(a, a)[layout.diagonal], 0.0)) for a in self._agents}
        return np.array(
            [
                ratio(
                    pooled(between(a, b)), pooled(layout.at_first(spreads[a]) * layout.at_second(spreads[b]))
                )
                for a, b in self._correlated
            ]
        )

    def tables(self, times: np.ndarray, summaries: list[Any]) -> dict[str, Result]:
        by_column = np.array(summaries).swapaxes(0, 1)
        columns = {
            a if a == b else f"{a}:{b}": c for (a, b), c in zip(self._correlated, by_column, strict=True)
        }
        keys = {"time": times, "distance": np.arange(by_column.shape[2])}
        return {"correlation": Result(keys, columns, {"unit": "correlation"})}

    @property
    def _correlated(self) -> list[tuple[str, str]]:
        return [*((agent, agent) for agent in self._agents), *combinations(self._agents, 2)]

    def _covariances(self, y: np.ndarray) -> np.ndarray:
        return y[self._split :].reshape(self._species, self._species, -1)

    def _state(self, t: float, y: np.ndarray, means: np.ndarray | None = None) -> Fluctuations:
        means = self.means(y) if means is None else means
        return Fluctuations(
            self._formulas, self._layout, self.graph, self.values(t), means, self._covariances(y)
        )

    def _vector(self, local: np.ndarray, covariances: np.ndarray) -> np.ndarray:
        """From the `_local` moments of each class, and the covariances between distinct locations."""
        means, covariances[:, :, self._layout.diagonal] = means_and_covariances(local, self._species)
        return np.concatenate([means.ravel(), covariances.ravel()])

    def _changed(self, y: np.ndarray, mapping: MomentMap) -> np.ndarray:
        """Locations draw independently, so between two of them only the change's linear part acts."""
        layout, covariances = self._layout, self._covariances(y)
        images = [mapping.image((species,)) for species in range(self._species)]
        for at_end in (layout.at_first, layout.at_second):
            mapped = np.zeros_like(covariances)
            for row, image in zip(mapped, images, strict=True):
                for monomial, coefficient in image:
                    row += at_end(coefficient) * covariances[monomial[0]] if monomial else 0.0
            covariances = mapped.swapaxes(0, 1)
        return self._vector(mapping.after(self._local, self._state(0.0, y).moment), covariances)
