from dataclasses import replace

import matplotlib
import numpy as np
import pytest

import slang
from slang.studies.candidates import parse_candidates, usual_candidates
from slang.studies.comparison import Comparison, Row
from tests.support import MODELS, reference


@pytest.fixture(scope="module")
def comparison():
    return slang.load(MODELS / "sir_12x12.sir").compare(
        "ode,moments:normal,pde,moments:lognormal,master", runs=2000, seed=1
    )


def test_methods_come_best_first_and_a_failure_is_a_row(comparison):
    assert [row.method for row in comparison.rows] == [
        "master",
        "moments:lognormal",
        "ode",
        "moments:normal",
        "pde",
    ]
    assert [row.remark.startswith("failed") for row in comparison.rows] == [False, False, False, True, True]


def test_errors_and_noise_are_those_of_the_reference(comparison):
    master, lognormal, ode = comparison.rows[:3]
    assert ode.errors["S"] == pytest.approx(10.9, abs=0.3)
    assert lognormal.errors["S"] == pytest.approx(8.3, abs=0.3)
    assert ode.noise == pytest.approx(
        reference("sir_12x12_full.ssa.csv")["S.sd"].max() / np.sqrt(2000), rel=0.15
    )
    assert (master.remark, ode.remark) == ("within the noise", "")


def test_each_form_has_every_method(comparison, tmp_path):
    methods = [row.method for row in comparison.rows]
    assert comparison.to_pandas()["method"].tolist() == methods
    assert [line.partition(",")[0] for line in comparison.to_csv().splitlines()[1:]] == methods
    assert all(method in str(comparison) and method in comparison._repr_html_() for method in methods)
    legends = [
        axes.get_legend() for axes in comparison.plot(tmp_path / "methods.png").axes if axes.get_legend()
    ]
    assert [text.get_text() for text in legends[0].get_texts()] == ["ssa", *methods[:3]]


def test_within_the_noise_equations_rank_above_a_simulation():
    comparison = slang.load("std:sir_12x12", space="grid(2, 2, neighbours = full)").compare(
        "tau,master,ode", runs=200, seed=1
    )
    assert [row.method for row in comparison.rows] == ["master", "tau", "ode"]


def test_a_model_in_shares_is_held_against_the_ode_by_classes():
    comparison = slang.load(MODELS / "susceptibility.sir").compare(until=20)
    assert comparison.yardstick.provenance.method == "ode"
    assert all(row.method.startswith("traits") for row in comparison.rows)
    assert comparison.rows[0].errors["S"] == pytest.approx(0.003, abs=0.002)


@pytest.mark.parametrize("rounding", [-1e-12, 1e-12])
def test_of_two_agents_with_one_error_the_first_is_the_scale(rounding):
    exact = slang.parse("agent S, I; init S[90] || I[10]").run("ode", times=[0])
    off = replace(exact, columns={"S": exact["S"] + 9, "I": exact["I"] - 9 + rounding})
    (row,) = Comparison.of(Row("ode", 0, exact), [Row("other", 0, off)], "").rows
    assert row.relative == pytest.approx(0.1)


def test_one_location_is_not_tried_at_each_resolution():
    network = slang.parse("agent I = (die, 1).nil; init I[5]").network
    labels = [each.label for each in usual_candidates(network, parse_candidates("ssa")[0], {})]
    assert {"master", "moments"} <= set(labels)
    assert not [label for label in labels if "location" in label or "pairs" in label]


def test_the_picture_needs_no_latex(tmp_path, monkeypatch):
    comparison = slang.load("std:sir").compare("ode", runs=2, seed=1, until=1)
    monkeypatch.setenv("PATH", str(tmp_path))
    with matplotlib.rc_context({"text.usetex": True}):
        comparison.plot(tmp_path / "gaps.png")
    assert (tmp_path / "gaps.png").read_bytes().startswith(b"\x89PNG")
