"""Reading and generating large graphs.

The files are weighted edge lists in random order, with five edges for each location. Memory is the peak of
a process that loads one, less that of a process that loads none.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import slang
from benchmarks.harness import Row, alternate, cpu_seconds, peak_bytes

SMALL, LARGE = 1_000_000, 10_000_000
RANDOM_GRAPHS = ("random_regular(1e6, 6)", "erdos_renyi(1e6, 6)", "barabasi_albert(1e6, 3)")


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        models = [_model_with_edges(Path(folder), edges) for edges in (SMALL, LARGE)]
        small, large = alternate(
            *(lambda m=model: cpu_seconds(lambda: slang.parse(m)) for model in models), rounds=3
        )
        workload = "reading 10 million edges, against 1 million"
        yield Row(f"{workload}: time", large / small, 12, f"{large:.1f} s; {small:.2f} s", at_most=True)
        idle = _peak("agent A")
        small, large = ((_peak(model) - idle) / 1e6 for model in models)
        yield Row(f"{workload}: memory", large / small, 12, f"{large:,.0f} MB; {small:,.0f} MB", at_most=True)
    for space in RANDOM_GRAPHS:
        model = f"space {space}\nagent A\ninit A[degree]"
        seconds = cpu_seconds(lambda m=model: slang.parse(m))
        yield Row(f"`{space}`: memory", _peak(model) / 1e9, 1, f"{seconds:.1f} s", at_most=True, unit=" GB")


def _peak(model: str) -> int:
    return peak_bytes(f"import slang\nslang.parse({model!r})")


def _model_with_edges(folder: Path, edges: int) -> str:
    size, path = edges // 5, folder / f"{edges}.csv"
    ends = np.random.default_rng(1).integers(size, size=(edges, 2))
    with path.open("w") as file:
        file.write("from,to,weight\n")
        for part in np.array_split(ends, edges // 100_000):
            file.writelines(f"{a:07},{b:07},{(a + b) % 100}.5\n" for a, b in part.tolist())
    return f'space graph("{path}")\nagent A = (move, edge.weight).A@nb'
