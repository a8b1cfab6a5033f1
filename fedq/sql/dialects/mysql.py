"""MySQL and MariaDB.

Their default collations ignore case and trailing spaces. The adapter reads every text column, and sets the session,
in a binary collation without padding, so that here text compares, groups and sorts by code point.
"""

import math
import re

from fedq.algebra.lexical import canonical
from fedq.algebra.scalars import Apply, Const
from fedq.sql.dialects.standard import STANDARD, moment, quoted, searches
from fedq.sql.dialects.writer import Dialect, Form, fill

_KINDS = ("boolean", "integer", "numeric", "double", "text", "uuid", "date", "timestamp", "timestamptz")
_MOST_PLACES = 30
_TEXT = "CAST($0 AS CHAR)"
_TRIMMED = "TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM $0))"
_TIMESTAMP = fill(_TRIMMED, "DATE_FORMAT($0, '%Y-%m-%dT%H:%i:%s.%f')")
_DECIMAL = f"CASE WHEN INSTR({_TEXT}, '.') THEN {fill(_TRIMMED, _TEXT)} ELSE {_TEXT} END"


def _literal(constant: Const) -> str | None:
    value = constant.value
    match constant.type.kind:
        case "text" | "uuid":
            return quoted(value.replace("\\", "\\\\").replace("\0", "\\0"))
        case "boolean" | "integer":
            return canonical(value, constant.type)
        case "decimal" | "numeric":
            digits = canonical(value, constant.type)
            return digits if len(digits) <= 65 and len(digits.partition(".")[2]) <= _MOST_PLACES else None
        case "double":
            digits = repr(value)
            return None if not math.isfinite(value) or digits == "-0.0" else digits + "e0" * ("e" not in digits)
    return f"{'DATE' if constant.type.kind == 'date' else 'TIMESTAMP'} '{moment(constant)}'"


def _in_decimals(template: str) -> Form:
    """Only a result of bounded size: a DECIMAL that overflows is silently cut to fit."""
    return lambda node: template if node.type.kind == "decimal" and node.type.scale <= _MOST_PLACES else None


def _matches(node: Apply) -> str | None:
    """Only patterns without repetition, on which PCRE and ICU never give up, and without their laxer `$`."""
    pattern = node.args[1]
    simple = isinstance(pattern, Const) and not re.search(r"[$*+?{\0]|\[[^]]*[: ]|\\0", pattern.value or "")
    return "($0 REGEXP $1)" if simple else None


_WIDE = "CAST($0 AS DECIMAL(65, $S))"
_FORMS: dict[str, Form] = {
    **STANDARD,
    **searches("INSTR"),
    "cast": _in_decimals("CAST($0 AS $T)"),
    "lexical integer": _TEXT,
    "lexical decimal": _DECIMAL,
    "lexical numeric": _DECIMAL,
    "lexical uuid": "$0",
    "lexical date": "DATE_FORMAT($0, '%Y-%m-%d')",
    "lexical timestamp": _TIMESTAMP,
    "lexical timestamptz": f"CONCAT({_TIMESTAMP}, 'Z')",
    "concat": "CONCAT($*)",
    "length": "CHAR_LENGTH($0)",
    "trim": None,
    "starts_with": "(LEFT($0, CHAR_LENGTH($1)) = $1)",
    "ends_with": "(RIGHT($0, CHAR_LENGTH($1)) = $1)",
    "after": "SUBSTR($0, INSTR(CONCAT($0, $1), $1) + CHAR_LENGTH($1))",
    "matches": _matches,
    "md5": "MD5($0)",
    "add": _in_decimals(f"({_WIDE} + $1)"),
    "subtract": _in_decimals(f"({_WIDE} - $1)"),
    "multiply": _in_decimals(f"({_WIDE} * $1)"),
    "abs": _in_decimals(f"ABS({_WIDE})"),
    "abs double": "ABS($0)",
    "floor": _in_decimals("CAST(FLOOR($0) AS $T)"),
    "ceil": _in_decimals("CAST(CEIL($0) AS $T)"),
    "truncate": _in_decimals("CAST(TRUNCATE($0, 0) AS $T)"),
    "convert integer double": "($0 + 0e0)",
    "convert decimal double": "($0 + 0e0)",
    "convert date timestamp": "CAST($0 AS DATETIME(6))",
    "convert timestamp date": "CAST($0 AS DATE)",
    "convert timestamptz timestamp": "$0",
    "convert timestamp timestamptz": "$0",
    **{unit: f"{unit.upper()}($0)" for unit in ("year", "month", "day", "hour", "minute")},
    "elapsed": "TIMESTAMPDIFF(MICROSECOND, $0, $1)",
    "sum": "sum($0)",
    "sum numeric": None,
    "sum double": "sum($0)",
}

MYSQL = Dialect(
    name="mysql",
    types={**dict.fromkeys(_KINDS, ""), "decimal": "DECIMAL({p}, {s})"},
    forms=_FORMS,
    literal=_literal,
    membership={"": "($0 IN ($$1))"},
    directions=("", "DESC"),
    typed_nulls=False,
    indexed=re.compile(r"\(+(\w+\.`(?:[^`]|``)+`) COLLATE \w+\)+"),
    deepest=60,
)
