"""Durations in DuckDB: from their lexical forms to months and microseconds, and back."""

from fedq.sql.dialects.lambdas import let

_SECOND = 1_000_000
_MINUTE, _HOUR, _DAY = 60 * _SECOND, 3600 * _SECOND, 86400 * _SECOND


def _total(units: dict[str, int], fraction: str = "0") -> str:
    """The signed sum of what each pattern finds in $0, in its unit. NULL past 64 bits."""
    counts = [f"CAST(TRY_CAST('0' || regexp_extract($0, '{found}', 1) AS BIGINT) AS HUGEINT)" for found in units]
    exact = " + ".join(f"{count} * {unit}" for count, unit in zip(counts, units.values(), strict=True))
    return f"TRY_CAST(({exact} + {fraction}) * CASE WHEN $0 LIKE '-%' THEN -1 ELSE 1 END AS BIGINT)"


def _part(amount: str, letter: str) -> str:
    return f"coalesce(nullif({amount}, 0) || '{letter}', '')"


MONTHS = _total({r"(\d+)Y": 12, r"^[^T]*?(\d+)M": 1})
MICROSECONDS = _total(
    {r"(\d+)D": _DAY, r"(\d+)H": _HOUR, r"T.*?(\d+)M": _MINUTE, r"(\d+)(?:\.\d+)?S": _SECOND},
    r"CAST(rpad(regexp_extract($0, '\.(\d+)', 1), 6, '0') AS BIGINT)",
)

_SECONDS = (
    f"coalesce(rtrim(rtrim(CAST(nullif(v.u % {_MINUTE}, 0)::BIGINT * 0.000001 AS VARCHAR), '0'), '.') || 'S', '')"
)
_PARTS = (
    _part("v.m // 12", "Y"),
    _part("v.m % 12", "M"),
    _part(f"v.u // {_DAY}", "D"),
    f"CASE WHEN v.u % {_DAY} > 0 THEN 'T' ELSE '' END",
    _part(f"v.u % {_DAY} // {_HOUR}", "H"),
    _part(f"v.u % {_HOUR} // {_MINUTE}", "M"),
    _SECONDS,
)
TEXT = let(
    {
        "start": "CASE WHEN $0 < 0 OR $1 < 0 THEN '-P' ELSE 'P' END",
        "m": "abs(CAST($0 AS HUGEINT))",
        "u": "abs(CAST($1 AS HUGEINT))",
    },
    body=f"CASE WHEN v.m + v.u = 0 THEN $2 WHEN v.m + v.u > 0 THEN v.start || {' || '.join(_PARTS)} END",
)
