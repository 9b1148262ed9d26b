"""A calendar, against Python's own dates."""

from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import slang

START = date(2019, 12, 25)
ENGINES = {"ode": {}, "ssa": {"seed": 1}, "tau": {"seed": 1}, "binomial": {"seed": 1, "step": 1 / 7}}
FIELDS = "agent A\ninit A[1]\nobserve weekday = weekday, m = month, d = dayofyear, y = year\n"


def dated(text, unit="days"):
    return slang.parse(f"calendar from {START} in {unit}\n{text}")


@pytest.mark.parametrize(
    ("unit", "time"), [("days", 89), ("weeks", 89 / 7), ("years", 1 + 82 / 366 - 358 / 365)]
)
def test_a_date_is_its_time(unit, time):
    model = dated("param when0 = 2020-03-23\nagent A\ninit A[1]\nobserve seen = when0", unit)
    for until in "2020-03-23", date(2020, 3, 23), pd.Timestamp("2020-03-23", tz="Asia/Tokyo"):
        result = model.run("ode", until=until)
        assert [result.times[-1], result["seen"][0]] == pytest.approx([time, time])
    for value in "2020-3-23", "2020-03-23 + 0", 20200323, np.datetime64("2020-03-23"), datetime(2020, 3, 23):
        assert model.run("ode", params={"when0": value})["seen"][0] == pytest.approx(time)


@pytest.mark.parametrize("unit", ["days", "weeks", "years"])
@pytest.mark.parametrize("method", ["ode", "ssa"])
def test_the_fields_of_each_day(unit, method):
    ahead = [*range(440), *range(29_270, 29_300), *range(146_090, 146_170)]  # 2100, and the next 400 years
    days = [START + timedelta(k) for k in ahead]
    model = dated(FIELDS + "let term = dayofyear > 59 and weekday < 6\nobserve open = term", unit)
    result = model.run(method, times=days, **ENGINES[method])
    assert result["weekday"].tolist() == [day.isoweekday() for day in days]
    assert result["m"].tolist() == [day.month for day in days]
    assert result["y"].tolist() == [day.year for day in days]
    assert result["d"].tolist() == [day.timetuple().tm_yday for day in days]
    assert result["open"].tolist() == [day.timetuple().tm_yday > 59 and day.weekday() < 5 for day in days]


@pytest.mark.parametrize("method", [*ENGINES, "master", "moments"])
@pytest.mark.parametrize(("unit", "days"), [("days", 1), ("weeks", 7)])
def test_a_rate_that_follows_the_school_calendar(method, unit, days):
    each_day = 1e6 if method in ("tau", "binomial") else 0.2 if method == "master" else 50
    text = "param school = weekday <= 5 and month != 1\nagent A\n"
    text += f"rule r: nil -> A rate {each_day * days} * school"
    expected = each_day * sum(
        day.weekday() < 5 and day.month != 1 for day in (START + timedelta(k) for k in range(70))
    )
    result = dated(text, unit).run(method, until="2020-03-04", **ENGINES.get(method, {}))
    assert result["A"][-1] == pytest.approx(expected, abs=4 * expected**0.5 if ENGINES.get(method) else 1e-3)


@pytest.mark.parametrize("unit", ["days", "weeks", "years"])
def test_an_event_on_a_date_shows_on_that_date(unit):
    days = pd.date_range("2020-01-01", periods=40)
    text = f"agent A\ninit A[1]\nat {', '.join(days.strftime('%Y-%m-%d'))}: A = dayofyear"
    assert dated(text, unit).run("ode", times=days)["A"].tolist() == list(range(1, 41))


@pytest.mark.parametrize("first", [2020, 2021])
@pytest.mark.parametrize("day", ["02-01", "09-01"])
def test_a_yearly_event_reaches_its_last_date(first, day):
    text = f"agent A\ninit A[1]\nat {first}-{day} every 1 until {first + 3}-{day}: A = A + 1"
    assert dated(text, "years").run("ode", until=9)["A"][-1] == 5


@pytest.mark.parametrize("method", ["pde", "master", "moments"])
def test_other_methods_follow_the_weekdays(method):
    text = "space line(4)\nagent A = (die, 0.1 * (weekday <= 5)).nil + (move, 0.1).A@nb\ninit A[3]\n"
    result = dated(text + "observe seen = A * weekday").run(method, until=7)
    assert [result["A"][-1], result["seen"][-1] / 3] == pytest.approx([3 * np.exp(-0.5)] * 2, rel=1e-3)


def test_a_dated_run_has_an_output_each_day():
    assert dated("agent A\ninit A[1]").run("ode", until="2020-06-30").times.tolist() == list(range(189))


@pytest.mark.parametrize(
    ("calendar", "line", "is_warned"),
    [
        ("", "at 2020-03-23: A = 0", True),
        ("", "param late = t > 2020-03-23", True),
        ("", "at 23/03/2020: A = 0", True),
        ("", "param births = 2000/12/30, left = 1000-10-10, two = 2020 - 03 - 23", False),
        ("", "when t >= 2020-3-23: A = 0", True),
        ("", "param left = 2000-10-5", False),
        ("calendar from 2020-03-01", "at 2020-04: A = 0", True),
        ("calendar from 2020-03-01", "at 23/03/20: A = 0", True),
        ("calendar from 2020-03-01", "at 2020−03−23: A = 0", True),
        ("calendar from 2020-03-01", "param lock = 20200323\nat lock: A = 0", True),
        ("calendar from 1944-01-01 in years", "at 1968: A = 0", True),
        ("", "at 20200323: A = 0", False),
        ("calendar from 2020-03-01", "at 20200323: A = 0", True),
        ("calendar from 2020-03-01", "at 2020-03-23 every 1 until 2020-04-01: A = 0", False),
        ("calendar from 2020-03-01", "param late = t > 3/23/2020", True),
    ],
)
def test_a_date_that_is_arithmetic_gets_a_warning(calendar, line, is_warned):
    warnings = slang.parse(f"{calendar}\nagent A\ninit A[1]\n{line}").warnings
    assert [each.code for each in warnings] == ["W0203"] * is_warned


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("observe w = weekday", {}, "needs a `calendar`"),
        ("", {"until": "2020-03-23"}, "no `calendar`"),
        ("calendar from 2020-03-01\nparam p = 2020-03-09", {"params": {"p": 43913}}, "spreadsheet"),
        ("param p = 1", {"params": {"p": START}}, "no `calendar`"),
        ("calendar from 2020-03-01\nobserve date = 1", {}, "can't be called `date`"),
        ("calendar from 2020-03-01 in months", {}, "`days`, `weeks` or `years`"),
        ("calendar from 2020-03-01\ncalendar from 2020-03-01", {}, "second `calendar`"),
        ("calendar from 01/03/2020", {}, "calendar from 2020-03-01"),
        ("calendar from 2021-02-29", {}, "no date"),
        ("calendar from 2020-03-01\nat 2020-02-01: A = 0", {}, "which is 2020-03-01"),
        ("calendar from 2020-03-01", {"until": "2020-02-30"}, "a date such as"),
        ("calendar from 2020-03-01", {"until": 20200323}, "beyond the year 9999"),
    ],
)
def test_refusals(text, options, words):
    with pytest.raises(slang.SlangError, match=words):
        slang.parse(f"agent A\ninit A[1]\n{text}").run("ode", **options)
