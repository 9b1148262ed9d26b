"""What a deterministic method tells the driver about its equations."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from slang.engine.integration.troughs import Troughs
from slang.network.expressions import Expr
from slang.network.postponed import Queue
from slang.network.records import Change
from slang.numerics.ode.explicit import Formula
from slang.numerics.ode.function import Function
from slang.numerics.ode.problem import InitialValueProblem
from slang.numerics.ode.watch import Watch


@dataclass(frozen=True, eq=False)
class Problem(InitialValueProblem):
    """The equations, and how a model's events and checks act on their vector.

    With a `check` and no `suspect`, or with a `redo`, Python runs after every step.
    """

    formula: Formula | None = None
    """Another explicit formula, where one suits the equations better."""
    check: Callable[[float, np.ndarray], None] | None = None
    """Called at each start and after each step, and before the solver gives up. It may raise."""
    suspect: Function | None = None
    """Gives 0 where there is no need to `check`. `NO_FUNCTION` stands for one that always does."""
    redo: Callable[[np.ndarray, np.ndarray], np.ndarray | None] | None = None
    """Given the states before and after a step, it may give a vector of any length to redo it from."""
    apply: Callable[[Change, float, np.ndarray, np.ndarray | None], np.ndarray] | None = None
    """The vector after an event's change. The last argument masks the locations of a local `when`."""
    read: Callable[[Expr, float, np.ndarray], np.ndarray] | None = None
    """The value of a part of a `when`: one number, or one per location."""
    is_counts: bool = False
    """Whether the vector is the network's counts, as [species, location]."""
    counts: Callable[[float, np.ndarray], np.ndarray] | None = None
    """Otherwise the mean counts that it stands for, at which rates are searched for what a step missed."""
    watched: tuple[Expr, ...] = ()
    """What else is searched, as the rates are."""
    troughs: Troughs | None = None
    """Lowers `negligible` as the run goes on. Python must then run after every step."""
    watches: Callable[[int], Mapping[str, Watch]] | None = None
    """For a method that reads its rates elsewhere than in the network's locations: its own watch of `rates`,
    and perhaps of `jumps`, for a vector of this size. It is asked at each start, and after each event."""
    assigned: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The values that `apply` has given to parameters so far. The driver reads it after each event."""
    postponed: Queue = field(default_factory=Queue)
    """Where `apply` puts the events that are to act later."""
    name: Callable[[int], str] = "entry {}".format
    """An entry in a message, such as "`I` in location 7"."""
