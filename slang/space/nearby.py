"""Edges between places that are near each other, found with a k-d tree."""

from __future__ import annotations

from typing import Any

import numpy as np

from slang.diagnostics import Span
from slang.space.base import Edges
from slang.space.limits import check_size
from slang.space.positions import Positions

_ROUNDING = 1e-9
"""Distances that differ by less than this part are equal."""
_SPARE = 8
"""So many more places are looked at, in case they are as near as the last of the nearest."""
_PIECE = 1 << 20
_SAMPLE = 1000


def nearby_edges(positions: Positions, within: float | None, nearest: int | None, span: Span | None) -> Edges:
    """With both, a place is joined to those of its nearest that are within reach."""
    from scipy.spatial import KDTree

    tree = KDTree(positions.cartesian())
    reach = np.inf if within is None else positions.straight(within) * (1 + _ROUNDING)
    if nearest is not None:
        return Edges.of_pairs(_nearest(tree, min(nearest, tree.n - 1), reach, span), tree.n)
    hint = "make `within` smaller, or use `nearest`"
    # Counting all pairs takes long where there are far too many, which a sample shows at once.
    sample = tree.data[tree.indices[:: tree.n // _SAMPLE + 1]]
    for points, share in ((sample, len(sample) / tree.n), (tree.data, 1)):
        found = tree.query_ball_point(points, reach, return_length=True).sum() - len(points)
        check_size(tree.n, found / share, span, hint)
    return Edges.of_pairs(tree.query_pairs(reach, output_type="ndarray"), tree.n)


def _nearest(tree: Any, count: int, reach: float, span: Span | None) -> np.ndarray:
    """Of places that are equally near, the first in the file is taken."""
    check_size(tree.n, tree.n * count, span, "make `nearest` smaller")
    looked_at = min(count + 1 + _SPARE, tree.n)
    pairs = []
    # In the tree's own order, successive searches stay in the processor's cache.
    for own in np.array_split(tree.indices, tree.n * looked_at // _PIECE + 1):
        lengths, others = tree.query(tree.data[own], np.arange(looked_at) + 1)
        ranks = np.cumsum(np.diff(lengths, prepend=0) > _ROUNDING * lengths, axis=1)
        ranks[others == own[:, None]] = looked_at + 1
        order = np.argsort(ranks * tree.n + others, axis=1)[:, :count]
        rows, chosen = np.nonzero(np.take_along_axis(lengths, order, axis=1) <= reach)
        pairs.append(np.column_stack([own[rows], others[rows, order[rows, chosen]]]).astype(np.int32))
    return np.concatenate(pairs)
