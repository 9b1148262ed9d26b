"""The sensitivities of `incidence`, `peak` and their kin, from those of their parts, by the chain rule."""

from __future__ import annotations

import numpy as np

from slang.network.algebra.derivatives import partials
from slang.network.expressions import Apply, EdgeSum, Expr, Extreme, Incidence, Peak, SetSum, Total
from slang.results.observables import Reading


class DifferentiableReading(Reading):
    def derivatives(self, measured: np.ndarray) -> np.ndarray:
        """Those of the values, from those of the parts. All times must have been read in one call."""
        self._slopes_measured = self._by_part(measured)
        self._slopes: dict[tuple[Expr, bool], np.ndarray] = {}
        with np.errstate(all="ignore"):
            return self._stacked([self._slope(value) for value in self._outputs.values])

    def _slope(self, expr: Expr, on_edges: bool = False) -> np.ndarray:
        if (expr, on_edges) not in self._slopes:
            self._slopes[expr, on_edges] = self._compute_slope(expr, on_edges)
        return self._slopes[expr, on_edges]

    def _compute_slope(self, expr: Expr, on_edges: bool) -> np.ndarray:
        zero = np.zeros((1, 1, 1))
        if on_edges and (near := self._at_one_end(expr)) is not None:
            return self._onto_edges(expr, self._slope(near))
        match expr:
            case _ if expr in self._slopes_measured and not on_edges:
                return self._slopes_measured[expr][:, self.rows]
            case Apply() | SetSum():
                terms = (
                    (self._value(partial, on_edges), self._slope(child, on_edges))
                    for child, partial in partials(expr, expr.children.__contains__).items()
                )
                # A branch that is not taken, or a value that does not move, may be infinitely steep.
                return sum((np.where((a == 0) | (b == 0), 0.0, a * b) for a, b in terms), zero)
            case Total(body):
                return self._total(self._slope(body))
            case EdgeSum(body):
                return self._edge_sum(self._slope(body, on_edges=True))
            case Incidence(_, body, window):
                counter = self._slopes_measured[body]
                return counter[:, self.rows] - counter[:, self._starts[window]]
            case Peak("peak", body):
                self._peaks.clear()
                rows = np.searchsorted(self._times, np.nan_to_num(self._peak(expr)[1]))
                return np.take_along_axis(self._filled(self._slope(body)), rows, axis=1)
            case Extreme(_, body):
                # At a tie, the mean over those that tie.
                is_extreme = self._value(body) == self._value(expr)
                slopes = self._total(np.where(is_extreme, self._slope(body), 0.0))
                return slopes / self._total(is_extreme)
        return zero
