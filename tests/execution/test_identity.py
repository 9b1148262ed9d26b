import json
from dataclasses import asdict

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slang
from slang.execution.identity import Identity, identify
from slang.execution.request import make_request
from slang.execution.run import prepare
from tests.execution.checkpoints.jobs import FOLDER, JOBS, run

TEXT = """
set age = {"a #1", b}
param k = 1, n(a: age) = 5
agent X(a: age) = (move, k * edge.weight).X(a)@nb
init X(a: age)[n(a)]
"""
LABELS = ["a #1", "b"]


def graph(weight=1.0, **more):
    return nx.Graph([(0, 1, {"weight": weight, **more}), (1, 2, {"weight": 1.0, **more})])


def identity(text=TEXT, space="line(3)", method="ssa", **options):
    program, request = slang.parse(text, space)._program, make_request(method, options, None)
    made = identify(program, request, prepare(program, request)[0])
    return Identity(**json.loads(json.dumps(asdict(made))))


def given(value):
    return {"params": {"n": value}}


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({}, {"text": "# It's new.\n" + TEXT.replace(" = ", "=").replace("\nagent", " ; agent")}),
        ({}, {"space": "line( 3 )", "threads": 3, "times": np.arange(101)}),
        ({"params": {"k": 2, "n": "1+2"}}, {"params": {"n": "1 + 2", "k": np.float64(2)}}),
        (given([1, 2]), given(np.array([1.0, 2.0]))),
        (given({"a #1": 1, "b": 2}), given({"b": 2.0, "a #1": 1})),
        ({"space": graph(unread=object())}, {"space": graph(unread=object())}),
    ],
)
def test_the_same_job_in_other_words(one, other):
    assert identity(**one).difference(identity(**other)) is None


@pytest.mark.parametrize(
    ("one", "other", "difference"),
    [
        ({}, {"text": TEXT.replace("#1", "#2")}, "the model"),
        ({}, {"method": "tau"}, "the method"),
        ({}, {"space": "line(4)"}, "the space"),
        ({"space": graph()}, {"space": graph(2.0)}, "the space"),
        ({"space": nx.path_graph(3)}, {"space": nx.cycle_graph(3)}, "the space"),
        ({}, {"until": 99}, "an output time"),
        ({}, {"by": "age"}, "`by`"),
        ({}, {"quantiles": 0.5}, "`quantiles`"),
        ({"seed": 2**64 - 1}, {"seed": 2**64 - 2}, "`seed`"),
        (given(0.1), given(np.nextafter(0.1, 1)), "a parameter"),
        (given([1, 2]), given([2, 1]), "a parameter"),
        (given(pd.Series([1, 2], LABELS)), given(pd.Series([1, 2], LABELS[::-1])), "a parameter"),
        (
            given(xr.DataArray([1, 2], {"age": LABELS})),
            given(xr.DataArray([1, 3], {"age": LABELS})),
            "a parameter",
        ),
    ],
)
def test_another_job(one, other, difference):
    assert identity(**one).difference(identity(**other)) == difference
    assert identity(**other).difference(identity(**one)) == difference


def test_a_closure_counts_with_the_numbers_that_it_holds():
    def job(scale):
        text = "agent X = (die, X).nil; init X[5]"
        return identity(text, None, "moments", closure=lambda *moments: scale)

    assert job(1).difference(job(1)) is None
    assert job(1).difference(job(2)) == "`closure`"


CLOSURE = """
SCALE, WEIGHTS, unread = 1, {"a": 2}, 0
def power(n):
    return 3 * power(n - 1) if n else WEIGHTS["a"]
def closure(*moments, shift=4):
    return sum(SCALE * power(k) for k in moments) + shift
"""


@pytest.mark.parametrize(
    ("number", "difference"), [("0", None), *((number, "`closure`") for number in ("1,", "2", "3", "4"))]
)
def test_a_closure_counts_with_what_it_reads_and_calls(number, difference):
    def job(script):
        names = {"__name__": "script"}
        exec(script, names)
        return identity("agent X = (die, X).nil; init X[5]", None, "moments", closure=names["closure"])

    assert job(CLOSURE).difference(job(CLOSURE.replace(number, f"9{number}"))) == difference


def test_a_column_that_is_read_as_text_counts_as_it_is_spelt():
    def job(*codes):
        towns = nx.path_graph(2)
        nx.set_node_attributes(towns, dict(enumerate(codes)), "code")
        return identity('agent X; init X[5] where place.code == "01"', towns)

    assert job("01", "1").difference(job("01", "1")) is None
    assert job("01", "1").difference(job("1", "01")) == "the space"


def test_a_file_that_another_job_read_does_not_count(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "k.csv").write_text("time,k\n0,1\n")
    text, options = "param k = 1; agent X = (die, k).nil", {"method": "ode", "checkpoint": "saved"}
    used = slang.parse(text)
    used.run("ode", params={"k": 'series("k.csv")'})
    used.sweep({"k": [1, 2]}, **options)
    assert slang.parse(text).sweep({"k": [1, 2]}, **options).stats["points"] == 2


@pytest.mark.parametrize("name", ["towns", "grid"])
def test_a_checkpoint_of_format_2_is_still_recognised(name, tmp_path):
    path = tmp_path / name
    path.write_bytes((FOLDER / "format_2" / f"{name}.checkpoint").read_bytes())
    assert run(name, checkpoint=path).stats["runs"] == JOBS[name][1]["runs"]
