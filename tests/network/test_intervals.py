import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import slang
from slang.network.algebra.intervals import Bounds, Encloser, is_never_negative
from slang.network.evaluate import Evaluator, State
from slang.network.expressions import COMPARISONS, FUNCTIONS, Count, Number, Param, Time, apply, walk
from slang.network.records import Parameter, Scope, TimeSeries
from slang.space.regular import Complete
from tests.time_bounds import TimeBounds

NETWORK = slang.parse("space line(3)\nparam k = index - 1\nagent X = (die, k^2).nil\ninit X[1]").network
ARITY = FUNCTIONS | {"neg": 1, "not": 1, "if": 3} | dict.fromkeys((*"+-*/%^", *COMPARISONS, "and", "or"), 2)

NUMBERS = list(map(Number, (0.0, 0.5, 2.0, 3.0, -1.0, -2.0)))


def trees(leaves):
    return st.recursive(
        leaves,
        lambda parts: st.builds(
            lambda operator, operands: apply(operator, *operands[: ARITY[operator]]),
            st.sampled_from(sorted(ARITY)),
            st.tuples(parts, parts, parts),
        ),
        max_leaves=12,
    )


def value(expr, time):
    return Evaluator.of(NETWORK, State(np.empty((0, 3)), time)).everywhere(expr)


def is_defined(expr, time):
    """Whether no part is NaN or infinite, as a comparison would hide that."""
    return np.isfinite(value(expr, time)).all() and all(is_defined(part, time) for part in expr.children)


@settings(max_examples=600)
@given(
    trees(st.sampled_from([Time(), Time(), Param("k"), *NUMBERS])),
    st.sampled_from([0, 0.25, 1, 1.9, 3, 7]),
    st.sampled_from([0, 0.01, 0.5, 1, 7]),
)
def test_bounds_hold_at_every_time(expr, start, width):
    low, high = TimeBounds(NETWORK, expr).over(NETWORK, start, start + width)
    for time in np.linspace(start, start + width, 9):
        if is_defined(expr, time):
            values = value(expr, time)
            slack = 1e-12 * (1 + np.abs(values))
            assert (low <= values + slack).all() and (values - slack <= high).all()
            assert not is_never_negative(expr) or (values >= 0).all()


ENDS = [-np.inf, -7, -3, -2, -1.5, -1, -0.5, -0.0, 0.0, 0.3, 1, 2, 2.5, 3, 8, np.inf]
SPANS = np.array(list(itertools.combinations_with_replacement(ENDS, 2)))
X, Y, Z = map(Param, "xyz")


def assert_encloses(expr, spans, fixed, points):
    """Each variable has a row of `spans`, or if it is `fixed` the low end of that. NaN bounds say nothing."""
    size = spans.shape[1]
    ranges = {node: Bounds(Param(f"{node.key} low"), Param(f"{node.key} high")) for node in {X, Y, Z} - fixed}

    def evaluator(values):
        parameters = {key: Parameter(key, Scope.LOCATION, each) for key, each in values.items()}
        return Evaluator(Complete(size), parameters, {}, State(np.ones((1, size))))

    ends = {
        f"{key} {end}": row[:, k]
        for key, row in zip("xyz", spans, strict=False)
        for k, end in enumerate(Bounds._fields)
    }
    lows = dict(zip("xyz", spans[..., 0], strict=False))
    low, high = map(evaluator(ends | lows).everywhere, Encloser(ranges.get)(expr))
    for point in points:
        inside = {key: np.clip(x, *row.T) for key, x, row in zip("xyz", point, spans, strict=False)}
        read = evaluator(inside | {node.key: lows[node.key] for node in fixed}).everywhere
        values, is_finite = read(expr), np.all([np.isfinite(read(part)) for part in walk(expr)], axis=0)
        with np.errstate(invalid="ignore"):
            slack = 1e-12 * (1 + np.abs(values))
            wrong = is_finite & ((low > values + slack) | (high < values - slack))
        assert not wrong.any(), (
            spans[:, wrong][:, 0],
            point,
            low[wrong][0],
            values[wrong][0],
            high[wrong][0],
        )


@pytest.mark.parametrize("operator", sorted(ARITY))
def test_each_operator_is_enclosed_for_all_signs(operator):
    arity, inside = ARITY[operator], [*ENDS[1:-1], -1e-3, 1e-3, -1.6, 1.6, -4.7, 4.7, -50, 51]
    spans = SPANS if arity < 3 else SPANS[::9]
    spans = spans[np.indices([len(spans)] * arity).reshape(arity, -1)]
    points = list(itertools.product(inside if arity < 3 else [-7, 0, 8], repeat=arity))[
        :: 1 + 2 * (arity == 2)
    ]
    for fixed in (set(), {X}, {Y})[: 1 if arity == 1 else 3]:
        assert_encloses(apply(operator, *(X, Y, Z)[:arity]), spans, fixed, points)


@settings(max_examples=300)
@given(trees(st.sampled_from([X, X, Y, Z, Count(0), *NUMBERS])), st.sets(st.sampled_from([Y, Z])))
def test_bounds_hold_over_boxes(expr, fixed):
    random = np.random.default_rng(1)
    assert_encloses(expr, random.choice(SPANS, (3, 400)), fixed, random.choice(ENDS[1:-1], (8, 3, 400)))


@pytest.mark.parametrize("operator", sorted(ARITY))
def test_bounds_close_in_on_the_value(operator):
    operands = (Time(), apply("+", apply("*", Time(), Time()), Number(0.1)), Number(2.0))
    expr = apply(operator, *operands[: ARITY[operator]])
    low, high = TimeBounds(NETWORK, expr).over(NETWORK, 0.3, 0.3 + 1e-9)
    assert low == pytest.approx(value(expr, 0.3)[0], abs=1e-7) == high


def test_a_narrow_pulse_shows_in_the_bounds():
    offset = apply("/", apply("-", Time(), Number(37.3)), Number(1e-9))
    bounds = TimeBounds(NETWORK, apply("exp", apply("neg", apply("^", offset, Number(2.0)))))
    assert bounds.over(NETWORK, 0, 100) == (0, 1)
    assert bounds.over(NETWORK, 0, 37) == (0, 0)


def test_the_range_of_a_series_takes_in_its_knots():
    times, values = np.array([0.0, 1, 2, 3]), np.array([1.0, 5, 0, 2])
    assert TimeSeries(times, values, True).extremes(0.5, 1.5) == (2.5, 5)
    assert TimeSeries(times, values, False).extremes(0.5, 1.5) == (1, 5)
    assert TimeSeries(times, values, False).extremes(2, 2.9) == (0, 0)
