import numpy as np
import pandas as pd
import pytest

import slang
from slang.results.geometry import Lattice, geometry_of
from slang.results.join import join, under
from slang.results.result import Result
from tests.results.examples import everything


def test_the_data_frame_is_the_csv(tmp_path):
    result = everything()
    result.save(tmp_path / "out.csv")
    read = pd.read_csv(tmp_path / "out.csv", dtype={"location": str})
    pd.testing.assert_frame_equal(result.to_pandas(), read)


def test_the_dataset_is_labelled():
    data = everything().to_xarray()
    assert data["β"].dims == ("time", "location")
    assert data["β"].sel(time=0, location="Besançon") == 0.1


def test_a_spread_is_a_column():
    assert everything().sd("β")[0, 0] == 16e9


@pytest.mark.parametrize(
    ("name", "hint"),
    [("table", "did you mean `tables`"), ("Z", "its columns are β, β.sd"), ("tables.sd", "two or more runs")],
)
def test_an_unknown_column_gets_a_hint(name, hint):
    assert name not in everything()
    with pytest.raises(slang.SlangError, match=hint) as raised:
        everything()[name]
    assert isinstance(raised.value, KeyError)


def test_a_time_course_shows_its_origin_and_evenly_spaced_rows():
    result = Result({"time": np.arange(101.0)}, {"S": np.arange(101) / 3}, provenance=everything().provenance)
    title, header, *rows, extent = repr(result).splitlines()
    assert title.startswith("Result: decay.sir, ssa")
    assert [row.split()[0] for row in rows] == [str(time) for time in range(0, 101, 10)]
    assert (header.split(), rows[-1].split()) == (["time", "S"], ["100", "33.3333"])
    assert "one row in 10 shown" in extent


def test_a_sweep_shows_each_point_at_the_last_time():
    keys = {"c": np.array([1, 2]), "time": np.arange(5.0), "age": np.array(["a", "b"])}
    rows = repr(Result(keys, {"S": np.arange(20).reshape(2, 5, 2)})).splitlines()[2:-1]
    assert [" ".join(row.split()) for row in rows] == ["1 4 a 8", "1 4 b 9", "2 4 a 18", "2 4 b 19"]


def test_another_result_shows_its_ends():
    rows = repr(Result({"count": np.arange(101)}, {"S": np.ones(101)})).splitlines()[2:-1]
    assert " ".join(row.split()[0] for row in rows) == "0 1 2 3 4 ... 96 97 98 99 100"


def test_a_name_is_no_markup_in_a_notebook():
    html = Result({"location": np.array(["<b>Bold</b>"])}, {"S": np.ones(1)})._repr_html_()
    assert "<td>&lt;b&gt;Bold&lt;/b&gt;</td>" in html


def test_joining_fills_the_gaps_with_nan():
    short = Result({"count": np.array([0, 1])}, {"X": np.array([1.0, 2.0])})
    long = Result({"count": np.array([1, 2])}, {"X": np.array([3.0, 4.0])})
    joined = join([under("k", 0, short), under("k", 2, long)], np.arange(3))
    assert joined["count"].tolist() == [0, 1, 2]
    np.testing.assert_array_equal(joined["X"], [[1, 2, np.nan], [np.nan] * 3, [np.nan, 3, 4]])


def test_a_geometry_has_each_link_once_and_none_of_a_complete_graph():
    def geometry(space):
        return geometry_of(slang.parse(f"space {space}; agent X").network.space)

    assert geometry("grid(2, 3, neighbours = full)") == Lattice(2, 3)
    assert len(geometry("random_regular(10, 3)").links) == 15
    assert len(geometry("complete(100_000)").links) == 0
