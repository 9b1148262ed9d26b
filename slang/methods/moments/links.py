"""Sums over edges and over locations, for values that are given per class of alike locations."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from slang.diagnostics import MethodError
from slang.space import OUTSIDE
from slang.space.refinement import Bundles, Quotient

_MOST_CLASS_PAIRS = 10_000_000


class BundleEnds:
    """The edges that leave each class, or arrive at it. A value on edges has one entry per bundle."""

    def __init__(self, bundles: Bundles, sizes: np.ndarray, arriving: bool) -> None:
        self.is_inside = bundles.targets != OUTSIDE
        targets = np.where(self.is_inside, bundles.targets, bundles.sources)
        self.near, self.far = (targets, bundles.sources) if arriving else (bundles.sources, targets)
        self.counts = bundles.counts * 1.0
        """How many of the bundle's edges each location at the near end has."""
        if arriving:
            self.counts *= self.is_inside * sizes[self.far] / sizes[self.near]
        self._classes = len(sizes)
        self._is_closed = bool(self.is_inside.all())

    def here(self, values: Any) -> Any:
        return values[self.near] if np.ndim(values) else values

    def there(self, values: Any) -> Any:
        return values[self.far] if np.ndim(values) else values

    def counted_there(self, values: Any) -> Any:
        """For moments, which are 0 beyond an absorbing border."""
        return self.there(values) if self._is_closed else self.there(values) * self.is_inside

    def sum(self, values: Any) -> np.ndarray:
        if not np.ndim(values):
            return values * self._degrees
        return np.bincount(self.near, values * self.counts, self._classes)

    @cached_property
    def _degrees(self) -> np.ndarray:
        return np.bincount(self.near, self.counts, self._classes)


class CompleteEnds:
    """The edges of a complete graph. A value on edges is [here, there], or [there] while that is enough."""

    def __init__(self, sizes: np.ndarray) -> None:
        self._sizes = sizes * 1.0

    def here(self, values: Any) -> Any:
        if np.size(values) ** 2 > _MOST_CLASS_PAIRS:
            message = f"a rate needs each pair of this complete graph's {np.size(values):,} kinds of location"
            raise MethodError(
                "E0803", message, hint="write it as a product of what is here and what is at `nb`"
            )
        return values[:, None] if np.ndim(values) else values

    def there(self, values: Any) -> Any:
        return values

    counted_there = there

    def sum(self, values: Any) -> np.ndarray:
        if np.ndim(values) == 2:
            values = np.broadcast_to(values, 2 * self._sizes.shape)
            return values @ self._sizes - values.diagonal()
        values = np.broadcast_to(values, self._sizes.shape)
        return values @ self._sizes - values


class Links:
    def __init__(self, quotient: Quotient) -> None:
        self.sizes, bundles = quotient.sizes, quotient.bundles
        self.leaving, self.arriving = (
            CompleteEnds(self.sizes) if bundles is None else BundleEnds(bundles, self.sizes, arriving)
            for arriving in (False, True)
        )

    def total(self, values: Any) -> Any:
        return (values * self.sizes).sum()
