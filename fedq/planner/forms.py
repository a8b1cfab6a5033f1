"""The four forms of a query, each as a plan whose columns are those of the result."""

from __future__ import annotations

from collections.abc import Sequence

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.lexical import value_of
from fedq.algebra.packing import NATIVE_TYPES, pack
from fedq.algebra.physical import Output
from fedq.algebra.plan import Number, Plan, Project, Rows, Slice
from fedq.algebra.relation import NOTHING, Relation, join
from fedq.algebra.scalars import Column, Const, Scalar
from fedq.algebra.symbolic import DYNAMIC, Constructor, Value, constant
from fedq.algebra.terms import BLANK, IRI, Node, Triple, Var, is_literal_tag, literal
from fedq.mapping.extents import is_individual
from fedq.planner.scope import Scope, hidden_variable
from fedq_workers.catalog import INTEGER

TRIPLE = (Var("s"), Var("p"), Var("o"))


def answer(query: q.Query, scope: Scope) -> tuple[Relation, Sequence[Var]]:
    """The result, and its variables."""
    match query.form:
        case "select":
            return scope.of(query.select, query.select.variables), query.select.variables
        case "ask":
            relation = scope.of(query.select, distinct=True)
            return relation.over(Slice(relation.plan, limit=1)), ()
        case "construct":
            return _constructed(query.select, query.template, scope), TRIPLE
        case "describe":
            return _described(query, scope), TRIPLE


def _constructed(pattern: q.Pattern, template: Sequence[Triple], scope: Scope) -> Relation:
    nodes = dict.fromkeys(node for triple in template for node in triple.nodes)
    blanks = [node for node in nodes if not isinstance(node, Var) and node.tag == BLANK]
    solutions = scope.of(pattern, [node for node in nodes if isinstance(node, Var)], distinct=not blanks)
    if solutions.is_empty or not template:
        return NOTHING
    values = {node: solutions[node] if isinstance(node, Var) else Value.of(constant(node)) for node in nodes}
    if blanks:
        row = Column(INTEGER)
        solutions = solutions.over(Number(solutions.plan, row))
        values |= {node: Value.of(Constructor(BLANK, (f"made{i}_", ""), (row,))) for i, node in enumerate(blanks)}
    choice = Column(INTEGER)
    solutions = join(solutions, Relation(Rows((choice,), tuple((i,) for i in range(len(template)))), {}))
    subject, predicate, value = (
        _chosen([triple.nodes[position] for triple in template], values, choice) for position in range(3)
    )
    subject = subject.where(is_individual(subject))
    predicate = Value.among((s.and_(guard, s.eq(c.tag_scalar(), s.text(IRI))), c) for guard, c in predicate.cases)
    terms = dict(zip(TRIPLE, (subject, predicate, value), strict=True))
    whole = solutions.where(*(term.bound() for term in terms.values()))
    return Relation(whole.plan, {v: Value.among(term.cases, total=True) for v, term in terms.items()}).distinct()


def _chosen(nodes: Sequence[Node], values: dict[Node, Value], choice: Column) -> Value:
    """The value of the node whose place in `nodes` the column gives."""
    places: dict[Node, list[Scalar]] = {}
    for index, node in enumerate(nodes):
        places.setdefault(node, []).append(s.integer(index))
    if len(places) == 1:
        return values[nodes[0]]
    return Value.among(case for node, some in places.items() for case in values[node].where(s.in_(choice, *some)).cases)


def _described(query: q.Query, scope: Scope) -> Relation:
    """The triples of the default graph whose subject is one of the resources."""
    resource, predicate, value = hidden_variable(), hidden_variable(), hidden_variable()
    edge = Triple(resource, predicate, value)
    parts: list[q.Pattern] = [
        q.Extend(q.Bgp((Triple(node, predicate, value),)), ((resource, node),))
        for node in query.described
        if not isinstance(node, Var)
    ]
    if variables := [node for node in query.described if isinstance(node, Var)]:
        found = q.Filter(_each_value(query.select, variables, resource), q.Call("BOUND", (resource,)))
        parts.append(q.Join((q.Select(found, (resource,)), q.Select(q.Bgp((edge,)), (resource, predicate, value)))))
    return _constructed(q.Union(tuple(parts)), [edge], scope)


def _each_value(pattern: q.Pattern, variables: Sequence[Var], target: Var) -> q.Pattern:
    """`target` is each of the variables in turn. The pattern is evaluated once, so that they are of one solution."""
    if len(variables) == 1:
        return q.Extend(pattern, ((target, variables[0]),))
    turn, unbound = hidden_variable(), hidden_variable()
    names = {variable: literal(variable.name) for variable in variables}
    turns = q.Values((turn,), tuple((name,) for name in names.values()))
    choices = (q.Call("IF", (q.Call("=", (turn, name)), variable, unbound)) for variable, name in names.items())
    return q.Extend(q.Join((pattern, turns)), ((target, q.Call("COALESCE", tuple(choices))),))


def output(relation: Relation, variables: Sequence[Var]) -> tuple[Plan, tuple[Output, ...]]:
    """Builds the terms. A variable whose terms are all of one native type stays in that type."""
    scalars: dict[Scalar, int] = {}
    outputs = []
    for variable in variables:
        value = relation[variable]
        tags = {constructor.tag for constructor in value.constructors} or {IRI}
        tag = tags.pop() if len(tags) == 1 and DYNAMIC not in tags else None
        native = _native(value) if tag and is_literal_tag(tag) else None
        column = scalars.setdefault(native or value.lexical(), len(scalars))
        outputs.append(Output(variable.name, column, tag or scalars.setdefault(value.tag(), len(scalars))))
    definitions = tuple((Column(scalar.type), scalar) for scalar in scalars or [s.integer(1)])
    return Project(relation.plan, definitions), tuple(outputs)


def _native(value: Value) -> Scalar | None:
    if len(value.cases) == 1 and (term := value.cases[0][1].term):
        type_ = NATIVE_TYPES.get(term.tag)
        native = value_of(term.lexical, type_) if type_ else None
        return value.select([Const(native, type_)], type_) if type_ and native is not None else None
    packed = pack([value])
    return packed.rows[0][0] if len(packed.value.cases) == 1 and packed.value.cases[0][1].plain else None
