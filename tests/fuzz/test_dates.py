import pytest

from tests.fuzz.dates import SAMPLES, read_as_dates

ODD = [
    "0001-01-01\n9999-12-31 24:00",
    "1e308\n-1e308",
    "2020;1e300",
    "²020-03-01",
    "٢٠٢٠-٠٣-٠١",
    "9999;53",
    "",
]


@pytest.mark.parametrize("text", [*SAMPLES, *ODD])
def test_dates_give_times_or_a_coded_message(text):
    read_as_dates(text)
