"""Tables and series by label and by location, from files and from Python. All the data is made up."""

import io
from datetime import date
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr

import slang
from slang.data import entries
from tests.data.saving import WAYS, rows_of

TOWNS = 'space graph("roads.csv")\nset age = {young, old}\nagent A\n'
BOTH = "\nobserve u = n(young), v = n(old)"
TABLE = TOWNS + 'param n(a: age) = table("f.csv")' + BOTH
SERIES = TOWNS + 'param n(a: age) = series("f.csv")' + BOTH
GIVEN = TOWNS + "param n(a: age) = 0" + BOTH
PLAIN = TOWNS + "param n = 0\nobserve u = n"

LONG = "town,age,n\nBrook,old,4\nAsh,young,1\nAsh,old,3\nBrook,young,2"
WIDE = "town,old,young\nBrook,4,2\nAsh,3,1"
TURNED = "age,Brook,Ash\nold,4,3\nyoung,2,1"
SIZES = [[1, 2], [3, 4]]


@pytest.fixture
def load(tmp_path):
    def model_of(text, content="", roads="from,to\nAsh,Brook"):
        (tmp_path / "roads.csv").write_text(roads)
        (tmp_path / "f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "m.sir").write_text(text)
        return slang.load(tmp_path / "m.sir")

    return model_of


def seen(model, times=(0,), **params):
    """As [observable, time, location]."""
    frame = model.run("ode", times=[*times, 1000.0], params=params, by="location").to_pandas()
    frame = frame.reset_index()
    return np.array(
        [frame[name].to_numpy().reshape(len(times) + 1, -1)[:-1] for name in "uv" if name in frame]
    )


def at_start(model, **params):
    return seen(model, **params)[:, 0].tolist()


def remarks(model):
    return model._program.lower().remarks


def frame_of(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("text", [LONG, WIDE, TURNED, "code,name,old,young\n7,Brook,4,2\n8,Ash,3,1"])
def test_a_table_by_location_in_a_file_or_a_frame(text, load):
    assert at_start(load(TABLE, text)) == at_start(load(GIVEN), n=frame_of(text)) == SIZES


@pytest.mark.parametrize("way", WAYS)
def test_files_by_location_as_people_save_them(way, load):
    for text in (LONG, WIDE):
        stored = load(TABLE, WAYS[way](rows_of(text)))._program.lower().parameters
        assert [stored[f"n({age})"].value.tolist() for age in ("young", "old")] == SIZES
    dated = "date,Brook,Ash\n23 Mar 2020,2.5,1\n24 Mar 2020,4,3"
    model = load(f'calendar from 2020-03-23\n{TOWNS}param n = series("f.csv")', WAYS[way](rows_of(dated)))
    stored = model._program.lower().parameters
    assert [stored[f"n.{turn}"].value.tolist() for turn in ("even", "odd")] == [[1, 2.5], [3, 4]]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("town,people\nBrook,2\nASH,1", ""),
        ("Brook,2\nAsh,1", ""),
        ("Brook,Ash\n2,1", ""),
        (",0\nBrook,2\nAsh,1", ""),
        ("town,area,n\nBrook,9,2\nAsh,9,1", ""),
        ("town,2019,2020\nBrook,9,2\nAsh,9,1", ", column = 2020"),
        ("town,n,all people\nBrook,9,2\nAsh,9,1", ', column = "All people"'),
    ],
)
def test_a_table_without_an_index(text, options, load):
    assert at_start(load(TOWNS + f'param n = table("f.csv"{options})\nobserve u = n', text)) == [[1, 2]]


@pytest.mark.parametrize(
    "text",
    [
        "region,stage,n\n1,1,1\n1,2,3\n2,1,2\n2,2,4",
        "k,region,n\n1,1,1\n2,1,3\n1,2,2\n2,2,4",
        "region,1,2\n2,2,4\n1,1,3",
        "stage,1,2\n1,1,2\n2,3,4",
        "plot,stage_group,n\n1,1,1\n1,2,3\n2,1,2\n2,2,4",
        "parish,stageclass,n\n1,1,1\n1,2,3\n2,1,2\n2,2,4",
    ],
)
def test_ids_and_labels_that_are_numbers(text, load):
    model = 'space graph("roads.csv")\nset stage = 1..2\nagent A\nobserve u = n(1), v = n(2)\n'
    model += "param n(k: stage) = %s"
    assert at_start(load(model % 'table("f.csv")', text, "from,to\n01,02")) == SIZES
    assert at_start(load(model % "0", text, "from,to\n01,02"), n=frame_of(text)) == SIZES


def test_a_column_goes_to_an_index_before_it_holds_locations(load):
    model = TOWNS + 'set town = labels("f.csv")\nparam n(k: town) = table("f.csv")\nobserve u = n(Brook)'
    assert at_start(load(model, "town,n\nAsh,1\nBrook,2")) == [[2, 2]]


def test_a_space_may_be_made_from_a_table(load):
    model = 'set k = {a, b}\nparam n(i: k) = table("f.csv")\nspace line(n(b))\nagent A\nobserve u = index'
    model = load(model, "k,n,remark\na,1,ok\nb,3,ok")
    assert at_start(model) == [[0, 1, 2]]
    assert at_start(model, n=frame_of("k,size\na,1\nb,2")) == [[0, 1]]


def test_other_locations_are_left_out_with_a_note(load):
    model = load(TABLE, WIDE + "\nCombe,NA,")
    assert at_start(model) == SIZES
    assert [(note.code, note.span.line, note.hint) for note in remarks(model)] == [
        (None, 4, "left out: `Combe`")
    ]


@pytest.mark.parametrize(
    ("model", "text", "message"),
    [
        (TABLE, WIDE.replace("Brook", "Brok"), "E0409.*no row for `Brook`.*`Brok`"),
        (TABLE, LONG.rpartition("\n")[0], "E0409.*no row for `young`, `Brook`"),
        (TABLE, LONG + "\nash,old,5", "E0410.*f.csv:6:.*line 4"),
        (TABLE, WIDE.replace("Brook", "X").replace("Ash", "Y"), "E0409.*differ by column `town`.*`Ash`"),
        (TABLE, WIDE.replace("3", ""), "E0406.*f.csv:3:5"),
        (SERIES, "time,town,n\n0,Ash,1\n2,Brook,2", "E0414.*for `Brook`.*f.csv:3:1"),
        (SERIES, "time,town,n\n0,Ash,1\n0,Brook,2\n0,Ash,3", "E0410.*time 0 for `Ash`.*f.csv:4:1"),
        (SERIES, "time,Ash,Brook\n0,1,", "E0406.*f.csv:2:5"),
        (SERIES, "time,town,n\n0,Ash,1\n0,Brok,1\n2,Brook,2", "E0414.*it has `Brok`"),
        (TOWNS + 'param n = table("f.csv")', "1\n2", "E0409.*holds the ids `Ash`, `Brook`"),
        (SERIES, "time,Ash,Brok\n0,1,2", "E0409.*no column for `Brook`"),
        (SERIES, "time,age,n\n0,young,1\n0,olde,2", "E0409.*did you mean `old`"),
        (SERIES.replace('f.csv"', 'f.csv", column = m'), "time,n\n0,1", "E0408.*no column `m`"),
        (SERIES.replace('f.csv"', 'f.csv", sheet = m'), "time,n\n0,1", "E0451"),
        (SERIES.replace('f.csv"', 'f.csv", repeat = 0'), "time,n\n0,1", "E0207"),
        (SERIES.replace('f.csv"', 'f.csv", repeat = 7'), "time,n\n0,1\n8,2", "E0456.*f.csv:3:1"),
    ],
)
def test_a_fault_is_named(model, text, message, load):
    with pytest.raises(slang.SlangError, match=f"(?s){message}"):
        load(model, text)


@pytest.mark.parametrize(
    ("text", "start", "later"),
    [
        ("time,n\n0,1\n2,5", [[1, 1], [1, 1]], [[5, 5], [5, 5]]),
        ("time,age,n\n0,old,3\n0,young,1\n2,old,5", [[1, 1], [3, 3]], [[1, 1], [5, 5]]),
        ("time,old,young\n0,3,1\n2,5,1", [[1, 1], [3, 3]], [[1, 1], [5, 5]]),
        ("town,time,n\nBrook,-1,2\nAsh,0,1\nAsh,2,5", [[1, 2], [1, 2]], [[5, 2], [5, 2]]),
        ("time,Brook,Ash\n0,2,1\n2,2,5", [[1, 2], [1, 2]], [[5, 2], [5, 2]]),
        ("time,town,old,young\n0,Ash,3,1\n0,Brook,4,2\n2,Ash,5,6", SIZES, [[6, 2], [5, 4]]),
        ("day,age,Ash,Brook\n0,old,3,4\n0,young,1,2\n2,old,5,6", SIZES, [[1, 2], [5, 6]]),
        (
            "date,age,Ash,Brook\n1 Jan 2020,old,3,4\n1 Jan 2020,young,1,2\n3 Jan 2020,old,5,6",
            SIZES,
            [[1, 2], [5, 6]],
        ),
        ("town,time,x\nBrook,0,2\nAsh,0,1", [[1, 2], [1, 2]], [[1, 2], [1, 2]]),
        ("town,0,2\nBrook,2,2\nAsh,1,5", [[1, 2], [1, 2]], [[5, 2], [5, 2]]),
        ("town,2020-01-01,2020-01-03\nBrook,2,2\nAsh,1,5", [[1, 2], [1, 2]], [[5, 2], [5, 2]]),
    ],
)
def test_a_series_by_label_and_location_in_a_file_or_a_frame(text, start, later, load):
    calendar = "calendar from 2020-01-01\n"
    for found in (
        seen(load(calendar + SERIES, text), (1, 3)),
        seen(load(calendar + GIVEN), (1, 3), n=frame_of(text)),
    ):
        assert (found[:, 0].tolist(), found[:, 1].tolist()) == (start, later)


def test_times_may_be_the_unnamed_index_of_a_saved_frame(load):
    assert seen(load(SERIES, ",young,old\n0,0,3\n2,1,5"), (1, 2))[:, :, 0].tolist() == [[0, 1], [3, 5]]


def test_each_location_is_interpolated_between_its_own_times(load):
    model = TOWNS + 'param n = series("f.csv", interpolate = linear)\nobserve u = n'
    found = seen(
        load(model, "time,town,n\n0,Ash,0\n4,Ash,8\n-2,Brook,0\n1,Brook,3\n2,Brook,1"), (0, 1.5, 3, 9)
    )
    assert found[0] == pytest.approx(np.array([[0, 2], [3, 2], [6, 1], [8, 1]]))


@pytest.mark.parametrize(
    ("rows", "mode", "expected"),
    [
        ("0,1\n5,2", "steps", [1, 1, 2, 1, 2]),
        ("1,1\n7,2", "steps", [2, 1, 1, 2, 1]),
        ("702,1\n704,2", "steps", [2, 1, 2, 2, 2]),
        ("0,1\n5,2\n7,2", "steps", [1, 1, 2, 1, 2]),
        ("1,0\n3,10", "linear", [2, 5, 4, 2, 4]),
        ("0,0\n7,7", "linear", [0, 2, 6, 0, 6]),
    ],
)
def test_a_series_that_repeats(rows, mode, expected, load):
    model = f'param n = series("f.csv", repeat = 7, interpolate = {mode})\nagent A\nobserve u = n'
    assert seen(load(model, f"day,n\n{rows}"), (0, 2, 6, 7, 76)).ravel() == pytest.approx(expected)


def test_a_series_by_location_repeats(load):
    model = TOWNS + 'param n = series("f.csv", repeat = 7)\nobserve u = n'
    found = seen(load(model, "day,town,n\n1,Ash,1\n3,Ash,2\n0,Brook,3\n6,Brook,4"), (0, 2, 6.5, 15.5))
    assert found.tolist() == [[[2, 3], [1, 3], [2, 4], [1, 3]]]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("time,town,n\n0,Ash,1\n1,Ash,2", "W0430"),
        ("time,town,n\n0,Ash,1\n0,Brook,2\n1,Broook,3", "W0431"),
        ("time,town,n\n0,Ash,1\n0,Brook,2\n0,Brooks,3", None),
    ],
)
def test_doubtful_ids_get_a_warning(text, code, load):
    assert [remark.code for remark in remarks(load(SERIES, text))] == [code]


NUMBERED = 'space graph("roads.csv")\nset age = 1..2\nagent A\nobserve u = n(1), v = n(2)\nparam n(a: age) = '


@pytest.mark.parametrize(
    ("heading", "later"),
    [("fips", [[3, 2], [3, 2]]), ("parish", [[3, 3], [2, 2]]), ("age_group", [[3, 3], [2, 2]])],
)
def test_numbers_are_keys_though_no_time_is_repeated(heading, later, load):
    text, roads = f"time,{heading},n\n0,01,1\n-5,02,2\n2,01,3", "from,to\n01,02"
    assert seen(load(NUMBERED + 'series("f.csv")', text, roads), (3,))[:, 0].tolist() == later
    assert seen(load(NUMBERED + "0", text, roads), (3,), n=frame_of(text))[:, 0].tolist() == later


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("time,n,note\n0,1,start\n2,5,Ash", []),
        ("time,n,note\n0,1,start\n2,5,old", []),
        ("time,n,first case\n0,1,Ash\n2,5,Brook", ["W0433"]),
        ("time,young\n0,1\n2,5", ["W0430"]),
        ("time,group,n\n0,old,1\n2,old,5", ["W0430"]),
    ],
)
def test_a_series_that_only_mentions_locations_or_labels_holds_for_all(text, codes, load):
    model = load(SERIES, text)
    assert seen(model, (0, 3)).tolist() == [[[1, 1], [5, 5]]] * 2
    assert [remark.code for remark in remarks(model)] == codes


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("i,j,n\n1,1,1\n1,2,3\n2,1,2\n2,2,4", "W0435"),
        ("i,1,2\n1,1,3\n2,2,4", "W0435"),
        ("region,age,n\n1,1,1\n1,2,2", "W0430"),
        ("time,n,state\n0,5,1\n3,6,2", "W0433"),
    ],
)
def test_doubtful_numbers_get_a_warning(text, code, load):
    model = load(f'{NUMBERED}{"series" if "time" in text else "table"}("f.csv")', text, "from,to\n1,2")
    assert {remark.code for remark in remarks(model)} == {code}


@pytest.mark.parametrize(
    ("call", "expected"),
    [('series("f.csv")', [[1, 3], [2, 4]]), ('table("f.csv", column = 2020)', [[2, 4], [2, 4]])],
)
def test_the_layout_of_the_world_bank(call, expected, load):
    text = (
        '"Data Source","Made up",\n\n"Last Updated Date","2024-01-01",\n\n'
        '"Country Name","Country Code","Indicator Name","2018","2019","2020",\n'
        '"Ashland","Ash","People, total","0","1","2",\n"Brookland","Brook","People, total","0","3","4",\n'
    )
    model = load(f"calendar from 2019-01-01\n{TOWNS}param n = {call}\nobserve u = n", text)
    assert seen(model, (0, 400)).tolist() == [expected]


def test_values_that_are_like_ids_stay_values(load):
    model = 'space line(2)\nparam n = series("f.csv")\nagent A\nobserve u = n'
    model = load(model, "time,0,1\n-1,0,5\n0,1,6\n2,0,7")
    assert seen(model, (0, 3)).tolist() == [[[1, 6], [0, 7]]]
    assert not remarks(model)


def test_objects_whose_ids_and_labels_are_alike(load):
    model, frame = load(NUMBERED + "0", roads="from,to\n1,2"), pd.DataFrame(SIZES, [1, 2], [1, 2])
    for value in (frame.rename_axis("age"), frame.rename_axis(columns="region"), xr.DataArray(SIZES)):
        assert at_start(model, n=value) == SIZES
    with pytest.raises(slang.SlangError, match="the reverse fits too"):
        at_start(model, n=frame)


def test_labels_that_are_numbers_above_a_square(load):
    model = (
        'set age = labels("f.csv")\nparam n(a: age, b: age) = table("f.csv")\nagent A\nobserve u = n(0, 5)'
    )
    assert at_start(load(model, "0,5,10\n1,2,3\n4,5,6\n7,8,9")) == [[2]]
    with pytest.raises(slang.SlangError):
        load(model, "0,5,2\n0,0,1\n5,0,3\n5,5,4")


def test_a_series_past_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(entries, "MOST_VALUES", 5)
    with pytest.raises(slang.SlangError, match=r"E0403.*6 values"):
        load(SERIES, "time,town,n\n0,Ash,1\n0,Brook,2\n1,Ash,1\n2,Brook,2")


def test_each_reader_takes_a_sheet(load, tmp_path):
    book = openpyxl.Workbook()
    for title, rows in {
        "people": [
            ["town", "age", "n"],
            ["Ash", "y", 1],
            ["Ash", "o", 3],
            ["Brook", "y", 2],
            ["Brook", "o", 4],
        ],
        "2020 rain": [["date", "mm"], [date(2020, 1, 1), 10], [date(2020, 1, 3), 100]],
    }.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(tmp_path / "b.xlsx")
    model = load("""
        calendar from 2020-01-01
        space graph("roads.csv")
        set age = labels("b.xlsx", sheet = people)
        param n(a: age) = table("b.xlsx", sheet = people), rain = series("b.xlsx", sheet = "2020 rain")
        agent A
        observe u = n(o) * rain""")
    assert seen(model, (1, 2)).tolist() == [[[30, 40], [300, 400]]]
    assert not remarks(model)


ARRAY = xr.DataArray(SIZES, {"age": ["young", "old"], "town": ["Ash", "Brook"]})


@pytest.mark.parametrize(
    "value",
    [
        ARRAY,
        ARRAY.T[::-1],
        ARRAY.T.drop_vars("age"),
        xr.DataArray(SIZES, dims=("age", "location")).T,
        ARRAY.to_series(),
        ARRAY.to_pandas(),
        ARRAY.T.to_pandas(),
        frame_of(LONG).sort_values("n"),
        frame_of(LONG).astype({"town": "category", "n": "Int64"}),
        frame_of(LONG).assign(n=lambda frame: frame.n.map(Decimal)),
        {"old": {"Brook": 4, "Ash": 3}, "young": [1, 2]},
        ARRAY.to_series().to_dict(),
    ],
)
def test_objects_by_label_and_location(value, load):
    assert at_start(load(GIVEN), n=value) == SIZES


@pytest.mark.parametrize(
    "value",
    [
        pd.Series([1, 5], pd.to_datetime(["2020-01-01", "2020-01-03"])),
        pd.Series([1, 5], pd.date_range("2020-01-01", periods=2, freq="2D", tz="Asia/Tokyo")),
        pd.Series([1, 5], pd.PeriodIndex(["2020-01-01", "2020-01-03"], freq="D")),
        {date(2020, 1, 3): 5, date(2020, 1, 1): 1},
        xr.DataArray(
            [[1, 5], [1, 5]], {"town": ["Ash", "Brook"], "time": pd.to_datetime(["2020-01-01", "2020-01-03"])}
        ),
    ],
)
def test_dated_objects(value, load):
    assert seen(load("calendar from 2020-01-01\n" + PLAIN), (1, 2), n=value).tolist() == [[[1, 1], [5, 5]]]
    with pytest.raises(slang.SlangError, match="calendar"):
        seen(load(PLAIN), n=value)


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (Decimal("2.5"), [2.5] * 6),
        (xr.DataArray(2), [2] * 6),
        (np.ma.array(range(6), mask=False), range(6)),
        (xr.DataArray([[0, 3], [1, 4], [2, 5]], dims=("col", "row")), range(6)),
        (xr.DataArray([[3, 4, 5], [0, 1, 2]], {"row": [1, 0], "col": [0, 1, 2]}), range(6)),
        (pd.DataFrame([[0, 1, 2], [3, 4, 5]]), range(6)),
        (pd.DataFrame([[0, 3], [1, 4], [2, 5]]).rename_axis(index="col", columns="row"), range(6)),
        (pd.DataFrame({"cell": [5.0, 4, 3, 2, 1, 0], "area": 1, "n": [5, 4, 3, 2, 1, 0]}), range(6)),
    ],
)
def test_objects_on_a_grid(value, expected):
    model = slang.parse("space grid(2, 3)\nparam n = row\nagent A\nobserve u = n")
    assert at_start(model, n=value) == [list(expected)]


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.ma.array(range(6), mask=[0, 1, 0, 0, 0, 0]), "`1` is missing"),
        ([np.ma.array([1, 2, 3], mask=[0, 0, 1]), [4, 5, 6]], "`2` is missing"),
        (np.ma.masked, "can't be set"),
        (np.ma.array(3, mask=True), "can't be set"),
        (Decimal("NaN"), "can't be set"),
        (np.timedelta64(3, "ns"), "can't be set"),
        (np.arange(6).astype("timedelta64[h]"), "real number"),
        (pd.Series([1, 2, 3, 4, 5, None], dtype="Int64"), "`5` is missing"),
        (np.zeros((3, 2)), r"must be \(2, 3\)"),
        (xr.DataArray(np.zeros((2, 3)), dims=("a", "b")), "fits no index"),
        (xr.Dataset({"n": ("cell", np.zeros(6))}), "Dataset"),
        (pd.Series(1, range(1, 7)), "`6` is not a location"),
        (pd.DataFrame({"time": [0, 1], "n": [1, None]}), "missing"),
    ],
)
def test_an_object_that_would_be_misread_is_refused(value, message):
    with pytest.raises(slang.SlangError, match=message):
        at_start(slang.parse("space grid(2, 3)\nparam n = 0\nagent A\nobserve u = n"), n=value)


@pytest.mark.parametrize(
    "value",
    [
        xr.DataArray([[1, 3], [2, 4]], dims=("b", "a")),
        xr.DataArray([[1, 3], [2, 4]], {"b": [1.0, 2.0], "a": [1, 2]}),
        xr.DataArray([[1, 3], [2, 4]], {"to": [1, 2], "from": [1, 2]}),
        pd.DataFrame([[4, 3], [2, 1]], columns=[2, 1]),
        *(
            pd.DataFrame([[1, 3], [2, 4]], [1, 2], [1, 2]).rename_axis(index=down, columns=across)
            for down, across in [("b", "a"), ("to", "from"), ("b", None), (None, "a")]
        ),
        {2.0: {Decimal(2): 4, "1": 3}, np.int8(1): [1, 2]},
        [pd.Series({2: 2, 1: 1}), {2: 4, 1: 3}],
    ],
)
def test_a_matrix_is_read_by_its_names(value):
    model = slang.parse("set k = 1..2\nparam n(a: k, b: k) = 0\nagent A\nobserve u = n(1, 2), v = n(2, 1)")
    assert at_start(model, n=value) == [[2], [3]]


@pytest.mark.parametrize("text", [LONG, "time,age,n\n0,old,3\n0,young,1"])
def test_new_data_of_one_kind_is_bound_to_the_same_network(text, load):
    lower, frame = load(GIVEN)._program.lower, frame_of(text)
    first = lower({"n": frame})
    frame[frame.columns[-1]] *= 10
    assert lower({"n": frame}).compilations is first.compilations


def test_the_same_series_by_location_is_not_lowered_again_and_another_is_used(load):
    model, frame = load(PLAIN), frame_of("time,Ash,Brook\n0,1,2\n1,3,4")
    assert model._program.lower({"n": frame}) is model._program.lower({"n": frame})
    frame.loc[1, "Ash"] = 30
    assert seen(model, (2,), n=frame).tolist() == [[[30, 4]]]
