"""Bags of solutions: a plan, and each variable's term over its columns."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from fedq.algebra import scalars as s
from fedq.algebra.equality import compatible
from fedq.algebra.facts import required
from fedq.algebra.packing import coalesced, pack, pack_terms
from fedq.algebra.plan import Distinct, Join, LeftJoin, Once, Plan, Project, Rows, SemiJoin, Union
from fedq.algebra.properties import is_repeatable
from fedq.algebra.scalars import Column, Const, Scalar
from fedq.algebra.symbolic import UNBOUND, Bindings, Constructor, Value, constant
from fedq.algebra.terms import Term, Var
from fedq.algebra.traversal import as_join, copied, empty, extended, filtered, is_empty, projected
from fedq_workers.catalog import INTEGER

_keys = itertools.count()
_LARGEST_MERGED = 100  # a larger value gets columns of its own, or each further OPTIONAL would double it


@dataclass(frozen=True, slots=True, eq=False)
class Relation:
    plan: Plan
    bindings: Bindings

    def __getitem__(self, variable: Var) -> Value:
        return self.bindings.get(variable, UNBOUND)

    @property
    def is_empty(self) -> bool:
        return is_empty(self.plan)

    @property
    def used(self) -> frozenset[Column]:
        return s.columns_of(*(scalar for value in self.bindings.values() for scalar in value.scalars()))

    def has_unnamed(self, variables: Iterable[Var]) -> bool:
        return any(constructor.is_unnamed for variable in variables for constructor in self[variable].constructors)

    def over(self, plan: Plan, moves: Mapping[Column, Scalar] | None = None) -> Relation:
        return Relation(plan, {v: x.substitute(moves) for v, x in self.bindings.items()} if moves else self.bindings)

    def copy(self) -> Relation:
        """With columns of its own. One relation must not be on both sides of a join."""
        names: dict[Column, Column] = {}
        return self.over(copied(self.plan, names), names)

    def settled(self) -> Relation:
        """The same, such that a copy has the same rows: RAND() and LIMIT, say, are then evaluated once for both."""
        return self if is_repeatable(self.plan) else self.over(Once(self.plan, next(_keys)))

    def where(self, *conditions: Scalar) -> Relation:
        return self.over(filtered(self.plan, conditions))

    def binding(self, more: Bindings) -> Relation:
        return Relation(self.plan, {**self.bindings, **more})

    def keeping(self, variables: Collection[Var]) -> Relation:
        return Relation(self.plan, {v: value for v, value in self.bindings.items() if v in variables})

    def laid_out(self, variables: Iterable[Var]) -> tuple[Relation, tuple[Column, ...]]:
        """The same, with columns that agree just where two rows agree on these variables."""
        bindings = dict(self.bindings)
        columns: dict[Scalar, Column] = {}
        for variable in variables:
            value = self[variable]
            if value.only:
                args = (a if isinstance(a, Const) else columns.setdefault(a, _column(a)) for a in value.only.args)
                bindings[variable] = Value.of(value.only.over(args))
            elif value.packed:
                columns.update({column: column for column in value.packed})
            elif value.cases:
                packed = pack([value])
                pairs = zip(packed.columns, packed.rows[0], strict=True)
                moves = {column: columns.setdefault(scalar, _column(scalar)) for column, scalar in pairs}
                bindings[variable] = packed.value.substitute(moves)
        plan = extended(self.plan, {column: scalar for scalar, column in columns.items() if column is not scalar})
        return Relation(plan, bindings), tuple(columns.values())

    def distinct(self) -> Relation:
        if self.is_empty:
            return self
        relation, columns = self.laid_out(self.bindings)
        return relation.over(Distinct(projected(relation.plan, columns, {})))


UNIT = Relation(Join(()), {})
NOTHING = Relation(empty(()), {})


def _column(scalar: Scalar) -> Column:
    return scalar if isinstance(scalar, Column) else Column(scalar.type)


def of_terms(
    variables: Sequence[Var],
    rows: Sequence[Sequence[Term | None]],
    like: Mapping[Var, Iterable[Constructor]] | None = None,
) -> Relation:
    """Constant solutions. Terms that a template of `like` can make are taken apart, to be joined on raw columns."""
    if not rows:
        return NOTHING
    if len(rows) == 1:
        return UNIT.binding({v: Value.of(constant(term)) for v, term in zip(variables, rows[0], strict=True) if term})
    packs = [pack_terms([row[i] for row in rows], (like or {}).get(v, ())) for i, v in enumerate(variables)]
    table = [sum(parts, ()) for parts in zip(*(packed.rows for packed in packs), strict=True)] or [()] * len(rows)
    plan = Rows(tuple(column for packed in packs for column in packed.columns), tuple(table))
    return Relation(plan, {variable: packed.value for variable, packed in zip(variables, packs, strict=True)})


def join(*relations: Relation) -> Relation:
    if any(relation.is_empty for relation in relations):
        return NOTHING
    if len(relations) == 1:
        return relations[0]
    inputs: list[Plan] = []
    conditions: list[Scalar] = []
    bindings: dict[Var, Value] = {}
    for relation in relations:
        body = as_join(relation.plan)
        inputs += body.inputs
        conditions += body.conditions
        for variable, value in relation.bindings.items():
            if variable in bindings:
                conditions.append(compatible(bindings[variable], value))
                value = _merged(bindings[variable], value)
            bindings[variable] = value
    parts = s.conjuncts(*conditions)
    return NOTHING if parts == (s.FALSE,) else Relation(Join(tuple(inputs), parts), bindings)


def _merged(left: Value, right: Value) -> Value:
    """Of two compatible values, the simplest that is bound wherever either is."""
    total = [value for value in (left, right) if value.total]
    return min(total, key=_complexity) if total else coalesced(left, right)


def _complexity(value: Value) -> tuple[int, bool]:
    return len(value.cases), any(constructor.args for constructor in value.constructors)


def compatibility(left: Relation, right: Relation) -> Scalar:
    return s.and_(*(compatible(left[v], value) for v, value in right.bindings.items() if v in left.bindings))


def matched(left: Relation, right: Relation) -> Bindings:
    """The bindings of a left row together with a compatible right row."""
    return {**left.bindings, **{v: _merged(left[v], value) for v, value in right.bindings.items()}}


def left_join(left: Relation, right: Relation, condition: Scalar = s.TRUE) -> Relation:
    conditions = s.conjuncts(compatibility(left, right), condition)
    if left.is_empty or right.is_empty or conditions == (s.FALSE,):
        return left
    present = (c for value in right.bindings.values() if value.only for c in value.only.args if isinstance(c, Column))
    witness, plan = next(present, None), right.plan
    if witness is None:
        witness = Column(INTEGER)
        plan = extended(plan, {witness: s.integer(1)})
    bindings = dict(left.bindings)
    for variable, value in right.bindings.items():
        value = _optional(value, witness)
        bindings[variable] = coalesced(left[variable], value) if left[variable].cases else value
    kept = {variable: value for variable, value in left.bindings.items() if value.total}
    joined = Relation(LeftJoin(left.plan, plan, conditions), bindings | kept)
    merged = (variable for variable in right.bindings if left[variable].cases and variable not in kept)
    return joined.laid_out([variable for variable in merged if joined[variable].size > _LARGEST_MERGED])[0]


def _optional(value: Value, witness: Column) -> Value:
    """The value, unbound where all columns are NULL. `witness` is NULL nowhere else."""
    if all(required(guard) for guard, _ in value.cases):
        return replace(value, total=False)
    cases = []
    for guard, constructor in value.cases:
        own = next((arg for arg in constructor.args if isinstance(arg, Column)), witness)
        cases.append((guard if required(guard) else s.and_(guard, s.not_null(own)), constructor))
    return Value.among(cases)


def semi_join(left: Relation, right: Relation, condition: Scalar, keep: bool) -> Relation:
    """The left rows for which some right row meets the condition, if `keep`, and else the others."""
    conditions = s.conjuncts(condition)
    if left.is_empty or right.is_empty or conditions == (s.FALSE,):
        return NOTHING if keep else left
    return left.over(SemiJoin(left.plan, right.plan, conditions, "semi" if keep else "anti"))


def union(relations: Iterable[Relation]) -> Relation:
    parts = [relation for relation in relations if not relation.is_empty]
    if len(parts) < 2:
        return parts[0] if parts else NOTHING
    variables = dict.fromkeys(variable for part in parts for variable in part.bindings)
    packs = {variable: pack([part[variable] for part in parts]) for variable in variables}
    inputs = []
    for index, part in enumerate(parts):
        row = (scalar for packed in packs.values() for scalar in packed.rows[index])
        inputs.append(Project(part.plan, tuple((Column(scalar.type), scalar) for scalar in row)))
    columns = tuple(column for packed in packs.values() for column in packed.columns)
    return Relation(Union(columns, tuple(inputs)), {variable: packed.value for variable, packed in packs.items()})
