"""Cutting a plan into subqueries, each the largest part that one source answers exactly, and a central plan."""

from __future__ import annotations

from collections.abc import Mapping, Set
from dataclasses import replace

import pyarrow as pa

from fedq.algebra import scalars as s
from fedq.algebra.lexical import canonical
from fedq.algebra.physical import Fetch, Given, Step
from fedq.algebra.plan import Distinct, Input, Plan, Project, Rows, SemiJoin, Slice, Union
from fedq.algebra.properties import is_unique
from fedq.algebra.scalars import Column
from fedq.algebra.traversal import children, is_empty, kept, narrowed, scalars_of, with_children
from fedq.planner.placement import MOST_INLINE_ROWS, Placement
from fedq.sql.dialects import Dialect
from fedq.sql.statements import statement
from fedq_workers.catalog import INTEGER, NUMERIC
from fedq_workers.protocol import Subquery, arrow_type


def split(plan: Plan, dialects: Mapping[str, Dialect]) -> tuple[tuple[Step, ...], Plan]:
    """The steps, and the central plan over their tables. Equal subqueries are one step."""
    splitter = _Splitter(dialects)
    central = splitter.cut(splitter.placement.gathered(plan), set(plan.columns))
    return tuple(splitter.steps), narrowed(central, plan.columns)


class _Splitter:
    def __init__(self, dialects: Mapping[str, Dialect]) -> None:
        self.placement = Placement(dialects)
        self.steps: list[Step] = []
        self._dialects = dialects
        self._names: dict[tuple[str, str], str] = {}

    def cut(self, plan: Plan, needed: Set[Column]) -> Plan:
        """The central plan, with at least those of `needed` that `plan` has."""
        site = self.placement.site(plan)
        if isinstance(site, str):
            return self._fetched(kept(plan, needed), site)
        if isinstance(plan, Rows) and (len(plan.rows) > MOST_INLINE_ROWS or is_empty(plan)):
            return self._given(plan)
        if isinstance(plan, SemiJoin):
            plan = replace(plan, right=_deduplicated(kept(plan.right, s.columns_of(*plan.conditions))))
        wanted = s.columns_of(*scalars_of(plan)) | (frozenset() if isinstance(plan, Project | Union) else needed)
        parts = [self.cut(child, wanted) for child in children(plan)]
        return with_children(plan, [kept(part, wanted) for part in parts] if isinstance(plan, Distinct) else parts)

    def _fetched(self, plan: Plan, source: str) -> Plan:
        columns = plan.columns or (Column(INTEGER),)
        sql = statement(plan, self._dialects[source])
        if (source, sql) not in self._names:
            name = self._names[source, sql] = f"q{len(self.steps) + 1}"
            self.steps.append(Fetch(name, Subquery(source, sql, tuple(column.type for column in columns))))
        return Input(self._names[source, sql], columns)

    def _given(self, rows: Rows) -> Plan:
        columns = rows.columns or (Column(INTEGER),)
        arrays = []
        for place, column in enumerate(columns):
            values = [row[place] if row else 1 for row in rows.rows]
            if column.type == NUMERIC:
                values = [None if value is None else canonical(value, NUMERIC) for value in values]
            arrays.append(pa.array(values, arrow_type(column.type)))
        name = f"q{len(self.steps) + 1}"
        self.steps.append(Given(name, pa.table(arrays, names=[f"c{i}" for i in range(len(arrays))])))
        return Input(name, columns)


def _deduplicated(plan: Plan) -> Plan:
    if not plan.columns:
        return Slice(plan, limit=1)
    return plan if is_unique(plan, set(plan.columns)) else Distinct(plan)
