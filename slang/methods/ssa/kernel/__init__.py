"""The hand-written part of the exact simulator. A model's generated module completes it (see `model.py`).

Each location holds tickets, whose weights add up to at least its total rate. Trials come at the rate of all
the tickets together. A trial draws a ticket, and then one of the holder's reactions in proportion to its
rate, or nothing. That is exact, and takes constant time.

Where a rate reads the time, a total or a sum over edges, the tickets cover a ceiling that holds while those
stay in a window or band. A trial that falls between the rate's floor and ceiling is judged by the true rate.
"""
