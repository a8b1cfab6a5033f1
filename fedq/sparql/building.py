"""Constructors that keep the algebra flat."""

from collections.abc import Iterable, Sequence

from fedq.algebra import query as q
from fedq.algebra.terms import Var

EMPTY = q.Bgp(())


def join(patterns: Iterable[q.Pattern]) -> q.Pattern:
    """Basic graph patterns are never merged, since each is answered on its own under the ontology."""
    parts = [part for each in patterns for part in (each.patterns if isinstance(each, q.Join) else (each,))]
    parts = [part for part in parts if part != EMPTY]
    return q.Join(tuple(parts)) if len(parts) > 1 else parts[0] if parts else EMPTY


def conjunction(conditions: Sequence[q.Expression]) -> q.Expression | None:
    return q.Call("&&", tuple(conditions)) if len(conditions) > 1 else conditions[0] if conditions else None


def conjuncts(condition: q.Expression) -> list[q.Expression]:
    if isinstance(condition, q.Call) and condition.name == "&&":
        return [part for argument in condition.args for part in conjuncts(argument)]
    return [condition]


def filtered(pattern: q.Pattern, conditions: Sequence[q.Expression]) -> q.Pattern:
    condition = conjunction(conditions)
    return pattern if condition is None else q.Filter(pattern, condition)


def extended(pattern: q.Pattern, assignments: Iterable[tuple[Var, q.Expression]]) -> q.Pattern:
    listed = tuple(assignments)
    return q.Extend(pattern, listed) if listed else pattern
