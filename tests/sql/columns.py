"""One table of awkward values, with a column for each way in which a source can hold a term."""

from __future__ import annotations

import random
from dataclasses import dataclass
from typing import Any

from fedq.algebra.lexical import canonical, value_of
from fedq.algebra.terms import BLANK, IRI, XSD, Term
from fedq_workers.catalog import BOOLEAN, DATE, DOUBLE, INTEGER, NUMERIC, TEXT, TIMESTAMP, TIMESTAMPTZ, SqlType

ROWS = 60


@dataclass(frozen=True)
class Storage:
    name: str
    tag: str
    type: SqlType
    lexicals: tuple[str, ...]

    def cells(self) -> list[Any]:
        """The values in a fixed, shuffled order, with a few NULLs."""
        values = [value_of(lexical, self.type) for lexical in self.lexicals]
        assert None not in values, self
        cells = [*values, None] * ROWS
        return random.Random(self.name).sample(cells[:ROWS], ROWS)

    def term(self, cell: Any) -> Term | None:
        return None if cell is None else Term(self.tag, canonical(cell, self.type))


def _storage(name: str, tag: str, type_: SqlType, lexicals: str) -> Storage:
    return Storage(name, XSD + tag if tag.isalpha() else tag, type_, tuple(lexicals.split("|")))


_MOMENTS = (
    "2024-02-29T00:00:00|2024-01-31T23:59:59.5|1999-12-31T12:30:00.000001|0001-01-01T00:00:00|9999-12-31T23:00:00"
)
STORAGES = (
    _storage("i", "integer", INTEGER, "0|1|-1|2|3|7|-10|100|9007199254740993|9223372036854775807|-9223372036854775808"),
    _storage("j", "integer", INTEGER, "0|1|2|3|-2|5|10"),
    _storage("i8", "byte", INTEGER, "0|1|127|128|-129|-5"),
    _storage("it", "integer", TEXT, f"1|01|+2|-0|-7|10|x|1.0| 1||{'9' * 45}|-{'1' * 30}"),
    _storage("id", "integer", SqlType("decimal", 6, 2), "1|2.5|-3|0"),
    _storage("d", "decimal", SqlType("decimal", 12, 3), "0|1|0.5|-0.5|2.5|-2.5|0.001|0.1|100|-999999999.999|3"),
    _storage("df", "decimal", SqlType("decimal", 3, 3), "0|0.5|-0.125|0.999"),
    _storage(
        "dw",
        "decimal",
        SqlType("decimal", 38, 20),
        "0|1|0.1|-0.00000000000000000001|123456789012345678.5|-999999999999999999",
    ),
    _storage("n", "decimal", NUMERIC, f"0|1|-1.5|-1.55|0.5|-0.25|10|9.99|{'7' * 41}.5|0.{'0' * 40}3|-20"),
    _storage("dt", "decimal", TEXT, "1.0|1.|.5|-.50|+02.50|-0.0|100|1e0|.|0.1"),
    _storage("f", "double", DOUBLE, "0.0E0|1.0E0|-1.0E0|5.0E-1|2.5E0|-2.5E0|1.0E-1|1.0E2|1.0E23|1.234567E6|3.0E-7"),
    _storage("fx", "double", DOUBLE, "NaN|INF|-INF|-0.0E0|0.0E0|1.7E308|-1.0E308|5.0E-324|1.0E-200|2.0E0|-3.0E-1"),
    _storage("ft", "double", TEXT, "1|1e0|.5|-0|INF|+INF|NaN|nan|1e999|1e-999|0.1|x"),
    _storage("fs", "float", TEXT, "1|0.1|2.5|-0.5|16777217|1e39|NaN|x|3.0E38"),
    _storage("b", "boolean", BOOLEAN, "true|false"),
    _storage("bt", "boolean", TEXT, "true|false|1|0|TRUE|"),
    _storage(
        "s", "string", TEXT, "|a|A|a |ab|abc|b|B|é|straße|ΟΔΟΣ|İx|😀x|a\nb|it's \\ $1 %_|1|-2.50| 7 |true|2024-02-29"
    ),
    _storage("t", "string", TEXT, "|a|A|b|ab|é|x|en|^a|(|http://e/a|1/2 é~"),
    _storage("si", "string", INTEGER, "1|10|9|-1"),
    _storage("en", "@en", TEXT, "|a|A|abc|b|é"),
    _storage("gb", "@en-gb", TEXT, "a|bc"),
    _storage("u", IRI, TEXT, "http://e/a|http://e/b|http://e/é|urn:x|http://www.w3.org/2001/XMLSchema#integer"),
    _storage("k", BLANK, TEXT, "a|b"),
    _storage("o", "http://e/type", TEXT, "a|b|1"),
    _storage("day", "date", DATE, "2024-02-29|2024-01-31|1999-12-31|0001-01-01|9999-12-31"),
    _storage("dayt", "date", TEXT, "2024-02-29|2024-02-29Z|2024-01-31+02:00|2023-02-29|-0044-03-15|x|1999-12-31-05:00"),
    _storage("ts", "dateTime", TIMESTAMP, _MOMENTS),
    _storage("tz", "dateTime", TIMESTAMPTZ, _MOMENTS.replace("|", "Z|") + "Z"),
    _storage(
        "tst",
        "dateTime",
        TEXT,
        "2024-02-29T00:00:00|2024-02-28T24:00:00Z|2024-02-29T05:30:00+05:30|2024-01-31T18:59:59.50-05:00|2024-02-29",
    ),
    _storage("tm", "time", TEXT, "00:00:00|24:00:00|23:30:00.5|12:00:00Z|14:00:00+02:00|25:00:00"),
    _storage("yr", "gYear", TEXT, "2024|1999|2024Z|24"),
    _storage("dd", "dayTimeDuration", TEXT, "P1D|PT24H|-PT1H30M|PT0S|PT0.5S|P400DT1M|P1Y"),
    _storage("ym", "yearMonthDuration", TEXT, "P1M|P1Y|P12M|-P1Y2M|P0M|P1D"),
    _storage("du", "duration", TEXT, "P1M|P30D|P1Y2M3DT4H5M6.5S|-P1MT1M|PT0S|00:30:00"),
)
BY_NAME = {storage.name: storage for storage in STORAGES}
CELLS = {storage.name: storage.cells() for storage in STORAGES}
TERMS = {storage.name: [storage.term(cell) for cell in CELLS[storage.name]] for storage in STORAGES}
