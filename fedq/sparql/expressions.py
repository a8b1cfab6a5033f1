"""Reads expressions, by precedence climbing, and takes the aggregates out of them."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeAlias

from fedq.algebra import query as q
from fedq.algebra.terms import Var, iri
from fedq.sparql import limits
from fedq.sparql.nodes import CONSTANTS, IRIS, NUMBERS, NodeReader

Aggregations: TypeAlias = dict[q.Aggregation, Var]

_ANY = sys.maxsize
_BY_ARITY = {
    (0, 0): "RAND NOW UUID STRUUID",
    (0, 1): "BNODE",
    (0, _ANY): "CONCAT COALESCE",
    (1, 1): """STR LANG DATATYPE BOUND IRI URI ABS CEIL FLOOR ROUND STRLEN UCASE LCASE ENCODE_FOR_URI YEAR MONTH DAY
        HOURS MINUTES SECONDS TIMEZONE TZ MD5 SHA1 SHA256 SHA384 SHA512 ISIRI ISURI ISBLANK ISLITERAL ISNUMERIC""",
    (2, 2): "LANGMATCHES CONTAINS STRSTARTS STRENDS STRBEFORE STRAFTER STRLANG STRDT SAMETERM",
    (2, 3): "REGEX SUBSTR",
    (3, 3): "IF",
    (3, 4): "REPLACE",
}
_ARITY = {name: arity for arity, names in _BY_ARITY.items() for name in names.split()}
_SYNONYMS = {"URI": "IRI", "ISURI": "ISIRI"}
_AGGREGATES = frozenset({"COUNT", "SUM", "AVG", "MIN", "MAX", "SAMPLE", "GROUP_CONCAT"})
_KEYWORDS = _AGGREGATES | _ARITY.keys() | {"EXISTS", "NOT"}
CONSTRAINT_STARTS = _KEYWORDS | IRIS | {"("}

_OR, _AND, _COMPARISON, _SUM, _PRODUCT = range(1, 6)
_PRECEDENCE = {"||": _OR, "&&": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT} | dict.fromkeys(
    ("=", "!=", "<", "<=", ">", ">=", "IN", "NOT"), _COMPARISON
)


class ExpressionReader:
    def __init__(self, nodes: NodeReader, read_group: Callable[[], q.Pattern]) -> None:
        self._nodes = nodes
        self._tokens = nodes.tokens
        self._read_group = read_group
        self._aggregations: Aggregations | None = None

    @contextmanager
    def aggregating(self, aggregations: Aggregations | None) -> Iterator[None]:
        """Meanwhile, each aggregate is added to `aggregations` and read as its variable. None forbids them."""
        outer, self._aggregations = self._aggregations, aggregations
        yield
        self._aggregations = outer

    def expression(self, weakest: int = _OR) -> q.Expression:
        """An expression with no operator outside brackets that binds more weakly than `weakest`."""
        tokens = self._tokens
        left = self._unary()
        strongest = _PRODUCT
        for _ in range(limits.DEPTH):
            if tokens.kind in NUMBERS and tokens.text[0] in "+-":
                tokens.split_sign()
            precedence = _PRECEDENCE.get(tokens.kind, 0)
            if not weakest <= precedence <= strongest:
                return left
            left = self._operation(left, precedence)
            strongest = precedence - 1 if precedence == _COMPARISON else precedence  # `a < b < c` is not SPARQL
        raise tokens.limit(limits.TOO_DEEP)

    def bracketed(self) -> q.Expression:
        self._tokens.expect("(")
        expression = self.expression()
        self._close()
        return expression

    def assignment(self) -> tuple[Var, q.Expression, int]:
        """`(expression AS ?variable)`, and where the variable stands."""
        self._tokens.expect("(")
        expression = self.expression()
        self._tokens.expect("AS")
        at, variable = self._tokens.start, self._nodes.variable()
        self._tokens.expect(")")
        return variable, expression, at

    def constraint(self) -> q.Expression:
        """What FILTER takes: an expression in brackets, or a call."""
        tokens = self._tokens
        if tokens.kind not in CONSTRAINT_STARTS:
            raise tokens.unexpected("an expression in brackets, or a function call", _KEYWORDS)
        named = tokens.kind in IRIS
        expression = self._primary()
        if named and not isinstance(expression, q.Call):
            raise tokens.unexpected("the function's arguments")
        return expression

    def _operation(self, left: q.Expression, precedence: int) -> q.Call:
        tokens = self._tokens
        operator = tokens.take().upper()
        if operator == "NOT":
            tokens.expect("IN")
            return q.Call("NOT IN", (left, *self._arguments()))
        if operator == "IN":
            return q.Call("IN", (left, *self._arguments()))
        operands = [left, self.expression(precedence + 1)]
        while precedence <= _AND and tokens.accept(operator):
            operands.append(self.expression(precedence + 1))
        return q.Call(operator, tuple(operands))

    def _unary(self) -> q.Expression:
        if self._tokens.kind in ("!", "+", "-"):
            return q.Call(self._tokens.take(), (self._primary(),))
        return self._primary()

    def _primary(self) -> q.Expression:
        tokens, nodes = self._tokens, self._nodes
        kind, at = tokens.kind, tokens.start
        if kind == "variable":
            return nodes.variable()
        if kind == "(":
            return self.bracketed()
        if kind in CONSTANTS:
            term = nodes.constant("an expression")
            if kind in IRIS and tokens.kind == "(":
                return q.Call(nodes.absolute(term, "function", at), self._arguments())
            return term
        if kind in _ARITY:
            return self._built_in()
        if kind in _AGGREGATES:
            return self._aggregate()
        if kind in ("NOT", "EXISTS"):
            return self._exists()
        raise tokens.unexpected("an expression", _KEYWORDS)

    def _arguments(self) -> tuple[q.Expression, ...]:
        tokens = self._tokens
        tokens.expect("(")
        if tokens.kind == "DISTINCT":
            raise tokens.error(f"DISTINCT belongs in an aggregate, and these are {', '.join(sorted(_AGGREGATES))}")
        arguments = [] if tokens.kind == ")" else [self.expression()]
        while tokens.accept(","):
            arguments.append(self.expression())
        self._close()
        return tuple(arguments)

    def _close(self) -> None:
        if self._tokens.kind == "iri":
            hint = ' If "<" is meant as less than, put a space after it.'
            raise self._tokens.error("expected an operator, found an IRI", hint=hint)
        self._tokens.expect(")")

    def _built_in(self) -> q.Call:
        at, name = self._tokens.start, self._tokens.take().upper()
        arguments = self._arguments()
        least, most = _ARITY[name]
        if not least <= len(arguments) <= most:
            wanted = f"{least} or {most}" if least < most else str(most)
            raise self._tokens.error(f"{name} takes {wanted} argument{'s' * (wanted != '1')}, not {len(arguments)}", at)
        if name == "BOUND" and not isinstance(arguments[0], Var):
            raise self._tokens.error("BOUND takes a variable", at)
        name = _SYNONYMS.get(name, name)
        if name == "IRI" and self._nodes.base is not None:
            arguments += (iri(self._nodes.base),)
        return q.Call(name, arguments)

    def _exists(self) -> q.Expression:
        negated = self._tokens.accept("NOT")
        self._tokens.expect("EXISTS")
        with self.aggregating(None):
            exists = q.Exists(self._read_group())
        return q.Call("!", (exists,)) if negated else exists

    def _aggregate(self) -> Var:
        tokens, aggregations = self._tokens, self._aggregations
        if aggregations is None:
            hint = " Aggregates belong in SELECT, HAVING and ORDER BY, and never inside one another."
            raise tokens.error(f"{tokens.kind} cannot stand here", hint=hint)
        function = tokens.take().upper()
        tokens.expect("(")
        distinct = tokens.accept("DISTINCT")
        with self.aggregating(None):
            argument = None if function == "COUNT" and tokens.accept("*") else self.expression()
        separator = " "
        if function == "GROUP_CONCAT" and tokens.accept(";"):
            tokens.expect("SEPARATOR")
            tokens.expect("=")
            separator = self._nodes.string()
        self._close()
        aggregation = q.Aggregation(function, argument, distinct, separator)
        return aggregations.setdefault(aggregation, self._nodes.hidden_variable())
