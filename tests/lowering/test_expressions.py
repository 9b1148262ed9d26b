import math

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

import slang
from slang.network.effects import Changer
from slang.network.evaluate import Evaluator
from slang.network.text import expression_text


def value_of(expression, model="agent X"):
    network = slang.parse(f"{model}\nobserve value = {expression}").network
    return Evaluator.of(network, Changer(network).start()).everywhere(network.observables[-1].value).tolist()


OPERATORS = ["+", "-", "*", "/", "%", "**", "<", "<=", "==", "!=", "and", "or"]
arithmetic = st.recursive(
    st.sampled_from(["0.0", "1.0", "2.0", "3.0", "0.5"]),
    lambda inner: st.one_of(
        st.tuples(inner, st.sampled_from(OPERATORS), inner).map(" ".join),
        inner.map("({})".format),
        inner.map("-{}".format),
        inner.map("(not {})".format),
    ),
    max_leaves=8,
)


@given(arithmetic)
def test_precedence_is_pythons_and_printing_keeps_it(expression):
    try:
        expected = float(eval(expression))
    except (ArithmeticError, TypeError):
        assume(False)
    network = slang.parse(f"agent X\nobserve value = {expression}").network
    assert value_of(expression) == [pytest.approx(expected)]
    assert value_of(expression_text(network.observables[0].value, network)) == [pytest.approx(expected)]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("0 / 0", 0),
        ("round(2.5) + 10 * round(-0.5) + round(0.49999999999999994)", -7),
        ("min(3, 1, 2) + max(1, 2)", 3),
        ("cos(pi) + log10(100) + log(exp(2))", 3),
        ("2 * if 1 > 2 then 3 else 4 + 1", 10),
        ("if 1 then 2 else 1 / 0", 2),
        (" - ".join(map(str, range(1, 500))), 2 - math.comb(500, 2)),
    ],
)
def test_values(expression, expected):
    assert value_of(expression) == [expected]


LINE = "space line(3{})\nagent I\nparam c = 10 * (index + 1)\nlet twice = 2 * I\ninit I[index + 1]"


@pytest.mark.parametrize(
    ("expression", "closed", "periodic", "absorbing"),
    [
        ("degree", [1, 2, 1], [2, 2, 2], [2, 2, 2]),
        ("sum(nb.twice)", [4, 8, 4], [10, 8, 6], [4, 8, 4]),
        ("sum(nb.c)", [20, 40, 20], [50, 40, 30], [30, 40, 50]),
        ("sum(edge.weight * (nb.x > x))", [1, 1, 0], [2, 1, 0], [1, 1, 1]),
        ("sum(edge.dcol > 0)", [1, 1, 0], [1, 1, 1], [1, 1, 1]),
        ("sum(nb.I * nb.degree)", [4, 4, 4], [10, 8, 6], [4, 8, 4]),
        ("total(I) + mean(I * I) * 3", [20] * 3, [20] * 3, [20] * 3),
    ],
)
def test_neighbours_under_each_border(expression, closed, periodic, absorbing):
    for border, expected in {"closed": closed, "periodic": periodic, "absorbing": absorbing}.items():
        assert value_of(expression, LINE.format(f", border = {border}")) == expected


def test_a_neighbours_own_sum_reaches_two_edges_away():
    assert value_of("sum(nb.around)", LINE.format("") + "\nlet around = sum(nb.I)") == [4, 4, 4]


@pytest.mark.parametrize(
    "body",
    ["nb.I", "(nb.I - I)^2 / nb.c", "if nb.I > 1 then c * nb.I else I", "max(nb.I, I)", "nb.I / (I - 1)^2"],
)
def test_a_complete_graph_sums_like_the_same_graph_stored(body):
    triangle = LINE.format(", border = periodic")
    expected = value_of(f"sum({body})", triangle)
    assert value_of(
        f"sum({body})", triangle.replace("line(3, border = periodic)", "complete(3)")
    ) == pytest.approx(expected)


def test_grid_positions():
    grid = "space grid(2, 4)\nagent I"
    assert value_of("10 * row + col", grid) == [0, 1, 2, 3, 10, 11, 12, 13]
    assert value_of("x + 100 * y", grid)[:5] == [12.625, 12.875, 13.125, 13.375, 37.625]


def test_var_and_cov_are_over_locations():
    assert value_of("var(I) + 100 * cov(I, c)", LINE.format(""))[0] == pytest.approx(np.var([1, 2, 3]) * 1001)


def test_a_models_name_hides_a_built_in_but_no_function():
    model = "space line(2)\nparam x = 7, pi = 3, exp = 2, total = 5, periodic = 1\nagent I"
    assert value_of("x + pi + exp(0) * exp + total(total)", model) == [22, 22]


def test_text_columns_compare(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("from,to,rate\n01,02,5\n02,03,7\n")
    (tmp_path / "places.csv").write_text("id,Region\n01,north\n02,north\n03,south\n")
    model = 'space graph("edges.csv", places = "places.csv")\nagent I'
    assert value_of('place.id == "01"', model) == [1, 0, 0]
    assert value_of('sum(nb.place.region != "north")', model) == [0, 1, 0]
    assert value_of("sum(edge.rate * (nb.place.region == place.region))", model) == [5, 5, 0]
