"""Translating a pattern with views in the place of its parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from fedq.algebra import query as q
from fedq.algebra.equality import same_term
from fedq.algebra.relation import Relation, join, of_terms, union
from fedq.algebra.symbolic import Value, constant
from fedq.algebra.terms import Term, Var
from fedq.planner.evaluation import Evaluator, is_plain, is_volatile
from fedq.planner.model import ActiveGraph
from fedq.planner.modifiers import selected
from fedq.planner.patterns import translate
from fedq.planner.scope import Scope, shapes_of
from fedq.sparql.building import filtered
from fedq.sparql.scope import mentioned
from fedq.views.catalog import View
from fedq.views.exactness import is_exact, lone_repeat
from fedq.views.matching import Embedding, Renaming, embeddings
from fedq.views.patterns import StoredPattern, connected, is_named_only, pattern_of, unfiltered, variables_in
from fedq.views.tables import StoredTable, joined


@dataclass(frozen=True, slots=True)
class _Use:
    view: View
    index: int  # among the view's patterns
    found: Embedding

    @property
    def pattern(self) -> StoredPattern:
        return self.view.definition.patterns[self.index]

    @property
    def tables(self) -> Sequence[StoredTable]:
        return self.view.manifest.patterns[self.index] if self.view.manifest else ()

    @property
    def rank(self) -> tuple[int, int, int]:
        return len(self.found.atoms), len(self.found.filters), sum(table.rows for table in self.tables)


class Substitution:
    """Stands in for `patterns.translate` while one query is planned, and keeps the views that it used."""

    def __init__(self, views: Sequence[View], otherwise: Callable[[q.Pattern, Scope], Relation] = translate) -> None:
        self._views = views
        self._otherwise = otherwise
        self.used: dict[View, None] = {}

    def __call__(self, pattern: q.Pattern, scope: Scope) -> Relation:
        body, filters = unfiltered(pattern)
        uses = self._uses(body, filters, scope) if scope.active == ActiveGraph() and not scope.dataset else []
        best = min((use for use in uses if not use.view.problem), key=lambda use: use.rank, default=None)
        for use in uses:
            if use.view.problem and (best is None or len(use.found.atoms) < len(best.found.atoms)):
                scope.unfolder.warnings[use.view.warning] = None
        if best is None:
            return self._otherwise(pattern, scope)
        self.used[best.view] = None
        scope.unfolder.suspects.update(dict.fromkeys(best.view.suspects))
        scope.unfolder.warnings.update(dict.fromkeys(best.view.manifest.warnings if best.view.manifest else ()))
        if isinstance(pattern, q.Select):
            return _in_order(pattern, _renamed(joined(best.tables), best.found.renaming), scope)
        return _completed(best, body, filters, scope)

    def _uses(self, body: q.Pattern, filters: Sequence[q.Expression], scope: Scope) -> list[_Use]:
        uses = []
        for view in self._views:
            for index, stored in enumerate(view.definition.patterns):
                exact = (e for e in embeddings(stored, body, filters) if is_exact(stored, e, body, filters, scope))
                if found := next(exact, None):
                    uses.append(_Use(view, index, found))
        return uses


def _in_order(select: q.Select, rows: Relation, scope: Scope) -> Relation:
    """The rows are those that the subquery gives, but a table has no order."""

    def given(pattern: q.Pattern, inner: Scope) -> Relation:
        return rows if pattern is select.pattern else scope.translate(pattern, inner)

    return selected(q.Select(select.pattern, select.variables, order=select.order), replace(scope, translate=given))


def _completed(use: _Use, body: q.Pattern, filters: Sequence[q.Expression], scope: Scope) -> Relation:
    """The view's rows, joined with the rest of the pattern and under the rest of the filters."""
    found, own = use.found, mentioned(body)
    needed = scope.needed.union(scope.carried, *map(mentioned, found.filters))
    scope = replace(scope, distinct=scope.distinct and not is_volatile(*filters))
    if isinstance(body, q.Bgp) and is_named_only([body], scope.existential, scope):
        scope = replace(scope, existential=frozenset(scope.existential) - own)
    relation = _rows(use, needed.union(variables_in(*found.atoms)), scope.distinct).keeping(own)
    parts, remaining = [relation], list(found.filters)
    for atoms in connected(found.atoms):
        local = [test for test in remaining if is_plain(test) and mentioned(test) <= set(variables_in(*atoms))]
        remaining = [test for test in remaining if test not in local]
        also = own & needed.union(relation.bindings)
        shapes = {**scope.shapes, **shapes_of(relation)}
        parts.append(scope.of(filtered(pattern_of(atoms), local), also, shapes=shapes))
    evaluator = Evaluator(join(*parts) if found.atoms else scope.seeded(relation), scope)
    for test in remaining:
        evaluator.filter(test)
    return evaluator.relation


def _rows(use: _Use, needed: frozenset[Var], as_set: bool) -> Relation:
    renaming = use.found.renaming
    images = list(renaming.values())
    wanted = {v for v, node in renaming.items() if isinstance(node, Term) or node in needed or images.count(node) > 1}
    rows = (
        use.tables[0].relation(is_set=True) if use.pattern.distinct else joined(use.tables, wanted if as_set else None)
    )
    if ends := lone_repeat(use.pattern):
        constants = [node for end in ends if isinstance(node := renaming[end], Term)]
        if constants:
            rows = union([rows, of_terms(ends, [constants[:1] * 2], shapes_of(rows))]).distinct()
    return _renamed(rows, renaming)


def _renamed(rows: Relation, renaming: Renaming) -> Relation:
    bindings: dict[Var, Value] = {}
    conditions = []
    for variable, value in rows.bindings.items():
        node = renaming[variable]
        wanted = Value.of(constant(node)) if isinstance(node, Term) else bindings.setdefault(node, value)
        if wanted is not value:
            conditions.append(same_term(value, wanted))
    return Relation(rows.plan, bindings).where(*conditions)
