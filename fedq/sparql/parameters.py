"""Puts constants in the place of a query's variables."""

from collections.abc import Mapping
from dataclasses import replace
from typing import assert_never

from fedq.algebra import query as q
from fedq.algebra.terms import BLANK, XSD, Node, Term, Triple, Var, literal
from fedq.errors import QueryError
from fedq.sparql.building import extended
from fedq.sparql.scope import own_variables, walk

STAND_IN = "fedq\u00b7constant"  # starts the name of a variable that stands where the query as written has a constant


def bind(query: q.Query, params: Mapping[str, Term]) -> q.Query:
    """The query with each parameter in the place of its variable, everywhere. One that is selected keeps its column."""
    if not params:
        return query
    terms = {Var(name.lstrip("?$")): term for name, term in params.items()}
    _check(query, terms)
    binder = _Binder(terms)
    select = binder.select(query.select)
    if query.form == "select":
        variables = tuple(v for v in query.select.variables if not (v in terms and v.name.startswith(STAND_IN)))
        shown = [(variable, terms[variable]) for variable in variables if variable in terms]
        select = replace(select, pattern=extended(select.pattern, shown), variables=variables)
    template, described = tuple(map(binder.triple, query.template)), tuple(map(binder.node, query.described))
    return replace(query, select=select, template=template, described=described)


def _check(query: q.Query, terms: Mapping[Var, Term]) -> None:
    variables = {v for part in walk(query.select) for v in own_variables(part) if not v.name.startswith(("_:", "."))}
    for variable, term in terms.items():
        if variable not in variables:
            known = f" Its variables are {', '.join(map(str, sorted(variables)))}." if variables else ""
            raise QueryError(f'the parameter "{variable.name}" is not a variable of the query.{known}')
        if term.tag == BLANK and any(variable in triple.nodes for triple in query.template):
            raise QueryError(f'the parameter "{variable.name}" is a blank node, which a template would make anew')


class _Binder:
    def __init__(self, terms: Mapping[Var, Term]) -> None:
        self._terms = terms

    def node(self, node: Node) -> Node:
        return self._terms.get(node, node) if isinstance(node, Var) else node

    def triple(self, triple: Triple) -> Triple:
        return Triple(*map(self.node, triple.nodes))

    def select(self, select: q.Select) -> q.Select:
        order = tuple(replace(key, expression=self._expression(key.expression)) for key in select.order)
        variables = tuple(variable for variable in select.variables if variable not in self._terms)
        return replace(select, pattern=self._pattern(select.pattern), variables=variables, order=order)

    def _expression(self, expression: q.Expression) -> q.Expression:
        match expression:
            case q.Call("BOUND", (Var() as variable,)) if variable in self._terms:
                return literal("true", XSD + "boolean")
            case q.Call(name, args):
                return q.Call(name, tuple(map(self._expression, args)))
            case q.Exists(pattern):
                return q.Exists(self._pattern(pattern))
        return self.node(expression)

    def _optional(self, expression: q.Expression | None) -> q.Expression | None:
        return None if expression is None else self._expression(expression)

    def _pattern(self, pattern: q.Pattern) -> q.Pattern:
        match pattern:
            case q.Bgp(triples, paths):
                bound = (q.PathPattern(self.node(path.subject), path.path, self.node(path.object)) for path in paths)
                return q.Bgp(tuple(map(self.triple, triples)), tuple(bound))
            case q.Join(patterns) | q.Union(patterns):
                return type(pattern)(tuple(map(self._pattern, patterns)))
            case q.LeftJoin(left, right, condition):
                return q.LeftJoin(self._pattern(left), self._pattern(right), self._optional(condition))
            case q.Minus(left, right):
                return q.Minus(self._pattern(left), self._pattern(right))
            case q.Filter(inner, condition):
                return q.Filter(self._pattern(inner), self._expression(condition))
            case q.Graph(name, inner):
                return q.Graph(self.node(name), self._pattern(inner))
            case q.Service(endpoint, inner, silent):
                return q.Service(self.node(endpoint), self._pattern(inner), silent)
            case q.Extend():
                return self._extend(pattern)
            case q.Values():
                return self._values(pattern)
            case q.Group():
                return self._group(pattern)
            case q.Select():
                return self.select(pattern)
        assert_never(pattern)

    def _extend(self, extend: q.Extend) -> q.Extend:
        for variable, _ in extend.assignments:
            if variable in self._terms:
                raise QueryError(f"{variable} cannot be a parameter, because the query assigns it with AS")
        assignments = tuple((variable, self._expression(expression)) for variable, expression in extend.assignments)
        return q.Extend(self._pattern(extend.pattern), assignments)

    def _values(self, values: q.Values) -> q.Values:
        """The rows that agree with the parameters, without their columns."""
        given = {index: self._terms[v] for index, v in enumerate(values.variables) if v in self._terms}
        if not given:
            return values
        kept = [index for index in range(len(values.variables)) if index not in given]
        rows = (row for row in values.rows if all(row[index] in (None, term) for index, term in given.items()))
        return q.Values(tuple(values.variables[i] for i in kept), tuple(tuple(row[i] for i in kept) for row in rows))

    def _group(self, group: q.Group) -> q.Group:
        """A constant key stays a key, since a query with none has a group even where it has no solution."""
        constants = [(Var("." + key.name + "."), self._terms[key]) for key in group.keys if key in self._terms]
        keys = *(key for key in group.keys if key not in self._terms), *(key for key, _ in constants)
        aggregations = tuple((v, replace(a, argument=self._optional(a.argument))) for v, a in group.aggregations)
        return q.Group(extended(self._pattern(group.pattern), constants), keys, aggregations)
