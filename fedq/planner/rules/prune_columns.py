"""Each node yields only the columns that something above it uses."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import replace

from fedq.algebra import scalars as s
from fedq.algebra.minimisation import drop_referenced
from fedq.algebra.plan import Aggregate, Join, LeftJoin, Number, Plan, Project, Rows, Scan, SemiJoin, Union
from fedq.algebra.properties import matches_once
from fedq.algebra.scalars import Column
from fedq.algebra.traversal import children, kept, narrowed, projected, scalars_of, with_children


def prune_columns(plan: Plan) -> Plan:
    """A join that then gives nothing, and changes no row's count, goes too: by a foreign key, or optional by a key.

    Project(Join(sale, shop | sale.shop = shop.id) | amount)  ->  Project(Join(sale | shop is not NULL) | amount)
    """
    return narrowed(_pruned(plan, set(plan.columns)), plan.columns)


def _pruned(plan: Plan, needed: Set[Column]) -> Plan:
    """With at least those of `needed` that it had."""
    match plan:
        case Scan():
            return replace(plan, reads=tuple(read for read in plan.reads if read[0] in needed))
        case Rows(columns, rows) if not all(column in needed for column in columns):
            places = [i for i, column in enumerate(columns) if column in needed]
            return Rows(tuple(columns[i] for i in places), tuple(tuple(row[i] for i in places) for row in rows))
        case Union():
            return _pruned_union(plan, needed)
        case Project():
            plan = Project(plan.input, tuple(pair for pair in plan.definitions if pair[0] in needed))
        case Aggregate():
            plan = replace(plan, measures=tuple(pair for pair in plan.measures if pair[0] in needed))
        case Number(input_, position) if position not in needed:
            return _pruned(input_, needed)
        case SemiJoin(left, mode=Column() as mark) if mark not in needed:
            return _pruned(left, needed)
        case LeftJoin(left, right) if needed.isdisjoint(right.columns) and matches_once(plan):
            return _pruned(left, needed)
        case Join():
            smaller, moves = drop_referenced(plan, needed)
            if len(smaller.inputs) < len(plan.inputs):
                return _pruned(projected(smaller, filter(needed.__contains__, plan.columns), moves), needed)
    wanted = s.columns_of(*scalars_of(plan)) | needed
    below = [_pruned(child, wanted) for child in children(plan)]
    if isinstance(plan, Join | LeftJoin | SemiJoin | Project):
        return with_children(plan, below)
    return with_children(plan, [kept(child, wanted) for child in below])


def _pruned_union(union: Union, needed: Set[Column]) -> Plan:
    places = [i for i, column in enumerate(union.columns) if column in needed]
    inputs = []
    for input_ in union.inputs:
        own = input_.columns
        columns = [own[i] for i in places]
        inputs.append(narrowed(_pruned(input_, set(columns)), columns))
    return Union(tuple(union.columns[i] for i in places), tuple(inputs))
