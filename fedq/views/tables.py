"""Solutions as a table of raw columns, with the templates that make terms of them."""

from __future__ import annotations

import secrets
from collections import Counter
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field
from typing import Any

from fedq.algebra import scalars as s
from fedq.algebra.packing import pack
from fedq.algebra.physical import STORE
from fedq.algebra.plan import Plan, Project, Read, Scan
from fedq.algebra.relation import Relation, join
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.symbolic import DYNAMIC, Constructor, Value
from fedq.algebra.terms import BLANK, Var
from fedq_workers.catalog import HOLE, INTEGER, Field, SqlType, Table


@dataclass(frozen=True, slots=True, eq=False)
class StoredTable:
    """Its columns are named c0, c1, and so on."""

    columns: tuple[Column, ...]
    bindings: Mapping[Var, Value]
    rows: int = 0
    name: str = field(default_factory=lambda: f"stored_{secrets.token_hex(8)}")  # in this process

    @property
    def cells(self) -> int:
        return self.rows * len(self.columns)

    def relation(self, is_set: bool = False) -> Relation:
        """`is_set`: no row is there twice."""
        present = {column for value in self.bindings.values() if value.only for column in value.only.args}
        fields = tuple(Field(f"c{i}", c.type, "string", c not in present) for i, c in enumerate(self.columns))
        reads = tuple((c, Read(f"{HOLE}.{f.name}", f)) for c, f in zip(self.columns, fields, strict=True))
        keys = (tuple(each.name for each in fields),) if is_set else ()
        return Relation(Scan(STORE, Table(self.name, fields, keys, rows=self.rows), reads), self.bindings).copy()

    def to_json(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "columns": [[c.type.kind, c.type.precision, c.type.scale] for c in self.columns],
            "variables": {v.name: _value_to_json(value, self.columns) for v, value in self.bindings.items()},
        }

    @staticmethod
    def from_json(entry: Mapping[str, Any]) -> StoredTable:
        columns = tuple(Column(SqlType(*type_)) for type_ in entry["columns"])
        bindings = {Var(name): _value_from_json(value, columns) for name, value in entry["variables"].items()}
        return StoredTable(columns, bindings, entry["rows"])


def laid_out(relation: Relation, variables: Sequence[Var]) -> tuple[Plan, StoredTable]:
    """A table for these variables of the relation, as yet with no rows, and the plan that gives them."""
    packs = {variable: pack([relation[variable]]) for variable in variables}
    definitions = [pair for packed in packs.values() for pair in zip(packed.columns, packed.rows[0], strict=True)]
    plan = Project(relation.plan, tuple(definitions) or ((Column(INTEGER), s.integer(1)),))
    return plan, StoredTable(plan.columns, {variable: packed.value for variable, packed in packs.items()})


def joined(tables: Sequence[StoredTable], wanted: Set[Var] | None = None) -> Relation:
    """With `wanted`, just the set of solutions over those variables: no other multiplies the rows."""
    uses = Counter(variable for table in tables for variable in table.bindings)
    parts = [table.relation() for table in tables]
    if wanted is not None and len(parts) > 1:
        kept = {variable for variable, count in uses.items() if count > 1 or variable in wanted}
        parts = [part if part.bindings.keys() <= kept else part.keeping(kept).distinct() for part in parts]
    return join(*parts)


def may_be_blank(relation: Relation) -> bool:
    return any(c.tag in (BLANK, DYNAMIC) for value in relation.bindings.values() for c in value.constructors)


def _value_to_json(value: Value, columns: Sequence[Scalar]) -> dict[str, Any]:
    cases = [
        {"when": _guard_to_json(guard, columns), "tag": c.tag, "pieces": c.pieces, "encoded": c.encoded}
        | {"columns": list(map(columns.index, c.args))}
        for guard, c in value.cases
    ]
    return {"cases": cases, "total": value.total, "columns": list(map(columns.index, value.packed or ()))}


def _guard_to_json(guard: Scalar, columns: Sequence[Scalar]) -> list[int]:
    """Always, or where a column is not NULL, or where it holds a number: `pack` makes no other."""
    match guard:
        case Apply("eq", (column, Const(number))):
            return [columns.index(column), number]
        case Apply("not", (Apply("is_null", (column,)),)):
            return [columns.index(column)]
    assert guard == s.TRUE, guard
    return []


def _value_from_json(entry: Mapping[str, Any], columns: Sequence[Column]) -> Value:
    cases = []
    for case in entry["cases"]:
        match case["when"]:
            case [place, number]:
                guard = s.eq(columns[place], s.integer(number))
            case [place]:
                guard = s.not_null(columns[place])
            case _:
                guard = s.TRUE
        args = tuple(columns[place] for place in case["columns"])
        cases.append((guard, Constructor(case["tag"], tuple(case["pieces"]), args, case["encoded"])))
    return Value(tuple(cases), entry["total"], tuple(columns[place] for place in entry["columns"]))
