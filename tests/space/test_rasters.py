from itertools import product

import numpy as np
import openpyxl
import pytest

import slang
from slang.diagnostics import DataError
from slang.space import OUTSIDE
from tests.space.maps import save_geotiff
from tests.space.spaces import great_circle, pairs_of, space
from tests.support import SHARED, needs_shared

HEADER = "ncols 3\nnrows 2\nxllcorner 1000\nyllcorner 4940\ncellsize 30\nNODATA_value -1\n"
CELLS = {"1": 1.5, "2": 2, "3": 0, "4": 4}


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, **options):
        (tmp_path / "r.txt").write_text(text)
        return space("raster", "r.txt", **options)

    return read


def cells_of(raster):
    return dict(zip(raster.ids.tolist(), raster.place_numbers("value").tolist(), strict=True))


def values(expression, form):
    return slang.parse(f"param v = {expression}\nagent A", form).network.parameters["v"].value.tolist()


@pytest.mark.parametrize(
    "text",
    [
        ",1.5,2\n0,4,\n",
        "NaN;1,5;2\n\n0;4;na\n",
        "\t1.5\t2\n0\t4\t\n",
        "NODATA 1,5 2\n0  4 nan",
        '"","1,5","2"\n"0","4",""\n',
        "Habitat in 2020,,\n,,\n,1.5,2\n0,4,\n\nSource: made up\n",
        "sep=;\n;1.5;2\n0;4;\n",
        ",0,1,2\n0,,1.5,2\n1,0,4,\n",
        '"","V1","V2","V3"\n"1",NA,1.5,2\n"2",0,4,NA\n',
        "V1 V2 V3\n1 NA 1.5 2\n2 0 4 NA\n",
        '"","100","200","300"\n"50",NA,1.5,2\n"60",0,4,NA\n',
        '"100" "200" "300"\n"50" NA 1.5 2\n"60" 0 4 NA\n',
        '"100","200","300"\nNA,1.5,2\n0,4,NA\n',
        "y,100.0,200.0,300.0\n50.0,,1.5,2\n60.0,0,4,\n",
        '"","1.5","2"\n"0","4",\n',
        "a,b,c\n,1.5,2\n0,4,\n",
        HEADER + "-1 1.5 2\n0 4 -1\n",
        HEADER.upper() + "\n -1.0 1,5\n2 0\n4 -1",
        "My grid\n" + HEADER.replace(" ", ";") + "-1;1,5;2\n0;4;-1\n",
        HEADER.replace("NODATA_value -1\n", "") + "-9999,1.5,2\n0,4,-9999\n",
    ],
)
def test_a_raster_reads_the_same_however_it_is_written(read, text):
    found = read(text)
    assert cells_of(found) == CELLS
    assert pairs_of(found) == {("1", "2"), ("1", "4"), ("3", "4")}
    assert all(note.severity == "note" for note in found.notes)


@pytest.mark.parametrize(
    "nodata", [-3.4e38, -9999.9, -99.99, 1e20, 0, *np.finfo("f4").max * np.array([-1, 1])]
)
def test_nodata_among_float32_cells(read, nodata):
    for digits in (8, 20):
        hole = f"{float(np.float32(nodata)):.{digits}g}"
        header = HEADER.replace("value -1", f"value {nodata:.20g}")
        assert cells_of(read(f"{header}{hole} 1e-50 2\n-9999 4 {hole}\n")).keys() == CELLS.keys()
        assert cells_of(read(f"{hole},2\n", nodata=float(nodata))) == {"1": 2}


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        (",100.5,200.5,300.5\n50.5,1,2,3\n60.5,4,5,6\n", ["W0410"]),
        (",0.5,1.5,2.5\n1.5,9,0,3\n0.5,4,5,1\n", ["W0410"]),
        ("NaN,100.5,200.5,300.5\n50.5,1,2,3\n60.5,4,5,6\n", []),
        (",1,2,3\n4,5,6,7\n8,9,10,11\n", []),
        (",0.5,0.9\n0.2,0.1,1\n0.4,0.7,0.3\n", []),
        ("1,-3.4028235e38\n", ["W0411"]),
    ],
)
def test_cells_that_may_be_none_get_a_warning(read, text, codes):
    assert [note.code for note in read(text).notes] == codes


def test_quoted_cells_beside_bare_holes_are_no_labels(read):
    assert cells_of(read('"1","2"\n"3",NA\n"4","5"\n')) == {"0": 1, "1": 2, "2": 3, "4": 4, "5": 5}


def test_rows_and_columns_of_holes_keep_their_place_in_text_and_in_a_sheet(read):
    book = openpyxl.Workbook()
    book.active["B2"], book.active["B4"], book.active["C4"] = 1, 2.125, 3
    book.save("r.xlsx")
    for found in (read(",,\n,1,\n,,\n,2.125,3\n"), space("raster", "r.xlsx", sheet="Sheet")):
        assert cells_of(found) == {"4": 1, "10": 2.125, "11": 3}
        assert pairs_of(found) == {("10", "11")}


def test_a_georeferenced_raster_has_its_own_positions(read, tmp_path):
    read(HEADER + "-1 1.5 2\n0 4 -1\n")
    save_geotiff("r.tif", [[-1, 1.5, 2], [0, 4, np.nan]])
    for form in ("raster('r.txt')", "raster('r.tif')"):
        assert values("x", form) == [1045, 1075, 1015, 1045]
        assert values("y", form) == [4985, 4985, 4955, 4955]
        assert values("10 * row + col", form) == [1, 2, 10, 11]
        assert values("sum(edge.distance)", form) == [60, 30, 30, 60]
        assert values("raster('r.tif') + raster('r.txt')", form) == [3, 4, 0, 8]
    save_geotiff("g.tif", [[1, 2]], (10, 61), 2, "EPSG:4326")
    read("ncols 2\nnrows 1\nxllcenter 11\nyllcenter 60\ncellsize 2\n1 2\n")
    (tmp_path / "r.prj").write_text('GEOGCS["GCS_WGS_1984"]')
    save_geotiff("d.tif", [[1, -1], [-1, 2]], (10, 61), 2, "EPSG:4326")
    diagonal = values("sum(edge.distance)", "raster('d.tif', neighbours = moore)")
    assert diagonal == pytest.approx([great_circle(11, 60, 13, 58)] * 2)
    for form in ("raster('r.txt')", "raster('g.tif')"):
        assert values("sum(edge.distance)", form) == pytest.approx([great_circle(11, 60, 13, 60)] * 2)


@pytest.mark.parametrize("border", ["closed", "periodic", "absorbing"])
@pytest.mark.parametrize("radius", [1, 1.5, 2, 5**0.5, 7])
@pytest.mark.parametrize("holes", [(), (0, 7, 8)])
def test_a_radius_joins_the_cells_that_a_search_finds(read, border, radius, holes):
    text = "".join(("nan" if k in holes else "1") + ",\n"[k % 5 == 4] for k in range(20))
    options = {"radius": radius, "border": border}
    found = read(text, **options) if holes else space("grid", 4, 5, **options)
    cells = [k for k in range(20) if k not in holes]
    wanted = {}
    steps = sorted(product(range(-7, 8), repeat=2), key=lambda step: np.hypot(*step))
    for cell, (down, right) in product(cells, [step for step in steps if np.hypot(*step) <= radius + 1e-12]):
        row, col = cell // 5 + down, cell % 5 + right
        if border == "periodic" or (0 <= row < 4 and 0 <= col < 5):
            if (other := row % 4 * 5 + col % 5) in cells and other != cell:
                wanted.setdefault((cell, other), (cell, other, down**2 + right**2))
        elif border == "absorbing":
            wanted[cell, down, right] = cell, OUTSIDE, down**2 + right**2
    ends = np.append(cells, OUTSIDE)
    squares = found.edge_numbers("drow") ** 2 + found.edge_numbers("dcol") ** 2
    edges = zip(ends[found.edges.sources], ends[found.edges.targets], squares, strict=True)
    assert sorted(edges) == sorted(wanted.values())


def test_steps_and_distances_on_grids():
    assert values("sum(abs(edge.dcol))", "grid(1, 3, neighbours = full)") == [3, 2, 3]
    assert values("sum(edge.distance)", "grid(1, 4, neighbours = full, border = periodic)") == [1] * 4
    assert values("sum(edge.distance)", "grid(2, 2, neighbours = moore, spacing = 3)") == pytest.approx(
        [6 + 18**0.5] * 4
    )
    assert values("sum((nb.x - x)^2)", "line(2, radius = 2, border = absorbing, spacing = 1)") == [10, 10]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,2\n3\n", "1 cell,.*r.txt:2"),
        ("1,2\n3,4\n5\n", "1 cell,.*r.txt:3"),
        ("1,x,3\n4,5,6\n", "`x` is not a number.*r.txt:1"),
        ("1,2\nx,4\n", "`x` is not a number.*r.txt:2"),
        ("1,2\n3,inf\n", "`inf` is not a number"),
        ("1.250;2\n", "could be 1.25 or 1250"),
        ("x,y,value\n0,0,1\n", "list of cells.*`places`"),
        ("nan,nan\n", "only holes"),
        ("", "no cells"),
        (HEADER + "1 2 3\n4 5\n", "this has 2.*r.txt:8"),
        (HEADER + "1 2 3\n", "there are 3 cells"),
        (HEADER.replace("cellsize 30\n", "") + "1 2 3\n4 5 6\n", "no `cellsize`"),
        (HEADER.replace("yllcorner", "yll") + "1 2 3\n4 5 6\n", "no line of .*r.txt:4"),
        (HEADER.replace("2", "2000000000"), "E0403"),
        ('<VRTDataset rasterXSize="1" rasterYSize="1"></VRTDataset>', "not a number"),
    ],
)
def test_a_fault_is_named(read, text, message):
    with pytest.raises(DataError, match=f"(?s){message}"):
        read(text)


def test_a_layer_must_fit(read):
    save_geotiff("r.tif", [[1, 2], [3, -1]])
    save_geotiff("moved.tif", [[1, 2], [3, 4]], corner=(1030, 5000))
    save_geotiff("bands.tif", [[[1, 2], [3, 4]], [[5, 6], [7, 8]]])
    read("1,2\n,4\n")
    assert values("raster('bands.tif', band = 2)", "grid(2, 2)") == [5, 6, 7, 8]
    for layer, form, message in (
        ("r.txt", "raster('r.tif')", "hole at row 1, col 0.*r.txt:2"),
        ("moved.tif", "raster('r.tif')", "other ground"),
        ("bands.tif", "raster('r.tif')", "2 bands"),
        ("r.tif", "grid(2, 3)", "2 x 2 cells"),
        ("r.tif", "complete(4)", "needs a raster or a grid"),
    ):
        with pytest.raises(slang.SlangError, match=f"(?s){message}"):
            values(f"raster('{layer}')", form)


@pytest.mark.parametrize(
    "form", ["grid(3000, 3000, radius = 9)", "grid(2, 2, radius = 1e200, border = absorbing)"]
)
def test_too_many_edges_are_refused_before_they_are_listed(form):
    with pytest.raises(DataError, match=r"(?s)E0403.*smaller `radius`"):
        slang.parse("agent A", form)


@needs_shared
def test_a_real_raster():
    found = space("raster", "geo/luxembourg_elevation.tif", folder=SHARED / "data")
    assert (found.cells.rows, found.cells.cols, found.size, len(pairs_of(found))) == (90, 95, 4608, 8988)
    assert found.place_numbers("value").sum() == 1_605_135
