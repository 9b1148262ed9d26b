"""How a result shows itself to a person, as text and in a notebook."""

from __future__ import annotations

import math
from collections.abc import Sequence
from html import escape
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from slang.results.result import Result

_GAP = "..."
_ROWS_AT_EACH_END = 5
_MOST_ROWS = 2 * _ROWS_AT_EACH_END + 1
_MOST_COLUMNS = 14


def heading(result: Result) -> str:
    """Such as "sir.sir, ssa, 1,000 runs, seed 1". It is empty for a result of unknown origin."""
    if result.provenance is None:
        return ""
    parts = [PurePath(result.provenance.model_name).name, result.provenance.method]
    if result.stats.get("runs", 1) > 1:
        parts.append(f"{result.stats['runs']:,} runs")
    if result.provenance.seed is not None:
        parts.append(f"seed {result.provenance.seed}")
    if "baseline" in result.stats:
        parts.append(f"minus the baseline ({result.stats['baseline']})")
    return ", ".join(parts)


def as_text(result: Result) -> str:
    rows = _excerpt(result)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = ["  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in rows]
    return "\n".join([_title(result), *table, _extent(result), *map(str, result.notes)])


def as_html(result: Result) -> str:
    header, *rows = _excerpt(result)
    body = "".join(_html_row(row, "td") for row in rows)
    notes = "".join(f"<pre>{escape(str(note))}</pre>" for note in result.notes)
    return (
        f"<div><p><strong>{escape(_title(result))}</strong></p>"
        f"<table><thead>{_html_row(header, 'th')}</thead><tbody>{body}</tbody></table>"
        f"<p>{escape(_extent(result))}</p>{notes}</div>"
    )


def _html_row(cells: list[str], tag: str) -> str:
    # The class keeps a notebook from typesetting a name with dollar signs in it.
    return '<tr class="tex2jax_ignore">' + "".join(f"<{tag}>{escape(c)}</{tag}>" for c in cells) + "</tr>"


def _title(result: Result) -> str:
    return f"Result: {heading(result)}".removesuffix(": ")


def _extent(result: Result) -> str:
    keys = " x ".join(f"{key} ({len(labels):,})" for key, labels in result.keys.items())
    columns = "1 column" if len(result.columns) == 1 else f"{len(result.columns):,} columns"
    tables = f"; tables: {', '.join(result.tables)}" if result.tables else ""
    return f"{columns}{f' by {keys}' if keys else ''}{_telling_rows(result)[1]}{tables}"


def _excerpt(result: Result) -> list[list[str]]:
    """The CSV's header and some of its rows, with short numbers."""
    numbers, _ = _telling_rows(result)
    keys = result.key_columns()
    rows = [[_cell(name) for name in (*(name for name, _, _ in keys), *result.columns)]]
    if len(numbers) <= _MOST_ROWS:
        rows += [_row(result, keys, number) for number in numbers]
    else:
        rows += [_row(result, keys, number) for number in numbers[:_ROWS_AT_EACH_END]]
        rows.append([_GAP] * len(rows[0]))
        rows += [_row(result, keys, number) for number in numbers[-_ROWS_AT_EACH_END:]]
    return rows if len(rows[0]) <= _MOST_COLUMNS else [[*row[: _MOST_COLUMNS - 1], _GAP] for row in rows]


def _telling_rows(result: Result) -> tuple[Sequence[int], str]:
    """The rows that say most, and words for them. A table's two ends would hide an epidemic's peak."""
    count = math.prod(result.shape)
    if count <= _MOST_ROWS or "time" not in result.keys:
        return range(count), ""
    if count == len(result.times):
        step = math.ceil((count - 1) / (_MOST_ROWS - 1))
        return [*range(0, count - 1, step), count - 1], f", one row in {step:,} shown"
    axis = list(result.keys).index("time")
    inner = math.prod(result.shape[axis + 1 :])
    block = inner * len(result.times)
    ends = np.arange(block, count + 1, block)
    return (ends[:, None] + np.arange(-inner, 0)).ravel().tolist(), ", shown at the last time"


def _row(result: Result, keys: Sequence[tuple[str, int, np.ndarray]], number: int) -> list[str]:
    where = np.unravel_index(number, result.shape)
    own = [labels[where[axis]] for _, axis, labels in keys]
    return [_cell(value) for value in (*own, *(values[where] for values in result.columns.values()))]


def _cell(value: str | np.datetime64 | float) -> str:
    if isinstance(value, str | np.datetime64):
        return "".join(c if c.isprintable() else "?" for c in str(value))
    return f"{value:.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:.6g}"
