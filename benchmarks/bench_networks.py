"""Individuals on a network.

The peer is EoN 1.2, on the same graph. Its simulation time is that of the quicker of `Gillespie_SIS` and
`fast_SIS`, and Slang's is that of the whole of `Model.run`. Neither side's time includes building the graph.
"""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import slang
from benchmarks.harness import MODELS, Row, alternate, cpu_seconds, peak_bytes, run_peer

SIS = MODELS / "network_sis.sir"

EON = """
import json, random, sys, time
import EoN, networkx, numpy

graph = networkx.Graph(numpy.load(sys.argv[1]).tolist())
name, infection, until = sys.argv[2], float(sys.argv[3]), float(sys.argv[4])
random.seed(1)
numpy.random.seed(1)
options = {"tcount": 101} if "degree" in name else {}
before = time.process_time()
times, _, infected = getattr(EoN, name)(graph, infection, 1.0, rho=0.05, tmax=until, **options)
print(json.dumps([time.process_time() - before, len(times) - 1, infected[-1] / len(graph)]))
"""


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield _simulation(Path(folder))
        yield _equations(Path(folder))
    for method in ("ssa", "ame"):
        yield _memory(method)


def _simulation(folder: Path) -> Row:
    model = slang.load(SIS)
    edges = _saved_edges(model, folder)
    options = {"until": 10, "params": {"mu": 1}, "seed": 1, "threads": 1}
    result = model.run("ssa", **options)

    def ours() -> float:
        return cpu_seconds(lambda: model.run("ssa", runs=4, **options)) / (4 * result.stats["events"])

    def theirs(simulator: str) -> float:
        seconds, events, infected = run_peer(["EoN==1.2"], EON, edges, simulator, 1, 10)
        assert abs(infected - result["I"][-1]) < 0.02, f"{simulator} differs"
        return seconds / events

    own, *peers = alternate(ours, lambda: theirs("Gillespie_SIS"), lambda: theirs("fast_SIS"), rounds=3)
    figures = f"{own * 1e9:,.0f} ns an event; EoN {peers[0] * 1e9:,.0f} and {peers[1] * 1e9:,.0f} ns"
    return Row("`ssa` on `network_sis.sir` with `mu = 1`, against EoN", min(peers) / own, 100, figures)


def _equations(folder: Path) -> Row:
    table = folder / "degrees.csv"
    table.write_text("degree,share\n" + "".join(f"{k},{k**-2.0}\n" for k in range(2, 31)))
    model = slang.load(SIS, space=f'configuration("{table}", 100_000)')
    edges = _saved_edges(model, folder)
    # On a longer run EoN turns to a stiff solver, and is slower by far.
    options = {"until": 2, "params": {"lambda": 0.3, "mu": 1}}
    result = model.run("ame", **options)

    def theirs() -> float:
        seconds, _, infected = run_peer(["EoN==1.2"], EON, edges, "SIS_effective_degree_from_graph", 0.3, 2)
        assert abs(infected - result["I"][-1]) < 1e-4, "the effective degree solver differs"
        return seconds

    own, peer = alternate(lambda: cpu_seconds(lambda: model.run("ame", **options)), theirs, rounds=3)
    workload = "`ame` for SIS with degrees 2 to 30, to time 2, against EoN's effective degree solver"
    return Row(workload, peer / own, 10, f"{own:.3f} s; EoN {peer:.2f} s")


def _memory(method: str) -> Row:
    space = "barabasi_albert(1_000_000, 3)"
    script = f"import slang; slang.load({str(SIS)!r}, space={space!r}).run({method!r}, until=1)"
    workload = f"peak memory of `{method}` for SIS on a scale-free graph of a million nodes"
    return Row(workload, peak_bytes(script) / 1e9, 1, "the whole process", at_most=True, unit=" GB")


def _saved_edges(model: slang.Model, folder: Path) -> Path:
    edges = model.network.space.edges
    np.save(
        folder / "edges.npy", np.column_stack([edges.sources, edges.targets])[edges.sources < edges.targets]
    )
    return folder / "edges.npy"
