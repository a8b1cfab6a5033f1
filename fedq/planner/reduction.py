"""Semi-join reduction: which central tables can tell a source the only keys that are wanted of it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import permutations
from typing import TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.physical import KeyFilter, KeyTemplate, TableColumn
from fedq.algebra.plan import (
    Aggregate,
    Closure,
    Input,
    Join,
    LeftJoin,
    Number,
    Once,
    Plan,
    Project,
    SemiJoin,
    Slice,
    Union,
)
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.traversal import children, filtered, narrowed, walk
from fedq.planner.rules.flatten import flatten
from fedq.planner.rules.push_conditions import push_conditions
from fedq.sql.dialects import dialect
from fedq.sql.statements import statement
from fedq_workers.protocol import Subquery

_Use: TypeAlias = tuple[Input, int]

_KEY_KINDS = frozenset({"integer", "text", "uuid", "date"})
_LARGEST_CLASS = 12  # of columns that are all equal


def key_filters(central: Plan) -> dict[str, tuple[KeyFilter, ...]]:
    """For each table. One that the plan reads several times must keep the keys that any of those readings wants."""
    offers: dict[tuple[TableColumn, KeyTemplate | None], dict[Input, list[frozenset[TableColumn]]]] = {}
    for node in walk(central):
        for source, target, template in [*((a, b, None) for a, b in _links(node)), *_template_links(node)]:
            origins = _origins(node, source)
            suppliers = frozenset((input_.name, place) for input_, place in filter(None, origins))
            for input_, place in _restrictable(node, target) if origins and None not in origins else ():
                offers.setdefault(((input_.name, place), template), {}).setdefault(input_, []).append(suppliers)
    readings = Counter(node.name for node in walk(central) if isinstance(node, Input))
    filters: dict[str, dict[KeyFilter, None]] = {}
    for ((name, place), template), by_reading in offers.items():
        for together in zip(*by_reading.values(), strict=False) if len(by_reading) == readings[name] else ():
            places = tuple(sorted(frozenset().union(*together)))
            if all(other != name for other, _ in places):
                filters.setdefault(name, {})[KeyFilter(place, places, template)] = None
    return {name: tuple(some) for name, some in filters.items()}


def _links(plan: Plan) -> Iterator[tuple[Column, Column]]:
    """Pairs of columns such that a row is of no use unless its value of the second is among those of the first."""
    if not isinstance(plan, Join | LeftJoin | SemiJoin):
        return
    sides = (tuple(map(_key, c.args)) for c in plan.conditions if isinstance(c, Apply) and c.op == "eq")
    pairs = [(a, b) for a, b in sides if a and b]
    if isinstance(plan, Join):
        classes: dict[Column, tuple[Column, ...]] = {}
        for a, b in pairs:
            members = tuple(dict.fromkeys(classes.get(a, (a,)) + classes.get(b, (b,))))[-_LARGEST_CLASS:]
            classes.update(dict.fromkeys(members, members))
        for members in dict.fromkeys(classes.values()):
            yield from permutations(members, 2)
        return
    left = set(plan.left.columns)
    for a, b in pairs:
        if (a in left) != (b in left):
            a, b = (a, b) if a in left else (b, a)
            yield from [(a, b), (b, a)] if isinstance(plan, SemiJoin) and plan.mode == "semi" else [(a, b)]


def _template_links(plan: Plan) -> Iterator[tuple[Column, Column, KeyTemplate]]:
    """The same, where one column holds whole IRIs, as those of RDF sources do, and a template takes the other."""
    if not isinstance(plan, Join | LeftJoin | SemiJoin):
        return
    both_ways = isinstance(plan, Join) or (isinstance(plan, SemiJoin) and plan.mode == "semi")
    left = set(children(plan)[0].columns) if plan.conditions and not both_ways else set()
    for a, b in (
        pair for c in plan.conditions if isinstance(c, Apply) and c.op == "eq" for pair in permutations(c.args)
    ):
        match a, s.operands("concat", b):
            case Column() as whole, (Const(str(prefix)), argument, *rest) if all(isinstance(r, Const) for r in rest):
                encoded = isinstance(argument, Apply) and argument.op == "iri_encode"
                suffix = "".join(piece.value for piece in rest if isinstance(piece, Const))
                if part := _key(s.operands("iri_encode", argument)[0]):
                    for source, target in ((part, whole), (whole, part)):
                        if both_ways or (source in left and target not in left):
                            yield source, target, KeyTemplate(prefix, suffix, encoded, inverse=source is whole)


def _key(scalar: Scalar) -> Column | None:
    """The column with the scalar's lexical form, if it is one that can be sent as a key."""
    if isinstance(scalar, Apply) and scalar.op == "lexical":
        scalar = scalar.args[0]
    return scalar if isinstance(scalar, Column) and scalar.type.kind in _KEY_KINDS else None


def _below(plan: Plan, column: Column) -> list[tuple[Plan, Column] | None]:
    """Where the column's values come from; None for values that the node computes. NULL needs no origin."""
    match plan:
        case Project(input_, definitions):
            scalar = dict(definitions)[column]
            return [] if s.is_null_const(scalar) else [(input_, key) if (key := _key(scalar)) else None]
        case Union(columns, inputs):
            return [(input_, input_.columns[columns.index(column)]) for input_ in inputs]
    return [next(((child, column) for child in children(plan) if column in child.columns), None)]


def _origins(plan: Plan, column: Column) -> list[_Use | None]:
    if isinstance(plan, Input):
        return [(plan, plan.columns.index(column))]
    return [origin for below in _below(plan, column) for origin in (_origins(*below) if below else [None])]


def _restrictable(plan: Plan, column: Column) -> list[_Use]:
    """The tables whose rows matter only for the rows with their own value of the column."""
    if isinstance(plan, Input):
        return [(plan, plan.columns.index(column))]
    if isinstance(plan, Slice | Number | Once | Closure) or (isinstance(plan, Aggregate) and column not in plan.keys):
        return []
    return [use for below in _below(plan, column) if below for use in _restrictable(*below)]


@lru_cache(maxsize=1 << 10)
def restricted(subquery: Subquery, plan: Plan, kind: str, conditions: tuple[Scalar, ...]) -> Subquery:
    """The subquery for `plan`, with further conditions, as deep within it as they can go."""
    return replace(subquery, sql=statement(with_conditions(plan, conditions), dialect(kind)), tag="key-filtered scan")


def with_conditions(plan: Plan, conditions: tuple[Scalar, ...]) -> Plan:
    return narrowed(flatten(push_conditions(filtered(plan, conditions))), plan.columns) if conditions else plan


def moot_tables(central: Plan) -> dict[str, frozenset[str]]:
    """For each table, the others that make no difference if it is empty."""
    readings = Counter(node.name for node in walk(central) if isinstance(node, Input))
    moot: dict[str, frozenset[str]] = {}

    def visit(plan: Plan, emptied: frozenset[str] | None) -> None:
        """`emptied`: the tables within the largest part that is empty if `plan` is."""
        if emptied is None:
            within = Counter(node.name for node in walk(plan) if isinstance(node, Input))
            emptied = frozenset(name for name, count in within.items() if count == readings[name])
        if isinstance(plan, Input):
            moot[plan.name] = (moot.get(plan.name, frozenset()) | emptied) - {plan.name}
        for index, child in enumerate(children(plan)):
            visit(child, emptied if _needs(plan, index) else None)

    visit(central, None)
    return moot


def _needs(plan: Plan, index: int) -> bool:
    """The plan is empty if that child is."""
    match plan:
        case Union():
            return False
        case Aggregate():
            return bool(plan.keys)
        case LeftJoin() | Closure():
            return index == 0
        case SemiJoin():
            return index == 0 or plan.mode == "semi"
    return True
