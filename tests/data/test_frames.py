import numpy as np
import pandas as pd
import pytest
import xarray as xr

import slang
from slang.data.entries import Wanted
from slang.data.frames import read_given
from slang.data.labels import Axis

AGES = ("child", "adult")
WIDE = pd.DataFrame({"adult": [4, 2], "child": [3, 1]}, index=["adult", "child"])
LONG = WIDE.stack().rename("n").reset_index()


def indexed_array(value, axes, name):
    return read_given(value, Wanted(name, [Axis(labels) for labels in axes]), None)[1]


@pytest.mark.parametrize(
    "value",
    [
        [1, 2],
        np.array([[1], [2]]),
        {"adult": 2, "child": 1},
        pd.Series([1, 2]),
        pd.Series({"adult": 2, "child": 1}),
        pd.DataFrame({"n": [2, 1], "age": ["adult", "child"]}),
        pd.DataFrame({"area": [9, 9], "size": [2, 1], "age": ["adult", "child"]}),
        pd.DataFrame({"area": [9, 9], "size": [2, 1]}, index=["adult", "child"]),
        xr.DataArray([2, 1], {"age": ["adult", "child"]}),
    ],
)
def test_one_index(value):
    assert indexed_array(value, [AGES], "size").tolist() == [1, 2]


@pytest.mark.parametrize(
    "value",
    [
        [[1, 2], [3, 4]],
        pd.DataFrame([[1, 2], [3, 4]]),
        WIDE,
        WIDE.reset_index(),
        WIDE.stack(),
        LONG,
        WIDE.T.to_dict(),
        WIDE.stack().to_dict(),
        {"adult": [3, 4], "child": [1, 2]},
        xr.DataArray(WIDE),
    ],
)
def test_two_indices(value):
    assert indexed_array(value, [AGES, AGES], "C").tolist() == [[1, 2], [3, 4]]


def test_numbers_as_labels_are_matched_and_row_numbers_are_not():
    assert indexed_array(pd.Series({2: 20, 1: 10}), [("1", "2")], "k").tolist() == [10, 20]
    assert indexed_array(pd.Series([10, 20]), [("1", "2")], "k").tolist() == [10, 20]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ([1, 2, 3], r"shape is \(3,\)"),
        ([1, "x"], "real number"),
        ([1j, 2], "real number"),
        ([1, None], "`adult` is missing"),
        ({"child": 1}, "no value for `adult`"),
        ({"child": 1, "adults": 2}, "did you mean `adult`"),
        (pd.Series([1, 2, 3], index=["child", "adult", "child"]), "repeated"),
        (WIDE, "several columns"),
    ],
)
def test_what_does_not_fit_is_refused(value, message):
    with pytest.raises(slang.SlangError, match=message):
        indexed_array(value, [AGES], "size")
