import pickle

import numpy as np
import pytest

from slang.data.entries import Wanted
from slang.data.files import Files
from slang.data.indexed import read_values
from slang.data.labels import Axis
from slang.data.members import SetUse
from slang.data.series import Timing, read_series
from slang.diagnostics import DataError
from tests.data.saving import WAYS, rows_of

AGES = ("bébé", "young adult", "âgé")
SEXES = ("f", "m")
SIZES = "age,size\nbébé,2000\nyoung adult,18000.5\nâgé,3500"
CONTACTS = "age,âgé,bébé,young adult\nbébé,0.5,1,2\nâgé,6,7,8\nyoung adult,3,4,5"


@pytest.fixture
def holding(tmp_path):
    def files_with(content):
        (tmp_path / "f.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return Files(tmp_path)

    return files_with


def table(files, axes, name=""):
    return read_values(files.rows("f.csv", None), Wanted(name, [Axis(labels) for labels in axes]))


def series(files):
    return read_series(files.rows("f.csv", None, least_width=2), Wanted(), Timing())


@pytest.mark.parametrize("way", WAYS)
def test_a_table_as_people_save_it_gives_what_a_clean_one_does(way, holding):
    files = holding(WAYS[way](rows_of(SIZES)))
    assert files.labels("f.csv", None) == AGES
    assert table(files, [AGES]).tolist() == [2000, 18000.5, 3500]
    contacts = table(holding(WAYS[way](rows_of(CONTACTS))), [AGES, AGES])
    assert contacts.tolist() == [[1, 2, 0.5], [4, 5, 3], [7, 8, 6]]
    found = series(holding(WAYS[way](rows_of("Time,débit\n0,0.5\n20,3\n10.5,1"))))
    assert np.array(found).tolist() == [[0, 10.5, 20], [0.5, 1, 3]]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("age\nchild\nadult", ("child", "adult")),
        ("0-4\n5-9\n10+", ("0-4", "5-9", "10+")),
        ("age group\nyoung adults\nold adults", ("young adults", "old adults")),
        ("child,2\nadult,3", ("child", "adult")),
        ("stage\n1\n2", ("1", "2")),
        ("stage,rate\n1,0.5\n2,0.7", ("1", "2")),
        (",1,2\n1,5,6\n2,7,8", ("1", "2")),
        ("age,sex,n\nchild,f,1\nchild,m,2\nadult,f,3\nadult,m,4", ("child", "adult")),
        ("setting,n\nhome,5\nwork,6", ("home", "work")),
        ("Region,2020\nnorth,5\nsouth,2000", ("north", "south")),
        ("Land,2019,2020\nnorth,5,6\nsouth,7,8", ("north", "south")),
        ("child,2000\nadult,8000", ("child", "adult")),
        ("young,mid,old\n6.5,2,1\n1.5,7,2\n0.5,2,3", ("young", "mid", "old")),
        ('"",young,old\n1,6.5,2\n2,1,7', ("young", "old")),
        ("0-4,5+\n1,2\n3,4", ("0-4", "5+")),
        ("young,old\n20,80", ("young", "old")),
        ("young,old", ("young", "old")),
        ("dose,effect\n0.5,1\n2,3", ("0.5", "2")),
        ("zip,people\n90210,5\n10001,7", ("90210", "10001")),
        ("Details,Values\nage,size\nchild,2\nadult,3", ("child", "adult")),
    ],
)
def test_labels(text, expected, holding):
    assert holding(text).labels("f.csv", None) == expected


@pytest.mark.parametrize(
    ("text", "axes", "expected"),
    [
        ("m,2\nf,1", [SEXES], [1, 2]),
        ("Sex,N\nM,2\nF,1", [SEXES], [1, 2]),
        ("m,f\n2,1", [SEXES], [1, 2]),
        ("1\n2", [SEXES], [1, 2]),
        ("value\n1\n2", [SEXES], [1, 2]),
        (",0\nm,2\nf,1", [SEXES], [1, 2]),
        ("sex,area,size\nm,8,2\nf,9,1", [SEXES], [1, 2]),
        ("stage,rate\n2.0,1\n1.0,2", [("1", "2")], [2, 1]),
        ("2,0.5\n1,0.25", [("1", "2")], [0.25, 0.5]),
        ("1,2\n3,4", [SEXES, SEXES], [[1, 2], [3, 4]]),
        ("f m\nf 1 2\nm 3 4", [SEXES, SEXES], [[1, 2], [3, 4]]),
        (",contact,contact\nsex,f,m\nf,1,2\nm,3,4", [SEXES, SEXES], [[1, 2], [3, 4]]),
        ("Who,Contact,\nsex,f,m\nf,1,2\nm,3,4", [SEXES, SEXES], [[1, 2], [3, 4]]),
        ('"","V1","V2"\n"1",1,2\n"2",3,4', [SEXES, "xy"], [[1, 2], [3, 4]]),
        ('"V1" "V2"\n"1" 1 2\n"2" 3 4', [SEXES, SEXES], [[1, 2], [3, 4]]),
        ('"V1","V2"\n1,2\n3,4', [SEXES, SEXES], [[1, 2], [3, 4]]),
        (",0,1\n0,1,2\n1,3,4", [("1", "2")] * 2, [[1, 2], [3, 4]]),
        (",V1,V2\nm,4,3\nf,2,1", [SEXES, SEXES], [[1, 2], [3, 4]]),
        (",m,f\n1,4,3\n2,2,1", [SEXES, SEXES], [[1, 2], [3, 4]]),
        (",X5.,X0.4\n0-4,2,1\n5+,4,3", [("0-4", "5+")] * 2, [[1, 2], [3, 4]]),
        ('"","x"\n"1",5\n"2",6', [SEXES], [5, 6]),
        ("m,f\n4,3\n2,1", [SEXES, SEXES], [[1, 2], [3, 4]]),
        (",2,1\n1,5,6\n2,7,8", [("1", "2")] * 2, [[6, 5], [8, 7]]),
        ("a,b,n\nf,f,1\nf,m,2\nm,f,3\nm,m,4", [SEXES, SEXES], [[1, 2], [3, 4]]),
        ("f,f,1\nf,m,2\nm,f,3\nm,m,4", [SEXES, SEXES], [[1, 2], [3, 4]]),
        ("n,to,from\n1,f,f\n2,m,f\n3,f,m\n4,m,m", [SEXES, SEXES], [[1, 2], [3, 4]]),
        (
            "k,sex,f,m\ny,f,5,6\nx,f,1,2\nx,m,3,4\ny,m,7,8",
            [SEXES, "xy", SEXES],
            [[[1, 2], [5, 6]], [[3, 4], [7, 8]]],
        ),
    ],
)
def test_a_table_is_matched_by_label_in_wide_or_long_form(text, axes, expected, holding):
    assert table(holding(text), axes, "size").tolist() == expected


@pytest.mark.parametrize(
    ("text", "axes", "message"),
    [
        ("sex,n\nf,1", [SEXES], "E0409.*no row for `m`"),
        ("sex,n\nf,1\nm,2\nx,3", [SEXES], "E0409.*`x` is not a label.*f.csv:4:1"),
        ("sex,n\nf,1\nm,2\nf,1", [SEXES], "E0410.*f.csv:4:1.*also on line 2"),
        ("sex,n\nf,\nm,2", [SEXES], "E0406.*f.csv:2:3"),
        ("f,n/a\nm,2", [SEXES], "E0406.*f.csv:1:3"),
        ("sex,a,b\nf,1,2\nm,3,4", [SEXES], "E0408.*column `a`, column `b`"),
        ("sex,f\nf,1\nm,3", [SEXES, SEXES], "E0409.*no column for `m`"),
        ("sex,f,m\nf,1,2\nm,3,4\nTotal,4,6", [SEXES, SEXES], "E0409.*`Total` is not a label"),
        ("k,f,m\nx,1,2\ny,3,4", [SEXES, "xy"], "E0409.*swap the indices"),
    ],
)
def test_a_fault_in_a_table_is_named(text, axes, message, holding):
    with pytest.raises(DataError, match=f"(?s){message}"):
        table(holding(text), axes)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,v\n0,1\n2,2\n2,3", "E0410.*f.csv:4:1.*line 3"),
        ("t,v\n1,1", "E0414.*f.csv:2:1"),
        ("t,v\n0,1\n#REF!,2\n5,1", "E0406.*f.csv:3:1"),
        ("date,v\n2020-01-01,1", "E0453.*f.csv:2:1.*calendar"),
        ("t,v", "E0405"),
    ],
)
def test_a_fault_in_a_series_is_named(text, message, holding):
    with pytest.raises(DataError, match=f"(?s){message}"):
        series(holding(text))


@pytest.mark.parametrize(
    ("text", "use", "expected"),
    [
        ("young,old\n1,2\n3,4", SetUse("k", is_matrix=True), ("young", "old")),
        ("town,age,n\nA,y,1\nA,o,2\nB,y,3\nB,o,4", SetUse("age"), ("y", "o")),
        ("town,band,n\nA,y,1\nA,o,2\nB,y,3\nB,o,4", SetUse("age", "Band"), ("y", "o")),
        ("region,0-4,5+\nA,1,2\nB,3,4", SetUse("age"), ("0-4", "5+")),
        ("region,0-4,5+\nA,1,2\nB,3,4", SetUse("town"), ("A", "B")),
    ],
)
def test_the_model_tells_where_labels_are(text, use, expected, holding):
    assert holding(text).labels("f.csv", None, use) == expected


def test_a_row_of_totals_is_no_label(holding):
    with pytest.raises(DataError, match=r"(?s)`Total` would be a label.*f.csv:4:1"):
        holding("age,n\nchild,1\nadult,2\nTotal,3").labels("f.csv", None)


def test_a_first_row_that_may_be_a_header_is_noted(holding):
    files = holding("Land,2020\nnorth,5")
    files.labels("f.csv", None)
    assert [note.message for note in files.notes] == ["`Land` is taken as a label"]


def test_a_series_may_be_headed_by_a_year(holding):
    assert series(holding("day,2020\n0,1\n5,2"))[1].tolist() == [1, 2]


def test_what_is_skipped_is_noted(holding):
    files = holding("Made-up people\nage,n\nchild,1\n\nSource: none\n")
    files.labels("f.csv", None)
    assert [note.span.line for note in files.notes] == [1, 5]


def test_a_pickled_copy_needs_no_files(holding, tmp_path):
    files = holding(SIZES)
    files.labels("f.csv", None)
    (tmp_path / "f.csv").unlink()
    assert table(pickle.loads(pickle.dumps(files)), [AGES])[0] == 2000
