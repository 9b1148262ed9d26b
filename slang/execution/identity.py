"""What makes two jobs the same job, in any process and under any version of Slang.

It is made of what the user gave, and never of what Slang makes of that. Checkpoints store it, so a change
to anything here needs a new file format and a migration, as in `format_1.py`.
"""

from __future__ import annotations

import dis
import hashlib
import json
import math
import numbers
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from slang.diagnostics import DataError
from slang.engine.job import Job
from slang.execution.request import SPREADING_OPTIONS, Request
from slang.lowering import Program
from slang.space import Complete, Grid, Space

# Not the parser's lexer, which may change. Line ends can go, since each statement opens with a keyword.
_TOKEN = re.compile(r"""#.*|("[^"\n]*"|'[^'\n]*'|“[^”\n]*”|`[^`\n]+`|\w+|[^\s;\ufeff\u200b])""")
_QUOTED_NUMBER = re.compile(r"""["'“]\s*[-+.]*\d[-+.\deE\s]*["'”]""")


@dataclass(frozen=True)
class Identity:
    """A digest for each part of a job, under its name in a message, and one for each data file."""

    parts: Mapping[str, str]
    files: Mapping[str, str]

    def difference(self, other: Identity) -> str | None:
        """The first thing that differs, if any.

        A file that only one has read is no part of the job: a model also keeps those of its other jobs.
        """
        parts = [
            name for name in {**self.parts, **other.parts} if self.parts.get(name) != other.parts.get(name)
        ]
        files = [
            f"`{name}`" for name, digest in self.files.items() if other.files.get(name, digest) != digest
        ]
        return next(iter(files + parts), None)


def identify(program: Program, request: Request, job: Job, points: object = None) -> Identity:
    """`points` are those of a sweep."""
    params = {name: _tokens(v) if isinstance(v, str) else v for name, v in request.params.items()}
    model, focus = _tokens(program.source.text), _tokens(request.focus or "")
    texts = [token for value in request.params.values() if isinstance(value, str) for token in _tokens(value)]
    parts = {
        "the model": model,
        "the method": request.method,
        "a parameter": params,
        "the sweep": points,
        "the space": [_tokens(program.space_text or ""), _graph(job.network.space, model + focus + texts)],
        "an output time": request.times,
        "`by`": request.by,
        "`total`": request.total,
        "`focus`": focus,
    }
    for option in fields(request.options):
        value = getattr(request.options, option.name)
        # Leaving out what was not given lets a later version have more options.
        if option.name not in SPREADING_OPTIONS and value != option.default:
            parts[f"`{option.name}`"] = value
    return Identity(
        {name: _digest(value) for name, value in parts.items()},
        {name: _hex(raw) for name, raw in program.files.binaries.items()}
        | {name: _hex(text.encode(errors="replace")) for name, text in program.files.texts.items()},
    )


def _tokens(text: str) -> list[str]:
    return [token for token in _TOKEN.findall(text) if token]


def _graph(space: Space, tokens: list[str]) -> object:
    """A graph may come from Python, and have no text. Of its columns, those count that the model names."""
    if isinstance(space, Grid | Complete):
        return None
    words = {token.strip("`").casefold() for token in tokens}
    # To a model that compares a column with "01", that is not the same as "1".
    is_spelling_read = any(map(_QUOTED_NUMBER.fullmatch, tokens))
    columns: dict[tuple[str, str], object] = {}
    for table, names, as_numbers, as_text in (
        ("place", space.place_columns, space.place_numbers, space.place_text),
        ("edge", () if space.is_complete else space.edge_columns, space.edge_numbers, space.edge_text),
    ):
        for name in (name for name in names if name.casefold() in words):
            try:
                columns[table, name] = as_text(name) if is_spelling_read else as_numbers(name)
            except DataError:
                with suppress(DataError):  # Then the model does not read it.
                    columns[table, name] = as_text(name)
    if space.is_complete:
        return [space.ids, columns]
    if "edge.distance" in "".join(tokens) and "distance" not in map(str.casefold, space.edge_columns):
        columns["edge", "distance"] = space.coordinates
    return [space.ids, space.edges.starts, space.edges.targets, columns]


def _digest(value: object) -> str:
    return _hex(json.dumps(_plain(value)).encode())


def _hex(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


def _plain(value: Any) -> Any:
    """In JSON's terms, and the same for 1 and 1.0, for a list and an array, and for mappings in any order."""
    match value:
        case None | str():
            return value
        case numbers.Real():
            return str(math.floor(value)) if float(value).is_integer() else float(value).hex()
        case Mapping():
            return sorted(([str(key), _plain(item)] for key, item in value.items()), key=lambda pair: pair[0])
        case np.ndarray() | np.generic() if value.ndim == 0:
            return _plain(value.item())
        case np.ndarray() if value.ndim == 1 and value.dtype.kind in "biuf":
            return {"numbers": _hex(value.astype("<f8").tobytes())}
        case list() | tuple() | range() | np.ndarray():
            if all(isinstance(item, numbers.Real) for item in value):
                return _plain(np.array(list(value), dtype=float))
            return [_plain(item) for item in value]
        case frozenset():
            return sorted(map(repr, value))
        case bytes():
            return value.hex()
        case FunctionType():  # a moment closure
            return [_plain(part) for part in (value.__code__, value.__defaults__, [*_inputs(value, set())])]
        case CodeType():
            return [_plain(value.co_code), _plain(value.co_consts), value.co_names]
        case partial():
            return [_plain(part) for part in (value.func, value.args, value.keywords)]
    if hasattr(value, "dims") and value.dims:  # xarray
        value = value.to_series()
    if hasattr(value, "iloc"):  # pandas
        labels = [[list(map(str, axis.names)), list(map(str, axis))] for axis in value.axes]
        return [labels, _plain(value.to_numpy())]
    if hasattr(value, "toarray"):  # a sparse matrix
        return _plain(value.toarray())
    is_array = hasattr(value, "__array__") or isinstance(value, Sequence)
    return _plain(np.asarray(value).tolist()) if is_array else repr(value)


def _inputs(function: FunctionType, seen: set[FunctionType]) -> Iterator[object]:
    """The plain data that a function holds or reads, and the functions of its own module that it calls."""
    seen.add(function)
    held = [cell.cell_contents for cell in function.__closure__ or ()]
    read = map(function.__globals__.get, _global_names(function.__code__))
    for value in (*held, *read, function.__kwdefaults__):
        if isinstance(value, numbers.Real | str | tuple | list | dict | np.ndarray):
            yield value
        elif (
            isinstance(value, FunctionType) and value.__module__ == function.__module__ and value not in seen
        ):
            yield from (value.__code__, value.__defaults__, *_inputs(value, seen))


def _global_names(code: CodeType) -> Iterator[str]:
    for instruction in dis.get_instructions(code):
        if instruction.opname == "LOAD_GLOBAL":
            yield instruction.argval
        elif isinstance(instruction.argval, CodeType):  # a comprehension, or a function within
            yield from _global_names(instruction.argval)
