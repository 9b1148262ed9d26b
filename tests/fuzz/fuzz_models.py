"""Fuzzes the parser and the lowering: `pip install atheris`, then `python tests/fuzz/fuzz_models.py CORPUS`.

A copy of stdlib_models/ makes a good corpus. Each find belongs among the examples of test_models.py.
"""

import contextlib
import sys

import atheris

with atheris.instrument_imports(include=["slang"]):
    import slang
    from slang.network.effects import Changer


def load(data):
    try:
        network = slang.parse(data.decode(errors="replace"), space="grid(2, 3)").network
    except slang.SlangError as error:
        str(error)
        return
    str(network)
    with contextlib.suppress(slang.SlangError):
        Changer(network).start()


if __name__ == "__main__":
    atheris.Setup(sys.argv, load)
    atheris.Fuzz()
