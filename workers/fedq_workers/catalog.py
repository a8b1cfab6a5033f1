"""What a source tells of itself: tables, column types, keys and sizes.

Every column is read as one of a few portable types, which mean the same in every database:

| kind        | Arrow            | PostgreSQL  | SQLite                            | DuckDB         |
|-------------|------------------|-------------|-----------------------------------|----------------|
| boolean     | bool             | boolean     | 0 or 1                            | BOOLEAN        |
| integer     | int64            | any integer | INTEGER                           | BIGINT         |
| decimal     | decimal128(p, s) | numeric     | a number, rounded to `s` places   | DECIMAL(p, s)  |
| numeric     | string           | numeric     | canonical text                    | canonical text |
| double      | float64          | float8      | REAL                              | DOUBLE         |
| text        | string           | text        | TEXT                              | VARCHAR        |
| uuid        | string           | uuid        | (none)                            | VARCHAR        |
| date        | date32           | date        | YYYY-MM-DD                        | DATE           |
| timestamp   | timestamp[us]    | timestamp   | YYYY-MM-DD HH:MM:SS.ffffff        | TIMESTAMP      |
| timestamptz | the same, in UTC | timestamptz | the same, in UTC                  | TIMESTAMPTZ    |

`numeric` is a decimal number of no fixed scale, or of more than 38 digits. Its canonical text has no exponent, no
trailing zeros after the point, and no point if it is whole. Two values of one type are equal in the source exactly
when their lexical forms are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal[
    "boolean", "integer", "decimal", "numeric", "double", "text", "uuid", "date", "timestamp", "timestamptz"
]


@dataclass(frozen=True, slots=True, order=True)
class SqlType:
    kind: Kind
    precision: int = 0  # of a decimal
    scale: int = 0

    def __str__(self) -> str:
        return f"decimal({self.precision},{self.scale})" if self.kind == "decimal" else self.kind


BOOLEAN = SqlType("boolean")
INTEGER = SqlType("integer")
NUMERIC = SqlType("numeric")
DOUBLE = SqlType("double")
TEXT = SqlType("text")
UUID = SqlType("uuid")
DATE = SqlType("date")
TIMESTAMP = SqlType("timestamp")
TIMESTAMPTZ = SqlType("timestamptz")

# Marks where a column goes in `Field.read`, and where a table's alias goes in a piece of SQL. No SQL text holds it.
HOLE = "\x00"


@dataclass(frozen=True, slots=True)
class Spread:
    """How a column's values are distributed, by a sample. Values are text, and shares are of all rows."""

    nulls: float
    common: Sequence[str] = ()
    shares: Sequence[float] = ()  # of each common value
    bounds: Sequence[str] = ()  # in order; they cut the other values into equal parts


@dataclass(frozen=True, slots=True)
class Field:
    """A column of a table or of a query."""

    name: str
    type: SqlType
    datatype: str  # R2RML's natural datatype, by its local name in XSD: "integer", "string", "hexBinary"
    nullable: bool = True
    read: str = HOLE  # SQL that gives the column as `type`; where it is HOLE, the source compares it as terms compare
    suspect: bool = False  # read as text because some value does not fit the declared type
    distinct: float | None = field(default=None, compare=False)  # an estimate of how many values it has
    spread: Spread | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class ForeignKey:
    columns: tuple[str, ...]
    table: str  # the `sql` of the table referred to
    referenced: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Table:
    """A table, a view, or a query in parentheses."""

    sql: str  # as it stands after FROM; one table always has the same text
    fields: tuple[Field, ...]
    keys: tuple[tuple[str, ...], ...] = ()  # unique as read, among the rows where none of the columns is NULL
    foreign_keys: tuple[ForeignKey, ...] = ()  # only those that are enforced, validated, and compare as terms do
    rows: int | None = None  # an estimate
    # What the schema declares, whether or not it holds. Good for writing mappings, and never for planning.
    primary_key: tuple[str, ...] = ()
    references: tuple[ForeignKey, ...] = ()
    warnings: tuple[str, ...] = ()  # of columns that may have been misread
    indexes: tuple[tuple[str, ...], ...] = ()  # the columns of each, where the planner is to choose among them
