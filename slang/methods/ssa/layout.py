"""The layout of a running sum's numbers, and the kinds of route, which the compiler and the kernel share."""

TOTAL_SIZE = 6
SUM, PEAK, LOW, HIGH, SLACK, LARGEST = range(TOTAL_SIZE)
"""A total: its value, the size that bounds its rounding error, its interval, and a bound on its terms."""

EXACT_COUPLING_SIZE, BOUNDED_COUPLING_SIZE = 2, 5
SPREAD, CENTRE, RADIUS = range(EXACT_COUPLING_SIZE, BOUNDED_COUPLING_SIZE)
"""A coupling in one location: `SUM` give or take `SPREAD`, and what the location last told its neighbours."""

NEAR, EVEN, WEIGHTED, SEARCHED = range(4)
"""How a reaction finds its far end: it has none; any edge alike; by fixed weights; by weights that change."""

INVALID = 1e200
"""Stands for a factor that is negative, infinite or not a number. Times a count of 0, it is 0."""

LARGEST_PROPENSITY = 1e120

EVENT_SIZE = 9
MARK, MARK_AFTER, IS_LOCAL, WHERE, READS_TOTALS, SETS_SHARED, IS_UNIFORM, IS_HANDED, KEY = range(EVENT_SIZE)
"""An event: the slot of its mark or -1, what that becomes, and whether each location has one; the form of its
`where` or -1; whether it reads a total, whether it sets a shared value, and whether one location does for
all; whether Python applies it, and its key in the queue or -1."""

BAD_VALUE, ENDLESS = 1, 2
"""How events can fail."""
