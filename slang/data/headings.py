"""The names that people give to columns."""

from __future__ import annotations

import re
from collections.abc import Sequence

_ORIGIN = {"from", "source", "src", "origin", "orig", "ori", "start", "home", "residence", "sender", "ego"}
_DESTINATION = {"to", "target", "tgt", "dst", "dest", "destination", "end", "work", "workplace", "receiver"}
_DESTINATION |= {"alter"}
_IDS = {"id", "node", "vertex", "location", "place", "code", "name", "label"}
_TIMES = {"time", "t", "day", "days", "week", "weeks", "month", "year", "hour", "hours"}
_VALUES = {"value", "weight", "count", "amount", "population", "degree", "probability"}
_CATEGORIES = {"age", "ages", "group", "class", "category", "stage", "sex", "type", "species", "setting"}
_CATEGORIES |= {"region", "area", "zone", "district", "county", "state", "province", "country"}
_PLACES = {"region", "area", "zone", "district", "county", "state", "province", "country", "town", "city"}
_PLACES |= {"site", "patch", "cell", "farm", "subpop", "fips", "geoid", "ward", "municipality", "village"}
_DATES = {"date", "dates", "datetime", "timestamp", "datum", "fecha"}
_UNITS = {
    "years": ("year", "years", "yr", "yrs", "jahr", "année", "año", "ano", "anno", "jaar"),
    "quarters": ("quarter", "quarters"),
    "months": ("month", "months", "monat", "mois", "mes"),
    "weeks": ("week", "weeks", "wk", "wks", "woche", "semaine", "semana"),
    "days": ("day", "days", "tag", "jour", "dia", "día"),
    "hours": ("hour", "hours", "hr", "hrs", "stunde", "heure", "hora"),
    "minutes": ("minute", "minutes"),
    "seconds": ("second", "seconds"),
}
_UNIT_OF = {word: unit for unit, names in _UNITS.items() for word in names}
_OTHER_TIMES = {*_UNIT_OF, "times", "step", "timestep", "tick", "elapsed", "dayofyear", "doy"}
_OTHER_TIMES |= {"zeit", "uhrzeit", "temps", "tiempo", "tempo"}
_BESIDE_TIMES = {"model", "sim", "simulation", "study", "since", "start", "number", "no", "of", "in", "index"}
_BESIDE_TIMES |= {"d", "h", "s"}
_DAY_OF_YEAR = ("day of year", "day of the year", "dayofyear", "doy", "yday", "julian", "julian day")
_PARTS_OF_DATE = {
    "year": ("year", "yr", "jahr", "année", "año", "ano", "anno", "jaar"),
    "quarter": ("quarter",),
    "month": ("month", "monat", "mois", "mes"),
    "week": ("week", "wk", "week of year", "woche", "kw", "semaine", "semana"),
    "day": ("day", "tag", "jour", "dia", "día", *_DAY_OF_YEAR),
}
_PARTS_OF_DAY = {
    "hour": ("hour", "hr", "stunde", "heure", "hora"),
    "minute": ("minute",),
}
_KIND_OF_PART = re.compile(
    r"^(iso|calendar|kalender|mmwr|cdc|epi(demiological)?|report(ing)?|melde) ?| (number|num|no|nr)$"
)
_USUAL = (_ORIGIN | _DESTINATION | _IDS | _TIMES | _VALUES | {"date"}) - {
    "t",
    "day",
    "start",
    "end",
    "home",
    "work",
}


def words(heading: str) -> list[str]:
    """`FromNodeId`, `from_node_id` and `From node ID` all give from, node, id."""
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold())


def names_origin(heading: str) -> bool:
    return not _ORIGIN.isdisjoint(words(heading))


def names_destination(heading: str) -> bool:
    return not _DESTINATION.isdisjoint(words(heading))


def names_id(heading: str) -> bool:
    return not _IDS.isdisjoint(words(heading))


def names_time(heading: str) -> bool:
    return any(word in _TIMES for word in words(heading)[:1])


def names_date(heading: str) -> bool:
    return not _DATES.isdisjoint(words(heading))


def is_about_time(heading: str) -> bool:
    """Whether it says nothing else, as `elapsed days` does and `cases per day` does not."""
    return bool(parts := set(words(heading)) - _BESIDE_TIMES) and parts <= _TIMES | _OTHER_TIMES


def hints_at_time(heading: str) -> bool:
    """Whether it could head times, as `outbreak day`, `from` and `x` could."""
    return heading == "x" or not (_TIMES | _OTHER_TIMES | {"from", "start"}).isdisjoint(words(heading))


def unit_of_time(heading: str) -> str | None:
    """`weeks`, of `week`, `epiweek` or `time in weeks`."""
    return next(
        (_UNIT_OF[word] for word in (part_of_date(heading), *words(heading)) if word in _UNIT_OF), None
    )


def part_of_date(heading: str) -> str | None:
    text = _KIND_OF_PART.sub("", " ".join(words(heading)))
    return next((part for part, names in _PARTS_OF_DATE.items() if text in names), None)


def part_of_day(heading: str) -> str | None:
    text = " ".join(word for word in words(heading) if word not in ("utc", "gmt", "local", "of", "day"))
    return next((part for part, names in _PARTS_OF_DAY.items() if text in names), None)


def names_day_of_year(heading: str) -> bool:
    return " ".join(words(heading)) in _DAY_OF_YEAR


def names_weekday(heading: str) -> bool:
    return "".join(words(heading)) in ("weekday", "dayofweek", "dayoftheweek", "dow", "wday")


def names_week(heading: str) -> bool:
    return bool(
        re.search(r"week(?!ly|day|end)|wk|woche|\bkw\b|semaine|semana|\byw\b", " ".join(words(heading)))
    )


def names_mmwr_week(heading: str) -> bool:
    """Those of the CDC, which start on Sunday."""
    return (
        names_week(heading)
        and bool(re.search(r"mmwr|cdc|epi(?!sod)", heading, re.I))
        and "iso" not in words(heading)
    )


def names_place(heading: str) -> bool:
    return not (_PLACES | _IDS).isdisjoint(words(heading))


def is_about_place(heading: str) -> bool:
    """Whether it says what ids are, as `county` and `ONS code` do, rather than being one, as `zone 3` is."""
    return any(word in _PLACES | _IDS for word in words(heading)[-1:])


def names_value(heading: str) -> bool:
    return heading.casefold() in _VALUES


def names_category(heading: str) -> bool:
    """Whether this says what labels are, as `age group` does, rather than being one, as `zone A` is."""
    return bool(parts := words(heading)) and set(parts) <= _CATEGORIES | _IDS | _TIMES


def numbered_from(headings: Sequence[str]) -> int | None:
    """0 or 1, if these only number the columns, as R's `V1, V2` and pandas' `0, 1` do."""
    found = [re.fullmatch(r"(?:|v|x|var|col|column ?|\.\.\.)([0-9]{1,6})", each, re.I) for each in headings]
    numbers = [int(match[1]) if match else None for match in found]
    return next((first for first in (0, 1) if numbers == list(range(first, first + len(headings)))), None)


def is_year(cell: str) -> bool:
    return bool(re.fullmatch("(19|20)[0-9]{2}", cell))


def is_usual(heading: str) -> bool:
    """Whether this is far more likely a column's name than a cell's value."""
    return heading.casefold() in _USUAL
