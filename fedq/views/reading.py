"""A view's rows as the solutions of the pattern that it was found in."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.equality import same_term
from fedq.algebra.relation import Relation, join, of_terms, union
from fedq.algebra.symbolic import Value, constant
from fedq.algebra.terms import Term, Var
from fedq.planner.evaluation import Evaluator, is_plain, is_volatile
from fedq.planner.modifiers import selected
from fedq.planner.patterns import translate
from fedq.planner.scope import Scope, shapes_of
from fedq.sparql.building import filtered
from fedq.sparql.scope import mentioned
from fedq.views.choosing import Use
from fedq.views.exactness import lone_repeat
from fedq.views.matching import Renaming
from fedq.views.patterns import connected, is_named_only, pattern_of, variables_in
from fedq.views.regrouping import Optional, optionals_of, parts_of
from fedq.views.tables import joined


def rows_of(use: Use, filters: Sequence[q.Expression], scope: Scope) -> Relation:
    """Under the query's names, with the variables that the rest of it wants."""
    renaming = use.found.renaming
    needed = scope.needed.union(scope.carried, use.found.joined, *map(mentioned, use.found.filters))
    images = list(renaming.values())
    wanted = {v for v, node in renaming.items() if isinstance(node, Term) or node in needed or images.count(node) > 1}
    as_set = scope.distinct and not is_volatile(*filters)
    tables = use.tables
    rows = tables[0].relation(is_set=True) if use.pattern.distinct else joined(tables, wanted if as_set else None)
    if ends := lone_repeat(use.pattern):
        rows = rows.keeping(ends)
        constants = [node for end in ends if isinstance(node := renaming[end], Term)]
        if constants:
            rows = union([rows, of_terms(ends, [constants[:1] * 2], shapes_of(rows))]).distinct()
    rows = _renamed(rows.keeping(use.pattern.variables), renaming)
    return rows if isinstance(use.pattern.body, q.Select) else rows.keeping(needed)


def completed(use: Use, rows: Relation, body: q.Pattern, filters: Sequence[q.Expression], scope: Scope) -> Relation:
    """The rows, joined with the rest of the pattern and under the rest of the filters."""
    found, own = use.found, mentioned(body)
    needed = scope.needed.union(scope.carried, *map(mentioned, found.filters))
    scope = replace(scope, distinct=scope.distinct and not is_volatile(*filters))
    required, _ = optionals_of(body)
    if isinstance(required, q.Bgp) and is_named_only([required], scope.existential, scope):
        scope = replace(scope, existential=frozenset(scope.existential) - mentioned(required))
    relation = rows.keeping(own)
    wanted = needed.union(relation.bindings, *map(mentioned, parts_of(*found.optionals)))
    parts, remaining = [relation], list(found.filters)
    for atoms in connected(found.atoms):
        local = [test for test in remaining if is_plain(test) and mentioned(test) <= set(variables_in(*atoms))]
        remaining = [test for test in remaining if test not in local]
        shapes = {**scope.shapes, **shapes_of(relation)}
        parts.append(scope.of(filtered(pattern_of(atoms), local), own & wanted, shapes=shapes))
    relation = join(*parts) if found.atoms else scope.seeded(relation)
    for optional in found.optionals:
        relation = _with_optional(relation, optional, replace(scope, needed=wanted))
    evaluator = Evaluator(relation, scope)
    for test in remaining:
        evaluator.filter(test)
    return evaluator.relation


def in_order(select: q.Select, rows: Relation, scope: Scope) -> Relation:
    """The rows are those that the subquery gives, but a table has no order."""
    ordered = q.Select(select.pattern, select.variables, order=select.order)
    return selected(ordered, replace(scope, translate=given(select.pattern, rows, scope.translate)))


def given(
    known: q.Pattern, rows: Relation, otherwise: Callable[[q.Pattern, Scope], Relation]
) -> Callable[[q.Pattern, Scope], Relation]:
    """A translation that has the solutions of one pattern already."""
    return lambda pattern, scope: rows if pattern is known else otherwise(pattern, scope)


def _with_optional(rows: Relation, optional: Optional, scope: Scope) -> Relation:
    left = q.Values(tuple(rows.bindings), ())
    return translate(q.LeftJoin(left, *optional), replace(scope, translate=given(left, rows, scope.translate)))


def _renamed(rows: Relation, renaming: Renaming) -> Relation:
    bindings: dict[Var, Value] = {}
    conditions = []
    for variable, value in rows.bindings.items():
        node = renaming[variable]
        wanted = Value.of(constant(node)) if isinstance(node, Term) else bindings.setdefault(node, value)
        if wanted is not value:
            conditions.append(same_term(value, wanted))
    return Relation(rows.plan, bindings).where(*conditions)
