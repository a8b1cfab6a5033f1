"""Relational plans: bags of rows over raw, typed columns. They know nothing of RDF."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from fedq.algebra.scalars import Column, Scalar
from fedq_workers.catalog import HOLE, Field, Table

ALL_ROWS = 2**61  # every database takes this as a limit or an offset


@dataclass(frozen=True, slots=True)
class Read:
    """What a scan can return: a column of the table, or an expression of the mapping's SQL over one row."""

    sql: str  # gives `field.type`; HOLE stands for the table's alias
    field: Field
    stored: bool = True  # it is the table's column `field.name`, so the table's keys speak of it

    @property
    def identity(self) -> str:
        """Two reads of one row with the same identity give the same value."""
        return self.field.name if self.stored else f"{HOLE}{self.field.type}{self.sql}"


@dataclass(frozen=True, slots=True, eq=False)
class Scan:
    source: str
    table: Table
    reads: tuple[tuple[Column, Read], ...]
    filters: frozenset[str] = frozenset()  # conditions in the source's own SQL; HOLE stands for the table's alias

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple([column for column, _ in self.reads])

    @property
    def by_identity(self) -> dict[str, Column]:
        return {read.identity: column for column, read in reversed(self.reads)}


@dataclass(frozen=True, slots=True, eq=False)
class Rows:
    """Rows that are part of the plan, with values as in `Const`."""

    columns: tuple[Column, ...]
    rows: tuple[tuple[Any, ...], ...]


@dataclass(frozen=True, slots=True, eq=False)
class Join:
    """The rows of the product for which all conditions are true. Of one input it is a filter, of none a single row."""

    inputs: tuple[Plan, ...]
    conditions: tuple[Scalar, ...] = ()

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple([column for input_ in self.inputs for column in input_.columns])


@dataclass(frozen=True, slots=True, eq=False)
class LeftJoin:
    left: Plan
    right: Plan
    conditions: tuple[Scalar, ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.left.columns + self.right.columns


@dataclass(frozen=True, slots=True, eq=False)
class SemiJoin:
    """The left rows that have a match ("semi"), that have none ("anti"), or all, with a boolean column that tells."""

    left: Plan
    right: Plan
    conditions: tuple[Scalar, ...]
    mode: Literal["semi", "anti"] | Column = "semi"

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.left.columns, self.mode) if isinstance(self.mode, Column) else self.left.columns


@dataclass(frozen=True, slots=True, eq=False)
class Project:
    """A column that passes through is its own definition. The order of the rows is kept."""

    input: Plan
    definitions: tuple[tuple[Column, Scalar], ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple([column for column, _ in self.definitions])


@dataclass(frozen=True, slots=True, eq=False)
class Union:
    """UNION ALL, by position."""

    columns: tuple[Column, ...]
    inputs: tuple[Plan, ...]


@dataclass(frozen=True, slots=True, eq=False)
class Distinct:
    input: Plan

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.input.columns


@dataclass(frozen=True, slots=True, eq=False)
class Aggregate:
    """Each measure applies one aggregate operator, such as `count` or `min`, to scalars over the input."""

    input: Plan
    keys: tuple[Column, ...]
    measures: tuple[tuple[Column, Scalar], ...]

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.keys + tuple(column for column, _ in self.measures)


@dataclass(frozen=True, slots=True)
class SortKey:
    """NULL is the least value, and text is ordered by code point."""

    scalar: Scalar
    descending: bool = False


@dataclass(frozen=True, slots=True, eq=False)
class Slice:
    """ORDER BY, OFFSET and LIMIT. Only projections above it keep the order."""

    input: Plan
    order: tuple[SortKey, ...] = ()
    offset: int = 0
    limit: int | None = None

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.input.columns


@dataclass(frozen=True, slots=True, eq=False)
class Number:
    """Adds each row's position from 1, in the given order, among the rows that agree with it on `partition`."""

    input: Plan
    position: Column
    order: tuple[SortKey, ...] = ()
    partition: tuple[Column, ...] = ()

    @property
    def columns(self) -> tuple[Column, ...]:
        return (*self.input.columns, self.position)


@dataclass(frozen=True, slots=True, eq=False)
class Once:
    """An input that might give other rows a second time. All copies with the same key read one evaluation of it."""

    input: Plan
    key: int

    @property
    def columns(self) -> tuple[Column, ...]:
        return self.input.columns


@dataclass(frozen=True, slots=True, eq=False)
class Closure:
    """The least set that holds the seed's rows and, with each row, those that an edge leads to. All is by position.

    An edge is a source and a target, each as many columns wide, none NULL. A row's last columns are such a node, and
    its other columns are carried along.
    """

    columns: tuple[Column, ...]
    seed: Plan
    edges: Plan

    @property
    def parts(self) -> tuple[int, tuple[Column, ...], tuple[Column, ...]]:
        """How many columns are carried, and the edges' source and target."""
        ends = self.edges.columns
        width = len(ends) // 2
        return len(self.columns) - width, ends[:width], ends[width:]


@dataclass(frozen=True, slots=True, eq=False)
class Input:
    """In the central plan: a table that an earlier step has filled, with the columns c0, c1, and so on."""

    name: str
    columns: tuple[Column, ...]


Plan: TypeAlias = (
    Scan
    | Rows
    | Join
    | LeftJoin
    | SemiJoin
    | Project
    | Union
    | Distinct
    | Aggregate
    | Slice
    | Number
    | Once
    | Closure
    | Input
)
