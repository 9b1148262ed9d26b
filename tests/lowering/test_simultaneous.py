"""A statement is one event over all its labels. The expected counts are worked out by hand."""

import numpy as np
import pytest

import slang
from slang.engine.job import Job
from slang.engine.options import Options
from slang.execution import format_1
from slang.network.effects import Changer
from slang.results.layout import Layout

HEAD = """
set k = 1..3
param th(a: k) = [1, 1, 1], c = 8
agent S(a: k), X
init S(a: k)[a]
observe first = S(1), second = S(2), third = S(3), halved = c
"""
AGE = "S(a: k) -> S(a + 1) with probability 1"
TURN = "S(a: k) -> S(a % 3 + 1) with probability 1"
METHODS = {
    "ode": {},
    "moments": {"closure": "normal"},
    "master": {},
    "ssa": {"seed": 1},
    "tau": {"seed": 1},
    "pde": {},
    "hybrid": {"seed": 1, "focus": "index == 0"},
}


def last(text, method="ode", columns=("first", "second", "third"), **options):
    space = "space line(2)\n" if method in ("pde", "hybrid") else ""
    result = slang.parse(space + HEAD + text).run(method, times=[0, 2], **METHODS[method], **options)
    return [float(result[column][-1]) for column in columns]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        (f"at 1 where a < 3 and th(a) > 0: {AGE}", [0, 1, 5]),
        (f"at 1 where th(a) > 0: {TURN}", [3, 1, 2]),
        (f"init {TURN} where th(a) > 0", [3, 1, 2]),
        ("at 1 where th(a) * a < 3: S(a: k) = S(3 - a % 3)", [2, 1, 3]),
        (f"at th(a) where a < 3: {AGE}", [0, 1, 5]),
        (f"at th(a): {TURN}", [3, 1, 2]),
        (f"when t > 1 where th(a) > 0: {TURN}", [3, 1, 2]),
        (f"when t > th(a) where a < 3: {AGE}", [0, 1, 5]),
    ],
)
def test_labels_read_before_any_writes(statement, expected, method):
    assert last(statement, method) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("method", ["ode", "master", "ssa", "tau", "pde"])
@pytest.mark.parametrize(
    ("statement", "expected"),
    [
        (f"at 1 where a < 3 and S(a) > 0: {AGE}", [0, 1, 5]),
        (f"at 1 where S(a) > 1.5: {TURN}", [4, 0, 2]),
        ("at 1 where S(a) < S / 2.5: S(a: k) = 0", [0, 0, 3]),
        (f"when S(a) > 0.5 once where a < 3: {AGE}", [0, 1, 5]),
        ("at 1 where S(a) == 2: S(a: k) -> X with count 1, S(a % 3 + 1) = 7", [1, 1, 7]),
    ],
)
def test_a_where_reads_the_counts_from_before_the_event(statement, expected, method):
    assert last(statement, method) == pytest.approx(expected, abs=1e-6)


def test_what_labels_share_is_done_once_and_their_steps_add_up():
    text = "at 1 where S(a) > 1.5: S(a: k) = 0, c = c / 2, X = X + S(a)"
    assert last(text, columns=["first", "third", "halved", "X"]) == [1, 0, 4, 5]


def test_labels_draw_on_the_same_individuals():
    text = "init X[100]\nat 1 where th(a) > 0: X -> S(a: k) with probability 0.25"
    assert last(text) == pytest.approx([26, 27, 28])


def test_places_that_differ_by_label_and_overlap():
    network = slang.parse(f"space line(3)\n{HEAD}at 1 where index < a: {TURN}").network
    changer = Changer(network)
    state = changer.start()
    for event in network.events:
        changer.apply(event.change, state)
    assert state.counts[:3].T.tolist() == [[3, 1, 2], [4, 0, 2], [4, 2, 0]]


def test_new_values_may_bring_labels_together():
    model = slang.parse(f"{HEAD}param gap = 0.25\nat 1 + gap * a: {TURN}")
    for gap, expected in [(0.25, 6), (0, 3), (0.1, 6)]:
        assert model.run("ode", times=[0, 2], params={"gap": gap})["first"][-1] == expected


def test_repeats_that_meet_now_and_then():
    assert last(f"at 2 every a where a < 3: {AGE}") == [0, 1, 5]


@pytest.mark.parametrize("method", ["ode", "traits"])
def test_an_assignment_that_no_label_makes_leaves_a_trait_as_it_is(method):
    model = slang.parse(f"""{HEAD}
    set r = gamma(1, 1)
    agent V(s: r) = (die, s).nil
    init V[100]
    at 1 every 1 where t * th(a) > 2.5: {TURN}, V = 40
    """)
    result = model.run(method, times=[0, 2, 3, 4])
    assert result["V"] == pytest.approx([100, 100 / 3, 40, 40], rel=1e-3)


@pytest.mark.parametrize(("where", "code"), [("th(a) > 0", "E0321"), ("S(a) > 1.5", "E0503")])
@pytest.mark.parametrize("method", ["ode", "master", "ssa"])
def test_two_labels_may_not_assign_to_one_value(where, code, method):
    with pytest.raises(slang.SlangError, match=r"twice|two labels") as caught:
        last(f"at 1 where {where}: S(a: k) = 0, c = a", method)
    assert caught.value.code == code


@pytest.mark.parametrize("target", ["c", "X"])
def test_moments_refuse_two_assignments_too(target):
    with pytest.raises(slang.SlangError, match="two labels"):
        last(f"at 1 where t > 0.4 * a: S(a: k) = 0, {target} = a", "moments")


def test_the_one_label_that_is_picked_assigns():
    assert last("at 1 where S(a) == 2: S(a: k) = 0, c = a", columns=["second", "halved"]) == [0, 2]


@pytest.mark.parametrize(
    ("statement", "codes"),
    [
        (f"when S(a) > 0: {TURN}", ["W0306"]),
        (f"at 1 every a: {TURN}", ["W0306"]),
        (f"at a every 3: {TURN}", []),
        ("when S(a) > 0: S(a: k) = 0, X = X + 1", []),
    ],
)
def test_triggers_of_their_own_that_feed_each_other_get_a_warning(statement, codes):
    assert [warning.code for warning in slang.parse(HEAD + statement).warnings] == codes


@pytest.mark.parametrize(
    "statement",
    [
        "at 1 where th(a) > 0: S(a: k) -> X with probability 0.5",
        f"at 1 where index == a - 1: {TURN}",
        f"at a: {TURN}",
        f"when S(a) > 5: {TURN}",
        "init S(a: k)[5] where index < a",
    ],
)
def test_a_model_whose_meaning_is_as_it_was_keeps_its_format_1_digest(statement, monkeypatch):
    def digest():
        network = slang.parse(f"space line(3)\n{HEAD}{statement}").network
        plan = Layout(network, np.array([0.0, 1.0]), (), False).plan
        return next(format_1.digests(Job(network, plan, Options()), ()))

    now = digest()
    monkeypatch.setattr("slang.lowering.changes.at_once", lambda unit, parts: parts)
    assert digest() == now
