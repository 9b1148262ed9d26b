import pytest

import slang
from slang.network.effects import Changer

CLASSES = "space line(2); set k = 1..3; param n = 3, c = 8; agent S(i: k); init S(i: k)[i]\n"


def after(event):
    network = slang.parse(CLASSES + event).network
    changer = Changer(network)
    state = changer.start()
    for each in network.events:
        changer.apply(each.change, state)
    return state


@pytest.mark.parametrize(
    ("where", "second_location"),
    [("i < 3", [0, 1, 5]), ("i < n", [0, 1, 5]), ("index == 0 and i < 3", [1, 2, 3])],
)
def test_everyone_ages_by_one_class_at_once(where, second_location):
    state = after(f"at 1 where {where}: S(i: k) -> S(i + 1) with probability 1")
    assert state.counts.T.tolist() == [[0, 1, 5], second_location]


def test_the_labels_that_a_where_picks_are_all_read_before_any_is_written():
    state = after("at 1 where i != 2: S(i: k) = S(4 - i), c = c / 2")
    assert state.counts[:, 0].tolist() == [3, 2, 1]
    assert state.assigned["c"] == 4


def test_a_where_may_pick_other_places_for_each_label():
    assert after("at 1 where index == i - 1: S(i: k) = 0").counts.T.tolist() == [[0, 2, 3], [1, 0, 3]]


@pytest.mark.parametrize(
    ("text", "codes"),
    [
        ("at 1 where index == 2: I = 1", ["W0304"]),
        ("param on = 0; init I[1] where on", []),
        ("at 1 where I > 5: I = 1", []),
        ("let N = S + I; init S[0.99 * N]", ["W0305"]),
        ("init S[9]; init S -> I with probability 0.5; init S[9 - I]", []),
        ("init I[I + 1]", []),
    ],
)
def test_a_line_that_can_do_nothing_gets_a_warning(text, codes):
    model = slang.parse(f"space line(2); agent S, I; {text}")
    assert [warning.code for warning in model.warnings] == codes
