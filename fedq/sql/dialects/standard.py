"""The forms on which the databases agree, and the makings of those on which they nearly do."""

import math
import re
from collections.abc import Callable, Mapping

from fedq.algebra import scalars as s
from fedq.algebra.lexical import canonical
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.sql.dialects.writer import Form, fill, places

_WIDEST_CHAIN = 16
_BECOME_ASCII = {
    "lower": "\u0130\u212a",
    "upper": "\u00df\u0131\u0149\u017f\u01f0\u1e96\u1e97\u1e98\u1e99\u1e9a\ufb00\ufb01\ufb02\ufb03\ufb04\ufb05\ufb06",
}


def quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"


def moment(constant: Const) -> str:
    """A date or a timestamp as YYYY-MM-DD HH:MM:SS.ffffff, in UTC."""
    if constant.type.kind == "date":
        return str(constant.value)
    whole, _, fraction = canonical(constant.value, constant.type).rstrip("Z").replace("T", " ").partition(".")
    return f"{whole}.{fraction:0<6}"


def is_ordinary(scalar: Scalar) -> bool:
    """Whether this is a constant double other than zero, an infinity and NaN."""
    return isinstance(scalar, Const) and bool(scalar.value) and math.isfinite(scalar.value)


def chain(operator: str) -> Callable[[Apply], str]:
    """An associative operator. Parsers nest a chain as deep as it is long, so a long one is halved."""

    def between(start: int, stop: int) -> str:
        if stop - start <= _WIDEST_CHAIN:
            return f"({places(stop, f' {operator} ', start)})"
        middle = (start + stop) // 2
        return f"({between(start, middle)} {operator} {between(middle, stop)})"

    return lambda node: between(0, len(node.args))


def ordered(function: str, direction: str, orderings: Mapping[str, str]) -> Callable[[Apply], str]:
    """An aggregate of its first argument in the order of the others; `function` has {} for that order."""

    def form(node: Apply) -> str:
        keys = [fill(orderings.get(arg.type.kind, "$0"), f"${i}") for i, arg in enumerate(node.args) if i]
        return function.format(", ".join(f"{key} {direction}" for key in keys))

    return form


def searches(position: str) -> dict[str, Form]:
    """What follows from a function that gives the position of a text within another, or 0."""
    return {
        "contains": f"({position}($0, $1) > 0)",
        "before": f"substr($0, 1, CASE {position}($0, $1) WHEN 0 THEN 0 ELSE {position}($0, $1) - 1 END)",
        "after": f"substr($0, {position}($0 || $1, $1) + length($1))",
    }


def ascii_cases(replace: Callable[[str, str, str], str], text: str = "$0") -> dict[str, Form]:
    """`lower` and `upper` are trusted with ASCII alone. The few other letters that become ASCII are replaced first."""
    forms: dict[str, Form] = {}
    for name, letters in _BECOME_ASCII.items():
        sql = text
        for letter in letters:
            sql = replace(sql, letter, re.sub("[^ -~]", "\t", getattr(letter, name)()))
        forms[f"ascii_{name}"] = f"{name}({sql})"
    return forms


def _replace(sql: str, old: str, new: str) -> str:
    return f"replace({sql}, '{old}', '{new}')"


def _double_order(operator: str) -> Callable[[Apply], str]:
    """PostgreSQL and DuckDB take NaN for the greatest number."""

    def form(node: Apply) -> str:
        left, right = node.args
        if is_ordinary(right):
            return f"($0 {operator} $1)"
        known = "" if is_ordinary(left) else " OR $0 IS NULL"
        return f"($0 {operator} $1 AND ($1 <> CAST('NaN' AS float8){known}))"

    return form


def _same_double(node: Apply) -> str:
    """0 and -0 are equal, but their lexical forms are not."""
    if all(map(is_ordinary, node.args[1:])):
        return _in(node)
    texts = ", ".join(f"CAST(${i} AS text)" for i in range(1, len(node.args)))
    return f"({_in(node)} AND ($0 <> 0 OR CAST($0 AS text) IN ({texts})))"


def _in(node: Apply) -> str:
    return f"($0 IN ({places(len(node.args), ', ', 1)}))" if len(node.args) > 2 else "($0 = $1)"


def _case(node: Apply) -> str:
    last = len(node.args) - 1
    arms = " ".join(f"WHEN ${i} THEN ${i + 1}" for i in range(0, last, 2))
    return f"CASE {arms} END" if s.is_null_const(node.args[last]) else f"CASE {arms} ELSE ${last} END"


STANDARD: dict[str, Form] = {
    "and": chain("AND"),
    "or": chain("OR"),
    "not": "(NOT $0)",
    "is_null": "($0 IS NULL)",
    "coalesce": "coalesce($*)",
    "unindexed": "coalesce($0, $0)",
    "case": _case,
    "eq": "($0 = $1)",
    "in": _in,
    "lt": "($0 < $1)",
    "le": "($0 <= $1)",
    "equal": "($0 = $1)",
    "lexical boolean": "CASE $0 WHEN TRUE THEN 'true' WHEN FALSE THEN 'false' END",
    "concat": chain("||"),
    "trim": "trim($0, $1)",
    **ascii_cases(_replace),
    "length": "length($0)",
    "substring": "substr($0, $1, $2)",
    "count": lambda node: "count($0)" if node.args else "count(*)",
    "count_distinct": "count(DISTINCT $0)",
    "min": "min($0)",
    "max": "max($0)",
    **{f"parameter{i}": f"fedq_p.p{i}" for i in range(64)},
}

# What PostgreSQL and DuckDB have in common besides.
POSTGRES_FAMILY: dict[str, Form] = {
    **STANDARD,
    "eq double": _same_double,
    "in double": _same_double,
    "lt double": _double_order("<"),
    "le double": _double_order("<="),
    "equal": _double_order("="),
    "abs": "abs(CAST($0 AS $T))",
    "floor": "CAST(floor($0) AS $T)",
    "ceil": "CAST(ceil($0) AS $T)",
    "truncate": "CAST(trunc($0) AS $T)",
    "negate": "(- $0)",
    "round": "CASE WHEN $0 - floor($0) < 0.5 THEN floor($0) ELSE ceil($0) END",
    "md5": "md5($0)",
    "starts_with": "starts_with($0, $1)",
    "ends_with": "(right($0, length($1)) = $1)",
    **searches("strpos"),
    "convert date timestamp": "CAST($0 AS timestamp)",
    "convert timestamp date": "CAST($0 AS date)",
    "random": "random()",
    "uuid": "CAST(gen_random_uuid() AS text)",
    "min boolean": "bool_and($0)",
    "max boolean": "bool_or($0)",
}
