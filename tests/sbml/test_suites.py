"""The Discrete Stochastic Model Test Suite, and deterministic cases of the SBML Test Suite."""

import numpy as np
import pytest

import slang
from slang.sbml import import_sbml
from tests.support import SHARED, needs_shared

libsbml = pytest.importorskip("libsbml")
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
