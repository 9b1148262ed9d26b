"""Each bad model here has its exact messages beside it."""

from pathlib import Path

import pytest

import slang

FOLDER = Path(__file__).parent


@pytest.mark.parametrize("name", sorted(path.name for path in FOLDER.glob("*.sir")))
def test_all_errors_of_a_stage_come_at_once(name, monkeypatch):
    monkeypatch.chdir(FOLDER)
    with pytest.raises(slang.ModelError) as caught:
        slang.load(name)
    assert f"{caught.value}\n" == Path(name).with_suffix(".txt").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "text",
    [
        "param a = " + "-" * 5000 + "1",
        "param a = " + "exp(" * 500 + "1" + ")" * 500,
        "let a0 = X\n" + "\n".join(f"let a{k + 1} = a{k} * a{k}" for k in range(60)),
        "\n".join(f"let a{k} = a{k + 1}" for k in range(3000)) + "\nlet a3000 = 1",
        "set s = 1..5000; param c(a: s, b: s) = 1",
        "set s = 1..1000; agent A(a: s) = m!.nil + m?.nil",
        "space complete(20_000_000); set s = 1..100; agent A(a: s)",
        "#" * 1_000_001,
    ],
    ids=range(8),
)
def test_past_a_limit_the_refusal_is_coded(text):
    with pytest.raises(slang.SlangError, match="E0105"):
        slang.parse(f"agent X\n{text}")


SYNTAX_HINTS = {
    "% the rates": "starts with `#`",
    "beta = 3": "start it with `param`",
    "agent A = (a, 1).A\n (b, 1).nil": "with `+`",
    "param c = 1\n * 2": "end that line",
    "every 7: S = 0": "`at 7 every 7:`",
    "rule S + I -> 2 I rate S * I": "starts with its name",
    "rule r: S <=> I rate S": "both directions is `<->`",
    "rule r: S -> I rate S, I": "need the arrow `<->`",
    "at 1: S <-> I with count 1": "only a `rule`",
    "agent signed X": "`signed agent X`",
    "rule r: S --> I rate S": "the arrow is `->`",
    "rule r: S -> 0 rate S": "`nil`",
    "rule r: ∅ -> S rate 1": "`nil`",
    "rule r: S -> I @ 2 * S": "the word `rate`",
    "rule r: S -> 2 * I rate S": "leave out the `*`",
    "rule r: S -> I rate S where t > 3": "before the colon",
    "agent A = (a, 1).if A > 1 then A else nil": "`if` in brackets",
    "agent A = (a, 1).A || A": "agents in brackets",
    "agent A = nil": "has no `=`",
    "agent A = (a, 1).0": "`nil` for none",
    "init I[1] at (0, 0)": "with `where`",
    "init S -> I with probability 5%": "as a fraction",
    "at t = 30: S = 0": "just the time",
    "at 30 every 7, 40: S = 0": "list the times first",
    "at 30: I += 5": "write it out",
    "at 30 I = 5": "put a `:`",
    "when once I > 5: S = 0": "after the condition",
    "param c = 0,5": "decimal point",
    "param c(age) = 1": "its set",
    "let n = S[a]": "round brackets",
    "set k = {1..3}": "no braces",
    "space graph(flows.csv)": "in quotes",
    "space grid 3x3": "`space grid(30, 30)`",
    "let n = sum(I@nb)": "`nb.I`",
    "let n = sum(S(a) for a in age)": "`sum(a in age: S(a))`",
    "param c = 1 if t > 3 else 2": "`if condition then",
    "let n = sum(a in age where a > 1: a)": "condition inside",
    "init I[1] where index in {1, 2}": "with `or`",
    "space line(2); init I[1] where place.id == Ayr": 'quotes: "Ayr"',
    "space line(2); init I[id]": "`place.id`",
    "param beta' = 1": "a name holds",
    "param c = pow(2, 3)": "`a ^ b`",
    "let share = I / N": "`let N =",
    "set k = 1..2; let n = max(a in k: a)": "only a sum",
    "set k = 1..2; agent A(j: k); init A(j)[1]": "bind `j: k`",
}


@pytest.mark.parametrize("text", SYNTAX_HINTS)
def test_syntax_from_another_language_gets_its_own_hint(text):
    with pytest.raises(slang.ModelError) as caught:
        slang.parse(f"agent S, I\n{text}")
    assert SYNTAX_HINTS[text] in caught.value.diagnostics[0].hint


def test_an_agent_whose_name_is_taken_is_one_error():
    with pytest.raises(slang.ModelError) as caught:
        slang.parse("param S = 1; agent S")
    assert [fault.code for fault in caught.value.diagnostics] == ["E0201"]
