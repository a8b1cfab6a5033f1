"""The table of `columns.py` in each real database, and expressions evaluated over it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import duckdb
import pyarrow as pa

from fedq.algebra import scalars as s
from fedq.algebra.lexical import canonical
from fedq.algebra.packing import Packed, pack
from fedq.algebra.plan import Aggregate, Input, Plan, Project, Read, Scan, Slice, SortKey
from fedq.algebra.query import Expression, Extend
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.symbolic import Value, dynamic, plain
from fedq.algebra.terms import Term, Var
from fedq.sparql.parser import parse
from fedq.sql import central
from fedq.sql.dialects import Dialect, dialect
from fedq.sql.expressions import Context
from fedq.sql.statements import statement
from fedq_workers.catalog import INTEGER, NUMERIC, TEXT
from fedq_workers.protocol import Subquery, arrow_type
from fedq_workers.sources import SourceSpec, open_source
from tests.sql.columns import BY_NAME, CELLS, ROWS, STORAGES, TERMS, Storage
from tests.support.projects import PROLOGUE

CONTEXT = Context(datetime(2024, 3, 1, 10, tzinfo=UTC))
GROUPS = 12
_SQL_TYPES = {"integer": "bigint", "double": "double precision", "text": "text", "timestamptz": "timestamptz"}
# What a database cannot hold as it is.
_LACKING = {"postgres": (), "duckdb": ("n",), "sqlite": ("fx", "dw", "n"), "mysql": ("fx", "n", "tz")}


def expression_of(text: str) -> Expression:
    pattern = parse(f"{PROLOGUE} SELECT ?result {{ BIND({text} AS ?result) }}").select.pattern
    assert isinstance(pattern, Extend)
    return pattern.assignments[0][1]


class Declined(Exception):
    """The dialect does not support some part of the plan."""


@dataclass(eq=False)
class Table:
    """The rows, numbered by `number` and dealt into groups by `group`, with a variable for each column."""

    plan: Plan
    number: Column
    group: Column
    bindings: Mapping[Var, Value]
    dialect: Dialect
    run: Callable[[Plan], pa.Table]

    def rows(self, scalars: Sequence[Scalar], order: Sequence[SortKey] = (), over: Plan | None = None) -> list[Any]:
        keys = (*order, SortKey(self.group if over else self.number))
        if not all(map(self.dialect.supports, scalars)) or not all(map(self._can_sort, keys)):
            raise Declined
        definitions = tuple((Column(scalar.type), scalar) for scalar in scalars)
        table = self.run(Project(Slice(over or self.plan, keys), definitions))
        return list(zip(*(column.to_pylist() for column in table.columns), strict=True))

    def terms(self, value: Value, over: Plan | None = None) -> list[Term | None]:
        """The arguments are fetched as they are, and the terms built here, so native types are checked too."""
        if len(value.cases) > 4:
            packed = pack([value])
            rows = self.rows([s.integer(0), *packed.rows[0]], over=over)
            return [_unpacked(packed, row[1:]) for row in rows]
        scalars = list(dict.fromkeys([s.integer(0), *value.scalars()]))
        return [_term(value, dict(zip(scalars, row, strict=True))) for row in self.rows(scalars, over=over)]

    def grouped(self, measures: tuple[tuple[Column, Scalar], ...]) -> Plan:
        if not all(self.dialect.supports(measure) for _, measure in measures):
            raise Declined
        return Aggregate(self.plan, (self.group,), measures)

    def _can_sort(self, key: SortKey) -> bool:
        return self.dialect.sort_key(key, dict.fromkeys(self.plan.columns, "c")) is not None


def _term(value: Value, row: Mapping[Scalar, Any]) -> Term | None:
    found = [constructor for guard, constructor in value.cases if row[guard]]
    assert len(found) <= 1, "two guards are true"
    assert found or not value.total, "the value is not total"
    if not found:
        return None
    cells = [(row[arg], arg.type) for arg in found[0].args]
    assert all(cell is not None for cell, _ in cells), "an argument is NULL under a true guard"
    assert all(cell == canonical(cell, NUMERIC) for cell, type_ in cells if type_ == NUMERIC), cells
    return found[0].over(s.Const(cell, type_) for cell, type_ in cells).term


def _unpacked(packed: Packed, row: Sequence[Any]) -> Term | None:
    cells = {column: s.Const(cell, column.type) for column, cell in zip(packed.columns, row, strict=True)}
    return next((constructor.term for _, constructor in packed.value.substitute(cells).cases), None)


def _typed(storage: Storage, column: Column) -> Value:
    return Value.of(plain(storage.tag, column), s.not_null(column))


def central_tables() -> dict[str, Table]:
    """In the central engine: with native columns ("typed"), and with every term as tag and lexical form ("general")."""
    data: dict[Column, list[Any]] = {}

    def column(type_: Any, cells: list[Any]) -> Column:
        data[added := Column(type_)] = cells
        return added

    number, group = column(INTEGER, list(range(ROWS))), column(INTEGER, [row % GROUPS for row in range(ROWS)])
    typed, general = {}, {}
    for storage in STORAGES:
        terms = TERMS[storage.name]
        tag = column(TEXT, [term and term.tag for term in terms])
        lexical = column(TEXT, lexicals := [term and term.lexical for term in terms])
        native = column(storage.type, lexicals if storage.type == NUMERIC else CELLS[storage.name])
        typed[Var(storage.name)] = _typed(storage, native)
        general[Var(storage.name)] = Value.of(dynamic(tag, lexical), s.not_null(tag))
    connection = duckdb.connect(config={"threads": 1})
    central.install(connection)
    arrays = {f"c{i}": pa.array(cells, arrow_type(c.type)) for i, (c, cells) in enumerate(data.items())}
    connection.from_arrow(pa.table(arrays)).create("items")

    def run(plan: Plan) -> pa.Table:
        return connection.sql(statement(plan, dialect("central"))).to_arrow_table()

    plan = Input("items", tuple(data))
    return {
        name: Table(plan, number, group, bindings, dialect("central"), run)
        for name, bindings in (("typed", typed), ("general", general))
    }


def script(kind: str) -> str:
    held = [storage for storage in STORAGES if storage.name not in _LACKING[kind]]
    columns = ", ".join(f"c_{storage.name} {_declared(storage, kind)}" for storage in held)
    rows = ", ".join(
        f"({row}, {row % GROUPS}, {', '.join(_cell(storage, row, kind) for storage in held)})" for row in range(ROWS)
    )
    return f"CREATE TABLE items (id bigint, grp bigint, {columns}); INSERT INTO items VALUES {rows};"


def _declared(storage: Storage, kind: str) -> str:
    if kind == "mysql" and storage.type.kind in ("timestamp", "text"):
        return "datetime(6)" if storage.type.kind == "timestamp" else "varchar(99) CHARACTER SET utf8mb4"
    return _SQL_TYPES.get(storage.type.kind, str(storage.type))


def _cell(storage: Storage, row: int, kind: str) -> str:
    cell = CELLS[storage.name][row]
    if cell is None or isinstance(cell, bool):
        return {None: "NULL", True: "true", False: "false"}[cell]
    text = format(cell, "f") if storage.type.kind in ("decimal", "numeric") else str(cell)
    return "'" + (text.replace("\\", "\\\\") if kind == "mysql" else text).replace("'", "''") + "'"


def source_table(kind: str, url: str, runner: asyncio.Runner) -> tuple[Table, Callable[[], None]]:
    """The table as the source's own adapter describes and reads it, and how to close that."""
    adapter = runner.run(open_source(SourceSpec(kind, url)))
    [table] = runner.run(adapter.describe_tables([("items",)]))
    assert table is not None
    reads = {
        field.name: (Column(field.type), Read(field.read.replace("\0", f"\0.{field.name}"), field))
        for field in table.fields
    }
    bindings = {Var(name[2:]): _typed(BY_NAME[name[2:]], read[0]) for name, read in reads.items() if name[:2] == "c_"}

    async def fetch(plan: Plan) -> pa.Table:
        subquery = Subquery(kind, statement(plan, dialect(kind)), tuple(column.type for column in plan.columns))
        return pa.Table.from_batches([batch async for batch in adapter.stream(subquery)], subquery.schema)

    scan = Scan(kind, table, tuple(reads.values()))
    found = Table(scan, reads["id"][0], reads["grp"][0], bindings, dialect(kind), lambda plan: runner.run(fetch(plan)))
    return found, lambda: runner.run(adapter.close())
