"""DuckDB: as a source, and as the central engine, which also has the Python functions of `fedq.sql.central`."""

from dataclasses import replace

from fedq.algebra.lexical import UNRESERVED, canonical
from fedq.algebra.scalars import Apply, Const
from fedq.sql.dialects import decimals, durations, lambdas
from fedq.sql.dialects.lambdas import let
from fedq.sql.dialects.standard import POSTGRES_FAMILY, moment, ordered, quoted
from fedq.sql.dialects.writer import Dialect, Form, fill

_TYPES = {
    "boolean": "BOOLEAN",
    "integer": "BIGINT",
    "decimal": "DECIMAL({p}, {s})",
    "numeric": "VARCHAR",
    "double": "DOUBLE",
    "text": "VARCHAR",
    "uuid": "VARCHAR",
    "date": "DATE",
    "timestamp": "TIMESTAMP",
    "timestamptz": "TIMESTAMPTZ",
}
_ORDERINGS = {"numeric": decimals.ORDER}
_KEYS = dict.fromkeys(_TYPES, "coalesce($0)") | _ORDERINGS  # an aggregate may not be ordered by a bare constant
_TEXT = "CAST($0 AS VARCHAR)"
_UTC = "make_timestamp(epoch_us($0))"  # whatever the connection's time zone
_TIMESTAMP = "rtrim(rtrim(strftime($0, '%Y-%m-%dT%H:%M:%S.%f'), '0'), '.')"
_SAFE = "".join(c if c.isascii() else f"\\x{{{ord(c):X}}}" for c in UNRESERVED)


def _literal(constant: Const) -> str:
    value, type_ = constant.value, constant.type
    match type_.kind:
        case "text" if "\0" in value:
            return f"({' || chr(0) || '.join(map(quoted, value.split(chr(0))))})"
        case "text" | "uuid" | "numeric":
            return quoted(canonical(value, type_))
        case "boolean" | "integer":
            return canonical(value, type_)
        case "decimal":
            return f"CAST('{canonical(value, type_)}' AS DECIMAL({type_.precision}, {type_.scale}))"
        case "double":
            return f"CAST('{value!r}' AS DOUBLE)"
    return f"{_TYPES[type_.kind]} '{moment(constant)}{'+00' * (type_.kind == 'timestamptz')}'"


def _decimal_text(node: Apply) -> str:
    type_ = node.args[0].type
    digits = f"CAST(CAST($0 AS DECIMAL({type_.precision}, $S)) AS VARCHAR)"
    if type_.scale == type_.precision:
        digits = f"replace({digits}, '.', '0.')"  # DuckDB leaves out the zero before the point
    return decimals.trimmed(digits) if type_.scale else digits


def _multiply(node: Apply) -> str:
    left, right = (f"CAST(${i} AS DECIMAL({node.type.precision}, {a.type.scale}))" for i, a in enumerate(node.args))
    return f"CAST({left} * {right} AS $T)"


# The fewest digits `v.d` of a double, with `v.e` of them before the point.
_MANTISSA = "ltrim(split_part(v.t, 'e', 1), '-')"
_DIGITS = (
    {"t": _TEXT},
    {
        "sign": "left(v.t, CAST(v.t LIKE '-%' AS INTEGER))",
        "d": f"replace({_MANTISSA}, '.', '')",
        "e": f"coalesce(TRY_CAST(split_part(v.t, 'e', 2) AS INTEGER), 0) + length(split_part({_MANTISSA}, '.', 1))",
    },
)
_SCIENTIFIC = (
    r"v.sign || CASE WHEN trim(v.d, '0') = '' THEN '0.0E0' ELSE regexp_replace(trim(v.d, '0') || '0', "
    r"'^(.)(.+?)0?$', '\1.\2') || 'E' || (v.e - 1 - length(v.d) + length(ltrim(v.d, '0'))) END"
)
_NOT_FINITE = "CASE WHEN isnan($0) THEN 'NaN' WHEN $0 > 0 THEN 'INF' WHEN $0 < 0 THEN '-INF' END"
_DOUBLE_TEXT = f"CASE WHEN isfinite($0) THEN {let(*_DIGITS, body=_SCIENTIFIC)} ELSE {_NOT_FINITE} END"
_POSITIONAL = decimals.scaled(
    *_DIGITS, {"d": "v.sign || coalesce(nullif(ltrim(v.d, '0'), ''), '0')", "s": "length(v.d) - v.e"}
)
_IRI_RUNS = f"regexp_extract_all($0, '[{_SAFE}]+|[^{_SAFE}]+')"
_IRI_ENCODE = (
    "CASE WHEN strlen($0) = length($0) THEN url_encode($0) ELSE array_to_string(list_transform("
    f"{_IRI_RUNS}, lambda r: CASE WHEN regexp_matches(r, '^[{_SAFE}]') THEN r ELSE url_encode(r) END), '') END"
)
_SHIFT = let(
    {"t": "$0", "m": "$1", "u": "$2"},
    {"t": "TRY(v.t + to_months(CAST(v.m AS INTEGER)) + to_microseconds(v.u))"},
    body="CASE WHEN year(v.t) BETWEEN 1 AND 9999 THEN v.t END",
)
_OFFSET = (
    "CASE WHEN $0 IN ('', 'Z') THEN 0 ELSE "
    "(TRY_CAST($0[1:3] AS BIGINT) * 60 + TRY_CAST($0[1] || $0[5:6] AS BIGINT)) * 60000000 END"
)
_NUMERIC_ORDER = [fill(decimals.ORDER, place) for place in ("$0", "$1")]

_FORMS: dict[str, Form] = {
    **POSTGRES_FAMILY,
    "lt numeric": f"({' < '.join(_NUMERIC_ORDER)})",
    "le numeric": f"({' <= '.join(_NUMERIC_ORDER)})",
    "cast": "CAST($0 AS $T)",
    "cast decimal numeric": _decimal_text,
    "lexical integer": _TEXT,
    "lexical decimal": _decimal_text,
    "lexical numeric": "$0",
    "lexical double": _DOUBLE_TEXT,
    "lexical uuid": "$0",
    "lexical date": _TEXT,
    "lexical timestamp": _TIMESTAMP,
    "lexical timestamptz": f"({fill(_TIMESTAMP, _UTC)} || 'Z')",
    "iri_encode": _IRI_ENCODE,
    "uri_encode": "url_encode($0)",
    "matches": "regexp_matches($0, $1)",
    "matches_re2": "regexp_matches($0, $1)",
    "replace_re2": "regexp_replace($0, $1, $2, 'g')",
    "extract": "regexp_extract($0, $1, 1)",
    "parse": "CASE WHEN regexp_matches($0, $1) THEN TRY_CAST($0 AS $T) END",
    "parse text numeric": f"CASE WHEN regexp_matches($0, $1) THEN {decimals.canonical('$0')} END",
    "contains": "contains($0, $1)",
    "ends_with": "ends_with($0, $1)",
    "sha1": "sha1($0)",
    "sha256": "sha256($0)",
    "add": "CAST(CAST($0 AS $T) + CAST($1 AS $T) AS $T)",
    "subtract": "CAST(CAST($0 AS $T) - CAST($1 AS $T) AS $T)",
    "multiply": _multiply,
    **dict.fromkeys(("add numeric", "subtract numeric", "multiply numeric", "floor numeric", "ceil numeric")),
    "truncate numeric": "coalesce(nullif(split_part($0, '.', 1), '-0'), replace(left($0, 2), '-', ''))",
    "abs numeric": "ltrim($0, '-')",
    "add double": "($0 + $1)",
    "subtract double": "($0 - $1)",
    "multiply double": "($0 * $1)",
    "divide double": "($0 / $1)",
    "single": "coalesce(CAST(TRY_CAST($0 AS FLOAT) AS DOUBLE), $0 * CAST('inf' AS DOUBLE))",
    "shortest": "CAST(CAST(CAST($0 AS FLOAT) AS VARCHAR) AS DOUBLE)",
    "convert": "TRY_CAST($0 AS $T)",
    # The direct cast of a decimal is two roundings once its digits no longer fit a double.
    "convert decimal double": lambda node: f"CAST({_TEXT if node.args[0].type.precision > 15 else '$0'} AS DOUBLE)",
    "convert double numeric": f"CASE WHEN isfinite($0) THEN {_POSITIONAL} END",
    "decimal_text": f"CASE WHEN isfinite($0) THEN {_POSITIONAL} ELSE {_NOT_FINITE} END",
    "convert timestamptz timestamp": _UTC,
    "convert timestamp timestamptz": "make_timestamptz(epoch_us($0))",
    **{unit: f"{unit}($0)" for unit in ("year", "month", "day", "hour", "minute")},
    "second": "CAST(microsecond($0) * 0.000001 AS $T)",
    "elapsed": "TRY_CAST(CAST(epoch_us($1) AS HUGEINT) - epoch_us($0) AS BIGINT)",
    "shift": _SHIFT,
    "offset": _OFFSET,
    "to_utc": "make_timestamp(epoch_us($0) - $1)",
    "duration": durations.TEXT,
    "duration_months": durations.MONTHS,
    "duration_microseconds": durations.MICROSECONDS,
    "sum": "CAST(sum($0) AS $T)",
    "sum numeric": None,
    "sum decimal numeric": lambda node: decimals.wide_sum(node.args[0].type.scale),
    "min numeric": f"arg_min($0, {decimals.ORDER})",
    "max numeric": f"arg_max($0, {decimals.ORDER})",
    "first": ordered("first($0 ORDER BY {})", "NULLS FIRST", _KEYS),
    "last": ordered("first($0 ORDER BY {})", "DESC NULLS LAST", _KEYS),
    "string_agg": "string_agg($0, $1 ORDER BY coalesce($0))",
}

# DuckDB maps one character to one. These characters map to several, or depend on their neighbours.
_SPECIAL_UPPER = r"[\x{DF}\x{149}\x{1F0}\x{390}\x{3B0}\x{587}\x{1E96}-\x{1E9A}\x{1F50}-\x{1FFC}\x{FB00}-\x{FB17}]"
_SPECIAL_LOWER = r"[\x{130}\x{3A3}]"

_WITH_PYTHON: dict[str, Form] = {
    "add numeric": decimals.ADD,
    "subtract numeric": decimals.SUBTRACT,
    "multiply numeric": decimals.MULTIPLY,
    "divide numeric": decimals.DIVIDE,
    "floor numeric": decimals.FLOOR,
    "ceil numeric": decimals.CEIL,
    "sum numeric": decimals.SUM,
    "upper": f"CASE WHEN regexp_matches($0, '{_SPECIAL_UPPER}') THEN fedq_upper($0) ELSE upper($0) END",
    "lower": f"CASE WHEN regexp_matches($0, '{_SPECIAL_LOWER}') THEN fedq_lower($0) ELSE lower($0) END",
    **{op: f"fedq_{op}($*)" for op in ("sha384", "sha512", "matches_xpath", "replace_xpath", "resolve")},
}

DUCKDB = Dialect(
    name="duckdb",
    types=_TYPES,
    forms=_FORMS,
    literal=_literal,
    membership={"": "($0 IN (SELECT unnest(CAST($$1 AS $T[]))))"},
    let=lambdas.numbered,
    cheap_let=True,
    orderings=_ORDERINGS,
    recursion={"": "CAST($0 AS $T)"},
    outputs={"": "CAST($0 AS $T)"},
    numeric_is_text=True,
    deepest=300,
)
CENTRAL = replace(DUCKDB, name="central", forms=_FORMS | _WITH_PYTHON, deepest=1_000_000)
