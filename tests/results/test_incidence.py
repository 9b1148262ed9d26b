"""`incidence`, `peak` and their kin, against closed forms and against the same runs' own counts."""

import numpy as np
import pytest

import slang
from slang.diagnostics import MethodError, ModelError
from slang.execution import outputs

DECAY = """
param k = 0.3, w = 2, rho = 0.5
agent A = (die, k).B
agent B
init A[20]
"""

TOWNS = """
space line(4, border = absorbing)
set age = 1..2
param c = 0.02, rho = 0.5, own = 1 + index
agent S(a: age) = (infect, a * c * sum(b in age: I(b))).I(a)
agent I(a: age) = (recover, 0.5).nil + (move, 0.2).I(a)@nb
init S(a: age)[40]
init I(1)[5] where index == 0
at 3: rho = 0.25
observe sofar(a: age) = fired(infect(a))
"""

OBSERVED = """
let N = S + I
observe cases(a: age) = incidence(infect(a))
observe reported = rho * incidence(infect, 2)
observe share = total(incidence(infect)) / total(N)
observe scaled = incidence(infect, 2) / own
observe worst = peak(total(I))
observe worst_day = peak_time(total(I))
observe worst_week = peak(reported)
observe most = highest(peak(I))
observe least = lowest(incidence(infect, 2) + own)
observe around = sum(nb.own * nb.cases + I)
observe uneven = var(incidence(infect))
"""

METHODS = [("ssa", {}), ("tau", {}), ("binomial", {"step": 0.25}), ("ode", {})]


def left(times, k=0.3):
    return 20 * np.exp(-k * np.maximum(times, 0))


def by_hand(result):
    """From [..., time, location, age] at times 0, 1, 2 ..., each column as [..., time, location]."""
    sofar, infected = result["sofar"].sum(-1), result["I"].sum(-1)
    times, own = result.times, np.arange(1.0, 5)

    def within(steps):
        return sofar - sofar[..., np.maximum(np.arange(len(times)) - steps, 0), :]

    def total(values):
        return values.sum(-1, keepdims=True)

    reported = np.where(times < 3, 0.5, 0.25)[:, None] * within(2)
    padded = np.pad(own * within(1), [(0, 0)] * (sofar.ndim - 1) + [(1, 1)])
    first_highest = [total(infected)[..., : k + 1, :].argmax(-2) for k in range(len(times))]
    return {
        "cases": within(1),
        "reported": reported,
        "share": total(within(1)) / total(result["S"].sum(-1) + infected),
        "scaled": within(2) / own,
        "worst": np.maximum.accumulate(total(infected), -2),
        "worst_day": times[np.stack(first_highest, -2)],
        "worst_week": np.maximum.accumulate(reported, -2),
        "most": np.maximum.accumulate(infected, -2).max(-1, keepdims=True),
        "least": (within(2) + own).min(-1, keepdims=True),
        "around": padded[..., :-2] + padded[..., 2:] + 2 * infected,
        "uneven": within(1).var(-1, keepdims=True),
    }


@pytest.fixture(scope="module")
def towns():
    return slang.parse(TOWNS + OBSERVED)


@pytest.mark.parametrize(("method", "options"), METHODS)
@pytest.mark.parametrize("in_pieces", [False, True])
def test_each_column_follows_from_the_counts_of_its_run(towns, method, options, in_pieces, monkeypatch):
    if in_pieces:
        monkeypatch.setattr(outputs, "_is_read_in_pieces", lambda *_: True)
        monkeypatch.setattr(outputs, "_VALUES_AT_ONCE", 150)
    runs = {} if method == "ode" else {"runs": 3, "seed": 1}
    by = ["run"] * bool(runs) + ["location", "age"]
    result = towns.run(method, until=8, every=1, by=by, **runs, **options)
    assert result["cases"].max() > 3
    for name, expected in by_hand(result).items():
        found = result[name].sum(-1) if name == "cases" else result[name][..., 0]
        assert found == pytest.approx(np.broadcast_to(expected, found.shape), abs=1e-9), name


@pytest.mark.parametrize("total", [False, True])
def test_means_spreads_and_quantiles_are_taken_after_them(towns, total):
    options = {"until": 8, "every": 1, "runs": 12, "seed": 2}
    runs = by_hand(towns.run(by=["run", "location", "age"], **options))
    result = towns.run(quantiles=[0.25], total=total, threads=2, **options)
    for name, values in runs.items():
        each = values.sum(-1) if total else values.mean(-1)
        assert result[name] == pytest.approx(each.mean(0), abs=1e-9), name
        assert result[f"{name}.sd"] == pytest.approx(each.std(0, ddof=1), abs=1e-9), name
        assert result[f"{name}.q0.25"] == pytest.approx(np.quantile(each, 0.25, axis=0), abs=1e-9), name


def test_a_window_holds_whatever_the_outputs():
    model = slang.parse(DECAY + "observe step = incidence(die)\nobserve lately = incidence(die, w)")
    times = np.array([0.7, 1.0, 2.5, 9.0])
    for w in (2, 0.3, 50):
        result = model.run("ode", times=times, params={"w": w})
        assert result["lately"] == pytest.approx(left(times - w) - left(times), rel=1e-5)
        assert result["step"] == pytest.approx([0, *-np.diff(left(times))], rel=1e-5)
    swept = model.sweep({"w": [1, 3]}, "ode", times=times)
    assert swept["lately"] == pytest.approx(left(times - [[1], [3]]) - left(times), rel=1e-5)


def test_a_window_of_one_step_starts_at_the_previous_output():
    model = slang.parse(DECAY + "observe step = incidence(die)\nobserve lately = incidence(die, w)")
    for step in (0.1, 1 / 7):
        result = model.run("binomial", until=6, every=step, step=step, params={"w": step}, seed=1)
        assert result["step"].sum() == result["B"][-1] > 0
        assert result["lately"].tolist() == result["step"].tolist()


def test_a_sum_of_incidences_needs_no_value_from_each_location(monkeypatch):
    monkeypatch.setattr(outputs, "_MOST_VALUES", 1000)
    text = "space grid(30, 30)\n" + DECAY + "observe cases = rho * incidence(die, w) / 2\nobserve most = "
    options = {"until": 4, "every": 1, "total": True, "sensitivities": "k"}
    result = slang.parse(text + "peak(total(cases))").run("ode", **options)
    assert result["cases"] == pytest.approx(225 * (left(result.times - 2) - left(result.times)), rel=1e-5)
    with pytest.raises(slang.UsageError, match="from all locations"):
        slang.parse(text + "highest(cases)").run("ode", **options)


def test_a_run_resumes_from_its_checkpoint(tmp_path):
    model = slang.parse(DECAY + "observe worst = peak(incidence(die, w))")
    options = {"until": 5, "every": 1, "runs": 50, "seed": 3}
    whole = model.run(**options)
    for _ in range(2):
        assert (
            model.run(checkpoint=tmp_path / "saved", **options)["worst.sd"].tolist()
            == whole["worst.sd"].tolist()
        )


def test_sensitivities_agree_with_differences():
    model = slang.parse(TOWNS.replace("at 3: rho = 0.25", "") + OBSERVED)
    options = {"until": 6, "every": 1.5, "rtol": 1e-10}
    result = model.run("ode", sensitivities=["c", "rho"], **options)
    for key, value in (("c", 0.02), ("rho", 0.5)):
        low, high = (model.run("ode", params={key: value * (1 + h)}, **options) for h in (-1e-4, 1e-4))
        for name in low.columns:
            expected = (high[name] - low[name]) / (2e-4 * value)
            assert result[f"d{name}/d{key}"] == pytest.approx(expected, rel=1e-3, abs=1e-3), name


def test_there_is_no_sensitivity_to_a_window():
    model = slang.parse(DECAY + "param long = 2 * w\nobserve lately = incidence(die, long)")
    with pytest.raises(MethodError, match="`w`, which sets the window"):
        model.run("ode", sensitivities="w")


@pytest.mark.parametrize(
    ("method", "space", "options"),
    [
        ("master", "", {}),
        ("master", "space line(3)", {}),
        ("moments", "space line(3)", {}),
        ("pde", "space line(40)", {}),
        ("hybrid", "space line(3)", {"focus": "false"}),
    ],
)
def test_other_methods_give_the_mean_incidence(method, space, options):
    model = slang.parse(f"{space}{DECAY}observe seen = rho * incidence(die, 1.5) + A")
    result = model.run(method, until=4, every=1, **options)
    times = result.times
    assert result["seen"] == pytest.approx((left(times - 1.5) + left(times)) / 2, rel=1e-4)
    assert all(table.times.tolist() == times.tolist() for table in result.tables.values() if "time" in table)


def test_equations_on_a_network_give_the_mean_incidence():
    model = slang.parse(DECAY + "init A[1]\nobserve gone = incidence(die)", space="random_regular(20, 3)")
    result = model.run("pair", until=3, every=1, total=True)
    assert result["gone"][1:] == pytest.approx(-np.diff(left(result.times)), rel=1e-4)


def test_traits_gives_what_ode_does():
    model = slang.parse("""
        space line(2)
        set risk = gamma(mean = 1, cv2 = 0.5)
        agent S(s: risk) = (infect, 0.01 * s * I).I
        agent I = (recover, 0.5).nil
        init S[100 + 100 * index] || I[2]
        observe worst = highest(peak(incidence(infect, 2)))
    """)
    found, expected = (model.run(method, until=8, every=1) for method in ("traits", "ode"))
    assert found["worst"] == pytest.approx(expected["worst"], rel=0.01)
    assert found["S.risk.mean"].shape == (9,)


@pytest.mark.parametrize("method", ["master", "moments"])
@pytest.mark.parametrize(
    ("value", "named"),
    [
        ("peak(A)", "peak"),
        ("highest(A)", "highest"),
        ("incidence(die) / A", "incidence"),
        ("incidence(die)^2", "incidence"),
    ],
)
def test_a_method_of_means_refuses_what_needs_single_runs(method, value, named):
    with pytest.raises(MethodError, match=f"`{named}` in `seen`"):
        slang.parse(f"{DECAY}observe seen = {value}").run(method)


@pytest.mark.parametrize(
    "line",
    [
        "rule more: nil -> A rate incidence(die)",
        "param most = peak(k)",
        "let lately = incidence(die, 7)\nwhen lately > 3: k = 0",
        "observe most = highest(A)\nat 1: A = most",
        "init B[lowest(index)]",
        "at peak_time(k): k = 0",
    ],
)
def test_they_cannot_steer_a_run(line):
    with pytest.raises(ModelError, match="belongs in `observe`"):
        slang.parse(DECAY + line)


@pytest.mark.parametrize("window", ["0", "-1", "A", "t", "index", "peak(k)", "1, 2"])
def test_a_window_is_one_fixed_length(window):
    with pytest.raises(ModelError, match="`incidence`"):
        slang.parse(f"space line(2){DECAY}observe lately = incidence(die, {window})")


def test_the_words_are_still_free_as_names():
    model = slang.parse("""
        set side = 1..2
        param highest(s: side) = 3 * s, lowest = 1
        agent A = (die, 0 * highest(1) * lowest).nil
        init A[highest(2)]
        observe incidence = A + incidence(die)
        observe peak = peak(incidence)
    """)
    assert model.run("ode", until=1)["peak"][-1] == 6


def test_the_network_prints_them_as_written():
    line = "observe most = peak(rho * incidence(die, w))"
    assert str(slang.parse(DECAY + line).network).endswith(line)


@pytest.mark.parametrize("in_pieces", [False, True])
def test_a_solvers_error_moves_no_peak_time(in_pieces, monkeypatch):
    if in_pieces:
        monkeypatch.setattr(outputs, "_is_read_in_pieces", lambda *_: True)
        monkeypatch.setattr(outputs, "_VALUES_AT_ONCE", 50)
    model = slang.parse("""
        agent S = infect?.I
        agent I = (infect!, 0.003).I + (recover, 0.1).R
        agent R, A
        rule come: nil -> A rate 0.7
        init S[99] || I[1]
        observe steady = peak_time(incidence(come))
        observe constant = peak_time(S + I + R)
        observe negative = peak_time(-S - I - R)
        observe creeping = peak_time(1e9 + A)
    """)
    result = model.run("ode", until=100, every=1)
    assert [result[name][-1] for name in ("steady", "constant", "negative")] == [1, 0, 0]
    assert result["creeping"][-1] >= 95


def test_one_more_individual_moves_the_peak_time_of_exact_counts():
    model = slang.parse("agent A; init A[1e15]; at 2: A = A + 1; observe top = peak_time(A)")
    assert model.run("ssa", until=3, every=1, runs=1, seed=1)["top"][-1] == 2


def test_a_window_that_is_no_whole_number_of_steps_gets_a_warning():
    model = slang.parse(DECAY + "observe recent = incidence(die, w)")
    assert "W0315" in [note.code for note in model.run("binomial", step=2, times=[8], params={"w": 7}).notes]
    result = model.run("binomial", step="1/7", times=[1, 8], params={"w": 7}, runs=1, seed=1)
    assert result["recent"][1] == result["A"][0] - result["A"][1]
