"""Contextual keywords, which are names anywhere but in their place, and dates."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from lark import Token

from slang.syntax.statements import CAN_END, CLOSERS

CONTEXTUAL_STATEMENTS = ("calendar", "sync")
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|(1[5-9]|2[01])[0-9]{2}-[0-9]{1,2}-[0-9]{1,2}")
_TOKENS_IN_A_DATE = 5
_SECOND_WORDS = {("signed", "agent"): (0, "SIGNED"), ("calendar", "from"): (1, "_FROM")}


def with_keywords(tokens: Sequence[Token]) -> list[Token]:
    """The tokens of a statement, with each such word marked. Where it stands, no name could."""
    marked = list(tokens)
    for position, kind in _keywords(tokens):
        marked[position] = tokens[position].update(type=kind)
    return marked


def _keywords(tokens: Sequence[Token]) -> Iterator[tuple[int, str]]:
    words = [*map(str, tokens), ""]
    if found := _SECOND_WORDS.get((words[0], words[1])):
        yield found
    if words[0] in CONTEXTUAL_STATEMENTS and words[1] != "=":
        yield 0, f"_{words[0].upper()}"
    for k in range(1, len(tokens)):
        if words[k] == "rate" and words[k - 1] in ("(", ",") and words[k + 1] == "=" and "~" in words[:k]:
            yield k, "NAME"  # as in gamma(shape = 2, rate = 1)
    depth, is_trigger, is_keyword = 0, words[0] != "init", True
    for k, word in enumerate(words[1:-1] if words[0] in ("at", "when", "init") else (), 1):
        depth += (word in CLOSERS) - (word in CLOSERS.values())
        follows_value = not is_keyword and (tokens[k - 1].type in CAN_END or words[k - 1] == "once")
        if word == "stop":
            is_keyword = not is_trigger and words[k - 1] in (":", ",") and words[k + 1] in ("", ",", "where")
        elif word == "by":
            is_keyword = not is_trigger and follows_value and words[k - 2] != "with"
        else:
            is_keyword = is_trigger and follows_value and word in ("until", "after")
        if depth == 0 and is_keyword:
            yield k, f"_{word.upper()}"
        is_trigger &= depth > 0 or word != ":"


def with_dates(tokens: Sequence[Token], text: str) -> list[Token]:
    """The tokens, with those of each date such as 2020-03-23 joined into one."""
    joined: list[Token] = []
    for token in tokens:
        joined.append(token)
        if token.type == "NUMBER" and len(joined) >= _TOKENS_IN_A_DATE:
            first = joined[-_TOKENS_IN_A_DATE]
            if date := _DATE.fullmatch(text, first.start_pos or 0, token.end_pos or 0):
                ends = {"start_pos": first.start_pos, "end_pos": token.end_pos}
                lines = {"line": first.line, "end_line": first.line}
                joined[-_TOKENS_IN_A_DATE:] = [Token("DATE", date[0], **ends, **lines)]
    return joined
