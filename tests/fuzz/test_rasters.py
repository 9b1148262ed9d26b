from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.fuzz.rasters import SAMPLES, read_raster


@st.composite
def damaged(draw):
    sample = draw(st.sampled_from(SAMPLES))
    start = draw(st.integers(0, len(sample)))
    inserted = draw(st.text('019.,;-e"#x \t\n', max_size=6))
    return (sample[:start] + inserted + sample[start + draw(st.integers(0, 20)) :]).encode()


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(damaged())
@example(b'Mita\nt\n\n"2"x:Jn\n\n1e at all\n')
@example(b";,2-3\nx ,y,")
def test_a_damaged_raster_is_read_or_refused(raw):
    outcome = read_raster(raw)
    assert not isinstance(outcome, str) or outcome.startswith("error[E04")
