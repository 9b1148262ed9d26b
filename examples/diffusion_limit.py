"""How many cells does a lattice need before the diffusion limit describes it?

Solves Lotka-Volterra with 1, 3 and 5 kinds of predator on ever finer grids, as the lattice's own ODEs and as
the PDE. The gap is the largest difference in any average density up to time 10. It falls about fourfold when
the side doubles, and the PDE's time does not depend on the side at all.
"""

import time

import numpy as np

import slang

MESH = 64
model = slang.load("std:lotka_volterra")


def solve(method, params, **options):
    """The average densities, and the seconds that it took to get them."""
    started = time.perf_counter()
    result = model.run(method, until=10, params=params, **options)
    return np.array([result["Prey"], result["Predator"]]), time.perf_counter() - started


solve("pde", {}, mesh=MESH)  # so that loading SciPy is not timed
print("predators    cells       gap   ode (s)   pde (s)")
for predators in (1, 3, 5):
    for side in (5, 9, 17, 21):
        params = {"d": predators, "n": side}
        lattice, lattice_seconds = solve("ode", params)
        limit, limit_seconds = solve("pde", params, mesh=MESH)
        gap = np.abs(lattice - limit).max()
        print(f"{predators:9}  {side:2} x {side:2}  {gap:8.5f}  {lattice_seconds:8.2f}  {limit_seconds:8.2f}")
