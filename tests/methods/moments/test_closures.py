import itertools
import math

import numpy as np
import pytest
import sympy
from scipy import stats

import slang
from slang.methods.moments.closures import named_closure
from tests.exact import solve_exactly
from tests.support import MODELS, reference

SIR = slang.load(MODELS / "sir_12x12.sir")
MEANS = np.array([1.0, 0.5, 2.0])
COVARIANCES = np.array([[0.3, 0.1, -0.05], [0.1, 0.2, 0.02], [-0.05, 0.02, 0.4]])


def normal_moment(monomial):
    nodes, weights = np.polynomial.hermite_e.hermegauss(5)
    points = MEANS + np.array(list(itertools.product(nodes, repeat=3))) @ np.linalg.cholesky(COVARIANCES).T
    weights = np.prod(list(itertools.product(weights, repeat=3)), axis=1)
    return points[:, list(monomial)].prod(axis=1) @ weights / weights.sum()


def lognormal_moment(monomial):
    powers = np.bincount(monomial, minlength=3)
    return math.exp(powers @ MEANS + powers @ COVARIANCES @ powers / 2)


def poisson_moment(monomial):
    return math.prod(stats.poisson(MEANS[v]).moment(monomial.count(v)) for v in set(monomial))


def gamma_moment(monomial):
    """Each variable is its scale times the sum of a row of a symmetric matrix of independent gammas."""
    shapes, moment = [[2.0, 0.5, 0.3], [0.5, 1.0, 0.7], [0.3, 0.7, 4.0]], 0.0
    for columns in itertools.product(range(3), repeat=len(monomial)):
        cells = [tuple(sorted(cell)) for cell in zip(monomial, columns, strict=True)]
        moment += math.prod(shapes[a][b] + cells[:k].count((a, b)) for k, (a, b) in enumerate(cells))
    return moment * MEANS[list(monomial)].prod()


def closed(name, order, monomial, moment):
    formula = named_closure(name, order)(monomial)
    assert max(map(len, formula.parts)) <= order
    return float(formula.filled(lambda part: sympy.Float(moment(part))))


@pytest.mark.parametrize("order", [2, 3, 4])
@pytest.mark.parametrize(
    ("name", "moment"),
    [
        ("normal", normal_moment),
        ("lognormal", lognormal_moment),
        ("derivative-matching", lognormal_moment),
        ("poisson", poisson_moment),
        ("gamma", gamma_moment),
    ],
)
def test_a_closure_is_exact_on_its_own_distribution(name, moment, order):
    for degree in range(order + 1, min(order + 2, 5) + 1):
        for monomial in itertools.combinations_with_replacement(range(3), degree):
            assert closed(name, order, monomial, moment) == pytest.approx(moment(monomial), rel=1e-8)


@pytest.mark.parametrize("monomial", [(0, 0, 1), (0, 1, 1, 2), (0, 0, 0, 1, 1)])
def test_zero_makes_the_central_moment_vanish(monomial):
    def moment(part):
        return gamma_moment(part) if len(part) <= 2 else closed("zero", 2, part, gamma_moment)

    central = 0.0
    for picks in itertools.product([False, True], repeat=len(monomial)):
        rest = (-gamma_moment((v,)) for v, picked in zip(monomial, picks, strict=True) if not picked)
        central += moment(tuple(itertools.compress(monomial, picks))) * math.prod(rest)
    assert central == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "at_20", "at_100"),
    [
        ({"closure": "lognormal"}, 2.234, 0.292),
        ({"factor": ["S^2*I = <S^2><I>", "S I^2 = <SI><I>"]}, 1.970, 0.658),
        ({"closure": "linearisation"}, 2.531, 1.157),
        ({"closure": "linearisation", "order": 3}, 5.336, 5.103),
        ({"order": 3, "factor": ["<S I^3> = <I*S>*<I**2>"]}, 4.360, 4.247),
        ({"closure": "normal", "order": 1}, 1.444, 0.205),
    ],
)
def test_the_known_values_of_the_sir_model(options, at_20, at_100):
    assert SIR.run("moments", **options)["S"][[20, 100]] == pytest.approx([at_20, at_100], abs=0.001)


SEIS = """
agent S = infect?.E
agent E = (onset, 0.5).I
agent I = (infect!, 0.03).I + (recover, 0.3).S
init S[20] || I[10]
"""
PREDATOR_PREY = """
agent Prey = (breed, 0.3).Prey[2] + eat?.nil
agent Predator = (eat!, 0.04).Predator[2] + (die, 0.5).nil
init Prey[10] || Predator[8]
"""


@pytest.mark.parametrize("text", [SEIS, PREDATOR_PREY], ids=["SEIS", "predator-prey"])
def test_higher_orders_close_in_on_the_master_equation(text):
    model = slang.parse(text)
    exact = solve_exactly(model.network, [0, 1], largest=40)
    results = (model.run("moments", times=[0, 1], closure="normal", order=order) for order in (1, 2, 4))
    errors = [max(abs(result[name][-1] - exact.mean(name)[-1]) for name in result) for result in results]
    assert errors[0] > 10 * errors[1] > 100 * errors[2]


def test_a_negative_mean_square_stops_a_closure_that_would_crawl():
    model = slang.parse("agent X = (birth, 1).X[2] + (death, X / 30).nil\ninit X[10]")
    with pytest.raises(slang.SlangError, match=r"<X\^2> turns negative near time 2\.5"):
        model.run("moments", order=4, closure="gamma", until=10)


def test_no_closure_is_blamed_for_an_expansion_that_breaks():
    model = slang.parse("agent X, Y\nrule a: nil -> X rate 8\nrule b: nil -> Y rate sqrt(X)")
    with pytest.raises(slang.SlangError, match=r"(?s)under the expansion of the rates.*--order 1"):
        model.run("moments")
    assert model.run("moments", order=1, until=2)["Y"][-1] == pytest.approx(16 / 3, rel=1e-5)


def test_a_closure_that_breaks_names_the_time_and_the_moment():
    with pytest.raises(slang.SlangError, match=r"(?s)E0804.*<I> turns negative near time 11.*master"):
        SIR.run("moments", closure="normal")
    factors = ["S^2 I^2 = <SI>^2", "S I^3 = <SI><I^2>", "S^3 I = <S^2><SI>"]
    result = SIR.run("moments", order=3, factor=factors, until=20)
    assert result["S"][-1] == pytest.approx(0.439, abs=0.001)
    assert [note.code for note in result.notes] == ["W0801"]
    with pytest.raises(slang.SlangError, match="<S> turns negative"):
        SIR.run("moments", order=3, factor=factors)


@pytest.mark.parametrize("closure", ["lognormal", "gamma", "derivative-matching"])
def test_closures_that_divide_survive_a_mean_of_zero(closure):
    assert (slang.parse(SIR.text.replace("|| I[1]", "")).run("moments", closure=closure)["S"] == 49).all()
    late = SIR.run("moments", closure=closure, until=5000)["S"]
    assert late[-1] == pytest.approx(late[10], rel=1e-6)


def test_a_function_can_be_the_closure():
    def peel_infected(powers, moment):
        return moment({**powers, "I": powers["I"] - 1}) * moment({"I": 1})

    assert SIR.run("moments", closure=peel_infected)["S"][20] == pytest.approx(1.970, abs=0.001)


def test_each_listed_factorisation_can_be_given():
    lines = [line for line in str(SIR.equations("moments", factor=["list"])).splitlines() if "=" in line]
    assert len(lines) == 6
    for line in lines:
        chosen = SIR.equations("moments", factor=[line])
        assert any(
            eq in list(chosen) for eq in SIR.equations("moments", factor=["list"]) if line[:7] in str(eq.lhs)
        )


@pytest.mark.parametrize(
    "options",
    [
        {"closure": "log-normal"},
        {"closure": "none"},
        {"closure": "lognormal", "factor": ["S^2 I = <S><SI>"]},
        *({"factor": [text]} for text in ("list", "", "S^2 I", "S^2 Q = <S^2><Q>", "S^2 I = <S><I>")),
        *({"factor": [text]} for text in ("SI = <S><I>", "S^2 I = <S^2 I>", "S^2 I = <S^0><S^2><I>")),
        {"factor": ["S^2 I = <S><SI>", "S^2 I = <S^2><I>"]},
        {"closure": lambda powers, moment: moment(powers)},
        {"closure": lambda powers, moment: "S"},
        {"closure": lambda powers, moment: math.exp(moment({"S": 1}))},
        {"resolve": "pairs", "order": 3},
        {"distance": 2},
    ],
)
def test_options_that_make_no_sense_are_refused(options):
    with pytest.raises(slang.SlangError, match="E0805"):
        SIR.run("moments", **options)


def test_auto_drops_what_breaks_and_says_how_far_off_it_is():
    result, exact = SIR.run("moments"), reference("sir_12x12_full.ssa.csv")
    assert "normal" in result.stats["dropped"]
    assert result.stats["against"] == "`master`"
    errors = {agent: np.abs(result[agent] - exact[agent]).max() for agent in "SIR"}
    assert result.stats["errors"] == pytest.approx(errors, abs=0.05)
    assert np.abs(result["S"] - exact["S"]).max() < 8.35
    again = SIR.run("moments", closure=result.stats["closure"], factor=result.stats["factors"] or None)
    assert (again["S"] == result["S"]).all()


def test_auto_does_not_hold_a_fractional_start_against_a_rounded_one():
    result = slang.parse(SIR.text.replace("I[1]", "I[0.5]")).run("moments", until=2)
    assert result.stats["against"] == "the median of the closures"


def test_auto_simulates_where_the_master_equation_is_too_large():
    result = slang.parse(SIR.text.replace("S[49] || I[1]", "S[4900] || I[100]"), space="complete(1)").run(
        "moments", params={"c": 1e-4}
    )
    assert "ssa" in result.stats["against"]
    assert result.stats["errors"]["S"] < 0.005 * 4900


def test_auto_takes_a_few_exact_runs_before_it_leaps():
    model = slang.parse("agent X = (birth, 1).X[2] + (death, X / 2e5).nil\ninit X[200_000]")
    assert model.run("moments", until=20).stats["against"] == "4 runs of `ssa`"


def test_a_model_in_shares_is_warned_of():
    rules = "agent S = (infect, 0.5 * I).I\nagent I = (recover, 0.2).nil\n"
    shares = slang.parse(f"{rules}init S[0.99] || I[0.01]")
    verdict, warning, *_ = shares.run("moments", until=5).notes
    assert "its error is not known" in verdict.message
    assert warning.code == "W0803"
    with pytest.raises(slang.SlangError, match=r"(?s)E0804.*fraction of one individual.*--method ode"):
        shares.run("moments", closure="normal")
    drawn = slang.parse(f"{rules}init S[3]\ninit S -> I with probability 0.01")
    assert "W0803" not in [note.code for note in drawn.run("moments", closure="normal", until=0.1).notes]
