"""Which variables a pattern binds, mentions, and may match to unnamed individuals.

Nothing here recurses, so it is safe on a tree whose depth is not yet checked.
"""

from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import Var, variables_among

Part: TypeAlias = q.Pattern | q.Expression

UNSTABLE = frozenset({"BNODE", "NOW", "RAND", "STRUUID", "UUID"})  # functions whose value changes


def children(part: Part) -> tuple[Part, ...]:
    """The patterns and expressions directly inside `part`."""
    match part:
        case q.Call(_, parts) | q.Join(parts) | q.Union(parts):
            return parts
        case q.LeftJoin(left, right, None) | q.Minus(left, right):
            return left, right
        case q.LeftJoin(left, right, condition) if condition is not None:
            return left, right, condition
        case q.Filter(pattern, condition):
            return pattern, condition
        case q.Extend(pattern, assignments):
            return pattern, *(expression for _, expression in assignments)
        case q.Exists(pattern) | q.Graph(_, pattern) | q.Service(_, pattern):
            return (pattern,)
        case q.Group(pattern, _, aggregations):
            return pattern, *(each.argument for _, each in aggregations if each.argument is not None)
        case q.Select():
            return part.pattern, *(key.expression for key in part.order)
    return ()


def walk(*roots: Part, opaque: tuple[type, ...] = ()) -> Iterator[Part]:
    """The roots and all that is inside them, parents first, without looking into parts of the `opaque` types."""
    stack = list(reversed(roots))
    while stack:
        part = stack.pop()
        yield part
        if not isinstance(part, opaque):
            stack.extend(reversed(children(part)))


def own_variables(part: Part) -> tuple[Var, ...]:
    """The variables that `part` names itself, not through its children. Blank nodes are among them."""
    match part:
        case Var():
            return (part,)
        case q.Bgp(triples, paths):
            nodes = [node for triple in triples for node in triple.nodes]
            return variables_among(nodes + [node for path in paths for node in (path.subject, path.object)])
        case q.Extend(_, assignments):
            return tuple(variable for variable, _ in assignments)
        case q.Graph(name, _) | q.Service(name, _):
            return variables_among([name])
        case q.Group(_, keys, aggregations):
            return *keys, *(variable for variable, _ in aggregations)
        case q.Values() | q.Select():
            return part.variables
    return ()


def in_scope(pattern: q.Pattern) -> tuple[Var, ...]:
    """The variables that a solution may bind (SPARQL 1.1, 18.2.1), as they first appear. No blank node is one."""
    found: list[Var] = []
    stack: list[q.Pattern | Var] = [pattern]
    while stack:
        match part := stack.pop():
            case Var():
                found.append(part)
            case q.Join(patterns) | q.Union(patterns):
                stack.extend(reversed(patterns))
            case q.LeftJoin(left, right):
                stack += [right, left]
            case q.Minus(inner) | q.Filter(inner) | q.Service(_, inner):
                stack.append(inner)
            case q.Extend(inner):
                stack += [*reversed(own_variables(part)), inner]
            case q.Graph(_, inner):
                stack += [inner, *own_variables(part)]
            case _:
                found += own_variables(part)
    return tuple(variable for variable in dict.fromkeys(found) if not variable.is_blank)


def mentioned(part: Part) -> frozenset[Var]:
    """Every variable and blank node in `part`. Of a subquery only those that it projects: the rest are its own."""
    return frozenset(variable for each in walk(part, opaque=(q.Select,)) for variable in own_variables(each))


def existential_variables(select: q.Select) -> frozenset[Var]:
    """The variables of this query, its subqueries apart, that may match an individual with no name.

    They are its blank nodes, and each subject or object that occurs in one basic graph pattern and nowhere else.
    """
    patterns_with: Counter[Var] = Counter()
    used = set(select.variables)
    for part in walk(*children(select), opaque=(q.Select, q.Service)):
        match part:
            case q.Bgp(triples):
                patterns_with.update(own_variables(part))
                used.update(variables_among(triple.predicate for triple in triples))
            case q.Service():
                used.update(mentioned(part))
            case q.Group(pattern, _, aggregations) if any(each.argument is None for _, each in aggregations):
                used.update(in_scope(pattern), own_variables(part))
            case _:
                used.update(own_variables(part))
    return frozenset(v for v, count in patterns_with.items() if v.is_blank or (count == 1 and v not in used))
