import io
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

import slang
from slang.cli import exit_status
from slang.diagnostics import DataError, SolveError, UsageError
from slang.results.events import EventTimes
from tests.results.examples import assert_same

DECAY = """
param k = 1, n = 100, cull = 9, size = 2
space line(size)
agent X = (die, k).nil
init X[n]
at cull: X = 0
"""
DATED = "calendar from 2020-03-01\n" + DECAY
TIMES = {"until": 2, "every": 1}
SCENARIOS = {"slow": {"k": 0.5}, "do nothing": {}, "fewer and fast": {"k": "4 / 2", "n": 50}}
ROWS = [
    ["Scenario", "k", "N"],
    ["slow", 0.5, None],
    ["do nothing", None, None],
    ["fewer and fast", "4 / 2", 50],
]


@pytest.fixture(scope="module")
def decay():
    return slang.parse(DECAY)


def test_scenarios_are_the_key_and_an_empty_cell_keeps_the_models_value(decay):
    rows = decay.sweep(SCENARIOS, "ode", **TIMES).to_pandas()
    assert list(rows) == ["scenario", "time", "k", "n", "X"]
    assert rows[::3].to_numpy()[:, [0, 2, 3]].tolist() == [
        ["slow", 0.5, 100],
        ["do nothing", 1, 100],
        ["fewer and fast", 2, 50],
    ]
    np.testing.assert_allclose(rows.X, rows.n * np.exp(-rows.k * rows.time), atol=1e-3)


def test_every_form_of_the_table_gives_the_same(decay, tmp_path):
    frame = pd.DataFrame(ROWS[1:], columns=ROWS[0])
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_csv(tmp_path / "r.csv", na_rep="NA")
    frame.to_csv(tmp_path / "tabs.txt", sep="\t", index=False, encoding="utf-16")
    (tmp_path / "de.csv").write_text(
        "Unsere Szenarien:\n\nscenario;k;n\nslow;0,5;\n\ndo nothing;;\nfewer and fast;4 / 2;50"
    )
    rows = [{"scenario": name, **values} for name, values in SCENARIOS.items()]
    columns = {"scenario": list(SCENARIOS), "k": [0.5, None, "4 / 2"], "n": [np.nan, pd.NA, 50]}
    expected = decay.sweep(SCENARIOS, "ode", **TIMES)
    for vary in (frame, frame.set_index("Scenario"), rows, columns, *tmp_path.iterdir()):
        assert_same(replace(decay.sweep(vary, "ode", **TIMES), notes=()), expected)


@pytest.mark.parametrize(
    "text",
    [
        "scenario,k,n,cull\nnothing,,,\nhalf,n / 200,,\nb,,7,\nc,,,3\n",
        "scenario,k,n\nno measures at all,,\nshut schools,n / 200,\n",
        "scenario,k\nno measures at all,\nshut 2 schools,0.5\n",
        "k,scenario\n,nothing\n0.5,half\n",
        "scenario;k\nnothing;\nhalf;min(0.5, 1)\n",
    ],
)
def test_a_table_that_is_mostly_empty_keeps_its_header(decay, tmp_path, text):
    (tmp_path / "s.csv").write_text(text)
    result = decay.sweep(tmp_path / "s.csv", "ode", **TIMES)
    assert result["k"][:2, 0].tolist() == [1, 0.5] and len(result["scenario"]) == text.count("\n") - 1


def test_a_parameter_may_still_be_called_scenario():
    model = slang.parse("param scenario = 1\nagent X\ninit X[scenario]")
    assert list(model.sweep(pd.DataFrame({"scenario": [2, 3]}), "ode", times=[0]).keys) == ["point", "time"]
    assert model.sweep({"scenario": [2, 3]}, "ode", times=[0])["X"].tolist() == [[2], [3]]


@pytest.mark.parametrize(
    ("method", "options"),
    [("ssa", {}), ("ssa", {"by": "location", "threads": 2}), ("binomial", {"total": True, "step": 0.5})],
)
def test_a_summary_of_differences_is_taken_run_by_run(decay, method, options):
    options = {"runs": 200, "seed": 3, **TIMES, **options}
    result = decay.sweep(SCENARIOS, method, baseline="do nothing", quantiles=[0.1], **options)
    by_run = options | {"by": ["run", *filter(None, [options.get("by")])]}
    runs = np.array([decay.run(method, params=params, **by_run)["X"] for params in SCENARIOS.values()])
    gaps = runs - runs[1]
    np.testing.assert_allclose(result["X"], gaps.mean(axis=1), atol=1e-10)
    np.testing.assert_allclose(result.sd("X"), gaps.std(axis=1, ddof=1), atol=1e-10)
    np.testing.assert_allclose(result["X.q0.1"], np.quantile(gaps, 0.1, axis=1), atol=1e-10)
    np.testing.assert_allclose(result.tables["baseline"]["X"], runs[1].mean(axis=0))
    np.testing.assert_array_equal(decay.sweep(SCENARIOS, method, baseline="do nothing", **by_run)["X"], gaps)
    assert result["k"].reshape(3, -1)[:, 0].tolist() == [0.5, 1, 2]


def test_scenarios_do_not_differ_before_their_measures_do(decay):
    result = decay.sweep({"nothing": {}, "cull": {"cull": 1.5}}, baseline="nothing", runs=50, seed=1, **TIMES)
    assert not result.sd("X")[:, :2].any() and result.sd("X")[1, 2] > 0
    assert result.events == (EventTimes("at cull: X = 0", (1.5,), "cull"),)


@pytest.mark.parametrize("method", ["ode", "master"])
def test_a_deterministic_difference_has_no_spread_and_no_distribution(decay, method):
    result = decay.sweep(SCENARIOS, method, baseline="Slow", **TIMES)
    expected = result["n"] * np.exp(-result["k"] * result.times) - 100 * np.exp(-result.times / 2)
    np.testing.assert_allclose(result["X"], expected, atol=2e-3)
    assert (list(result.columns), list(result.tables)) == (["k", "n", "X"], ["baseline"])


def test_differences_resume_and_belong_to_their_baseline(decay, tmp_path):
    options = {"runs": 20, "seed": 1, "baseline": "do nothing", "threads": 1, "until": 10}
    saving = {**options, "checkpoint": tmp_path / "checkpoint"}

    def interrupt(done):
        if done > 0.7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        decay.sweep(SCENARIOS, progress=interrupt, **saving)
    resumed = decay.sweep(SCENARIOS, **saving)
    assert_same(resumed, decay.sweep(SCENARIOS, **options))
    resumed.save(tmp_path / "out.nc")
    assert_same(slang.read(tmp_path / "out.nc"), resumed)
    with pytest.raises(DataError, match="another job"):
        decay.sweep(SCENARIOS, **saving | {"baseline": "slow"})


def test_a_scenario_that_fails_is_named_and_a_baseline_that_fails_is_an_error(decay):
    scenarios = {"a": {}, "bad": {"k": -1}, "long": {"size": 3}}
    options = {"runs": 3, "seed": 1, "total": True, **TIMES}
    result = decay.sweep(scenarios, baseline="a", **options)
    failed = [(each["scenario"], each["code"]) for each in result.stats["failed"]]
    assert failed == [("bad", "E0501"), ("long", "E1131")] and np.isnan(result["X"][1:]).all()
    with pytest.raises(SolveError, match="the baseline `bad` failed"):
        decay.sweep(scenarios, baseline="bad", **options)


@pytest.mark.parametrize(
    ("vary", "baseline", "words"),
    [
        (SCENARIOS, "slwo", "did you mean `slow`"),
        ({"k": [1, 2]}, "a", "a grid has none"),
        ([{"k": 1}], "a", "column `scenario`"),
        ([{"scenario": "a", "k": 1}, {"scenario": "a"}], None, "two scenarios"),
        ([{"scenario": "a", "k": 1}, {"k": 2}], None, "no name"),
        ({"a": {"k": "2 * cul"}}, None, "did you mean `cull`"),
        ({"a": {"kk": None}}, None, "no parameter `kk`"),
        ({"a": {"k": [1, 2]}}, None, "can't take the value"),
        ({"a": {"cull": "2020-03-02"}}, None, "calendar"),
    ],
)
def test_wrong_scenarios_are_refused(decay, vary, baseline, words):
    with pytest.raises(UsageError, match=words):
        decay.sweep(vary, "ode", baseline=baseline)


@pytest.mark.parametrize("cell", ["2 *", "hihg", "2020-03-02", "3/23/2020"])
def test_a_slip_in_a_cell_names_its_line(decay, tmp_path, cell):
    (tmp_path / "s.csv").write_text(f"scenario,k\na,1\nb,{cell}\n")
    with pytest.raises(DataError, match=r"(?s)E0406.*s.csv:3:3"):
        decay.sweep(tmp_path / "s.csv", "ode")


def test_a_date_is_its_time():
    model = slang.parse(DATED)
    days = ["2020-03-02", date(2020, 3, 3), pd.Timestamp("2020-03-04"), "2020-03-01 + 4", pd.NaT]
    result = model.sweep({"scenario": list("abcde"), "cull": days}, "ode", **TIMES)
    assert result["cull"][:, 0].tolist() == [1, 2, 3, 4, 9]
    assert model.sweep({"cull": "2020-03-02:2020-03-16:3"}, "ode", **TIMES)["cull"].tolist() == [1, 8, 15]


@pytest.mark.parametrize("cells", ["4.3.2020 23.03.2020", "3/4/2020 3/23/2020", "4-Mar-20 2020-W13"])
def test_dates_in_a_file_may_be_spelt_in_any_way(tmp_path, cells):
    (tmp_path / "s.csv").write_text("scenario,cull,k\na,{},1/2000\nb,{},\nc,,\n".format(*cells.split()))
    result = slang.parse(DATED).sweep(tmp_path / "s.csv", "ode", **TIMES)
    assert result["cull"][:, 0].tolist() == [3, 22, 9] and result["k"][0, 0] == 1 / 2000


def test_a_day_that_could_be_the_month_is_refused(tmp_path):
    (tmp_path / "s.csv").write_text("scenario,cull\na,\nb,3/4/2020\n")
    with pytest.raises(DataError, match=r"(?s)could be 3 April 2020 or 4 March.*s.csv:3"):
        slang.parse(DATED).sweep(tmp_path / "s.csv", "ode")


def test_the_command_gives_dated_differences(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.sir").write_text(DATED)
    (tmp_path / "s.csv").write_text("scenario,cull\nnothing,\nearly,2020-03-02\n")
    command = "sweep m.sir --points s.csv --baseline nothing --method ode --set k=0 --until 1 --every 1"
    assert exit_status(command.split()) == 0
    assert pd.read_csv(io.StringIO(capsys.readouterr().out)).to_dict("list") == {
        "scenario": ["nothing", "nothing", "early", "early"],
        "time": [0, 1, 0, 1],
        "date": ["2020-03-01", "2020-03-02"] * 2,
        "cull": [9, 9, 1, 1],
        "X": [0, 0, 0, -100],
    }


def test_peaks_are_found_before_the_runs_are_subtracted():
    model = slang.parse(DECAY + "observe worst = peak(incidence(die))")
    options = {"runs": 40, "seed": 2, **TIMES}
    result = model.sweep(SCENARIOS, baseline="slow", **options)
    runs = np.array([model.run(params=params, by="run", **options)["worst"] for params in SCENARIOS.values()])
    np.testing.assert_allclose(result.sd("worst"), (runs - runs[0]).std(axis=1, ddof=1), atol=1e-10)


def test_scenarios_need_not_change_anything():
    model = slang.parse("agent A = (die, 1).nil; init A[10]")
    result = model.sweep({"a": {}, "b": {}}, method="ode", times=[1])
    assert list(result.keys["scenario"]) == ["a", "b"]
    assert result["A"] == pytest.approx(np.full((2, 1), 10 / np.e))
