"""Answering a subquery from an index: look rows up by one column, and leave the rest to the centre."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

from fedq.algebra.plan import Input, Join, Plan, Project, Scan
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.traversal import bottom_up, children, walk
from fedq.sql.dialects import dialect
from fedq.sql.statements import statement
from fedq_workers.protocol import Index, Subquery

FOUND = "found"  # the table of the rows that were looked up

_LEAST_ROWS = 10_000  # in a table that is worth an index
_KEY_KINDS = frozenset({"integer", "text", "uuid", "date"})


@dataclass(frozen=True, slots=True)
class ByIndex:
    index: Index
    rest: Plan  # over FOUND
    constants: tuple[Scalar, ...] = ()  # the keys, if the plan itself has them, or a call gives them


@lru_cache(maxsize=1 << 10)
def by_index(source: str, plan: Plan, kind: str, place: int | None) -> ByIndex | None:
    """For keys of the plan's column at `place`, or else for constants that it compares a column with."""
    *above, scan = walk(plan)
    if not isinstance(scan, Scan) or not plan.columns or scan.filters or (scan.table.rows or 0) < _LEAST_ROWS:
        return None
    if not all(isinstance(node, Project | Join) and len(children(node)) == 1 for node in above):
        return None
    if not all(read.stored for _, read in scan.reads):  # the mapping's SQL need not give the same value twice
        return None
    column, constants = _compared(above, scan) if place is None else (_passed(above, plan.columns[place]), ())
    if column is None or column.type.kind not in _KEY_KINDS:
        return None
    whole = Subquery(source, statement(scan, dialect(kind)), tuple(each.type for each in scan.columns))
    rest = bottom_up(plan, lambda node: Input(FOUND, scan.columns) if node is scan else node)
    return ByIndex(Index(whole, scan.columns.index(column)), rest, constants)


def _passed(nodes: list[Plan], column: Column) -> Column | None:
    """The scan's column that comes out as this one."""
    for node in nodes:
        if isinstance(node, Project):
            if not isinstance(below := dict(node.definitions)[column], Column):
                return None
            column = below
    return column


def _compared(nodes: list[Plan], scan: Scan) -> tuple[Column | None, tuple[Scalar, ...]]:
    """The column whose constants are likely to leave the fewest rows."""
    counts = {column: read.field.distinct or 1 for column, read in scan.reads if column.type.kind in _KEY_KINDS}
    found: list[tuple[Column, tuple[Scalar, ...]]] = []
    for condition in (condition for node in nodes if isinstance(node, Join) for condition in node.conditions):
        match condition:
            case Apply("eq" | "in", (Column() as column, *values)) if column in counts:
                keys = tuple(value for value in values if _is_key(value))
                if [key.type for key in keys] == [column.type] * len(values):
                    found.append((column, keys))
    return min(found, key=lambda pair: len(pair[1]) / counts[pair[0]]) if found else (None, ())


def _is_key(scalar: Scalar) -> bool:
    if isinstance(scalar, Apply):
        return scalar.op == "argument"
    return isinstance(scalar, Const) and scalar.value is not None
