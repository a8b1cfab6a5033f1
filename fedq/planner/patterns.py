"""From graph patterns to relations."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.equality import compatible
from fedq.algebra.packing import can_make, coalesced
from fedq.algebra.relation import UNIT, Relation, compatibility, join, left_join, matched, of_terms, semi_join, union
from fedq.algebra.symbolic import Parameter, Value, constant
from fedq.algebra.terms import Term, Var
from fedq.planner.correlation import is_joinable
from fedq.planner.derived.paths import by_rules
from fedq.planner.evaluation import Evaluator, is_plain, is_volatile
from fedq.planner.factors import Shapes
from fedq.planner.merging import merge_warnings
from fedq.planner.model import ActiveGraph
from fedq.planner.modifiers import grouped, selected
from fedq.planner.paths import with_paths
from fedq.planner.scope import Scope, hidden_variable, seed_of, shapes_of
from fedq.planner.services import called
from fedq.sparql.scope import in_scope, mentioned
from fedq.sparql.services import services_in, unnested
from fedq.sql.expressions import Context, condition

_FEW_VALUES = 64  # so many rows of VALUES prune the patterns that they are joined with


def translate(pattern: q.Pattern, scope: Scope) -> Relation:
    match pattern:
        case q.Bgp():
            return scope.seeded(_basic(pattern, scope))
        case q.Join(parts):
            return _join(parts, scope)
        case q.Union(parts):
            return union([scope.of(part) for part in parts])
        case q.LeftJoin():
            return _optional(pattern, scope)
        case q.Minus():
            return _minus(pattern, scope)
        case q.Filter(inner, test):
            distinct = scope.distinct and not is_volatile(test)
            evaluator = Evaluator(
                scope.of(inner, mentioned(test), distinct=distinct, shapes=_pinned(test, scope)), scope
            )
            evaluator.filter(test)
            return evaluator.relation
        case q.Extend():
            return _extended(pattern, scope)
        case q.Values():
            return scope.seeded(scope.in_each_graph(_values(pattern, scope.shapes)))
        case q.Graph():
            return scope.in_each_graph(_in_graph(pattern, scope))
        case q.Group():
            return grouped(pattern, scope)
        case q.Select():
            return _subquery(pattern, scope)
        case q.Service(_, inner) if services_in(inner):
            return scope.of(unnested(pattern))
        case q.Service():
            return scope.seeded(scope.in_each_graph(called(pattern)))


def _pinned(test: q.Expression, scope: Scope) -> Shapes:
    """The scope's shapes, and those of the variables that the filter holds to one term."""
    shapes = dict(scope.shapes)
    for part in test.args if isinstance(test, q.Call) and test.name == "&&" else [test]:
        match part:
            case q.Call("SAMETERM", (Var() as variable, Parameter() as term)):
                shapes[variable] = [constant(term)]
    return shapes


def _basic(pattern: q.Bgp, scope: Scope) -> Relation:
    scope.unfolder.warnings.update(dict.fromkeys(merge_warnings(scope.unfolder.model, pattern)))
    if scope.unfolder.model.rules:
        if pattern.paths and (followed := by_rules(pattern, scope)):
            return followed
        scope = replace(scope, unfolder=scope.unfolder.with_rules(pattern, scope.existential, scope.active))
    if pattern.paths:
        return with_paths(pattern, scope)
    if not pattern.triples:
        return scope.in_each_graph(UNIT)
    if scope.distinct:
        needed = scope.needed | scope.carried
        return scope.unfolder.answers(pattern.triples, scope.existential, needed, scope.active, scope.shapes)
    return scope.unfolder.solutions(pattern.triples, scope.existential, scope.active, scope.shapes)


def _subquery(pattern: q.Select, scope: Scope) -> Relation:
    """Inside EXISTS, the outer values stand for the variables that it projects."""
    seed = scope.seed
    if seed and is_joinable(pattern, seed.twins.keys()):
        seed = None
    seed = seed and seed.showing({*pattern.variables, *scope.graph_variables})
    return scope.seeded(selected(pattern, replace(scope, needed=scope.needed | scope.carried, seed=seed)))


def _join(parts: Sequence[q.Pattern], scope: Scope) -> Relation:
    """Each part is told which templates the earlier ones allow. VALUES comes last, to be taken apart by them."""
    fusible = [part for part in parts if isinstance(part, q.Bgp) and _is_fusible(part, scope)]
    ordered = [part for part in parts if not any(part is other for other in fusible)]
    if fusible:
        ordered.insert(0, q.Bgp(tuple(triple for part in fusible for triple in part.triples)))
    ordered.sort(key=lambda part: (isinstance(part, q.Values), not isinstance(part, q.Bgp)))
    uses = Counter(variable for part in ordered for variable in in_scope(part))
    shared = [variable for variable, count in uses.items() if count > 1]
    shapes = dict(scope.shapes)
    for part in ordered:
        if isinstance(part, q.Values) and len(part.rows) <= _FEW_VALUES:
            columns = zip(part.variables, zip(*part.rows, strict=True), strict=False)
            shapes |= {variable: list(map(constant, terms)) for variable, terms in columns if None not in terms}
    relations = []
    for part in ordered:
        relations.append(scope.of(part, shared, shapes=dict(shapes)))
        if relations[-1].is_empty:
            break
        shapes |= shapes_of(relations[-1])
    return join(*relations)


def _is_fusible(pattern: q.Bgp, scope: Scope) -> bool:
    """An answer that needs an unnamed individual counts once in its own pattern, so such a pattern must stay whole."""
    if pattern.paths:
        return False
    rules, unnamed = scope.unfolder.model.rules, mentioned(pattern) & scope.existential
    if rules and unnamed and not scope.distinct and rules.program.bears_on(pattern, unnamed):
        return False
    return scope.distinct or not scope.unfolder.reaches_unnamed(pattern.triples, scope.existential, scope.active)


def _optional(pattern: q.LeftJoin, scope: Scope) -> Relation:
    test = pattern.condition
    tested = mentioned(test) if test else frozenset()
    shared = tested | (set(in_scope(pattern.left)) & set(in_scope(pattern.right)))
    distinct = scope.distinct and not (test and is_volatile(test))
    left = scope.of(pattern.left, shared, distinct=distinct)
    right = scope.of(pattern.right, shared, distinct=distinct, shapes=shapes_of(left))
    if test is None:
        return left_join(left, right)
    if is_plain(test):
        return left_join(left, right, condition(test, matched(left, right), Context(scope.now, None)))
    if not is_volatile(test) and all(right[variable].total or not left[variable].cases for variable in tested):
        evaluator = Evaluator(right, scope)
        evaluator.filter(test)
        return left_join(left, evaluator.relation.keeping(right.bindings))
    left, seed = seed_of(left, left.bindings.keys() & (shared | scope.carried))
    evaluator = Evaluator(join(seed.relation, right), scope)
    evaluator.filter(test)
    return left_join(left, evaluator.relation.keeping(right.bindings.keys() | set(seed.twins.values())))


def _minus(pattern: q.Minus, scope: Scope) -> Relation:
    shared = frozenset(in_scope(pattern.left)) & frozenset(in_scope(pattern.right))
    left = scope.of(pattern.left, shared)
    right = scope.of(pattern.right, needed=shared, distinct=True, shapes=shapes_of(left))
    overlaps = []
    for variable in sorted(shared):
        # Inside EXISTS, a variable that the outer solution binds is a constant.
        constant_here = s.is_true(scope.outer_value(left, variable).bound())
        overlaps.append(s.and_(left[variable].bound(), right[variable].bound(), s.not_(constant_here)))
    return semi_join(left, right, s.and_(compatibility(left, right), s.or_(*overlaps)), keep=False)


def _extended(pattern: q.Extend, scope: Scope) -> Relation:
    needed = scope.needed | scope.carried
    assignments: list[tuple[Var, q.Expression]] = []
    for variable, expression in reversed(pattern.assignments):
        if variable in needed:
            assignments.insert(0, (variable, expression))
            needed |= mentioned(expression)
    distinct = scope.distinct and not is_volatile(*(expression for _, expression in assignments))
    evaluator = Evaluator(scope.of(pattern.pattern, needed, distinct=distinct), scope)
    for variable, expression in assignments:
        value = evaluator.value(expression)
        evaluator.relation = _also_bound(evaluator.relation, variable, value)
    return evaluator.relation


def _also_bound(relation: Relation, variable: Var, value: Value) -> Relation:
    earlier = relation[variable]
    if not earlier.cases:
        return relation.binding({variable: value})
    return relation.where(compatible(earlier, value)).binding({variable: coalesced(value, earlier)})


def _values(pattern: q.Values, shapes: Shapes) -> Relation:
    rows: Sequence[tuple[Term | None, ...]] = pattern.rows
    for index, variable in enumerate(pattern.variables):
        if variable in shapes:
            rows = [r for r in rows if (term := r[index]) is None or any(can_make(c, term) for c in shapes[variable])]
    return of_terms(pattern.variables, rows, shapes)


def _in_graph(pattern: q.Graph, scope: Scope) -> Relation:
    name, variable = pattern.name, hidden_variable()
    among = scope.dataset.named if scope.dataset else None
    if isinstance(name, Term):
        among = (name,) if among is None or name in among else ()
        return scope.of(pattern.pattern, active=ActiveGraph(True, among, variable))
    relation = scope.of(pattern.pattern, [name], active=ActiveGraph(True, among, variable))
    return _also_bound(relation, name, relation[variable])
