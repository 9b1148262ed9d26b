"""The rewritings that methods share, held against the evaluator."""

import numpy as np
import pytest

import slang
from slang.network.analysis import at_near_end, mirrored
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import ONE, ZERO, Count, Number, add, fold
from slang.network.needs import at_end, guarded
from slang.network.records import Term

COUNTS = np.array([[0.0, 1.0, 2.0, 5.0], [3.0, 0.0, 1.0, 4.0]])


@pytest.fixture(scope="module")
def network():
    model = slang.parse(
        "space line(4)\nagent A, B\nrule r: A -> B@nb rate A * (1 + nb.B) * (1 + index) / total(B)"
    )
    return model.network


@pytest.fixture
def evaluator(network):
    return Evaluator.of(network, State(COUNTS))


def test_a_mirrored_value_is_that_on_the_opposite_edge(network, evaluator):
    rate = network.reactions[0].rate
    pairs = list(zip(network.space.edges.sources, network.space.edges.targets, strict=True))
    opposite = [pairs.index((target, source)) for source, target in pairs]
    seen = evaluator.on_edges(mirrored(rate, network.parameters))
    assert seen.tolist() == evaluator.on_edges(rate)[opposite].tolist()


def test_at_the_near_end_a_value_reads_one_location(network, evaluator):
    a, b = COUNTS
    expected = a * (1 + b) * (1 + np.arange(4)) / b.sum()
    assert evaluator.everywhere(at_near_end(network.reactions[0].rate)) == pytest.approx(expected)


def test_a_guard_needs_every_reactant_in_full(evaluator):
    assert evaluator.everywhere(guarded(ONE, (Term(0, 2), Term(1, 2)))).tolist() == [0, 0, 0, 1]


def test_the_far_terms_are_near_at_their_own_end():
    assert at_end((Term(0, 1), Term(1, 2, far=True)), far=True) == (Term(1, 2),)


@pytest.mark.parametrize("terms", [0, 1, 4, 5000])
def test_a_sum_of_any_length_can_be_read(evaluator, terms):
    assert evaluator.everywhere(add(ZERO, *[Count(0)] * terms)).tolist() == (terms * COUNTS[0]).tolist()


def test_a_fold_goes_from_left_to_right(evaluator):
    assert evaluator.at_locations(fold("-", map(Number, (10.0, 3.0, 2.0)))) == 5
