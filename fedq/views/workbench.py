"""Evaluating patterns into tables of the store's database, and relations over those into further tables."""

from __future__ import annotations

from collections.abc import AsyncGenerator, Callable, Sequence, Set
from contextlib import aclosing
from dataclasses import replace
from functools import partial
from typing import Self

import pyarrow as pa

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.arrays import Solutions
from fedq.algebra.plan import Slice
from fedq.algebra.relation import Relation
from fedq.algebra.terms import Term, Var
from fedq.errors import QueryError
from fedq.executor.threads import detached, in_pool
from fedq.planner.planner import Planned, Planner
from fedq.planner.responses import has_passing_labels
from fedq.results.values import term_rows
from fedq.sql.operands import is_of
from fedq.views.database import StoreDatabase
from fedq.views.reading import given
from fedq.views.tables import StoredTable, laid_out, may_be_blank

_ROWS_AT_ONCE = 1 << 17


class Workbench:
    """Its tables go when its block ends. What it reads from the sources is live."""

    def __init__(
        self, planner: Planner, database: StoreDatabase, execute: Callable[[Planned], AsyncGenerator[Solutions, None]]
    ) -> None:
        self.scope = planner.scope()  # its unfolder gathers the warnings and suspects of all that is read
        self.met_blank_nodes = False
        self._planner = planner
        self._database = database
        self._execute = execute
        self._names: list[str] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._database.discard(*self._names)

    async def solutions(
        self, pattern: q.Pattern, variables: Sequence[Var], existential: Set[Var], distinct: bool
    ) -> StoredTable:
        def translated() -> Relation:
            relation = self.scope.of(pattern, variables, existential=existential, distinct=distinct)
            return relation.distinct() if distinct else relation

        relation = await detached(translated)
        table = await self.table(relation, variables)
        if may_be_blank(rows := table.relation()):
            blank = rows.where(s.or_(*(is_of(value, ["blank"]) for value in rows.bindings.values())))
            if (await self.table(blank, (), most=0)).rows:
                if has_passing_labels(relation, self._planner.model.dialects):
                    raise QueryError("the answers hold blank nodes of an endpoint, which last for one response only")
                self.met_blank_nodes = True
        return table

    async def table(self, relation: Relation, variables: Sequence[Var], most: int | None = None) -> StoredTable:
        """If the relation has more than `most` rows, the table has just one more than that."""
        plan, table = laid_out(relation, variables)
        plan = plan if most is None else Slice(plan, limit=most + 1)
        planned = Planned(await detached(partial(self._planner.placed, "select", plan)))
        self._names.append(table.name)
        await in_pool(None, partial(self._database.create, table))
        rows = written = 0
        batches: list[pa.RecordBatch] = []
        async with aclosing(self._execute(planned)) as answer:
            async for solutions in answer:
                batches.append(solutions.batch)
                if (rows := rows + len(solutions)) - written >= _ROWS_AT_ONCE:
                    await self._append(table, batches)
                    batches, written = [], rows
        await self._append(table, batches)
        return replace(table, rows=rows)

    async def terms(self, relation: Relation, select: q.Select) -> list[tuple[Term | None, ...]]:
        """The rows of a query whose pattern is the relation."""
        planner = replace(self._planner, translate=given(select.pattern, relation, self._planner.translate))
        planned = await detached(partial(planner.plan, q.Query("select", select)))
        return [row async for solutions in self._execute(planned) for row in term_rows(solutions)]

    def discard(self, *tables: StoredTable) -> None:
        self._database.discard(*(table.name for table in tables))

    async def _append(self, table: StoredTable, batches: Sequence[pa.RecordBatch]) -> None:
        if batches:
            await in_pool(None, partial(self._database.append, table, pa.Table.from_batches(batches)))
