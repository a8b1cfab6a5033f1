"""Splitting a plan that reads the tables of recursions. Each is filled by steps of its own, once."""

from __future__ import annotations

from fedq.algebra.fixpoints import FACT_TYPES, KNOWN, Derived, Known, Recursion, increments
from fedq.algebra.physical import Fixpoint, Step
from fedq.algebra.plan import Input, Plan, Union
from fedq.algebra.scalars import Column
from fedq.algebra.traversal import bottom_up, children, empty, is_empty, narrowed, walk, with_children
from fedq.planner.placement import Placement
from fedq.planner.rules.flatten import flatten
from fedq.planner.splitting import split
from fedq.sql.dialects import dialect
from fedq.sql.statements import statement
from fedq_workers.catalog import INTEGER


def reads_recursion(plan: Plan) -> bool:
    return any(isinstance(node, Derived) for node in walk(plan))


def split_with_recursions(plan: Plan, placement: Placement, reduce: bool) -> tuple[tuple[Step, ...], Plan]:
    recursions = _Recursions(placement)
    steps, central = split(recursions.named(plan) if reads_recursion(plan) else plan, placement, reduce)
    return (*recursions.steps, *steps), central


class _Recursions:
    def __init__(self, placement: Placement) -> None:
        self.steps: list[Step] = []
        self._placement = placement
        self._names: dict[Recursion, str] = {}

    def named(self, plan: Plan) -> Plan:
        return bottom_up(plan, lambda n: Input(self._name(n.recursion), n.columns) if isinstance(n, Derived) else n)

    def _name(self, recursion: Recursion) -> str:
        if recursion not in self._names:
            name = self._names[recursion] = f"r{len(self._names) + 1}"
            whole = Union(tuple(map(Column, FACT_TYPES)), tuple(map(self.named, recursion.plans)))
            steps, central = split(self._placement.gathered(whole), self._placement, reduce=False, prefix=f"{name}_")
            parts = central.inputs if isinstance(central, Union) else (central,)
            invariants: dict[str, str] = {}
            parts = tuple(_hoisted(part, invariants) if _is_recursive(part) else part for part in parts)
            first = tuple(_sql(start) for start in map(_before_any_fact, parts) if not is_empty(start))
            later = tuple((numbers, _sql(plan)) for part in parts for numbers, plan in increments(part))
            tables = tuple((table, sql) for sql, table in invariants.items())
            after = tuple({node.name for node in walk(central) if isinstance(node, Input)} - {KNOWN})
            self.steps += [*steps, Fixpoint(name, recursion, tables, first, later, after)]
        return self._names[recursion]


def _is_recursive(plan: Plan) -> bool:
    return any(isinstance(node, Known) for node in walk(plan))


def _hoisted(plan: Plan, invariants: dict[str, str]) -> Plan:
    """What is the same in every round becomes a table, and is added to `invariants` under its SQL."""
    if not _is_recursive(plan):
        return Input(invariants.setdefault(_sql(plan), f"fixed{len(invariants)}"), plan.columns or (Column(INTEGER),))
    if isinstance(plan, Union) and len(fixed := [part for part in plan.inputs if not _is_recursive(part)]) > 1:
        together = Union(tuple(Column(column.type) for column in plan.columns), tuple(fixed))
        plan = Union(plan.columns, (together, *filter(_is_recursive, plan.inputs)))
    return with_children(plan, [_hoisted(child, invariants) for child in children(plan)])


def _before_any_fact(plan: Plan) -> Plan:
    start = flatten(bottom_up(plan, lambda node: empty(node.columns) if isinstance(node, Known) else node))
    return start if is_empty(start) else narrowed(start, plan.columns)


def _sql(plan: Plan) -> str:
    return statement(plan, dialect("central"))
