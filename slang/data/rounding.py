"""Times that are meant to coincide, however each was worked out."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def as_written(values: ArrayLike, sizes: ArrayLike | None = None) -> np.ndarray:
    """To fifteen digits, as a person would write them: 3 * 0.1 is 0.3.

    A difference has only the digits of the `sizes` that it was taken from.
    """
    values = np.asarray(values, dtype=float)
    sizes = np.abs(values if sizes is None else sizes)
    digits = 14 - np.floor(np.log10(np.where(sizes > 0, sizes, 1.0)))
    scale = 10.0 ** np.clip(digits, 0, 22)
    return np.where((digits > 0) & (digits <= 22), np.rint(values * scale) / scale, values)
