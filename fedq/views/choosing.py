"""Which of the views that fit a pattern to take."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from fedq.algebra import query as q
from fedq.planner.scope import Scope
from fedq.views.catalog import View
from fedq.views.exactness import exact_embeddings
from fedq.views.matching import Embedding, embeddings
from fedq.views.patterns import StoredPattern, atoms_of
from fedq.views.regrouping import optionals_of
from fedq.views.tables import StoredTable

_MOST_PLACES = 32  # of one view in one pattern
_MOST_COVERS = 256  # that are kept while one is looked for


@dataclass(frozen=True, slots=True, eq=False)
class Use:
    view: View
    index: int  # among the view's patterns
    pattern: StoredPattern
    found: Embedding

    @property
    def tables(self) -> Sequence[StoredTable]:
        return self.view.manifest.patterns[self.index] if self.view.manifest else ()

    @property
    def left_over(self) -> int:
        return len(self.found.atoms) + len(self.found.optionals)

    @property
    def rank(self) -> tuple[int, int, int]:
        return self.left_over, len(self.found.filters), sum(table.rows for table in self.tables)


def uses_of(views: Sequence[View], body: q.Pattern, filters: Sequence[q.Expression], scope: Scope) -> Iterator[Use]:
    required, optionals = optionals_of(body)
    for view in views:
        for index, stored in view.definition.offers():
            for found in islice(exact_embeddings(stored, body, filters, scope), _MOST_PLACES):
                if not (optionals and found.atoms and _is_stored_whole(required, views)):
                    yield Use(view, index, stored, found)
                if not found.atoms:
                    break


def _is_stored_whole(pattern: q.Pattern, views: Sequence[View]) -> bool:
    """Then to take a part of it with an OPTIONAL would leave the rest to the sources."""
    offers = (stored for view in views if not view.problem for _, stored in view.definition.offers())
    return any(not found.atoms for stored in offers for found in embeddings(stored, pattern, ()))


def best_of(uses: Sequence[Use], body: q.Pattern) -> Use | None:
    """The first of several that share no atom and together cover the most, such as the pieces of a long path."""
    ranked = sorted(uses, key=lambda use: use.rank)
    if not (isinstance(body, q.Bgp) and ranked and ranked[0].found.atoms):
        return next(iter(ranked), None)
    atoms = frozenset(atoms_of(body))
    covers: dict[frozenset[object], int] = {}  # the atoms of some uses, and the place of the first
    for place, use in enumerate(ranked):
        own = atoms.difference(use.found.atoms)
        for cover, first in [*covers.items(), (frozenset(), place)]:
            if cover.isdisjoint(own):
                covers.setdefault(cover | own, first)
        covers = dict(sorted(covers.items(), key=lambda pair: (-len(pair[0]), pair[1]))[:_MOST_COVERS])
    return ranked[next(iter(covers.values()))]
