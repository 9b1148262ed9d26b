"""The outcome of a run: named columns over labelled keys."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from slang.diagnostics import Diagnostic


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """Each column has one axis per key, in the keys' order, which is that of the CSV."""

    keys: Mapping[str, np.ndarray]
    columns: Mapping[str, np.ndarray]
    stats: Mapping[str, Any] = field(default_factory=dict)
    tables: Mapping[str, Result] = field(default_factory=dict)
    notes: tuple[Diagnostic, ...] = ()

    @property
    def times(self) -> np.ndarray:
        return self.keys["time"]

    def __getitem__(self, column: str) -> np.ndarray:
        return self.columns[column]

    def sd(self, column: str) -> np.ndarray:
        return self.columns[f"{column}.sd"]
