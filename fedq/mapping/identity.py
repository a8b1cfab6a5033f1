"""What tells the rows of a relation apart, for blank nodes of which each row has its own."""

from __future__ import annotations

from dataclasses import replace

from fedq.algebra.plan import Scan
from fedq.algebra.scalars import Column
from fedq.mapping.names import quote
from fedq.mapping.relations import Output, Relation, stored
from fedq_workers.catalog import HOLE, INTEGER, TEXT, Field, Table


def identified(relation: Relation, dialect: str) -> Relation:
    """The same rows, with an `identity`: a key of each of its tables, or else the number of the row there."""
    if relation.identity is not None:
        return relation
    scans, identity = [], []
    for scan in relation.scans:
        table = scan.table if _total_key(scan.table) else _with_numbers(scan.table, dialect)
        columns = {read: column for column, read in scan.reads}
        for field in _total_key(table):
            identity.append(Output("", columns.setdefault(stored(field, dialect), Column(field.type)), field))
        scans.append(Scan(scan.source, table, tuple((c, read) for read, c in columns.items()), scan.filters))
    return replace(relation, scans=tuple(scans), identity=tuple(identity))


def numbering(table_sql: str, fields: tuple[Field, ...], dialect: str) -> tuple[str, str]:
    """A query that adds a number to the rows of a table, and the name of that column.

    Ordered by all its columns, a row has the same number in every statement, but for rows that are alike.
    """
    number = "row_number"
    while any(field.name.lower() == number for field in fields):
        number += "_"
    order = ", ".join(_orderable(field, dialect) for field in fields)
    window = f"ROW_NUMBER() OVER ({'ORDER BY ' if order else ''}{order})"
    return f"SELECT t.*, {window} AS {quote(number, dialect)} FROM {table_sql} AS t", number


def _orderable(field: Field, dialect: str) -> str:
    """A text may be blind to case, or of a type with no order, until it is read."""
    column = "t." + quote(field.name, dialect)
    return field.read.replace(HOLE, column) if field.type == TEXT else column


def _total_key(table: Table) -> list[Field]:
    required = {field.name: field for field in table.fields if not field.nullable}
    return next(([required[name] for name in key] for key in table.keys if required.keys() >= set(key)), [])


def _with_numbers(table: Table, dialect: str) -> Table:
    sql, number = numbering(table.sql, table.fields, dialect)
    fields = (*table.fields, Field(number, INTEGER, "integer", nullable=False))
    return Table(f"({sql})", fields, ((number,),), rows=table.rows)
