"""Parses a model, or one expression, with the grammar in grammar/."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

from lark import Lark, Token, UnexpectedToken
from lark.lexer import PatternStr

from slang.diagnostics import Collector, ModelError, Source, Span
from slang.shipped import shipped_folder
from slang.syntax.builder import build
from slang.syntax.contextual import with_dates, with_keywords
from slang.syntax.mistakes import syntax_error
from slang.syntax.statements import split_statements
from slang.syntax.tree import Node

LONGEST_MODEL = 1_000_000


class _KeepTokens:
    """Lark drops the terminals that no rule uses, unless a post-lexer asks for them."""

    always_accept = ("END", "FLOOR_DIVIDE", "STRAY")

    def process(self, stream: Any) -> Any:
        return stream


@cache
def _lark() -> Lark:
    grammar = (shipped_folder("grammar") / "slang.lark").read_text(encoding="utf-8")
    return Lark(
        grammar,
        parser="lalr",
        lexer="basic",
        start=["statement", "expr"],
        postlex=_KeepTokens(),
        propagate_positions=True,
    )


def parse_model(source: Source) -> tuple[Node, ...]:
    """The statements, with one node for each name that a statement declares."""
    statements: list[Node] = []
    errors = Collector()
    written = list(split_statements(_tokens(source)))
    has_calendar = any(tokens[0] == "calendar" for tokens in written)
    for tokens in written:
        with errors.catching():
            tokens = with_dates(tokens, source.text) if has_calendar else tokens
            statements += _parse(with_keywords(tokens), "statement", source)
    errors.finish()
    return tuple(statements)


def parse_expression(source: Source, has_calendar: bool = False) -> Node:
    tokens = [token for token in _tokens(source) if token != "\n"]
    if not tokens:
        raise ModelError("E0101", "there is nothing here", Span(source, 0, 0), "expected a value")
    return _parse(with_dates(tokens, source.text) if has_calendar else tokens, "expr", source)


def _tokens(source: Source) -> list[Token]:
    if len(source.text) > LONGEST_MODEL:
        message = f"`{source.name}` has {len(source.text):,} characters, and the limit is {LONGEST_MODEL:,}"
        raise ModelError("E0105", message, hint="use sets, and keep data in tables")
    return list(_lark().lex(source.text))


def _parse(tokens: Sequence[Token], start: str, source: Source) -> Any:
    parser = _lark().parse_interactive(start=start)
    fed = 0
    try:
        for token in tokens:
            parser.feed_token(token)
            fed += 1
        parsed = parser.feed_eof(tokens[-1])
    except UnexpectedToken:
        raise syntax_error(tokens, fed, _expected(tokens[:fed], start), source) from None
    return build(parsed, source)


def _expected(tokens: Sequence[Token], start: str) -> dict[str, str]:
    """The terminals that may follow `tokens`, each with its spelling if it has just one."""
    # Start afresh, since the parser that failed has already reduced past some of its choices.
    parser = _lark().parse_interactive(start=start)
    for token in tokens:
        parser.feed_token(token)
    spellings = {t.name: t.pattern.value for t in _lark().terminals if isinstance(t.pattern, PatternStr)}
    spellings["_ARROW"] = "->"
    spellings["_FROM"] = "from"
    return {name: spellings.get(name, "") for name in parser.accepts()}
