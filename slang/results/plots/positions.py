"""Where to draw dots: apart, and by their edges if they have no coordinates."""

from __future__ import annotations

import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_MOST_FOR_SPRINGS = 400
_PIVOTS = 30
_MOST_SET_APART = 300
_MOST_SHRINKING = 0.6
_MOST_PUSHES = 300
_CLEARANCE = 0.3
"""Between dots, as a part of the smallest radius."""
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def lay_out(size: int, edges: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """An (x, y) row per node: the largest component in the middle, and the rest in a ring around it.

    With `weights`, an edge is as long as a gravity model would have it: the flow falls with the square.
    """
    if len(edges) == 0:
        return _disc(size)
    # SciPy 1.13 finds shortest paths only with 32-bit indices.
    lengths = np.ones(len(edges)) if weights is None else np.maximum(weights / weights.max(), 1e-12) ** -0.5
    graph = sparse.coo_array((lengths, tuple(edges.T.astype(np.int32))), shape=(size, size)).tocsr()
    _, component = csgraph.connected_components(graph, directed=False)
    is_inner = component == np.bincount(component).argmax()
    inner = np.flatnonzero(is_inner)
    outer = np.flatnonzero(~is_inner)
    outer = outer[np.argsort(component[outer], kind="stable")]

    positions = np.empty((size, 2))
    positions[inner] = (_connected if weights is None else _by_lengths)(graph[inner][:, inner])
    angles = 2 * np.pi * np.arange(len(outer)) / max(1, len(outer))
    radii = 1.15 + min(1.0, len(outer) / size) * (np.arange(len(outer)) * _GOLDEN_ANGLE % 1)
    positions[outer] = radii[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])
    return positions


def with_rows_below(known: np.ndarray, is_lost: np.ndarray) -> np.ndarray:
    """All the positions, where those that are not known stand in rows below the rest."""
    (left, bottom), (width, height) = known.min(axis=0), np.ptp(known, axis=0)
    longest, count = max(width, height) or 1.0, int(is_lost.sum())
    across = min(count, max(6, int(3 * np.sqrt(count)))) or 1
    rows, cols = np.divmod(np.arange(count), across)
    step = max(width, longest / 2) / across
    positions = np.empty((len(is_lost), 2))
    positions[~is_lost] = known
    positions[is_lost, 0] = left + width / 2 + step * (cols - (across - 1) / 2)
    positions[is_lost, 1] = bottom - 0.24 * longest - step * rows
    return positions


def shrunk(positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Smaller radii, if a little smaller is enough for no dots to overlap."""
    if len(positions) > _MOST_SET_APART:
        return radii
    points = positions @ [1, 1j]
    factor = (np.abs(points[:, None] - points) / _room_for(radii) + np.eye(len(points))).min()
    return radii * factor if _MOST_SHRINKING <= factor < 1 else radii


def set_apart(positions: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Push dots that overlap apart, as in Dorling's cartograms. The larger of two moves less."""
    if len(positions) > _MOST_SET_APART:
        return positions
    points, needed = positions @ [1, 1j], _room_for(radii)
    np.fill_diagonal(needed, 0)
    yielding = radii / (radii[:, None] + radii)
    # Dots on one spot need a direction to part in.
    nudges = 1e-6 * radii.min() * (_disc(len(points)) @ [1, 1j])
    for _ in range(_MOST_PUSHES):
        gaps = (points + nudges)[:, None] - (points + nudges)
        distances = np.abs(gaps) + np.eye(len(points))
        overlaps = np.maximum(needed - distances, 0)
        if overlaps.max() < _CLEARANCE * radii.min() / 2:
            break
        points = points + 0.7 * (gaps / distances * overlaps * yielding).sum(axis=1)
    return np.column_stack([points.real, points.imag])


def _room_for(radii: np.ndarray) -> np.ndarray:
    """How far apart the centres of each two dots should be."""
    return radii[:, None] + radii + _CLEARANCE * radii.min()


def _by_lengths(graph: sparse.csr_array) -> np.ndarray:
    """Stress majorization, from classical scaling, with the longer side of the picture across."""
    wanted = csgraph.dijkstra(graph, directed=False)
    squares = wanted**2 - (wanted**2).mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    values, directions = np.linalg.eigh(-squares / 2)
    points = directions[:, -2:] * np.sqrt(np.abs(values[-2:])) @ [1j, 1] + 1e-3 * _disc(len(wanted)) @ [1, 1j]
    pulls = np.divide(1, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    inverse = np.linalg.pinv(np.diag(pulls.sum(axis=1)) - pulls)
    for _ in range(100):
        points = inverse @ (pulls * wanted * np.exp(1j * np.angle(points[:, None] - points))).sum(axis=1)
    # A few remote nodes would leave the rest little room.
    usual = np.quantile(np.abs(points), 0.8)
    points = np.minimum(np.abs(points), usual + (np.abs(points) - usual) / 4) * np.exp(1j * np.angle(points))
    points *= np.exp(-0.5j * np.angle((points**2).sum()))
    return _within_circle(np.column_stack([points.real, points.imag]))


def _disc(size: int) -> np.ndarray:
    """Evenly filled, as the head of a sunflower is."""
    numbers = np.arange(size)
    angles = numbers * _GOLDEN_ANGLE
    return np.sqrt((numbers + 0.5) / size)[:, None] * np.column_stack([np.cos(angles), np.sin(angles)])


def _connected(graph: sparse.csr_array) -> np.ndarray:
    """Positions within the unit circle."""
    size = graph.shape[0]
    positions = _by_distances(graph)
    # Nodes with the same neighbours would hide each other.
    positions += np.random.default_rng(0).normal(scale=0.3 / np.sqrt(size), size=(size, 2))
    if size <= _MOST_FOR_SPRINGS:
        start = dict(enumerate(positions))
        relaxed = nx.spring_layout(nx.from_scipy_sparse_array(graph), pos=start, iterations=100, seed=0)
        positions = np.array([relaxed[node] for node in range(size)])
    return _within_circle(positions)


def _by_distances(graph: sparse.csr_array) -> np.ndarray:
    """Brandes and Pich's pivot MDS: scale the distances to a few far-apart nodes down to two dimensions."""
    rows = [csgraph.dijkstra(graph, directed=False, unweighted=True, indices=0)]
    nearest = rows[0]
    for _ in range(min(_PIVOTS, graph.shape[0]) - 1):
        rows.append(csgraph.dijkstra(graph, directed=False, unweighted=True, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    squares = np.array(rows) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    _, directions = np.linalg.eigh(squares @ squares.T)
    return _within_circle(squares.T @ directions[:, [-1, -2]])


def _within_circle(positions: np.ndarray) -> np.ndarray:
    centred = positions - positions.mean(axis=0)
    return centred / np.hypot(*centred.T).max()
