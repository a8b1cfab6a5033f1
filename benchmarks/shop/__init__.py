"""A generated shop in four sources: 5.3 million rows at scale 1. It is made once, and kept.

| source | tables |
|---|---|
| PostgreSQL | sale, store |
| MariaDB | customer, ticket |
| SQLite | product, review |
| Parquet | visit, subscriber |

The PostgreSQL database also has a copy of the other six, for tuned SQL. fedq's mappings do not read those.
"""

import csv
import json
import os
import re
import sqlite3
import sys
import tomllib
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.parse import unquote, urlsplit

import asyncpg
import duckdb
import pymysql

from benchmarks.figures import cache
from tests.support.servers import MySql, Postgres

SOURCES = {
    "sales": ("sale", "store"),
    "customers": ("customer", "ticket"),
    "catalogue": ("product", "review"),
    "logs": ("visit", "subscriber"),
}
_ROWS = {"sale": 3_000_000, "store": 2000, "customer": 300_000, "ticket": 300_000}
_ROWS |= {"product": 100_000, "review": 400_000, "visit": 1_000_000, "subscriber": 200_000}
_HERE = Path(__file__).parent
_SETTINGS = {"work_mem": "'256MB'", "random_page_cost": "1.1", "jit": "off"}  # for fedq and its peers alike


@dataclass(frozen=True, slots=True)
class Shop:
    folder: Path
    postgres: str  # URLs
    mysql: str

    @property
    def sqlite(self) -> Path:
        return self.folder / "catalogue.db"

    @property
    def parquet(self) -> Path:
        return self.folder / "logs"

    def configure(self, path: Path, more: str = "") -> Path:
        """Write a `fedq.toml`, with `more` at its start."""
        urls = self.postgres, self.mysql, str(self.sqlite), str(self.parquet)
        lines = [more, f"ontology = {json.dumps(str(_HERE / 'shop.ttl'))}"]
        for name, url in zip(SOURCES, urls, strict=True):
            mappings = json.dumps(str(_HERE / f"{name}.obda"))
            lines += [f"[sources.{name}]", f"url = {json.dumps(url)}", f"mappings = {mappings}"]
        lines.append('keys = { visit = [["id"]], subscriber = [["id"]] }')
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path


@dataclass(frozen=True, slots=True)
class Question:
    name: str
    kind: str
    sparql: str
    sql: tuple[str, ...]  # ways to write it


def questions() -> list[Question]:
    text = (_HERE / "queries.toml").read_text("utf-8").replace("~", "http://example.org/shop/")
    return [Question(name, q["kind"], q["sparql"], tuple(q["sql"])) for name, q in tomllib.loads(text).items()]


def open_shop(scale: float = 1) -> Shop:
    """On the servers at FEDQ_TEST_POSTGRES and FEDQ_TEST_MYSQL, in databases that stay."""
    servers = [os.environ.get(name) for name in ("FEDQ_TEST_POSTGRES", "FEDQ_TEST_MYSQL")]
    if not all(servers):
        raise SystemExit("The shop needs two servers: set FEDQ_TEST_POSTGRES and FEDQ_TEST_MYSQL to their URLs.")
    name = f"fedq_shop_{scale:.3g}".replace(".", "_")
    shop = Shop(cache(name), *(urlsplit(url)._replace(path=f"/{name}").geturl() for url in servers))
    postgres, mysql = Postgres(servers[0]), MySql(servers[1])
    done = shop.folder / "complete"
    if not (done.exists() and postgres.fetch(postgres.url, "SELECT FROM pg_database WHERE datname = $1", name)):
        print(f"Generating the shop at scale {scale:.3g}, in {shop.folder} and the databases {name}.", file=sys.stderr)
        done.unlink(missing_ok=True)
        with TemporaryDirectory() as scratch:
            _generate(shop, scale, Path(scratch))
            _load_postgres(shop, postgres, name, Path(scratch))
            _load_mysql(shop, mysql, name, Path(scratch))
            _load_sqlite(shop, Path(scratch))
        done.touch()
    return shop


def _statements(start: str, tables: tuple[str, ...]) -> list[str]:
    """Those of schema.sql that start so, and are about one of the tables."""
    found = re.findall(rf"^({start} .*?(\w+) \(.*?);", (_HERE / "schema.sql").read_text("utf-8"), re.M | re.S)
    return [statement for statement, table in found if table in tables]


def _generate(shop: Shop, scale: float, scratch: Path) -> None:
    shop.parquet.mkdir(exist_ok=True)
    with duckdb.connect() as database:
        database.execute("SET enable_progress_bar = false")
        for table, rows in _ROWS.items():
            database.execute(f"CREATE MACRO {table}_count() AS {round(rows * scale)}")
        database.execute((_HERE / "rows.sql").read_text("utf-8"))
        for table in _ROWS:
            database.table(table).to_csv(str(scratch / table), header=False)
        for table in SOURCES["logs"]:
            database.table(table).to_parquet(str(shop.parquet / f"{table}.parquet"))


def _load_postgres(shop: Shop, server: Postgres, name: str, scratch: Path) -> None:
    async def load(connection: asyncpg.Connection) -> None:
        await connection.execute(";".join(_statements("CREATE TABLE", tuple(_ROWS))))
        for table in _ROWS:
            await connection.copy_to_table(table, source=scratch / table, format="csv")
        await connection.execute(";".join(_statements("CREATE INDEX", tuple(_ROWS))))
        await connection.execute("ALTER TABLE sale ADD FOREIGN KEY (store) REFERENCES store")
        await connection.execute("VACUUM (FREEZE, ANALYZE)")

    server.execute(server.url, f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")
    server.execute(server.url, f"CREATE DATABASE {name} TEMPLATE template0 ENCODING 'UTF8' LOCALE 'C'")
    server.execute(server.url, ";".join(f"ALTER DATABASE {name} SET {k} = {v}" for k, v in _SETTINGS.items()))
    server.call(shop.postgres, load)


def _load_mysql(shop: Shop, server: MySql, name: str, scratch: Path) -> None:
    server.execute(server.url, f"DROP DATABASE IF EXISTS {name}; CREATE DATABASE {name} CHARACTER SET utf8mb4")
    url, tables = urlsplit(shop.mysql), SOURCES["customers"]
    login = {"user": unquote(url.username or ""), "password": unquote(url.password or ""), "database": name}
    connection = pymysql.connect(host=url.hostname, port=url.port or 3306, local_infile=True, autocommit=True, **login)
    with connection, connection.cursor() as cursor:
        for statement in _statements("CREATE TABLE", tables):
            cursor.execute(statement)
        for table in tables:
            cursor.execute(f"LOAD DATA LOCAL INFILE %s INTO TABLE {table} FIELDS TERMINATED BY ','", [scratch / table])
        for statement in (*_statements("CREATE INDEX", tables), f"ANALYZE TABLE {', '.join(tables)}"):
            cursor.execute(statement)


def _load_sqlite(shop: Shop, scratch: Path) -> None:
    shop.sqlite.unlink(missing_ok=True)
    tables = SOURCES["catalogue"]
    with closing(sqlite3.connect(shop.sqlite)) as database:
        database.executescript(";".join(_statements("CREATE TABLE", tables)))
        for table in tables:
            marks = ", ".join("?" for _ in database.execute(f"PRAGMA table_info({table})"))
            with (scratch / table).open(newline="", encoding="utf-8") as file:
                database.executemany(f"INSERT INTO {table} VALUES ({marks})", csv.reader(file))
        database.executescript(";".join((*_statements("CREATE INDEX", tables), "ANALYZE")))
