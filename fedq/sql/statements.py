"""A plan as one SQL statement. Aliases are numbered in order, so equal plans give equal text."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.plan import (
    ALL_ROWS,
    Aggregate,
    Closure,
    Distinct,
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
from fedq.algebra.properties import is_present, matches_once
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.sql.clauses import Clauses, Source
from fedq.sql.dialects import Dialect
from fedq.sql.factoring import factored
from fedq.sql.joins import connected_order, hashable_semi_join
from fedq.sql.lookups import Lookup, Step, optional_lookup, steps_of
from fedq.sql.probes import probed
from fedq.sql.scans import with_fewer_scans
from fedq.sql.sparql import writer as sparql
from fedq_workers.catalog import HOLE

_LONGEST_COMPOUND = 400  # SQLite allows 500 terms


def statement(plan: Plan, dialect: Dialect) -> str:
    """The columns are named c0, c1, and so on. A plan with none gives one, of ones."""
    if dialect.name == "sparql":
        return sparql.statement(plan)
    plan = plan if dialect.name == "central" else with_fewer_scans(plan, dialect)
    writer = _Writer(dialect)
    clauses = writer.clauses(plan)
    if clauses.compound or clauses.distinct:
        changed = any(dialect.output("c", column.type) != "c" for column in plan.columns)
        clauses = writer.nested(clauses, plan.columns) if changed else clauses
    outputs = {column: dialect.output(clauses.columns[column], column.type) for column in plan.columns}
    sql = replace(clauses, columns=outputs).sql(plan.columns)
    if not writer.tables:
        return sql
    return f"WITH {'RECURSIVE ' * writer.recursive}" + ",\n".join(writer.tables) + "\n" + sql


@dataclass
class _Writer:
    dialect: Dialect
    tables: list[str] = field(default_factory=list)  # common table expressions
    recursive: bool = False
    _settled: dict[int, str] = field(default_factory=dict)
    _aliases: itertools.count[int] = field(default_factory=lambda: itertools.count(1))

    def clauses(self, plan: Plan) -> Clauses:
        match plan:
            case Scan():
                return self._scan(plan)
            case Input(name, columns):
                return self._table(name, columns)
            case Rows():
                return self._rows(plan)
            case Join():
                return self._join(plan)
            case LeftJoin():
                return self._left_join(plan)
            case SemiJoin():
                return self._semi_join(plan)
            case Project():
                return self._project(plan)
            case Union():
                return self._union([self._whole(input_) for input_ in plan.inputs], plan.columns)
            case Distinct(Union(inputs=(_, _, *_)) as union):
                return self._union([self._whole(input_) for input_ in union.inputs], plan.columns, "UNION")
            case Distinct(input_):
                return replace(self._open(input_), distinct=True)
            case Aggregate():
                return self._aggregate(plan)
            case Slice():
                return self._slice(plan)
            case Number():
                return self._number(plan)
            case Once():
                return self._once(plan)
            case Closure():
                return self._closure(plan)

    def nested(self, clauses: Clauses, columns: Sequence[Column]) -> Clauses:
        sql = clauses.sql(columns)
        if self.dialect.nests_subqueries:
            return self._table(f"({sql})", columns)
        self.tables.append(f"fedq_{len(self.tables)} AS ({sql})")
        return self._table(f"fedq_{len(self.tables) - 1}", columns)

    def _alias(self) -> str:
        return f"t{next(self._aliases)}"

    def _table(self, sql: str, columns: Sequence[Column]) -> Clauses:
        alias = self._alias()
        return Clauses({column: f"{alias}.c{i}" for i, column in enumerate(columns)}, (Source(f"{sql} {alias}"),))

    def _open(self, plan: Plan) -> Clauses:
        """Nothing but FROM and WHERE, so that more can be added."""
        clauses = self.clauses(plan)
        return clauses if clauses.is_open else self.nested(clauses, plan.columns)

    def _joinable(self, plan: Plan) -> Clauses:
        clauses = self._open(plan)
        return clauses if clauses.sources else self.nested(clauses, plan.columns)

    def _whole(self, plan: Plan) -> str:
        """A SELECT that can be a term of a compound one."""
        clauses = self.clauses(plan)
        plain = not (clauses.compound or clauses.order or clauses.limit)
        return (clauses if plain else self.nested(clauses, plan.columns)).sql(plan.columns)

    def _scalars(self, scalars: Iterable[Scalar], *sides: Clauses) -> tuple[str, ...]:
        columns = {column: sql for side in sides for column, sql in side.columns.items()}
        return tuple(self.dialect.scalar(scalar, columns) for scalar in scalars)

    def _order(self, plan: Slice | Number, clauses: Clauses) -> tuple[str, ...]:
        varying = (key for key in plan.order if not s.columns_of(key.scalar) <= clauses.constants)
        keys = (self.dialect.sort_key(key, clauses.columns, not is_present(plan.input, key.scalar)) for key in varying)
        return tuple(filter(None, keys))

    def _scan(self, plan: Scan) -> Clauses:
        alias = self._alias()
        bare = {column for column, read in plan.reads if read.stored and read.field.read == HOLE}
        return Clauses(
            {c: (read.sql if c in bare else f"({read.sql})").replace(HOLE, alias) for c, read in plan.reads},
            (Source(f"{plan.table.sql} {alias}"),),
            tuple(sql.replace(HOLE, alias) for sql in sorted(plan.filters)),
            computed=len(bare) < len(plan.reads),
            constants=frozenset(column for column, read in plan.reads if HOLE not in read.sql),
        )

    def _rows(self, plan: Rows) -> Clauses:
        types = [column.type for column in plan.columns]
        selects = []
        for row in plan.rows or [(None,) * len(types)]:
            values = self._scalars(map(Const, row, types))
            selects.append(Clauses(dict(zip(plan.columns, values, strict=True))).sql(plan.columns))
        rows = self.nested(self._union(selects, plan.columns), plan.columns)
        return rows if plan.rows else replace(rows, where=("1 = 0",))

    def _union(self, selects: list[str], columns: Sequence[Column], operator: str = "UNION ALL") -> Clauses:
        while len(selects) > _LONGEST_COMPOUND:
            parts = (selects[i : i + _LONGEST_COMPOUND] for i in range(0, len(selects), _LONGEST_COMPOUND))
            selects = [self.nested(self._union(part, columns), columns).sql(columns) for part in parts]
        return Clauses({c: f"c{i}" for i, c in enumerate(columns)}, compound=f"\n{operator}\n".join(selects))

    def _join(self, plan: Join) -> Clauses:
        if len(plan.inputs) < 2:
            only = self._open(plan.inputs[0]) if plan.inputs else Clauses({})
            return replace(only, where=only.where + self._scalars(plan.conditions, only))
        if self.dialect.needs_lateral and (steps := steps_of(factored(plan, partial(statement, dialect=self.dialect)))):
            return self._stepwise(steps)
        order, rest = connected_order(plan)
        whole = self._joined([self._joinable(input_) for input_, _ in order], [links for _, links in order])
        return replace(whole, where=whole.where + self._scalars(rest, whole))

    def _joined(self, sides: Sequence[Clauses], links: Sequence[Sequence[Scalar]]) -> Clauses:
        """A later side of several tables is nested, or its first would make a cross product with those before it."""
        first, *others = sides
        others = [self.nested(side, list(side.columns)) if side.sources[1:] else side for side in others]
        whole = Clauses({column: sql for side in (first, *others) for column, sql in side.columns.items()})
        own, *written = (tuple(self.dialect.scalar(link, whole.columns) for link in some) for some in links)
        sources = (*first.sources, *(replace(side.sources[0], on=on) for side, on in zip(others, written, strict=True)))
        where = (*own, *(condition for side in (first, *others) for condition in side.where))
        constants = first.constants.union(*(side.constants for side in others))
        return replace(whole, sources=sources, where=where, constants=constants, computed=True)

    def _stepwise(self, steps: Sequence[Step]) -> Clauses:
        """OFFSET keeps PostgreSQL from looking up before the steps that narrow the rows have run."""
        whole = self._joined([self._joinable(steps[0].input)], [steps[0].conditions])
        for input_, conditions, lookup in steps[1:]:
            if lookup:
                whole = self.nested(replace(whole, limit="OFFSET 0"), list(whole.columns))
                whole = self._joined([whole, self._looked_up(whole, input_, conditions, lookup)], [(), ()])
            else:
                whole = self._joined([whole, self._joinable(input_)], [(), conditions])
        return whole

    def _looked_up(self, left: Clauses, plan: Plan, conditions: Sequence[Scalar], lookup: Lookup) -> Clauses:
        """A limit or an offset keeps PostgreSQL from making it a plain join again."""
        right, limit = probed(plan, {key: left.columns[value] for key, value in lookup.items()}), "OFFSET 0"
        is_single = matches_once(LeftJoin(Input("", tuple(left.columns)), plan, tuple(conditions)))
        if is_single and isinstance(right, Distinct):
            right, limit = right.input, "LIMIT 1"
        found = self._open(right)
        found = replace(found, where=found.where + self._scalars(conditions, left, found), limit=limit)
        return self._table(f"LATERAL ({found.sql(plan.columns)})", plan.columns)

    def _left_join(self, plan: LeftJoin) -> Clauses:
        left, conditions = self._joinable(plan.left), plan.conditions
        if self.dialect.needs_lateral and (lookup := optional_lookup(plan)):
            if any(HOLE in left.columns[value] for value in lookup.values()):
                left = self.nested(left, plan.left.columns)  # a scan would put its alias into an argument's marker
            right, conditions = self._looked_up(left, plan.right, conditions, lookup), ()
        elif (right := self._joinable(plan.right)).computed or len(right.sources) > 1:
            right = self.nested(right, plan.right.columns)
        source = Source(right.sources[0].sql, right.where + self._scalars(conditions, left, right), outer=True)
        return replace(left, columns={**left.columns, **right.columns}, sources=(*left.sources, source))

    def _semi_join(self, plan: SemiJoin) -> Clauses:
        if not self.dialect.hashes_exists and (as_join := hashable_semi_join(plan)):
            return self.clauses(as_join)
        left, right = self._open(plan.left), self._open(plan.right)
        exists = f"EXISTS ({replace(right, where=right.where + self._scalars(plan.conditions, left, right)).sql(())})"
        if isinstance(plan.mode, Column):
            return self.nested(replace(left, columns={**left.columns, plan.mode: exists}), plan.columns)
        return replace(left, where=(*left.where, exists if plan.mode == "semi" else f"NOT {exists}"), computed=True)

    def _project(self, plan: Project) -> Clauses:
        below = self.clauses(plan.input)
        renames = all(isinstance(scalar, Column) for _, scalar in plan.definitions)
        opaque = below.distinct or below.compound or (below.aggregated and not (renames and plan.columns))
        if opaque or (isinstance(plan.input, Project) and not below.order):
            below = self.nested(below, plan.input.columns)
        columns = {column: self.dialect.scalar(scalar, below.columns) for column, scalar in plan.definitions}
        volatile = any(isinstance(scalar, Apply) and scalar.volatile for _, scalar in plan.definitions)
        constants = frozenset(c for c, x in plan.definitions if s.columns_of(x) <= below.constants and not volatile)
        clauses = replace(below, columns=columns, constants=constants, computed=below.computed or not renames)
        return self.nested(clauses, plan.columns) if volatile and not below.order else clauses

    def _aggregate(self, plan: Aggregate) -> Clauses:
        below = self.clauses(plan.input)
        if not below.is_open or (
            plan.keys and (below.constants or (isinstance(plan.input, Project) and below.computed))
        ):
            below = self.nested(below, plan.input.columns)
        columns = self._scalars([*plan.keys, *(measure for _, measure in plan.measures)], below)
        named = dict(zip(plan.columns, columns, strict=True))
        return replace(below, columns=named, constants=frozenset(), group=columns[: len(plan.keys)], aggregated=True)

    def _slice(self, plan: Slice) -> Clauses:
        below = self.clauses(plan.input)
        closed = below.order or below.limit or (plan.order and not below.is_open)
        if closed or below.compound:
            below = self.nested(below, plan.input.columns)
        limit = f"LIMIT {ALL_ROWS if plan.limit is None else min(plan.limit, ALL_ROWS)}"
        if plan.offset:
            limit += f" OFFSET {min(plan.offset, ALL_ROWS)}"
        elif plan.limit is None:
            limit = ""
        return replace(below, order=self._order(plan, below), limit=limit)

    def _number(self, plan: Number) -> Clauses:
        below = self._open(plan.input)
        partition = ", ".join(below.columns[column] for column in plan.partition if column not in below.constants)
        order = ", ".join(self._order(plan, below))
        window = " ".join(f"{word} {sql}" for word, sql in (("PARTITION BY", partition), ("ORDER BY", order)) if sql)
        numbered = replace(below, columns={**below.columns, plan.position: f"ROW_NUMBER() OVER ({window})"})
        return self.nested(numbered, plan.columns)

    def _once(self, plan: Once) -> Clauses:
        if plan.key not in self._settled:
            sql = self.clauses(plan.input).sql(plan.columns)
            self._settled[plan.key] = f"fedq_{self._alias()}"
            self.tables.append(f"{self._settled[plan.key]} AS MATERIALIZED ({sql})")
        return self._table(self._settled[plan.key], plan.columns)

    def _closure(self, plan: Closure) -> Clauses:
        self.recursive = True
        name = f"fedq_{self._alias()}"
        carried, sources, targets = plan.parts
        reached = Input(name, tuple(Column(column.type) for column in plan.columns))
        step = Join((reached, plan.edges), tuple(map(s.eq, reached.columns[carried:], sources)))
        terms = []
        for part, columns in ((plan.seed, plan.seed.columns), (step, reached.columns[:carried] + targets)):
            clauses = self._open(part)
            typed = {column: self.dialect.recursive_column(clauses.columns[column], column.type) for column in columns}
            terms.append(replace(clauses, columns=typed).sql(columns))
        self.tables.append(f"{name} AS ({terms[0]}\nUNION\n{terms[1]})")
        return self._table(name, plan.columns)
