"""One scan for the many branches of a union that read one table, as those of `?s ?p ?o` do."""

from __future__ import annotations

from collections.abc import Sequence, Set
from dataclasses import dataclass, replace

from fedq.algebra import scalars as s
from fedq.algebra.plan import (
    Aggregate,
    Closure,
    Distinct,
    Join,
    LeftJoin,
    Plan,
    Project,
    Read,
    Rows,
    Scan,
    SemiJoin,
    Union,
)
from fedq.algebra.properties import is_repeatable
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.traversal import children, copied, filtered, with_children
from fedq.planner.placement import Placement
from fedq_workers.catalog import INTEGER, SqlType

_LEAST_BRANCHES = 3
_MOST_BRANCHES = 64  # for one scan: each row tries them in turn
_LARGEST_SCALAR = 200


@dataclass(frozen=True, slots=True)
class _Branch:
    """Over columns that stand for the table's reads, and are the same in all branches."""

    plan: Plan
    scan: Scan
    conditions: tuple[Scalar, ...]
    outputs: tuple[Scalar, ...]
    distinct: tuple[tuple[Column, Scalar], ...] | None = None  # if given, `outputs` are over these, without duplicates

    @property
    def searches(self) -> frozenset[Scalar]:
        """The conditions for which an index may serve. They must not be mixed with those of other branches."""
        return frozenset(c for c in self.conditions if isinstance(c, Apply) and c.op != "not")


def share_scans(plan: Plan, placement: Placement, linked: Set[Column] = frozenset()) -> Plan:
    """Union(Project(Scan t | id, 1, a), Project(Scan t | id, 2, b))  ->  Project(Join(Scan t, Rows k) | id, k, CASE k…)

    `linked` are the columns that a join above compares. They must stay plain, so that keys can reach an index.
    """
    match plan:
        case Aggregate() | Closure():  # a source aggregates the branches sooner apart, and looks edges up by either end
            return plan
        case Join() | LeftJoin() | SemiJoin():
            linked = linked | s.columns_of(*plan.conditions)
        case Project(_, definitions):
            linked = s.columns_of(*(scalar for column, scalar in definitions if column in linked))
        case Union():
            places = [place for place, column in enumerate(plan.columns) if column in linked]
            inputs = [share_scans(each, placement, {each.columns[i] for i in places}) for each in plan.inputs]
            merged = _merged(with_children(plan, inputs), places, placement)
            if len(merged) == 1:
                return Project(merged[0], tuple(zip(plan.columns, merged[0].columns, strict=True)))
            return Union(plan.columns, merged) if len(merged) < len(inputs) else with_children(plan, inputs)
    return with_children(plan, [share_scans(child, placement, linked) for child in children(plan)])


def _merged(union: Plan, linked: Sequence[int], placement: Placement) -> tuple[Plan, ...]:
    inputs = children(union)
    if len(inputs) < _LEAST_BRANCHES:
        return inputs
    stand_ins: dict[tuple[str, SqlType], Column] = {}
    groups: dict[object, list[_Branch]] = {}
    merged = []
    for input_ in inputs:
        if (branch := _branch(input_, stand_ins)) and is_repeatable(input_):
            scan, inner = branch.scan, dict(branch.distinct or ())
            keys = tuple(s.substitute(branch.outputs[place], inner) for place in linked)
            kind = scan.source, scan.table.sql, scan.filters, branch.searches, branch.distinct is None, keys
            groups.setdefault(kind, []).append(branch)
        else:
            merged.append(input_)
    for group in groups.values():
        for some in (group[i : i + _MOST_BRANCHES] for i in range(0, len(group), _MOST_BRANCHES)):
            source = some[0].scan.source
            worthwhile = len(some) >= _LEAST_BRANCHES and placement.dialects[source].name != "sparql"
            one = _together(some) if worthwhile else None
            merged += [one] if one and placement.site(one) == source else [branch.plan for branch in some]
    return tuple(merged)


def _branch(plan: Plan, stand_ins: dict[tuple[str, SqlType], Column]) -> _Branch | None:
    if isinstance(plan, Scan):
        reads = tuple((stand_ins.setdefault((read.identity, c.type), Column(c.type)), read) for c, read in plan.reads)
        return _Branch(plan, replace(plan, reads=reads), (), tuple(column for column, _ in reads))
    if not isinstance(plan, Project | Join | Distinct) or len(children(plan)) != 1:
        return None
    if not (below := _branch(children(plan)[0], stand_ins)):
        return None
    names = dict(zip(below.plan.columns, below.outputs, strict=True))
    if isinstance(plan, Project):
        outputs = tuple(s.substitute(scalar, names) for _, scalar in plan.definitions)
        is_large = any(isinstance(output, Apply) and output.size > _LARGEST_SCALAR for output in outputs)
        return None if is_large else replace(below, plan=plan, outputs=outputs)
    if below.distinct is not None:
        return None
    if isinstance(plan, Join):
        conditions = s.conjuncts(*below.conditions, *(s.substitute(each, names) for each in plan.conditions))
        return replace(below, plan=plan, conditions=conditions)
    return replace(below, plan=plan, outputs=plan.columns, distinct=tuple(names.items()))


def _together(branches: Sequence[_Branch]) -> Plan:
    number = Column(INTEGER)
    reads: dict[Column, Read] = {column: read for branch in branches for column, read in branch.scan.reads}
    common = [c for c in branches[0].conditions if all(c in branch.conditions for branch in branches)]
    own = [s.and_(*(c for c in branch.conditions if c not in common)) for branch in branches]
    if all(any(isinstance(c, Column) for c in s.conjuncts(each)) for each in own):
        common.append(s.or_(*own))  # the mappings' own conditions, for which the source may have indexes
    numbers = Rows((number,), tuple((i,) for i in range(len(branches))))
    plan = filtered(Join((replace(branches[0].scan, reads=tuple(reads.items())), numbers)), [*common, _of(number, own)])
    outputs = [branch.outputs for branch in branches]
    if branches[0].distinct is not None:
        slots: dict[tuple[SqlType, int], Column] = {}
        held: list[dict[Column, Scalar]] = []
        for index, branch in enumerate(branches):
            names: dict[Column, Column] = {}
            for column, _ in branch.distinct or ():
                slot = column.type, sum(other.type == column.type for other in names)
                names[column] = slots.setdefault(slot, Column(column.type))
            held.append({names[column]: scalar for column, scalar in branch.distinct or ()})
            outputs[index] = tuple(s.substitute(output, names) for output in branch.outputs)
        values = ((c, _of(number, [each.get(c, s.null(c.type)) for each in held])) for c in slots.values())
        plan = Distinct(Project(plan, ((number, number), *values)))
    scalars = [_of(number, choices) for choices in zip(*outputs, strict=True)]
    return copied(Project(plan, tuple((Column(scalar.type), scalar) for scalar in scalars)), {})


def _of(number: Column, choices: Sequence[Scalar]) -> Scalar:
    """The choice with that number."""
    places: dict[Scalar, list[Const]] = {}
    for index, choice in enumerate(choices):
        places.setdefault(choice, []).append(s.integer(index))
    *others, commonest = sorted(places, key=lambda choice: len(places[choice]))
    return s.case([(s.in_(number, *places[choice]), choice) for choice in others], commonest)
