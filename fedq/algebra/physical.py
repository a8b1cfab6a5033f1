"""The physical plan: what planning hands to the executor."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, TypeAlias

import pyarrow as pa

from fedq.algebra.fixpoints import FACT_TYPES, Recursion
from fedq.algebra.plan import Plan
from fedq_workers.protocol import Subquery, arrow_type

STORE = "(views)"  # among the sources, the one that holds the stored views

TableColumn: TypeAlias = tuple[str, int]  # a central table, and one of its columns


@dataclass(frozen=True, slots=True)
class KeyTemplate:
    """Between a column of whole IRIs and the one column that a template makes them from."""

    prefix: str
    suffix: str
    encoded: bool
    inverse: bool  # the suppliers hold the IRIs


@dataclass(frozen=True, slots=True)
class KeyFilter:
    """A row is of no use unless its value in `column` has the lexical form of one that the suppliers hold."""

    column: int
    suppliers: tuple[TableColumn, ...]
    template: KeyTemplate | None = None  # which their values go through first


@dataclass(frozen=True, slots=True)
class Fetch:
    """Fills the central table `name` from a source."""

    name: str
    subquery: Subquery
    plan: Plan  # what the subquery was written from, and in which dialect, to narrow it by
    dialect: str
    rows: float  # estimates: of its rows, and of those in the tables that it reads
    unfiltered: float
    filters: tuple[KeyFilter, ...] = ()
    moot: frozenset[str] = frozenset()  # the tables that make no difference if this one is empty

    @property
    def schema(self) -> pa.Schema:
        return self.subquery.schema


@dataclass(frozen=True, slots=True)
class Given:
    """The central table `name`, whose rows are part of the plan."""

    name: str
    table: pa.Table

    @property
    def schema(self) -> pa.Schema:
        return self.table.schema


@dataclass(frozen=True, slots=True)
class Frontier:
    """Fills the central table `name` with at least the edges that can be reached from some nodes.

    It asks the sources round by round for the edges that leave the newest nodes, until taking all is cheaper.
    """

    name: str
    starts: str  # SQL for DuckDB that gives the nodes
    after: tuple[str, ...]  # the tables which that reads
    filtered: tuple[Subquery, ...]  # each takes one array for each column of a node
    whole: tuple[Subquery, ...]
    edges: int  # an estimate of how many there are

    @property
    def schema(self) -> pa.Schema:
        return self.whole[0].schema


@dataclass(frozen=True, slots=True)
class Fixpoint:
    """Fills the central table `name` with the facts of a recursion. All its statements are for DuckDB."""

    name: str
    recursion: Recursion
    invariants: tuple[tuple[str, str], ...]  # tables to make beforehand, each with its query
    first: tuple[str, ...]
    later: tuple[tuple[frozenset[int], str], ...]  # each is run after a round that adds facts with one of the numbers
    after: tuple[str, ...]  # the tables which they read

    @property
    def schema(self) -> pa.Schema:
        return pa.schema([(f"c{i}", arrow_type(type_)) for i, type_ in enumerate(FACT_TYPES)])


Step: TypeAlias = Fetch | Given | Frontier | Fixpoint


@dataclass(frozen=True, slots=True)
class Output:
    """Where a variable is in the final table. It is unbound where `column` is null.

    A text column holds lexical forms; any other holds native values, whose canonical form is the lexical form.
    """

    variable: str
    column: int
    tag: str | int  # the tag of all its terms, or the text column that holds each one's


@dataclass(frozen=True, slots=True)
class PhysicalPlan:
    """An ASK is true if there is a row. A graph's rows are its triples: subject, predicate and object."""

    form: Literal["select", "ask", "graph"]
    steps: tuple[Step, ...]
    central: Plan  # over an `Input` for each step; if it is just one `Input`, that table is the answer
    sql: str  # `central` for DuckDB, with the columns c0, c1, and so on
    outputs: tuple[Output, ...]
    warnings: tuple[str, ...] = ()
    shortcut: tuple[PhysicalPlan, int] | None = None  # to try first: if it gives so many rows, they are the answer
