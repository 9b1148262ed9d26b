"""Moment equations

Deriving is timed in a new process, after its imports. The lattice is the SIR model on an even periodic grid.
"""

import subprocess
import sys
from collections.abc import Iterator

import slang
from benchmarks.harness import MODELS, Row, alternate, cpu_seconds
from slang.methods.moments.settings import CLOSURES

IMPORT = "import time; start = time.process_time(); import sympy; print(time.process_time() - start)"
DERIVE = """
import sys, time, slang, slang.methods.moments.printing
model = slang.parse(sys.argv[1])
start = time.process_time()
model.equations("moments", order=int(sys.argv[2]), closure=sys.argv[3])
print(time.process_time() - start)
"""


def food_web(agents: int) -> str:
    """Each agent breeds, moves, crowds itself and eats the next, so that every moment is needed."""
    lines = ["space complete(100)"]
    for k in range(agents):
        me, prey = f"A{k}", f"A{(k + 1) % agents}"
        lines += [
            f"param b{k} = 1, c{k} = 0.01, e{k} = 0.02, m{k} = 0.001",
            f"agent {me} = (breed, b{k}).{me}[2] + (move, m{k}).{me}@nb + (crowd, c{k} * ({me} - 1)).nil",
            f"rule eat{k}: {me} + {prey} -> 2 {me} rate e{k} * {me} * {prey}",
            f"init {me}[20]",
        ]
    return "\n".join(lines)


def printed_seconds(script: str, *arguments: object) -> float:
    command = [sys.executable, "-c", script, *map(str, arguments)]
    return float(subprocess.run(command, check=True, capture_output=True, text=True).stdout)


def deriving(agents: int, order: int) -> Row:
    text = food_web(agents)
    slowest = max(CLOSURES, key=lambda closure: printed_seconds(DERIVE, text, order, closure))
    ours, theirs = alternate(
        lambda: printed_seconds(DERIVE, text, order, slowest), lambda: printed_seconds(IMPORT), rounds=3
    )
    workload = f"deriving and closing {agents} agents at order {order}, against `import sympy`"
    return Row(workload, ours / theirs, 5, f"{ours:.2f} s (`{slowest}`, the slowest), {theirs:.2f} s", True)


def pairs(small: int, large: int) -> Row:
    text = (MODELS / "sir_30x30.sir").read_text().replace("I[10]", "I[2]")

    def seconds(side: int) -> float:
        model = slang.parse(text, space=f"grid({side}, {side}, border = periodic)")
        options = {"resolve": "pairs", "closure": "normal", "params": {"c": 0.01, "m": 0.2}}
        return cpu_seconds(lambda: model.run("moments", **options))

    few, many = alternate(lambda: seconds(small), lambda: seconds(large), rounds=3)
    workload = f"`--resolve pairs` on {large} x {large} cells, against {small} x {small}"
    return Row(workload, many / few, 15, f"{many:.2f} s, {few:.2f} s", at_most=True)


def rows() -> Iterator[Row]:
    yield deriving(4, 3)
    yield deriving(10, 2)
    yield pairs(16, 51)
    yield pairs(51, 161)
