"""Cutting a plan into subqueries, each the largest part that one source answers exactly, and a central plan."""

from __future__ import annotations

import itertools
from collections.abc import Set
from dataclasses import replace

import pyarrow as pa

from fedq.algebra import scalars as s
from fedq.algebra.estimates import rows, unfiltered_rows
from fedq.algebra.fixpoints import Known
from fedq.algebra.lexical import canonical
from fedq.algebra.physical import Fetch, Frontier, Given, Step
from fedq.algebra.plan import Closure, Distinct, Input, Once, Plan, Project, Rows, SemiJoin, Slice, Union
from fedq.algebra.properties import is_unique
from fedq.algebra.scalars import Column
from fedq.algebra.traversal import children, copied, filtered, is_empty, kept, narrowed, scalars_of, walk, with_children
from fedq.planner.endpoints import as_one_group
from fedq.planner.placement import MOST_INLINE_ROWS, Placement
from fedq.planner.reduction import key_filters, moot_tables, restricted
from fedq.planner.responses import bound_together, reading_united, united
from fedq.sql.dialects import dialect
from fedq.sql.sparql.writer import gives_blank_nodes
from fedq.sql.statements import statement
from fedq_workers.catalog import INTEGER, NUMERIC
from fedq_workers.protocol import Subquery, arrow_type

_MOST_STEPS_REDUCED = 100


def split(plan: Plan, placement: Placement, reduce: bool = True, prefix: str = "q") -> tuple[tuple[Step, ...], Plan]:
    """The steps, and the central plan over their tables. Equal subqueries are one step."""
    splitter = _Splitter(placement, prefix)
    central = narrowed(splitter.cut(plan, set(plan.columns)), plan.columns)
    if bound_together(splitter.steps):
        splitter = _Splitter(placement, prefix, frontiers=False)
        central = splitter.unite(narrowed(splitter.cut(plan, set(plan.columns)), plan.columns))
    if not reduce or not 1 < len(splitter.steps) <= _MOST_STEPS_REDUCED:
        return tuple(splitter.steps), central
    filters, moot = key_filters(central), moot_tables(central)
    steps = (
        replace(step, filters=filters.get(step.name, ()), moot=moot[step.name]) if isinstance(step, Fetch) else step
        for step in splitter.steps
    )
    return tuple(steps), central


class _Splitter:
    def __init__(self, placement: Placement, prefix: str, frontiers: bool = True) -> None:
        self._prefix = prefix
        self.placement = placement
        self._frontiers = frontiers
        self._numbers = itertools.count(1)
        # An endpoint takes constant rows only as the keys of a table.
        has_endpoint = any(dialect.name == "sparql" for dialect in placement.dialects.values())
        self._most_inline_rows = 0 if has_endpoint else MOST_INLINE_ROWS
        self.steps: list[Step] = []
        self._names: dict[Subquery, str] = {}
        self._settled: dict[int, Plan] = {}

    def cut(self, plan: Plan, needed: Set[Column]) -> Plan:
        """The central plan, with at least those of `needed` that `plan` has."""
        site = self.placement.site(plan)
        if isinstance(site, str):
            return self._fetched(kept(plan, needed), site)
        if isinstance(plan, Rows) and (len(plan.rows) > self._most_inline_rows or is_empty(plan)):
            return self._given(plan)
        if isinstance(plan, Closure):
            seed = narrowed(self.cut(plan.seed, set(plan.seed.columns)), plan.seed.columns)
            edges = self._frontier(plan, seed) or self.cut(plan.edges, set(plan.edges.columns))
            return with_children(plan, [seed, edges])
        if isinstance(plan, Once):
            return self._once(plan)
        if isinstance(plan, SemiJoin):
            plan = replace(plan, right=_deduplicated(kept(plan.right, s.columns_of(*plan.conditions))))
        wanted = s.columns_of(*scalars_of(plan)) | (frozenset() if isinstance(plan, Project | Union) else needed)
        parts = [self.cut(child, wanted) for child in children(plan)]
        return with_children(plan, [kept(part, wanted) for part in parts] if isinstance(plan, Distinct) else parts)

    def unite(self, central: Plan) -> Plan:
        """Makes one step of those that must share a response."""
        for group in bound_together(self.steps):
            self.steps = [step for step in self.steps if all(step is not other for other in group)]
            central = reading_united(central, group, self._fetched(united(group), group[0].subquery.source))
        return central

    def _once(self, plan: Once) -> Plan:
        """Every copy reads the tables of the first."""
        if plan.key not in self._settled:
            self._settled[plan.key] = with_children(plan, [self.cut(plan.input, set(plan.columns))])
        first = self._settled[plan.key]
        return copied(first, dict(zip(first.columns, plan.columns, strict=True)))

    def _fetched(self, plan: Plan, source: str) -> Input:
        if self.placement.dialects[source].name == "sparql":
            plan = as_one_group(plan)
        subquery = self._subquery(plan, source)
        if subquery not in self._names:
            self._names[subquery], kind = self._next_name(), self.placement.dialects[source].name
            self.steps.append(Fetch(self._names[subquery], subquery, plan, kind, rows(plan), unfiltered_rows(plan)))
        return Input(self._names[subquery], plan.columns or (Column(INTEGER),))

    def _frontier(self, closure: Closure, seed: Plan) -> Plan | None:
        """The edges, fetched outwards from the seed, if each comes whole from one source."""
        if any(isinstance(node, Once | Known) for node in walk(seed)):
            return None  # the seed would be evaluated in a statement of its own, outside any recursion
        carried, sources, _ = closure.parts
        filtered_, whole = [], []
        for part in closure.edges.inputs if isinstance(closure.edges, Union) else [closure.edges]:
            keyed = tuple(s.member(column, i + 1) for i, column in enumerate(part.columns[: len(sources)]))
            site = self.placement.site(filtered(part, keyed))
            if not self._frontiers or not sources or not isinstance(site, str):
                return None
            if self.placement.dialects[site].name == "sparql" and gives_blank_nodes(part):
                return None
            whole.append(self._subquery(part, site))
            filtered_.append(restricted(whole[-1], part, self.placement.dialects[site].name, keyed))
        starts = statement(Distinct(narrowed(seed, seed.columns[carried:])), dialect("central"))
        after = tuple(node.name for node in walk(seed) if isinstance(node, Input))
        edges = int(unfiltered_rows(closure.edges))
        self.steps.append(Frontier(self._next_name(), starts, after, tuple(filtered_), tuple(whole), edges))
        return Input(self.steps[-1].name, closure.edges.columns)

    def _subquery(self, plan: Plan, source: str) -> Subquery:
        types = tuple(column.type for column in plan.columns) or (INTEGER,)
        return Subquery(source, statement(plan, self.placement.dialects[source]), types)

    def _next_name(self) -> str:
        return f"{self._prefix}{next(self._numbers)}"

    def _given(self, rows: Rows) -> Plan:
        columns = rows.columns or (Column(INTEGER),)
        arrays = []
        for place, column in enumerate(columns):
            values = [row[place] if row else 1 for row in rows.rows]
            if column.type == NUMERIC:
                values = [None if value is None else canonical(value, NUMERIC) for value in values]
            arrays.append(pa.array(values, arrow_type(column.type)))
        name = self._next_name()
        self.steps.append(Given(name, pa.table(arrays, names=[f"c{i}" for i in range(len(arrays))])))
        return Input(name, columns)


def _deduplicated(plan: Plan) -> Plan:
    if not plan.columns:
        return Slice(plan, limit=1)
    return plan if is_unique(plan, set(plan.columns)) else Distinct(plan)
