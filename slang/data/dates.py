"""Dates as people write them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from slang.data.column import Column
from slang.data.headings import names_mmwr_week, names_week
from slang.diagnostics import DataError

DAY_FIRST, MONTH_FIRST, YEAR_FIRST = "day first", "month first", "year first"
_ORDERS = (DAY_FIRST, MONTH_FIRST, YEAR_FIRST)
_LONGEST = 80

# In English, German, French, Spanish, Portuguese, Italian and Dutch. Any start that tells one will do.
_MONTHS = [
    "january januar janner janvier enero janeiro gennaio januari",
    "february februar fevrier febrero fevereiro febbraio februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august aout agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dezembro dicembre",
]
_WEEKDAY = r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?"
_FILLER = re.compile(rf"\b(?:{_WEEKDAY}|of|de|the)\b|(?<=\d)(?:st|nd|rd|th|er)\b")
_CLOCK = re.compile(
    r"(?:(?:[ ,_]|(?<=\d)t| at )+(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))?"
    r"|(?<=\d{8})t(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)?)"
    r" ?(?P<half>[ap](?=\.?m))?(?:\.?m\.?)? ?(?:z|utc|gmt|[a-z]{1,3}t)? ?(?:[+-]\d\d:?(?:\d\d)?)?$"
)
_WEEK = re.compile(r"(\d{4})[-/ _]?(?:w|wk|week|kw)[- ]?(\d\d?)(?:-?([1-7]))?")
_YEAR_AND_NUMBER = re.compile(r"([12]\d{3})(?:(?:[-_/ ]|[-_/ ]?e?w)(\d\d?)|(\d\d))", re.I)
_QUARTER = re.compile(r"(?P<y>\d{4})[-/ ]?q(?P<q>[1-4])|q(?P<Q>[1-4])[-/ ]?(?P<Y>\d{4})")
_MONTH = re.compile(r"(?P<y>\d{4})(?:[-/]|-?m)(?P<m>\d\d?)|(?P<M>\d\d?)[-/](?P<Y>\d{4})")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)(?:\.0)?")
_THREE_NUMBERS = re.compile(r"(\d{1,4})(?:([-/._]) ?|( ))(\d\d?)(?:\2 ?|\3)(\d{1,4})\.?")
_SIGN_OF_TIME = re.compile(
    rf"(?<!\d)(?:19|20)\d\d(?!\d)|\d:\d\d|^{_WEEKDAY}$|^(?:day|week|wk|ew|kw|month|year|q)\W*\d"
)
_PLAIN = str.maketrans("–—−‐年月", "------", "日")


def read_dates(column: Column, start: date) -> np.ndarray:
    """Each cell as a `datetime64`. A year of two digits is in the century that is nearest to `start`."""
    cells, rows = column.distinct
    found = [date_readings(_under(column, cell), start.year) for cell in cells]
    for cell, readings in zip(cells, found, strict=True):
        if not readings:
            what = f"`{cell[:40]}` is not a date" if cell else "this cell is empty"
            hint = "write a day that exists, with its year, as in 2020-03-23"
            raise DataError("E0454", f"{what}, in {column.title}", column.span_of(cell), hint)
    order = _order(dict(zip(cells, found, strict=True)), column, start)
    return np.array([readings[order] for readings in found], dtype="datetime64[us]")[rows]


def read_clocks(column: Column) -> np.ndarray:
    """Each time of day, such as `14:30`, as a `timedelta64`."""
    cells, rows = column.distinct
    found = [date_readings(f"1970-01-01 {cell}", 0).get(DAY_FIRST) if cell else None for cell in cells]
    if None in found:
        span = column.span_of(cells[found.index(None)])
        raise DataError("E0454", f"this is no time of day, in {column.title}", span, "write it as in 14:30")
    return np.array(found, dtype="datetime64[us]").astype(np.int64).astype("timedelta64[us]")[rows]


def are_mostly_dates(column: Column) -> bool:
    verdicts = [is_date(_under(column, cell)) for cell in column.sample[:20] if cell]
    return 2 * sum(verdicts) >= len(verdicts) > 0


def is_date(cell: str) -> bool:
    return bool(date_readings(cell, 2000))


def lacks_year(cell: str) -> bool:
    """Whether it is like `23 Mar`, `3/23` or `W13`. `5-9` is rather an age group."""
    is_range = re.fullmatch(r"[\d.]+(-\d+)?(?<!\.)", cell)
    return not is_range and any(map(is_date, (f"{cell} 2020", f"{cell}/2020", f"{cell}2020", f"2020-{cell}")))


def tells_time(cell: str) -> bool:
    """Whether it has a year, a month, a weekday, a week or a time of day, in any spelling."""
    text = _plain(cell[:_LONGEST])
    if re.fullmatch(r"[a-z .]{4,} \(?\d{4}\)?", text):
        return is_date(cell)  # Rather a name, as `Smith 2019` is.
    return bool(_SIGN_OF_TIME.search(text)) or month_named(text) is not None or lacks_year(cell)


def date_readings(cell: str, near_year: int) -> dict[str, datetime]:
    """The cell's date under each order that fits it. `1/2/2020` has two, and `2020-01-02` is alike in all."""
    if len(cell) > _LONGEST:
        return {}
    text = _plain(cell)
    clock = _CLOCK.search(text)
    text = _FILLER.sub(" ", text[: clock.start()] if clock else text)
    text = " ".join(text.replace(",", " ").split()).lstrip(". ")
    found: dict[str, datetime] = {}
    with suppress(ValueError, OverflowError):
        time_of_day = _time_of_day(clock) if clock else timedelta()
        for order, day in _days(text, near_year):
            moment = datetime(day.year, day.month, day.day) + time_of_day
            found |= dict.fromkeys([order] if order else _ORDERS, moment)
    return found


def month_named(word: str) -> int | None:
    word = _plain(word).rstrip(".")
    months = [k for k, names in enumerate(_MONTHS, 1) if f" {word}" in f" {names}"]
    return months[0] if len(months) == 1 and len(word) > 2 and word.isalpha() else None


def mmwr_week(year: int, week: int) -> date:
    """Its Sunday. Week 1 holds 4 January."""
    fourth = date(year, 1, 4)
    sunday = fourth + timedelta(weeks=week - 1, days=-(fourth.isoweekday() % 7))
    if (sunday + timedelta(3)).year != year:
        raise ValueError
    return sunday


def _under(column: Column, cell: str) -> str:
    """Under a heading such as `year_week`, `2020-09` and `202009` are a week."""
    if not (match := _YEAR_AND_NUMBER.fullmatch(cell)) or not names_week(column.name):
        return cell
    year, week = match[1], match[2] or match[3]
    if not names_mmwr_week(column.name):
        return f"{year}-W{week}"
    try:
        return mmwr_week(int(year), int(week)).isoformat()
    except ValueError:
        return f"{year}, MMWR week {week}"


def _plain(cell: str) -> str:
    text = unicodedata.normalize("NFKD", cell.casefold()).translate(_PLAIN)
    return "".join(letter for letter in text if not unicodedata.combining(letter)).strip()


def _time_of_day(clock: re.Match[str]) -> timedelta:
    """As the clock showed it, in whatever zone."""
    hour, minute = int(clock["h"] or clock["H"]), int(clock["m"] or clock["M"])
    second = float((clock["s"] or clock["S"] or "0").replace(",", "."))
    if (hour, minute, second) > ((12, 59, 60) if clock["half"] else (24, 0, 0)) or max(minute, second) >= 60:
        raise ValueError
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return timedelta(hours=hour, minutes=minute, seconds=second)


def _days(text: str, near_year: int) -> Iterator[tuple[str | None, date]]:
    """Each reading with its order, or with None if that plays no part. A longer time is its first day."""
    if match := _COMPACT.fullmatch(text):
        yield None, date(*map(int, match.groups()))
    elif match := _WEEK.fullmatch(text):
        yield None, date.fromisocalendar(int(match[1]), int(match[2]), int(match[3] or 1))
    elif match := _QUARTER.fullmatch(text):
        yield None, date(int(match["y"] or match["Y"]), 3 * int(match["q"] or match["Q"]) - 2, 1)
    elif match := _MONTH.fullmatch(text):
        yield None, date(int(match["y"] or match["Y"]), int(match["m"] or match["M"]), 1)
    elif match := _THREE_NUMBERS.fullmatch(text):
        yield from _from_numbers(match[1], match[4], match[5], near_year)
    elif re.fullmatch(r"[a-z\d\-/. ']+", text):
        yield from _with_named_month(re.findall(r"[a-z]+|\d+", text), near_year)


def _from_numbers(a: str, b: str, c: str, near_year: int) -> Iterator[tuple[str | None, date]]:
    ways: Mapping[str | None, tuple[str, str, str]] = (
        {None: (a, b, c)}
        if len(a) == 4
        else {DAY_FIRST: (c, b, a), MONTH_FIRST: (c, a, b), YEAR_FIRST: (a, b, c)}
    )
    for order, (year, month, day) in ways.items():
        with suppress(ValueError):
            yield order, _date(year, int(month), day, near_year)


def _with_named_month(parts: list[str], near_year: int) -> Iterator[tuple[str | None, date]]:
    numbers = [part for part in parts if part.isdecimal()]
    words = [part for part in parts if not part.isdecimal()]
    if len(words) != 1 or not (month := month_named(words[0])):
        return
    match numbers:
        case [year] if len(year) == 4:
            yield None, date(int(year), month, 1)
        case [first, second]:
            year, day = (first, second) if len(first) == 4 else (second, first)
            yield None, _date(year, month, day, near_year)


def _date(year: str, month: int, day: str, near_year: int) -> date:
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError
    number = int(year) if len(year) == 4 else near_year + (int(year) - near_year + 50) % 100 - 50
    return date(number, month, int(day))


def _order(found: Mapping[str, Mapping[str, datetime]], column: Column, start: date) -> str:
    """The one order that fits all the cells."""
    orders, decisive = list(_ORDERS), ""
    for cell, readings in found.items():
        fitting = [order for order in orders if order in readings]
        if not fitting:
            message = f"`{cell}` has its {next(iter(readings))}, and `{decisive}` its {orders[0]}"
            hint = "write all the dates in one way, as in 2020-03-23"
            raise DataError("E0455", message, column.span_of(cell), hint)
        if fitting != orders:
            orders, decisive = fitting, cell

    def reach(order: str) -> timedelta:
        return max((abs(readings[order].date() - start) for readings in found.values()), default=timedelta())

    # Few write `20/03/23` for 23 March 2020, so that counts only where it suits the calendar best.
    if YEAR_FIRST in orders[1:] and reach(YEAR_FIRST) >= min(map(reach, orders[:-1])):
        orders.pop()
    for cell, readings in found.items():
        first, *others = dict.fromkeys(readings[order] for order in orders)
        if others:
            message = (
                f"`{cell}` could be {_spelt(first)} or {_spelt(others[0])}, and no other row tells which"
            )
            hint = f"write the dates year first, as in {first.date().isoformat()}"
            raise DataError("E0455", message, column.span_of(cell), hint)
    return orders[0]


def _spelt(day: date) -> str:
    return f"{day.day} {_MONTHS[day.month - 1].split()[0].title()} {day.year}"
