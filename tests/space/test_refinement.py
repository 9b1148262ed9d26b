from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from slang.space import OUTSIDE, Complete, Edges, Grid
from slang.space.refinement import refine


def plain_refinement(edges, colours, kinds):
    """The definition, a whole round at a time."""
    listed = list(zip(edges.sources.tolist(), edges.targets.tolist(), kinds, strict=True))
    for _ in colours:
        views = [
            (
                colour,
                *sorted((0, -1 if b == OUTSIDE else colours[b], kind) for a, b, kind in listed if a == here),
                *sorted((1, colours[a], kind) for a, b, kind in listed if b == here),
            )
            for here, colour in enumerate(colours)
        ]
        colours = [list(dict.fromkeys(views)).index(view) for view in views]
    return colours


@given(st.data())
def test_classes_and_bundles_follow_the_definition(data):
    size = data.draw(st.integers(1, 9))
    directed = data.draw(st.booleans())
    pairs = data.draw(st.sets(st.tuples(st.integers(0, size - 1), st.integers(OUTSIDE, size - 1))))
    if not directed:
        pairs |= {(b, a) for a, b in pairs if b != OUTSIDE}
    sources, targets = np.array(sorted((a, b) for a, b in pairs if a != b), dtype=int).reshape(-1, 2).T
    edges = Edges(np.searchsorted(sources, np.arange(size + 1)), targets)
    values = np.arange(size) == data.draw(st.integers(0, 2 * size))
    kinds = np.arange(len(targets)) == data.draw(st.integers(0, 2 * len(targets)))
    space = SimpleNamespace(size=size, edges=edges, directed=directed, is_complete=False)
    quotient = refine(space, [values], [kinds])
    assert quotient.classes.tolist() == plain_refinement(edges, values.tolist(), kinds.tolist())
    bundles, classes = quotient.bundles, np.append(quotient.classes, OUTSIDE)
    keys = zip(bundles.sources, bundles.targets, kinds[bundles.edges], strict=True)
    listed = dict(zip(keys, bundles.counts * quotient.sizes[bundles.sources], strict=True))
    assert listed == Counter(zip(classes[sources], classes[targets], kinds, strict=True))


@pytest.mark.parametrize(("border", "classes"), [("closed", 1275), ("absorbing", 1275), ("periodic", 1)])
def test_a_square_grid_keeps_its_symmetries(border, classes):
    assert len(refine(Grid(100, 100, "von_neumann", border, 1.0), []).sizes) == classes


def test_a_complete_graph_needs_no_edges():
    quotient = refine(Complete(10**6), [np.arange(10**6) < 9])
    assert quotient.sizes.tolist() == [9, 10**6 - 9]
    assert quotient.bundles is None
