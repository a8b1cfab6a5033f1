"""When a view that is found in a query gives just what the sources would: each solution, as often."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence, Set

from fedq.algebra import query as q
from fedq.algebra.terms import Term, Var
from fedq.planner.evaluation import is_volatile
from fedq.planner.scope import Scope
from fedq.sparql.scope import in_scope, mentioned, own_variables, walk
from fedq.views.matching import Embedding
from fedq.views.patterns import (
    StoredPattern,
    connected,
    is_built_in,
    is_named_only,
    names_vocabulary,
    pattern_of,
    speaks_of_any_name,
    variables_in,
    why_not_selection,
)


def is_exact(
    stored: StoredPattern, found: Embedding, body: q.Pattern, filters: Sequence[q.Expression], scope: Scope
) -> bool:
    """`body` under `filters` is the part of the query that the view was found in."""
    as_set = scope.distinct and not is_volatile(*filters)
    if (stored.distinct and not as_set) or (scope.seed and not isinstance(body, q.Bgp)):
        return False
    if not (_only_selects(stored, found, scope) and _hides_nothing_wanted(stored, found, scope)):
        return False
    if is_named_only([body, *filters], scope.existential, scope) and is_named_only(
        [stored.body, *stored.filters], stored.existential, scope
    ):
        return True
    return _agrees_on_unnamed(stored, found, scope, as_set)


def _only_selects(stored: StoredPattern, found: Embedding, scope: Scope) -> bool:
    """A variable becomes a constant, or the same as another, only where that picks some of the stored rows."""
    images = Counter(found.renaming.values())
    narrowed = {v: node for v, node in found.renaming.items() if isinstance(node, Term) or images[node] > 1}
    if not narrowed or not isinstance(body := stored.body, q.Bgp):
        return not narrowed
    tested = {variable for part in walk(*stored.filters) for variable in own_variables(part)}
    if not narrowed.keys() <= set(stored.variables) - tested:
        return False
    constants = {variable: node for variable, node in narrowed.items() if isinstance(node, Term)}
    if any(is_built_in(term) and names_vocabulary(body, variable) for variable, term in constants.items()):
        return False
    tbox = scope.unfolder.model.tbox
    if lone_repeat(stored) and not speaks_of_any_name(tbox):
        return True
    return not any(why_not_selection(body, variable, tbox) for variable in constants)


def lone_repeat(stored: StoredPattern) -> tuple[Var, Var] | None:
    """The ends, if all is one path with `*` or `?`. For a constant, such a view lacks at most the path of no edges."""
    match stored.body:
        case q.Bgp((), (q.PathPattern(Var() as start, q.Repeat(_, "*" | "?"), Var() as end),)):
            return (start, end) if not stored.filters and len(stored.variables) == 2 else None
    return None


def _hides_nothing_wanted(stored: StoredPattern, found: Embedding, scope: Scope) -> bool:
    """A variable that only the view's filters name was unbound there, and must be so here too."""
    bound = frozenset(own_variables(stored.body) if isinstance(stored.body, q.Bgp) else in_scope(stored.body))
    hidden = {found.renaming[variable] for variable in bound.difference(stored.variables)}
    unbound = {found.renaming[variable] for test in stored.filters for variable in mentioned(test) - bound}
    joined = scope.carried.union(variables_in(*found.atoms))
    return unbound.isdisjoint(joined) and hidden.isdisjoint(joined.union(scope.needed, *map(mentioned, found.filters)))


def _agrees_on_unnamed(stored: StoredPattern, found: Embedding, scope: Scope, as_set: bool) -> bool:
    """Parts that meet in named terms only have the join of their certain answers as theirs.

    An answer that needs an unnamed individual counts once in the whole pattern. So in a bag, all the parts but one
    must match at most once for each answer.
    """
    own = frozenset().union(*map(mentioned, (stored.body, *stored.filters)))
    if any((v in stored.existential) != (found.renaming[v] in scope.existential) for v in own):
        return False
    if as_set or not isinstance(stored.body, q.Bgp):
        return True
    rest = (_may_repeat(pattern_of(atoms), scope.existential) for atoms in connected(found.atoms))
    return _may_repeat(stored.body, stored.existential) + sum(rest) <= 1


def _may_repeat(pattern: q.Bgp, existential: Set[Var]) -> bool:
    return bool(pattern.paths) or any(variable in existential for variable in own_variables(pattern))
