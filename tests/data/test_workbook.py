import io
import pickle
import zipfile
from datetime import date, datetime

import openpyxl
import pytest

import slang
from slang.data import workbook
from slang.data.files import Files
from slang.diagnostics import DataError

PEOPLE = [["age", "size"], ["child", 2000], ["adult", 1.125]]


@pytest.fixture
def saved(tmp_path):
    def files_with(change=lambda book: None, **sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        change(book)
        book.save(tmp_path / "f.xlsx")
        return Files(tmp_path)

    return files_with


def cells(files, sheet=None):
    return [list(column) for column in files.rows("f.xlsx", None, sheet=sheet).columns(True)]


def numbers(files):
    return files.rows("f.xlsx", None).columns(True)[-1].numbers().tolist()


def rewrite(path, old, new):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as before, zipfile.ZipFile(path, "w") as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))


def test_cells_keep_their_meaning(saved):
    def pad_code(book):
        book["a"]["C2"].number_format = "00000"

    rows = [
        ["id", "when", "code"],
        ["#1", date(2020, 3, 2), 1001],
        ['a, "b"\nc', datetime(2020, 3, 2, 6), 2.0],
    ]
    assert cells(saved(pad_code, a=rows)) == [
        ["#1", 'a, "b" c'],
        ["2020-03-02", "2020-03-02 06:00:00"],
        ["01001", "2"],
    ]


def test_a_table_may_lie_anywhere_below_a_title(saved):
    rows = [
        [],
        [None, "Made-up people of a town"],
        [],
        *([None, *row] for row in PEOPLE),
        [],
        [None, "A note"],
    ]
    assert numbers(saved(lambda book: book["a"].merge_cells("B2:C2"), a=rows)) == [2000, 1.125]


def test_numbers_kept_as_text_decide_their_own_decimal_mark(saved):
    assert numbers(saved(a=[*PEOPLE, ["x", "0,5"], ["y", "1,250"]])) == [2000, 1.125, 0.5, 1.25]
    with pytest.raises(DataError, match=r"(?s)E0407.*f.xlsx:4:3"):
        numbers(saved(a=[*PEOPLE, ["y", "1,250"]]))


def test_a_merged_label_holds_for_each_row_and_a_merged_number_does_not(saved):
    def merge(book):
        book["a"].merge_cells("A2:A3")
        book["a"].merge_cells("C2:C3")

    rows = [["town", "age", "n"], ["Ash", "child", 5], [None, "adult"]]
    assert cells(saved(merge, a=rows)) == [["Ash", "Ash"], ["child", "adult"], ["5", ""]]


def test_the_first_sheet_that_is_shown_and_filled_is_read_unless_one_is_named(saved):
    def hide(book):
        book["old"].sheet_state = "hidden"

    files = saved(
        hide,
        empty=[],
        notes=[["All of this is made up."]],
        old=[["k"], ["o"]],
        first=[["k"], ["f"]],
        second=[["k"], ["s"]],
    )
    assert (cells(files, "SECOND"), cells(files, "old"), files.notes) == ([["s"]], [["o"]], ())
    assert cells(files) == [["f"]]
    assert "`second`" in files.notes[0].hint
    with pytest.raises(DataError, match=r"(?s)E0451.*did you mean `second`"):
        cells(files, "secnd")


@pytest.mark.parametrize(("value", "expected"), [(b"<v />", None), (b"<v>0</v>", None), (b"<v>6</v>", [6])])
def test_a_formula_needs_its_saved_value(value, expected, saved, tmp_path):
    files = saved(a=[["age", "size"], ["child", "=2*3"]])
    rewrite(tmp_path / "f.xlsx", b"<v></v>", b"<v />")
    rewrite(tmp_path / "f.xlsx", b"<v />", value)
    if expected:
        assert numbers(files) == expected
    else:
        with pytest.raises(DataError, match=r"E0452.*cell B2"):
            numbers(files)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:900]), "E0450"),
        (lambda path: rewrite(path, b"</row>", b"</r>"), "E0450"),
        (lambda path: rewrite(path, b'<row r="3"', b'<row r="3000000000"'), "E0403"),
        (lambda path: path.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99)), r"E0404.*\.xls"),
    ],
)
def test_a_damaged_or_old_workbook_is_refused(damage, message, saved, tmp_path):
    files = saved(a=PEOPLE)
    damage(tmp_path / "f.xlsx")
    with pytest.raises(DataError, match=message):
        cells(files)


@pytest.mark.parametrize("limit", ["LARGEST_WORKBOOK", "MOST_CELLS"])
def test_a_workbook_past_a_limit_is_refused(limit, saved, monkeypatch):
    monkeypatch.setattr(workbook, limit, 5)
    with pytest.raises(DataError, match="E0403"):
        cells(saved(a=PEOPLE))


def test_a_pickled_copy_needs_no_workbook(saved, tmp_path):
    files = saved(a=PEOPLE, b=[["k"], ["s"]])
    cells(files, "a")
    (tmp_path / "f.xlsx").unlink()
    assert cells(pickle.loads(pickle.dumps(files)), "b") == [["s"]]


def test_a_checkpoint_knows_that_a_workbook_has_changed(saved, tmp_path):
    path = tmp_path / "m.sir"
    path.write_text(
        'set age = labels("f.xlsx")\nparam n(a: age) = table("f.xlsx")\nagent A\ninit A[n(child)]'
    )
    saved(a=PEOPLE)
    slang.load(path).run("ssa", until=1, runs=2, seed=1, checkpoint=tmp_path / "c.nc")
    saved(a=[*PEOPLE[:2], ["adult", 7]])
    with pytest.raises(slang.SlangError, match=r"f\.xlsx"):
        slang.load(path).run("ssa", until=1, runs=2, seed=1, checkpoint=tmp_path / "c.nc")
