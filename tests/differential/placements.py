"""Puts each table in a source chosen at random. A new kind of source is one more entry in `STORES`."""

import random
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from tests.differential.worlds import Table
from tests.support.projects import PROLOGUE, obda
from tests.support.servers import HAS_MYSQL, parquet_files

_TYPES = {
    "id": "INTEGER",
    "code": "VARCHAR(8)",
    "integer": "BIGINT",
    "decimal": "DECIMAL(8, 2)",
    "double": "DOUBLE PRECISION",
    "string": "TEXT",
    "english": "TEXT",
    "boolean": "BOOLEAN",
    "date": "DATE",
}


@dataclass
class Layout:
    """The two arguments of the fixture `project`."""

    files: dict[str, Any] = field(default_factory=lambda: {"fedq.toml": ""})
    sql: dict[str, str] = field(default_factory=dict)

    def add_source(self, name: str, url: str, mapped: list[Table]) -> None:
        self.files["fedq.toml"] += f'[sources.{name}]\nurl = "{url}"\n'
        if mapped:
            self.files["fedq.toml"] += f'mappings = "{name}.obda"\n'
            self.files[f"{name}.obda"] = obda(
                *((target, f"SELECT * FROM {table.name}") for table in mapped for target in table.targets())
            )


def _on_server(name: str, tables: list[Table], layout: Layout) -> None:
    layout.sql[name] = _script(tables)
    layout.add_source(name, f"${{{name.upper()}_URL}}", tables)


def _in_sqlite(name: str, tables: list[Table], layout: Layout) -> None:
    layout.sql[f"{name}.db"] = _script(tables)
    layout.add_source(name, f"sqlite:///{name}.db", tables)


def _in_parquet_files(name: str, tables: list[Table], layout: Layout) -> None:
    for table, content in parquet_files(_script(tables)).items():
        layout.files[f"{name}/{table}"] = content
    layout.add_source(name, name, tables)


def _in_rdf_file(name: str, tables: list[Table], layout: Layout) -> None:
    layout.files[f"{name}.trig"] = trig(tables)
    layout.add_source(name, f"{name}.trig", [])


STORES: list[Callable[[list[Table], Layout], None]] = [
    partial(_on_server, "postgres"),
    partial(_in_sqlite, "sqlite"),
    partial(_in_rdf_file, "rdf"),
    partial(_in_parquet_files, "parquet"),
    # With no MariaDB a second PostgreSQL stands in, so that a seed still means the same placement.
    partial(_on_server, "mysql" if HAS_MYSQL else "postgres2"),
]


def random_layout(chance: random.Random, tables: list[Table]) -> Layout:
    """Half the time all in one source, since that is when most is pushed down."""
    stores = chance.sample(STORES, 1 if chance.random() < 0.5 else chance.randint(2, len(STORES)))
    placed = defaultdict(list)
    for table in tables:
        placed[chance.choice(stores)].append(table)
    layout = Layout()
    for store, its_tables in placed.items():
        store(its_tables, layout)
    return layout


def trig(tables: list[Table]) -> str:
    return "\n".join([PROLOGUE, *(statement for table in tables for statement in table.trig())])


def _script(tables: list[Table]) -> str:
    statements = []
    for table in tables:
        columns = [f"c{number} {_TYPES[kind]}" for number, kind in enumerate(table.kinds)]
        statements.append(f"CREATE TABLE {table.name} ({', '.join(columns)}{', PRIMARY KEY (c0)' * table.keyed});")
        statements += (f"INSERT INTO {table.name} VALUES ({', '.join(map(_sql, row))});" for row in table.rows)
    return "\n".join(statements)


def _sql(value: Any) -> str:
    if value is None or isinstance(value, int):
        return "NULL" if value is None else str(value)
    return "'" + value.replace("'", "''") + "'"
