"""What a method is. Importing one loads no Numba, SciPy, SymPy or Matplotlib; running it may."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol

from slang.diagnostics import Diagnostic
from slang.engine.job import Batch, Job, Monitor
from slang.engine.options import Options
from slang.network.records import Network
from slang.results.plan import Solution

if TYPE_CHECKING:
    from slang.compiler.equations import Equations
    from slang.engine.driver import Engine

Varied = Callable[[str, float], Network]
"""Gives a job's network with another value for one parameter."""


class Sampler(Protocol):
    """A compiled stochastic method. Several threads call `sample` at once."""

    @property
    def batch_size(self) -> int:
        """How many runs make a good call. It follows from the job, not from the machine or a clock."""

    def sample(self, first: int, count: int, monitor: Monitor) -> Batch:
        """The runs numbered from `first`. Each depends only on the network, the seed and its number."""


@dataclass(frozen=True)
class Method:
    """One entry of the table. A deterministic method has `solve`, and a stochastic one has `sampler`."""

    name: str
    summary: str
    options: frozenset[str]
    """The fields of `Options` that it reads. Any other is a usage error."""
    check_applicability: Callable[[Network, Options], Diagnostic | None] = lambda network, options: None
    """The reason that it can't apply, or None. It is asked before every run, and by `slang check`."""
    solve: Callable[[Job, Monitor], Solution] | None = None
    sampler: Callable[[Job, Monitor], Sampler] | None = None
    engine: Callable[[Job], Engine] | None = None
    """For a caller that stops many runs, looks at them and goes on. It is a `Sampler` too."""
    differentiate: Callable[[Job, Sequence[str], Varied, Monitor], Solution] | None = None
    """Solves, with the derivatives by the parameters that have these keys."""
    equations: Callable[[Network, Options], Equations] | None = None
    """Its equations, for `compile --to` and `Model.equations`."""
    source: Callable[[Network, Options], str] | None = None
    """Its generated code, for `compile --to` where it has no equations."""
    system: Callable[[Network, Options], Any] | None = None
    """Something with `rhs(t, y)` and `y0`, for `Model.compile`."""
    variants: tuple[Options, ...] = (Options(),)
    """The forms of it that `check` lists and `compare` tries."""
