"""Fuzzes the readers of rasters: `pip install atheris`, then `python -m tests.fuzz.fuzz_rasters CORPUS`.

The folder CORPUS is seeded with small samples. Each find belongs among the examples of test_rasters.py.
"""

import sys
import warnings
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["slang.data", "slang.space"]):
    from tests.fuzz.rasters import SAMPLES, read_raster

if __name__ == "__main__":
    corpus = Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    for number, sample in enumerate(SAMPLES):
        (corpus / f"sample{number}").write_text(sample)
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, read_raster)
    atheris.Fuzz()
