"""Any data file is either read or gets a coded message."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.fuzz.tables import SAMPLES, read_every_way

pytestmark = pytest.mark.filterwarnings("error")

PIECES = [*',;\t \n"#%.-', "", "a", "b", "0", "1", "1e999", "1,234", "id", "from", "to", "é", "\0", "\r"]


@st.composite
def damaged(draw):
    pieces = re.findall(r"\w+|\W", draw(st.sampled_from(SAMPLES)))
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(pieces)))
        pieces[start : start + draw(st.integers(0, 6))] = draw(st.lists(st.sampled_from(PIECES), max_size=3))
    return "".join(pieces).encode(draw(st.sampled_from(["utf-8", "utf-16", "cp1252"])))


@settings(max_examples=500)
@given(damaged() | st.lists(st.sampled_from(PIECES)).map(lambda parts: "".join(parts).encode()) | st.binary())
def test_a_damaged_table_is_read_or_refused(raw):
    assert all(outcome is not None for outcome in read_every_way(raw))
