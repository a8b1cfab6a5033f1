"""Other ways to write a pattern, in which a view may show that the written one hides."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.planner.correlation import always_bound
from fedq.planner.evaluation import is_plain, is_volatile
from fedq.sparql.building import conjunction, conjuncts, filtered
from fedq.sparql.scope import in_scope, mentioned
from fedq.views.patterns import unfiltered

Optional: TypeAlias = tuple[q.Pattern, q.Expression | None]
_Wants: TypeAlias = Callable[[q.Pattern], bool]


def raised(pattern: q.Pattern) -> tuple[q.Pattern, tuple[q.Expression, ...]]:
    """As `unfiltered`. A filter on the keys of a grouping drops whole groups, so it counts as one above it."""
    body, filters = unfiltered(pattern)
    if not (isinstance(body, q.Group) and body.keys):
        return body, filters
    inner, tests = unfiltered(body.pattern)
    on_keys = [test for test in tests if is_plain(test) and mentioned(test) <= set(body.keys)]
    return replace(body, pattern=filtered(inner, [test for test in tests if test not in on_keys])), (*filters, *on_keys)


def sunk(pattern: q.Pattern, wants: _Wants) -> q.Pattern | None:
    """The same with filters moved down to a part that binds all their variables, if `wants` takes that part with them.

    { A OPTIONAL { B } FILTER(a) }  ->  { { A FILTER(a) } OPTIONAL { B } }
    """
    match pattern:
        case q.Filter():
            body, filters = unfiltered(pattern)
            if found := _into_parts(body, filters, wants):
                return filtered(*found)
        case q.LeftJoin(left, right, test) if test and (found := _into(right, conjuncts(test), wants)):
            return q.LeftJoin(left, found[0], conjunction(found[1]))
    return None


def _into(
    pattern: q.Pattern, filters: Sequence[q.Expression], wants: _Wants
) -> tuple[q.Pattern, list[q.Expression]] | None:
    """The pattern with some of the filters, and the others."""
    bound = always_bound(pattern)
    local = [test for test in filters if is_plain(test) and mentioned(test) <= bound]
    if local and wants(narrower := filtered(pattern, local)):
        return narrower, [test for test in filters if test not in local]
    return _into_parts(pattern, filters, wants)


def _into_parts(
    pattern: q.Pattern, filters: Sequence[q.Expression], wants: _Wants
) -> tuple[q.Pattern, list[q.Expression]] | None:
    match pattern:
        case q.LeftJoin(left) | q.Minus(left) if found := _into(left, filters, wants):
            return replace(pattern, left=found[0]), found[1]
        case q.Extend(inner) | q.Filter(inner) if found := _into(inner, filters, wants):
            return replace(pattern, pattern=found[0]), found[1]
        case q.Join(parts):
            for index, part in enumerate(parts):
                if found := _into(part, filters, wants):
                    return q.Join((*parts[:index], found[0], *parts[index + 1 :])), found[1]
    return None


def optionals_of(pattern: q.Pattern) -> tuple[q.Pattern, tuple[Optional, ...]]:
    """What is required, and the OPTIONALs that follow it."""
    found: list[Optional] = []
    while isinstance(pattern, q.LeftJoin):
        found.insert(0, (pattern.right, pattern.condition))
        pattern = pattern.left
    return pattern, tuple(found)


def parts_of(*optionals: Optional) -> list[q.Pattern | q.Expression]:
    return [part for optional in optionals for part in optional if part is not None]


def commute(required: q.Bgp, optionals: Sequence[Optional]) -> bool:
    """None names a variable that another may bind, apart from the required ones. So their order does not matter."""
    named = [frozenset().union(*map(mentioned, parts_of(each))) - mentioned(required) for each in optionals]
    bound = [in_scope(right) for right, _ in optionals]
    return not any(test and is_volatile(test) for _, test in optionals) and all(
        named[i].isdisjoint(bound[j]) for i, j in permutations(range(len(optionals)), 2)
    )
