"""PostgreSQL's catalogue, in portable types."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import takewhile
from typing import TypeAlias

import asyncpg

from fedq_workers import catalog as portable
from fedq_workers.catalog import HOLE, TEXT, Field, ForeignKey, Spread, SqlType, Table
from fedq_workers.sqltext import parenthesised, quoted, template

Connection: TypeAlias = "asyncpg.Connection[asyncpg.Record]"

_AS_TEXT = '(CAST(@ AS text) COLLATE "C")'
_READINGS: dict[str, tuple[SqlType, str, str]] = {
    "bool": (portable.BOOLEAN, "boolean", "@"),
    "int2": (portable.INTEGER, "integer", "@"),
    "int4": (portable.INTEGER, "integer", "@"),
    "int8": (portable.INTEGER, "integer", "@"),
    "oid": (portable.INTEGER, "integer", "CAST(@ AS bigint)"),
    "numeric": (portable.NUMERIC, "decimal", "@"),
    "money": (portable.NUMERIC, "decimal", "CAST(@ AS numeric)"),
    "float4": (portable.DOUBLE, "double", "CAST(CAST(@ AS text) AS float8)"),  # 70.22, and not 70.22000122070312
    "float8": (portable.DOUBLE, "double", "@"),
    "text": (TEXT, "string", "@"),
    "varchar": (TEXT, "string", "@"),
    "bpchar": (TEXT, "string", "textin(bpcharout(@))"),  # a cast would drop the padding, which R2RML keeps
    "uuid": (portable.UUID, "string", "@"),
    "bytea": (TEXT, "hexBinary", "upper(encode(@, 'hex'))"),
    "date": (portable.DATE, "date", "@"),
    "timestamp": (portable.TIMESTAMP, "dateTime", "@"),
    "timestamptz": (portable.TIMESTAMPTZ, "dateTime", "@"),
    "time": (TEXT, "time", "CAST(@ AS text)"),
    "timetz": (TEXT, "time", "(CAST(CAST(@ AT TIME ZONE 'UTC' AS time) AS text) || 'Z')"),
    "inet": (TEXT, "string", "textin(inet_out(@))"),  # a cast would add the mask
}
_AS_LEXICAL = "regexp_replace(replace(CAST(@ AS text), ' ', 'T'), '\\+00$', 'Z')"

# 100 and 950 are the collations "default" and "C": both compare bytes for equality, and they can meet in a join.
_PLAIN_COLLATIONS = "(0, 100, 950)"

_RELATIONS = """
SELECT c.oid, n.nspname, c.relname, c.reltuples,
       c.relkind = 'f' OR c.relkind = 'r' AND c.relhassubclass AS unconstrained
FROM unnest($1::text[]) WITH ORDINALITY AS wanted(name, position)
LEFT JOIN pg_class c ON c.oid = to_regclass(wanted.name) AND c.relkind IN ('r', 'p', 'v', 'm', 'f')
LEFT JOIN pg_namespace n ON n.oid = c.relnamespace
ORDER BY wanted.position"""

_COLUMNS = f"""
WITH RECURSIVE typed AS (
    SELECT attrelid, attnum, attname, attnotnull, attcollation, atttypid AS type, atttypmod AS modifier
    FROM pg_attribute WHERE attrelid = ANY($1::oid[]) AND attnum > 0 AND NOT attisdropped
  UNION ALL
    SELECT attrelid, attnum, attname, attnotnull, attcollation, t.typbasetype, t.typtypmod
    FROM typed JOIN pg_type t ON t.oid = typed.type AND t.typtype = 'd')
SELECT attrelid, attnum, attname, attnotnull, attcollation IN {_PLAIN_COLLATIONS} AS plain, modifier,
       CASE WHEN t.typnamespace = 'pg_catalog'::regnamespace THEN t.typname END AS type
FROM typed JOIN pg_type t ON t.oid = typed.type AND t.typtype <> 'd'
ORDER BY attrelid, attnum"""

# A suspect is a column in which ANALYZE has seen a value that its XSD datatype lacks. Of text, only codes are fetched.
_STATISTICS = """
SELECT c.oid, a.attnum, CASE WHEN n_distinct < 0 THEN -n_distinct * c.reltuples ELSE n_distinct END AS distinct,
    a.atttypid = ANY('{date,timestamp,timestamptz,numeric}'::regtype[])
        AND concat(most_common_vals::text, histogram_bounds::text) ~ '[NnB]' AS suspect,
    null_frac, most_common_freqs,
    CASE WHEN t.typcategory IN ('N', 'D', 'B') OR avg_width < 64 THEN most_common_vals::text::text[] END AS common,
    CASE WHEN t.typcategory IN ('N', 'D') THEN histogram_bounds::text::text[] END AS bounds
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace,
    LATERAL (SELECT * FROM pg_stats WHERE (schemaname, tablename) = (n.nspname, c.relname) OFFSET 0) s,
    LATERAL (SELECT * FROM pg_attribute WHERE (attrelid, attname) = (c.oid, s.attname) OFFSET 0) a
    JOIN pg_type t ON t.oid = a.atttypid
WHERE c.oid = ANY($1::oid[])
ORDER BY inherited"""

# The tables that inherit from another do not inherit its indexes, as partitions do.
_INDEXES = """
SELECT indrelid, (indkey::int2[])[0:indnkeyatts - 1], indcollation::oid[]
FROM pg_index JOIN pg_class c ON c.oid = indexrelid JOIN pg_am m ON m.oid = c.relam
WHERE indrelid = ANY($1::oid[]) AND indisvalid AND indpred IS NULL AND m.amname IN ('btree', 'hash')
  AND (c.relkind = 'I' OR NOT (SELECT relhassubclass FROM pg_class WHERE oid = indrelid))
ORDER BY indexrelid"""

_KEYS = """
SELECT indrelid, (indkey::int2[])[0:indnkeyatts - 1] AS columns, indisprimary FROM pg_index
WHERE indrelid = ANY($1::oid[]) AND indisunique AND indisvalid AND indpred IS NULL AND indexprs IS NULL
ORDER BY indisprimary DESC, indexrelid"""

# A constraint with a parent names just one partition, and row security may hide the row referred to.
_FOREIGN_KEYS = """
SELECT conrelid, conkey, confrelid, confkey, convalidated AND NOT c.relrowsecurity AND NOT EXISTS (
    SELECT FROM pg_trigger WHERE tgconstraint = k.oid AND tgenabled NOT IN ('O', 'A')) AS holds, n.nspname, c.relname
FROM pg_constraint k JOIN pg_class c ON c.oid = confrelid JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE conrelid = ANY($1::oid[]) AND contype = 'f' AND conparentid = 0
ORDER BY k.oid"""

_NAMES = """
SELECT n.nspname, c.relname, pg_table_is_visible(c.oid) AS visible
FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
WHERE c.relkind IN ('r', 'p', 'v', 'm', 'f') AND NOT c.relispartition
  AND n.nspname !~ '^pg_' AND n.nspname <> 'information_schema' AND has_schema_privilege(n.oid, 'USAGE')
ORDER BY 1, 2"""


async def table_names(connection: Connection) -> list[tuple[str, ...]]:
    return [(name,) if visible else (schema, name) for schema, name, visible in await connection.fetch(_NAMES)]


async def describe_tables(connection: Connection, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
    relations = await connection.fetch(_RELATIONS, [quoted(*name) for name in names])
    oids = [relation["oid"] for relation in relations if relation["oid"]]
    references = await connection.fetch(_FOREIGN_KEYS, oids)
    fields = await _fields(connection, [*oids, *(reference["confrelid"] for reference in references)])
    keys: dict[int, list[tuple[str, ...]]] = defaultdict(list)
    primary_keys: dict[int, tuple[str, ...]] = defaultdict(tuple)
    for oid, numbers, is_primary in await connection.fetch(_KEYS, oids):
        columns = [fields[oid][number] for number in numbers]
        if is_primary:
            primary_keys[oid] = tuple(column.name for column in columns)
        if all(column.datatype != "time" for column in columns):  # times of two zones may be read as one
            keys[oid].append(tuple(column.name for column in columns))
    indexes = await _indexes(connection, oids, fields)
    foreign_keys: dict[int, list[ForeignKey]] = defaultdict(list)
    declared: dict[int, list[ForeignKey]] = defaultdict(list)
    for oid, numbers, target, target_numbers, holds, *target_name in references:
        own, other = [fields[oid][n] for n in numbers], [fields[target][n] for n in target_numbers]
        declared[oid].append(ForeignKey(tuple(f.name for f in own), quoted(*target_name), tuple(f.name for f in other)))
        if holds and all(a.type == b.type and a.read == b.read == HOLE for a, b in zip(own, other, strict=True)):
            foreign_keys[oid].append(declared[oid][-1])

    def table(oid: int, schema: str, name: str, rows: float, unconstrained: bool) -> Table:
        sql, columns, size = quoted(schema, name), tuple(fields[oid].values()), int(rows) if rows >= 0 else None
        stated = Table(sql, columns, rows=size, primary_key=primary_keys[oid], references=tuple(declared[oid]))
        stated = replace(stated, indexes=tuple(indexes[oid]))
        if unconstrained:  # nothing holds a foreign table, or the tables that inherit, to this one's constraints
            return replace(stated, fields=tuple(replace(column, nullable=True) for column in columns))
        return replace(stated, keys=tuple(dict.fromkeys(keys[oid])), foreign_keys=tuple(foreign_keys[oid]))

    return [table(*relation) if relation["oid"] else None for relation in relations]


async def has_plain_collations(connection: Connection) -> bool:
    """Whether no query can return text that compares other than by its bytes. A statement does not tell."""
    unusual = await connection.fetchval(f"""
        SELECT EXISTS (SELECT FROM pg_collation WHERE NOT collisdeterministic)
            OR EXISTS (SELECT FROM pg_attribute WHERE attcollation NOT IN {_PLAIN_COLLATIONS})""")
    return not unusual


async def describe_query(connection: Connection, query: str, plain_collations: bool) -> Table:
    sql = parenthesised(query)
    statement = await connection.prepare(f"SELECT * FROM {sql} AS q")
    fields = (
        _field(name, type_.name if type_.schema == "pg_catalog" else None, -1, plain_collations)
        for name, type_ in statement.get_attributes()
    )
    return Table(sql, tuple(fields))


async def _indexes(
    connection: Connection, oids: list[int], fields: dict[int, dict[int, Field]]
) -> dict[int, list[tuple[str, ...]]]:
    """Each as far as its first expression, or its first column in another collation than the default."""
    indexes: dict[int, list[tuple[str, ...]]] = defaultdict(list)
    for oid, numbers, collations in await connection.fetch(_INDEXES, oids):
        usable = takewhile(lambda pair: pair[0] > 0 and pair[1] in (0, 100), zip(numbers, collations, strict=True))
        if names := tuple(fields[oid][number].name for number, _ in usable):
            indexes[oid].append(names)
    return indexes


async def _fields(connection: Connection, oids: list[int]) -> dict[int, dict[int, Field]]:
    statistics = {(row["oid"], row["attnum"]): row for row in await connection.fetch(_STATISTICS, oids)}
    fields: dict[int, dict[int, Field]] = defaultdict(dict)
    for oid, number, name, not_null, plain, modifier, type_name in await connection.fetch(_COLUMNS, oids):
        field = _field(name, type_name, modifier, plain)
        field = replace(field, nullable=not not_null)
        fields[oid][number] = _sampled(field, sample) if (sample := statistics.get((oid, number))) else field
    return fields


def _sampled(field: Field, sample: asyncpg.Record) -> Field:
    field = replace(field, distinct=sample["distinct"] if sample["distinct"] > 0 else None)
    if sample["suspect"]:
        read = "CAST(trim_scale(@) AS text)" if field.datatype == "decimal" else _AS_LEXICAL
        return replace(field, type=TEXT, read=template(read), suspect=True)
    if field.read != HOLE:
        return field
    common = sample["common"] or ()
    shares = sample["most_common_freqs"] if common else ()
    return replace(field, spread=Spread(sample["null_frac"], common, shares, sample["bounds"] or ()))


def _field(name: str, type_name: str | None, modifier: int, plain_collation: bool) -> Field:
    type_, datatype, read = _READINGS.get(type_name or "", (TEXT, "string", _AS_TEXT))
    if type_name == "numeric" and modifier >= 4:
        precision, scale = divmod(modifier - 4, 1 << 16)
        if scale <= precision <= 38:
            type_ = SqlType("decimal", precision, scale)
    if type_name in ("text", "varchar") and not plain_collation:
        read = _AS_TEXT
    return Field(name, type_, datatype, read=template(read))
