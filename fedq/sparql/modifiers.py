"""Reads what surrounds a WHERE clause, and stacks it in the standard's order (SPARQL 1.1, 18.2.4 and 18.2.5):

group, HAVING, VALUES, the expressions of SELECT, ORDER BY, projection, DISTINCT, OFFSET and LIMIT.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from fedq.algebra import query as q
from fedq.algebra.terms import Var, variables_among
from fedq.sparql.building import extended, filtered, join
from fedq.sparql.expressions import CONSTRAINT_STARTS, Aggregations, ExpressionReader
from fedq.sparql.nodes import NodeReader
from fedq.sparql.scope import in_scope, walk
from fedq.sparql.values import read_values

_MOST_ROWS = 10**18  # no answer is longer, and OFFSET plus LIMIT still fits every source's 64 bits
_KEY_STARTS = CONSTRAINT_STARTS | {"variable"}


@dataclass(frozen=True, slots=True)
class Item:
    variable: Var
    expression: q.Expression | None
    at: int


@dataclass
class Projection:
    """A SELECT clause. The other forms of query have an empty one."""

    items: list[Item] = field(default_factory=list)
    star_at: int | None = None
    distinct: bool = False
    aggregations: Aggregations = field(default_factory=dict)

    def assignments(self) -> list[tuple[Var, q.Expression]]:
        return [(item.variable, item.expression) for item in self.items if item.expression is not None]


class SelectReader:
    def __init__(self, nodes: NodeReader, expressions: ExpressionReader) -> None:
        self._nodes = nodes
        self._tokens = nodes.tokens
        self._expressions = expressions

    def projection(self) -> Projection:
        tokens = self._tokens
        projection = Projection(distinct=tokens.kind == "DISTINCT")
        if tokens.kind in ("DISTINCT", "REDUCED"):
            tokens.take()
        at = tokens.start
        if tokens.accept("*"):
            projection.star_at = at
            return projection
        with self._expressions.aggregating(projection.aggregations):
            while tokens.kind in ("variable", "("):
                at = tokens.start
                item = self._expressions.assignment() if tokens.kind == "(" else (self._nodes.variable(), None, at)
                projection.items.append(Item(*item))
        if tokens.kind in CONSTRAINT_STARTS:
            raise tokens.error("an expression in SELECT is written (expression AS ?name)")
        if not projection.items:
            raise tokens.unexpected('a variable, "(" or "*"', ["DISTINCT", "REDUCED"])
        return projection

    def finish(self, projection: Projection, where: q.Pattern) -> q.Select:
        """Read all that may follow the WHERE clause, and put the query together."""
        pattern, keys = self._group_by(where)
        with self._expressions.aggregating(projection.aggregations):
            having, order = self._having(), self._order_by()
        offset, limit = self._slice()
        values = [read_values(self._nodes)] if self._tokens.accept("VALUES") else []
        grouped = bool(keys or projection.aggregations)
        if grouped:
            self._check_grouped(projection, [*keys, *(v for each in values for v in each.variables)])
            pattern = self._grouped(pattern, keys, projection, [*having, *(key.expression for key in order)])
        pattern = join([filtered(pattern, having), *values])
        scope = in_scope(pattern)
        self._check_assigned(projection, scope)
        listed = tuple(dict.fromkeys(item.variable for item in projection.items))
        variables = listed if projection.star_at is None else scope
        pattern = extended(pattern, projection.assignments())
        return q.Select(pattern, variables, projection.distinct, tuple(order), offset, limit)

    def _grouped(
        self, pattern: q.Pattern, keys: tuple[Var, ...], projection: Projection, later: list[q.Expression]
    ) -> q.Pattern:
        """In HAVING and ORDER BY, a variable that is not a key stands for a SAMPLE of it (18.2.4.1)."""
        loose = set(in_scope(pattern)) - set(keys) - {variable for variable, _ in projection.assignments()}
        aggregations = projection.aggregations
        samples = [
            (variable, aggregations.setdefault(q.Aggregation("SAMPLE", variable), self._nodes.hidden_variable()))
            for variable in _operands(later)
            if variable in loose
        ]
        return extended(q.Group(pattern, keys, tuple((v, each) for each, v in aggregations.items())), samples)

    def _check_grouped(self, projection: Projection, keys: list[Var]) -> None:
        if projection.star_at is not None:
            raise self._tokens.error("a query with GROUP BY or an aggregate cannot select *", projection.star_at)
        known = {*keys, *projection.aggregations.values()}
        for item in projection.items:
            for variable in _operands([item.variable if item.expression is None else item.expression]):
                if variable not in known:
                    hint = f" Add it to GROUP BY, or use SAMPLE({variable})."
                    raise self._tokens.error(f"{variable} is neither grouped nor aggregated", item.at, hint)
            known.add(item.variable)

    def _check_assigned(self, projection: Projection, scope: tuple[Var, ...]) -> None:
        taken = set(scope)
        for item in projection.items:
            if item.expression is not None and item.variable in taken:
                raise self._tokens.error(f"AS cannot assign {item.variable}, which is already in use", item.at)
            taken.add(item.variable)

    def _clause(self, keyword: str) -> bool:
        found = self._tokens.accept(keyword)
        if found:
            self._tokens.expect("BY")
        return found

    def _group_by(self, where: q.Pattern) -> tuple[q.Pattern, tuple[Var, ...]]:
        if not self._clause("GROUP"):
            return where, ()
        taken = set(in_scope(where))
        keys: dict[Var, None] = {}
        assignments = []
        while not keys or self._tokens.kind in _KEY_STARTS:
            expression, name, at = self._group_key()
            if name is None:
                name = expression if isinstance(expression, Var) else self._nodes.hidden_variable()
            if name != expression:
                if name in taken:
                    raise self._tokens.error(f"AS cannot assign {name}, which is already in use", at)
                assignments.append((name, expression))
            taken.add(name)
            keys[name] = None
        return extended(where, assignments), tuple(keys)

    def _group_key(self) -> tuple[q.Expression, Var | None, int]:
        tokens = self._tokens
        if not tokens.accept("("):
            return self._key(), None, tokens.start
        expression = self._expressions.expression()
        named = tokens.accept("AS")
        at, name = tokens.start, self._nodes.variable() if named else None
        tokens.expect(")")
        return expression, name, at

    def _key(self) -> q.Expression:
        return self._nodes.variable() if self._tokens.kind == "variable" else self._expressions.constraint()

    def _having(self) -> list[q.Expression]:
        conditions: list[q.Expression] = []
        if self._tokens.accept("HAVING"):
            while not conditions or self._tokens.kind in CONSTRAINT_STARTS:
                conditions.append(self._expressions.constraint())
        return conditions

    def _order_by(self) -> list[q.OrderKey]:
        tokens = self._tokens
        keys: list[q.OrderKey] = []
        if self._clause("ORDER"):
            while not keys or tokens.kind in _KEY_STARTS or tokens.kind in ("ASC", "DESC"):
                if tokens.kind in ("ASC", "DESC"):
                    descending = tokens.take().upper() == "DESC"
                    keys.append(q.OrderKey(self._expressions.bracketed(), descending))
                else:
                    keys.append(q.OrderKey(self._key()))
        return keys

    def _slice(self) -> tuple[int, int | None]:
        tokens = self._tokens
        found: dict[str, int] = {}
        while tokens.kind in ("LIMIT", "OFFSET") and tokens.kind not in found:
            keyword = tokens.take().upper()
            if not tokens.text.isdigit():
                raise tokens.unexpected("a whole number with no sign")
            found[keyword] = min(int(tokens.take().lstrip("0")[:20] or "0"), _MOST_ROWS)
        return found.get("OFFSET", 0), found.get("LIMIT")


def _operands(expressions: Iterable[q.Expression]) -> tuple[Var, ...]:
    """The variables that the expressions read, but for those inside EXISTS."""
    return variables_among(walk(*expressions, opaque=(q.Exists,)))
