"""Walking, rebuilding and copying plans."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import replace
from itertools import islice

from fedq.abandon import checkpoint
from fedq.algebra import scalars as s
from fedq.algebra.plan import (
    Aggregate,
    Closure,
    Distinct,
    Input,
    Join,
    LeftJoin,
    Number,
    Once,
    Plan,
    Project,
    Rows,
    Scan,
    SemiJoin,
    Slice,
    SortKey,
    Union,
)
from fedq.algebra.scalars import Column, Scalar

_LARGEST_COPY = 40  # nodes


def children(plan: Plan) -> tuple[Plan, ...]:
    """Planning calls nothing more often, and `isinstance` is several times faster than `match`."""
    if isinstance(plan, (Join, Union)):
        return plan.inputs
    if isinstance(plan, (Scan, Rows, Input)):
        return ()
    if isinstance(plan, (LeftJoin, SemiJoin)):
        return plan.left, plan.right
    return (plan.seed, plan.edges) if isinstance(plan, Closure) else (plan.input,)


def with_children(plan: Plan, new: Sequence[Plan]) -> Plan:
    old = children(plan)
    if old == tuple(new):
        return plan
    match plan:
        case Project():
            return Project(new[0], plan.definitions)
        case Scan() | Rows() | Input():
            return plan
        case Join():
            return Join(tuple(new), plan.conditions)
        case Union():
            return Union(plan.columns, tuple(narrowed(b, a.columns) for a, b in zip(old, new, strict=True)))
        case Closure():
            return Closure(plan.columns, *(narrowed(b, a.columns) for a, b in zip(old, new, strict=True)))
        case Once():
            return Once(narrowed(new[0], plan.columns), plan.key)
        case LeftJoin() | SemiJoin():
            return replace(plan, left=new[0], right=new[1])
    return replace(plan, input=new[0])


def walk(plan: Plan) -> Iterator[Plan]:
    pending = [plan]
    while pending:
        node = pending.pop()
        yield node
        pending += reversed(children(node))


def is_large(plan: Plan) -> bool:
    """Too large to be copied again and again."""
    return next(islice(walk(plan), _LARGEST_COPY, None), None) is not None


def bottom_up(plan: Plan, rule: Callable[[Plan], Plan]) -> Plan:
    checkpoint()
    old = children(plan)
    new = tuple([bottom_up(child, rule) for child in old])
    return rule(plan if new == old else with_children(plan, new))


def scalars_of(plan: Plan) -> Sequence[Scalar]:
    """What the node itself computes from, or asks of, its children."""
    match plan:
        case Join() | LeftJoin() | SemiJoin():
            return plan.conditions
        case Project():
            return [scalar for _, scalar in plan.definitions]
        case Aggregate():
            return [*plan.keys, *(measure for _, measure in plan.measures)]
        case Slice():
            return [key.scalar for key in plan.order]
        case Number():
            return [*plan.partition, *(key.scalar for key in plan.order)]
        case Union() | Distinct() | Once() | Closure():
            return [column for child in children(plan) for column in child.columns]
    return ()


def empty(columns: Iterable[Column]) -> Rows:
    return Rows(tuple(columns), ())


def is_empty(plan: Plan) -> bool:
    return isinstance(plan, Rows) and not plan.rows


def as_join(plan: Plan) -> Join:
    return plan if isinstance(plan, Join) else Join((plan,))


def filtered(plan: Plan, conditions: Iterable[Scalar]) -> Plan:
    conditions = s.conjuncts(*conditions)
    if not conditions:
        return plan
    join = as_join(plan)
    conditions = s.conjuncts(*join.conditions, *conditions)
    return empty(plan.columns) if conditions == (s.FALSE,) else Join(join.inputs, conditions)


def narrowed(plan: Plan, columns: Iterable[Column]) -> Plan:
    """Just these columns, in this order."""
    return projected(plan, columns, {})


def kept(plan: Plan, columns: Set[Column]) -> Plan:
    """Just those of its columns that are among these."""
    return narrowed(plan, [column for column in plan.columns if column in columns])


def projected(plan: Plan, columns: Iterable[Column], definitions: Mapping[Column, Scalar]) -> Plan:
    """These columns, each as it is unless it has a definition."""
    columns = tuple(columns)
    if not definitions and columns == plan.columns:
        return plan
    if not definitions and isinstance(plan, Project):
        definitions = dict(plan.definitions)
        plan = plan.input
    return Project(plan, tuple((column, definitions.get(column, column)) for column in columns))


def extended(plan: Plan, definitions: Mapping[Column, Scalar]) -> Plan:
    return projected(plan, (*plan.columns, *definitions), definitions)


def copied(plan: Plan, names: dict[Column, Column]) -> Plan:
    """The same plan with columns of its own, so that it can stand beside the original. Fills `names`."""

    def name(column: Column) -> Column:
        return names.get(column) or names.setdefault(column, Column(column.type))

    def scalars(some: Iterable[Scalar]) -> tuple[Scalar, ...]:
        return tuple(s.substitute(scalar, names) for scalar in some)

    def defined(pairs: Iterable[tuple[Column, Scalar]]) -> tuple[tuple[Column, Scalar], ...]:
        return tuple((name(column), s.substitute(scalar, names)) for column, scalar in pairs)

    def order(keys: Iterable[SortKey]) -> tuple[SortKey, ...]:
        return tuple(SortKey(s.substitute(key.scalar, names), key.descending) for key in keys)

    new = [copied(child, names) for child in children(plan)]
    match plan:
        case Scan():
            return Scan(plan.source, plan.table, tuple((name(c), read) for c, read in plan.reads), plan.filters)
        case Rows() | Input():
            return replace(plan, columns=tuple(map(name, plan.columns)))
        case Join():
            return Join(tuple(new), scalars(plan.conditions))
        case LeftJoin():
            return LeftJoin(new[0], new[1], scalars(plan.conditions))
        case SemiJoin(mode=mode):
            return SemiJoin(new[0], new[1], scalars(plan.conditions), name(mode) if isinstance(mode, Column) else mode)
        case Project(_, definitions):
            return Project(new[0], defined(definitions))
        case Union():
            return Union(tuple(map(name, plan.columns)), tuple(new))
        case Closure():
            return Closure(tuple(map(name, plan.columns)), new[0], new[1])
        case Distinct() | Once():
            return replace(plan, input=new[0])
        case Aggregate():
            return Aggregate(new[0], tuple(map(name, plan.keys)), defined(plan.measures))
        case Slice():
            return Slice(new[0], order(plan.order), plan.offset, plan.limit)
        case Number():
            return Number(new[0], name(plan.position), order(plan.order), tuple(map(name, plan.partition)))
