"""The names that people give to columns."""

from __future__ import annotations

import re

_ORIGIN = {"from", "source", "src", "origin", "orig", "ori", "start", "home", "residence", "sender", "ego"}
_DESTINATION = {"to", "target", "tgt", "dst", "dest", "destination", "end", "work", "workplace", "receiver"}
_DESTINATION |= {"alter"}
_IDS = {"id", "node", "vertex", "location", "place", "code", "name", "label"}
_TIMES = {"time", "t", "day", "days", "week", "weeks", "month", "year", "hour", "hours"}
_VALUES = {"value", "weight", "count", "amount", "population", "degree", "probability"}
_CATEGORIES = {"age", "ages", "group", "class", "category", "stage", "sex", "type", "species", "setting"}
_CATEGORIES |= {"region", "area", "zone", "district", "county", "state", "province", "country"}
_USUAL = (_ORIGIN | _DESTINATION | _IDS | _TIMES | _VALUES) - {"t", "day", "start", "end", "home", "work"}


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


def names_value(heading: str) -> bool:
    return heading.casefold() in _VALUES


def names_category(heading: str) -> bool:
    """Whether this says what labels are, as `age group` does, rather than being one, as `zone A` is."""
    return bool(parts := words(heading)) and set(parts) <= _CATEGORIES | _IDS | _TIMES


def is_year(cell: str) -> bool:
    return bool(re.fullmatch("(19|20)[0-9]{2}", cell))


def is_usual(heading: str) -> bool:
    """Whether this is far more likely a column's name than a cell's value."""
    return heading.casefold() in _USUAL
