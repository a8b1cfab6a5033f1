"""When a view that is found in a query gives just what the sources would: each solution, as often."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence, Set
from functools import cache

from fedq.algebra import query as q
from fedq.algebra.terms import Term, Var
from fedq.planner.evaluation import is_volatile
from fedq.planner.scope import Scope
from fedq.sparql.scope import in_scope, mentioned, own_variables, walk
from fedq.views.comparisons import comparison
from fedq.views.matching import Embedding, embeddings
from fedq.views.patterns import (
    StoredPattern,
    connected,
    is_built_in,
    is_named_only,
    names_vocabulary,
    pattern_of,
    speaks_of_any_name,
    why_not_selection,
)
from fedq.views.regrouping import optionals_of


def exact_embeddings(
    stored: StoredPattern, body: q.Pattern, filters: Sequence[q.Expression], scope: Scope
) -> Iterator[Embedding]:
    """`body` under `filters` is the part of the query that the view is looked for in."""

    @cache
    def names_only() -> bool:
        ours, theirs = [stored.body, *stored.filters], [body, *filters]
        return is_named_only(theirs, scope.existential, scope) and is_named_only(ours, stored.existential, scope)

    if scope.seed and not isinstance(body, q.Bgp):
        return
    as_set = scope.distinct and not is_volatile(*filters)
    for found in embeddings(stored, body, filters) if as_set or not stored.distinct else ():
        fits = _only_selects(stored, found, scope) and _hides_nothing_wanted(stored, found, scope)
        if fits and (names_only() or _agrees_on_unnamed(stored, found, scope, as_set)):
            yield found


def _only_selects(stored: StoredPattern, found: Embedding, scope: Scope) -> bool:
    """A variable becomes a constant, or the same as another, only where that picks some of the stored rows."""
    images = Counter(found.renaming.values())
    narrowed = {v: node for v, node in found.renaming.items() if isinstance(node, Term) or images[node] > 1}
    required, optionals = optionals_of(stored.body)
    parts = [required, *(right for right, _ in optionals)]
    patterns = [part for part in parts if isinstance(part, q.Bgp)]
    if not narrowed or len(patterns) < len(parts):
        return not narrowed
    tests = [*(test for test in stored.filters if not comparison(test)), *(test for _, test in optionals if test)]
    tested = {variable for part in walk(*tests) for variable in own_variables(part)}
    if not narrowed.keys() <= mentioned(required).intersection(stored.variables) - tested:
        return False
    constants = [(each, v, node) for each in patterns for v, node in narrowed.items() if isinstance(node, Term)]
    if any(is_built_in(term) and names_vocabulary(pattern, variable) for pattern, variable, term in constants):
        return False
    tbox = scope.unfolder.model.tbox
    if lone_repeat(stored) and not speaks_of_any_name(tbox):
        return True
    return not any(why_not_selection(pattern, variable, tbox) for pattern, variable, _ in constants)


def lone_repeat(stored: StoredPattern) -> tuple[Var, Var] | None:
    """The ends, if all is one path with `*` or `?`. For a constant, such a view lacks at most the path of no edges."""
    match stored.body:
        case q.Bgp((), (q.PathPattern(Var() as start, q.Repeat(_, "*" | "?"), Var() as end),)):
            return (start, end) if not stored.filters and len(stored.variables) == 2 else None
    return None


def _hides_nothing_wanted(stored: StoredPattern, found: Embedding, scope: Scope) -> bool:
    """A variable that only the view's filters name was unbound there, and must be so here too."""
    required, _ = optionals_of(stored.body)
    bound = frozenset(in_scope(stored.body)).union(own_variables(required) if isinstance(required, q.Bgp) else ())
    hidden = {found.renaming[variable] for variable in bound.difference(stored.variables)}
    unbound = {found.renaming[variable] for test in stored.filters for variable in mentioned(test) - bound}
    joined = scope.carried | found.joined
    return unbound.isdisjoint(joined) and hidden.isdisjoint(joined.union(scope.needed, *map(mentioned, found.filters)))


def _agrees_on_unnamed(stored: StoredPattern, found: Embedding, scope: Scope, as_set: bool) -> bool:
    """Parts that meet in named terms only have the join of their certain answers as theirs.

    An answer that needs an unnamed individual counts once in the whole pattern. So in a bag, all the parts but one
    must match at most once for each answer.
    """
    own = frozenset().union(*map(mentioned, (stored.body, *stored.filters)))
    if any((v in stored.existential) != (found.renaming[v] in scope.existential) for v in own):
        return False
    required, _ = optionals_of(stored.body)
    if as_set or not isinstance(required, q.Bgp):
        return True
    rest = (_may_repeat(pattern_of(atoms), scope.existential) for atoms in connected(found.atoms))
    return _may_repeat(required, stored.existential) + sum(rest) <= 1


def _may_repeat(pattern: q.Bgp, existential: Set[Var]) -> bool:
    return bool(pattern.paths) or any(variable in existential for variable in own_variables(pattern))
