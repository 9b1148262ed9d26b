"""A message, the place it points at, and how both are shown."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field

_WIDEST_QUOTE = 120
_LONGEST_NAME = 200


@dataclass(frozen=True)
class Source:
    """A file's text, or an excerpt of it that starts at `first_line`."""

    name: str
    text: str = field(repr=False)
    first_line: int = 1


@dataclass(frozen=True)
class Span:
    """The characters from `start` up to `end` in a source."""

    source: Source
    start: int
    end: int

    @property
    def line(self) -> int:
        return self.source.first_line + self.source.text.count("\n", 0, self.start)

    @property
    def column(self) -> int:
        return self.start - self.source.text.rfind("\n", 0, self.start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    def __str__(self) -> str:
        return f"{self.source.name}:{self.line}:{self.column}"


@dataclass(frozen=True)
class Diagnostic:
    """An error (code `E...`), a warning (`W...`), or a note (no code)."""

    code: str | None
    message: str
    span: Span | None = None
    hint: str | None = None

    @property
    def severity(self) -> str:
        if self.code is None:
            return "note"
        return "error" if self.code.startswith("E") else "warning"

    def __str__(self) -> str:
        heading = f"{self.severity}[{self.code}]" if self.code else self.severity
        lines = [f"{heading}: {_clipped(self.message)}"]
        hint = _clipped(self.hint or "")
        if self.span is not None:
            lines += _quote(self.span, hint)
        elif hint:
            lines.append(f"  hint: {hint}")
        return "\n".join(_printable(line) for line in lines)


def _clipped(text: str) -> str:
    """Without the middle of any very long name, such as a damaged file gives."""

    def clip(name: re.Match[str]) -> str:
        return name[0] if len(name[0]) <= _LONGEST_NAME else f"{name[0][:60]}...{name[0][-40:]}"

    return re.sub(r"`[^`]*+`|[^\s`]++", clip, text)


def _quote(span: Span, hint: str) -> list[str]:
    offset = span.column - 1
    line = span.source.text[span.start - offset :].partition("\n")[0].replace("\t", " ").rstrip()
    if offset > _WIDEST_QUOTE - 20:
        line, offset = "..." + line[offset - 40 :], 43
    if len(line) > _WIDEST_QUOTE:
        line = line[:_WIDEST_QUOTE] + "..."
    carets = "^" * max(1, min(span.end - span.start, len(line) - offset))
    margin = " " * len(str(span.line))
    return [
        f"{margin}--> {span}",
        f"{margin} |",
        f"{span.line} | {line}",
        f"{margin} | {' ' * offset}{carets} {hint}".rstrip(),
    ]


def _printable(line: str) -> str:
    """Keep a file's control characters away from the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else " " if c.isspace() else "?" for c in line)


def did_you_mean(name: str, known: Iterable[str]) -> str | None:
    """A hint with the known name that is closest to `name`, if one is close."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    close = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f"did you mean `{by_folded[close[0]]}`?" if close else None
