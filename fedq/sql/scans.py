"""One scan for the branches of a union that take different rows of one table, and differ only in constants."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, starmap
from typing import NamedTuple

from fedq.algebra import scalars as s
from fedq.algebra.containment import stand_ins
from fedq.algebra.facts import either
from fedq.algebra.plan import Join, Plan, Project, Scan, Union
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.traversal import bottom_up, scalars_of
from fedq.sql.dialects import Dialect
from fedq_workers.catalog import DOUBLE

_MOST_ARMS = 300


class _Branch(NamedTuple):
    """Over stand-ins, which are the same for each scan of a table."""

    plan: Plan
    scan: Scan
    tests: dict[Column, Apply]  # each compares its column with constants
    conditions: tuple[Scalar, ...]  # the others
    values: tuple[Scalar, ...]


def with_fewer_scans(plan: Plan, dialect: Dialect) -> Plan:
    """Mappings that translate a column of codes have a branch for each code. They become one CASE."""

    def merged(node: Plan) -> Plan:
        if not isinstance(node, Union):
            return node
        groups: dict[object, list[_Branch]] = {}
        inputs: list[Plan] = []
        for input_ in node.inputs:
            if branch := _branch(input_):
                groups.setdefault(_outline(branch), []).append(branch)
            else:
                inputs.append(input_)
        inputs += (part for group in groups.values() for part in _merged(group, dialect))
        if len(inputs) == len(node.inputs):
            return node
        if len(inputs) == 1:
            return Project(inputs[0], tuple(zip(node.columns, inputs[0].columns, strict=True)))
        return Union(node.columns, tuple(inputs))

    return bottom_up(plan, merged)


def _branch(plan: Plan) -> _Branch | None:
    match plan:
        case Project(Join((Scan() as scan,), conditions), definitions) if any(map(_tested, conditions)):
            names = stand_ins(scan)
            own = [s.substitute(condition, names) for condition in conditions]
            tests = {
                column: condition
                for condition in own
                if (column := _tested(condition)) and isinstance(condition, Apply)
            }
            others = tuple(condition for condition in own if condition not in tests.values())
            return _Branch(plan, scan, tests, others, tuple(s.substitute(value, names) for _, value in definitions))
    return None


def _tested(condition: Scalar) -> Column | None:
    match condition:
        case Apply("eq" | "in", (Column() as column, *values)) if column.type != DOUBLE:
            return column if all(isinstance(value, Const) and value.type == column.type for value in values) else None
    return None


def _exclude(one: _Branch, other: _Branch) -> bool:
    return any(set(test.args[1:]).isdisjoint(other.tests[column].args[1:]) for column, test in one.tests.items())


def _outline(branch: _Branch) -> object:
    scan, varying = branch.scan, tuple(None if isinstance(value, Const) else value for value in branch.values)
    return scan.source, scan.table.sql, scan.filters, frozenset(branch.tests), frozenset(branch.conditions), varying


def _merged(group: Sequence[_Branch], dialect: Dialect) -> list[Plan]:
    """No row may be in two of them, or it would be counted once."""
    if not 1 < len(group) <= _MOST_ARMS or not all(starmap(_exclude, combinations(group, 2))):
        return [branch.plan for branch in group]
    *firsts, last = group
    own = {name: column for column, name in stand_ins(last.scan).items()}
    conditions = s.conjuncts(either(branch.tests.values() for branch in group), *last.conditions)
    values = [
        s.case([(s.and_(*branch.tests.values()), branch.values[place]) for branch in firsts], otherwise)
        for place, otherwise in enumerate(last.values)
    ]
    body = Join((last.scan,), tuple(s.substitute(condition, own) for condition in conditions))
    whole = Project(body, tuple((Column(value.type), s.substitute(value, own)) for value in values))
    if all(map(dialect.supports, (*scalars_of(body), *scalars_of(whole)))):
        return [whole]
    return [branch.plan for branch in group]
