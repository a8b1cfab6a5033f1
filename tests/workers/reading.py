"""Reading through an adapter, as the planner and the executor do."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any

from fedq.algebra.lexical import canonical
from fedq.sql.dialects import dialect
from fedq_workers.catalog import HOLE, Field, Table
from fedq_workers.protocol import Adapter, Subquery
from fedq_workers.sources import SourceSpec, open_source


@asynccontextmanager
async def opened(url: str | Path, connections: int = 8, **options: object) -> AsyncIterator[Adapter]:
    adapter = await open_source(SourceSpec("a", str(url), connections=connections, options=options))
    try:
        yield adapter
    finally:
        await adapter.close()


async def table_of(adapter: Adapter, *name: str) -> Table:
    [table] = await adapter.describe_tables([name])
    assert table is not None
    return table


def read(adapter: Adapter, field: Field, alias: str = "t") -> str:
    mark = "`" if adapter.kind == "mysql" else '"'
    return field.read.replace(HOLE, f"{alias}.{mark}{field.name.replace(mark, 2 * mark)}{mark}")


def scan(adapter: Adapter, table: Table, rest: str = "", fields: Sequence[Field] = ()) -> Subquery:
    fields = fields or table.fields
    outputs = ", ".join(dialect(adapter.kind).output(read(adapter, field), field.type) for field in fields)
    return Subquery("a", f"SELECT {outputs} FROM {table.sql} t {rest}", tuple(field.type for field in fields))


async def fetch(adapter: Adapter, subquery: Subquery) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = []
    async for batch in adapter.stream(subquery):
        assert batch.schema == subquery.schema
        rows += zip(*(column.to_pylist() for column in batch.columns), strict=True)
    return rows


async def lexical_columns(adapter: Adapter, table: Table) -> dict[str, tuple[str, list[str | None]]]:
    """Each column's datatype and lexical forms."""
    rows = await fetch(adapter, scan(adapter, table))
    return {
        field.name: (field.datatype, [None if row[i] is None else canonical(row[i], field.type) for row in rows])
        for i, field in enumerate(table.fields)
    }
