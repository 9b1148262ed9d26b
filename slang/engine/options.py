"""The options of a run. None, or an empty tuple, means that the user did not give one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from slang.network.expressions import Expr

ENSEMBLE_OPTIONS = frozenset({"runs", "seed", "threads", "cluster", "quantiles", "checkpoint"})
SOLVER_OPTIONS = frozenset({"rtol", "atol"})


@dataclass(frozen=True)
class Options:
    """Types and ranges are checked before a method sees them; the names in `closure` and `factor` are not.

    A stochastic method always gets a `seed`. `focus` is a static condition on one location, whose
    parameters are in the network.
    """

    runs: int | None = None
    seed: int | None = None
    threads: int | None = None
    cluster: Any = None
    quantiles: tuple[float, ...] = ()
    checkpoint: Path | None = None
    rtol: float | None = None
    atol: float | None = None
    leap: float | None = None
    order: int | None = None
    closure: str | Callable[..., Any] | None = None
    factor: tuple[str, ...] = ()
    resolve: str | None = None
    distance: int | None = None
    focus: Expr | None = None
    background: str | None = None
    mesh: int | None = None
    sensitivities: tuple[str, ...] = ()
    step: float | None = None
