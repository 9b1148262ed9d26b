"""Fuzzes the reader of dates: `pip install atheris`, then `python -m tests.fuzz.fuzz_dates CORPUS`.

The folder CORPUS is seeded with small samples. Each find belongs among the examples of test_dates.py.
"""

import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["slang.data"]):
    from tests.fuzz.dates import SAMPLES, read_as_dates

if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, sample in enumerate(SAMPLES):
        (corpus / f"sample{number}").write_text(sample)
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, lambda raw: read_as_dates(raw.decode(errors="ignore").replace("\0", "")))
    atheris.Fuzz()
