"""Random expressions over the columns of `columns.py`: mostly well typed, so that most are not just errors."""

from __future__ import annotations

import random

from tests.sql.columns import TERMS

_COLUMNS = {
    "number": "i j i8 it id d df dw n dt f fx ft fs",
    "integer": "j j i it",
    "boolean": "b bt",
    "string": "s s t si en gb",
    "simple": "s t",
    "moment": "day dayt ts tz tst tm yr",
    "duration": "dd ym du",
    "iri": "u",
    "other": "k o",
}
_COMPARISONS = ("=", "!=", "<", "<=", ">", ">=")
# Each {sort} stands for an expression of that sort, and {same} for one of a sort that is chosen once.
_SHAPES = {
    "number": (
        *(f"({{number}} {op} {{number}})" for op in "+-*/" * 2),
        *(f"{name}({{number}})" for name in ("ABS", "CEIL", "FLOOR", "ROUND", "-", "+")),
        *(f"xsd:{name}({{castable}})" for name in ("integer", "decimal", "double", "float", "byte")),
        *(f"{name}({{moment}})" for name in ("YEAR", "MONTH", "DAY", "HOURS", "MINUTES", "SECONDS")),
        "({duration} / {duration})",
    ),
    "integer": ("STRLEN({string})", "({integer} - {integer})"),
    "boolean": (
        *(f"({{same}} {op} {{same}})" for op in _COMPARISONS * 2),
        *("({any} = {any})", "({any} != {any})", "sameTerm({same}, {same})", "xsd:boolean({castable})"),
        *("({boolean} && {castable})", "({boolean} || {castable})", "!({castable})", "!({boolean})"),
        *("({same} IN ({same}, {same}, {any}))", "({same} NOT IN ({same}, {same}))"),
        *(f"{name}({{any}})" for name in ("isIRI", "isBlank", "isLiteral", "isNumeric")),
        *(f"{name}({{string}}, {{string}})" for name in ("CONTAINS", "STRSTARTS", "STRENDS")),
        *('REGEX({string}, "^a.?$")', 'REGEX({string}, "B|É", "i")', 'REGEX({string}, "^b", "m")'),
        *('CONTAINS(LCASE({string}), "i")', 'STRENDS(UCASE({string}), "SSE")', '(LCASE({simple}) = "a")'),
        *("REGEX({string}, {simple})", 'REGEX({string}, "\\\\d+[^a-c]")', "langMatches(LANG({string}), {simple})"),
    ),
    "string": (
        *(f"{name}({{string}})" for name in ("UCASE", "LCASE")),
        *(f"{name}({{string}}, {{string}})" for name in ("CONCAT", "STRBEFORE", "STRAFTER")),
        *("SUBSTR({string}, {integer})", "SUBSTR({string}, {integer}, {integer})", "STRLANG({simple}, {simple})"),
        *('REPLACE({string}, "(a)|b", "[$1]")', "REPLACE({string}, {simple}, {simple})", "{simple}"),
    ),
    "simple": (
        *(f"{name}({{any}})" for name in ("STR", "STR", "LANG", "xsd:string")),
        *(f"{name}({{simple}})" for name in ("MD5", "SHA1", "SHA256", "SHA384", "SHA512")),
        *("ENCODE_FOR_URI({string})", "TZ({moment})"),
    ),
    "moment": (
        *("({moment} + {duration})", "({moment} - {duration})", "xsd:date({simple})"),
        *(f"xsd:{name}({{moment}})" for name in ("date", "dateTime", "time", "gYear")),
    ),
    "duration": (
        *("({moment} - {moment})", "({duration} + {duration})", "({duration} - {duration})", "TIMEZONE({moment})"),
        *("({duration} * {integer})", "xsd:dayTimeDuration({duration})"),
    ),
    "iri": ("IRI({simple})", "DATATYPE({any})"),
    "other": ("STRDT({simple}, {iri})",),
}
_FORMS = ("IF({boolean}, {SORT}, {SORT})", "COALESCE({SORT}, {SORT})")


class Generator:
    def __init__(self, seed: int, columns: frozenset[str] = frozenset(TERMS)) -> None:
        self._random = random.Random(seed)
        self._columns = {sort: [c for c in names.split() if c in columns] for sort, names in _COLUMNS.items()}

    def expression(self, depth: int, sort: str = "any") -> str:
        choose = self._random.choice
        if sort == "castable":
            sort = choose(("number", "number", "boolean", "simple"))
        if sort == "any" or self._random.random() < 0.03:
            sort = choose([*_COLUMNS, *("number", "boolean") * 3, "string"])
        if depth == 0:
            return self._leaf(sort)
        shape = choose(_FORMS).replace("SORT", sort) if self._random.random() < 0.1 else choose(_SHAPES[sort])
        shape = shape.replace("{same}", choose(("{number}", "{number}", "{string}", "{moment}", "{duration}", "{any}")))
        first, *rest = shape.split("{")
        for part in rest:
            inner, _, text = part.partition("}")
            first += self.expression(self._random.randrange(depth), inner) + text
        return first

    def _leaf(self, sort: str) -> str:
        name = self._random.choice(self._columns[sort])
        term = self._random.choice(TERMS[name])
        return f"?{name}" if term is None or name == "k" or self._random.random() < 0.7 else str(term)
