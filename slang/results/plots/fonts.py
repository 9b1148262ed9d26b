"""Letters that the chosen font lacks, which would be drawn as boxes."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache

import numpy as np
from matplotlib import rcParams
from matplotlib.font_manager import FontProperties, findfont, fontManager
from matplotlib.ft2font import FT2Font


def families_for(texts: Iterable[str]) -> list[str]:
    """The chosen families of fonts, and then installed ones that have the letters which those lack."""
    families, lacking = list(rcParams["font.family"]), _lacking("".join(texts))
    installed = {font.name: font.fname for font in fontManager.ttflist if font.style == "normal"}
    # That one has a box for every letter.
    others = {name: path for name, path in sorted(installed.items()) if not name.startswith("Last Resort")}
    found = {name: _among(lacking, path) for name, path in others.items()} if lacking else {}
    while found and found[best := max(found, key=lambda name: len(found[name]))]:
        families.append(best)
        found = {name: letters - found[best] for name, letters in found.items()}
    return families


def legible(names: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """A name that can't be drawn gives way to the id, and such an id to the location's index."""
    if not (lacking := _lacking("".join(map(str, names.tolist())))):
        return names
    lacking |= _lacking("".join(ids.tolist()))
    choices = zip(names.tolist(), ids.tolist(), map(str, range(len(ids))), strict=True)
    return np.array([next(filter(lacking.isdisjoint, each)) for each in choices])


def _lacking(text: str) -> frozenset[str]:
    if text.isascii():
        return frozenset()
    letters = frozenset(letter for letter in set(text) if letter.isprintable() and not letter.isascii())
    for family in rcParams["font.family"]:
        letters -= _among(letters, findfont(FontProperties(family=[family])))
    return letters


@lru_cache(maxsize=4096)
def _among(letters: frozenset[str], path: str) -> frozenset[str]:
    with suppress(OSError, RuntimeError):  # Matplotlib's list of fonts may be out of date.
        font = FT2Font(path)
        return frozenset(letter for letter in letters if font.get_char_index(ord(letter)))
    return frozenset()
