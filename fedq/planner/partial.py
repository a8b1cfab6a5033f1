"""Partial aggregation in the sources, below a union or a join that the centre computes."""

from __future__ import annotations

from math import prod

from fedq.algebra import scalars as s
from fedq.algebra.estimates import distinct_values, rows, unfiltered_rows
from fedq.algebra.plan import Aggregate, Distinct, Join, Plan, Project, Union
from fedq.algebra.properties import is_unique
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.traversal import bottom_up, children, extended, kept, projected, with_children
from fedq.planner.placement import Place, Placement
from fedq.planner.rules.needless_distinct import BLIND_TO_DUPLICATES

_COMBINED_BY = {"count": "sum", "sum": "sum", "min": "min", "max": "max"}
_VALUES = 100  # taken to be in a column that is grouped by
_GAIN = 4  # so many rows must fall into one, to pay for the source's work
_FEW_GROUPS = 30_000

Measures = tuple[tuple[Column, Scalar], ...]


def aggregate_in_sources(plan: Plan, placement: Placement) -> Plan:
    """Aggregate(Join(sale, shop) | city: sum(amount))  ->  the same over Aggregate(sale | shop: sum(amount))"""
    return bottom_up(plan, lambda node: _lowered(node, placement))


def _lowered(plan: Plan, placement: Placement) -> Plan:
    if not isinstance(plan, Aggregate | Distinct) or placement.site(plan) != Place.CENTRE:
        return plan
    below = plan.input.input if isinstance(plan.input, Project) else plan.input
    definitions = dict(plan.input.definitions) if isinstance(plan.input, Project) else {}
    if any(isinstance(scalar, Apply) and scalar.volatile for scalar in definitions.values()):
        return plan
    keys = {key: definitions.get(key, key) for key in (plan.keys if isinstance(plan, Aggregate) else plan.columns)}
    measures = tuple(
        (c, s.substitute(m, definitions)) for c, m in (plan.measures if isinstance(plan, Aggregate) else ())
    )
    if isinstance(below, Union) and measures:
        found = _below_union(below, s.columns_of(*keys.values()), measures, placement)
    elif isinstance(below, Join):
        found = _below_join(below, s.columns_of(*keys.values()), measures, placement)
    else:
        return plan
    return _combined(found[0], keys, measures, found[1]) if found else plan


def _op(measure: Scalar) -> str:
    return measure.op if isinstance(measure, Apply) else ""


def _below_union(
    union: Union, keys: frozenset[Column], measures: Measures, placement: Placement
) -> tuple[Plan, dict[Column, Column]] | None:
    if not all(_op(measure) in _COMBINED_BY for _, measure in measures):
        return None
    grouped = tuple(column for column in union.columns if column in keys)
    parts = []
    for input_ in union.inputs:
        own = dict(zip(union.columns, input_.columns, strict=True))
        theirs = tuple((Column(column.type), s.substitute(measure, own)) for column, measure in measures)
        parts.append(Aggregate(input_, tuple(own[column] for column in grouped), theirs))
    if all(is_unique(part.input, set(part.keys)) for part in parts):
        return None
    partials = {column: Column(column.type) for column, _ in measures}
    return Union((*grouped, *partials.values()), tuple(_lowered(part, placement) for part in parts)), partials


def _below_join(
    join: Join, keys: frozenset[Column], measures: Measures, placement: Placement
) -> tuple[Plan, dict[Column, Column]] | None:
    if len(join.inputs) < 2:
        return None
    largest = max(join.inputs, key=rows)
    columns = set(largest.columns)
    moved = [pair for pair in measures if _op(pair[1]) in _COMBINED_BY and s.columns_of(pair[1]) <= columns]
    staying = [pair[1] for pair in measures if pair not in moved]
    wanted = keys | s.columns_of(*join.conditions, *staying)
    grouped = tuple(column for column in largest.columns if column in wanted)
    if not grouped or not all(_op(measure) in BLIND_TO_DUPLICATES for measure in staying):
        return None
    groups = prod(_values(column, largest, join) for column in grouped)
    if is_unique(largest, set(grouped)) or groups * _gain(groups, largest, placement) > rows(largest):
        return None
    partials = {column: Column(column.type) for column, _ in moved}
    smaller: Plan = Distinct(kept(largest, wanted))
    if moved:
        smaller = Aggregate(largest, grouped, tuple((partials[column], measure) for column, measure in moved))
    if placement.site(smaller) == Place.CENTRE and (smaller := _lowered(before := smaller, placement)) is before:
        return None
    return with_children(join, [smaller if child is largest else child for child in children(join)]), partials


def _gain(groups: float, plan: Plan, placement: Placement) -> float:
    """Once its groups outgrow the processor's caches, a row store takes longer to aggregate a row than to send it."""
    site = placement.site(plan)
    if isinstance(site, str) and placement.dialects[site].name == "duckdb":
        return _GAIN / 2
    return _GAIN * (1 if groups <= _FEW_GROUPS else 25)


def _values(column: Column, owner: Plan, join: Join) -> float:
    """How many the column may have: no more than the input that it is joined with has rows."""
    linked = s.columns_of(*(c for c in join.conditions if column in s.columns_of(c)))
    partners = (input_ for input_ in join.inputs if input_ is not owner and not linked.isdisjoint(input_.columns))
    return distinct_values(owner, column) or min(map(unfiltered_rows, partners), default=_VALUES)


def _combined(plan: Plan, keys: dict[Column, Scalar], measures: Measures, partials: dict[Column, Column]) -> Plan:
    plan = extended(plan, {key: scalar for key, scalar in keys.items() if key is not scalar})
    if keys and len(partials) == len(measures) and is_unique(plan, keys.keys()):  # each group is one row already
        return projected(plan, [*keys, *(column for column, _ in measures)], partials)
    totals, counts = [], {}
    for column, measure in measures:
        total = column
        if column in partials:
            if _op(measure) == "count":
                total = Column(column.type)
                counts[column] = s.coalesce(total, s.integer(0))
            measure = Apply(_COMBINED_BY[_op(measure)], (partials[column],), column.type)
        totals.append((total, measure))
    return projected(Aggregate(plan, tuple(keys), tuple(totals)), [*keys, *(c for c, _ in measures)], counts)
