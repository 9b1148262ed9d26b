from datetime import date

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.dates import date2num

import slang
from slang.diagnostics import UsageError
from tests.results.examples import assert_same

DECAY = "space line(2)\nparam k = 1\nagent X = (die, k).nil\ninit X[3]\n"


def decay(calendar="2020-02-28"):
    return slang.parse(f"calendar from {calendar}\n{DECAY}")


@pytest.mark.parametrize(
    ("calendar", "moments"),
    [
        ("2020-02-28", ["2020-02-28", "2020-02-28T12:00", "2020-03-01"]),
        ("2020-02-28 in weeks", ["2020-02-28", "2020-03-02T12:00", "2020-03-13"]),
        ("2020-01-01 in years", ["2020-01-01", "2020-07-02", "2022-01-01"]),
    ],
)
def test_each_form_of_a_result_has_its_dates(tmp_path, calendar, moments):
    result = decay(calendar).run("ode", times=[0, 0.5, 2], by="location")
    days = [moment[:10] for moment in moments]
    result.save(tmp_path / "out.csv")
    rows = pd.read_csv(tmp_path / "out.csv")
    assert list(rows) == list(result.to_pandas()) == ["time", "date", "location", "X"]
    assert rows.date[::2].tolist() == result.to_pandas().date[::2].astype(str).tolist() == days
    assert result["date"].astype(str).tolist() == days and days[1] in repr(result)
    assert result.to_xarray().date.dt.strftime("%F").values.tolist() == days
    result.save(tmp_path / "out.nc")
    assert_same(slang.read(tmp_path / "out.nc"), result)
    with xr.open_dataset(tmp_path / "out.nc") as data:
        np.testing.assert_array_equal(data.time, np.array(moments, dtype="datetime64[ns]"))
        assert data.X.model_time.values.tolist() == [0, 0.5, 2]


@pytest.mark.filterwarnings("ignore:Unable to decode time axis")
def test_xarray_opens_dates_of_long_ago(tmp_path):
    decay("1666-06-18").run("ode", times=[0, 15]).save(tmp_path / "out.nc")
    with xr.open_dataset(tmp_path / "out.nc") as data:
        assert str(data.time.values[1]).startswith("1666-07-03")


def test_sweeps_and_further_tables_are_dated():
    result = decay().sweep({"k": [1, 2]}, "master", times=[0, 1])
    assert list(result.to_pandas()) == ["k", "time", "date", "X"]
    assert list(result.tables["distribution"].to_pandas()) == ["k", "time", "date", "count", "X"]


def test_without_a_calendar_there_are_no_dates():
    result = slang.parse(DECAY).run("ode", times=[0, 1])
    assert "date" not in result and list(result.to_pandas()) == ["time", "X"]
    with pytest.raises(UsageError, match="calendar"):
        result.plot(times="2020-02-28")


def test_pictures_show_dates_and_take_them():
    result = decay().run("ode", until=60, by="location")
    [axes] = result.plot(kind="series").axes
    assert axes.lines[0].get_xdata()[2] == date2num(date(2020, 3, 1))
    assert axes.get_xlabel() == "date" and "Apr" in [text.get_text() for text in axes.get_xticklabels()]
    panels = result.plot(times=["2020-03-01", date(2020, 3, 3), 5]).axes
    assert [axes.get_title("left") for axes in panels] == ["2020-03-01", "2020-03-03", "2020-03-04"]
    with pytest.raises(UsageError, match="from 2020-02-28 to 2020-04-28"):
        result.plot(times="2021-01-01")
    assert decay().compare("ode", against="master", until=3).plot().axes[0].get_xlabel() == "date"
