import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from slang.data.numbering import number_cells
from slang.data.records import plain_columns, records
from slang.data.table import Table
from slang.diagnostics import DataError


def numbers(cells, delimiter="\t"):
    text = "".join(f"row{k}{delimiter}{cell}\n" for k, cell in enumerate(["value", *cells]))
    return Table.parse("f.csv", text).columns(True)[1].numbers().tolist()


@pytest.mark.parametrize(
    ("cells", "delimiter", "expected"),
    [
        (["1.250", "3"], "\t", [1.25, 3]),
        (["1,250", "3"], ";", [1.25, 3]),
        (["1,250", "0,5"], "\t", [1.25, 0.5]),
        (["1,250", "0.5"], ";", [1250, 0.5]),
        (["1.250", "2.000.000"], ",", [1250, 2e6]),
        (["1.250,5", "1.250"], ";", [1250.5, 1250]),
        (['"1,250"', '"2,000,000"'], ",", [1250, 2e6]),
        (["1 250", "1'250.5", "12,34,567"], "\t", [1250, 1250.5, 1234567]),
        (["−1e-3", "+.5", "1,5E+2", "TRUE", "１２"], "\t", [-0.001, 0.5, 150, 1, 12]),
    ],
)
def test_numbers_are_read_as_the_table_shows(cells, delimiter, expected):
    assert numbers(cells, delimiter) == expected


@pytest.mark.parametrize(
    ("cells", "delimiter"),
    [(["3", "1,250"], "\t"), (["3", "12.000"], ";"), (["3", "1.250", "0,5", "0.5"], "\t")],
)
def test_a_number_with_two_readings_is_refused(cells, delimiter):
    with pytest.raises(DataError, match=r"(?s)E0407.*f.csv:3:6"):
        numbers(cells, delimiter)


@pytest.mark.parametrize("cell", ["", "n/a", "nan", "inf", "1e999", "1.2.3", "5%", "0x10", "-", "#N/A", "1²"])
def test_a_cell_that_is_no_number_is_named_with_its_line_and_column(cell):
    with pytest.raises(DataError, match=r"(?s)E0406.*column `value`.*f.csv:3:6"):
        numbers(["1", cell, "2"])


def test_a_fault_far_into_a_file_has_its_own_line():
    rows = [f"a{k},{k}\n" + "\n# note\n" * (k == 30_000) for k in range(60_000)]
    text = "id,value\n" + "".join(rows) + '"two\nlines",1\nlast, oops\n'
    with pytest.raises(DataError) as caught:
        Table.parse("f.csv", text).columns(True)[1].numbers()
    span = caught.value.diagnostics[0].span
    assert (span.line, span.column, span.text) == (text.count("\n"), 7, "oops")


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("a,b\n1,2\n3\n4,5", 3),
        ("a,b\n1,2,5\n3,4,5", 2),
        ('a,b\n1,"2\n3,4', 2),
        ("a b\n1 2\n3 4 5\n6 7", 3),
        ("from\tto\nb\tc\t1\nc\td\t2", 2),
    ],
)
def test_a_row_that_does_not_fit_is_never_dropped(text, line):
    with pytest.raises(DataError, match=rf"(?s)E0405.*f.csv:{line}:"):
        Table.parse("f.csv", text, least_width=2)


@given(
    st.lists(
        st.lists(st.text('ab1 ,;"\n\té', min_size=1).map(str.strip).filter(bool), min_size=3, max_size=3)
    )
)
def test_cells_are_those_that_the_csv_module_wrote(rows):
    stream = io.StringIO()
    csv.writer(stream, lineterminator="\n").writerows(rows)
    assert [record.cells for record in records(stream.getvalue(), 0, ",")] == rows


@given(
    st.lists(
        st.lists(
            st.sampled_from(["a", "1", " b ", '"c"', '"d e"', '""', "", '"', "#"]), min_size=2, max_size=3
        ),
        min_size=1,
    ),
    st.sampled_from(", \t"),
)
def test_the_quick_way_of_cutting_agrees_with_the_careful_one(rows, delimiter):
    lines = "".join(delimiter.join(row) + "\n" for row in rows)
    careful = [tuple(record.cells) for record in records(lines, 0, delimiter)]
    quick = plain_columns(lines, delimiter, 2)
    assert quick is None or list(zip(*quick, strict=True)) == careful


@pytest.mark.parametrize("stem", ["", "é", "a_name_of_several_words", "x" * 70])
def test_many_ids_are_numbered_in_order_of_first_appearance(stem, monkeypatch):
    monkeypatch.setattr("slang.data.numbering._MOST_FOR_A_DICT", 100)
    rows = [[f"{stem}{k * 7 % 1009}", f"{k * k % 997}{stem}"] for k in range(30_000)]
    table = Table.parse("f.csv", "".join(f"{a},{b}\n" for a, b in rows))
    distinct, found = number_cells(table.columns(False))
    assert distinct == list(dict.fromkeys(cell for row in rows for cell in row))
    assert [[distinct[k] for k in row] for row in found] == rows


@pytest.mark.parametrize(
    ("text", "line"),
    [
        ("name,x\n#1,0\nb,6", 2),
        ("name\na\n#b", 3),
        ("#1 #2\nb c", 1),
        ("#from,to\nb,c", None),
        ("name,x\n# a,0\nb,6", None),
        ("name,x\n#more to come\nb,6", None),
        ('name,x\n"#1",0\nb,6', None),
    ],
)
def test_a_comment_that_looks_like_a_row_gets_a_warning(text, line):
    notes = Table.parse("f.csv", text, 1 + (" " in text)).notes
    assert [(note.code, note.span.line) for note in notes] == [("W0436", line)] * bool(line)


@pytest.mark.parametrize(
    "text",
    [
        "#,x,y\n1,0,5\n2,3,4",
        '"x" "y"\n"Ash" 0 5\n"Elm tree" 3 4',
        "name,x,y\nAsh,0,5\nElm,3,4\nSource: made up,,",
        "name,x,y\nAsh,0,5\nElm,3,4\n* An estimate\nNote: made up",
    ],
)
def test_what_stands_around_the_columns(text):
    _, x, y = Table.parse("f.csv", text, 2).columns(True)
    assert [(each.name, each.span(-1).line, *each) for each in (x, y)] == [
        ("x", 1, "0", "3"),
        ("y", 1, "5", "4"),
    ]
