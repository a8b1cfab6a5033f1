"""The order of a join of unions, and which of its inputs to look up by key rather than read whole.

PostgreSQL has no statistics for a union, and probes one by index only if its branches have no conditions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import NamedTuple, TypeAlias

from fedq.algebra import scalars as s
from fedq.algebra.estimates import distinct_values, is_fixed, present_share, rows, unfiltered_rows
from fedq.algebra.facts import Facts, equated
from fedq.algebra.plan import Join, LeftJoin, Plan, Scan, Union
from fedq.algebra.scalars import Column, Scalar
from fedq.algebra.traversal import as_join, filtered, walk
from fedq.sql.probes import HASHING, probing_cost, reading_cost

_MOST_INPUTS = 16
_BEAM = 12  # partial orders that are kept of each length
_MISJUDGED = 3  # PostgreSQL expects hardly a row from unions joined on several columns, and then loops

Lookup: TypeAlias = dict[Column, Column]  # for each column of the key, the column that gives its value


class Step(NamedTuple):
    input: Plan
    conditions: list[Scalar]  # between it and those before it
    lookup: Lookup  # empty if it is read whole


class _Link(NamedTuple):
    """An input's part in one class of equal columns."""

    columns: list[Column]
    values: float  # in the whole class


@dataclass(frozen=True, slots=True, eq=False)
class _Input:
    plan: Plan
    rows: float
    unfiltered: float
    cost: float
    links: dict[int, _Link]  # by the number of the class
    probes: dict[tuple[int, ...], float | None] = field(default_factory=dict)

    def probe(self, classes: tuple[int, ...]) -> float | None:
        if classes not in self.probes:
            key = {column: self.links[number].values for number in classes for column in self.links[number].columns}
            self.probes[classes] = probing_cost(self.plan, key)
        return self.probes[classes]


class _Order(NamedTuple):
    cost: float
    rows: float
    classes: frozenset[int]  # of equal columns, by number
    steps: tuple[tuple[_Input, bool], ...]  # each with whether it is looked up


def steps_of(join: Join) -> list[Step] | None:
    """None where no lookup pays, and PostgreSQL may do as it likes."""
    if len(join.inputs) > _MOST_INPUTS or not any(isinstance(node, Union) for node in walk(join)):
        return None
    owners = {column: input_ for input_ in join.inputs for column in input_.columns}
    local: dict[Plan, list[Scalar]] = {input_: [] for input_ in join.inputs}
    equalities: list[Scalar] = []
    others: list[Scalar] = []
    for condition in join.conditions:
        inputs = {owners[column] for column in s.columns_of(condition)}
        (local[inputs.pop()] if len(inputs) == 1 else equalities if equated(condition) else others).append(condition)
    classes = [[c for c in members if isinstance(c, Column)] for members in Facts(Join((), tuple(equalities))).classes]
    sizes = [max(_values(owners[column], column) for column in members) for members in classes]
    order = _cheapest([_described(filtered(input_, own), classes, sizes) for input_, own in local.items()])
    if order is None or not any(is_looked_up for _, is_looked_up in order.steps):
        return None
    return list(_written(order, others))


def optional_lookup(join: LeftJoin) -> Lookup:
    if not any(isinstance(node, Union) for node in walk(join.right)):
        return {}
    left, right = set(join.left.columns), set(join.right.columns)
    pairs = (pair for sides in map(equated, join.conditions) if sides for pair in (sides, sides[::-1]))
    columns = ((key, value) for key, value in pairs if isinstance(key, Column) and isinstance(value, Column))
    lookup = {key: value for key, value in columns if key in right and value in left}
    probe = probing_cost(join.right, {key: _values(join.right, key) for key in lookup})
    return lookup if probe is not None and 2 * rows(join.left) * probe < reading_cost(join.right) else {}


def _values(plan: Plan, column: Column) -> float:
    return 1.0 if is_fixed(plan, column) else max(1.0, distinct_values(plan, column) or unfiltered_rows(plan))


def _described(plan: Plan, classes: Sequence[Sequence[Column]], sizes: Sequence[float]) -> _Input:
    size, unfiltered, links = rows(plan), max(1.0, unfiltered_rows(plan)), {}
    for number, members in enumerate(classes):
        if own := [column for column in plan.columns if column in members]:
            size *= present_share(plan, own[0]) / sizes[number] ** (len(own) - 1)
            links[number] = _Link(own, sizes[number])
    return _Input(plan, max(1.0, size), unfiltered, reading_cost(plan), links)


def _cheapest(inputs: Sequence[_Input]) -> _Order | None:
    orders = [_Order(first.cost, first.rows, frozenset(first.links), ((first, False),)) for first in inputs]
    for _ in inputs[1:]:
        best: dict[frozenset[_Input], _Order] = {}
        for order in orders:
            placed = frozenset(input_ for input_, _ in order.steps)
            for input_ in inputs:
                if input_ not in placed and not order.classes.isdisjoint(input_.links):
                    longer = _extended(order, input_)
                    if longer.cost < best.setdefault(placed | {input_}, longer).cost:
                        best[placed | {input_}] = longer
        orders = sorted(best.values(), key=lambda order: order.cost + order.rows)[:_BEAM]
    return orders[0] if orders else None


def _extended(order: _Order, input_: _Input) -> _Order:
    """Each input is taken to hold a random part of a class's values. That errs towards lookups, the cheaper mistake."""
    shared = {number: link for number, link in input_.links.items() if number in order.classes}
    counts = [link.values for link in shared.values()]
    domain = min(prod(counts), max(*counts, input_.unfiltered, *(placed.unfiltered for placed, _ in order.steps)))
    size = max(1.0, order.rows * input_.rows / domain)
    whole = (input_.cost + HASHING * (order.rows + input_.rows)) * (_MISJUDGED if len(shared) > 1 else 1)
    probe = input_.probe(tuple(shared))
    cost = whole if probe is None else min(whole, order.rows * probe)
    classes = order.classes.union(input_.links)
    return _Order(order.cost + cost + HASHING * size, size, classes, (*order.steps, (input_, cost < whole)))


def _written(order: _Order, pending: list[Scalar]) -> Iterator[Step]:
    firsts: dict[int, Column] = {}
    available: set[Column] = set()
    for input_, is_looked_up in order.steps:
        lookup = {
            c: firsts[n] for n, link in input_.links.items() if is_looked_up and n in firsts for c in link.columns
        }
        pairs = [(firsts.setdefault(n, link.columns[0]), c) for n, link in input_.links.items() for c in link.columns]
        if isinstance(as_join(input_.plan).inputs[0], Scan):  # with a table's statistics, PostgreSQL caches lookups
            firsts |= {n: link.columns[0] for n, link in input_.links.items()}
        available.update(input_.plan.columns)
        ready = [condition for condition in pending if s.columns_of(condition) <= available]
        pending = [condition for condition in pending if condition not in ready]
        yield Step(input_.plan, [*(s.eq(a, b) for a, b in pairs if a is not b), *ready], lookup)
