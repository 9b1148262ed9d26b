"""All places and shapes here are made up."""

import json
import sys
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.collections import PatchCollection, PathCollection
from matplotlib.font_manager import FontProperties, findfont, get_font
from PIL import Image

import slang
from slang.diagnostics import UsageError
from slang.results.geometry import Lattice, Nodes, Raster, Regions
from slang.results.plots.insets import arranged
from slang.results.plots.positions import lay_out
from slang.results.plots.projection import in_short_steps, project
from slang.results.plots.shares import peak_populations
from slang.results.provenance import Provenance
from slang.results.result import Result

pytestmark = pytest.mark.filterwarnings("error")

NO_LINKS = np.empty((0, 2), dtype=int)


def epidemic(populations, shares, geometry):
    """`shares` are those of I, as [time, location]."""
    infected = np.multiply(populations, shares, dtype=float)
    keys = {"time": np.arange(float(len(infected))), "location": np.arange(infected.shape[1]).astype(str)}
    origin = Provenance("model.sir", "", "ode", None, {}, {}, ("S", "I"))
    return Result(keys, {"S": populations - infected, "I": infected}, provenance=origin, geometry=geometry)


def box(left, bottom, width=1.0, height=1.0):
    return np.array([[0, 0], [1, 0], [1, 1], [0, 1], [0, 0]]) * (width, height) + (left, bottom)


def regions(rings, locations=None, **more):
    starts = np.cumsum([0, *map(len, rings)])
    return Regions(np.concatenate(rings), starts, np.array(locations or range(len(rings))), **more)


def area(ring):
    x, y = ring.T
    return (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def colour_at(axes, point):
    axes.figure.canvas.draw()
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())
    x, y = axes.transData.transform(point).astype(int)
    return pixels[-y, x, :3].astype(int)


def mapped(figure):
    return figure.axes[0].images[0].get_array().ravel().tolist()


@pytest.mark.parametrize("others", [box(20, 45), box(-170, -40), box(100, 85)])
def test_projections_keep_areas(others):
    ring = in_short_steps(box(5, 40, 10, 20))
    on_sphere = 6371.0088**2 * np.radians(10) * (np.sin(np.radians(60)) - np.sin(np.radians(40)))
    assert area(project(np.concatenate([ring, others]))[: len(ring)]) == pytest.approx(on_sphere, rel=1e-3)


def test_a_map_across_the_antimeridian_is_in_one_piece():
    rings = [box(177, -18), box(179.5, -18), box(-179, -18)]
    rings[1][:, 0] = (rings[1][:, 0] + 180) % 360 - 180
    flat, frames = arranged(regions(rings, is_geographic=True))
    shifted, _ = arranged(regions([box(7, -18), box(9.5, -18), box(11, -18)], is_geographic=True))
    np.testing.assert_allclose(np.concatenate(flat), np.concatenate(shifted), atol=1e-6)
    assert frames == [] and flat[0][0, 0] < flat[2][0, 0]


def test_far_parts_are_moved_into_frames_below_the_rest():
    mainland = [box(x, y, 2, 2) for x in range(0, 8, 2) for y in range(40, 46, 2)]
    islands = [box(-60, 10), box(-50, 12), box(55, -20, 9, 9)]
    flat, frames = arranged(regions(mainland + islands, [*range(12), 12, 12, 13], is_geographic=True))
    body, whole = np.concatenate(flat[:12]), np.concatenate(flat)
    assert len(frames) == 2 and np.ptp(whole, axis=0).prod() < 1.5 * np.ptp(body, axis=0).prod()
    for ring in flat[12:]:
        assert sum(((low <= ring) & (ring <= high)).all() for low, high in frames) == 1
    assert not any(((low <= body) & (body <= high)).all(axis=1).any() for low, high in frames)


def test_regions_are_filled_around_their_holes_also_once_saved(tmp_path):
    shapes = regions([box(0, 0, 9, 9), box(6, 6, 2, 2)[::-1], box(9, 0, 9, 9)], [0, 0, 1])
    epidemic([100, 100], [[1, 0.3]], shapes).save(tmp_path / "out.nc")
    axes = slang.read(tmp_path / "out.nc").plot(columns="I").axes[0]
    full, hole, other = (colour_at(axes, point).sum() for point in ((1, 1), (7, 7), (17, 1)))
    assert full < other < hole == 3 * 255 and len(axes.findobj(PatchCollection)[0].get_paths()) == 2


def test_a_hole_in_a_raster_is_unlike_an_empty_cell():
    axes = epidemic([9, 9, 9], [[0, 1, 0]], Raster(2, 2, np.array([0, 1, 3]))).plot(columns="I").axes[0]
    empty, full, hole = (colour_at(axes, cell) for cell in ((0, 0), (1, 0), (0, 1)))
    assert np.ptp(hole) == 0 and empty.sum() - hole.sum() > 120 and full.sum() < hole.sum()


def test_dots_follow_their_populations_and_neither_they_nor_their_names_overlap():
    random = np.random.default_rng(1)
    coordinates = np.concatenate([random.uniform((0, 50), (4, 54), (12, 2)), [[2, 52]] * 3])
    populations, names = random.uniform(1e4, 1e5, 15), np.array([f"Town {k}" for k in range(15)])
    result = epidemic(populations, np.zeros((1, 15)), Nodes(coordinates, NO_LINKS, None, True, names))
    figure = result.plot(columns="I")
    figure.canvas.draw()
    [dots] = figure.axes[0].findobj(PathCollection)
    np.testing.assert_allclose(
        np.sort(dots.get_sizes()) / dots.get_sizes().max(), np.sort(populations) / populations.max()
    )
    centres = figure.axes[0].transData.transform(dots.get_offsets()) * 72 / figure.dpi
    radii = np.sqrt(dots.get_sizes()) / 2
    assert all(
        np.hypot(*(centres[a] - centres[b])) > radii[a] + radii[b] for a, b in combinations(range(15), 2)
    )
    texts = figure.axes[0].texts
    assert sorted(text.get_text() for text in texts) == sorted(names)
    assert not any(a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(texts, 2))


def test_flows_between_all_pairs_give_back_the_lie_of_the_land():
    truth = np.random.default_rng(0).uniform(size=(30, 2))
    links = np.array(list(combinations(range(30), 2)))
    distances = np.hypot(*(truth[links[:, 0]] - truth[links[:, 1]]).T)
    positions = lay_out(30, links, distances**-2)
    assert np.corrcoef(distances, np.hypot(*(positions[links[:, 0]] - positions[links[:, 1]]).T))[0, 1] > 0.9


@pytest.mark.parametrize(
    ("places", "names"),
    [
        ("id,code,Name\n1,a,Ayr\n2,b,\n", ["Ayr", "2"]),
        ("id,kind,code\n1,town,a\n2,town,b\n", ["a", "b"]),
        ("id,people\n1,5\n2,6\n", ["1", "2"]),
    ],
)
def test_places_are_named_from_their_table(tmp_path, monkeypatch, places, names):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "places.csv").write_text(places)
    (tmp_path / "edges.csv").write_text("from,to\n1,2\n")
    model = slang.parse('space graph("edges.csv", places = "places.csv")\nagent X\ninit X[1]')
    texts = model.run("ode", times=[0], by="location").plot().axes[0].texts
    assert [text.get_text() for text in texts] == names


def test_unequal_populations_are_mapped_as_shares_unless_counts_are_asked_for():
    unequal = epidemic([1e3, 1e6], [[0.5, 0.01]], Lattice(1, 2))
    assert mapped(unequal.plot(columns="I")) == pytest.approx([50, 1])
    assert "share" in unequal.plot().get_suptitle()
    assert mapped(unequal.plot(columns="I", share=False)) == [500, 1e4]
    alike = epidemic([1e3, 2e3], [[0.5, 0.2]], Lattice(1, 2))
    assert mapped(alike.plot(columns="I")) == [500, 400]
    assert mapped(alike.plot(columns="I", share=True)) == pytest.approx([50, 20])
    assert mapped(alike.plot(columns="I", share="S")) == pytest.approx([100, 25])


def test_an_invasion_and_an_observable_stay_as_they_are():
    invasion = epidemic(np.array([[1, 0], [1e4, 50]]), 0.5, Lattice(1, 2))
    assert mapped(invasion.plot(columns="I", times=1)) == [5000, 25]
    unequal = epidemic([1e3, 1e6], [[0.5, 0.01]], Lattice(1, 2))
    observed = replace(unequal, columns={**unequal.columns, "risk": np.array([[2.0, 3.0]])})
    assert mapped(observed.plot(columns="risk")) == [2, 3]
    with pytest.raises(UsageError, match="--share-of"):
        replace(unequal, columns={"I": unequal["I"]}).plot(share=True)


def test_the_five_times_are_where_something_happens_despite_noise():
    times = np.arange(1000)[:, None]
    wave = 0.9 / (1 + np.exp(np.clip((300 + 10 * np.arange(4) - times) / 5, -50, 50)))
    noisy = wave * np.random.default_rng(0).uniform(0.99, 1.01, wave.shape)
    panels = epidemic([100] * 4, noisy, Lattice(2, 2)).plot(columns="I").axes
    chosen = [float(axes.get_title("left").removeprefix("t = ")) for axes in panels]
    assert len(set(chosen)) == 5 and 270 < chosen[0] < 300 and 330 < chosen[-1] < 370


def test_differences_are_mapped_about_zero_as_shares_of_the_baselines_population():
    text = "space line(2)\nparam p = 0.2\nagent S\nagent I\nlet N = 1000 * 100^index\n"
    text += "init S[(1 - p) * N] || I[p * N]"
    scenarios = {"nothing": {}, "less": {"p": 0.05}}
    result = slang.parse(text).sweep(scenarios, "ode", baseline="nothing", by="location", times=[0])
    figure = result.plot(columns="I", kind="map")
    assert len(figure.axes) == 1 and mapped(figure) == pytest.approx([-15, -15])
    assert figure.axes[0].images[0].get_clim() == pytest.approx((-15, 15))


def test_a_gif_of_regions_changes_with_each_frame(tmp_path):
    shapes = regions([box(0, 50), box(1, 50)], is_geographic=True)
    epidemic([100, 100], [[0, 0], [0.5, 0], [1, 0.5]], shapes).plot(tmp_path / "a.gif", columns="I")
    brightness = []
    with Image.open(tmp_path / "a.gif") as film:
        for frame in range(film.n_frames):
            film.seek(frame)
            brightness.append(np.asarray(film.convert("L")).mean())
    assert len(brightness) == 3 and np.all(np.diff(brightness) < 0)


def test_regions_from_a_file_are_drawn_from_the_saved_result_without_the_extra(tmp_path, monkeypatch):
    pytest.importorskip("pyogrio")
    features = [
        {
            "type": "Feature",
            "properties": {"id": code, "name": name},
            "geometry": {"type": "Polygon", "coordinates": [box(left, 50).tolist()]},
        }
        for left, code, name in ((0, "w", "West"), (1, "e", "East"))
    ]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    model = slang.parse('space regions("a.geojson")\nagent X\ninit X[1]')
    model.run("ode", times=[0], by="location").save("out.nc")
    (tmp_path / "a.geojson").unlink()
    for library in ("shapely", "pyogrio", "rasterio"):
        monkeypatch.setitem(sys.modules, library, None)
    axes = slang.read("out.nc").plot().axes[0]
    assert [text.get_text() for text in sorted(axes.texts, key=lambda text: text.get_position())] == [
        "West",
        "East",
    ]
    width, height = np.ptp(axes.findobj(PatchCollection)[0].get_paths()[0].vertices, axis=0)
    assert width / height == pytest.approx(np.cos(np.radians(50)), rel=0.02)


def test_a_raster_from_a_file_is_drawn_as_it_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("1,,3\n4,0,6\n")
    result = slang.parse('space raster("a.csv")\nagent X\ninit X[place.value]').run(
        "ode", times=[0], by="location"
    )
    assert mapped(result.plot()) == [1, None, 3, 4, 0, 6]


def test_an_agent_that_is_repeated_at_each_label_is_part_of_no_share():
    text = "space line(3)\nset age = {young, old}\nagent S(a: age), Vector\n"
    text += "init S(young)[100 * 10^index] || S(old)[50] || Vector[70]"
    result = slang.parse(text).run("ode", until=1, by=("location", "age"))
    assert peak_populations(result).tolist() == [220, 1120, 10120]
    with pytest.raises(slang.SlangError, match="`Vector` is repeated"):
        result.plot(share=True)


def written(figure):
    return {text.get_text(): text for axes in figure.axes for text in axes.texts}


def test_a_place_without_a_position_stands_apart_also_once_saved(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def drawn(rows):
        (tmp_path / "p.csv").write_text("name,x,y\na,0,0\n" + rows)
        model = slang.parse("agent A\ninit A[1]", "places('p.csv')")
        model.run("ode", times=[1], by=["location"]).save("out.nc")
        return slang.read("out.nc").plot(kind="map")

    figure = drawn("b,10,0\nc,0,10\nd,NA,5\n")
    at = {name: text.get_position() for name, text in written(figure).items()}
    assert (at["a"], at["b"], at["c"]) == ((0, 0), (10, 0), (0, 10)) and at["d"][1] < -1
    assert "1 without a position" in figure.get_suptitle().replace("\n", " ")
    assert "positions are made up" in drawn("b,,\nc,,\n").get_suptitle().replace("\n", " ")


def test_a_name_moves_aside_within_its_region():
    strips = [box(k, 0, 1, 12) for k in range(16)]
    names = np.array([f"Northam{letter}" for letter in "abcdefghijklmnop"])
    figure = epidemic([9] * 16, [[0] * 16], regions(strips, names=names)).plot(columns="I")
    assert set(written(figure)) == set(names)
    assert all(0 < text.get_position()[1] < 12 for text in written(figure).values())


@pytest.mark.parametrize("kind", ["map", "spacetime"])
def test_a_name_is_drawn_in_a_font_that_has_it_or_gives_way_to_the_id(kind):
    # Of the fonts that come with Matplotlib, only STIX has this letter. No font has the other.
    names = np.array(["\u210a", "\U0002fa1d\U00016fe1", "Elm"])
    nodes = Nodes(np.array([[0.0, 0], [1, 0], [0, 1]]), NO_LINKS, names=names)
    axes = epidemic([9] * 3, [[0, 1, 0]] * 2, nodes).plot(columns="I", kind=kind).axes[0]
    texts = {text.get_text(): text for text in (axes.texts if kind == "map" else axes.get_yticklabels())}
    assert set(texts) - {"I"} == {"\u210a", "1", "Elm"}
    fonts = [get_font(findfont(FontProperties(family=[each]))) for each in texts["\u210a"].get_fontfamily()]
    assert [bool(font.get_char_index(0x210A)) for font in fonts] == [False, True]


@pytest.mark.parametrize("times", [2, 3, 4, 5])
def test_the_map_of_names_leaves_the_colour_bar_free(times):
    shapes = regions([box(k % 4, k // 4) for k in range(8)], names=np.array(list("abcdefgh")))
    figure = epidemic([9] * 8, np.eye(times, 8), shapes).plot(columns="I", kind="map")
    figure.canvas.draw()
    [key] = [axes for axes in figure.axes if axes.texts]
    others = [each for axes in figure.axes if axes is not key for each in (axes, *axes.child_axes)]
    assert len(others) == times + 1
    assert not any(key.bbox.overlaps(each.bbox) for each in others)
