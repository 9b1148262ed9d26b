"""The degrees that get equations: all of the graph's, or fewer where that would be too many."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from slang.diagnostics import Diagnostic, MethodError
from slang.space import Space

GROUP_ABOVE = 150_000
REFUSE_ABOVE = 1_000_000

_NEVER_GROUPED = 12
_SPACINGS = (1.05, 1.1, 1.2, 1.35)


@dataclass(frozen=True, eq=False)
class Degrees:
    """A class of nodes for each degree in `kept`, which has the graph's lowest and highest.

    A node of another degree counts towards the classes on both sides, so that the edges add up too.
    """

    of_nodes: np.ndarray
    kept: np.ndarray
    note: Diagnostic | None = None

    @cached_property
    def shares(self) -> np.ndarray:
        return self.average(np.ones(len(self.of_nodes)))

    @cached_property
    def specimens(self) -> np.ndarray:
        """One node of each class."""
        one_of_each = np.zeros(self.kept[-1] + 1, dtype=np.int64)
        one_of_each[self.of_nodes] = np.arange(len(self.of_nodes))
        return one_of_each[self.kept]

    def average(self, values: np.ndarray) -> np.ndarray:
        """Each class's part of the average of a value per node."""
        sums = np.bincount(self.of_nodes, values)
        position = np.interp(np.arange(len(sums)), self.kept, np.arange(len(self.kept)))
        below, beyond = position.astype(int), position % 1
        parts = np.bincount([*below, *below + 1], [*sums * (1 - beyond), *sums * beyond])
        return parts[: len(self.kept)] / len(values)

    def at_nodes(self, values: np.ndarray) -> np.ndarray:
        """A value per class, as a value per node."""
        return np.interp(self.of_nodes, self.kept, values)


def choose_degrees(space: Space, size_of: Callable[[int], int], what: str) -> Degrees:
    """`size_of(k)` is how many equations or terms the degree k needs."""
    of_nodes = space.degree
    kept = present = np.flatnonzero(np.bincount(of_nodes)).tolist()
    size = full_size = sum(map(size_of, present))
    for spacing in _SPACINGS:
        if size > GROUP_ABOVE:
            kept = _thinned(present, spacing)
            size = sum(map(size_of, kept))
    if size > REFUSE_ABOVE:
        message = (
            f"degrees up to {present[-1]:,} need {full_size:,} {what}, "
            f"or {size:,} with high degrees grouped, and the limit is {REFUSE_ABOVE:,}"
        )
        hint = "`pair` needs far fewer" if what == "equations" else "rates linear in the neighbours need none"
        raise MethodError("E1012", message, space.span, hint)
    if kept == present:
        return Degrees(of_nodes, np.array(kept))
    message = (
        f"degrees from {min(set(present) - set(kept))} up are grouped, into {len(kept)} classes in all "
        f"for {len(present)} degrees: {size:,} {what} in place of {full_size:,}"
    )
    return Degrees(of_nodes, np.array(kept), Diagnostic(None, message))


def _thinned(present: list[int], spacing: float) -> list[int]:
    """Drop each degree whose neighbours on both sides are within a factor of `spacing`."""
    kept = [present[-1]]
    for degree, lower in zip(present[-2:0:-1], present[-3::-1], strict=True):
        if degree <= _NEVER_GROUPED or kept[-1] > spacing * lower:
            kept.append(degree)
    return sorted({*kept, present[0]})
