"""The values of edges that a file lists more than once."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from slang.diagnostics import DataError, Diagnostic
from slang.space.edge_list import EdgeList

Pooling = Literal["sum", "mean"]

_POOL = "to add the rows up, write `repeats = sum`"


@dataclass(frozen=True, eq=False)
class Repeats:
    """Row `rows[k]` lists edge `edges[k]` again, which row `firsts[k]` was the first to list."""

    listed: EdgeList
    edges: np.ndarray
    firsts: np.ndarray
    rows: np.ndarray

    def pooled(self, values: np.ndarray, first_rows: np.ndarray, pooling: Pooling) -> np.ndarray:
        """From a value for each row to one for each edge."""
        sums = values[first_rows] + np.bincount(self.edges, values[self.rows], len(first_rows))
        return sums if pooling == "sum" else sums / (1 + np.bincount(self.edges, minlength=len(first_rows)))

    def are_equal(self, values: np.ndarray) -> bool:
        return bool((values[self.firsts] == values[self.rows]).all())

    def check_equal(self, name: str, values: np.ndarray, can_pool: bool = True) -> None:
        if not (differing := np.flatnonzero(values[self.firsts] != values[self.rows])).size:
            return
        listed, k = self.listed, differing[np.argmin(self.rows[differing])]
        first, second = int(self.firsts[k]), int(self.rows[k])
        one, other = (f"{v:.12g}" if isinstance(v, float) else f"`{v}`" for v in values[[first, second]])
        message = f"{listed.named(second)} has {name} {other}, but {listed.named(first)} has {one}"
        if listed.is_from_python:
            hint = "an edge has one value; if direction matters, pass a matrix or a `networkx.DiGraph`"
        elif listed.sources[first] != listed.sources[second]:
            hint = "if direction matters, write `directed = true`"
        else:
            hint = "an edge has one value: remove a row" + f", or {_POOL}" * can_pool
        raise DataError("E0411", message + self._on_line(first), listed.edge_span(second), hint)

    def warning(self) -> Diagnostic | None:
        """Rows that list an edge the same way round may each be a journey, where a reverse row is not."""
        listed, rows = self.listed, np.flatnonzero(np.bincount(np.append(self.firsts, self.rows)))
        keys = listed.sources[rows].astype(np.int64) * len(listed.ids) + listed.targets[rows]
        _, earliest, which = np.unique(keys, return_index=True, return_inverse=True)
        if len(earliest) == len(rows):
            return None
        k = np.argmax(earliest[which] != np.arange(len(rows)))
        first, second = int(rows[earliest[which[k]]]), int(rows[k])
        message = f"{listed.named(second)} is also listed{self._on_line(first) or ' before'}, and counts once"
        hint = f"{_POOL}; `repeats = mean` counts it once"
        if listed.is_from_python:
            hint = "add the repeats up, or drop them, before passing the edges"
        return Diagnostic("W0412", message, listed.edge_span(second), hint)

    def _on_line(self, row: int) -> str:
        span = self.listed.edge_span(row)
        return f" on line {span.line}" if span else ""
