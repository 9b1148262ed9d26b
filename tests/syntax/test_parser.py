import json
import re

import pytest
from pygments.token import Error, Keyword

import slang
from slang.standard_models import standard_models
from slang.syntax.highlight import SirLexer
from slang.syntax.statements import KEYWORDS
from tests.support import ROOT

PLAIN = "param c = 0.5 - 2 * 0.1\nagent S, I\nrule infect: S + I -> 2 I rate c * S * I\ninit S[1000] || I[1]"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace("\n", "; "),
        PLAIN.replace("\n", "  # a comment, with ; and ( in it\r\n\r\n"),
        PLAIN.replace("->", "→").replace("- 2 *", "− 2 ×").replace("* S", "· S"),
        PLAIN.replace("* S", "*\n S").replace("S, I", "S,\n I").replace("||", "\n\n # between\n ||"),
        PLAIN.replace("S + I", "S\n + I").replace("c * S * I", "(c\n * S\n * I)"),
        PLAIN.replace("1000", "1_000").replace("0.5", ".5").replace("0.1", "1e-1").replace("2 I", "I + I"),
        PLAIN.replace(" ", "\u00a0"),
        "\n".join(reversed(PLAIN.splitlines())),
    ],
)
def test_spellings_of_one_model_give_one_network(text):
    assert str(slang.parse(text).network) == str(slang.parse(PLAIN).network)


def test_a_line_that_starts_with_a_minus_does_not_go_on():
    with pytest.raises(slang.ModelError, match="E0101"):
        slang.parse("agent I\nparam c = 1\n - 2")


def test_names_take_any_letters_and_backticks_take_keywords():
    network = slang.parse("param β = 2, `rate` = 3\nagent `t` = (go, β * `rate`).nil").network
    assert "t -> nil  rate β * rate * t" in str(network)


@pytest.mark.parametrize("name", standard_models())
def test_the_lexer_knows_every_character_of_the_standard_models(name):
    tokens = list(SirLexer().get_tokens(standard_models()[name].read_text(encoding="utf-8")))
    assert not [text for kind, text in tokens if kind is Error]
    assert (Keyword.Declaration, "agent") in tokens


def test_the_editor_grammar_and_the_parser_have_the_same_keywords():
    patterns = json.loads((ROOT / "grammar" / "sir.tmLanguage.json").read_text(encoding="utf-8"))["patterns"]
    lists = [re.fullmatch(r"\\b\(([a-z|]+)\)\\b", pattern["match"]) for pattern in patterns]
    in_grammar = set(re.findall(r'"([a-z]+)"', (ROOT / "grammar" / "slang.lark").read_text(encoding="utf-8")))
    assert {word for found in lists if found for word in found[1].split("|")} == set(KEYWORDS) == in_grammar
    assert all(re.compile(pattern["match"]) for pattern in patterns)
