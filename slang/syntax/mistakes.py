"""Words for a syntax error: what was met, and what was most likely meant."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from lark import Token

from slang.diagnostics import ModelError, Source, Span, did_you_mean
from slang.syntax.contextual import CONTEXTUAL_STATEMENTS
from slang.syntax.hints import syntax_hint
from slang.syntax.statements import CLOSERS, KEYWORDS, STATEMENT_KEYWORDS

_STRAY_HINTS = {
    '"': "the closing quote is missing",
    "'": "the closing quote is missing",
    "&": "write `and`",
    "|": "write `or` for a condition, or `||` between agents",
    "–": "this is a dash; a minus is `-`",
    "\\": "a line goes on by itself after an operator or a comma, or inside brackets",
}
_SHAPES = {
    "space": "space grid(30, 30)",
    "param": "param c = 0.1, h = 0.2",
    "let": "let N = S + I + R",
    "set": "set age = {child, adult}",
    "agent": "agent I = (infect!, c).I + (recover, h).R",
    "rule": "rule infect: S + I -> 2 I rate c * S * I",
    "init": "init S[99] || I[1]",
    "observe": "observe share = I / N",
    "at": "at 30: c = c / 2",
    "when": "when I > 500: c = c / 2",
}
_VALUES = ("NAME", "QUOTED_NAME", "NUMBER", "DATE")


def span_of(token: Token, source: Source) -> Span:
    return Span(source, token.start_pos or 0, token.end_pos or 0)


def syntax_error(tokens: Sequence[Token], at: int, expected: Mapping[str, str], source: Source) -> ModelError:
    """The error for `tokens[at]`, or for the end. `expected` maps what could stand there to its spelling."""
    opener, familiar = _open_bracket(tokens[:at]), syntax_hint(tokens, at)
    if opener is not None and (at == len(tokens) or (tokens[at] == "." and _is_unbalanced(tokens))):
        hint = f"add a `{CLOSERS[opener]}`"
        return ModelError("E0103", f"this `{opener}` is never closed", span_of(opener, source), hint)
    if at == len(tokens):
        end = span_of(tokens[-1], source).end
        hint = familiar or _expectation(tokens, expected)
        return ModelError("E0101", "the statement ends too soon", Span(source, end, end), hint)
    token, span = tokens[at], span_of(tokens[at], source)
    if token.type == "FLOOR_DIVIDE":
        hint = "start a comment with `#`, or write `floor(a / b)` to divide and round down"
        return ModelError("E0102", "`//` is not part of the language", span, hint)
    if token.type == "STRAY":
        shown = f"`{token}`" if token.isprintable() else f"U+{ord(token):04X}"
        hint = familiar or _STRAY_HINTS.get(token, "remove it")
        return ModelError("E0102", f"unexpected character {shown}", span, hint)
    if token in CLOSERS.values() and (opener is None or CLOSERS[opener] != token):
        hint = "remove it" if opener is None else f"close the `{opener}` with `{CLOSERS[opener]}` first"
        return ModelError("E0103", f"this `{token}` closes nothing", span, hint)
    if not familiar and _is_keyword_used_as_name(tokens, at, expected):
        hint = "choose another name, or put this one in backticks"
        return ModelError("E0104", f"`{token}` is a reserved word", span, hint)
    return ModelError("E0101", f"unexpected `{token[:40]}`", span, familiar or _hint(tokens, at, expected))


def _open_bracket(tokens: Sequence[Token]) -> Token | None:
    still_open = []
    for token in tokens:
        if token in CLOSERS:
            still_open.append(token)
        elif token in CLOSERS.values():
            still_open.pop()
    return still_open[-1] if still_open else None


def _is_unbalanced(tokens: Sequence[Token]) -> bool:
    return sum(token in CLOSERS for token in tokens) > sum(token in CLOSERS.values() for token in tokens)


def _is_keyword_used_as_name(tokens: Sequence[Token], at: int, expected: Mapping[str, str]) -> bool:
    if at == 0 or tokens[at] not in KEYWORDS or "NAME" not in expected:
        return False
    following = tokens[at + 1 : at + 2]
    return "NUMBER" not in expected or not following or following[0].type not in (*_VALUES, "LPAR")


def _hint(tokens: Sequence[Token], at: int, expected: Mapping[str, str]) -> str:
    token = tokens[at]
    if at == 0 and "AGENT" in expected:
        starts = ", ".join(f"`{word}`" for word in STATEMENT_KEYWORDS)
        close = did_you_mean(token, (*STATEMENT_KEYWORDS, *CONTEXTUAL_STATEMENTS))
        return close or f"a statement starts with one of {starts}"
    if token in STATEMENT_KEYWORDS:
        return "start a new line here, or put a `;` before it"
    if token == "=" and "COMPARE" in expected:
        return "compare with `==`, and put a `,` between definitions"
    words = [spelling for spelling in expected.values() if spelling.isalpha()]
    if token.type == "NAME" and len(token) > 2 and (close := did_you_mean(token, words)):
        return close
    if token.type in (*_VALUES, "T", "LPAR") and "TIMES" in expected:
        return "an operator is missing before this; write `*` to multiply"
    return _expectation(tokens, expected)


def _expectation(tokens: Sequence[Token], expected: Mapping[str, str]) -> str:
    if "IF" in expected and "NUMBER" in expected:
        return "expected a value"
    choices = sorted(f"`{spelling}`" for spelling in expected.values() if spelling)
    if "TIMES" in expected:
        choices = [choice for choice in choices if choice[1:-1] not in ("+", "/", "%", "(", "and", "or")]
    choices = ["a name"] * ("NAME" in expected) + choices
    listed = f"expected {' or '.join(choices)}" if 0 < len(choices) <= 4 else ""
    if (shape := _SHAPES.get(tokens[0])) is None:
        return listed
    return f"{listed}, as in `{shape}`" if listed else f"write it as in `{shape}`"
