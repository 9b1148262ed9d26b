"""A mean that falls below what the projection keeps is never lost without a word."""

import math

import pytest

import slang

SPLITTING = "agent I = (die, 1).nil + (split, if t > {} then 2 else 0).(I || I)\ninit I[1]"


def warnings(text, until):
    return [note for note in slang.parse(text).run("master", until=until, every=until).notes if note.code]


@pytest.mark.parametrize("turn", [60, 800])
def test_a_mean_that_would_grow_back_gets_a_warning(turn):
    (warning,) = warnings(SPLITTING.format(turn), until=2 * turn)
    assert warning.code == "W0705" and "split" in warning.span.text


def test_a_trace_that_would_seed_all_locations_gets_a_warning():
    text = """space complete(50)
    agent I = (die, 1).nil
    rule s: nil -> I rate if t > 60 and I < 5 then 2 * sum(nb.I) / 49 else 0
    init I[1]"""
    assert [warning.code for warning in warnings(text, until=120)] == ["W0705"]


def test_a_shallow_trough_is_followed():
    result = slang.parse(SPLITTING.format(2)).run("master", until=3)
    assert result["I"][-1] == pytest.approx(math.exp(-1), rel=1e-4)
    assert not any(note.code for note in result.notes)


def test_a_bounded_population_that_dies_out_gets_none():
    text = "agent I = (die, 1).nil + (split, if t > 60 and I < 50 then 2 else 0).(I || I)\ninit I[1]"
    assert not warnings(text, until=120)
