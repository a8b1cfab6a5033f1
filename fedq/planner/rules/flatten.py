"""Joins within joins become one, unions within unions too, and projections rise above joins."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from fedq.abandon import checkpoint
from fedq.algebra import scalars as s
from fedq.algebra.facts import facts_of, tidied
from fedq.algebra.plan import (
    Aggregate,
    Closure,
    Distinct,
    Join,
    LeftJoin,
    Number,
    Plan,
    Project,
    SemiJoin,
    Slice,
    Union,
)
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.algebra.traversal import children, empty, extended, is_empty, projected, with_children

_LARGEST_COPY = 200  # a larger expression is computed once, not put in the place of each use
_REMEMBERED = 1 << 10

_settled: set[Plan] = set()  # it runs after most other rules, which leave most of a plan as it was


def flatten(plan: Plan) -> Plan:
    """Also removes whatever can have no row.

    Join(Project(Join(a, b)), c)  ->  Project(Join(a, b, c))
    """
    if plan in _settled:
        return plan
    checkpoint()
    old = children(plan)
    new = tuple([flatten(child) for child in old])
    flat = _flat(plan if new == old else with_children(plan, new))
    if flat is plan:
        if len(_settled) > _REMEMBERED:
            _settled.clear()
        _settled.add(plan)
    return flat


def can_inline(project: Project, uses: Iterable[Scalar]) -> bool:
    """Whether its definitions may take the place of its columns in `uses`."""
    computed = {column: scalar for column, scalar in project.definitions if isinstance(scalar, Apply)}
    if not computed:
        return True
    if any(scalar.volatile for scalar in computed.values()):
        return False
    large = {column for column, scalar in computed.items() if scalar.size > _LARGEST_COPY // 8}
    counts = Counter(column for use in uses for column in _occurrences(use, large)) if large else Counter()
    return all((count - 1) * computed[column].size <= _LARGEST_COPY for column, count in counts.items())


def _occurrences(scalar: Scalar, among: set[Column]) -> list[Column]:
    if isinstance(scalar, Apply) and not scalar.columns.isdisjoint(among):
        return [column for arg in scalar.args for column in _occurrences(arg, among)]
    return [scalar] if isinstance(scalar, Column) and scalar in among else []


def _flat(plan: Plan) -> Plan:
    match plan:
        case Project():
            return _project(plan)
        case Join():
            return _join(plan)
        case LeftJoin() | SemiJoin():
            return _one_sided(plan)
        case Union():
            return _union(plan)
        case Slice(limit=0):
            return empty(plan.columns)
        case Distinct(input_) | Slice(input_) | Number(input_) | Aggregate(input_, (_, *_)) if is_empty(input_):
            return empty(plan.columns)
        case Distinct(input_) if not plan.columns:
            return Slice(input_, limit=1)
        case Closure(columns, seed, edges) if is_empty(seed) or is_empty(edges):
            return _flat(Project(_flat(Distinct(seed)), tuple(zip(columns, seed.columns, strict=True))))
        case Aggregate(_, (), ()):
            return Join(())
    return plan


def _project(plan: Project) -> Plan:
    below = plan.input
    if is_empty(below):
        return empty(plan.columns)
    if isinstance(below, Project) and can_inline(below, (scalar for _, scalar in plan.definitions)):
        inner = dict(below.definitions)
        plan = Project(below.input, tuple((c, s.substitute(scalar, inner)) for c, scalar in plan.definitions))
    same = all(column is scalar for column, scalar in plan.definitions) and plan.columns == plan.input.columns
    return plan.input if same else plan


def _lifted(plan: Plan, uses: Sequence[Scalar]) -> tuple[Plan, dict[Column, Scalar]]:
    if isinstance(plan, Project) and can_inline(plan, uses):
        return plan.input, {column: scalar for column, scalar in plan.definitions if column is not scalar}
    return plan, {}


def _restored(plan: Plan, original: Plan, definitions: Mapping[Column, Scalar]) -> Plan:
    return empty(original.columns) if is_empty(plan) else projected(plan, original.columns, definitions)


def _join(join: Join) -> Plan:
    inputs: list[Plan] = []
    inner: list[Scalar] = []
    definitions: dict[Column, Scalar] = {}
    for input_ in join.inputs:
        if is_empty(input_):
            return empty(join.columns)
        input_, own = _lifted(input_, join.conditions)
        definitions |= own
        inputs += input_.inputs if isinstance(input_, Join) else [input_]
        inner += input_.conditions if isinstance(input_, Join) else []
    flat = tidied(tuple(inputs), [*inner, *(s.substitute(c, definitions) for c in join.conditions)])
    if (flat.inputs, flat.conditions) == (join.inputs, join.conditions):
        flat = join  # whose facts may be known
    if facts_of(flat).impossible:
        return empty(join.columns)
    return _restored(inputs[0] if len(inputs) == 1 and not flat.conditions else flat, join, definitions)


def _one_sided(plan: LeftJoin | SemiJoin) -> Plan:
    if is_empty(plan.left):
        return empty(plan.columns)
    left, definitions = _lifted(plan.left, plan.conditions)
    liftable = isinstance(plan, SemiJoin) or _only_renames(plan.right)
    right, theirs = _lifted(plan.right, plan.conditions) if liftable else (plan.right, {})
    conditions = s.conjuncts(*(s.substitute(condition, definitions | theirs) for condition in plan.conditions))
    if is_empty(right) or conditions == (s.FALSE,):
        return _unmatched(plan)
    return _restored(replace(plan, left=left, right=right, conditions=conditions), plan, definitions | theirs)


def _only_renames(plan: Plan) -> bool:
    return isinstance(plan, Project) and all(isinstance(scalar, Column) for _, scalar in plan.definitions)


def _unmatched(plan: LeftJoin | SemiJoin) -> Plan:
    if isinstance(plan, LeftJoin):
        return _flat(extended(plan.left, {column: s.null(column.type) for column in plan.right.columns}))
    if isinstance(plan.mode, Column):
        return _flat(extended(plan.left, {plan.mode: s.FALSE}))
    return plan.left if plan.mode == "anti" else empty(plan.columns)


def _union(union: Union) -> Plan:
    inputs: list[Plan] = []
    for input_ in union.inputs:
        inner, definitions = _lifted(input_, ())
        if isinstance(inner, Union):
            scalars = [definitions.get(column, column) for column in input_.columns]
            inputs += (_by_position(part, inner.columns, scalars) for part in inner.inputs)
        else:
            inputs.append(input_)
    inputs = [input_ for input_ in inputs if not is_empty(input_)]
    if len(inputs) == 1:
        return _flat(Project(inputs[0], tuple(zip(union.columns, inputs[0].columns, strict=True))))
    if tuple(inputs) == union.inputs:
        return union
    return Union(union.columns, tuple(inputs)) if inputs else empty(union.columns)


def _by_position(part: Plan, columns: Sequence[Column], scalars: Sequence[Scalar]) -> Plan:
    own = dict(zip(columns, part.columns, strict=True))
    return _flat(Project(part, tuple((Column(scalar.type), s.substitute(scalar, own)) for scalar in scalars)))
