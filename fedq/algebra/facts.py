"""What the conditions of a join say about each of its rows."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property, lru_cache

from fedq.algebra import scalars as s
from fedq.algebra.plan import Join, Plan, Scan
from fedq.algebra.scalars import Apply, Column, Const, Scalar


def nulling(scalar: Scalar) -> frozenset[Column]:
    """The columns of which any, by being NULL, makes the scalar NULL."""
    if isinstance(scalar, Apply) and s.is_strict(scalar.op):
        is_flat = scalar.size == 1 + len(scalar.args)
        return scalar.columns if is_flat else frozenset().union(*map(nulling, scalar.args))
    return frozenset([scalar] if isinstance(scalar, Column) else [])


def required(condition: Scalar) -> frozenset[Column]:
    """The columns that are not NULL wherever the condition is true."""
    if isinstance(condition, Apply) and condition.op == "eq":
        return nulling(condition)
    match condition:
        case Apply(op="and"):
            return frozenset().union(*map(required, condition.args))
        case Apply(op="or"):
            return frozenset.intersection(*map(required, condition.args))
        case Apply(op="not", args=(Apply(op="is_null", args=(tested,)),)):
            return nulling(tested)
        case Apply(op="coalesce", args=(inner, s.FALSE)):
            return required(inner)
    return nulling(condition)


def tested_for_presence(condition: Scalar) -> Column | None:
    """The column, if all that the condition asks is that it is not NULL."""
    if not isinstance(condition, Apply) or len(condition.columns) != 1:
        return None
    first = condition.args[0]
    if condition.op == "not" and isinstance(first, Apply) and first.op == "is_null":
        return first.args[0] if isinstance(first.args[0], Column) else None
    return first if condition.op == "eq" and isinstance(first, Column) and condition.args[1] is first else None


def equated(condition: Scalar) -> tuple[Column, Column | Const] | None:
    """The two sides of an equality, if either can stand for the other."""
    if isinstance(condition, Apply) and condition.op == "eq":
        left, right = condition.args
        if isinstance(left, Column) and not isinstance(right, Apply) and left.type == right.type:
            return left, right
    return None


def _equalities(conditions: Iterable[Scalar]) -> Iterator[tuple[Column, Column | Const]]:
    """Two columns that equal one argument of a prepared plan equal each other."""
    firsts: dict[Scalar, Column] = {}
    for condition in conditions:
        if sides := equated(condition):
            yield sides
        elif (fixed := fixed_by_argument(condition)) and firsts.setdefault(fixed[1], fixed[0]) is not fixed[0]:
            yield fixed[0], firsts[fixed[1]]


def fixed_by_argument(condition: Scalar) -> tuple[Column, Scalar] | None:
    if isinstance(condition, Apply) and condition.op == "eq":
        for column, other in condition.args, condition.args[::-1]:
            if isinstance(column, Column) and s.is_op(other, "argument") and column.type == other.type:
                return column, other
    return None


def declared_present(inputs: Iterable[Plan]) -> set[Column]:
    return {c for scan in inputs if isinstance(scan, Scan) for c, read in scan.reads if not read.field.nullable}


def tidied(inputs: tuple[Plan, ...], conditions: Iterable[Scalar]) -> Join:
    """The join, without the tests for NULL that its tables or its other conditions already make."""
    parts = [(part, tested_for_presence(part)) for part in s.conjuncts(*conditions)]
    if not any(column for _, column in parts):
        return Join(inputs, tuple([part for part, _ in parts]))
    present = declared_present(inputs).union(*(required(part) for part, column in parts if column is None))
    kept = (part if column is None else s.not_null(column) for part, column in parts if column not in present)
    return Join(inputs, tuple(dict.fromkeys(kept)))


class Facts:
    def __init__(self, join: Join) -> None:
        self._join = join
        self.contradictory = s.FALSE in join.conditions
        classes: dict[Column | Const, list[Column | Const]] = {}
        for left, right in _equalities(join.conditions):
            a, b = sorted((classes.setdefault(side, [side]) for side in (left, right)), key=len)
            if a is not b:
                b += a
                classes.update(dict.fromkeys(a, b))
        self.classes = list({id(members): members for members in classes.values()}.values())
        self.representatives: dict[Column, Column | Const] = {}
        for members in self.classes:
            constants = [member for member in members if isinstance(member, Const)]
            self.contradictory |= any(s.eq(constants[0], other) == s.FALSE for other in constants[1:])
            first = (constants or members)[0]
            self.representatives.update({member: first for member in members if isinstance(member, Column)})

    def representative(self, column: Column) -> Column | Const:
        return self.representatives.get(column, column)

    @cached_property
    def present(self) -> set[Column]:
        return declared_present(self._join.inputs).union(*map(required, self._join.conditions))

    @cached_property
    def _known(self) -> set[Scalar]:
        return set(s.conjuncts(*(s.substitute(c, self.representatives) for c in self._join.conditions)))

    @property
    def impossible(self) -> bool:
        return self.contradictory or (bool(self.classes) and s.FALSE in self._known)

    def imply(self, condition: Scalar) -> bool:
        """True only if the condition holds in every row."""
        return self._imply(s.substitute(condition, self.representatives))

    def _imply(self, condition: Scalar) -> bool:
        if condition == s.TRUE or condition in self._known:
            return True
        if column := tested_for_presence(condition):
            return column in self.present
        match condition:
            case Apply(op="and"):
                return all(map(self._imply, condition.args))
            case Apply(op="eq", args=(left, right)) if left == right:
                return False
            case Apply(op="or" | "in"):
                choices = set(_choices(condition))
                narrower = (set(_choices(known)) <= choices for known in self._known)
                return any(narrower) or (condition.op == "or" and any(map(self._imply, condition.args)))
        return False


def _choices(condition: Scalar) -> list[Scalar]:
    if isinstance(condition, Apply) and condition.op == "in":
        return [s.eq(condition.args[0], choice) for choice in condition.args[1:]]
    if isinstance(condition, Apply) and condition.op == "or":
        return [choice for arg in condition.args for choice in _choices(arg)]
    return [condition]


def either(alternatives: Iterable[Iterable[Scalar]]) -> Scalar:
    """The disjunction of some conjunctions, with what they share taken out, and a column's constants in one list."""
    parts = [s.conjuncts(*alternative) for alternative in alternatives]
    shared = [c for c in parts[0] if all(c in other for other in parts[1:])]
    lists: dict[Column, list[Scalar]] = {}
    others: list[Scalar] = []
    for choice in _choices(s.or_(*(s.and_(*(c for c in part if c not in shared)) for part in parts))):
        if (sides := equated(choice)) and isinstance(sides[1], Const):
            lists.setdefault(sides[0], []).append(sides[1])
        else:
            others.append(choice)
    return s.and_(*shared, s.or_(*(s.in_(column, *values) for column, values in lists.items()), *others))


@lru_cache(maxsize=1 << 10)
def facts_of(join: Join) -> Facts:
    return Facts(join)
