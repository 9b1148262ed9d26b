"""What holds for every run, and how a run fails."""

import numpy as np
import pytest

import slang

TOWNS = slang.parse("""
space line(3)
param size = 1e5, cap = 1e18
agent S = (infect, 0.6 * (1 + 0.3 * cos(t)) * I / size).I + (move, 0.01).S@nb
agent I = (recover, 0.2 * (1 - R / cap)).R + (move, 0.01).I@nb
agent R
init S[size]
init S -> I with count 5 where index == 0
observe cases = fired(infect)
""")


def paths(**options):
    result = TOWNS.run("tau", **{"until": 60, "runs": 6, "seed": 1, "by": ["run", "location"]} | options)
    return np.stack([result[name] for name in ("S", "I", "R", "cases")])


def test_the_output_times_do_not_change_a_path():
    np.testing.assert_array_equal(paths(every=0.01)[:, :, ::500], paths(every=5))


def test_a_later_end_does_not_change_a_path():
    np.testing.assert_array_equal(paths(every=5)[:, :, :6], paths(until=25, every=5))


def test_a_run_depends_only_on_the_seed_and_its_number():
    np.testing.assert_array_equal(paths(threads=3)[:, :2], paths(runs=2, threads=1))
    assert (paths(seed=2) != paths()).any()


@pytest.mark.parametrize("leap", [0.03, 0.9])
def test_counts_are_whole_conserved_and_never_overdrawn(leap):
    values = paths(until=120, every=0.02, leap=leap)
    assert (values >= 0).all() and (values % 1 == 0).all()
    assert (values[:3].sum(axis=(0, -1)) == 3e5).all()
    assert (np.diff(values[3], axis=1) >= 0).all()


def test_events_are_counted_up_to_the_end():
    model = slang.parse("agent X = (die, 1).nil\ninit X[1e6]")
    result = model.run("tau", until=3, runs=5, seed=1, by=["run"])
    assert result.stats["events"] == (1e6 - result["X"][:, -1]).sum()


def test_a_model_without_reactions_stays_as_it_is():
    assert slang.parse("agent X\ninit X[7]").run("tau", until=2, every=1)["X"].tolist() == [7, 7, 7]


def test_a_rate_that_a_jump_makes_negative_is_an_error():
    with pytest.raises(slang.SlangError, match=r"`recover` is negative.* in location 0 at time") as caught:
        paths(params={"cap": 5000.5})
    assert caught.value.code == "E0501"


def test_a_rate_that_turns_negative_in_time_is_an_error_only_before_the_end():
    model = slang.parse("agent X\nrule arrive: nil -> X rate 1e6 * (1 - t / 10)")
    assert model.run("tau", until=10, seed=1)["X"][-1] == pytest.approx(5e6, rel=0.003)
    with pytest.raises(slang.SlangError, match=r"`arrive` is negative.* at time 10\b"):
        model.run("tau", until=11, seed=1)


def test_a_blow_up_in_finite_time_is_stopped():
    model = slang.parse("agent X\nrule grow: X -> 2 X rate X^3\ninit X[1000]")
    with pytest.raises(slang.SlangError) as caught:
        model.run("tau", until=1, seed=1)
    assert caught.value.code == "E0502"


def test_a_quiet_location_costs_one_step():
    text = """
        agent S = (infect, 2 * I / 1e4).I
        agent I = (recover, 1).R + (move, 1e-3).I@nb
        agent R
        init S[1e4]
        init I[100] where index == 0
    """
    short, long = (slang.parse(text, space=f"line({n})").run("tau", until=20, seed=1) for n in (50, 5000))
    assert long.stats["steps"] < 2 * short.stats["steps"] + 5000


def test_a_fast_location_does_not_set_the_steps_of_the_others():
    model = slang.parse("""
        space line(100)
        param fast = 1, k = if index == 0 then fast else 1
        agent A = (flip, k).B + (move, 0.01).A@nb
        agent B = (flop, k).A
        init A[1e6]
    """)
    even, uneven = (model.run("tau", until=20, seed=1, params={"fast": k}).stats["steps"] for k in (1, 100))
    assert uneven < 3 * even


def test_a_fast_switch_leaves_growth_beside_it_alone():
    model = slang.parse("""
        agent X = (split, 1).X[2]
        agent Off = (on, 500).On
        agent On = (off, 500).Off
        init X[1e6] || Off[1]
    """)
    result = model.run("tau", until=10, seed=1)
    assert result["X"][-1] == pytest.approx(1e6 * np.exp(10), rel=0.005)
    assert result.stats["steps"] < 500


def test_a_rate_that_is_negative_only_briefly_is_an_error():
    for dip in ("t - 0.5", "X / 1e6 - 2"):
        model = slang.parse(f"""
            agent X = (split, 1).X[2]
            agent Y
            rule dip: nil -> Y rate 2 - 100 * exp(-(({dip}) / 1e-5)^2)
            init X[1e6]
        """)
        with pytest.raises(slang.SlangError, match="`dip` is negative"):
            model.run("tau", until=1, seed=1)
