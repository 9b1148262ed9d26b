"""Series that repeat or differ by location, against their integrals by hand."""

import numpy as np
import pytest

import slang

ENGINES = {"ode": {}, "ssa": {"seed": 1}, "tau": {"seed": 1}, "binomial": {"seed": 1, "step": 1 / 256}}
TIMES = np.array([0, 1, 2.5, 3])
ROWS = np.array([[4, 0], [0, 2], [6, 2], [1, 5]])


def by_hand(times, location, knots, is_linear, period):
    own, values = TIMES[:knots], ROWS[:knots, location]
    if is_linear:
        return np.interp(times, own, values, period=period)
    return values[np.searchsorted(own, times % period if period else times, side="right") - 1]


def load(tmp_path, knots, locations, options, rest):
    heading = "time,location,value" if locations > 1 else "time,value"
    rows = (
        f"{TIMES[k]},{f'{place},' * (locations > 1)}{ROWS[k, place]}"
        for k in range(knots)
        for place in range(locations)
    )
    (tmp_path / "s.csv").write_text("\n".join([heading, *rows]))
    (tmp_path / "m.sir").write_text(f'space line({locations})\nparam s = series("s.csv"{options})\n{rest}')
    return slang.load(tmp_path / "m.sir")


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("is_linear", [False, True])
@pytest.mark.parametrize(("knots", "locations", "period"), [(4, 1, 3.5), (4, 2, None), (4, 2, 4), (3, 2, 4)])
def test_values_and_their_integral(tmp_path, method, is_linear, knots, locations, period):
    options = ", interpolate = linear" * is_linear + f", repeat = {period}" * bool(period)
    rest = "param scale = 1\nagent A\nrule r: nil -> A rate scale * s\nobserve seen = s"
    scale = 1e3 if method == "ssa" else 1e4
    result = load(tmp_path, knots, locations, options, rest).run(
        method, until=13, every=0.25, by="location", params={"scale": scale}, **ENGINES[method]
    )
    middles = (np.arange(13_000) + 0.5) / 1000
    for place in range(locations):
        assert result["seen"][:, place] == pytest.approx(
            by_hand(result.times, place, knots, is_linear, period)
        )
        integral = scale * by_hand(middles, place, knots, is_linear, period).sum() / 1000
        error = 1e-6 * integral if method == "ode" else 4 * integral**0.5
        assert result["A"][-1, place] == pytest.approx(integral, abs=error)


@pytest.mark.parametrize("method", ENGINES)
def test_events_at_a_knot_see_only_the_new_value(tmp_path, method):
    rest = "agent A, B\nat 1: A = s\nwhen t >= 1 and t < 2 and s == 4: B = 1"
    result = load(tmp_path, 4, 2, "", rest).run(method, until=2, by="location", **ENGINES[method])
    assert result["A"][-1].tolist() == [0, 2] and not result["B"].any()


def test_a_neighbours_series_and_its_sensitivity(tmp_path):
    rest = "param c = 2\nagent A\nrule r: nil -> A rate c * sum(nb.s)"
    result = load(tmp_path, 4, 2, "", rest).run("ode", until=4, by="location", sensitivities="c")
    assert result["dA/dc"][-1] == pytest.approx([9, 8]) and result["A"][-1] == pytest.approx([18, 16])


@pytest.mark.parametrize("method", ["master", "moments"])
def test_other_methods_take_a_repeat_and_refuse_locations(tmp_path, method):
    rest = "agent A\nrule r: nil -> A rate s"
    assert load(tmp_path, 4, 1, ", repeat = 4", rest).run(method, until=9)["A"][-1] == pytest.approx(
        20, rel=1e-4
    )
    with pytest.raises(slang.SlangError, match="a series that differs by location"):
        load(tmp_path, 4, 2, "", rest).run(method)


@pytest.mark.parametrize("method", ["ssa", "tau"])
@pytest.mark.parametrize("is_linear", [False, True])
@pytest.mark.parametrize("term", ["nb.B / (0.2 + nb.s)", "nb.B * nb.s ^ 0.5", "nb.B / (1 + t * nb.index)"])
def test_a_sum_of_what_moves_with_the_time(tmp_path, method, is_linear, term):
    """The rates are linear in the counts, so the means are those of the ODEs."""
    rest = f"agent A\nagent B = (die, 0.5).nil\ninit B[30]\nrule r: nil -> A rate sum({term})"
    model = load(tmp_path, 4, 2, ", interpolate = linear" * is_linear, rest)
    result = model.run(method, until=4, every=1, by="location", runs=400, seed=1)
    expected = model.run("ode", until=4, every=1, by="location")["A"]
    assert (abs(result["A"] - expected) <= 4 * result.sd("A") / 20 + 1e-6).all()


@pytest.mark.parametrize("method", ["ode", "binomial"])
@pytest.mark.parametrize("column", ["value", "0,1"])
def test_a_period_that_floats_cannot_hold_keeps_in_step(tmp_path, monkeypatch, method, column):
    monkeypatch.chdir(tmp_path)
    rows = (f"{time}" + f",{value}" * len(column.split(",")) for time, value in [(0, 0), (0.1, 1), (0.2, 0)])
    (tmp_path / "s.csv").write_text("\n".join([f"time,{column}", *rows]))
    text = (
        'space line(2)\nparam s = series("s.csv", repeat = 0.3)\nagent A, B\nrule r: nil -> A rate 1e8 * s\n'
    )
    options = {"step": 0.1, "seed": 1} if method == "binomial" else {}
    result = slang.parse(text + "at 0.1 every 0.3: B = B + s").run(method, until=30, **options)
    assert result["B"][-1] == 100 and result["A"][-1] == pytest.approx(1e9, rel=2e-4)


def test_equations_refuse_a_series_by_location(tmp_path):
    model = load(tmp_path, 4, 2, "", "agent A\nrule r: nil -> A rate s")
    for make in model.equations, model.compile:
        with pytest.raises(slang.MethodError, match="differs by location"):
            make()
    assert 's.odd takes every second row of `series("s.csv")`' in str(model.network)
