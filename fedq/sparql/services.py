"""Rewriting the SERVICE patterns of a query."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.terms import Node
from fedq.sparql.scope import Part, walk

Change = Callable[[q.Pattern], q.Pattern]


def services_in(part: Part) -> list[q.Service]:
    """The outer ones first."""
    return [each for each in walk(part) if isinstance(each, q.Service)]


def unnested(service: q.Service) -> q.Pattern:
    """The same without nesting: each largest part that holds no SERVICE goes to the endpoint on its own."""

    def spread(pattern: q.Pattern, graphs: tuple[Node, ...]) -> q.Pattern:
        if isinstance(pattern, q.Service):
            return pattern
        if not services_in(pattern):
            for name in reversed(graphs):
                pattern = q.Graph(name, pattern)
            return q.Service(service.endpoint, pattern)
        if isinstance(pattern, q.Graph):
            names = q.Service(service.endpoint, q.Graph(pattern.name, q.Bgp(())))
            return q.Join((names, spread(pattern.pattern, (*graphs, pattern.name))))
        return with_parts(pattern, lambda part: spread(part, graphs))

    return spread(service.pattern, ())


def replaced(query: q.Query, old: q.Pattern, new: q.Pattern) -> q.Query:
    def visit(pattern: q.Pattern) -> q.Pattern:
        return new if pattern is old else with_parts(pattern, visit)

    select = visit(query.select)
    assert isinstance(select, q.Select)
    return replace(query, select=select)


def with_parts(pattern: q.Pattern, change: Change) -> q.Pattern:
    """With each pattern directly inside it changed, those of its EXISTS too."""

    def inside(expression: q.Expression) -> q.Expression:
        match expression:
            case q.Exists(inner):
                return q.Exists(change(inner))
            case q.Call(name, args):
                return q.Call(name, tuple(map(inside, args)))
        return expression

    match pattern:
        case q.Join(parts) | q.Union(parts):
            return type(pattern)(tuple(map(change, parts)))
        case q.LeftJoin(left, right, condition):
            return q.LeftJoin(change(left), change(right), condition and inside(condition))
        case q.Minus(left, right):
            return q.Minus(change(left), change(right))
        case q.Filter(inner, condition):
            return q.Filter(change(inner), inside(condition))
        case q.Extend(inner, assignments):
            return q.Extend(change(inner), tuple((variable, inside(value)) for variable, value in assignments))
        case q.Graph(_, inner) | q.Service(_, inner):
            return replace(pattern, pattern=change(inner))
        case q.Group(inner, keys, aggregations):
            changed = ((v, replace(a, argument=a.argument and inside(a.argument))) for v, a in aggregations)
            return q.Group(change(inner), keys, tuple(changed))
        case q.Select():
            order = tuple(replace(key, expression=inside(key.expression)) for key in pattern.order)
            return replace(pattern, pattern=change(pattern.pattern), order=order)
    return pattern
