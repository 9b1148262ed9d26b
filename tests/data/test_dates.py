from datetime import date, datetime, timedelta

import pytest

from slang.data.calendar import Calendar
from slang.data.dates import date_readings
from slang.data.entries import Wanted
from slang.data.series import Timing, read_series
from slang.data.table import Table
from slang.diagnostics import DataError

START = date(2020, 3, 2)
CALENDAR = Calendar(START)
MONDAYS = [START + timedelta(days) for days in (0, 21, 91, 301)]


def read(text, calendar=CALENDAR, remarks=None):
    wanted = Wanted("cases", remark=([] if remarks is None else remarks).append)
    times, values = read_series(Table.parse("f.csv", text, 2), wanted, Timing(calendar))
    return dict(zip(times.tolist(), values.tolist(), strict=True))


@pytest.mark.parametrize("header", ["Date;cases\n", "when;n\n", "time;n\n", ""])
@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y-%m-%d",
            "%Y/%m/%d",
            "%Y.%m.%d",
            "%Y%m%d",
            "%Y年%m月%d日",
            "%Y-%b-%d",
            "%G-W%V",
            "%GW%V",
            "%G-W%V-%u",
        ),
        *("%d.%m.%Y", "%d. %m. %Y", "%d/%m/%Y", "%d-%m-%Y", "%m/%d/%Y", "%m/%d/%y", "%d/%m/%y", "%d.%m.%y"),
        *("%d %b %Y", "%d-%b-%y", "%d%b%Y", "%B %d, %Y", "%b. %d %Y", "%A, %d %B %Y", "%a %dth of %B %Y"),
        *("%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%d %H:%M:%S+01:00", "%m/%d/%Y %I:%M:%S %p"),
        *("%Y%m%dT%H%M%S", "%a, %d %b %Y %H:%M:%S GMT"),
    ],
)
def test_each_spelling_gives_the_same_times(spelling, header):
    rows = "".join(f"{day.strftime(spelling)};{k + 5}\n" for k, day in enumerate(MONDAYS))
    assert read(header + rows) == read((header + rows).upper()) == {0: 5, 21: 6, 91: 7, 301: 8}


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("23. März 2020", (2020, 3, 23)),
        ("1er févr. 2020", (2020, 2, 1)),
        ("23 de diciembre de 2020", (2020, 12, 23)),
        ("Sept 3rd, 2020", (2020, 9, 3)),
        ("2020-03", (2020, 3, 1)),
        ("03/2020", (2020, 3, 1)),
        ("March 2020", (2020, 3, 1)),
        ("2020-Q3", (2020, 7, 1)),
        ("2020-W01", (2019, 12, 30)),
        ("1666-06-18", (1666, 6, 18)),
        ("23 Mar 98", (1998, 3, 23)),
        ("2020-03-23 6:30 pm", (2020, 3, 23, 18, 30)),
        ("2020-03-23 24:00", (2020, 3, 24)),
    ],
)
def test_a_cell_with_one_reading(cell, expected):
    assert set(date_readings(cell, 2020).values()) == {datetime(*expected)}


@pytest.mark.parametrize(
    "cell",
    [
        "2021-02-29",
        "2021-W53",
        "Mar-20",
        "23/03",
        "10-14",
        "1-2-3",
        "3 jui 2020",
        "2020-03-23 25:00",
        "9999-12-31 24:00",
    ],
)
def test_what_is_no_date(cell):
    assert date_readings(cell, 2020) == {}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,cases\n2020,1\n2021,2\n2021.5,3", {-61: 1, 305: 2, 305 + 182.5: 3}),
        ("Year,Month,cases\n2020,3,1\n2020,4,2", {-1: 1, 30: 2}),
        ("month,year,n\nMarch,2020,1\nApr,2020,2", {-1: 1, 30: 2}),
        ("year,month,day,n\n2020,3,2,1\n2020,3,4,2", {0: 1, 2: 2}),
        ("year,week,n\n2020,10,1\n2021,1,2", {0: 1, 308: 2}),
        ("year_week,n\n2020-10,1\n2020-11,2", {0: 1, 7: 2}),
        ("week,n\n202010,1\n202101,2", {0: 1, 308: 2}),
        ("2 Mar 2020,1\n23 Mar 2020,2", {0: 1, 21: 2}),
        ("Cases by day\nDate of report,n\n2 Mar 2020,1\n23 Mar 2020,2", {0: 1, 21: 2}),
        ("date,time,n\n2020-03-02,0:00,1\n2020-03-02,6:00 pm,2", {0: 1, 0.75: 2}),
        ("date,hours\n2020-03-02,7\n2020-03-03,5", {0: 7, 1: 5}),
        ("year,quarter,n\n2020,Q1,1\n2020,Q2,2", {-61: 1, 30: 2}),
        ("year,day,n\n2020,62,1\n2020,63,2", {0: 1, 1: 2}),
        ("day,date,n\n1,2020-03-02,1\n2,2020-03-03,2", {0: 1, 1: 2}),
        ("year,week,date,n\n2020,1,20200302,1\n2020,2,20200309,2", {0: 1, 7: 2}),
        ("time,date,n\n0,2020-03-02,1\n0.5,2020-03-02,2\n1,2020-03-03,3", {0: 1, 0.5: 2, 1: 3}),
        ("time,n,updated\n0,1,2021-01-01\n4,2,2021-01-01", {0: 1, 4: 2}),
        ("time,n\n0,1\n4,2", {0: 1, 4: 2}),
        ("date,n\n2020-03-02 00:00,1\n2020-03-02 06:00,2", {0: 1, 0.25: 2}),
        ("date,n\n43892,1\n43893.5,2", {0: 1, 1.5: 2}),
        ("date,n\n1/1/2020,1\n1/1/2021,2", {-61: 1, 305: 2}),
        ("what,2020-03-02,2020-03-09\nall,1,2", {0: 1, 7: 2}),
        ("date,hour,n\n2020-03-02,0,1\n2020-03-03,12,2", {0: 1, 1.5: 2}),
        ("date,hour,minute,n\n2020-03-01,24,0,1\n2020-03-02,1,30,2", {0: 1, 1 / 16: 2}),
        ("date,hour,n\n2020-03-01 18:00,18,1\n2020-03-02 06:00,6,2", {-0.25: 1, 0.25: 2}),
        ("year,month,day,hour,n\n2020,3,2,0,1\n2020,3,2,6,2", {0: 1, 0.25: 2}),
        ("day,Hour (UTC),n\n0,0,1\n1,12,2", {0: 1, 1.5: 2}),
        ("weekday,n\n1,1\n6,2", {0: 1, 5: 2}),
        ("dayofyear,n\n1,1\n100,2", {-61: 1, 38: 2}),
        # The CDC's week 10 of 2020 ended on Saturday 7 March, and its week 53 on 2 January 2021.
        ("year,epiweek,n\n2020,10,1\n2020,53,2", {-1: 1, 300: 2}),
        ("MMWR Year,MMWR Week,n\n2020,10,1\n2021,1,2", {-1: 1, 307: 2}),
        ("epiweek,n\n202010,1\n202053,2", {-1: 1, 300: 2}),
        *(
            (f"{heading},n\n2020-01,1\n2020-10,2", {-63: 1, 0: 2})
            for heading in ("report_week", "week_number", "Meldewoche", "yrwk")
        ),
    ],
)
def test_the_columns_that_tell_the_time(text, expected):
    assert read(text) == expected


def test_years_in_a_calendar_of_years():
    assert read("year,n\n1900,1\n1902,2", Calendar(date(1900, 1, 1), "years")) == {0: 1, 2: 2}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date,n\n1.1.2020,1\n1.2.2020,2", "E0455.*1 February 2020 or 2 January 2020.*f.csv:3:1"),
        ("date,n\n13/1/2020,1\n1/14/2020,2", "E0455.*month first.*13/1/2020.*f.csv:3:1"),
        ("date,n\n20/03/01,1\n20/03/23,2", "E0455"),
        ("date,n\n2020-01-01,1\n2020-02-30,2", "E0454.*f.csv:3:1"),
        ("date,n\n2020-01-01,1\n,2", "E0454.*empty.*f.csv:3:1"),
        ("date,cases,deaths\nMar 2,0,0\nMar 3,5,1", "E0454.*with its year"),
        ("year,n\n0,1\n1,2", "E0454.*call the column `time`"),
        ("year,week,n\n2019,53,1", "E0454.*f.csv:2:1"),
        ("date,n\n2020-01-01,1\n1 Jan 2020,2", "E0410.*f.csv:3:1.*line 2"),
        ("MMWR year,MMWR week,n\n2015,53,1", "E0454.*MMWR"),
        ("weekday,n\n0,1", "E0454.*Monday is 1"),
        ("what,X2019,X2020\na,0,1\nb,2,3", "E0454.*`X2019`"),
        ("doy,n\n0,1", "E0454.*day 1"),
        ("date,hour,n\n2020-03-02,0,1\n2020-03-03,24,2", "E0454.*f.csv:3:12"),
        ("cases,deaths\n0,0\n10,1", "E0457"),
        ("date,n\n2020-03-03,1", "E0414.*2020-03-02"),
    ],
)
def test_a_fault_in_dates_is_named(text, message):
    with pytest.raises(DataError, match=f"(?s){message}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "date,cases,deaths\n2021-03-01,0,0\n2021-03-02,10,1",
        "cases,deaths,reported\n0,0,1 Mar 2021\n10,1,2 Mar 2021",
        "week,cases,deaths\n2021-W01,0,0\n2021-W02,10,1",
        "date,cases,deaths\n20210301,0,0\n20210302,10,1",
        "as of,cases,deaths\n20210301,0,0\n20210302,10,1",
        "year,cases,deaths\n2020,0,0\n2021,10,1",
        "onset,cases,deaths\n1 Mar,0,0\n2 Mar,10,1",
        "onset,cases,deaths\n3/1,0,0\n3/2,10,1",
        ",cases,deaths\n20210301,0,0\n20210302,10,1",
        "Jahr,cases,deaths\n2020,0,0\n2021,10,1",
        "when,town,cases\n2021-03-01,a,0\n2021-03-01,b,1",
        "date,deaths,cases\n2021-03-01,0,0\n2021-03-02,3,10",
        "date,day_cases,cases\n2021-03-01,4,4\n2021-03-02,3,7",
        "2021-03-01,0\n2021-03-02,10",
        "what,2020-03-02,2020-03-09\nall,1,2",
    ],
)
def test_dates_need_a_calendar(text):
    with pytest.raises(DataError, match="calendar"):
        read(text, None)


@pytest.mark.parametrize("heading", ["day", "step", "elapsed days", "outbreak_day", "dpi"])
def test_plain_times_beside_dates_need_none(heading):
    assert read(f"date,{heading},n\n2021-03-01,0,5\n2021-03-02,1,6", None) == {0: 5, 1: 6}


def test_without_dates_the_first_column_that_rises_has_the_times():
    assert read("s,x\n0,0\n2,5", None) == read("s,gaps,cases\n0,1,0\n2,NA,5", None) == {0: 0, 2: 5}


@pytest.mark.parametrize("calendar", [None, CALENDAR])
@pytest.mark.parametrize("values", ["cases,deaths", "tests,cases"])
@pytest.mark.parametrize(
    "spelling",
    ["2021-1{}", "2019/2{}", "W0{} 2021", "2021EW0{}", "1-{} Mar 2021", "X2021.03.0{}", "0{}:00", "Week {}"],
)
def test_values_do_not_stand_in_for_times_that_cannot_be_read(spelling, values, calendar):
    with pytest.raises(DataError, match=r"(?s)E0454.*f.csv:2:1"):
        read(f"period,{values}\n{spelling.format(3)},0,0\n{spelling.format(4)},10,1", calendar)


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("dpi,cases,sampled\n0,1,2020-03-01\n2,5,2020-03-03", []),
        ("phase,x,cases\nbefore,0,1\nafter,2,5", []),
        ("x,cases,last_update\n0,1,2020-03-01\n2,5,2020-03-09", ["W0434"]),
        ("date,day_cases,cases\n2020-03-01,0,1\n2020-03-02,2,5", ["W0434"]),
        ("onset,tests,cases\n43891,0,1\n43899,2,5", ["W0434"]),
    ],
)
def test_times_that_are_a_guess_get_a_warning(text, codes):
    assert read(text, None, remarks := []) == {0: 1, 2: 5}
    assert [remark.code for remark in remarks] == codes


@pytest.mark.parametrize("unit", ["days", "weeks"])
@pytest.mark.parametrize(
    "heading", ["week", "weeks", "months", "days", "hour", "time (days)", "elapsed weeks"]
)
def test_times_in_another_unit_than_the_calendar_get_a_warning(heading, unit):
    assert read(f"{heading},n\n0,1\n1,2", Calendar(START, unit), remarks := []) == {0: 1, 1: 2}
    assert [remark.code for remark in remarks] == ["W0432"] * (unit[:-1] not in heading)


@pytest.mark.parametrize(("later", "codes"), [(1200, ["W0434"]), (8, [])])
def test_times_beside_dates_that_tell_more_get_a_warning(later, codes):
    assert read(f"date,time,n\n2020-03-02,7,1\n2020-03-03,{later},2", remarks=(remarks := [])) == {0: 1, 1: 2}
    assert [remark.code for remark in remarks] == codes


def test_a_parameter_with_a_word_of_time_in_its_name_is_not_the_times():
    table = Table.parse("f.csv", "period,cases_per_day,deaths\nfirst,0,0\nsecond,10,1", 2)
    with pytest.raises(DataError, match="E0457"):
        read_series(table, Wanted("cases_per_day"), Timing())


def test_a_guess_is_warned_of_in_a_file_without_a_header():
    assert read("a1,0,5\nb2,2,7", None, remarks := []) == {0: 5, 2: 7}
    assert [(remark.code, remark.span.line) for remark in remarks] == [("W0434", 1)]
