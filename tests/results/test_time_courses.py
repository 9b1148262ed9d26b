from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.colors import rgb_to_hsv, to_rgb

import slang
from slang.cli import exit_status
from slang.diagnostics import UsageError
from slang.results.geometry import Nodes
from slang.results.result import Result
from tests.results.test_plots import TIMES, band, legend, made

pytestmark = pytest.mark.filterwarnings("error")

DECAY = "param k = 1, day = 2\nagent X = (die, k).nil\ninit X[100]\n"


def colours_of(axes):
    return np.array([to_rgb(line.get_color()) for line in axes.lines])


def marks(axes):
    return [line.get_xdata()[0] for line in axes.lines if len(set(line.get_xdata())) == 1]


def towns():
    names = np.array(["Ayr", "Bath", "Newport", "Newport"])
    geometry = Nodes(None, np.empty((0, 2), dtype=int), names=names)
    return made({"time": TIMES, "location": ["10", "20", "30", "40"]}, geometry=geometry)


@pytest.mark.parametrize("key", ["location", "age"])
def test_unordered_labels_have_colours_far_apart(key):
    axes = made({"time": TIMES, key: list("abcdef")}).plot(kind="series", columns="I").axes[0]
    assert min(np.linalg.norm(a - b) for a, b in combinations(colours_of(axes), 2)) > 0.2


def test_ordered_labels_are_shades():
    axes = made({"time": TIMES, "age": ["0-4", "5-14", "15+"]}).plot(columns="I").axes[0]
    assert np.ptp(rgb_to_hsv(colours_of(axes))[:, 0]) < 0.01
    assert np.all(np.diff(colours_of(axes).sum(axis=1)) < 0)


def test_many_locations_get_a_panel_each():
    result = made({"time": TIMES, "location": list("abcdefghijklm")})
    panels = result.plot(kind="series").axes
    assert [axes.get_title("left") for axes in panels] == list("abcdefghijklm")
    np.testing.assert_array_equal(panels[4].lines[1].get_ydata(), result["I"][:, 4])
    assert [axes.get_title("left") for axes in towns().plot(kind="panels").axes][:2] == ["Ayr", "Bath"]


def test_a_second_key_gets_panels():
    result = made({"scenario": ["x", "y"], "time": TIMES, "location": ["a", "b"]}, ("k", "I"), swept=["k"])
    panels = result.plot().axes
    assert [axes.get_title("left") for axes in panels] == ["I, a", "I, b"] and legend(panels[1]) == ["x", "y"]
    np.testing.assert_array_equal(panels[0].lines[1].get_ydata(), result["I"][1, :, 0])


def test_locations_are_picked_by_id_or_name():
    [axes] = towns().plot(columns="I", locations=["bath", 30]).axes
    assert legend(axes) == ["Bath", "Newport"]
    np.testing.assert_array_equal([line.get_ydata() for line in axes.lines], towns()["I"][:, 1:3].T)
    for name, words in (("Newport", "its id: 30, 40"), ("Bathe", "did you mean `Bath`")):
        with pytest.raises(UsageError, match=words):
            towns().plot(locations=name)


def test_a_logarithmic_axis_passes_over_zeros_and_keeps_negative_values():
    axes = Result({"time": TIMES}, {"I": np.append(0, np.logspace(-30, 3, 8))}).plot(log=True).axes[0]
    assert axes.get_yscale() == "log" and 1e-6 < axes.get_ylim()[0] < 1e-4 and axes.get_ylim()[1] > 1e3
    axes = Result({"time": TIMES}, {"I": TIMES**3 - 100}).plot(log=True).axes[0]
    assert axes.get_yscale() == "symlog" and axes.get_ylim()[0] <= -100


def test_events_are_marked_and_named():
    model = slang.parse(DECAY + "at day, 3: k = k / 2\nat 50: k = 0\nwhen X < 50 once after 0.5: k = k")
    result = model.run("ode", until=5)
    figure = result.plot()
    np.testing.assert_allclose(marks(figure.axes[0]), [np.log(2) + 0.5, 2, 3], rtol=1e-4)
    assert "(2) at day, 3: k = k / 2" in figure.get_suptitle().replace("\n", " ")
    assert marks(result.plot(events=False).axes[0]) == []
    assert marks(model.run("ssa", until=5, runs=3, seed=1).plot().axes[0]) == [2, 3]


@pytest.mark.parametrize(("every", "ticks"), [(0.25, [20]), (0.001, [])])
def test_many_repeats_do_not_blacken_a_plot(every, ticks):
    [axes] = slang.parse(DECAY + f"at 0 every {every}: k = k").run("ode", until=5).plot().axes
    assert marks(axes) == [] and [len(each.get_segments()) for each in axes.findobj(LineCollection)] == ticks


def test_scenarios_are_drawn_through_time_with_bands_and_their_own_events():
    scenarios = {name: {"day": day} for day, name in enumerate("abcde", 1)}
    [axes] = slang.parse(DECAY + "at day: k = 0").sweep(scenarios, runs=5, seed=1, until=6).plot().axes
    assert legend(axes) == list("abcde") and len(axes.collections) == 5 and marks(axes) == [1, 2, 3, 4, 5]
    np.testing.assert_array_equal(colours_of(axes)[:5], colours_of(axes)[5:])


def test_the_band_of_a_difference_reaches_below_zero():
    result = Result({"time": TIMES}, {"I": TIMES, "I.sd": np.full(9, 2.0)})
    assert band(replace(result, stats={"baseline": "nothing"}).plot().axes[0]) == (-2, 10)


def test_the_commands_take_the_options_of_a_picture(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    asked = []
    monkeypatch.setattr(
        Result, "plot", lambda result, path, **given: asked.append((list(result.keys), given))
    )
    run = ["run", "std:sir_corner", "--space", "grid(2, 2)", "--method", "ode", "--until", "1", "-o", "a.nc"]
    assert exit_status([*run, "--plot", "a.png", "--locations", "0,3", "--log", "--count"]) == 0
    options = ["--locations", 'a,"Washington, DC"', "--share-of", "N", "--no-events", "--times", "2020-03-01"]
    assert exit_status(["plot", "a.nc", "-o", "a.png", *options]) == 0
    assert asked == [
        (["time", "location"], {"locations": ["0", "3"], "log": True, "share": False}),
        (
            ["time"],
            {"times": ["2020-03-01"], "locations": ["a", "Washington, DC"], "share": "N", "events": False},
        ),
    ]
    assert exit_status([*run, "--log"]) == 2
