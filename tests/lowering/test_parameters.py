import pickle

import numpy as np
import pandas as pd
import pytest

import slang

AGES = """
set age = {child, adult}
param size(a: age) = [20, 80], C(a: age, b: age) = [[1, 2], [3, 4]]
agent S(a: age), I(a: age)
init S(a: age)[size(a)]
observe contacts(a: age) = sum(b in age: C(a, b) * S(b))
"""


def last(text, column, **options):
    return slang.parse(text).run("ode", **{"until": 10} | options)[column][-1].tolist()


def test_a_parameter_follows_the_one_that_is_replaced():
    model = "param h = 0.1, period = 1 / h; agent X; init X[period]"
    assert [last(model, "X", params={"h": h}) for h in (0.5, "1 / 4", np.float32(1))] == [2, 4, 1]


def test_lists_go_by_row_and_results_by_set():
    assert last(AGES, "contacts", by="age") == [180, 380]
    assert last(AGES, "contacts") == 560


@pytest.mark.parametrize(
    "params",
    [
        {"size": [5, 80]},
        {"size(child)": 5},
        {"size": pd.Series({"adult": 80, "child": 5})},
        {"size": "if a == child then 5 else 80"},
    ],
)
def test_parameters_with_indices_can_be_replaced(params):
    assert last(AGES, "S", by="age", params=params) == [5, 80]


def test_an_array_gives_a_value_per_location_and_a_frame_a_series():
    model = "space grid(2, 2); param k = 1; agent X; rule arrive: nil -> X rate k"
    by_cell = last(model, "X", by="location", params={"k": np.array([[1, 2], [3, 4]])})
    assert by_cell == pytest.approx([10, 20, 30, 40])
    assert last(model, "X", params={"k": pd.DataFrame({"time": [0, 4], "k": [1, 3]})}) == pytest.approx(22)


@pytest.mark.parametrize(
    "params", [{"sise": 1}, {"S": 1}, {"size(baby)": 1}, {"size": np.nan}, {"size": "1 +"}, {"size": "S"}]
)
def test_a_bad_replacement_is_a_usage_error(params):
    with pytest.raises(slang.UsageError):
        last(AGES, "S", params=params)


def test_a_later_init_replaces_only_what_it_names():
    assert last(AGES + "init S(child)[1]", "S", by="age") == [1, 80]


def test_a_transfer_keeps_indices_and_draws_evenly():
    assert last(AGES + "init S -> I with count 10", "I", by="age") == pytest.approx([2, 8])
    assert last(AGES + "init S -> I with count 1000", "I", by="age") == pytest.approx([20, 80])


def test_an_event_reads_everything_before_it_writes():
    model = """
        param a = 1, b = 2; agent X, Y; init X[5]
        at 1: a = b, b = a, X = Y, Y = X
        observe v = 10 * a + b + 100 * Y
    """
    assert last(model, "v") == 521


def test_a_parameter_follows_an_assigned_one_until_it_is_assigned_itself():
    model = "param a = 1, b = 2 * a; agent X; at 1: a = 3; at 2: b = 5; at 3: a = 4; observe v = b"
    assert slang.parse(model).run("ode", until=3, every=1)["v"].tolist() == [2, 6, 5, 5]


def test_an_assignment_with_where_holds_per_location():
    model = "space line(2); param a = 1, b = 2 * a; agent X; at 1 where index == 1: a = 3; observe v = b"
    assert last(model, "v", by="location") == [2, 6]


def test_a_pickled_model_needs_no_files(tmp_path):
    (tmp_path / "sizes.csv").write_text("age,size\nchild,2\nadult,8\n")
    (tmp_path / "m.sir").write_text(AGES.replace("[20, 80]", 'k * table("sizes.csv")') + "param k = 1")
    copy = pickle.loads(pickle.dumps(slang.load(tmp_path / "m.sir")))
    (tmp_path / "sizes.csv").unlink()
    assert copy.run("ode", params={"k": 2})["S"][0] == 20
