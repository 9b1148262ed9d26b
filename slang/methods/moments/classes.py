"""Classes of alike locations as the locations of a space of their own, for compiled code.

Each location of a class has equally many edges of a bundle. So a sum over edges is one over bundles, with
those numbers as weights, and a total is one over classes, with their sizes.
"""

from __future__ import annotations

import numpy as np

from slang.compiler.native.folding import Arrivals
from slang.network.analysis import at_near_end
from slang.network.expressions import ONE, ZERO, EdgeSum, Expr, Param, Total, add, apply, product
from slang.network.records import Scope
from slang.space import OUTSIDE, Complete, Edges, Space
from slang.space.refinement import Quotient

_SIZE, _LEAVING, _ARRIVING, _INSIDE = map(Param, ("`size", "`leaving", "`arriving", "`inside"))


class _Bundled(Space):
    """Unlike a location, a class may be its own neighbour, and another's several times."""

    description, directed = "classes of locations", True

    def __init__(self, size: int, sources: np.ndarray, targets: np.ndarray) -> None:
        self.size = size
        self._edges = Edges(np.searchsorted(sources, np.arange(size + 1)), targets.astype(np.int32))

    @property
    def edges(self) -> Edges:
        return self._edges


class Classes:
    """Without a quotient there is one typical location. The weights have `scopes` and `values`."""

    def __init__(self, quotient: Quotient | None) -> None:
        sizes = np.ones(1) if quotient is None else quotient.sizes * 1.0
        bundles = None if quotient is None else quotient.bundles
        self.is_typical, self._has_border = quotient is None, False
        self.space: Space = Complete(len(sizes))
        self.scopes, self.values = {_SIZE.key: Scope.LOCATION}, {_SIZE.key: sizes}
        if bundles is not None:
            is_inside = bundles.targets != OUTSIDE
            targets = np.where(is_inside, bundles.targets, bundles.sources)
            self.space, self._has_border = _Bundled(len(sizes), bundles.sources, targets), not is_inside.all()
            # A bundle has as many edges in all, from whichever end they are counted.
            arriving = is_inside * bundles.counts * sizes[bundles.sources] / sizes[targets]
            for weight, values in ((_LEAVING, bundles.counts), (_ARRIVING, arriving), (_INSIDE, is_inside)):
                self.scopes[weight.key], self.values[weight.key] = Scope.EDGE, values * 1.0

    def total(self, body: Expr) -> Expr:
        return Total(product(_SIZE, body))

    def leaving(self, body: Expr) -> Expr:
        if not self.space.is_complete:
            return EdgeSum(product(_LEAVING, body))
        fellows = apply("-", _SIZE, ONE)
        within = apply("if", fellows, product(fellows, at_near_end(body)), ZERO)
        return add(EdgeSum(product(Param(_SIZE.key, far=True), body)), within)

    def arriving(self, body: Expr) -> Expr:
        """The body is read from where an edge starts. On a complete graph, use `leaving`."""
        return Arrivals(self.inside(product(_ARRIVING, body)))

    def inside(self, value: Expr) -> Expr:
        """0 on an edge across an absorbing border, which here leads back to where it starts."""
        return apply("if", _INSIDE, value, ZERO) if self._has_border else value
