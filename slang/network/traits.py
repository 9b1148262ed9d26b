"""The distribution behind a trait, and its classes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Trait:
    values: np.ndarray
    shares: np.ndarray
