"""Semi-naive evaluation in DuckDB: each round applies only the plans that need one of the newest facts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from fedq.algebra.fixpoints import KNOWN, NEWEST
from fedq.algebra.physical import Fixpoint
from fedq.errors import LimitError
from fedq.executor.blocking import blocking_round

if TYPE_CHECKING:
    from duckdb import DuckDBPyConnection

RESULT = f"SELECT * FROM {KNOWN}"

# For rules that compute new values. All others come to an end by themselves.
_MOST_ROUNDS = 1_000
_MOST_FACTS = 20_000_000
_LONGEST_TERM = 1_000_000

_STATEMENTS_AT_ONCE = 32


def rounds(step: Fixpoint, cursor: DuckDBPyConnection) -> Iterator[None]:
    """Fills the table `known`. It yields between rounds, where the query can be given up."""
    columns = "(c0 TEXT, c1 TEXT, c2 BIGINT, c3 TEXT, c4 TEXT)"
    cursor.execute(f"CREATE TEMP TABLE {KNOWN} {columns}; CREATE TEMP TABLE found {columns}")
    for name, sql in step.invariants:
        cursor.execute(f"CREATE TEMP TABLE {name} AS {sql}")
        yield
    statements, depth, is_blocking = list(step.first), step.recursion.depth, False
    count = facts = 0
    while True:
        added = _add(cursor, statements)
        count, facts = count + 1, facts + sum(rows for _, rows, _ in added)
        if step.recursion.computes and added:
            _check(step, count, facts, max(length for _, _, length in added))
        if not added and (is_blocking or depth is None):
            return
        numbers = {number for number, _, _ in added}
        # Types are compared only once the rules have nothing to add, or there would be many that do not last.
        is_blocking = not added
        if depth is not None and is_blocking:
            statements = [blocking_round(depth)]
        else:
            statements = [sql for wanted, sql in step.later if not numbers.isdisjoint(wanted)]
        yield


def _add(cursor: DuckDBPyConnection, statements: Sequence[str]) -> list[tuple[int, int, int]]:
    """For each class and property that gains facts: its number, how many, and the length of the longest term."""
    if not statements:
        return []
    *earlier, last = (
        " UNION ALL ".join(f"({sql})" for sql in statements[start : start + _STATEMENTS_AT_ONCE])
        for start in range(0, len(statements), _STATEMENTS_AT_ONCE)
    )
    script = [f"INSERT INTO found {sql}" for sql in earlier]
    found = f"{last} UNION ALL SELECT * FROM found" if earlier else last
    script += [
        f"CREATE OR REPLACE TEMP TABLE {NEWEST} AS "
        f"SELECT DISTINCT * FROM ({found}) ANTI JOIN {KNOWN} USING (c0, c1, c2, c3, c4)",
        *["DELETE FROM found"] * bool(earlier),
        f"INSERT INTO {KNOWN} SELECT * FROM {NEWEST} ORDER BY c2",
        f"SELECT c2, count(*), max(greatest(strlen(c1), strlen(c4))) FROM {NEWEST} GROUP BY c2",
    ]
    return cursor.execute(";\n".join(script)).fetchall()


def _check(step: Fixpoint, count: int, facts: int, longest: int) -> None:
    for figure, limit, what in (
        (count, _MOST_ROUNDS, "rounds"),
        (facts, _MOST_FACTS, "facts"),
        (longest, _LONGEST_TERM, "bytes in one term"),
    ):
        if figure > limit:
            raise LimitError(
                f"{step.recursion.origins}: the recursion still computes new values after {limit:,} {what}. "
                "If the data has a cycle, or the rule no end, bound the values with a FILTER."
            )
