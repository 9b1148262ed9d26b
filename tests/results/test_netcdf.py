import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import slang
from slang.diagnostics import DataError
from slang.results.geometry import Lattice, Nodes, Raster
from slang.results.result import Result
from tests.results.examples import TEXT, assert_same, dated, everything


@pytest.fixture
def saved(tmp_path):
    everything().save(tmp_path / "out.nc")
    return tmp_path / "out.nc"


def again(result, folder):
    result.save(folder / "again.nc")
    return slang.read(folder / "again.nc")


def test_a_saved_result_is_the_same_again(saved):
    assert_same(slang.read(saved), everything())


def test_a_file_of_format_1_is_still_read():
    assert_same(slang.read(Path(__file__).with_name("format_1.nc")), everything(None, None))


def test_a_file_of_format_2_is_still_read():
    assert_same(slang.read(Path(__file__).with_name("format_2.nc")), everything())


def test_a_file_of_format_3_is_still_read():
    assert_same(slang.read(Path(__file__).with_name("format_3.nc")), dated())


def test_a_result_of_unknown_version_stays_so(tmp_path):
    assert_same(again(everything(None, None), tmp_path), everything(None, None))


@pytest.mark.parametrize(
    "geometry",
    [
        None,
        Lattice(1, 2),
        Nodes(None, np.empty((0, 2), dtype=np.int32)),
        Nodes(np.eye(2), np.array([[0, 1]]), np.array([2.5]), True, np.array(["Ås", "B"])),
        Raster(2, 3, np.array([1, 5]), 1.5),
        dated().geometry,
    ],
)
def test_each_geometry_is_kept(tmp_path, geometry):
    result = replace(everything(), geometry=geometry)
    assert_same(again(result, tmp_path), result)


@pytest.mark.parametrize("seed", [None, 0, 2**63 - 1, 2**63, 10**30])
def test_each_seed_is_kept(tmp_path, seed):
    result = everything()
    result = replace(result, provenance=replace(result.provenance, seed=seed, model_text=""))
    assert again(result, tmp_path).provenance == result.provenance


def test_a_long_model_is_kept(tmp_path):
    result = everything()
    result = replace(result, provenance=replace(result.provenance, model_text=TEXT * 10_000))
    assert again(result, tmp_path).provenance == result.provenance


def test_an_array_of_several_slabs_is_kept(tmp_path):
    values = np.arange(3 * 400_001, dtype=float).reshape(3, -1) % 1001
    result = Result({"run": np.arange(3), "time": np.arange(400_001)}, {"X": values})
    assert_same(again(result, tmp_path), result)


def test_xarray_opens_it_with_the_model_inside(saved):
    with xr.open_dataset(saved) as data:
        assert data["β.sd"].sel(time=0, location="01000") == 16e9
        assert (data.attrs["model_text"], data.attrs["slang_format_version"]) == (TEXT, 3)
        assert (data.attrs["slang_version"], data.attrs["slang_code_hash"]) == ("0.1.0", "0123456789abcdef")
        assert int(data.attrs["seed"]) == 2**64 - 1
        assert json.loads(data.attrs["parameters"]) == {"k": 1}


def test_a_newer_format_is_refused(saved):
    with h5py.File(saved, "r+") as file:
        file.attrs["slang_format_version"] = 4
    with pytest.raises(DataError, match=r"E1105.*version 4"):
        slang.read(saved)


def test_other_files_are_refused(tmp_path):
    xr.Dataset({"a": ("x", [1])}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    everything().save(tmp_path / "out.csv")
    for name, words in (("other.nc", "not a result"), ("out.csv", "not a result"), ("none.nc", "no such")):
        with pytest.raises(DataError, match=f"E1104.*{words}"):
            slang.read(tmp_path / name)


def test_a_file_cut_short_is_refused(saved):
    whole = saved.read_bytes()
    for length in (9, 100, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(DataError, match="damaged"):
            slang.read(saved)


def test_a_damaged_number_is_noticed(saved):
    with h5py.File(saved) as file:
        chunk = file["β"].id.get_chunk_info(0)
    damaged = bytearray(saved.read_bytes())
    damaged[chunk.byte_offset + chunk.size // 2] ^= 1
    saved.write_bytes(damaged)
    with pytest.raises(DataError, match="damaged"):
        slang.read(saved)
