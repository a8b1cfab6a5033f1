"""Grouping, projection, DISTINCT, ORDER BY, OFFSET and LIMIT."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.plan import Aggregate, Number, Slice, SortKey
from fedq.algebra.relation import NOTHING, UNIT, Relation, compatibility, join, semi_join, union
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.symbolic import Value, plain
from fedq.algebra.terms import XSD, Var, literal
from fedq.algebra.traversal import extended
from fedq.planner.evaluation import Evaluator, is_plain, is_volatile
from fedq.planner.scope import Scope, hidden_variable
from fedq.sparql.scope import existential_variables, in_scope, mentioned
from fedq.sql.aggregates import aggregate
from fedq.sql.ordering import sort_keys
from fedq_workers.catalog import INTEGER

_BLIND_TO_DUPLICATES = frozenset({"MIN", "MAX", "SAMPLE"})


def selected(select: q.Select, scope: Scope) -> Relation:
    sliced = select.offset > 0 or select.limit is not None
    order = select.order if sliced or not scope.distinct else ()
    deduplicate = select.distinct and (sliced or not scope.distinct)
    variables = frozenset(select.variables) if deduplicate else scope.needed.intersection(select.variables)
    ordered_by = frozenset().union(*(mentioned(key.expression) for key in order))
    relation = scope.of(
        select.pattern,
        needed=variables | ordered_by,
        existential=existential_variables(select),
        distinct=select.distinct or (scope.distinct and not sliced),
        shapes={} if sliced else {v: some for v, some in scope.shapes.items() if v in select.variables},
    )
    variables |= scope.carried
    if deduplicate and ordered_by <= variables and is_plain(*(key.expression for key in order)):
        relation, deduplicate = relation.keeping(variables).distinct(), False
    relation, keys = _sort_keys(relation, order, scope)
    relation = relation.keeping(variables)
    if deduplicate:
        relation, keys = _first_of_each(relation, keys)
    if relation.is_empty or not (sliced or keys):
        return relation
    if sliced and scope.context:
        return _sliced_in_each_context(relation, keys, select, scope)
    return relation.over(Slice(relation.plan, keys, select.offset, select.limit))


def _sort_keys(relation: Relation, order: Sequence[q.OrderKey], scope: Scope) -> tuple[Relation, tuple[SortKey, ...]]:
    evaluator = Evaluator(relation, scope)
    keys: dict[Scalar, SortKey] = {}
    for key in order:
        for scalar in sort_keys(evaluator.value(key.expression)):
            if not isinstance(scalar, Const):
                keys.setdefault(scalar, SortKey(scalar, key.descending))
    return evaluator.relation, tuple(keys.values())


def _first_of_each(relation: Relation, keys: tuple[SortKey, ...]) -> tuple[Relation, tuple[SortKey, ...]]:
    """DISTINCT after an ORDER BY on what is not projected: each solution takes the place of its first copy."""
    relation, columns = relation.laid_out(relation.bindings)
    if not columns:
        return relation.distinct(), ()
    position, first = Column(INTEGER), Column(INTEGER)
    numbered = Number(relation.plan, position, keys)
    return relation.over(Aggregate(numbered, columns, ((first, Apply("min", (position,), INTEGER)),))), (
        SortKey(first),
    )


def _sliced_in_each_context(relation: Relation, keys: tuple[SortKey, ...], select: q.Select, scope: Scope) -> Relation:
    relation, context = relation.laid_out(sorted(scope.context))
    position, variable = Column(INTEGER), hidden_variable()
    numbered = relation.over(Number(relation.plan, position, keys, context))
    evaluator = Evaluator(numbered.binding({variable: Value.of(plain(XSD + "integer", position))}), scope)
    evaluator.filter(q.Call(">", (variable, literal(str(select.offset), XSD + "integer"))))
    if select.limit is not None:
        evaluator.filter(q.Call("<=", (variable, literal(str(select.offset + select.limit), XSD + "integer"))))
    return evaluator.relation


def grouped(group: q.Group, scope: Scope) -> Relation:
    group = replace(group, aggregations=tuple(pair for pair in group.aggregations if pair[0] in scope.needed))
    aggregations = [aggregation for _, aggregation in group.aggregations]
    arguments = [each.argument for each in aggregations if each.argument is not None]
    needed = frozenset(group.keys).union(*map(mentioned, arguments))
    if any(each.argument is None and each.distinct for each in aggregations):
        needed |= frozenset(in_scope(group.pattern))
    blind = all(each.distinct or each.function in _BLIND_TO_DUPLICATES for each in aggregations)
    relation = scope.of(
        group.pattern,
        needed=needed,
        distinct=blind and not is_volatile(*arguments),
        shapes={variable: some for variable, some in scope.shapes.items() if variable in group.keys},
    )
    if group.keys or not scope.context:
        return scope.seeded(_aggregated(relation, group, [*group.keys, *sorted(scope.context)], scope))
    relation = relation.settled()
    groups = scope.seeded(_aggregated(relation, group, sorted(scope.context), scope))
    contexts, filled = scope.seeded(scope.in_each_graph(UNIT)), relation.keeping(scope.context).copy()
    unmatched = semi_join(contexts, filled, compatibility(contexts, filled), keep=False)
    return union([groups, join(unmatched, _aggregated(NOTHING, group, [], scope))])


def _aggregated(relation: Relation, group: q.Group, keys: Sequence[Var], scope: Scope) -> Relation:
    if keys and relation.is_empty:
        return NOTHING
    solution = list(relation.bindings)
    relation, columns = relation.laid_out(keys)
    evaluator = Evaluator(relation, scope)
    bindings = {key: relation[key] for key in keys}
    measures: list[tuple[Column, Scalar]] = []
    for variable, each in group.aggregations:
        argument = None if each.argument is None else evaluator.value(each.argument)
        first: Scalar = s.TRUE
        if each.distinct and (argument is None or each.function not in {"COUNT", *_BLIND_TO_DUPLICATES}):
            values = [argument] if argument else [evaluator.relation[v] for v in solution]
            evaluator.relation, first = _first_copies(evaluator.relation, columns, values)
        own, bindings[variable] = aggregate(each, argument, bool(keys), first)
        measures += own
    plan = evaluator.relation.plan
    if keys and not columns:  # the keys are constants, and still no solution means no group
        columns = (Column(INTEGER),)
        plan = extended(plan, {columns[0]: s.integer(1)})
    return Relation(Aggregate(plan, columns, tuple(measures)), bindings)


def _first_copies(relation: Relation, keys: tuple[Column, ...], values: Sequence[Value]) -> tuple[Relation, Scalar]:
    """A condition that is true on one row for each group and each combination of the values."""
    twins = {hidden_variable(): value for value in values}
    relation, columns = relation.binding(twins).laid_out(twins)
    position = Column(INTEGER)
    numbered = Number(relation.plan, position, partition=tuple(dict.fromkeys(keys + columns)))
    return relation.over(numbered), s.eq(position, s.integer(1))
