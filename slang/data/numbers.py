"""Numbers as people write them: with a decimal point or comma, and with thousands set apart."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable

_EXPONENT = r"(?:[eE][+-]?[0-9]+)?"
_GAPS = " '’_\u2009\u202f"
_PLAIN_SIGNS = str.maketrans("−０１２３４５６７８９．", "-0123456789.")
_TRUTHS = {"true": 1.0, "false": 0.0}


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{thousands}{_GAPS}][0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    return re.compile(rf"[+-]?(?:(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?|[{decimal}][0-9]+){_EXPONENT}")


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_GROUPING = {".": str.maketrans("", "", "," + _GAPS), ",": str.maketrans(",", ".", "." + _GAPS)}


def readings(cell: str) -> dict[str, float]:
    """The cell's finite value under each decimal mark that fits it. `1,234` has two, and `n/a` none."""
    if cell.casefold() in _TRUTHS:
        return dict.fromkeys(_PATTERNS, _TRUTHS[cell.casefold()])
    cell = cell.translate(_PLAIN_SIGNS)
    found = {}
    for mark, pattern in _PATTERNS.items():
        if pattern.fullmatch(cell) and (digits := cell.translate(_GROUPING[mark])).count(".") < 2:
            found[mark] = float(digits)
    return {mark: value for mark, value in found.items() if math.isfinite(value)}


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def are_mostly_numbers(cells: Iterable[str]) -> bool:
    verdicts = [is_number(cell) for cell in cells if cell]
    return 2 * sum(verdicts) >= len(verdicts) > 0


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The marks shown by cells that can be read in one way only."""
    found = (readings(cell) for cell in cells if "," in cell or "." in cell)
    return {mark for reading in found if len(reading) == 1 for mark in reading}
