import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numba.core import event

import slang
from slang.cli import exit_status
from slang.diagnostics import DataError, Diagnostic, SolveError, UsageError
from slang.results.result import Result
from slang.studies import sweep
from slang.studies.sweep_points import grid_of, parse_vary
from slang.studies.sweep_progress import SweepProgress
from tests.results.examples import assert_same, everything

DECAY = "param k = 1, n = 100, life = 1 / k, other = 3\nagent X = (die, k).nil\ninit X[n]"
TIMES = {"until": 2, "every": 1}


@pytest.fixture(scope="module")
def decay():
    return slang.parse(DECAY)


def test_a_grid_has_a_key_for_each_parameter(decay):
    result = decay.sweep({"k": [2, 0.5, 1], "n": [10, 20]}, "ode", **TIMES)
    assert list(result.keys) == ["k", "n", "time"]
    k, n, time = np.meshgrid(*result.keys.values(), indexing="ij")
    np.testing.assert_allclose(result["X"], n * np.exp(-k * time), atol=2e-4)
    assert result.provenance.parameters == {"other": 3, "k": [2, 0.5, 1], "n": [10, 20]}


@pytest.mark.parametrize("threads", [1, 2, 8])
@pytest.mark.parametrize("options", [{"quantiles": [0.5]}, {"by": "run"}])
def test_each_point_is_the_run_that_its_parameters_and_the_seed_give(decay, threads, options):
    options = {"runs": 300, "seed": 5, **TIMES, **options}
    result = decay.sweep({"k": np.linspace(0.5, 1, 9)}, threads=threads, **options)
    alone = [decay.run(params={"k": k}, **options) for k in result["k"]]
    for name in result.columns:
        np.testing.assert_array_equal(result[name], [each[name] for each in alone])
    assert result.stats["events"] == sum(each.stats["events"] for each in alone)


def test_no_point_compiles_again(decay):
    decay.run(runs=300, **TIMES)
    with event.install_recorder("numba:compile") as recorder:
        decay.sweep({"k": [0, 0.5, 7], "n": [0, 1, 1000]}, runs=300, **TIMES)
    assert recorder.buffer == []


def test_one_drawn_seed_serves_all_points(decay):
    result = decay.sweep({"other": [1, 2]}, **TIMES)
    np.testing.assert_array_equal(*result["X"])
    assert [note.message for note in result.notes] == [f"the seed is {result.provenance.seed}"]


def test_a_table_may_be_a_frame_a_list_or_a_file(decay, tmp_path):
    frame = pd.DataFrame({"k": [0.5, 2, 0.5], "n": [10, 20, 10]})
    frame.to_csv(tmp_path / "points.csv", sep=";", decimal=",")
    results = [
        decay.sweep(vary, "ode", **TIMES)
        for vary in (frame, frame.to_dict("records"), tmp_path / "points.csv")
    ]
    rows = results[0].to_pandas()
    assert list(rows) == ["point", "time", "k", "n", "X"]
    np.testing.assert_allclose(rows.X, rows.n * np.exp(-rows.k * rows.time), atol=2e-4)
    assert rows.k.tolist() == [0.5] * 3 + [2] * 3 + [0.5] * 3
    for result in results[1:]:
        assert_same(result, results[0])


def test_a_point_that_fails_is_reported_and_the_rest_are_kept(decay, tmp_path):
    result = decay.sweep({"k": [-1, 1]}, runs=5, seed=1, **TIMES)
    assert np.isnan(result["X"][0]).all() and np.isfinite(result["X"][1]).all()
    [failed], [note] = result.stats["failed"], result.notes
    assert (failed["point"], failed["code"]) == ({"k": -1}, "E0501")
    assert (note.code, note.span.line) == ("W1121", 2) and "k = -1" in note.message
    result.save(tmp_path / "sweep.nc")
    assert_same(slang.read(tmp_path / "sweep.nc"), result)


def test_if_every_point_fails_the_sweep_does(decay):
    with pytest.raises(SolveError, match=r"E0501.*every point.*k = -1"):
        decay.sweep({"k": [-1, -2]}, **TIMES)


def test_a_parameter_may_size_the_space_or_fail_to():
    model = slang.parse("param n = 2\nspace line(n)\nagent X\ninit X[index + 1]")
    result = model.sweep({"n": [0, 2, 3]}, "ode", by="location", times=[0])
    np.testing.assert_array_equal(result["X"][:, 0], [[np.nan] * 3, [1, 2, np.nan], [1, 2, 3]])
    assert result.geometry is None and len(result.stats["failed"]) == 1


def test_tables_stats_and_notes_are_gathered_by_point():
    done = SweepProgress()
    for size in (1, 2):
        table = Result({"count": np.arange(size)}, {"X": np.ones(size)})
        notes = (Diagnostic(None, "always"), *[Diagnostic(None, "sometimes")] * (size == 2))
        stats = {"order": 2, "size": size}
        done.add(replace(everything(), tables={"distribution": table}, stats=stats, notes=notes))
    result = done.result(grid_of({"c": [5, 6]}), everything().provenance)
    np.testing.assert_array_equal(result.tables["distribution"]["X"], [[1, np.nan], [1, 1]])
    assert (result.stats["order"], result.stats["size"]) == (2, [1, 2])
    assert [note.message for note in result.notes] == ["always", "at c = 6: sometimes"]


def test_an_interrupted_sweep_goes_on_with_the_seed_that_it_drew(decay, tmp_path, monkeypatch):
    vary, options = (
        {"k": [1, -1, 2, 3, 4]},
        {"runs": 20, "checkpoint": tmp_path / "sweep.checkpoint", **TIMES},
    )

    def interrupt(done):
        if done > 0.61:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        decay.sweep(vary, progress=interrupt, threads=1, **options)
    ran, run = [], sweep.run
    monkeypatch.setattr(sweep, "run", lambda *given: ran.append(given[1].params["k"]) or run(*given))
    resumed = decay.sweep(vary, threads=2, **options)
    assert set(ran) == {3, 4}
    whole = decay.sweep(vary, runs=20, seed=resumed.provenance.seed, **TIMES)
    assert_same(replace(resumed, notes=resumed.notes[1:]), whole)
    with pytest.raises(DataError, match="another job"):
        decay.sweep({"k": [1, -1, 2, 3, 5]}, **options)


def test_the_command_prints_a_column_for_each_parameter(tmp_path, capsys):
    (tmp_path / "decay.sir").write_text(DECAY)
    arguments = [
        "--vary",
        "k=0.1:0.3:3",
        "--vary",
        "n=1,2",
        "--method",
        "ode",
        "--until",
        "1",
        "--every",
        "1",
    ]
    assert exit_status(["sweep", str(tmp_path / "decay.sir"), *arguments]) == 0
    printed = capsys.readouterr().out
    assert printed.startswith("k,n,time,X\n0.1,1,0,1\n")
    assert len(pd.read_csv(io.StringIO(printed))) == 12


def test_ranges_give_the_numbers_that_one_would_write():
    grid = parse_vary(["c=0.01:0.05:9", " m = 1e-3:1:4:log", "C(a, b)=2, 1"])
    assert {name: values.tolist() for name, values in grid.items()} == {
        "c": [0.01, 0.015, 0.02, 0.025, 0.03, 0.035, 0.04, 0.045, 0.05],
        "m": [0.001, 0.01, 0.1, 1],
        "C(a, b)": [2, 1],
    }


@pytest.mark.parametrize(
    "arguments",
    [
        "k",
        "=1",
        "k=",
        "k=a",
        "k=1:2",
        "k=1:2:0",
        "k=0:1:0.1",
        "k=0:1:3:log",
        "k=nan",
        "k=0:1:1e12",
        "k=1 k=2",
    ],
)
def test_a_wrong_vary_option_is_a_usage_error(arguments):
    with pytest.raises(UsageError, match="E1120"):
        parse_vary(arguments.split())


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({}, "no points"),
        ({"k": []}, "no points"),
        (3, "what to vary"),
        ({"k": [1, 1]}, "twice"),
        ({"k": [1, None]}, "finite numbers"),
        ({"lief": [1]}, "did you mean `life`"),
        ({"other": [1]}, "both set and varied"),
        ([{"k": 1}, {"n": 1}], "other parameters"),
        ({"k": range(2000), "n": range(2000)}, "1,000,000 points"),
        ({"k": range(1000), "n": range(1000)}, "would keep"),
    ],
)
def test_a_wrong_sweep_is_refused_before_it_starts(decay, vary, words):
    with pytest.raises(UsageError, match=words):
        decay.sweep(vary, params={"other": 1}, until=1000, every=1)
