"""Asking a source what the logical tables of its mappings are, in a few round trips however many there are."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from sqlglot import exp

from fedq.config import Config
from fedq.errors import ConfigError
from fedq.mapping.declarations import Fault, LogicalTable
from fedq.mapping.inlining import inline, needs_types
from fedq.mapping.names import closest, split_name
from fedq.mapping.relations import Relation, whole
from fedq.mapping.selects import PlainSelect, from_standard, key_of, parse_select, plain_select
from fedq.text import did_you_mean, shown
from fedq_workers.catalog import HOLE, Table
from fedq_workers.protocol import Adapter

_Name: TypeAlias = tuple[str, ...]

_FILTERS_A_PROBE = 100  # far below any database's limit on the depth of an expression


@dataclass(frozen=True, slots=True)
class DeclaredKey:
    """A key that only the configuration vouches for."""

    source: str
    table: Table
    columns: tuple[str, ...]


class Binder:
    def __init__(self, source: str, adapter: Adapter, dialect: str) -> None:
        self._source = source
        self._adapter = adapter
        self._dialect = dialect
        self._tables: dict[_Name, Table | None] = {}
        self._queries: dict[str, Table | str] = {}
        self._all_names: list[_Name] | None = None
        self._declared: dict[str, Table] = {}  # by their SQL, the tables with declared keys

    @property
    def warnings(self) -> list[str]:
        """Those of the tables that it has asked for."""
        found = (warning for table in self._tables.values() if table for warning in table.warnings)
        return [f'source "{self._source}": {warning}.' for warning in dict.fromkeys(found)]

    async def declare_keys(self, config: Config) -> list[DeclaredKey]:
        """To be called before `bind`."""
        declared = []
        for name, keys in config.sources[self._source].keys.items():
            place = f'{shown(config.path)}: "sources.{self._source}.keys"'
            try:
                relation = await self._named(name)
                columns = tuple(tuple(relation.output(column).name for column in key) for key in keys)
            except Fault as fault:
                raise ConfigError(f"{place} {fault}") from None
            table = relation.scans[0].table
            self._declared[table.sql] = replace(table, keys=tuple(dict.fromkeys(table.keys + columns)))
            declared += [DeclaredKey(self._source, table, key) for key in columns if key not in table.keys]
        return declared

    async def bind(self, logical_tables: Iterable[LogicalTable]) -> dict[LogicalTable, Relation | Fault]:
        logical_tables = dict.fromkeys(logical_tables)
        queries = await self._as_accepted([table.text for table in logical_tables if table.is_query])
        parsed = {sql: parse_select(sql, self._dialect) for sql in queries.values()}
        plain = {sql: p for sql, select in parsed.items() if select and (p := plain_select(select, sql, self._dialect))}
        await self._describe_tables(
            [name for select in plain.values() for name in self._references(select)]
            + [name for table in logical_tables if not table.is_query for name in self._spellings(table.text)]
        )
        inlined = await self._inlined(plain)
        await self._describe_queries(sql for sql in parsed if sql not in inlined)
        bound: dict[LogicalTable, Relation | Fault] = {}
        for table in logical_tables:
            try:
                if table.is_query:
                    sql = queries[table.text]
                    bound[table] = inlined.get(sql) or await self._opaque(sql, parsed[sql], plain.get(sql))
                else:
                    bound[table] = await self._named(table.text)
            except Fault as fault:
                bound[table] = fault
        return bound

    async def _as_accepted(self, queries: Sequence[str]) -> dict[str, str]:
        """R2RML's SQL has names in double quotes, which are strings to MySQL. Where it refuses that, they are names."""
        doubtful = [sql for sql in queries if '"' in sql and self._dialect == "mysql"]
        await self._describe_queries(doubtful)
        translated = {sql: from_standard(sql, self._dialect) for sql in doubtful if isinstance(self._queries[sql], str)}
        await self._describe_queries(translated.values())
        accepted = {sql: other for sql, other in translated.items() if isinstance(self._queries[other], Table)}
        return {sql: accepted.get(sql, sql) for sql in queries}

    async def _inlined(self, selects: Mapping[str, PlainSelect]) -> dict[str, Relation]:
        await self._describe_queries(sql for sql, select in selects.items() if needs_types(select))
        inlined = {}
        for sql, select in selects.items():
            tables, described = [self._table(name) for name in self._references(select)], self._queries.get(sql)
            if None in tables or isinstance(described, str):
                continue
            if relation := inline(self._source, select, list(filter(None, tables)), described, self._dialect):
                inlined[sql] = relation
        refused = await self._refused_filters(inlined.values())
        return {
            sql: relation
            for sql, relation in inlined.items()
            if not any((scan.table.sql, text) in refused for scan in relation.scans for text in scan.filters)
        }

    async def _refused_filters(self, relations: Iterable[Relation]) -> set[tuple[str, str]]:
        """Try the filters of each table together, so that a wrong one is found now and not by some later query."""
        by_table: dict[str, set[str]] = {}
        for scan in (scan for relation in relations for scan in relation.scans):
            by_table.setdefault(scan.table.sql, set()).update(scan.filters)
        probes = {}
        for table, filters in by_table.items():
            ordered = sorted(filters)
            for start in range(0, len(ordered), _FILTERS_A_PROBE):
                some = ordered[start : start + _FILTERS_A_PROBE]
                condition = " AND ".join(some).replace(HOLE, "t")
                probes[f"SELECT 1 AS c FROM {table} AS t WHERE 1 = 0 AND {condition}"] = table, some
        await self._describe_queries(probes)
        failed = (probe for sql, probe in probes.items() if isinstance(self._queries[sql], str))
        return {(table, text) for table, some in failed for text in some}

    async def _opaque(self, sql: str, select: exp.Select | None, plain: PlainSelect | None) -> Relation:
        table = self._queries[sql]
        if isinstance(table, str):
            for name in self._references(plain) if plain else ():
                if self._table(name) is None:
                    raise await self._no_table(".".join(name))
            raise Fault(f'has SQL that source "{self._source}" refuses: {table}')
        key = key_of(select) if select else ()
        found = [[field for field in table.fields if name.names(field.name, self._dialect)] for name in key]
        if key and all(len(fields) == 1 and fields[0].read == HOLE for fields in found):
            table = replace(table, keys=(tuple(field.name for (field,) in found),))
        return whole(self._source, table, self._dialect)

    async def _named(self, written: str) -> Relation:
        spellings = self._spellings(written)
        await self._describe_tables(spellings)
        if not any(map(self._table, spellings)):
            names = await self._table_names()
            found = closest(".".join(spellings[-1]), [".".join(name) for name in names])
            spellings = [names[found[0]]] if len(found) == 1 else []
            await self._describe_tables(spellings)
        table = next(filter(None, map(self._table, spellings)), None)
        if table is None:
            raise await self._no_table(".".join(part.text for part in split_name(written)))
        return replace(whole(self._source, table, self._dialect), lack=f"the table {written} does not have")

    async def _no_table(self, name: str) -> Fault:
        hint = did_you_mean(name, (".".join(known) for known in await self._table_names()))
        if hint.casefold() == did_you_mean(name, [name]).casefold():
            hint += " In SQL, a name with capitals needs double quotes."
        return Fault(f'uses the table "{name}", which source "{self._source}" does not have.{hint}')

    def _spellings(self, written: str) -> list[_Name]:
        parts = split_name(written)
        return [tuple(part.folded(self._dialect) for part in parts), tuple(part.text for part in parts)]

    def _references(self, select: PlainSelect) -> list[_Name]:
        return [tuple(part.folded(self._dialect) for part in table.name) for table in select.tables]

    def _table(self, name: _Name) -> Table | None:
        table = self._tables[name]
        return table and self._declared.get(table.sql, table)

    async def _table_names(self) -> list[_Name]:
        if self._all_names is None:
            self._all_names = await self._adapter.table_names()
        return self._all_names

    async def _describe_tables(self, names: Sequence[_Name]) -> None:
        if new := [name for name in dict.fromkeys(names) if name not in self._tables]:
            asked = [name for name in new if len(name) <= 2]
            self._tables.update(dict.fromkeys(new))
            self._tables.update(zip(asked, await self._adapter.describe_tables(asked), strict=True))

    async def _describe_queries(self, queries: Iterable[str]) -> None:
        if new := [sql for sql in dict.fromkeys(queries) if sql not in self._queries]:
            self._queries.update(zip(new, await self._adapter.describe_queries(new), strict=True))
