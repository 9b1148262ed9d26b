"""The Discrete Stochastic Model Test Suite, deterministic cases of the SBML Test Suite, and BioModels."""

import numpy as np
import pytest

import slang
from slang.sbml import import_sbml
from tests.sbml.builder import libsbml, roadrunner
from tests.support import SHARED, needs_shared

pytestmark = needs_shared

RUNS = 10_000
FAR_FROM_NORMAL = "00003"


def cases(suite):
    return sorted((SHARED / "data" / suite).glob("0*"))


def read_case(folder):
    """The model's file, the settings, and the expected columns."""
    lines = next(folder.glob("*-settings.txt")).read_text().splitlines()
    pairs = (line.partition(":")[::2] for line in lines)
    settings = {key: value.replace(",", " ").split() for key, value in pairs}
    results = next(folder.glob("*-results.csv"))
    header = results.read_text().partition("\n")[0].replace(",", " ").split()
    columns = np.loadtxt(results, delimiter=",", skiprows=1).T
    return next(folder.glob("*.xml")), settings, columns[0], dict(zip(header[1:], columns[1:], strict=True))


@pytest.mark.parametrize("folder", cases("sbml-semantic"), ids=lambda folder: folder.name)
def test_a_deterministic_case_passes(folder):
    path, settings, times, expected = read_case(folder)
    model = slang.parse(import_sbml(path))
    result = model.run("ode", times=times)
    document = libsbml.readSBMLFromFile(str(path))

    def column(name):
        return result[name] if name in result.columns else model.network.parameters[name].value

    for name, values in expected.items():
        found = column(name)
        if name in settings["concentration"]:
            found = found / column(document.getModel().getSpecies(name).getCompartment())
        tolerance = float(settings["absolute"][0]) + float(settings["relative"][0]) * np.abs(values)
        assert (np.abs(found - values) <= tolerance).all(), name


def _runner(path):
    document = libsbml.readSBMLFromFile(str(path))
    for parameter in document.getModel().getListOfParameters():
        if not parameter.isSetValue():
            parameter.setValue(0)
    return roadrunner.RoadRunner(libsbml.writeSBMLToString(document))


@pytest.mark.parametrize(
    "path", sorted((SHARED / "data" / "biomodels").glob("*.xml")), ids=lambda path: path.stem
)
def test_a_published_model_has_the_right_hand_side_of_libroadrunner(path):
    runner = _runner(path)
    model = slang.parse(import_sbml(path))
    system, random = model.compile("ode"), np.random.default_rng(1)
    assert not model.warnings and "max(" not in model.text
    names = [species.name for species in model.network.species]
    moving = [k for k, name in enumerate(names) if f"{name}'" in runner.getRatesOfChangeNamedArray().colnames]
    assert moving
    for _ in range(5):
        state = (system.y0 + 0.01 * np.abs(system.y0).mean()) * random.uniform(0.5, 1.5, len(names))
        state[list(model.network.signed)] *= random.choice([1, 1, -0.1], len(model.network.signed))
        runner.model.setTime(time := random.uniform(0, 50))
        for name, amount in zip(names, state, strict=True):
            runner.setValue(name, amount)
        expected = np.array([runner[f"{names[k]}'"] for k in moving])
        found = system.rhs(time, state)[moving]
        assert found == pytest.approx(expected, rel=1e-8, abs=1e-12 * np.abs(expected).max())


def scores(folder):
    """The suite's Z and Y for each variable and time. The seed is the case's number."""
    path, settings, times, expected = read_case(folder)
    result = slang.parse(import_sbml(path)).run("ssa", times=times, runs=RUNS, seed=int(folder.name))
    for name in settings["variables"]:
        mean, sd = expected[f"{name}-mean"], expected[f"{name}-sd"]
        error, varies = result[name] - mean, sd > 0
        assert np.abs(error[~varies]).max(initial=0) < 1e-9, (folder.name, name)
        about_true_mean = result.sd(name) ** 2 * (RUNS - 1) / RUNS + error**2
        z = np.sqrt(RUNS) * error[varies] / sd[varies]
        y = np.sqrt(RUNS / 2) * (about_true_mean[varies] / sd[varies] ** 2 - 1)
        yield z, y[:0] if folder.name == FAR_FROM_NORMAL else y


def test_the_stochastic_suite_passes():
    folders = cases("dsmts")
    z, y = map(np.concatenate, zip(*(pair for folder in folders for pair in scores(folder)), strict=True))
    print(f"Z: {(abs(z) > 3).sum()} of {z.size} outside, the largest {abs(z).max():.2f}")
    print(f"Y: {(abs(y) > 5).sum()} of {y.size} outside")
    assert len(folders) == 39
    assert np.abs(z).max() < 5
    assert (np.abs(z) > 3).mean() <= 0.02
    assert (np.abs(y) > 5).mean() <= 0.02


@pytest.mark.parametrize(
    "path", sorted((SHARED / "data" / "biomodels").glob("*.xml")), ids=lambda path: path.stem
)
def test_a_published_model_has_the_solution_of_libroadrunner(path):
    runner, model = _runner(path), slang.parse(import_sbml(path))
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-16
    names = [each.name for each in model.network.species if each.name in runner.model.getFloatingSpeciesIds()]
    names = names or [each.name for each in model.network.species]
    expected, result = runner.simulate(0, 100, 101, selections=names), model.run("ode", until=100)
    for name, values in zip(names, np.array(expected).T, strict=True):
        assert result[name] == pytest.approx(values, rel=0, abs=1e-5 * np.abs(values).max() + 1e-12), name
