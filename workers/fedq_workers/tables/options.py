"""The options that settle what a table file leaves open."""

from __future__ import annotations

import codecs
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from fedq_workers.protocol import Misconfigured
from fedq_workers.sources import check_options

TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "decimal": pa.decimal128(18, 0),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
}


class Unreadable(Exception):
    """What is wrong with a table file, or ambiguous in it. The message leaves out the file's name."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.line = line


@dataclass(frozen=True, slots=True)
class Options:
    """What is None is told from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    header: int | None = None  # its line; 0 if there is none
    subheader: int | None = None  # how many rows below the header are not data
    footer: int | None = None  # and how many at the end
    verbatim: bool = False  # text keeps the spaces around it, and accents that are characters of their own
    decimal: str | None = None  # the mark
    dates: str | None = None  # the order of day, month and year
    first_year: int | None = None  # of the hundred that a year of two digits lies in
    types: Mapping[str, str] = field(default_factory=dict)  # by the name of a column, in lower case


def options_of(table: str, given: Mapping[str, Any]) -> Options:
    """Those under `tables.NAME` go before those of the whole source."""
    own = {name.lower(): options for name, options in given.get("tables", {}).items()}.get(table.lower(), {})
    merged = {name: value for name, value in {**given, **own}.items() if name != "tables"}
    types = {**given.get("types", {}), **own.get("types", {})}
    return Options(**{**merged, "types": {name.strip().lower(): type_ for name, type_ in types.items()}})


def check(given: Mapping[str, Any], tables: list[str]) -> None:
    check_options(given, [*_RULES, "tables"])
    each = given.get("tables", {})
    if not isinstance(each, Mapping) or not all(isinstance(options, Mapping) for options in each.values()):
        raise Misconfigured('its option "tables" must hold a table of options under the name of each file')
    for name, options in each.items():
        if name.lower() not in map(str.lower, tables):
            raise Misconfigured(f'it has options for the table "{name}", but its tables are {", ".join(tables)}')
        check_options(options, _RULES)
    for options in (given, *each.values()):
        for name, (accepts, expected) in _RULES.items():
            if name in options and not accepts(options[name]):
                raise Misconfigured(f'its option "{name}" must be {expected}, not {options[name]!r}')


def _is_encoding(name: object) -> bool:
    try:
        return isinstance(name, str) and isinstance(codecs.lookup(name).decode(b"")[0], str)
    except (LookupError, TypeError):
        return False


_RULES: dict[str, tuple[Callable[[Any], bool], str]] = {
    "encoding": (_is_encoding, 'the name of an encoding, such as "windows-1250"'),
    "delimiter": (lambda v: isinstance(v, str) and len(v.encode()) == 1 and v not in '"\r\n', "one ASCII character"),
    "header": (lambda v: type(v) is int and v >= 0, "the number of a line, or 0"),
    **dict.fromkeys(("subheader", "footer"), (lambda v: type(v) is int and v >= 0, "a number of rows")),
    "verbatim": (lambda v: isinstance(v, bool), "true or false"),
    "decimal": (lambda v: v in (".", ","), '"." or ","'),
    "dates": (lambda v: v in ("DMY", "MDY", "YMD"), '"DMY", "MDY" or "YMD"'),
    "first_year": (lambda v: type(v) is int and 1000 <= v <= 9900, "a year of four digits"),
    "types": (
        lambda v: isinstance(v, Mapping) and all(str(type_) in TYPES for type_ in v.values()),
        f"a table that gives columns one of {', '.join(TYPES)}",
    ),
}
