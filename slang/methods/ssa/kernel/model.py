"""What a model's generated module defines. The kernel is written against these stand-ins.

A branch that a constant rules out is dropped, so a model compiles only what it uses.
"""

from __future__ import annotations

from slang.jit.record import Floats
from slang.methods.ssa.kernel.state import KernelState

SPECIES = REACTIONS = QUANTITIES = TOTALS = COUPLINGS = SERIES = EVENTS = 0
HAS_DRAWS = HANDS_OVER = False
"""Whether an event has a `~`, and whether Python applies one."""
FIRST_MOVER = LAST_MOVER = 0
"""No species outside these changes at a far end."""
BOUNDED_TOTALS = 0
"""The first so many totals are read through intervals."""
TERMS = 0
"""The totals and the couplings."""
REACH = 0
"""Over how many edges a propensity or condition reads counts directly, and not through a coupling."""

ACTIONS = MOVES = CONSTANTS = 0
"""So many of the first actions are plain moves, and so many have a steady rate for each individual."""
FACTORS = LISTS = ACTORS = 0
MOVES_ALIKE = False
"""Whether each plain move has one rate on all edges, and no trial but these needs a neighbour planned."""
IS_MONOTONE = False
"""Whether no action's rate for each actor can rise as an individual leaves."""
HAS_BUNDLES = False
"""Whether an individual can need several entries in a list."""

WIDTH = BOUND = PORT = DEGREE = TERMS_AT = COUPLINGS_AT = COUPLING_SIZE = 0
"""The length of a location's row, which starts with its counts, and columns in it. From `BOUND` on are its
bound, or else its entries in each list."""
WINDOW_AT = TOTALS_AT = EXACT_COUPLINGS_AT = SERIES_AT = 0
"""Places in `KernelState.shared`."""

IS_COMPLETE = IS_ABSORBING = False
HAS_ROUTES = HAS_EVEN_ROUTES = HAS_WEIGHTED_ROUTES = HAS_SEARCHED_ROUTES = HAS_OTHER_ROUTES = False
IS_TIMED = IS_THINNED = IS_WATCHED = MAY_BE_NEGATIVE = False
HAS_READERS = False
"""Whether anything but a location's own propensities follows its counts."""
IS_EAGER = False
"""Whether it reads a total that can only be added up from scratch, after every event."""
REBUILDS_ALL = False
"""Whether a location with no propensity can gain one in a rebuild."""
BOUNDS_COUPLINGS = False
"""Whether couplings are read through fluctuation intervals. A single individual would leave one at once."""
HAS_BRACKETS = False
"""Whether couplings read the bounds of the window, and so must be added up anew for each."""
HAS_LINEAR_OUTPUTS = False
"""Whether each output is a sum of counts."""
MEASURES_ALL = False
"""Whether a location's outputs can change with no event in it."""


def scan_bounds(s: KernelState, row: Floats, i: int, u: float) -> tuple[float, int, float, float]:
    """Lay the upper bounds of a location's propensities end to end.

    Gives their total; the reaction that `u` falls on, or `REACTIONS`; how far into it, if that is above its
    lower bound, and otherwise -1; and the sum of the lower bounds that are below 0.
    """
    raise NotImplementedError


def exact_propensity(s: KernelState, row: Floats, i: int, k: int) -> float:
    """The true propensity of a reaction that is thinned."""
    raise NotImplementedError


def edge_propensity(s: KernelState, row: Floats, i: int, e: int, k: int) -> float:
    """What the choice of an edge is in proportion to, for a reaction whose route is searched."""
    raise NotImplementedError


def terms(s: KernelState, row: Floats, out: Floats) -> None:
    """What a location adds to each total, and then to each coupling."""


def prepare_shared(s: KernelState) -> None:
    """Work out the parts of bounds that last until the next rebuild, and are the same everywhere."""


def prepare_row(s: KernelState, row: Floats, i: int) -> None:
    """Work out such parts for one location."""


def prepare_exact(s: KernelState) -> None:
    """Add up the totals that true propensities read, and that are not kept up to date."""


def prepare_outputs(s: KernelState) -> None:
    """Add up the totals that outputs read."""


def watch_row(s: KernelState, row: Floats, i: int) -> None:
    """Mark the local `when`s of a location."""


def watch_shared(s: KernelState) -> None:
    """Mark the other `when`s."""


def measure(s: KernelState, row: Floats, i: int, out: Floats) -> None:
    """Add a location's value of each quantity to `out`."""


def prepare_events(s: KernelState) -> None:
    """Add up the totals that events read."""


def event_value(s: KernelState, row: Floats, i: int, k: int) -> float:
    """One of the values that events read."""
    raise NotImplementedError


def needs(s: KernelState, row: Floats, out: Floats) -> None:
    """How many entries a location needs in each list."""


def bound_factors(s: KernelState, row: Floats, i: int, out: Floats) -> None:
    """An upper bound on each action's own factor, and then on each receiver's."""


def exact_factor(s: KernelState, row: Floats, i: int, k: int) -> float:
    """The true value of one of those."""
    raise NotImplementedError


def move_rate(s: KernelState, row: Floats, i: int, k: int) -> float:
    """The same, for a plain move."""
    raise NotImplementedError
