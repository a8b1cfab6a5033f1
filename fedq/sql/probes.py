"""What it costs PostgreSQL to read a plan whole or to look a key up in it, and the plan that does the latter.

Costs are in microseconds, roughly. Only their ratios matter.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from itertools import takewhile
from math import prod
from typing import TypeVar

from fedq.algebra.estimates import distinct_values, rows, unfiltered_rows
from fedq.algebra.facts import facts_of
from fedq.algebra.minimisation import keys_read
from fedq.algebra.plan import Distinct, Join, Plan, Project, Read, Scan, SemiJoin, Union
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.traversal import children, walk, with_children
from fedq_workers.catalog import HOLE, TEXT

T = TypeVar("T")

HASHING = 0.3  # a row
_PROBE = 1.2  # of one index
_DEDUPLICATING = 1.5  # what one probe has found
_ROW = 0.1
_FIELD = 0.007  # more, for each column of the row's table


def reading_cost(plan: Plan) -> float:
    match plan:
        case Scan():
            return unfiltered_rows(plan) * _row_cost(plan)
        case Join((Scan() as scan,), conditions) if _prefixes(scan, _compared(conditions)):
            return min(reading_cost(scan), _PROBE + 3 * rows(plan) * _row_cost(scan))
        case Distinct(input_):
            return reading_cost(input_) + HASHING * rows(input_)
        case Join((_, _, *_)):
            return sum(reading_cost(input_) + HASHING * rows(input_) for input_ in plan.inputs)
    return sum(map(reading_cost, children(plan)))


def probing_cost(plan: Plan, values: Mapping[Column, float]) -> float | None:
    """Given how many values each column of the key has. None unless indexes lead to the rows of every table."""
    reading = 0.0

    def counted(scan: Scan, known: Mapping[Column, float], fixed: Collection[Column]) -> Scan:
        nonlocal reading
        counts = {**known, **{column: distinct_values(scan, column) or 1 for column in fixed}}
        reading += reading_cost(scan) / max(prod(map(counts.__getitem__, p)) for p in _prefixes(scan, counts))
        return scan

    if _at_indexes(plan, values, counted) is None:
        return None
    return reading + sum({Scan: _PROBE, Distinct: _DEDUPLICATING}.get(type(node), 0) for node in walk(plan))


def probed(plan: Plan, values: Mapping[Column, str]) -> Plan:
    """At least the rows in which the columns equal that SQL. Each scan tests it, lest PostgreSQL not push it down."""

    def narrowed(scan: Scan, known: Mapping[Column, str], _: Collection[Column]) -> Scan:
        sides = {c: f'({sql} COLLATE "default")' if c.type == TEXT else sql for c, sql in known.items()}  # the index's
        tests = (f"{read.sql} = {sides[column]}" for column, read in _bare(scan).items() if column in sides)
        return replace(scan, filters=scan.filters.union(tests))

    return _at_indexes(plan, values, narrowed) or plan


def _at_indexes(
    plan: Plan,
    known: Mapping[Column, T],
    change: Callable[[Scan, Mapping[Column, T], Collection[Column]], Scan],
    fixed: Collection[Column] = (),
) -> Plan | None:
    """Changes each scan, given what is known of its columns. `fixed` ones equal a constant."""
    found: list[Plan | None]
    match plan:
        case Scan():
            is_indexed = any(column in known for prefix in _prefixes(plan, {*known, *fixed}) for column in prefix)
            return change(plan, known, fixed) if is_indexed else None
        case Distinct(input_):
            found = [_at_indexes(input_, known, change)]
        case SemiJoin(left, right):
            found = [_at_indexes(left, known, change), right if _follows(plan) else None]
        case Project(input_, definitions):
            below = {source: known[c] for c, source in definitions if c in known and isinstance(source, Column)}
            found = [_at_indexes(input_, below, change)]
        case Union(columns, inputs):
            places = ((part, zip(columns, part.columns, strict=True)) for part in inputs)
            found = [_at_indexes(part, {b: known[a] for a, b in pairs if a in known}, change) for part, pairs in places]
        case Join(inputs):
            same = facts_of(plan).representative
            classes = {same(column): value for column, value in known.items()}
            found = []
            for input_ in inputs:
                own = {column: classes[same(column)] for column in input_.columns if same(column) in classes}
                constant = [column for column in input_.columns if not isinstance(same(column), Column)]
                found.append(_at_indexes(input_, own, change, constant))
            found = _with_followed(plan, found)
        case _:
            return None
    parts = [part for part in found if part is not None]
    return with_children(plan, parts) if len(parts) == len(found) else None


def _with_followed(join: Join, found: list[Plan | None]) -> list[Plan | None]:
    """PostgreSQL itself goes on from the rows that it has found to the tables whose keys they hold."""
    same = facts_of(join).representative
    for _ in join.inputs[1:]:
        reached = {same(column) for part in found if part for column in part.columns}
        for place, scan in enumerate(join.inputs):
            if isinstance(scan, Scan) and any(reached.issuperset(map(same, key)) for _, key in keys_read(scan)):
                found[place] = found[place] or scan
    return found


def _follows(join: SemiJoin) -> bool:
    """An index of the right side's one table serves the test."""
    match join.right:
        case (Scan() as scan) | Join((Scan() as scan,)):
            tests = (test for test in join.conditions if isinstance(test, Apply) and test.op == "eq")
            return bool(_prefixes(scan, {arg for test in tests for arg in test.args if isinstance(arg, Column)}))
    return False


def _prefixes(scan: Scan, known: Collection[Column]) -> list[list[Column]]:
    """Of each index that starts with some of these columns, those."""
    columns = {read.field.name: column for column, read in _bare(scan).items() if column in known}
    prefixes = ([columns[name] for name in takewhile(columns.__contains__, index)] for index in scan.table.indexes)
    return list(filter(None, prefixes))


def _bare(scan: Scan) -> dict[Column, Read]:
    return {column: read for column, read in scan.reads if read.stored and read.field.read == HOLE}


def _compared(conditions: Collection[Scalar]) -> set[Column]:
    tests = (test for test in conditions if isinstance(test, Apply) and test.op in ("eq", "in", "lt", "le"))
    return {arg for test in tests if len(test.columns) == 1 for arg in test.args if isinstance(arg, Column)}


def _row_cost(scan: Scan) -> float:
    return _ROW + _FIELD * len(scan.table.fields)
