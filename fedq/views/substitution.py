"""Planning a query with views in the place of its parts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.relation import Relation
from fedq.planner.model import ActiveGraph
from fedq.planner.patterns import translate
from fedq.planner.planner import Planned, Planner
from fedq.planner.scope import Scope
from fedq.views.catalog import View
from fedq.views.choosing import Use, best_of, uses_of
from fedq.views.matching import embeddings
from fedq.views.patterns import atoms_of
from fedq.views.reading import completed, in_order, rows_of
from fedq.views.regrouping import raised, sunk
from fedq.views.tables import may_be_blank


def planned_with(views: Sequence[View], query: q.Query, planner: Planner) -> tuple[Planned, tuple[View, ...]]:
    """The plan, and the views that it reads.

    Many blank nodes are labelled by their place in a file or a table, which an edit moves. So those of a view must meet
    neither those of the sources nor those of another view.
    """
    if not views:
        return planner.plan(query), ()

    def attempt(offered: Sequence[View]) -> tuple[Planned, Substitution]:
        substitution = Substitution(offered)
        return replace(planner, translate=substitution).plan(query), substitution

    planned, first = attempt(views)
    if len(first.blank_origins) < 2:
        return planned, tuple(first.used)
    others = [view for view in views if not (view.manifest and view.manifest.has_blank_nodes)]
    suspects = [view for view in first.used if view in first.blank_origins]
    for view in suspects if len(suspects) > 1 else ():
        planned, alone = attempt([*others, view])
        if len(alone.blank_origins) < 2:
            return planned, tuple(alone.used)
    problem = "holds blank nodes, which the query may compare with those of another time"
    planned, last = attempt(others + [replace(view, problem=problem, is_curable=False) for view in suspects])
    return planned, tuple(last.used)


class Substitution:
    """Stands in for `patterns.translate` while one query is planned, and keeps the views that it used."""

    def __init__(self, views: Sequence[View], otherwise: Callable[[q.Pattern, Scope], Relation] = translate) -> None:
        self._views = views
        self._filtering = [stored for view in views for _, stored in view.definition.offers() if stored.filters]
        self._otherwise = otherwise
        self._asked = 0  # basic graph patterns that were left to the sources
        self.used: dict[View, None] = {}
        self.blank_origins: set[View | None] = set()  # what may give the query blank nodes; None for the sources

    def __call__(self, pattern: q.Pattern, scope: Scope) -> Relation:
        if scope.active != ActiveGraph() or scope.dataset:
            return self._live(pattern, scope)
        body, filters = raised(pattern)
        uses = list(uses_of(self._views, body, filters, scope))
        best, asked = best_of([use for use in uses if not use.view.problem], body), self._asked
        if best:
            relation = self._read(best, pattern, scope)
        elif self._filtering and not scope.seed and (moved := sunk(pattern, self._holds_filtered_view)):
            relation = self(moved, scope)
        else:
            relation = self._live(pattern, scope)
        for use in uses if self._asked > asked else ():
            if use.view.problem and (best is None or use.left_over < best.left_over):
                scope.unfolder.warnings[use.view.warning] = None
        return relation

    def _live(self, pattern: q.Pattern, scope: Scope) -> Relation:
        relation = self._otherwise(pattern, scope)
        if isinstance(pattern, q.Bgp) and atoms_of(pattern):
            self._asked += 1
            if may_be_blank(relation.keeping(scope.needed | scope.carried)):
                self.blank_origins.add(None)
        return relation

    def _read(self, use: Use, pattern: q.Pattern, scope: Scope) -> Relation:
        view, (body, filters) = use.view, raised(pattern)
        assert view.manifest
        self.used[view] = None
        scope.unfolder.suspects.update(dict.fromkeys(view.suspects))
        scope.unfolder.warnings.update(dict.fromkeys(view.manifest.warnings))
        rows = rows_of(use, filters, scope)
        if view.manifest.has_blank_nodes and may_be_blank(rows):
            self.blank_origins.add(view)
        if isinstance(pattern, q.Select):
            return in_order(pattern, rows, scope)
        return completed(use, rows, body, filters, scope)

    def _holds_filtered_view(self, pattern: q.Pattern) -> bool:
        return any(any(embeddings(stored, *raised(pattern))) for stored in self._filtering)
