"""Which union in a join is better looked up by key, for each row of the others, than read whole."""

from __future__ import annotations

from fedq.algebra import scalars as s
from fedq.algebra.estimates import rows, unfiltered_rows
from fedq.algebra.facts import equated, facts_of
from fedq.algebra.minimisation import keys_read
from fedq.algebra.plan import Distinct, Join, Plan, Project, Scan, Union
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.traversal import walk

# A look into an index costs about two rows read and hashed, but joins of unions mostly give fewer rows than estimated.
_ROWS_PER_PROBE = 1
_MOST_INPUTS = 16


def last_lookup(join: Join) -> tuple[Join, Plan, list[Scalar]] | None:
    """The join of the other inputs, the union, and the conditions between them. The least selective one goes last."""
    if len(join.inputs) > _MOST_INPUTS:
        return None
    unions = (
        input_ for input_ in join.inputs if isinstance(input_.input if isinstance(input_, Distinct) else input_, Union)
    )
    for union in sorted(unions, key=lambda each: rows(each) / max(1, unfiltered_rows(each)), reverse=True):
        driver, conditions = _without(join, union)
        keys = [column for sides in map(equated, conditions) for column in sides or () if column in union.columns]
        probes = sum(isinstance(node, Scan) for node in walk(union))
        cheaper = rows(driver) * probes * _ROWS_PER_PROBE < unfiltered_rows(union)
        if (
            cheaper
            and any(isinstance(key, Column) and _is_indexed(union, key) for key in keys)
            and _is_connected(driver)
        ):
            return driver, union, conditions
    return None


def _without(join: Join, input_: Plan) -> tuple[Join, list[Scalar]]:
    """Columns that were equal through the input stay equal without it."""
    own = set(input_.columns)
    conditions = [condition for condition in join.conditions if not equated(condition)]
    for members in facts_of(join).classes:
        first, *others = sorted(members, key=lambda member: (member in own, not isinstance(member, Column)))
        conditions += (s.eq(first, other) for other in others)
    inner = tuple(condition for condition in conditions if own.isdisjoint(s.columns_of(condition)))
    driver = Join(tuple(other for other in join.inputs if other is not input_), inner)
    return driver, [condition for condition in conditions if condition not in inner]


def _is_connected(join: Join) -> bool:
    reached = set(join.inputs[0].columns)
    for _ in join.inputs:
        reached |= s.columns_of(*(c for c in join.conditions if not reached.isdisjoint(s.columns_of(c))))
        reached.update(*(input_.columns for input_ in join.inputs if not reached.isdisjoint(input_.columns)))
    return reached.issuperset(join.columns)


def _is_indexed(plan: Plan, column: Column) -> bool:
    match plan:
        case Scan():
            return any(columns[0] is column for _, columns in keys_read(plan))
        case Project(input_, definitions):
            source = dict(definitions)[column]
            return isinstance(source, Column) and _is_indexed(input_, source)
        case Union(columns, inputs):
            return all(_is_indexed(input_, input_.columns[columns.index(column)]) for input_ in inputs)
        case Distinct(input_):
            return _is_indexed(input_, column)
        case Join((input_,)):
            return _is_indexed(input_, column)
    return False
