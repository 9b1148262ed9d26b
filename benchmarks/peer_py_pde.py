"""predator_prey.sir on 256 x 256 cells in py-pde, on one thread. This runs in the peers' environment."""

import json
import math
import time

import pde

CELLS, UNTIL, EVERY, D = 256, 10, 0.5, 0.01

pde.config["backend.numba.multithreading"] = "never"
grid = pde.CartesianGrid([[0, 1], [0, 1]], CELLS)
prey = pde.ScalarField.from_expression(grid, "1 + exp(-50 * ((x - 0.3)**2 + (y - 0.3)**2))")
start = pde.FieldCollection([prey, pde.ScalarField(grid, 0.5)])
equations = pde.PDE({"u": f"{D} * laplace(u) + u - u * v", "v": f"{D} * laplace(v) + 0.5 * u * v - 0.5 * v"})
stable_step = 0.99 / (4 * D * CELLS**2)
values, clock = [], []


def record(state):
    clock.append(time.process_time())
    values.append([state[0].data.mean(), state[1].data.mean(), state[0].data.var()])


step = EVERY / math.ceil(EVERY / stable_step)
equations.solve(start, UNTIL, step, pde.CallbackTracker(record, EVERY), solver="euler", adaptive=False)
# The first stretch holds the compilation, so it is charged at the rate of the others.
seconds = (clock[-1] - clock[1]) * (len(clock) - 1) / (len(clock) - 2)
print(json.dumps({"seconds": seconds, "whole": time.process_time(), "values": values}))
