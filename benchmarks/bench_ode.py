"""`ode` on published models

Each call has a new value of one parameter. Both sides keep their compiled models.
The first two workloads need third-party data beside the checkout, and are left out without it.
"""

from __future__ import annotations

import itertools
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import slang
from benchmarks.harness import ROOT, Row, alternate, cpu_seconds, process_seconds
from slang.sbml import import_sbml
from slang.standard_models import standard_model

SHARED = ROOT.parent / "shared"
CALLS = 20
_calls = itertools.count(1)


def rows() -> Iterator[Row]:
    if (SHARED / "data").is_dir():
        yield from _biomodels()
        yield _us_ages()
    yield _edited()


def _biomodels() -> Iterator[Row]:
    paths = sorted((SHARED / "data" / "biomodels").glob("*.xml"))
    *ours, theirs = np.array([_against_roadrunner(path) for path in paths]).T
    for seconds, tolerance in zip(ours, ("1e-8", "its default of 1e-9"), strict=True):
        ratios = seconds / theirs
        workload = f"{len(paths)} BioModels to time 100 at {tolerance}, against libroadrunner at 1e-8"
        figures = (
            f"the geometric mean, of {ratios.min():.2f} to {ratios.max():.2f}; "
            f"{1000 * seconds.min():.2f} to {1000 * seconds.max():.1f} ms a run"
        )
        yield Row(workload, float(np.exp(np.log(ratios).mean())), 1.5, figures, at_most=True)


def _against_roadrunner(path: Path) -> list[float]:
    import libsbml
    import roadrunner

    document = libsbml.readSBMLFromFile(str(path))
    for parameter in document.getModel().getListOfParameters():
        if not parameter.isSetValue():
            parameter.setValue(0)
    runner, model = roadrunner.RoadRunner(libsbml.writeSBMLToString(document)), slang.parse(import_sbml(path))
    runner.integrator.relative_tolerance = 1e-8
    known, network = runner.model.getGlobalParameterIds(), model.network
    values = model.run("ode", until=0.001).provenance.parameters
    key = next((key for key in reversed(values) if key in known and values[key]), None) or next(iter(values))
    species = [
        each.name for each in network.species if each.name in {*known, *runner.model.getFloatingSpeciesIds()}
    ]
    runner.timeCourseSelections = species

    def ours(rtol: float | None) -> slang.Result:
        return model.run("ode", until=100, rtol=rtol, params={key: values[key] * (1 + 1e-14 * next(_calls))})

    def theirs() -> np.ndarray:
        runner.resetAll()
        if key in known:
            runner[key] = values[key] * (1 + 1e-14 * next(_calls))
        return runner.simulate(0, 100, 101)

    expected = np.array(theirs())
    for rtol in (1e-8, None):
        result = ours(rtol)
        found = np.array([result[name] for name in species]).T
        assert (np.abs(found - expected) <= 1e-4 * np.abs(expected).max(axis=0) + 1e-9).all(), path.name
    return alternate(*(partial(_each, side) for side in (partial(ours, 1e-8), partial(ours, None), theirs)))


def _each(side: Callable[[], object]) -> float:
    return cpu_seconds(lambda: [side() for _ in range(CALLS)]) / CALLS


def _us_ages() -> Row:
    from benchmarks import peer_us_ages

    model = slang.load(SHARED / "models" / "us_ages.sir")

    def ours() -> np.ndarray:
        result = model.run("ode", until=200, every=1, total=True, params={"q": 0.04 + 1e-14 * next(_calls)})
        return np.array([result[name] for name in "SEIHR"]).T

    expected = peer_us_ages.ode(1e-10)
    errors = [np.max(np.abs(side() - expected) / expected.max(axis=0)) for side in (ours, peer_us_ages.ode)]
    run, solve = alternate(partial(cpu_seconds, ours), partial(cpu_seconds, peer_us_ages.ode), rounds=9)
    figures = f"{run:.3f} s with error {errors[0]:.0e}, against {solve:.3f} s with error {errors[1]:.0e}"
    return Row("`us_ages.sir` to 200, against NumPy by hand", run / solve, 1, figures, at_most=True)


def _edited() -> Row:
    with tempfile.TemporaryDirectory() as folder:
        path, text = Path(folder) / "model.sir", standard_model("std:sir").read_text()

        def edited() -> float:
            path.write_text(f"{text}rule wane: R -> S rate {np.random.default_rng().uniform(0, 0.01)} * R\n")
            return process_seconds("-m", "slang", "run", path, "--method", "ode")

        edited()
        run, floor = alternate(edited, partial(process_seconds, "-c", "import numba"))
    workload = "`slang run` of a small model with a new rule, whole process, against `import numba`"
    return Row(workload, run / floor, 4, f"{run:.2f} s, against {floor:.2f}", at_most=True)
