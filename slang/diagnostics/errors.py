"""The exceptions that Slang raises, and a way to gather many into one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Self

from slang.diagnostics.message import Diagnostic, Span

_MOST_ERRORS = 50


class SlangError(Exception):
    """Any fault. `diagnostics` holds one message or several, and `code` is the first one's."""

    def __init__(self, code: str, message: str, span: Span | None = None, hint: str | None = None) -> None:
        super().__init__(message)
        self.code = code
        self.diagnostics: tuple[Diagnostic, ...] = (Diagnostic(code, message, span, hint),)

    @classmethod
    def of(cls, diagnostics: Sequence[Diagnostic]) -> Self:
        error = cls(diagnostics[0].code or "", diagnostics[0].message)
        error.diagnostics = tuple(diagnostics)
        return error

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self).of, (self.diagnostics,)


class ModelError(SlangError):
    """The model's text is wrong."""


class DataError(SlangError):
    """A file can't be read or written, or holds something wrong."""


class MethodError(SlangError):
    """The method can't apply to this model, or the request is too large."""


class SolveError(SlangError):
    """A run went wrong on the way: a negative rate, an explosion, a closure that diverges."""


class UsageError(SlangError):
    """An option or argument is wrong."""


class Collector:
    """Gathers the errors of a stage, so that they are reported in one go."""

    def __init__(self) -> None:
        self._errors: dict[object, Diagnostic] = {}
        self._remarks: dict[object, Diagnostic] = {}
        self._kind: type[SlangError] | None = None

    @property
    def remarks(self) -> tuple[Diagnostic, ...]:
        return tuple(self._remarks.values())

    def remark(self, diagnostic: Diagnostic) -> None:
        """Keep a warning or a note."""
        self._remarks.setdefault(_identity(diagnostic), diagnostic)

    def add(self, error: SlangError) -> None:
        self._kind = self._kind or type(error)
        for diagnostic in error.diagnostics:
            self._errors.setdefault(_identity(diagnostic), diagnostic)
        if len(self._errors) >= _MOST_ERRORS:
            self.finish()

    @contextmanager
    def catching(self) -> Iterator[None]:
        try:
            yield
        except SlangError as error:
            self.add(error)

    def finish(self) -> None:
        """Raise what was gathered, in the order of the text."""
        if self._kind is not None:
            raise self._kind.of(sorted(self._errors.values(), key=_position)) from None


def _identity(diagnostic: Diagnostic) -> object:
    # A statement over a set is lowered once per label, and would repeat itself.
    return diagnostic.code, diagnostic.span or diagnostic.message


def _position(diagnostic: Diagnostic) -> tuple[str, int, int]:
    span = diagnostic.span
    return (span.source.name, span.line, span.start) if span else ("", 0, 0)
