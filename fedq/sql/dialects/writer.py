"""A dialect is a table of templates, and this is the writer that fills them in.

A template is found under "operator kind result", "operator kind" or "operator", where `kind` is that of the first
argument and `result` that of the operator. In it, `$0` and `$1` are arguments, `$*` is all of them, `$T` is the name
of the result's type and `$S` the scale of the first argument. No entry, or None, declines the operator.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from itertools import chain
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.plan import SortKey
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.sql.dialects.repeats import without_repeats
from fedq_workers.catalog import BOOLEAN, HOLE, NUMERIC, SqlType

Form: TypeAlias = str | Callable[[Apply], str | None] | None

_PLACE = re.compile(r"\$([0-9]+)")
_ARGUMENT = re.compile(f"{HOLE}([0-9]+){HOLE}")
_FIRST_ARGUMENT = f"{HOLE}0{HOLE}"
_SENT_KINDS = frozenset({"integer", "text", "uuid", "date"})
_ON_ONE_TYPE = frozenset({"eq", "in", "lt", "le"})
_AGGREGATES = frozenset({"count", "count_distinct", "sum", "min", "max", "first", "last", "string_agg"})
_SEEN_BY_PLANNERS = _AGGREGATES | {"and", "eq", "member"}  # these stay outside any `let`, or no join could hash
_LARGE = 100  # nodes
_SHORT = 120  # characters of SQL that are cheaper to repeat than to name
_LONG = 20_000  # and what is too much to repeat, where nothing can be named


class _Declined(Exception):
    pass


@dataclass(frozen=True, slots=True)
class Dialect:
    name: str
    types: Mapping[str, str]  # the SQL name of each kind that it holds, with {p} and {s} for a decimal's
    forms: Mapping[str, Form]
    literal: Callable[[Const], str | None]  # of a value that is not NULL
    membership: Mapping[str, str]  # by kind, or "": whether $0 is in the array parameter numbered $1
    parameter: str | None = None  # the single value numbered $0, where that lets a plan be reused
    # SQL for a body in which fedq_p.p0, fedq_p.p1... are the given expressions, each evaluated once.
    # These come in layers, and each may use those before it. There is more than one only with `cheap_let`.
    let: Callable[[Sequence[Sequence[str]], str], str] | None = None
    cheap_let: bool = False  # so that it pays to name every part that a large scalar repeats
    orderings: Mapping[str, str] = field(default_factory=dict)  # by kind: what to sort by, if not $0
    directions: tuple[str, str] = ("NULLS FIRST", "DESC NULLS LAST")
    outputs: Mapping[str, str] = field(default_factory=dict)  # by kind, or "": $0 in the final select list
    typed_nulls: bool = True
    numeric_is_text: bool = False
    # by kind, or "": $0 in a recursive query, whose two terms must agree in type. None: fedq sends it no recursion.
    recursion: Mapping[str, str] | None = None
    nests_subqueries: bool = True  # else they are written as common table expressions
    needs_lateral: bool = False  # it has no statistics of a union, and so seldom looks rows up in one by itself
    hashes_exists: bool = True  # else EXISTS is run anew for each row
    # Finds, in the SQL of a text column, a bare column that has the index but takes more texts for equal.
    indexed: re.Pattern[str] | None = None
    deepest: int = 10_000  # brackets within brackets

    def supports(self, scalar: Scalar) -> bool:
        """Whether the database computes this with exactly its meaning, and never fails on it."""
        if isinstance(scalar, Column):
            return scalar.type.kind in self.types
        try:
            sql = self.scalar(scalar, dict.fromkeys(s.columns_of(scalar), "t.column"))
        except _Declined:
            return False
        return sql.count("(") <= self.deepest or _depth(sql) <= self.deepest

    def scalar(self, scalar: Scalar, columns: Mapping[Column, str]) -> str:
        """SQL that can stand as the operand of anything."""
        if isinstance(scalar, Apply) and scalar.op in _SEEN_BY_PLANNERS:
            return self._applied(scalar, partial(self.scalar, columns=columns))
        return self._let([], scalar, columns)

    def sort_key(self, key: SortKey, columns: Mapping[Column, str], nullable: bool = True) -> str | None:
        """An index serves only an order that leaves NULL where the database puts it."""
        ordering = self.orderings.get(key.scalar.type.kind, "$0")
        if not self.supports(Apply("lt", (key.scalar, key.scalar), BOOLEAN)):
            return None
        sql = self._filled(ordering, Apply("order", (key.scalar,), key.scalar.type), [self.scalar(key.scalar, columns)])
        return f"{sql} {(self.directions if nullable else ('', 'DESC'))[key.descending]}".rstrip()

    def output(self, sql: str, type_: SqlType) -> str:
        """The value as the adapter reads it."""
        template = self.outputs.get(type_.kind) or self.outputs.get("", "$0")
        return fill(self._typed(template, type_, type_), sql)

    def member_of(self, sql: str, parameter: int, type_: SqlType) -> str:
        template = self.membership.get(type_.kind) or self.membership[""]
        exact = fill(self._typed(template, type_, type_), sql, str(parameter))
        bare = self.indexed and self.indexed.fullmatch(sql)
        return f"({self.member_of(bare[1], parameter, type_)} AND {exact})" if bare else exact

    def with_constants(self, sql: str, arguments: Sequence[Const]) -> str:
        """A prepared statement with the arguments written into it, as any constant is."""
        if len(arguments) == 1 and (pieces := sql.split(_FIRST_ARGUMENT))[1:]:  # the usual case, in half the time
            return self._constant(arguments[0]).join(pieces)
        return _ARGUMENT.sub(lambda place: self._constant(arguments[int(place[1])]), sql) if HOLE in sql else sql

    def with_parameters(self, sql: str, types: Sequence[SqlType], first: int) -> tuple[str, tuple[int, ...]]:
        """The same with parameters, from `first` on, for the arguments that it takes so; and their numbers."""
        sent: dict[int, int] = {}

        def written(place: re.Match[str]) -> str:
            type_ = types[number := int(place[1])]
            if self.parameter is None or type_.kind not in _SENT_KINDS:
                return place[0]
            return fill(self._typed(self.parameter, type_, type_), str(sent.setdefault(number, first + len(sent))))

        return _ARGUMENT.sub(written, sql), tuple(sent)

    def recursive_column(self, sql: str, type_: SqlType) -> str:
        assert self.recursion
        return fill(self._typed(self.recursion.get(type_.kind) or self.recursion[""], type_, type_), sql)

    def type_name(self, type_: SqlType) -> str:
        return self.types[type_.kind].format(p=type_.precision, s=type_.scale)

    def _written(self, scalar: Scalar, columns: Mapping[Column, str]) -> str:
        if scalar.type.kind not in self.types:
            raise _Declined(self.name, scalar)
        if isinstance(scalar, Column):
            return columns[scalar]
        if isinstance(scalar, Const):
            return self._constant(scalar)
        if scalar.op == "argument":
            return f"{HOLE}{scalar.args[0]}{HOLE}"
        if scalar.op == "let":
            return self._let([self._written(arg, columns) for arg in scalar.args[:-1]], scalar.args[-1], {})
        return self._applied(scalar, partial(self._written, columns=columns))

    def _applied(self, node: Apply, written: Callable[[Scalar], str]) -> str:
        if node.op == "member":
            value, parameter = node.args
            return self.member_of(written(value), int(written(parameter)), value.type)
        node = self._aligned(node)
        template = self._template(node)
        args = list(map(written, node.args))
        if self.indexed and node.op in ("eq", "in") and (bare := self._bare(node.args, args)):
            return f"({self._filled(template, node, bare)} AND {self._filled(template, node, args)})"
        return self._filled(template, node, args)

    def _bare(self, scalars: Sequence[Scalar], args: Sequence[str]) -> list[str] | None:
        """The arguments of a looser equality that an index can answer, if there is one."""
        assert self.indexed
        bare = []
        for scalar, sql in zip(scalars, args, strict=True):
            found = self.indexed.fullmatch(sql)
            if not (found or not s.columns_of(scalar)):
                return None
            bare.append(found[1] if found else sql)
        return bare

    def _constant(self, constant: Const) -> str:
        if constant.value is None:
            return f"CAST(NULL AS {self.type_name(constant.type)})" if self.typed_nulls else "NULL"
        sql = self.literal(constant)
        if sql is None:
            raise _Declined(self.name, constant)
        return f"({sql})" if sql.startswith("-") else sql

    def _aligned(self, node: Apply) -> Apply:
        """Where `numeric` is text, other numbers must become so too before they are compared with it."""
        if not self.numeric_is_text or node.op not in _ON_ONE_TYPE or node.args[0].type.kind not in s.EXACT_NUMBERS:
            return node
        if reduce(lambda a, b: s.widest(a, b) or NUMERIC, {arg.type for arg in node.args}) != NUMERIC:
            return node
        return Apply(node.op, tuple(s.cast(arg, NUMERIC) for arg in node.args), node.type)

    def _template(self, node: Apply) -> str:
        kind = node.args[0].type.kind if node.args else ""
        keys = (f"{node.op} {kind} {node.type.kind}", f"{node.op} {kind}", node.op)
        form = next((self.forms[key] for key in keys if key in self.forms), None)
        template = form(node) if callable(form) else form
        if template is None:
            raise _Declined(self.name, node.op)
        return template

    def _typed(self, template: str, result: SqlType, argument: SqlType) -> str:
        return template.replace("$T", self.type_name(result)).replace("$S", str(argument.scale))

    def _filled(self, template: str, node: Apply, args: Sequence[str]) -> str:
        template = self._typed(template, node.type, (node.args or (node,))[0].type)
        template = template.replace("$*", places(len(args), ", "))
        used = _PLACE.findall(template)
        repeated = [int(place) for place in set(used) if used.count(place) > 1] if len(set(used)) < len(used) else []
        costly = [len(args[i]) for i in repeated if isinstance(node.args[i], Apply) and len(args[i]) > _SHORT]
        if not costly or node.op in _AGGREGATES or (self.let is None and max(costly) < _LONG):
            return fill(template, *args)
        named = [i for i, arg in enumerate(node.args) if not isinstance(arg, Const)]
        names = [f"fedq_p.p{named.index(i)}" if i in named else sql for i, sql in enumerate(args)]
        return self._named([[args[i] for i in named]], fill(template, *names))

    def _let(self, bound: list[str], body: Scalar, columns: Mapping[Column, str]) -> str:
        """The body over its parameters, if it has any, and with names for what it repeats."""
        layers: list[dict[Column, Scalar]] = []
        if self.cheap_let and isinstance(body, Apply) and body.size > _LARGE:
            known = {column: columns[column] for column in body.columns}
            layers, body = without_repeats(body)
            columns = known | {column: f"fedq_p.p{i}" for i, column in enumerate(chain(*layers), len(bound))}
        written = [[self._written(part, columns) for part in layer.values()] for layer in layers]
        return self._named([bound, *written] if bound else written, self._written(body, columns))

    def _named(self, layers: Sequence[Sequence[str]], body: str) -> str:
        if not layers:
            return body
        if self.let is None:
            raise _Declined(self.name, "let")
        return self.let(layers, body)


def fill(template: str, *args: str) -> str:
    """The template with `args` in its places. They may hold places of their own, which stay."""
    return _PLACE.sub(lambda place: args[int(place[1])], template)


def places(count: int, separator: str, start: int = 0) -> str:
    return separator.join(f"${i}" for i in range(start, count))


def _depth(sql: str) -> int:
    deepest = depth = 0
    for token in re.findall(r"'[^']*'|[()]|\bCASE\b|\bEND\b", sql):
        depth += (token in ("(", "CASE")) - (token in (")", "END"))
        deepest = max(deepest, depth)
    return deepest
