import math
import sys

import numpy as np
import pytest

import slang
from slang.sbml import import_sbml
from tests.sbml.builder import Sbml, fill, solve


@pytest.fixture
def imported(tmp_path):
    def through_a_file(sbml, warnings=None):
        path = tmp_path / "model.xml"
        path.write_bytes(sbml if isinstance(sbml, bytes) else sbml.text.encode())
        return import_sbml(path, warnings)

    return through_a_file


def with_stoichiometry_math():
    sbml = Sbml(2, 4).decaying()
    fill(sbml.model.getReaction(0).getProduct(0).createStoichiometryMath(), math="1 + k * time")
    return sbml


AGREEING = {
    "level 2": lambda: Sbml(2, 4).reaction({"A": 2}, {"B": 1}, "k * A^2", local={"k": 0.1}),
    "reversible": lambda: Sbml().reaction(
        {"A": 1}, {"B": 1}, "(k * A - 4 * B) / (1 + A + B)", reversible=True
    ),
    "a law that changes sign": lambda: Sbml().reaction({"A": 1}, {"B": 1}, "A * B * sin(3 * time)"),
    "an amount below zero": lambda: Sbml().reaction({"A": 1}, {}, "2").reaction({"B": 1}, {}, "k * A"),
    "an absent catalyst": lambda: (
        Sbml().species("E", 0).reaction({"A": 1, "E": 1}, {"B": 1, "E": 1}, "k * A")
    ),
    "a boundary species": lambda: Sbml().change("A", boundaryCondition=True).decaying(),
    "fractional stoichiometry": lambda: Sbml().reaction({"A": 0.5}, {"B": 1.5}, "k * A"),
    "stoichiometry by rule": lambda: Sbml().decaying().rule("Assignment", "r1PB", "1 + time"),
    "stoichiometry math": with_stoichiometry_math,
    "conversion factors": lambda: (
        Sbml().parameter("f", 3).change("B", conversionFactor="f").change("", conversionFactor="k").decaying()
    ),
    "an oscillator by rate rules": lambda: Sbml().rule("Rate", "A", "-4 * B").rule("Rate", "B", "A"),
    "a growing compartment": lambda: Sbml().rule("Rate", "cell", "k").reaction({"A": 1}, {"B": 1}, "k * A"),
    "a concentration's rule in one": lambda: (
        Sbml().rule("Rate", "cell", "k").rule("Rate", "A", "-k * A").rule("Assignment", "B", "2 * A")
    ),
    "initial assignments": lambda: (
        Sbml().start("cell", "5").start("A", "2 * B").start("k", "A + time").decaying()
    ),
    "functions": lambda: (
        Sbml()
        .function("f", "lambda(k, x, k * x)")
        .function("g", "lambda(A, f(A, 2))")
        .reaction({"A": 1}, {}, "g(k) * A")
    ),
    "a reaction's rate": lambda: Sbml().decaying().reaction({}, {"B": 1}, "r1 / 2"),
    "an event": lambda: Sbml().decaying().event("A < 1", {"A": "B / 9 + 1.5", "k": "1.1 * k"}),
    "true at the start": lambda: (
        Sbml().decaying().event("A > 1", {"B": "B + 5"}).event("time >= 2.03", {"A": "4"})
    ),
    "and one that then fires": lambda: Sbml().decaying().event("A > 1", {"B": "B + 5"}, initial=False),
    "a parameter set once": lambda: (
        Sbml()
        .parameter("j", 0)
        .start("j", "k")
        .reaction({"A": 1}, {}, "j * A")
        .event("time > 1.03", {"k": "9"})
    ),
    "a swap by two events": lambda: (
        Sbml().event("time >= 1.03", {"A": "B"}).event("time >= 1.03", {"B": "A"})
    ),
    "a swap by two triggers": lambda: (
        Sbml().event("A > 1", {"A": "B"}, initial=False).event("B < 2", {"B": "A"}, initial=False)
    ),
    "a swap that an event sets off": lambda: (
        Sbml().event("k > 1", {"A": "B"}).event("k > 2", {"B": "A"}).event("time >= 1.03", {"k": "3"})
    ),
    "early and late values": lambda: (
        Sbml()
        .event("time >= 1.03", {"A": "A + 1"}, priority="3")
        .event("time >= 1.03", {"A": "3 * A"}, early=False, priority="2")
        .event("time >= 1.03", {"B": "A"}, priority="1")
    ),
    "priorities across triggers": lambda: (
        Sbml()
        .event("k > 0", {"A": "A + 1"}, initial=False, early=False, priority="3")
        .event("k < 1", {"A": "3 * A"}, initial=False, early=False, priority="2")
        .event("k > 0", {"A": "A + 5"}, initial=False, early=False, priority="1")
    ),
    "priorities": lambda: (
        Sbml()
        .event("time >= 1.03", {"A": "A + 1"}, early=False, priority="1")
        .event("time >= 1.03", {"A": "3 * A"}, early=False, priority="2")
    ),
    "a delay after a time": lambda: (
        Sbml().decaying().event("time > 1", {"A": "B"}, early=False, delay="0.53")
    ),
    "a rate made negative": lambda: Sbml().decaying().event("time >= 1.03", {"k": "-k"}),
    "a rate of change in a law and a trigger": lambda: (
        Sbml().decaying().reaction({"B": 1}, {}, "rateOf(A)^2").event("rateOf(A) > -0.3", {"B": "-1"})
    ),
    "a parameter that takes a signed value": lambda: (
        Sbml().reaction({"A": 1}, {}, "4").reaction({}, {"B": 1}, "k").event("time >= 2.03", {"k": "A"})
    ),
    "a resized compartment": lambda: (
        Sbml().reaction({"A": 1}, {}, "k * A").event("time >= 1.03", {"cell": "7"})
    ),
}


@pytest.mark.parametrize("name", AGREEING)
def test_an_imported_model_has_the_solution_that_libroadrunner_finds(name, imported):
    sbml = AGREEING[name]()
    result = slang.parse(imported(sbml)).run("ode", until=4, every=0.25)
    for column, expected in solve(sbml.text, ["A", "B"], 4, 17).items():
        assert result[column] == pytest.approx(expected, rel=1e-4, abs=1e-5), column


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("sec(k) + 2 * csc(k) + 3 * cot(k)", 1 / math.cos(0.5) + 2 / math.sin(0.5) + 3 / math.tan(0.5)),
        ("sinh(k) + 2 * cosh(k) + 3 * coth(k)", math.sinh(0.5) + 2 * math.cosh(0.5) + 3 / math.tanh(0.5)),
        ("sech(k) + 2 * csch(k)", 1 / math.cosh(0.5) + 2 / math.sinh(0.5)),
        (
            "asinh(k) + 2 * acosh(4 * k) + 3 * atanh(k)",
            math.asinh(0.5) + 2 * math.acosh(2) + 3 * math.atanh(0.5),
        ),
        (
            "asec(2) + 2 * acsc(3) + 3 * acot(4)",
            math.acos(1 / 2) + 2 * math.asin(1 / 3) + 3 * math.atan(1 / 4),
        ),
        ("asech(k) + 2 * acsch(k) + 3 * acoth(4)", math.acosh(2) + 2 * math.asinh(2) + 3 * math.atanh(1 / 4)),
        ("log(2, 8) + log10(100) + ln(exponentiale) + root(3, 27) + sqrt(16)", 13),
        ("factorial(4) + ceil(k) + floor(-k) + abs(-pi)", 24 + math.pi),
        ("quotient(-7, 2) + 10 * rem(-7, 2) + max(1, k, 3) + min(k)", -9.5),
        ("piecewise(1, k > 1, 2, k > 0, 3) + piecewise(10, xor(true, true, k > 0))", 12),
        ("piecewise(1, 0 < k < 1 && implies(false, false) && !(k == 1), 0)", 1),
        ("-k^2 + (-k)^2 + (2^3)^k - (1 - k) + avogadro / 1e23", 8**0.5 - 0.5 + 6.02214179),
        (" + ".join(["k"] * 2000), 1000),
    ],
    ids=lambda value: str(value)[:20],
)
def test_mathml_keeps_its_value(formula, expected, imported):
    model = slang.parse(imported(Sbml().parameter("y", 0).start("y", formula)))
    assert model.network.parameters["y"].value == pytest.approx(expected)


def test_a_trigger_that_is_not_persistent_is_called_off(imported):
    sbml = Sbml().event("A > 1.2", {"A": "0", "B": "B + 10"}, initial=False, lasting=False)
    sbml.event("A > 1", {"A": "0", "B": "B + 10"}, initial=False, early=False, lasting=False)
    assert slang.parse(imported(sbml)).run("ode", until=1)["B"][-1] == 1 + 2 * 10


def test_events_that_cannot_meet_keep_no_values(imported):
    sbml = Sbml().decaying().event("time >= 1", {"A": "A + 1"}).event("time >= 2", {"A": "A + 1"})
    assert "read before" not in imported(sbml.event("A < 1", {"A": "A + 1"}))


def endless_functions():
    sbml = Sbml().function("f0", "lambda(x, x * x)")
    for k in range(1, 6):
        sbml.function(f"f{k}", f"lambda(x, f{k - 1}(f{k - 1}(x)))")
    return sbml.reaction({"A": 1}, {}, "f5(A)")


def with_algebraic_rule():
    sbml = Sbml()
    fill(sbml.model.createAlgebraicRule(), math="A + B - 1")
    return sbml


REFUSED = {
    "algebraic rule": with_algebraic_rule,
    "fast reaction": lambda: Sbml(3, 1).reaction({"A": 1}, {}, "k * A", fast=True),
    "without a kinetic law": lambda: Sbml().reaction({"A": 1}, {}, None),
    "`delay`": lambda: Sbml().reaction({"A": 1}, {}, "delay(A, 1)"),
    "`delay` other than 0": lambda: (
        Sbml().parameter("lag", 0).reaction({"A": 1}, {}, "delay(A, lag)").event("time > 1", {"lag": "1"})
    ),
    "`factorial`": lambda: Sbml().reaction({"A": 1}, {}, "factorial(A)"),
    "`inf`": lambda: Sbml().parameter("big", math.inf).reaction({"A": 1}, {}, "A / big"),
    "a delay after": lambda: Sbml().event("A < 1", {"B": "1"}, delay="1"),
    "through a delay": lambda: Sbml().event("time > 1", {"B": "A"}, delay="1"),
    "priority that ties": lambda: (
        Sbml().event("time > 1", {"B": "1"}, priority="1").event("time > 1", {"B": "2"}, priority="1")
    ),
    "size at once": lambda: Sbml().event("time > 1", {"A": "1", "cell": "3"}),
    "formulas of over": endless_functions,
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_expressed_is_refused_by_name_and_line(name, imported):
    with pytest.raises(slang.SlangError, match=name) as caught:
        imported(REFUSED[name]())
    assert caught.value.code == "E1203"
    assert caught.value.diagnostics[0].span.line > 2


DAMAGED = {
    "not XML": lambda: Sbml().text.encode()[:-40],
    "entities": lambda: b'<!DOCTYPE sbml [<!ENTITY a "b">]><sbml/>',
    "nested over": lambda: b"<a>" * 100_000,
    "as SBML": lambda: b"<html></html>",
    "`C` is not defined": lambda: Sbml().reaction({"A": 1}, {}, "C"),
    "`f` is not defined": lambda: Sbml().reaction({"A": 1}, {}, "f(A)"),
    "calls itself": lambda: Sbml().function("f", "lambda(x, f(x))").reaction({"A": 1}, {}, "f(A)"),
    "circle": lambda: Sbml().start("A", "B").start("B", "A"),
    "repeated": lambda: Sbml().parameter("A", 1),
    "no start value": lambda: Sbml().decaying().text.replace('initialAmount="1"', "").encode(),
    "`k` has no start value": lambda: Sbml().decaying().text.replace('value="0.5"', "").encode(),
    "`j` has no start value": lambda: (
        Sbml().decaying().parameter("j", math.nan).event("time > 1", {"k": "j"})
    ),
    "refers to itself": lambda: Sbml().reaction({"A": 1}, {}, "rateOf(A)"),
    "compartment": lambda: Sbml().decaying().change("A", compartment="nowhere", hasOnlySubstanceUnits=True),
    "initialConcentration": lambda: (
        Sbml().text.replace('initialAmount="3"', 'initialAmount="3" initialConcentration="1"').encode()
    ),
    "conflicts": lambda: Sbml().rule("Assignment", "k", "1").rule("Rate", "k", "2"),
    "symbol": lambda: Sbml().start("k", "1").start("k", "2"),
    "constant": lambda: Sbml().rule("Rate", "k", "1").change("k", constant=True),
    "'nowhere'": lambda: (
        Sbml()
        .change("k", units="unheard_of", metaId="twice")
        .change("A", compartment="nowhere", hasOnlySubstanceUnits=True, metaId="twice")
    ),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_file_gets_a_coded_message(name, imported):
    with pytest.raises(slang.SlangError, match=name) as caught:
        imported(DAMAGED[name]())
    assert caught.value.code == "E1202"


def test_the_text_is_one_that_a_person_would_write(imported):
    sbml = Sbml().reaction(
        {"A": 1, "B": 1}, {"B": 2}, "cell * (k * A * B - back * B^2)", {"back": 2}, reversible=True
    )
    text = " ".join(imported(sbml.change("k", name="binding\nrate")).split())
    assert "param k = 0.5 # binding rate param back = 2 agent A, B" in text
    assert "rule r1: A + B <-> 2 B rate k * A * B / cell, cell * back * (B / cell)^2" in text


def amounts():
    """With the species A, B and C as amounts."""
    sbml = Sbml().species("C", 0)
    for name in "ABC":
        sbml.change(name, hasOnlySubstanceUnits=True)
    return sbml


@pytest.mark.parametrize(
    ("law", "reversible", "rule", "signed"),
    [
        ("k * A", True, "A -> B rate k * A", ""),
        ("-k * B", True, "B -> A rate k * B", ""),
        ("k * (A - 2 * B) / (1 + A)", True, "A <-> B rate k * A / (1 + A), k * 2 * B / (1 + A)", ""),
        ("k * A - B", False, "A <-> B rate k * A, B", ""),
        ("-k * (B - A)", True, "A <-> B rate k * A, k * B", ""),
        ("k * A * (1 - B / (4 * A))", True, "A <-> B rate k * A, k * B / 4", ""),
        ("k * (A - B) + (A - 2 * B)", True, "A <-> B rate k * A + A, k * B + 2 * B", ""),
        (
            "piecewise(A - B, time < 2, 0)",
            True,
            "A <-> B rate if t < 2 then A else 0, if t < 2 then B else 0",
            "",
        ),
        ("A * (2 - B) - k * B", True, "A <-> B rate A * (2 - B), k * B", "AB"),
        ("A * (A - 1) - k * B", True, "A <-> B rate A * (A - 1), k * B", "AB"),
        ("k * A * (A - 1)", True, "A -> B rate k * A * (A - 1)", "AB"),
        ("k * A * (1 - B / 2)", False, "A <-> B rate k * A * (1 - B / 2)", ""),
        ("A * B * sin(time)", True, "A <-> B rate A * B * sin(t)", ""),
        ("A * sin(time)", True, "A <-> B rate A * sin(t)", "B"),
        ("4 * k", False, "A -> B rate 4 * k", "A"),
        ("2 - k * B", True, "A <-> B rate 2, k * B", "A"),
    ],
)
def test_a_law_keeps_its_directions_apart_and_signs_only_what_it_must(
    law, reversible, rule, signed, imported
):
    sbml = amounts().reaction({"A": 1}, {"B": 1}, law, reversible=reversible)
    model = slang.parse(imported(sbml))
    assert f"rule r1: {rule} init" in " ".join(model.text.split())
    assert "".join(each.name for each in model.network.species if each.is_signed) == signed
    result = model.run("ode", until=6, every=0.5)
    for column, expected in solve(sbml.text, ["A", "B"], 6, 13).items():
        assert result[column] == pytest.approx(expected, rel=1e-4, abs=1e-5), column


def test_the_noise_of_both_directions_is_kept_for_a_signed_species(imported):
    sbml = amounts().parameter("v", 0).rule("Assignment", "v", "2 * A - B").change("A", initialAmount=29)
    sbml.reaction({"A": 1}, {"B": 1}, "v", reversible=True).reaction(
        {"A": 1}, {}, "piecewise(1, time > 9, 0)"
    )
    model = slang.parse(imported(sbml))
    result = model.run("ssa", until=4, runs=2000, seed=1)
    assert model.network.signed
    assert result.sd("A")[-1] ** 2 == pytest.approx(30 * 2 / 9, rel=0.13)


def test_pairs_form_from_none_and_keep_their_noise(imported):
    sbml = amounts().reaction({}, {"C": 1}, "100").reaction({"C": 2}, {"B": 1}, "0.01 * C * (C - 1) / 2")
    assert slang.parse(imported(sbml)).run("ode", until=10)["C"][-1] == pytest.approx(
        0.5 + math.sqrt(10000.25)
    )
    result = slang.parse(imported(amounts().reaction({"A": 2}, {}, "A * (A - 1) / 2"))).run("master", until=1)
    assert result["A"] == pytest.approx(1 + 2 * np.exp(-3 * result.times), rel=1e-4)


def test_a_signed_species_keeps_its_digits_through_a_trough(imported):
    sbml = amounts().change("A", initialAmount=1e9).reaction({}, {"A": 1}, "k * A")
    sbml.reaction({"A": 1}, {}, "piecewise(2 * A, time < 20, 1, time > 1000, 0)")
    assert slang.parse(imported(sbml)).run("ode", until=80)["A"][-1] == pytest.approx(1e9, rel=1e-3)


def test_rate_of_is_the_derivative_of_what_the_id_means(imported):
    sbml = Sbml().rule("Rate", "cell", "1").reaction({"A": 2}, {"B": 1}, "cell * k * A")
    sbml.function("slope", "lambda(x, rateOf(x))")
    for name, formula in {"u": "rateOf(A)", "v": "slope(cell)", "w": "rateOf(k)"}.items():
        sbml.parameter(name, 0).rule("Assignment", name, formula)
    result = slang.parse(imported(sbml)).run("ode", until=2)
    size, amount = 2 + result.times, 3 * np.exp(-result.times)
    assert result["u"] == pytest.approx(-amount / size - amount / size**2, rel=1e-5)
    assert (result["v"] == 1).all() and (result["w"] == 0).all()


def test_a_function_may_be_annotated_as_the_derivative(imported):
    sbml = Sbml().decaying().function("slope", "lambda(x, NaN)").parameter("u", 0).start("u", "slope(B)")
    symbols = (
        'xmlns="http://sbml.org/annotations/symbols" definition="http://en.wikipedia.org/wiki/Derivative"'
    )
    sbml.model.getFunctionDefinition(0).setAnnotation(f"<symbols {symbols}/>")
    assert slang.parse(imported(sbml)).network.parameters["u"].value == 0.75


@pytest.mark.parametrize("delay", ["0", "2 * lag"])
def test_a_delay_of_zero_is_none(delay, imported):
    sbml = Sbml().parameter("lag", 0).reaction({"A": 1}, {}, f"cell * k * delay(A, {delay})")
    result = slang.parse(imported(sbml.event("A < 1", {"B": "9"}, delay=delay))).run("ode", until=2)
    assert result["A"] == pytest.approx(3 * np.exp(-result.times / 2), rel=1e-5)
    assert result["B"][-1] == 18


def with_layout(sbml, content):
    package = 'xmlns:d="http://www.sbml.org/sbml/level3/version1/layout/version1" d:required="false"'
    text = sbml.text.replace("<sbml ", f"<sbml {package} ")
    return text.replace("</model>", f"<d:listOfLayouts>{content}</d:listOfLayouts></model>").encode()


def with_modifier(name):
    sbml = Sbml().decaying()
    sbml.model.getReaction(0).createModifier().setSpecies(name)
    return sbml


HARMLESS = {
    "an unknown element in a layout": lambda: with_layout(Sbml(3, 1).decaying(), "<d:é/><d:layout/>"),
    "all on one line": lambda: with_layout(Sbml(3, 1).decaying(), "<d:wrong/>").replace(b"\n", b" "),
    "a glyph of nothing": lambda: with_layout(
        Sbml(3, 1).decaying(),
        '<d:layout d:id="l"><d:dimensions d:width="1" d:height="1"/><d:listOfSpeciesGlyphs>'
        '<d:speciesGlyph d:id="g" d:species="Z"><d:boundingBox><d:position d:x="0" d:y="0"/>'
        '<d:dimensions d:width="1" d:height="1"/></d:boundingBox></d:speciesGlyph>'
        "</d:listOfSpeciesGlyphs></d:layout>",
    ),
    "notes that are not XHTML": lambda: (
        Sbml().decaying().text.replace("<listOfComp", "<notes><b>x</b></notes><listOfComp").encode()
    ),
    "unknown units": lambda: Sbml().decaying().change("k", units="unheard_of"),
    "a repeated metaid": lambda: Sbml().decaying().change("k", metaId="m").change("A", metaId="m"),
    "an unknown modifier": lambda: with_modifier("Z"),
    "a bad function that is not called": lambda: Sbml().decaying().function("f", "lambda(x, f(x))"),
    "an output that an event sets": lambda: (
        Sbml().decaying().parameter("seen", math.nan).event("A < 1", {"seen": "time"})
    ),
    "an output that follows from one": lambda: (
        Sbml()
        .decaying()
        .parameter("seen", math.nan)
        .parameter("since", 0)
        .rule("Assignment", "since", "time - seen")
        .event("A < 1", {"seen": "time"})
    ),
    "a species of no use": lambda: (
        Sbml().decaying().species("Z", 7).text.replace('initialAmount="7"', "").encode()
    ),
}


@pytest.mark.parametrize("name", HARMLESS)
def test_a_fault_that_leaves_the_meaning_is_a_warning(name, imported):
    warnings = []
    result = slang.parse(imported(HARMLESS[name](), warnings)).run("ode", until=2)
    assert {warning.code for warning in warnings} == {"W1201"}
    assert result["A"][-1] == pytest.approx(3 / math.e, rel=1e-5)


def test_a_parameter_without_a_value_or_a_use_is_left_out(imported):
    sbml = Sbml().parameter("big", math.inf).reaction({"A": 1}, {}, "k * A", local={"idle": math.nan})
    assert imported(sbml) == imported(Sbml().reaction({"A": 1}, {}, "k * A"))


def test_species_keep_their_columns_whatever_they_are_called(imported):
    sbml = Sbml().species("t", 1).species("rate", 2).species("exp", 3).species("run", 4).parameter("pi", 1)
    result = slang.parse(imported(sbml.reaction({"t": 1}, {"rate": 1}, "t * exp(0) * cell"))).run(
        "ode", until=1
    )
    assert list(result.columns) == ["A", "B", "t", "rate", "exp", "run_"]
    assert result["t"] == pytest.approx(np.exp(-result.times), rel=1e-4)


def test_local_parameters_of_one_name_stay_apart(imported):
    sbml = (
        Sbml().reaction({"A": 1}, {}, "c * A", {"c": 1}).reaction({"B": 1}, {}, "c * k * B", {"c": 2, "k": 3})
    )
    parameters = slang.parse(imported(sbml)).network.parameters
    assert [parameters[name].value for name in ("k", "r1_c", "r2_c", "r2_k")] == [0.5, 1, 2, 3]


def test_a_constraint_becomes_a_column(imported):
    sbml = Sbml().decaying()
    fill(sbml.model.createConstraint(), math="A > 1")
    assert slang.parse(imported(sbml)).run("ode", until=2, every=2)["constraint_1"].tolist() == [1, 0]


def test_any_encoding_gives_the_same_model(imported):
    sbml = Sbml().decaying()
    assert imported(sbml.text.replace("UTF-8", "UTF-16").encode("utf-16")) == imported(sbml)


def test_a_missing_extra_gives_the_command_that_installs_it(imported, monkeypatch):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    with pytest.raises(slang.SlangError, match="pip install python-libsbml"):
        imported(b"")


def test_a_package_is_refused_only_if_it_is_used(imported):
    plain = Sbml(3, 1).decaying()
    package = 'xmlns:qual="http://www.sbml.org/sbml/level3/version1/qual/version1" qual:required="true"'
    declared = plain.text.replace("<sbml ", f"<sbml {package} ")
    assert imported(declared.encode()) == imported(plain)
    part = "<qual:listOfTransitions><qual:transition/></qual:listOfTransitions>"
    with pytest.raises(slang.SlangError, match="package `qual`"):
        imported(declared.replace("</model>", f"{part}</model>").encode())


def test_a_message_quotes_the_line_as_it_was_written(imported):
    with pytest.raises(slang.SlangError) as caught:
        imported(b"agent S")
    assert caught.value.diagnostics[0].span.text == "agent S"
