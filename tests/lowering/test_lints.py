"""Warnings for models that are valid, but not what was meant, and none for those that are right."""

import re

import numpy as np
import pytest

import slang
from slang.execution.absence import absence_warnings
from slang.execution.resets import reset_warnings
from slang.sbml import import_sbml
from slang.standard_models import standard_models
from tests.support import MODELS, ROOT, SHARED, needs_shared
from tests.test_docs import blocks_of

CODES = {"W0310", "W0311", "W0312", "W0313", "W0314"}


def codes(remarks):
    return [each.code for each in remarks if each.code in CODES]


def codes_of(model):
    network = model.network
    return codes([*model.warnings, *absence_warnings(network), *reset_warnings(network, np.arange(100.0))])


def warned(lines):
    return codes_of(slang.parse(f"space line(2); param a = 1, b = 2, K = 50; {lines}"))


@pytest.mark.parametrize(
    "agents",
    [
        "agent A = (recover, a * A).B; agent B",
        "agent A = (recover, A / b).B; agent B",
        "agent A = (recover, a * A + b * A).nil; agent B",
        "let flow = (a + b) * A; agent A = (recover, flow).B; agent B",
        "agent A = (infect, a * A * B / (A + B)).B; agent B",
        "agent A = (infect, a * A * B / K).B; agent B",
        "agent A = infect?.B; agent B = (infect!, a * B).B",
        "agent A = infect?.B; agent B = (infect!, a * A).B",
        "agent A = infect?.B; agent B = (infect!, a).B + (recover, b * B).nil",
        "agent A = (birth, a * A).(A || A) + (die, b).nil; agent B",
        "agent A = (birth, a * A * (1 - A / K)).(A || A); agent B",
        "agent A = (move, a * A / degree).A@nb; agent B",
        "set age = 1..2; agent C(k: age) = (die, k * C(k)).nil; agent A, B; init C(1)[3]",
        "agent B = (make, a).(B || A); agent A = (decay, b * A).nil",
        "agent B = (birth, a).(B || B) + infect?.A; agent A = (infect!, a).A + (recover, b * A).nil",
        "agent B = (infect, a * A).C; agent C = (shed, a).(C || A); agent A = (clear, b * A).nil",
        "agent A = (recover, a * A / b).B; agent B",
        "agent A = (recover, a * (if t < 5 then A else b * A)).B; agent B",
        "agent A = (infect, a * (A * B + A * C) / K).B; agent B, C",
        "agent A = (infect, sum(a * A * nb.B)).B; agent B",
        "agent A = infect?.B; agent B = (infect!, a * B / K).B",
        "agent A = infect?.B; agent B = (infect!, a * B / (A + B)).B",
        "agent A = (grow, a * A).B; agent B = (lay, a).(B || A)",
        "agent A = (fall, a).(B || C); agent B = (rise, a).A + (die, b * B).nil; agent C",
    ],
)
def test_a_whole_rate_in_a_prefix(agents):
    assert warned(f"{agents}; init A[9] || B[1]") == ["W0310"]


@pytest.mark.parametrize(
    "agents",
    [
        "agent A = (birth, a).(A || A) + (die, b * A / K).nil; agent B",
        "agent A = (birth, a).(A || A) + (die, b * A).nil; agent B",
        "agent A = (birth, a).(A || A) + (die, A / K).B; agent B",
        "agent A = (birth, a * (1 - A / K)).(A || A) + (die, a + b * A).nil; agent B",
        "agent A = (grow, a).B + (starve, b * A).nil; agent B = (lay, a).(B || A)",
        "agent A = eat?.nil; agent B = (eat!, a).(B || B) + (die, a).nil + (fight, b * B).nil",
        "agent A = (birth, a).(A || A) + (die, b * A).nil + (leave, a * A).A@nb; agent B",
        "agent A = (die, b * A).nil; agent B; rule birth: nil -> A rate a * A",
        "agent A = (die, b * A).nil; agent B; at 1 every 1: A = 2 * A",
        "agent A = (grow, a).B + (die, b * A).nil; agent B = (spawn, a).(A || A)",
        "agent A = (die, b * A).nil; agent B; rule mate: A + B -> 2 A + B rate a * A * B",
        "agent A = (die, b * A / K).nil; agent B; rule settle: nil -> A rate a",
        "agent A = (infect, a * B).B; agent B",
        "agent A = (infect, a * B / (A + B)).B; agent B",
        "agent A = (mate, a * A / (K + A)).(A || A); agent B",
        "agent A = (eaten, a * A * B / (K + A^2)).nil; agent B",
        "agent A = (leave, a * A / K).A@nb; agent B",
        "agent A = (follow, a * nb.A).A@nb; agent B",
        "agent A, B; rule infect: A -> B rate a * A * B / (A + B)",
        "agent A, B; rule use: A -> nil rate a * B / (K + A)",
    ],
)
def test_a_rate_may_read_its_own_count(agents):
    assert warned(f"{agents}; init A[9] || B[1]") == []


def test_one_whole_rate_does_not_excuse_another():
    assert warned("agent A = (die, a * A).nil + (recover, b * A).nil; init A[9]") == ["W0310"] * 2


def test_the_rate_of_one_individual_in_a_rule():
    lines = "agent S, I; let N = S + I; rule infect: S + I -> 2 I rate a * I / N; init S[9] || I[1]"
    assert warned(lines) == ["W0311"]


SIR = "agent S = infect?.I; agent I = (infect!, a).I + (recover, b).R; agent R; "
SEIR = "agent S = (infect, a * I / (S + I)).E + (die, b).nil; agent E = (onset, a).I; agent I; "


@pytest.mark.parametrize(
    ("lines", "said"),
    [
        (SEIR, "nobody is there"),
        (SEIR + "at 1: a = 0", "nobody is there"),
        (SEIR + "init S[0] || I[0]", "nobody is there"),
        (SEIR + "init S[a - 1]; init S -> I with probability 0.1", "nobody is there"),
        (SEIR + "init S[9]", "`infect` can never happen, since there is no `I`"),
        ("agent A = (go, a).B; agent B; init B[9]", "there is no `A`"),
        ("agent S, I; rule come: nil -> S rate a; rule infect: S + I -> 2 I rate S * I", "no `I`"),
        (SIR + "init S[9]; at 5: S -> R with probability 0.5", "no `I`"),
        (SIR + "init S[9] || R[1]; rule vaccinate: S -> R rate a * S", "no `I`"),
        (SIR + "at 3: I -> R with probability 0.2", "nobody is there"),
        (SIR + "at 3: R = R + I, I = 0", "nobody is there"),
        (SIR + "init S -> I with probability 0.1; init S[9]", "no `I`"),
        (SIR + "init S[9]; at 7 every 7: I = 0", "no `I`"),
        (SIR + "init R[9]; at 3: a = 2", "no `S`"),
        (SIR + "init R[9]; at 4: S -> I with probability 0.1; at 3: R -> S with probability 1", None),
        (SIR + "init S[9]; at 1 every 1: I = I + 1", None),
        (SIR + "agent J; rule other: S + J -> 2 J rate S * J; init S[9] || I[1]", None),
        (SEIR + "init S[9] || E[1]", None),
        (SEIR + "init S[9] || I[0]", None),
        (SEIR + "init S[9]; at 3: I = 1", None),
        (SEIR + "rule come: nil -> S rate a; rule bring: nil -> E rate a", None),
        ("agent A; observe wave = sin(t)", None),
        ("signed agent X; rule fall: X -> nil rate a", None),
    ],
)
def test_nobody_at_the_start(lines, said):
    notes = slang.parse(f"param a = 1, b = 2; {lines}").run("ode", until=1).notes
    messages = [each.message for each in notes if each.code]
    assert [said in message for message in messages] == [True] * bool(said)


def test_a_start_is_judged_by_the_values_of_a_run():
    model = slang.parse("param n = 5, k = 1; agent A = (die, k).nil; init A[n]")
    found = [codes(model.run("ode", params=params).notes) for params in ({"n": 0}, {"k": 0}, {})]
    assert found == [["W0312"], [], []]


@pytest.fixture
def remote_places(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "edges.csv").write_text("from,to,km\na,b,5\na,c,4100\nb,c,4000\nc,d,4000\n")


@pytest.mark.parametrize(
    ("line", "is_warned"),
    [
        ("at 1: A -> A@nb with probability 0.5 by near", True),
        ("at 1: A -> A@nb with probability 0.5 by near / sum(near)", True),
        ("param w = near / sum(near); at 1: A -> A@nb with count 2 by w * nb.A", True),
        ("at 1: A = sum(nb.A * near) / sum(near)", True),
        ("init A[sum(edge.km * near) / sum(near)]", True),
        ("when sum(nb.A * near) / sum(near) > 20: A = 0", True),
        ("observe around = sum(nb.A * near) / sum(near)", True),
        ('at 1 where place.id == "a": A -> A@nb with probability 0.5 by near', False),
        ("at 1: A -> A@nb with probability 0.5 by exp(-edge.km / 500)", False),
        ("observe around = sum(nb.A * near)", False),
    ],
)
def test_weights_that_underflow_outside_rates(line, is_warned, remote_places):
    model = 'space graph("edges.csv", directed = true); let near = exp(-edge.km / 5); agent A; init A[10]'
    assert codes_of(slang.parse(f"{model}; {line}")) == ["W0313"] * is_warned


@pytest.mark.parametrize(
    "share",
    [
        "let w = exp(-edge.km / scale) / sum(exp(-edge.km / scale))",
        "param near = exp(-(edge.km / scale)^1.1), all = sum(near), w = near / all",
        "let pull = nb.A * 0.1^(edge.km / scale), w = pull / sum(pull)",
        "let near = sqrt(exp(-edge.km / scale)^2), w = near / sum(near)",
        "let near = exp(-edge.km / scale), w = near / sum(near); at 0.5: scale = 2 * scale",
        "let near = exp(-edge.km / scale / 10), w = near / (sum(near) + 1e-12)",
        "let near = exp(-edge.km / scale), w = near / max(1e-300, sum(near))",
        "set way = 1..2; param u(k: way) = exp(-4000 * k / scale), w = u(1) / u",
    ],
)
def test_weights_that_underflow(share, remote_places):
    model = slang.parse(f"""
        space graph("edges.csv", directed = true)
        param scale = 5, m = 1
        {share}
        agent A = (move, m * w).A@nb
        init A[10]
    """)
    runs = (model.run("ode", until=1, params=params) for params in ({}, {"m": 2}, {"scale": 500}))
    assert [codes(result.notes) for result in runs] == [["W0313"], ["W0313"], []]


@pytest.mark.parametrize(
    ("lines", "every", "is_warned"),
    [
        ("at 7 every 7: C = 0", 7, True),
        ("at 7 every 7: C = 0", 1, True),
        ("at 7: C = 0; at 14: C = 0", 7, True),
        ("at 7 every 7: C -> nil with probability 1", 7, True),
        ("at 7 every 7: last = fired(infect); observe weekly = fired(infect) - last", 7, True),
        ("calendar from 2020-03-02; when weekday == 1: C = 0", 7, True),
        ("when t % 7 < 0.5: C = 0", 7, True),
        ("agent T; at 7 every 7: C -> T with probability 1", 7, True),
        ("agent T; at 7 every 7: T = T + C, C = 0", 7, True),
        ("at 7 every 7: C -> nil with count C", 7, True),
        ("agent L; at 7 every 7: L = C; observe weekly = C - L", 7, True),
        ("calendar from 2020-03-02; when weekday == 2: C = 0", 7, False),
        ("when t >= 7: C = 0", 7, False),
        ("when C > 20: C = 0", 7, False),
        ("agent W; at 7 every 7: W = 0; at 7 every 7: C -> W with probability 1", 7, False),
        ("at 7.001 every 7: C = 0", 7, False),
        ("at 7: C = 0", 7, False),
        ("at 7 every 7: last = C, C = 0; observe weekly = last", 7, False),
        ("at 7 every 7: I = 0", 7, False),
    ],
)
def test_a_tally_that_is_cleared_at_its_outputs(lines, every, is_warned):
    agents = "agent S = (infect, 0.1).(I || C); agent I = (recover, 1).nil; agent C; init S[99]"
    result = slang.parse(f"param last = 0; {agents}; {lines}").run("ode", until=21, every=every)
    assert codes(result.notes) == ["W0314"] * is_warned


@pytest.mark.parametrize(
    ("harvest", "every", "is_warned"),
    [
        ("F = 0", 1, False),
        ("F -> H with probability 1", 7, False),
        ("H = H + F, F = 0", 7, False),
        ("F = 0", 7, True),
    ],
)
def test_a_harvest_gets_one_only_if_nothing_of_it_is_ever_seen(harvest, every, is_warned):
    model = slang.parse(f"agent T = (fruit, 1).(T || F); agent F, H; init T[9]; at 7 every 7: {harvest}")
    assert codes(model.run("ode", until=21, every=every).notes) == ["W0314"] * is_warned


@pytest.mark.parametrize(
    "path", [*standard_models().values(), *MODELS.glob("*.sir")], ids=lambda path: path.name
)
def test_no_model_of_the_project_gets_one(path):
    assert codes_of(slang.load(path)) == []


@needs_shared
@pytest.mark.parametrize("path", sorted(SHARED.glob("models/*.sir")), ids=lambda path: path.name)
def test_no_published_model_gets_one(path, monkeypatch):
    monkeypatch.chdir(path.parent)
    text = re.sub(r"^(estimate|data) .*", "", path.read_text(encoding="utf-8"), flags=re.MULTILINE)
    assert codes_of(slang.parse(text)) == []


@needs_shared
def test_no_imported_model_gets_one():
    pytest.importorskip("libsbml")
    paths = sorted(SHARED.glob("data/**/*.xml"))
    assert paths
    assert [path.name for path in paths if codes_of(slang.parse(import_sbml(path)))] == []


def test_no_model_in_the_manual_gets_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for page in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        for file, language, text in blocks_of(page):
            if file:
                (tmp_path / file).write_text(text, encoding="utf-8")
            if language == "sir":
                assert codes_of(slang.parse(text)) == [], text
