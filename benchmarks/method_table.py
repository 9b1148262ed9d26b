"""Measures each method's error and cost, and rewrites the table in docs/methods/README.md.

Run it as `python -m benchmarks.method_table`.
"""

from __future__ import annotations

import slang
from benchmarks.__main__ import machine
from benchmarks.harness import ROOT
from slang.studies.comparison import Row

PAGE = ROOT / "docs" / "methods" / "README.md"
OPENING, CLOSING = "<!-- methods -->", "<!-- /methods -->"

RUNS = 1000
POOR = 0.1
METHODS = (
    *("ode", "pde", "moments", "moments:linearisation:location", "moments:normal:pairs"),
    *("master", "master:location", "tau"),
)
CASES = (
    ("sir_12x12", "all to all, slow", None, {}),
    ("sir_12x12", "all to all, medium", None, {"m": 1e-4}),
    ("sir_12x12", "all to all, fast", None, {"m": 1e-2}),
    ("sir_12x12_von_neumann", "grid, slow", None, {"m": 1e-3}),
    ("sir_12x12_von_neumann", "grid, medium", None, {"m": 0.02}),
    ("sir_12x12_von_neumann", "grid, fast", None, {"m": 0.3}),
    ("sir_corner", "a wave", "grid(12, 12)", {}),
    ("sir_fast_third", "a wave, uneven rates", "grid(12, 12)", {}),
)


def cell(row: Row) -> str:
    if row.result is None:
        return "diverges" if "diverge" in row.remark or "negative" in row.remark else "refused"
    error = f"{100 * row.relative:.2g}%" if row.relative < 0.995 else f"{100 * row.relative:.0f}%"
    return f"{f'**{error}**' if row.relative > POOR else error} in {row.seconds:.2g} s"


def table() -> list[str]:
    lines = [
        f"`python -m benchmarks.method_table`, against {RUNS:,} exact runs, on {machine()}:",
        "",
        f"| Model | Mixing | Noise | {' | '.join(f'`{name}`' for name in METHODS)} |",
        "|---" * (len(METHODS) + 3) + "|",
    ]
    for name, mixing, space, params in CASES:
        comparison = slang.load(f"std:{name}", space).compare(
            METHODS, params=params, runs=RUNS, seed=1, threads=1
        )
        rows = {row.method: row for row in comparison.rows}
        noise = 100 * rows["ode"].noise * rows["ode"].relative / rows["ode"].error
        settings = "".join(f", `{key}={value:g}`" for key, value in params.items()) + f", `{space}`" * bool(
            space
        )
        lines.append(
            f"| `{name}`{settings} | {mixing} | {noise:.1g}% | {' | '.join(cell(rows[m]) for m in METHODS)} |"
        )
        print(lines[-1], flush=True)
    return lines


if __name__ == "__main__":
    page = PAGE.read_text(encoding="utf-8")
    before, after = page.partition(OPENING)[0], page.partition(CLOSING)[2]
    PAGE.write_text(before + "\n".join([OPENING, *table(), CLOSING]) + after, encoding="utf-8")
