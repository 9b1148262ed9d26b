"""Coded messages that point at a place in a file, and the errors that carry them."""

from slang.diagnostics.errors import (
    Collector,
    DataError,
    MethodError,
    ModelError,
    SlangError,
    SolveError,
    UsageError,
)
from slang.diagnostics.message import Diagnostic, Source, Span, did_you_mean

__all__ = [
    "Collector",
    "DataError",
    "Diagnostic",
    "MethodError",
    "ModelError",
    "SlangError",
    "SolveError",
    "Source",
    "Span",
    "UsageError",
    "did_you_mean",
]
