"""The Python functions of the central engine, for the rare row that DuckDB cannot compute exactly."""

from __future__ import annotations

import hashlib
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import reduce
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any

import pyarrow as pa

from fedq.algebra.iris import resolve
from fedq.algebra.lexical import canonical
from fedq.sql import regex
from fedq_workers.catalog import NUMERIC

if TYPE_CHECKING:
    import duckdb

_EXACT = Context(prec=1_000_000)
_ARITHMETIC = {
    "+": _EXACT.add,
    "-": _EXACT.subtract,
    "*": _EXACT.multiply,
    "/": Context(prec=15, rounding=ROUND_HALF_UP, traps=[]).divide,
}


def _arithmetic(operator: str, left: str, right: str) -> str | None:
    result = _ARITHMETIC[operator](Decimal(left), Decimal(right))
    return canonical(result, NUMERIC) if result.is_finite() else None


def _sum(numbers: str) -> str:
    return canonical(reduce(_EXACT.add, map(Decimal, numbers.split())), NUMERIC)


# The name, the number of arguments, which are all text, and the function.
_FUNCTIONS: dict[str, tuple[int, Callable[..., str | bool | None]]] = {
    "arithmetic": (3, _arithmetic),
    "sum": (1, _sum),
    "upper": (1, str.upper),
    "lower": (1, str.lower),
    "sha384": (1, lambda text: hashlib.sha384(text.encode()).hexdigest()),
    "sha512": (1, lambda text: hashlib.sha512(text.encode()).hexdigest()),
    "resolve": (2, resolve),
    "matches_xpath": (3, regex.matches),
    "replace_xpath": (4, regex.replace),
}


def install(connection: duckdb.DuckDBPyConnection) -> None:
    """Makes a database able to run the "central" dialect."""
    connection.execute("SET GLOBAL max_expression_depth = 10000")
    create: Any = connection.create_function
    for name, (arity, function) in _FUNCTIONS.items():
        sql_type, arrow_type = ("BOOLEAN", pa.bool_()) if function is regex.matches else ("VARCHAR", pa.string())
        over_columns = _over_columns(function, arity, arrow_type)
        create(f"fedq_{name}", over_columns, ["VARCHAR"] * arity, sql_type, type="arrow", null_handling="special")


def _over_columns(function: Callable[..., Any], arity: int, type_: pa.DataType) -> Callable[..., pa.Array]:
    def apply(*columns: pa.ChunkedArray) -> pa.Array:
        rows = zip(*(column.to_pylist() for column in columns), strict=True)
        return pa.array([None if None in row else function(*row) for row in rows], type_)

    # DuckDB counts the parameters.
    parameters = [Parameter(f"column{i}", Parameter.POSITIONAL_ONLY) for i in range(arity)]
    apply.__dict__["__signature__"] = Signature(parameters)
    return apply
