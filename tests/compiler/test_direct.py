"""The direct compiler, against Python and against Numba."""

import itertools

import numpy as np
import pytest

from slang.compiler.direct import direct
from slang.jit.cache import load_module
from slang.jit.functions import inline, jit, subroutine
from slang.jit.intrinsics import at, choose_below, scratch, select, trailing_zeros
from slang.jit.record import Flags, Floats, Indices, Record
from slang.numerics.batches import RandomState, random_arrays, seed

IS_NEVER = False
TABLE = np.array([[3, 1, 4], [1, 5, 9]])


class Box(Record):
    number: float
    is_set: bool
    floats: Floats
    indices: Indices
    flags: Flags


def integers(a, b):
    total = a // b + 3 * (a % b) + 5 * (a >> 1) + 7 * (a << 2) + 11 * (a & b | ~a ^ b) + 13 * min(a, -b)
    return total + 17 * abs(a) + (a < b) + 2 * (-3 <= a < b != 2) + (not a) + TABLE[a % 2, b % 3]


def floats(a, b):
    return a % b + a / b + a**3 + max(a, 1) + int(a) + (a if a > b or not a else -b) + np.floor(b)


@subroutine
def _sorted(a, b):
    if a < b:
        return a, (b, True)
    return b, (a, False)


def control(a, b):
    total = 0
    for k in range(a, -9, -2):
        if k == b:
            continue
        while total % 5 != 3:
            total += 1
            if total > 20:
                break
        low, (high, is_kept) = _sorted(k, b)
        low, high = high, low
        total += low - high + is_kept
    if IS_NEVER:
        print("this is not read")
    return total


@pytest.mark.parametrize(("function", "scale"), [(integers, 1), (floats, 0.75), (control, 1)])
def test_it_means_what_python_does(function, scale):
    compiled = direct(function)
    for a, b in itertools.product(range(-7, 8), (-4, -1, 2, 3)):
        assert compiled(a * scale, b * scale) == function(a * scale, b * scale)


@inline
def _count(box, value):
    box.number += 1
    return value


def memory(box, k):
    own = scratch(2)
    own[0], own[1] = box.indices[k], box.flags[k]
    box.is_set |= _count(box, k > 0) and _count(box, box.flags[0] > 1)
    at(box.floats, 1)[k] = select(box.is_set, own[0], own[1]) + trailing_zeros(8 << k)
    box.indices[k] -= 1
    box.flags[k] = k == 1
    return choose_below(np.uint64(3) << np.uint64(62), 10)[1]


@pytest.mark.parametrize("compiler", [direct, jit])
def test_memory_is_read_and_written_as_under_numba(compiler):
    box = Box(floats=np.zeros(3), indices=np.array([-5, -9], np.int32), flags=np.array([200, 7], np.uint8))
    assert [compiler(memory)(box, k) for k in (1, 0)] == [0.5, 0.5]
    assert (box.number, box.is_set) == (3, True)
    assert [list(each) for each in (box.floats, box.indices, box.flags)] == [[0, -2, -5], [-6, -10], [0, 1]]


def draw(s):
    seed(s)


def test_random_numbers_have_the_same_bits_as_under_numba():
    ours, numbas = (RandomState(key=2**63 + 5, run=3, **random_arrays()) for _ in range(2))
    direct(draw)(ours)
    jit(draw)(numbas)
    assert ours.draws.any() and ours.draws.tobytes() == numbas.draws.tobytes()


@pytest.mark.parametrize(
    "line", ["k = 0.5", "k = [1]", "k = np.uint64(k) + k", "k = unknown", "raise ValueError"]
)
def test_anything_else_is_refused_with_its_line(line):
    header = "import numpy as np\nfrom slang.compiler.direct import direct\n@direct\ndef function(k):\n"
    with pytest.raises(TypeError, match=":5: can't compile"):
        load_module(f"{header}    {line}\n    return k\n").function(1)
