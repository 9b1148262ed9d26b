"""Fuzzes the readers of data files: `pip install atheris`, then `python -m tests.fuzz.fuzz_tables CORPUS`.

The folder CORPUS is seeded with small samples. Each find belongs among the examples of test_tables.py.
"""

import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["slang.data", "slang.space"]):
    from tests.fuzz.tables import SAMPLES, read_every_way

if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, sample in enumerate(SAMPLES):
        (corpus / f"sample{number}").write_text(sample)
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, read_every_way)
    atheris.Fuzz()
