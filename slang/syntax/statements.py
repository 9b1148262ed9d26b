"""Cuts a file's tokens into statements, so that each is parsed, and can fail, on its own."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from lark import Token

STATEMENT_KEYWORDS = ("space", "param", "let", "set", "agent", "rule", "init", "observe", "at", "when")
KEYWORDS = (
    *STATEMENT_KEYWORDS,
    *("every", "once", "where", "with", "rate", "if", "then", "else", "and", "or", "not", "in"),
    *("nil", "nb", "edge", "place", "true", "false", "t"),
)
CLOSERS = {"(": ")", "[": "]", "{": "}"}

CAN_END = {
    "NAME",
    "QUOTED_NAME",
    "NUMBER",
    "DATE",
    "STRING",
    "STRAY",
    "T",
    "TRUE",
    "FALSE",
    "NIL",
    "NB",
    "RPAR",
    "RSQB",
    "RBRACE",
}
_CONTINUES = {"+", "||", "rate", "where", "with", "then", "else"}
_CONTINUES_EVENT = {"until", "after", "by"}


def split_statements(tokens: Iterable[Token]) -> Iterator[list[Token]]:
    statement: list[Token] = []
    depth = 0
    on_new_line = False
    for token in tokens:
        if token == "\n":
            on_new_line = True
            continue
        if statement and (token == ";" or (on_new_line and _starts_anew(token, statement, depth))):
            yield statement
            statement, depth = [], 0
        on_new_line = False
        if token != ";":
            depth += (token in CLOSERS) - (token in CLOSERS.values())
            statement.append(_as_column_name(token, statement))
    if statement:
        yield statement


def _starts_anew(token: Token, statement: list[Token], depth: int) -> bool:
    # A statement's keyword can't go on with another, so an unclosed bracket spoils only its own statement.
    goes_on = token in _CONTINUES or (token in _CONTINUES_EVENT and statement[0] in ("at", "when"))
    return token in STATEMENT_KEYWORDS or (depth <= 0 and statement[-1].type in CAN_END and not goes_on)


def _as_column_name(token: Token, before: list[Token]) -> Token:
    """A table's column may be called `rate`, or by any other keyword."""
    if token in KEYWORDS and before[-2:] in (["place", "."], ["edge", "."]):
        return token.update(type="NAME")
    return token
