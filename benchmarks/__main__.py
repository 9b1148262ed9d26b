"""Run the benchmarks of some areas, or of all, and rewrite their tables in docs/performance.md."""

from __future__ import annotations

import argparse
import importlib
import os
import platform
import re
from pathlib import Path

from benchmarks.harness import ROOT, Row

PAGE = ROOT / "docs" / "performance.md"
AREAS = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("areas", nargs="*", metavar="AREA", help=", ".join(AREAS))
    areas = parser.parse_args().areas or AREAS
    if unknown := set(areas) - set(AREAS):
        parser.error(f"no benchmark is called {', '.join(sorted(unknown))}")
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    for area in areas:
        module = importlib.import_module(f"benchmarks.bench_{area}")
        rows = []
        for row in module.rows():
            print(row.markdown(), flush=True)
            rows.append(row)
        write_table(area, (module.__doc__ or area).splitlines()[0].rstrip("."), rows)


def write_table(area: str, title: str, rows: list[Row]) -> None:
    """Replace what lies between the area's two marks. Text outside them is kept."""
    opening, closing = f"<!-- {area} -->", f"<!-- /{area} -->"
    lines = [
        opening,
        f"`python -m benchmarks {area}`, on {machine()}:",
        "",
        "| Workload | Measured | Target | | Figures |",
        "|---|---|---|---|---|",
        *(row.markdown() for row in rows),
        closing,
    ]
    page = PAGE.read_text(encoding="utf-8")
    if opening not in page:
        page += f"\n## {title}\n\n{opening}{closing}\n"
    before, after = page.partition(opening)[0], page.partition(closing)[2]
    PAGE.write_text(before + "\n".join(lines) + after, encoding="utf-8")


def machine() -> str:
    details = Path("/proc/cpuinfo")
    text = details.read_text() if details.exists() else ""
    named = re.search(r"model name\s*: (.*)", text)
    vectors = " with AVX-512" if "avx512f" in text else ""
    processor = named[1] if named else platform.machine()
    return f"{os.cpu_count()} cores of {processor}{vectors}, Python {platform.python_version()}"


if __name__ == "__main__":
    main()
