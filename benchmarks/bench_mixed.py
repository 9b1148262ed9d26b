"""Exact simulation of one location.

The peer is rebop's inner call, without the xarray wrapper, in the quicker of its dense and sparse forms.
Slang's time is that of the whole of `Model.run`, with the mean and spread over runs.
"""

from __future__ import annotations

import json
from collections.abc import Iterator

import numpy as np

import slang
from benchmarks.harness import MODELS, Row, alternate, cpu_seconds, run_peer
from slang.network.evaluate import Evaluator, State
from slang.network.records import Network

SIR = """
agent S, I, R
rule infect: S + I -> 2 I rate 1e-4 * S * I
rule recover: I -> R rate 0.01 * I
init S[999] || I[1]
"""

REBOP = """
import json, sys, time
from rebop import Gillespie

reactions, start, until, runs = json.loads(sys.argv[1])
system = Gillespie()
for reaction in reactions:
    system.add_reaction(*reaction)
inner, seconds = system.gillespie, []
inner.set_init(start)
for sparse in (False, True):
    before = time.process_time()
    for seed in range(runs):
        inner.run(until, 100, params={}, seed=seed, sparse=sparse, var_names=None)
    seconds.append((time.process_time() - before) / runs)
paths = [inner.run(until, 100, params={}, seed=seed, sparse=True, var_names=None)[1] for seed in range(runs)]
print(json.dumps([min(seconds), {name: [int(path[name][-1]) for path in paths] for name in start}]))
"""


def rows() -> Iterator[Row]:
    vilar = slang.load(MODELS / "vilar.sir")
    yield _compare("well-mixed SIR, 10,000 runs", slang.parse(SIR), 250, 10_000, 5_000, 10)
    yield _compare("`vilar.sir`, one run", vilar, 200, 1, 8, 2)
    yield _compare("`vilar.sir`, 256 runs", vilar, 200, 256, 16, 5)


def _compare(name: str, model: slang.Model, until: float, runs: int, peer_runs: int, target: float) -> Row:
    """Compares the time of a run. rebop takes the same for each, so it is given fewer."""
    ensemble = model.run("ssa", until=until, runs=max(runs, 256), seed=1, threads=1)
    start = {species.name: int(ensemble[species.name][0]) for species in model.network.species}
    task = json.dumps([_mass_action(model.network), start, until, peer_runs])
    seeds = range(max(1, peer_runs // runs))

    def ours() -> float:
        seconds = cpu_seconds(lambda: [model.run(until=until, runs=runs, seed=k, threads=1) for k in seeds])
        return seconds / (runs * len(seeds))

    def theirs() -> float:
        seconds, ends = run_peer(["rebop==0.9.2"], REBOP, task)
        for species, counts in ends.items():
            noise = ensemble.sd(species)[-1] * np.sqrt(1 / peer_runs + 1 / ensemble.stats["runs"])
            assert abs(np.mean(counts) - ensemble[species][-1]) <= 5 * noise, f"{name}: {species} differs"
        return seconds

    ours()
    slang_time, rebop_time = alternate(ours, theirs)
    nanoseconds = 1e9 * ensemble.stats["runs"] / ensemble.stats["events"]
    figures = f"{slang_time * nanoseconds:.1f} ns an event; rebop {rebop_time * nanoseconds:.1f} ns"
    return Row(f"{name}, against rebop", rebop_time / slang_time, target, figures)


def _mass_action(network: Network) -> list[tuple[float, list[str], list[str]]]:
    """The reactions as rebop takes them. A rate's constant is its value with one of each species."""
    ones = Evaluator.of(network, State(np.ones((len(network.species), 1))))
    return [
        (
            float(ones.everywhere(reaction.rate)[0]),
            [network.species[term.species].name for term in reaction.reactants for _ in range(term.amount)],
            [network.species[term.species].name for term in reaction.products for _ in range(term.amount)],
        )
        for reaction in network.reactions
    ]
