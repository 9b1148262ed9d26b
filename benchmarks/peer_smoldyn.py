"""sir_30x30.sir on Smoldyn's lattice, for a side and a last time. Prints the seconds, and S at the end."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

import smoldyn

side, until = int(sys.argv[1]), float(sys.argv[2])
box = f"boundaries x 0 {side} r\nboundaries y 0 {side} r"
start = "\n".join(
    f"mol {count} {agent} {col + 0.5} {row + 0.5}"
    for row in range(side)
    for col in range(side)
    for agent, count in (("S", 30), ("I", 10))
)
configuration = f"""
dim 2
random_seed 1
species S I R
difc S 0.05
difc I 0.05
{box}
time_start 0
time_stop {until}
time_step {until / 100}
reaction infect S + I -> I + I 0.001
reaction recover I -> R 0.2
start_lattice cells
type nsv
{box}
lengthscale 1 1
species all
reactions all
{start}
end_lattice
output_data counts
cmd E molcount counts
end_file
"""

with tempfile.TemporaryDirectory() as folder:
    os.chdir(folder)
    Path("model.txt").write_text(configuration)
    simulation = smoldyn.Simulation.fromFile("model.txt", "qwt")
    before = time.process_time()
    simulation.runSim()
    seconds = time.process_time() - before
    susceptible = simulation.getOutputData("counts", False)[-1][1]
print(json.dumps([seconds, susceptible / side**2]))
