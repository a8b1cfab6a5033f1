"""Reads group graph patterns, and translates them as it goes (SPARQL 1.1, 18.2.2)."""

from fedq.algebra import query as q
from fedq.algebra.terms import Var
from fedq.sparql import limits
from fedq.sparql.building import EMPTY, conjunction, extended, filtered, join
from fedq.sparql.expressions import ExpressionReader
from fedq.sparql.modifiers import SelectReader
from fedq.sparql.nodes import NodeReader
from fedq.sparql.scope import in_scope
from fedq.sparql.triples import Block, TripleReader
from fedq.sparql.values import read_values

_KEYWORDS = ("OPTIONAL", "MINUS", "GRAPH", "SERVICE", "FILTER", "BIND", "VALUES", "UNION", "SELECT")


class _Group:
    """What has been read of a group. Its filters apply to the whole of it, wherever they stand."""

    def __init__(self) -> None:
        self.block = Block()
        self.filters: list[q.Expression] = []
        self.scope: set[Var] = set()
        self.depth = 0
        self._joined: list[q.Pattern] = []

    def add(self, pattern: q.Pattern) -> None:
        for part in (self.block.bgp(), pattern):
            self._joined.append(part)
            self.scope.update(in_scope(part))
        self.block = Block()

    def pattern(self) -> q.Pattern:
        self.add(EMPTY)
        return join(self._joined)

    def restart_from(self, pattern: q.Pattern) -> None:
        """Go on from an operator that holds all that was read."""
        self._joined = [pattern]
        self.depth += 1


class PatternReader:
    def __init__(self, nodes: NodeReader) -> None:
        self._nodes = nodes
        self._tokens = nodes.tokens
        self._expressions = ExpressionReader(nodes, self.group)
        self.triples = TripleReader(nodes)
        self.selects = SelectReader(nodes, self._expressions)

    def where(self) -> q.Pattern:
        self._tokens.accept("WHERE")
        if self._tokens.kind != "{":
            raise self._tokens.unexpected('a pattern in "{ }"', ["WHERE", "FROM"])
        return self.group()

    def group(self) -> q.Pattern:
        return filtered(*self._unfiltered())

    def _unfiltered(self) -> tuple[q.Pattern, list[q.Expression]]:
        tokens = self._tokens
        tokens.expect("{")
        if tokens.accept("SELECT"):
            projection = self.selects.projection()
            select = self.selects.finish(projection, self.where())
            tokens.expect("}")
            return select, []
        group = _Group()
        self.triples.read_into(group.block)
        while not tokens.accept("}"):
            self._element(group)
            if group.depth > limits.DEPTH:
                raise tokens.limit(limits.TOO_DEEP)
            tokens.accept(".")
            self.triples.read_into(group.block)
        return group.pattern(), group.filters

    def _element(self, group: _Group) -> None:
        tokens = self._tokens
        if tokens.accept("FILTER"):
            group.filters.append(self._expressions.constraint())
        elif tokens.accept("OPTIONAL"):
            right, filters = self._unfiltered()
            group.restart_from(q.LeftJoin(group.pattern(), right, conjunction(filters)))
            group.scope.update(in_scope(right))
        elif tokens.accept("MINUS"):
            group.restart_from(q.Minus(group.pattern(), self.group()))
        elif tokens.kind == "BIND":
            self._binds(group)
        else:
            group.add(self._operand())

    def _binds(self, group: _Group) -> None:
        pattern, assignments = group.pattern(), []
        while self._tokens.accept("BIND"):
            variable, expression, at = self._expressions.assignment()
            if variable in group.scope:
                raise self._tokens.error(f"BIND cannot assign {variable}, which the group has already used", at)
            group.scope.add(variable)
            assignments.append((variable, expression))
            if self._tokens.accept(".") and self._tokens.kind == ".":
                raise self._tokens.unexpected('a pattern or "}"')
        group.restart_from(extended(pattern, assignments))

    def _operand(self) -> q.Pattern:
        """An element that is joined to what stands before it."""
        tokens = self._tokens
        if tokens.accept("GRAPH"):
            return q.Graph(self._nodes.variable_or_iri(), self.group())
        if tokens.accept("SERVICE"):
            silent = tokens.accept("SILENT")
            return q.Service(self._nodes.variable_or_iri(), self.group(), silent)
        if tokens.accept("VALUES"):
            return read_values(self._nodes)
        if tokens.kind in ("SELECT", "UNION"):
            needs = "a subquery needs" if tokens.kind == "SELECT" else "each side of UNION needs"
            raise tokens.error(f'{needs} "{{ }}" of its own')
        if tokens.kind != "{":
            raise tokens.unexpected('a pattern or "}"', _KEYWORDS)
        branches = [self.group()]
        while tokens.accept("UNION"):
            branches.append(self.group())
        return q.Union(tuple(branches)) if len(branches) > 1 else branches[0]
