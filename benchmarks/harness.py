"""What the benchmarks share: timing that alternates the sides, the peers' environment, and table rows."""

from __future__ import annotations

import json
import os
import resource
import statistics
import subprocess
import sys
import time
import venv
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "tests" / "reference" / "models"


@dataclass(frozen=True)
class Row:
    """One comparison. The ratio should be at least the target, or with `at_most`, no more than it."""

    workload: str
    ratio: float
    target: float
    figures: str
    at_most: bool = False
    unit: str = "x"

    @property
    def is_met(self) -> bool:
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target

    def markdown(self) -> str:
        measured = f"{self.ratio:,.0f}" if self.ratio >= 100 else f"{self.ratio:.3g}"
        target = f"{'at most' if self.at_most else 'at least'} {self.target:g}{self.unit}"
        verdict = "met" if self.is_met else "**missed**"
        return f"| {self.workload} | {measured}{self.unit} | {target} | {verdict} | {self.figures} |"


def alternate(*sides: Callable[[], float], rounds: int = 5) -> list[float]:
    """The median of what each side returns. They take turns, since a machine's speed drifts."""
    results = [[side() for side in sides] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def cpu_seconds(work: Callable[[], object]) -> float:
    """The processor time of some work, with that of the child processes that it waits for."""

    def used() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = used()
    work()
    return used() - before


def process_seconds(*arguments: object, cache: str | None = None) -> float:
    """The processor time of a new Python process, perhaps with another folder for machine code."""
    command, environment = [sys.executable, *map(str, arguments)], dict(os.environ)
    if cache is not None:
        environment["SLANG_CACHE_DIR"] = cache
    # An installed package has its bytecode, as Numba does.
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    return cpu_seconds(lambda: subprocess.run(command, env=environment, capture_output=True, check=True))


def peak_bytes(script: str) -> int:
    """The peak resident memory of a new Python process that runs `script`."""
    # Unlike getrusage, this figure does not start from the size of the parent process.
    report = "\nprint(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    return 1024 * int(_last_line([sys.executable, "-c", script + report]))


def run_peer(requirements: list[str], script: str | Path, *arguments: object) -> Any:
    """Run a script in the peers' environment, and return the JSON on the last line of its output."""
    program = [str(script)] if isinstance(script, Path) else ["-c", script]
    return json.loads(_last_line([str(peer_python(requirements)), *program, *map(str, arguments)]))


def peer_python(requirements: list[str]) -> Path:
    """The Python of the peers' environment, with these pinned packages. `SLANG_PEERS_DIR` moves it."""
    folder = Path(os.environ.get("SLANG_PEERS_DIR") or ROOT / "build" / "peers")
    python = folder / "bin" / "python"
    if not python.exists():
        venv.create(folder, with_pip=True)
    for requirement in requirements:
        installed = folder / f"{requirement}.installed"
        if not installed.exists():
            subprocess.run([python, "-m", "pip", "install", "--quiet", requirement], check=True)
            installed.touch()
    return python


def _last_line(command: list[str]) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[-1]
