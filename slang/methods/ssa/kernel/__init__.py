"""The general exact kernel: rejection sampling from a table of propensity bounds.

It draws paths of the Markov chain on any space, at a cost for each event that does not grow with the space.
Each location has a bound, which is at least the sum of its propensities (`table.py`). Trials come at the rate
of all the bounds together. A trial picks a location in proportion to its bound, and a uniform height below
that bound. With the propensities laid end to end, the height falls on one reaction, which fires, or above
them all, and the trial is rejected. A propensity that reads the time, a total or a coupling takes up the
length of its upper bound, which holds while those stay in a window of time (`clocks.py`) or a fluctuation
interval (`sums.py`). Its true value is worked out only if the height is above its lower bound. This is the
thinning of Lewis and Shedler (1979), with the bounds of the rejection-based SSA of Thanh, Priami and Zunino
(2014).

Why it is exact. Let the bounds sum to B, of which a location has b, and let one of its reactions have the
propensity a. Whatever has happened so far, that reaction fires at the rate B * (b / B) * (a / b) = a, which
is what defines the chain. The bounds cancel, so they may be chosen in any way, and changed between any two
trials, provided that:

- they hold when the trial is made. What could raise a propensity is followed by `ensure_bound`, or else marks
  the state stale, and no trial is made before a rebuild.
- they don't depend on the draws of that trial or of a later one. `remove_surplus` reads the draws of trials
  that are over, and `review` counts their outcomes: both know only the past. `trim_heavy` does change the
  table during a trial, but that trial's wait has been taken by then, and its height is scaled by the bound
  from before the change. `plans.py` reads later draws, but changes no bound, and a plan is dropped when the
  entries that it read move.

A trial may come too late: after an output time, an `at` or the end of the window. All that has then been
learnt of it is that its wait is longer than the time to that point. At an output nothing changes, so it is
kept and read again with the same B: the path is the one that there would be without the output. At the other
two B may change, and a wait that is known to be long would be biased. So the trial is dropped, and the clock
moves to that point. As an exponential wait has no memory, a fresh one from there has the right law. The same
goes for a run that is advanced in pieces, each with fresh draws.

Where individuals mostly move, or meet along edges, it is cheaper to pick one of them than a location. Lists
of individuals then stand in for the table (`lists.py`, `individuals.py`), and all the rest stays as it is.
The choice is made at a rebuild (`survey.py`), from the state and the past trials, so it is one more choice of
bounds.

A rate that turns negative is always found. One that is read exactly is tested whenever it changes. For one
that is read through bounds, these are narrowed until its lower bound is 0 or more, or is the rate itself.

These modules are templates. A model's generated module completes them (see `model.py`).
"""
