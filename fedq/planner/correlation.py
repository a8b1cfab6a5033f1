"""Whether the pattern of an EXISTS can be evaluated without the outer solution, and be joined with it afterwards."""

from __future__ import annotations

from collections.abc import Set

from fedq.algebra import query as q
from fedq.algebra.terms import Var
from fedq.rewrite.automata import START, automaton
from fedq.sparql.scope import mentioned, own_variables


def is_joinable(pattern: q.Pattern, outer: Set[Var]) -> bool:
    """Joining its solutions with the outer ones gives what substituting the outer values into it would."""
    tested: list[q.Pattern | q.Expression]
    match pattern:
        case q.Bgp():
            return not _may_leave_the_graph(pattern, outer)
        case q.Select(inner, variables):
            shared = frozenset(variables) & frozenset(outer)
            return not shared or (pattern.limit is None and not pattern.offset and is_joinable(inner, shared))
        case q.Group(inner, keys):
            shared = frozenset(keys) & frozenset(outer)
            return shared <= always_bound(inner) and is_joinable(inner, shared)
        case q.Join(parts) | q.Union(parts):
            return all(is_joinable(part, outer) for part in parts)
        case q.Graph(_, inner):
            return is_joinable(inner, outer)
        case q.Minus(left, right):
            return is_joinable(left, outer) and outer.isdisjoint(mentioned(right))
        case q.Filter(inner, test):
            tested = [test]
        case q.Extend(inner, assignments):
            tested = [expression for _, expression in assignments]
        case q.LeftJoin(inner, right, optional_test):
            tested = [right, optional_test] if optional_test else [right]
        case _:
            return True
    return is_joinable(inner, outer) and all(outer & mentioned(part) <= always_bound(inner) for part in tested)


def _may_leave_the_graph(pattern: q.Bgp, outer: Set[Var]) -> bool:
    """A path of no edges leads from an outer value to itself, as from a constant, even if no triple holds it."""
    in_graph = {node for triple in pattern.triples for node in (triple.subject, triple.object)}
    return any(
        in_graph.isdisjoint(ends := (path.subject, path.object))
        and all(isinstance(end, Var) for end in ends)
        and not outer.isdisjoint(ends)
        and START in automaton(path.path).accepting
        for path in pattern.paths
    )


def always_bound(pattern: q.Pattern) -> frozenset[Var]:
    match pattern:
        case q.Bgp():
            return frozenset(own_variables(pattern))
        case q.Join(parts):
            return frozenset().union(*map(always_bound, parts))
        case q.Union(parts):
            return frozenset.intersection(*map(always_bound, parts))
        case q.LeftJoin(inner) | q.Minus(inner) | q.Filter(inner) | q.Extend(inner) | q.Graph(_, inner):
            return always_bound(inner)
    return frozenset()
