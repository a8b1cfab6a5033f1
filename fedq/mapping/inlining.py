"""Taking a plain select apart into scans, so that the planner sees its tables and their keys.

    SELECT e.id, upper(d.name) AS dept FROM emp e JOIN dept d ON e.dept = d.id WHERE e.pay > 10 AND d.kind = 'x'
    ->  Join(Scan emp(id, dept) [pay > 10], Scan dept(id, kind, upper(name)); emp.dept = dept.id, kind = "x")

A comparison becomes the plan's own only where the source compares as terms do. Any other stays in the source's SQL.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from sqlglot import exp

from fedq.algebra import scalars as s
from fedq.algebra.lexical import value_of
from fedq.algebra.plan import Read, Scan
from fedq.algebra.scalars import Column, Const, Scalar
from fedq.mapping.names import Identifier
from fedq.mapping.relations import Output, Relation, stored
from fedq.mapping.selects import PlainSelect, TableReference, identifier, is_star, written
from fedq_workers.catalog import BOOLEAN, HOLE, INTEGER, TEXT, Field, Table

# The kinds for which SQL's equality is that of the lexical forms, given a plain collation.
_EXACT = ("boolean", "integer", "decimal", "numeric", "text", "uuid", "date", "timestamp", "timestamptz")
_TESTS = (exp.Predicate, exp.Connector, exp.Not, exp.Escape)


class _Opaque(Exception):
    """The query cannot be taken apart. If it is wrong, the source will say how."""


@dataclass(slots=True, eq=False)
class _Occurrence:
    reference: TableReference
    table: Table
    reads: dict[Read, Column] = field(default_factory=dict)
    filters: set[str] = field(default_factory=set)
    merged: set[str] = field(default_factory=set)  # the columns that USING makes one with those of an earlier table

    def column(self, read: Read) -> Column:
        return self.reads.get(read) or self.reads.setdefault(read, Column(read.field.type))


def needs_types(select: PlainSelect) -> bool:
    """Whether it returns an expression, whose type only the source knows."""
    values = (item.unalias().unnest() for item in select.items if not is_star(item))
    return not all(isinstance(value, exp.Column) or _constant(value) for value in values)


def inline(
    source: str, select: PlainSelect, tables: Sequence[Table], described: Table | None, dialect: str
) -> Relation | None:
    """`tables` are those that the select refers to, and `described` is the query itself, if it `needs_types`."""
    occurrences = [_Occurrence(reference, table) for reference, table in zip(select.tables, tables, strict=True)]
    scope = _Scope(occurrences, dialect)
    try:
        conditions = scope.using_conditions() + [scope.condition(node) for node in select.conditions]
        outputs = [output for item in select.items for output in scope.outputs(item, described)]
    except (_Opaque, RecursionError):
        return None
    # A graph is a set, so DISTINCT changes nothing, unless the source takes two texts for one.
    if select.distinct and any(o.field.type == TEXT and o.field.read != HOLE for o in outputs):
        return None
    scans = (
        Scan(source, o.table, tuple((column, read) for read, column in o.reads.items()), frozenset(o.filters))
        for o in occurrences
    )
    return Relation(tuple(scans), s.conjuncts(*conditions), tuple(outputs), tuple(outputs) if select.distinct else None)


@dataclass(frozen=True, slots=True)
class _Scope:
    occurrences: list[_Occurrence]
    dialect: str

    def using_conditions(self) -> list[Scalar]:
        conditions = []
        for index, right in enumerate(self.occurrences):
            for name in right.reference.using:
                pair = self._find(name, self.occurrences[:index]), self._find(name, [right])
                right.merged.add(pair[1][1].name)
                conditions.append(self._equal_columns(*pair))
        if None in conditions:
            raise _Opaque
        return [condition for condition in conditions if condition]

    def condition(self, node: exp.Expr) -> Scalar:
        if (structural := self._structural(node)) is not None:
            return structural
        occurrence, sql = self._in_source(node)
        # A plan may use a filter as a value, and outside PostgreSQL a number or a text can stand after WHERE.
        is_boolean = self.dialect == "postgres" or isinstance(node, _TESTS)
        occurrence.filters.add(f"({sql})" if is_boolean else f"(NOT (NOT ({sql})))")
        return s.TRUE

    def outputs(self, item: exp.Expr, described: Table | None) -> list[Output]:
        if is_star(item):
            qualified = isinstance(item, exp.Column)
            return [
                self._output(field.name, occurrence, field)
                for occurrence in (self._qualified(item) if qualified else self.occurrences)
                for field in occurrence.table.fields
                if qualified or field.name not in occurrence.merged
            ]
        value = item.unalias().unnest()
        alias = item.args["alias"] if isinstance(item, exp.Alias) else None
        name = identifier(alias) if isinstance(alias, exp.Identifier) else None
        if isinstance(value, exp.Column) and (name or not alias):
            occurrence, field = self._resolve(value)
            return [self._output(name.folded(self.dialect) if name else field.name, occurrence, field)]
        if name and (constant := _constant(value)):
            datatype = "string" if constant.type == TEXT else "integer"
            return [Output(name.folded(self.dialect), constant, Field("", constant.type, datatype, nullable=False))]
        typed = (
            [field for field in described.fields if name.names(field.name, self.dialect)] if name and described else []
        )
        if len(typed) != 1:
            raise _Opaque
        occurrence, sql = self._in_source(value)
        # Named by its text, so that the same expression is the same read under any alias.
        field = replace(typed[0], name=sql.replace(HOLE + ".", ""))
        read = Read(field.read.replace(HOLE, f"({sql})"), field, stored=False)
        return [Output(typed[0].name, occurrence.column(read), field)]

    def _output(self, name: str, occurrence: _Occurrence, field: Field) -> Output:
        return Output(name, self._column(occurrence, field), field, occurrence.reference.alias.text)

    def _column(self, occurrence: _Occurrence, field: Field) -> Column:
        return occurrence.column(stored(field, self.dialect))

    def _structural(self, node: exp.Expr) -> Scalar | None:
        """The condition in the plan's own operators, if they say exactly the same."""
        if (tested := _tested_for_a_value(node)) is not None:
            occurrence, field = self._resolve(tested)
            return s.not_null(self._column(occurrence, field)) if field.nullable else s.TRUE
        match node:
            case exp.EQ(this=exp.Column() as left, expression=exp.Column() as right):
                return self._equal_columns(self._resolve(left), self._resolve(right))
            case exp.EQ(this=exp.Column() as column, expression=value):
                return self._among(column, [value])
            case exp.EQ(this=value, expression=exp.Column() as column):
                return self._among(column, [value])
            case exp.In(this=exp.Column() as column) if node.expressions and not node.args.get("negate"):
                return self._among(column, node.expressions)
        return None

    def _equal_columns(self, left: tuple[_Occurrence, Field], right: tuple[_Occurrence, Field]) -> Scalar | None:
        a, b = left[1], right[1]
        exact = a.type == b.type == INTEGER or (_is_exact(a) and _is_exact(b) and s.widest(a.type, b.type))
        return s.eq(self._column(*left), self._column(*right)) if exact else None

    def _among(self, column: exp.Column, values: Sequence[exp.Expr]) -> Scalar | None:
        occurrence, field = self._resolve(column)
        constants = [constant for value in values if (constant := _constant_for(value, field))]
        if not _is_exact(field) or len(constants) < len(values):
            return None
        return s.in_(self._column(occurrence, field), *constants)

    def _in_source(self, node: exp.Expr) -> tuple[_Occurrence, str]:
        """The one table that an expression reads, and its SQL in a spelling that does not depend on the mapping's."""
        read: set[_Occurrence] = set()

        def with_hole(part: exp.Expr) -> exp.Expr:
            if not isinstance(part, exp.Column):
                return part
            occurrence, field = self._resolve(part)
            read.add(occurrence)
            return exp.column(exp.to_identifier(field.name, quoted=True), exp.to_identifier(HOLE, quoted=False))

        sql = written(node.transform(with_hole), self.dialect)
        if len(read) > 1:
            raise _Opaque
        return next(iter(read), self.occurrences[0]), sql

    def _resolve(self, column: exp.Column) -> tuple[_Occurrence, Field]:
        if not isinstance(column.this, exp.Identifier):
            raise _Opaque
        if column.args.get("table"):
            return self._find(identifier(column.this), self._qualified(column), merged_too=True)
        return self._find(identifier(column.this), self.occurrences)

    def _qualified(self, column: exp.Expr) -> list[_Occurrence]:
        qualifier, dialect = identifier(column.args["table"]), self.dialect
        found = [o for o in self.occurrences if qualifier.names(o.reference.alias.folded(dialect), dialect)]
        if len(found) != 1 or column.args.get("db"):
            raise _Opaque
        return found

    def _find(self, name: Identifier, among: list[_Occurrence], merged_too: bool = False) -> tuple[_Occurrence, Field]:
        found = [
            (occurrence, field)
            for occurrence in among
            for field in occurrence.table.fields
            if name.names(field.name, self.dialect) and (merged_too or field.name not in occurrence.merged)
        ]
        if len(found) != 1:
            raise _Opaque
        return found[0]


def _is_exact(field: Field) -> bool:
    return field.read == HOLE and field.type.kind in _EXACT


def _tested_for_a_value(node: exp.Expr) -> exp.Column | None:
    """The column of `x IS NOT NULL`, which sqlglot gives in two forms."""
    test = node.this.unnest() if isinstance(node, exp.Not) else node
    if isinstance(test, exp.Is) and isinstance(test.expression, exp.Null) and isinstance(test.this, exp.Column):
        return test.this if bool(test.args.get("negate")) != isinstance(node, exp.Not) else None
    return None


def _constant(node: exp.Expr) -> Const | None:
    """A string or a whole number. The type of any other constant differs between databases."""
    if isinstance(node, exp.Literal) and node.is_string:
        return s.text(node.this)
    sign, number = ("-", node.this) if isinstance(node, exp.Neg) else ("", node)
    value = value_of(sign + number.this, INTEGER) if isinstance(number, exp.Literal) and number.is_number else None
    return None if value is None else s.integer(value)


def _constant_for(node: exp.Expr, field: Field) -> Const | None:
    """The value of the column's type that a literal stands for, if it is spelt canonically."""
    if isinstance(node, exp.Boolean):
        return Const(node.this, BOOLEAN) if field.type == BOOLEAN else None
    constant = _constant(node)
    if constant is None or field.type.kind not in (
        ("text", "date", "uuid") if constant.type == TEXT else s.EXACT_NUMBERS
    ):
        return None
    value = value_of(str(constant.value), field.type)
    return None if value is None else Const(value, field.type)
