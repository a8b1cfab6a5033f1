"""Where each part of a plan can run, and regrouping so that the parts for one source are as large as can be."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from enum import Enum
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.estimates import takes_all_rows, unfiltered_rows
from fedq.algebra.plan import (
    Closure,
    Input,
    Join,
    LeftJoin,
    Number,
    Once,
    Plan,
    Project,
    Rows,
    Scan,
    SemiJoin,
    Slice,
    Union,
)
from fedq.algebra.scalars import Column, Const, Scalar
from fedq.algebra.traversal import bottom_up, children, narrowed, scalars_of
from fedq.sql.dialects import Dialect
from fedq.sql.sparql import writer as sparql

MOST_INLINE_ROWS = 400  # more constant rows than this travel as a table, not as SQL
_MOST_TABLES = 48  # in one join; SQLite allows 64, and MariaDB 61
_LARGE_TABLE = 50_000  # rows
_MOST_COLUMNS = 1000  # PostgreSQL allows 1,664


class Place(Enum):
    CENTRE = "centre"
    ANYWHERE = "anywhere"  # it reads no source


Site: TypeAlias = str | Place  # a source by its name


class Placement:
    def __init__(self, dialects: Mapping[str, Dialect]) -> None:
        self.dialects = dialects
        self._sites: dict[Plan, Site] = {}
        self._runs: dict[tuple[Plan, str], bool] = {}

    def site(self, plan: Plan) -> Site:
        if plan not in self._sites:
            self._sites[plan] = self._site(plan)
        return self._sites[plan]

    def _site(self, plan: Plan) -> Site:
        if isinstance(plan, Scan):
            return plan.source
        if isinstance(plan, Input | Once) or (isinstance(plan, Rows) and len(plan.rows) > MOST_INLINE_ROWS):
            return Place.CENTRE
        sites = {self.site(child) for child in children(plan)} - {Place.ANYWHERE}
        if len(sites) != 1:
            return Place.CENTRE if sites else Place.ANYWHERE
        site = sites.pop()
        return site if isinstance(site, str) and self._can_run(plan, site) else Place.CENTRE

    def _can_run(self, plan: Plan, source: str) -> bool:
        if (plan, source) not in self._runs:
            exact = isinstance(plan, Scan) or _is_exact(plan, self.dialects[source])
            self._runs[plan, source] = exact and all(self._can_run(child, source) for child in children(plan))
        return self._runs[plan, source]

    def gathered(self, plan: Plan) -> Plan:
        """Join(a, b, a')  ->  Join(Join(a, a'), b), where a and a' are in one source and joined by a condition."""
        return narrowed(bottom_up(plan, self._gathered), plan.columns)

    def _gathered(self, plan: Plan) -> Plan:
        if isinstance(plan, Join) and (self.site(plan) == Place.CENTRE):
            return self._gathered_join(plan)
        if isinstance(plan, Union) and self.site(plan) == Place.CENTRE:
            return self._gathered_union(plan)
        return plan

    def _gathered_union(self, union: Union) -> Plan:
        groups: dict[Site, list[Plan]] = {}
        for input_ in union.inputs:
            groups.setdefault(self.site(input_), []).append(input_)
        inputs = groups.pop(Place.CENTRE, [])
        for group in groups.values():
            inputs.append(Union(tuple(Column(c.type) for c in union.columns), tuple(group)) if group[1:] else group[0])
        return Union(union.columns, tuple(inputs))

    def _gathered_join(self, join: Join) -> Plan:
        """No group is a cross product, which would send more rows than its parts."""
        groups = {column: group for group in map(_Group, join.inputs) for column in group.inputs[0].columns}
        unlinked = [input_ for input_ in join.inputs if not input_.columns]
        remaining: list[Scalar] = []
        apart = self._better_apart(join)
        for condition in sorted(join.conditions, key=lambda condition: not s.is_op(condition, "eq")):
            touched = list(dict.fromkeys(groups[c] for c in sorted(s.columns_of(condition), key=lambda c: c.serial)))
            stays_apart = len(touched) > 1 and all(apart.issuperset(group.inputs) for group in touched)
            if stays_apart or not self._can_gather(touched, condition):
                remaining.append(condition)
                continue
            first, *others = touched
            first.conditions.append(condition)
            for other in others:
                first.inputs += other.inputs
                first.conditions += other.conditions
                groups.update({column: first for input_ in other.inputs for column in input_.columns})
        parts = [group.plan() for group in dict.fromkeys(groups.values())]
        return Join((*parts, *unlinked), tuple(remaining))

    def _better_apart(self, join: Join) -> set[Plan]:
        """SQLite and MySQL join by looking up row after row. Two large tables, wanted whole, are sooner sent."""
        sites = {input_: self.site(input_) for input_ in join.inputs}
        if len(set(sites.values()) - {Place.ANYWHERE}) < 2:
            return set()
        return {
            input_
            for input_, site in sites.items()
            if isinstance(site, str)
            and self.dialects[site].name in ("sqlite", "mysql")
            and unfiltered_rows(input_) >= _LARGE_TABLE
            and takes_all_rows(Join((input_,), tuple(c for c in join.conditions if _is_about(c, input_))))
        }

    def _can_gather(self, groups: Sequence[_Group], condition: Scalar) -> bool:
        inputs = [input_ for group in groups for input_ in group.inputs]
        sites = set(map(self.site, inputs)) - {Place.ANYWHERE}
        if len(sites) != 1 or not isinstance(source := sites.pop(), str):
            return False
        fits = len(groups) == 1 or (sum(map(_tables, inputs)) <= _MOST_TABLES and s.is_op(condition, "eq"))
        return fits and self.dialects[source].supports(condition) and all(self._can_run(i, source) for i in inputs)


class _Group:
    def __init__(self, first: Plan) -> None:
        self.inputs = [first]
        self.conditions: list[Scalar] = []

    def plan(self) -> Plan:
        return Join(tuple(self.inputs), tuple(self.conditions)) if self.conditions else self.inputs[0]


def _is_about(condition: Scalar, plan: Plan) -> bool:
    return not s.columns_of(condition).isdisjoint(plan.columns)


def _is_exact(plan: Plan, dialect: Dialect) -> bool:
    """The source computes the node as fedq means it, given its children."""
    if dialect.name == "sparql":
        return sparql.runs(plan)
    if _tables(plan) > _MOST_TABLES or (not isinstance(plan, Join) and len(plan.columns) > _MOST_COLUMNS):
        return False
    if isinstance(plan, Rows):
        values = (Const(value, c.type) for row in plan.rows for value, c in zip(row, plan.columns, strict=True))
        return all(map(dialect.supports, plan.columns)) and all(map(dialect.supports, values))
    if isinstance(plan, Closure) and dialect.recursion is None:
        return False
    if isinstance(plan, Slice | Number):
        names = dict.fromkeys(plan.input.columns, "c")
        return all(dialect.sort_key(key, names) for key in plan.order)
    return all(map(dialect.supports, scalars_of(plan)))


def _tables(plan: Plan) -> int:
    """How many a database may see in one join, once it has flattened what it can."""
    if isinstance(plan, Join | LeftJoin | SemiJoin | Project):
        return sum(map(_tables, children(plan)))
    return 1
