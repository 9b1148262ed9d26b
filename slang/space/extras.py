"""The libraries of the extra `geo`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from warnings import catch_warnings

from slang.diagnostics import DataError, SlangError, Span

_COPY = re.compile(r"[^\s']*(?:map|[0-9a-f-]{36})\.(?:shp|gpkg|tif)")
"""What GDAL calls the copy that it was given."""


@contextmanager
def reading_with(library: str, name: str, kind: str, span: Span | None) -> Iterator[None]:
    """Check that a library is there, and blame the file for whatever it then raises."""
    try:
        import_module(library)
    except ImportError:
        message = f"reading `{name}` as {kind} needs {library}, which is not installed"
        raise DataError("E0422", message, span, "pip install 'slang-compiler[geo]'") from None
    try:
        with catch_warnings(action="ignore"):
            yield
    except SlangError:
        raise
    except Exception as error:  # GDAL and GEOS let all kinds of exception out of a damaged file.
        reason = str(error.__cause__ or error).partition("\n")[0][:200] or type(error).__name__
        reason = _COPY.sub(lambda _: name, reason)
        hint = "export it again from the program that made it"
        raise DataError("E0423", f"can't read `{name}` as {kind}: {reason}", span, hint) from None
