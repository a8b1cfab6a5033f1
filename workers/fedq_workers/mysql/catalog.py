"""The catalogue of MySQL and MariaDB, in portable types.

No foreign key is trusted: a dump is restored with the checks off, and nothing validates the rows afterwards.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import replace

from asyncmy.constants import FIELD_TYPE as TYPE
from asyncmy.constants import FLAG
from asyncmy.errors import ProgrammingError

from fedq_workers import catalog as portable
from fedq_workers.catalog import HOLE, TEXT, Field, ForeignKey, SqlType, Table
from fedq_workers.mysql.connection import Column, Connection
from fedq_workers.sqltext import MYSQL, is_one_statement, parenthesised, template

_STRING_TYPE = r"(var)?char|\w*text"
_BINARY = 63  # the character set of bytes
_INTEGERS = (TYPE.TINY, TYPE.SHORT, TYPE.INT24, TYPE.LONG, TYPE.LONGLONG, TYPE.YEAR)
_UNSIGNED_64 = SqlType("decimal", 20)
_UNLESS_ZERO = "CASE WHEN YEAR(@) > 0 THEN @ END"  # 0000-00-00 is MySQL's other way to say that there is no date
_MOMENTS = {
    TYPE.DATE: (portable.DATE, "date"),
    TYPE.NEWDATE: (portable.DATE, "date"),
    TYPE.DATETIME: (portable.TIMESTAMP, "dateTime"),
    TYPE.TIMESTAMP: (portable.TIMESTAMPTZ, "dateTime"),
}
_LOSSY = (TYPE.FLOAT, TYPE.GEOMETRY)  # two values may be read as one

_RELATIONS = "SELECT table_schema, table_name, table_type, table_rows FROM information_schema.tables WHERE {}"
_REFERENCES = """
SELECT constraint_name, column_name, referenced_table_schema, referenced_table_name, referenced_column_name
FROM information_schema.key_column_usage WHERE {} AND referenced_table_name IS NOT NULL
ORDER BY constraint_name, ordinal_position"""


async def table_names(connection: Connection) -> list[tuple[str, ...]]:
    return sorted((row[1],) for row in await connection.rows(_RELATIONS.format("table_schema = DATABASE()")))


async def describe_tables(connection: Connection, names: Sequence[tuple[str, ...]]) -> list[Table | None]:
    [(database, folding)] = await connection.rows("SELECT DATABASE(), @@lower_case_table_names")
    fold = str if folding == "0" else str.lower
    tables: list[Table | None] = []
    for *qualifiers, name in names:
        schema = qualifiers[-1] if qualifiers else database or ""
        rows = await connection.rows(_RELATIONS.format(_naming(schema, name))) if len(qualifiers) < 2 else []
        found = [row for row in rows if (fold(row[0]), fold(row[1])) == (fold(schema), fold(name))]
        tables.append(await _table(connection, *found[0]) if found else None)
    return tables


async def describe_query(connection: Connection, query: str) -> Table:
    sql = parenthesised(query, MYSQL)
    if not is_one_statement(sql, MYSQL):
        raise ProgrammingError("it is more than one statement")
    return Table(sql, await _fields(connection, sql, await connection.columns(sql)))


async def _table(connection: Connection, schema: str, name: str, kind: str, size: str | None) -> Table:
    sql = quoted(schema, name)
    columns = await connection.columns(sql)
    if "VIEW" in kind:
        return Table(sql, await _fields(connection, sql, columns))
    unique: dict[str, tuple[str, ...]] = {}
    indexed: dict[str, float | None] = {}  # with how many values each has
    for _, repeats, index, place, column, _, values, *_ in await connection.rows(f"SHOW INDEX FROM {sql}"):
        if repeats == "0":
            unique[index] = (*unique.get(index, ()), column)
        if place == "1":
            indexed[column] = float(values or 0) or None
    fields = await _fields(connection, sql, columns, indexed)
    exact = {column.name for column in columns if column.type_code not in _LOSSY}
    usual = await _usually_collated(connection, sql)
    fields = tuple(
        replace(f, read=f"({HOLE} COLLATE {connection.collation})") if f.name in usual else f for f in fields
    )
    fields = tuple(replace(f, distinct=indexed.get(f.name)) for f in fields)
    required = {column.name for column in columns if column.flags & FLAG.NOT_NULL}
    return Table(
        sql,
        tuple(replace(f, nullable=f.name not in required or f.read == template(_UNLESS_ZERO)) for f in fields),
        tuple(dict.fromkeys(key for key in unique.values() if exact.issuperset(key))),
        rows=None if size is None else int(size),
        primary_key=unique.get("PRIMARY", ()),
        references=await _references(connection, schema, name),
    )


async def _usually_collated(connection: Connection, table: str) -> set[str]:
    """The columns that can be compared bare, with each other and with any string, which is how to use their indexes.

    They are read without CONVERT, by which the dialect knows them.
    """
    [(usual,)] = await connection.rows("SELECT @@collation_database")
    columns = await connection.rows(f"SHOW FULL COLUMNS FROM {table}") if usual.startswith("utf8mb4") else []
    return {name for name, type_, collation, *_ in columns if collation == usual and re.match(_STRING_TYPE, type_)}


async def _references(connection: Connection, schema: str, name: str) -> tuple[ForeignKey, ...]:
    found: dict[str, ForeignKey] = {}
    for constraint, column, *target, referenced in await connection.rows(_REFERENCES.format(_naming(schema, name))):
        key = found.get(constraint, ForeignKey((), quoted(*target), ()))
        found[constraint] = ForeignKey((*key.columns, column), key.table, (*key.referenced, referenced))
    return tuple(found.values())


async def _fields(
    connection: Connection, sql: str, columns: Sequence[Column], indexed: Collection[str] = ()
) -> tuple[Field, ...]:
    """BOOLEAN is only a name for TINYINT(1), which holds small numbers as well, so the data decides."""
    fields = {column.name: _field(column, connection.collation) for column in columns}
    if flags := [column.name for column in columns if column.type_code == TYPE.TINY and column.length == 1]:
        tests = ", ".join(f"MAX({quoted(name)} NOT IN (0, 1))" for name in flags)
        [others] = await connection.rows(f"SELECT {tests} FROM {sql} AS t")
        for name in (name for name, has_others in zip(flags, others, strict=True) if has_others != "1"):
            fields[name] = Field(name, portable.BOOLEAN, "boolean")
    for name in (column.name for column in columns if column.type_code in _MOMENTS and column.name in indexed):
        # Only the bare column can use its index, which tells at once whether there is a zero date.
        if await connection.rows(f"SELECT YEAR(MIN({quoted(name)})) FROM {sql}") != [("0",)]:
            fields[name] = replace(fields[name], read=HOLE)
    return tuple(fields.values())


def _field(column: Column, collation: str) -> Field:
    type_, datatype, read = _reading(column)
    if type_ == TEXT:
        read = f"(CONVERT({read} USING utf8mb4) COLLATE {collation})"
    # A TIME may be negative, or hold 800 hours.
    return Field(column.name, type_, datatype, read=template(read), suspect=column.type_code == TYPE.TIME)


def _reading(column: Column) -> tuple[SqlType, str, str]:
    code, unsigned = column.type_code, bool(column.flags & FLAG.UNSIGNED)
    number = "(@ + 0)" if column.flags & FLAG.ZEROFILL else "@"
    if code in _INTEGERS:
        return _UNSIGNED_64 if unsigned and code == TYPE.LONGLONG else portable.INTEGER, "integer", number
    if code in (TYPE.DECIMAL, TYPE.NEWDECIMAL):
        digits = column.length - (column.scale > 0) - (not unsigned)
        return SqlType("decimal", digits, column.scale) if digits <= 38 else portable.NUMERIC, "decimal", number
    if code in _MOMENTS:
        return *_MOMENTS[code], _UNLESS_ZERO
    match code:
        case TYPE.DOUBLE:
            return portable.DOUBLE, "double", "@" if column.scale >= 31 else "(@ + 0e0)"
        case TYPE.FLOAT:
            return portable.DOUBLE, "double", "(CAST(@ AS CHAR) + 0e0)"  # 70.22, and not 70.22000122070312
        case TYPE.BIT if column.length == 1:
            return portable.BOOLEAN, "boolean", "(@ + 0)"
        case TYPE.BIT:
            return _UNSIGNED_64 if column.length == 64 else portable.INTEGER, "integer", "CAST(@ AS UNSIGNED)"
        case TYPE.TIME:
            return TEXT, "time", "TRIM(TRAILING '.' FROM TRIM(TRAILING '0' FROM @))" if column.scale else "@"
        case TYPE.GEOMETRY:
            return TEXT, "string", "ST_AsText(@)"
    is_bytes = column.charsetnr == _BINARY and code not in (TYPE.JSON, TYPE.NULL)
    return (TEXT, "hexBinary", "HEX(@)") if is_bytes else (TEXT, "string", "@")


def _naming(schema: str, name: str) -> str:
    schema, name = (text.replace("\\", "\\\\").replace("'", "''") for text in (schema, name))
    return f"table_schema = '{schema}' AND table_name = '{name}'"


def quoted(*names: str) -> str:
    return ".".join("`" + name.replace("`", "``") + "`" for name in names)
