"""Benchmarks. Each `bench_AREA.py` has a function `rows()`; `python -m benchmarks` runs them."""
