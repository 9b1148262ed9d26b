import pytest

import slang


def reactions(text):
    lines = str(slang.parse(text).network).splitlines()
    return [
        " ".join(line.partition(":")[2].partition("#")[0].split())
        for line in lines
        if line.startswith("rule")
    ]


@pytest.mark.parametrize(
    ("agents", "expected"),
    [
        ("agent A = (go, 2).(A || B[3] || nil); agent B", ["A -> A + 3 B rate 2 * A"]),
        ("agent A = (m!, 2).A; agent B = (m?, 3).A", ["A + B -> 2 A rate 2 * 3 * A * B"]),
        ("agent A = (m!, 2).nil + m?.nil", ["2 A -> nil rate 2 * A * (A - 1)"]),
        ("agent A = (m!@nb, 2).nil + m?.nil", ["A + A@nb -> nil rate 2 * A * nb.A"]),
        ("agent A = m!@nb.A; agent B = (m?, 1 / B).A", ["A + B@nb -> A + A@nb rate 1 / nb.B * A * nb.B"]),
        ("agent A = m!.A@nb; agent B = m?.A", ["A + B -> A + A@nb rate A * B"]),
        ("agent A = (go, nb.A).(A || A[2]@nb)", ["A -> A + 2 A@nb rate nb.A * A"]),
        (
            "agent A = (go, 2).(if A > 5 then nil else B); agent B",
            ["A -> nil rate 2 * (A > 5) * A", "A -> B rate 2 * (not A > 5) * A"],
        ),
        (
            "agent A = m!@nb.A + (go, 2).A@nb; agent B = m?.A; observe n = fired(m) + fired(go)",
            ["A + B@nb -> A + A@nb + fired(m)@nb rate A * nb.B", "A -> A@nb + fired(go) rate 2 * A"],
        ),
    ],
)
def test_agents_lower_to_reactions(agents, expected):
    assert reactions(f"space line(3); {agents}") == expected


def test_both_notations_give_the_same_reactions():
    agents = "agent S = infect?.I + (move, 3).S@nb\nagent I = (infect!, 2).I"
    rules = "agent S, I\nrule move: S -> S@nb rate 3 * S\nrule infect: S + I -> 2 I rate 2 * S * I"
    assert reactions(agents) == reactions(rules)


def test_two_of_a_kind_have_a_fluid_rate_of_their_own():
    assert "fluid rate 2 * A * A" in str(slang.parse("agent A = (m!, 2).nil + m?.nil").network)


def test_the_network_does_not_grow_with_the_space():
    assert len(slang.load("std:sir_corner", space="grid(300, 300)").network.reactions) == 4


def test_a_rule_that_ignores_a_reactant_is_shown_its_mass_action_form():
    (warning,) = slang.parse("agent S, I\nparam c = 1\nrule infect: S + I -> 2 I rate c").warnings
    assert "rate c * S * I" in warning.hint


@pytest.mark.parametrize("last", ["3", "n"])
def test_a_guard_keeps_an_index_in_range(last):
    start = f"param n = 3; set stage = 1..{last}; agent X(k: stage)"
    expected = ["X(1) -> X(2)", "X(2) -> X(3)"]
    for form in (
        f"; rule grow(k: stage) where k < {last}: X(k) -> X(k + 1) rate X(k)",
        f" = (grow, 1).(if k < {last} then X(k + 1) else nil)",
    ):
        assert [
            line.partition(" rate")[0] for line in reactions(start + form) if "nil" not in line
        ] == expected


def test_every_sender_meets_every_receiver():
    model = """
        set age = {a, b}
        agent S(i: age) = infect?.I(i)
        agent I(i: age) = (infect!, if i == a then 2 else 3).I(i)
    """
    assert reactions(model) == [
        "S(a) + I(a) -> 2 I(a) rate 2 * S(a) * I(a)",
        "S(b) + I(a) -> I(a) + I(b) rate 2 * S(b) * I(a)",
        "S(a) + I(b) -> I(a) + I(b) rate 3 * S(a) * I(b)",
        "S(b) + I(b) -> 2 I(b) rate 3 * S(b) * I(b)",
    ]


def test_a_bare_agent_with_a_trait_is_drawn_by_share():
    model = "set risk = gamma(1, 1, classes = 2); agent S(s: risk); agent I = (recover, 3).S"
    assert [line.partition("rate ")[2] for line in reactions(model)] == [
        "3 * share(risk[1]) * I",
        "3 * share(risk[2]) * I",
    ]


def test_an_index_steps_along_labels_that_are_no_numbers():
    groups = 'set age = {"0-4", "5-64", "65+"}; agent S(a: age)\n'
    network = slang.parse(groups + 'rule grow(a: age) where a != "65+": S(a) -> S(a + 1) rate S(a)').network
    assert [(r.reactants[0].species, r.products[0].species) for r in network.reactions] == [(0, 1), (1, 2)]
    with pytest.raises(slang.ModelError, match="from `0-4` past the end"):
        slang.parse(groups + "rule shrink(a: age): S(a) -> S(a - 1) rate S(a)")


@pytest.mark.parametrize(("rate", "codes"), [("nb.S", ["W0301"]), ("total(S)", []), ("S * nb.S", [])])
def test_a_neighbours_count_is_not_the_reactants(rate, codes):
    model = slang.parse(f"space line(2); agent S; rule hop: S -> S@nb rate {rate}")
    assert [warning.code for warning in model.warnings] == codes
