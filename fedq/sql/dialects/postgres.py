"""PostgreSQL. It has no way to catch an error within a statement, so each form steers clear of them."""

from collections.abc import Sequence

from fedq.algebra.lexical import UNRESERVED, canonical
from fedq.algebra.scalars import Apply, Const
from fedq.sql.dialects.standard import POSTGRES_FAMILY, ascii_cases, moment, ordered, quoted
from fedq.sql.dialects.writer import Dialect, Form, fill

_TYPES = {
    "boolean": "boolean",
    "integer": "bigint",
    "decimal": "numeric",
    "numeric": "numeric",
    "double": "float8",
    "text": "text",
    "uuid": "uuid",
    "date": "date",
    "timestamp": "timestamp",
    "timestamptz": "timestamptz",
}
_BY_CODE_POINT = '$0 COLLATE "C"'
_ORDERINGS = {"text": _BY_CODE_POINT}
_INFINITY = "CAST('Infinity' AS float8)"
_UTC = "($0 AT TIME ZONE 'UTC')"
_TIMESTAMP = """rtrim(rtrim(to_char($0, 'YYYY-MM-DD"T"HH24:MI:SS.US'), '0'), '.')"""
_MICROSECONDS_A_YEAR = 366 * 86_400_000_000


def _literal(constant: Const) -> str | None:
    value, kind = constant.value, constant.type.kind
    match kind:
        case "text" if "\0" in value:
            return None
        case "text":
            return "E" + quoted(value.replace("\\", "\\\\")) if "\\" in value else quoted(value)
        case "boolean" | "integer" | "decimal" | "numeric":
            return canonical(value, constant.type)
        case "double" | "uuid":
            return f"CAST({quoted(str(value))} AS {_TYPES[kind]})"
    return f"{kind} '{moment(constant)}{'+00' * (kind == 'timestamptz')}'"


def _let(layers: Sequence[Sequence[str]], body: str) -> str:
    [bound] = layers
    names = ", ".join(f"{sql} AS p{i}" for i, sql in enumerate(bound))
    return f"(SELECT {body} FROM (SELECT {names} OFFSET 0) AS fedq_p)"


def _two_to(power: int) -> str:
    return f"CAST('{2.0**power!r}' AS float8)"


def _escaped(safe: str) -> str:
    """Percent-encoding of all but the `safe` characters. Names seldom need more than the quick first arm."""
    safe = (
        safe.encode("unicode_escape").decode().replace("\\\\-", "-").replace("\\xa0", "\\u00a0").replace("\\", "\\\\")
    )
    octets = r"regexp_replace(upper(encode(convert_to(e.c, 'UTF8'), 'hex')), '(..)', E'%\\1', 'g')"
    return (
        f"CASE WHEN $0 !~ E'[^ /{safe}]' THEN replace(replace($0, ' ', '%20'), '/', '%2F') "
        f"ELSE (SELECT string_agg(CASE WHEN e.c ~ E'[{safe}]' THEN e.c ELSE {octets} END, '' ORDER BY e.n) "
        "FROM unnest(string_to_array($0, NULL)) WITH ORDINALITY AS e(c, n)) END"
    )


def _recased(op: str) -> str:
    """Letters are written as escapes of a pattern, which the database's encoding need not have."""
    forms = ascii_cases(
        lambda sql, old, new: rf"regexp_replace({sql}, E'\\u{ord(old):04x}', '{new}', 'g')", _BY_CODE_POINT
    )
    return f"""CASE WHEN {_BY_CODE_POINT} ~ '[^ -~]' THEN {forms[f"ascii_{op}"]} ELSE {op}({_BY_CODE_POINT}) END"""


def _shift(node: Apply) -> str | None:
    """Only by constants, which can be seen not to overflow."""
    amounts = [arg.value for arg in node.args[1:] if isinstance(arg, Const) and arg.value is not None]
    if len(amounts) < 2 or abs(amounts[0]) > 12 * 2000 or abs(amounts[1]) > 2000 * _MICROSECONDS_A_YEAR:
        return None
    hours, rest = divmod(amounts[1], 3_600_000_000)
    moved = f"$0 + interval '{amounts[0]} months' + interval '{hours} hours {rest / 1e6:f} seconds'"
    return f"CASE WHEN {moved} BETWEEN '0001-01-01' AND '9999-12-31 23:59:59.999999' THEN {moved} END"


# Where IEEE 754 gives an infinity or a zero, PostgreSQL fails. So these find such a result first, on scaled operands.
_ADD = (
    "CASE WHEN abs($0) < 1e290 OR abs($1) < 1e290 THEN $0 ± $1 "
    f"WHEN abs($0 / 2 ± $1 / 2) < {_two_to(1023)} THEN $0 ± $1 ELSE ($0 / 2 ± $1 / 2) * {_INFINITY} END"
)
_MULTIPLY = (
    "CASE WHEN abs($0) BETWEEN 1e-150 AND 1e150 AND abs($1) BETWEEN 1e-150 AND 1e150 THEN $0 * $1 "
    f"WHEN abs($0) > 1 AND abs($1) > 1 THEN CASE WHEN abs($0 * {_two_to(-512)} * ($1 * {_two_to(-512)})) < 1 "
    f"THEN $0 * $1 ELSE $0 * {_INFINITY} * $1 END "
    f"WHEN abs($0) < 1 AND abs($1) < 1 THEN CASE WHEN abs($0 * {_two_to(537)} * ($1 * {_two_to(538)})) > 1 "
    "THEN $0 * $1 ELSE $0 * 0 * $1 END ELSE $0 * $1 END"
)
_DIVIDE = (
    f"CASE WHEN $1 = 0 THEN $0 * CAST(replace(CAST($1 AS text), '0', 'Infinity') AS float8) "
    f"WHEN abs($0) > 1e-20 AND abs($1) < 1 THEN CASE WHEN abs($0) * {_two_to(-512)} < abs($1) * {_two_to(512)} "
    f"THEN $0 / $1 ELSE $0 * {_INFINITY} * $1 END "
    f"WHEN abs($0) < 1e-10 AND abs($1) > 1 THEN CASE WHEN abs($0) * {_two_to(600)} > abs($1) * {_two_to(-475)} "
    "THEN $0 / $1 ELSE $0 * 0 / $1 END ELSE $0 / $1 END"
)
_SMALL_SUM = "sum($0) FILTER (WHERE abs($0) < 1e290)"
_LARGE_SUM = f"sum($0 * {_two_to(-64)}) FILTER (WHERE abs($0) >= 1e290)"
_BOTH_SUMS = fill(_ADD.replace("±", "+"), f"({_LARGE_SUM} * {_two_to(64)})", f"coalesce({_SMALL_SUM}, 0)")
_SUM = (
    f"CASE WHEN {_LARGE_SUM} IS NULL THEN {_SMALL_SUM} WHEN abs({_LARGE_SUM}) >= {_two_to(960)} "
    f"THEN {_LARGE_SUM} * {_INFINITY} ELSE {_BOTH_SUMS} END"
)

_FORMS: dict[str, Form] = {
    **POSTGRES_FAMILY,
    "lt text": '($0 < $1 COLLATE "C")',
    "le text": '($0 <= $1 COLLATE "C")',
    "cast": "CAST($0 AS numeric)",
    "lexical integer": "CAST($0 AS text)",
    "lexical uuid": "CAST($0 AS text)",
    "lexical decimal": "CAST(trim_scale($0) AS text)",
    "lexical numeric": "CAST(trim_scale($0) AS text)",
    # There is none for doubles: PostgreSQL's digits are not always the fewest, as in 9.999999999999999e+22.
    "lexical date": "CAST($0 AS text)",  # the adapter sets DateStyle
    "lexical timestamp": _TIMESTAMP,
    "lexical timestamptz": f"({fill(_TIMESTAMP, _UTC)} || 'Z')",
    "iri_encode": _escaped(UNRESERVED),
    "uri_encode": _escaped("A-Za-z0-9._~\\-"),
    "matches": '($0 COLLATE "C" ~ $1)',
    "parse text numeric": 'CASE WHEN $0 COLLATE "C" ~ $1 THEN CAST(CAST($0 AS text) AS numeric) END',
    "substring": "substr($0, CAST($1 AS integer), CAST($2 AS integer))",
    **{f"ascii_{op}": _recased(op) for op in ("lower", "upper")},
    "sha256": "encode(sha256(convert_to($0, 'UTF8')), 'hex')",
    "sha384": "encode(sha384(convert_to($0, 'UTF8')), 'hex')",
    "sha512": "encode(sha512(convert_to($0, 'UTF8')), 'hex')",
    "add": "(CAST($0 AS numeric) + $1)",
    "subtract": "(CAST($0 AS numeric) - $1)",
    "multiply": "(CAST($0 AS numeric) * $1)",
    # The long 1 keeps the quotient from being rounded at the sixteenth digit before it is at the fifteenth.
    "divide": f"CAST(to_char($0 * 1.{'0' * 48} / nullif($1, 0), '9.99999999999999EEEE') AS numeric)",
    "add double": _ADD.replace("±", "+"),
    "subtract double": _ADD.replace("±", "-"),
    "multiply double": _MULTIPLY,
    "divide double": _DIVIDE,
    "convert integer double": "CAST($0 AS float8)",
    "convert decimal double": "CAST($0 AS float8)",
    "convert numeric double": (
        f"CASE WHEN abs($0) >= 1.797693134862315808e308 THEN sign($0) * {_INFINITY} "
        "WHEN abs($0) < 2.4703282292062328e-324 THEN CAST(sign($0) AS float8) * 0 ELSE CAST($0 AS float8) END"
    ),
    **{
        f"convert {kind} integer": f"CASE WHEN $0 BETWEEN {-(2**63)} AND {2**63 - 1} THEN CAST($0 AS bigint) END"
        for kind in ("decimal", "numeric")
    },
    "convert timestamptz timestamp": _UTC,
    "convert timestamp timestamptz": _UTC,
    **{unit: f"CAST(date_part('{unit}', $0) AS bigint)" for unit in ("year", "month", "day", "hour", "minute")},
    "second": "(CAST(date_part('microseconds', $0) AS bigint) * 0.000001)",
    "elapsed": "CAST(extract(epoch FROM $1 - $0) * 1000000 AS bigint)",
    "shift": _shift,
    "sum": "sum($0)",
    "sum double": _SUM,
    "min text": 'min($0 COLLATE "C")',
    "max text": 'max($0 COLLATE "C")',
    "min uuid": 'CAST(min(CAST($0 AS text) COLLATE "C") AS uuid)',
    "max uuid": 'CAST(max(CAST($0 AS text) COLLATE "C") AS uuid)',
    "first": ordered("(array_agg($0 ORDER BY {}))[1]", "NULLS FIRST", _ORDERINGS),
    "last": ordered("(array_agg($0 ORDER BY {}))[1]", "DESC NULLS LAST", _ORDERINGS),
    "string_agg": 'string_agg($0, $1 ORDER BY $0 COLLATE "C")',
}

POSTGRES = Dialect(
    name="postgres",
    types=_TYPES,
    forms=_FORMS,
    literal=_literal,
    # Without an index, `= ANY` would compare each row with each key.
    membership={"": "($0 IN (SELECT unnest(CAST($$1 AS $T[]))))"},
    parameter="CAST($$0 AS $T)",
    let=_let,
    orderings=_ORDERINGS,
    needs_lateral=True,
    recursion={"": "CAST($0 AS $T)", "text": 'CAST($0 AS text) COLLATE "default"'},
    outputs={"numeric": "trim_scale(CAST($0 AS numeric))"},
)
