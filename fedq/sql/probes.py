"""What it costs PostgreSQL to read a plan whole or to look one value up in it, and the plan that does the latter.

Costs are in microseconds, roughly. Only their ratios matter.
"""

from __future__ import annotations

from dataclasses import replace

from fedq.algebra import scalars as s
from fedq.algebra.estimates import rows, unfiltered_rows
from fedq.algebra.facts import facts_of
from fedq.algebra.minimisation import keys_read
from fedq.algebra.plan import Distinct, Join, Plan, Project, Scan, Union
from fedq.algebra.scalars import Apply, Column
from fedq.algebra.traversal import children, walk, with_children
from fedq_workers.catalog import HOLE, TEXT

HASHING = 0.3  # a row
_PROBE = 1.2  # of one index
_DEDUPLICATING = 1.5  # what one probe has found
_ROW = 0.1
_FIELD = 0.007  # more, for each column of the row's table


def reading_cost(plan: Plan) -> float:
    match plan:
        case Scan():
            return unfiltered_rows(plan) * _row_cost(plan)
        case Join((Scan() as scan,), conditions) if any(_uses_index(scan, condition) for condition in conditions):
            return min(reading_cost(scan), _PROBE + 3 * rows(plan) * _row_cost(scan))
        case Distinct(input_):
            return reading_cost(input_) + HASHING * rows(input_)
        case Join((_, _, *_)):
            return sum(reading_cost(input_) + HASHING * rows(input_) for input_ in plan.inputs)
    return sum(map(reading_cost, children(plan)))


def probing_cost(plan: Plan, column: Column, values: float) -> float | None:
    """For one of so many values. None unless an index leads from the column to the rows of every table."""
    if probed(plan, column, "") is None:
        return None
    scans = (_PROBE + reading_cost(node) / values for node in walk(plan) if isinstance(node, Scan))
    return sum(scans) + _DEDUPLICATING * sum(isinstance(node, Distinct) for node in walk(plan))


def probed(plan: Plan, column: Column, value: str) -> Plan | None:
    """At least the rows in which the column equals that SQL. Each scan tests it, lest PostgreSQL not push it down."""
    match plan:
        case Scan(reads=reads) if _is_indexed(plan, column):
            value = f'({value} COLLATE "default")' if column.type == TEXT else value  # that of the index
            return replace(plan, filters=plan.filters | {f"{dict(reads)[column].sql} = {value}"})
        case Distinct(input_):
            found = [probed(input_, column, value)]
        case Project(input_, definitions):
            source = dict(definitions)[column]
            found = [probed(input_, source, value) if isinstance(source, Column) else None]
        case Union(columns, inputs):
            found = [probed(input_, input_.columns[columns.index(column)], value) for input_ in inputs]
        case Join():
            return _probed_join(plan, column, value)
        case _:
            return None
    below = [part for part in found if part is not None]
    return with_children(plan, below) if len(below) == len(found) else None


def _probed_join(join: Join, column: Column, value: str) -> Plan | None:
    """Each input by a column that equals the given one, or else by its key, which PostgreSQL follows unaided."""
    same = facts_of(join).representative
    reached: dict[Plan, Plan] = {}
    for input_ in join.inputs:
        found = (probed(input_, own, value) for own in input_.columns if same(own) == same(column))
        if narrowed := next(filter(None, found), None):
            reached[input_] = narrowed
    for _ in join.inputs:
        known = {same(own) for input_ in reached for own in input_.columns}
        for scan in join.inputs:
            if isinstance(scan, Scan) and any(known.issuperset(map(same, key)) for _, key in keys_read(scan)):
                reached.setdefault(scan, scan)
    is_whole = len(reached) == len(join.inputs)
    return with_children(join, [reached[input_] for input_ in join.inputs]) if is_whole else None


def _is_indexed(scan: Scan, column: Column) -> bool:
    return any(c is column and read.stored and read.field.indexed and read.field.read == HOLE for c, read in scan.reads)


def _uses_index(scan: Scan, condition: s.Scalar) -> bool:
    match condition:
        case Apply("eq" | "in" | "lt" | "le", args) if len(condition.columns) == 1:
            return any(isinstance(arg, Column) and _is_indexed(scan, arg) for arg in args)
    return False


def _row_cost(scan: Scan) -> float:
    return _ROW + _FIELD * len(scan.table.fields)
