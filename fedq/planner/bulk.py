"""How to ask for a large part of a table: in ranges of its rows, and without the text that all rows have in common."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from fedq.algebra import scalars as s
from fedq.algebra.estimates import unfiltered_rows
from fedq.algebra.plan import Join, LeftJoin, Plan, Project, Scan, SemiJoin
from fedq.algebra.properties import is_present, is_unique
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.traversal import bottom_up, children, projected, walk
from fedq.planner.reduction import with_conditions
from fedq.sql.dialects import dialect
from fedq.sql.statements import statement
from fedq_workers.catalog import HOLE, INTEGER, TEXT, Table
from fedq_workers.protocol import Ranges, Subquery
from fedq_workers.ranges import ANY_RANGE

_PLAIN = frozenset({"concat", "iri_encode", "lexical", "eq"})


@dataclass(frozen=True, slots=True)
class Bulk:
    subquery: Subquery
    finish: Project | None  # makes the rows wanted from the subquery's, which are those of its input


@lru_cache(maxsize=1 << 8)
def in_bulk(subquery: Subquery, plan: Plan, kind: str, conditions: tuple[Scalar, ...]) -> Bulk | None:
    """For the subquery of `plan`, with further conditions. None if its rows do not follow those of one table."""
    plan = with_conditions(plan, conditions)
    driver = _driver(plan)
    # PostgreSQL would hash the other tables anew for each range, and parallelises a join by itself.
    if not driver or (kind == "postgres" and sum(isinstance(node, Scan) for node in walk(plan)) > 1):
        return None
    marked = replace(driver, filters=driver.filters | {ANY_RANGE})
    plan = bottom_up(plan, lambda node: marked if node is driver else node)
    finish = _without_constants(plan)
    plan = finish.input if finish else plan
    types = tuple(column.type for column in plan.columns) or (INTEGER,)
    present = tuple(place for place, column in enumerate(plan.columns) if is_present(plan, column))
    ranges = Ranges(driver.table.sql, driver.table.rows or 0, _key(driver.table), present)
    sql = statement(plan, dialect(kind))
    return Bulk(replace(subquery, sql=sql, types=types, tag="range-partitioned scan", ranges=ranges), finish)


@lru_cache(maxsize=1 << 8)
def lean(subquery: Subquery, plan: Plan, kind: str, conditions: tuple[Scalar, ...]) -> Bulk | None:
    """The same in one statement, for any plan. None if it would save nothing."""
    if not (finish := _without_constants(with_conditions(plan, conditions))):
        return None
    types = tuple(column.type for column in finish.input.columns)
    return Bulk(replace(subquery, sql=statement(finish.input, dialect(kind)), types=types), finish)


def _driver(plan: Plan) -> Scan | None:
    """The table of which each row gives at most one of the plan's, whatever its other rows are."""
    match plan:
        case Scan():
            return plan if plan.table.rows else None  # a view or a query has no rows of its own
        case Project():
            return _driver(plan.input)
        case Join(inputs) if inputs:
            first = max(inputs, key=unfiltered_rows)
        case LeftJoin(first) | SemiJoin(first):
            pass
        case _:
            return None
    others = [child for child in children(plan) if child is not first]
    linked = s.columns_of(*(c for c in plan.conditions if s.is_op(c, "eq")))
    # Each range repeats the work on the others, which must therefore be no more than looking rows up by key.
    are_looked_up = all(_is_table(other) and is_unique(other, linked, linked) for other in others)
    return _driver(first) if are_looked_up else None


def _is_table(plan: Plan) -> bool:
    if isinstance(plan, Project | Join) and len(children(plan)) == 1:
        return _is_table(children(plan)[0])
    return isinstance(plan, Scan) and bool(plan.table.rows)


def _key(table: Table) -> str | None:
    for field in table.fields:
        if table.primary_key == (field.name,) and (field.type, field.read, field.nullable) == (INTEGER, HOLE, False):
            return field.name
    return None


def _without_constants(plan: Plan) -> Project | None:
    """Project(iri = concat('http://…/', lexical(id)))  ->  the same over Project(id), which is all that travels."""
    if not isinstance(plan, Project):
        return None
    sent: dict[Scalar, Column] = {}

    def lifted(scalar: Scalar) -> Scalar:
        match scalar:
            case Const(str()):
                return scalar
            case Apply("concat" | "iri_encode" as op, args):
                return Apply(op, tuple(map(lifted, args)), scalar.type)
            case Apply("lexical", (number,)) if number.type == INTEGER:
                return Apply("lexical", (lifted(number),), scalar.type)
            case Apply("case", args) if scalar.type == TEXT and _picks_template(args):
                return Apply("case", tuple(map(lifted, args)), scalar.type)
            case Apply("eq", (Column() as number, Const(int()) as code)) if number.type == code.type == INTEGER:
                return Apply("eq", (lifted(number), code), scalar.type)
        return sent.setdefault(scalar, Column(scalar.type))

    if any(isinstance(scalar, Apply) and scalar.volatile for _, scalar in plan.definitions):
        return None
    definitions = tuple((column, lifted(scalar)) for column, scalar in plan.definitions)
    if not sent or all(isinstance(scalar, Column) for _, scalar in definitions):
        return None
    return Project(projected(plan.input, sent.values(), {c: scalar for scalar, c in sent.items()}), definitions)


def _picks_template(args: Sequence[Scalar]) -> bool:
    """Its arms only put columns together. Anything else may fail in the rows for which the source would skip it."""

    def is_plain(scalar: Scalar) -> bool:
        return not isinstance(scalar, Apply) or (scalar.op in _PLAIN and all(map(is_plain, scalar.args)))

    return all(map(is_plain, args)) and all(column.type in (INTEGER, TEXT) for column in s.columns_of(*args))
