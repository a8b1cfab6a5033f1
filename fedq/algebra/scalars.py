"""Typed expressions over the columns of a plan, with SQL's three-valued logic.

An operator has one exact meaning. Each dialect in `fedq.sql` writes it with that meaning or declines it, and the
central engine declines none. These are the operators that planning itself uses; SPARQL's functions add others.

    and, or, not, is_null, coalesce
    case        (condition, value, condition, value, ..., otherwise)
    eq          two values of one type, or two of integer, decimal and numeric, have the same lexical form
    in          eq of the first argument and one of the others, which are constants
    member      the first argument is in the array parameter whose number is the second
    argument    the value of that number, which each call of a prepared plan gives; never NULL
    cast        an exact widening, from integer to decimal to a wider decimal to numeric
    lexical     the canonical lexical form in XSD 1.1: 1.5, 42, 1.5E0, true, 2024-03-01T10:00:00Z
    concat      of texts; NULL if any is
    iri_encode  R2RML's IRI-safe form of a text
    matches     the text holds a match of the constant pattern, whose syntax is common to RE2 and PostgreSQL
    md5         of a text, in lower-case hex
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from fedq.algebra.lexical import canonical, iri_safe
from fedq_workers.catalog import BOOLEAN, INTEGER, NUMERIC, TEXT, SqlType

_serials = itertools.count()
EXACT_NUMBERS = ("integer", "decimal", "numeric")
VOLATILE = frozenset({"random", "uuid"})  # operators with a new value each time, which must not be copied or moved


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """Each is distinct from every other, so plans never need renaming to keep names apart."""

    type: SqlType
    serial: int = field(default_factory=_serials.__next__)

    def __repr__(self) -> str:
        return f"#{self.serial}"


@dataclass(frozen=True, slots=True)
class Const:
    value: Any  # None, bool, int, Decimal (for decimal and numeric), float, str, date or datetime
    type: SqlType

    def __eq__(self, other: object) -> bool:
        """To Python 0.0 is -0.0, but they make different terms."""
        if self is other:
            return True
        if not isinstance(other, Const) or (self.value, self.type) != (other.value, other.type):
            return False
        return self.type.kind != "double" or self.value != 0 or math.copysign(1, self.value * other.value) > 0

    def __hash__(self) -> int:
        return hash(self.value)

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, slots=True, eq=False)
class Apply:
    op: str
    args: tuple[Scalar, ...]
    type: SqlType
    columns: frozenset[Column] = field(init=False)
    size: int = field(init=False)  # as a tree, which is how SQL writes it
    volatile: bool = field(init=False)
    _hash: int = field(init=False)

    def __post_init__(self) -> None:
        size, volatile = 1 + len(self.args), self.op in VOLATILE
        for arg in self.args:
            if isinstance(arg, Apply):
                size, volatile = size + arg.size - 1, volatile or arg.volatile
        object.__setattr__(self, "columns", columns_of(*self.args))
        object.__setattr__(self, "size", size)
        object.__setattr__(self, "volatile", volatile)
        object.__setattr__(self, "_hash", hash((self.op, self.args)))

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return self is other or (
            isinstance(other, Apply)
            and self._hash == other._hash
            and (self.op, self.type, self.args) == (other.op, other.type, other.args)
        )

    def __repr__(self) -> str:
        return f"{self.op}({', '.join(map(repr, self.args))})"


Scalar: TypeAlias = Column | Const | Apply

TRUE = Const(True, BOOLEAN)
FALSE = Const(False, BOOLEAN)


def null(type_: SqlType) -> Const:
    return Const(None, type_)


def text(value: str) -> Const:
    return Const(value, TEXT)


def integer(value: int) -> Const:
    return Const(value, INTEGER)


def is_null_const(scalar: Scalar) -> bool:
    return isinstance(scalar, Const) and scalar.value is None


def is_op(scalar: Scalar, op: str) -> bool:
    return isinstance(scalar, Apply) and scalar.op == op


def is_strict(op: str) -> bool:
    """Whether the operator, which is no aggregate, is NULL wherever one of its arguments is."""
    return op not in ("and", "or", "is_null", "coalesce", "case", "let")


def columns_of(*scalars: Scalar) -> frozenset[Column]:
    found: list[Column] = []
    for scalar in scalars:
        if isinstance(scalar, Column):
            found.append(scalar)
        elif isinstance(scalar, Apply):
            found += scalar.columns
    return frozenset(found)


def operands(op: str, scalar: Scalar) -> tuple[Scalar, ...]:
    return scalar.args if isinstance(scalar, Apply) and scalar.op == op else (scalar,)


def conjuncts(*conditions: Scalar) -> tuple[Scalar, ...]:
    """The parts that must each be true for all of `conditions` to be; `(FALSE,)` if one never is."""
    parts: dict[Scalar, None] = {}
    for condition in conditions:
        for part in operands("and", condition):
            if not isinstance(part, Const):
                parts[part] = None
            elif not part.value:
                return (FALSE,)
    return tuple(parts)


def and_(*args: Scalar) -> Scalar:
    return _connective("and", args, TRUE, FALSE)


def or_(*args: Scalar) -> Scalar:
    return _connective("or", args, FALSE, TRUE)


def _connective(op: str, args: Iterable[Scalar], neutral: Const, decisive: Const) -> Scalar:
    parts: dict[Scalar, None] = {}
    for arg in args:
        for part in operands(op, arg):
            if not isinstance(part, Const) or part.value is None:
                parts[part] = None
            elif part.value == decisive.value:
                return decisive
    return Apply(op, tuple(parts), BOOLEAN) if len(parts) > 1 else next(iter(parts), neutral)


def not_(arg: Scalar) -> Scalar:
    if isinstance(arg, Const):
        return arg if arg.value is None else Const(not arg.value, BOOLEAN)
    return arg.args[0] if isinstance(arg, Apply) and arg.op == "not" else Apply("not", (arg,), BOOLEAN)


def is_null(arg: Scalar) -> Scalar:
    if isinstance(arg, Const):
        return Const(arg.value is None, BOOLEAN)
    if isinstance(arg, Apply) and arg.op in ("cast", "lexical", "concat", "iri_encode"):
        return or_(*map(is_null, arg.args))
    return Apply("is_null", (arg,), BOOLEAN)


def not_null(arg: Scalar) -> Scalar:
    return not_(is_null(arg))


def is_true(condition: Scalar) -> Scalar:
    """The condition, with false for NULL."""
    return condition if _two_valued(condition) else coalesce(condition, FALSE)


def _two_valued(condition: Scalar) -> bool:
    if isinstance(condition, Apply):
        logical = condition.op in ("and", "or", "not")
        return condition.op == "is_null" or (logical and all(map(_two_valued, condition.args)))
    return condition in (TRUE, FALSE)


def eq(left: Scalar, right: Scalar) -> Scalar:
    if is_null_const(left) or is_null_const(right):
        return null(BOOLEAN)
    if isinstance(left, Const):
        if isinstance(right, Const):
            return Const(canonical(left.value, left.type) == canonical(right.value, right.type), BOOLEAN)
        left, right = right, left
    if isinstance(left, Column) and isinstance(right, Column) and right.serial < left.serial:
        left, right = right, left
    return Apply("eq", (left, right), BOOLEAN)


def in_(arg: Scalar, *choices: Scalar) -> Scalar:
    choices = tuple(dict.fromkeys(choices))
    if len(choices) < 2 or isinstance(arg, Const):
        return or_(*(eq(arg, choice) for choice in choices))
    return Apply("in", (arg, *choices), BOOLEAN)


def member(arg: Scalar, parameter: int) -> Scalar:
    return Apply("member", (arg, integer(parameter)), BOOLEAN)


def argument(number: int, type_: SqlType) -> Scalar:
    return Apply("argument", (integer(number),), type_)


def coalesce(*args: Scalar) -> Scalar:
    parts: list[Scalar] = []
    for arg in dict.fromkeys(part for each in args for part in operands("coalesce", each)):
        if not is_null_const(arg):
            parts.append(arg)
            if isinstance(arg, Const):
                break
    return Apply("coalesce", tuple(parts), args[0].type) if len(parts) > 1 else (parts or args)[0]


def case(arms: Iterable[tuple[Scalar, Scalar]], otherwise: Scalar) -> Scalar:
    """The value of the first arm whose condition is true. All values have the type of `otherwise`."""
    kept: list[tuple[Scalar, Scalar]] = []
    for condition, value in arms:
        if condition == TRUE:
            otherwise = value
            break
        if not isinstance(condition, Const):
            kept.append((condition, value))
    while kept and kept[-1][1] == otherwise:
        kept.pop()
    if len(kept) == 1 and is_null_const(otherwise) and kept[0][0] == not_null(kept[0][1]):
        return kept[0][1]
    return Apply("case", (*itertools.chain(*kept), otherwise), otherwise.type) if kept else otherwise


def cast(arg: Scalar, type_: SqlType) -> Scalar:
    if arg.type == type_:
        return arg
    return Const(arg.value, type_) if isinstance(arg, Const) else Apply("cast", (arg,), type_)


def widest(left: SqlType, right: SqlType) -> SqlType | None:
    """A type that holds the values of both with their lexical forms unchanged, short of text."""
    if left == right:
        return left
    if left.kind not in EXACT_NUMBERS or right.kind not in EXACT_NUMBERS:
        return None
    scale = max(left.scale, right.scale)
    whole = max(19 if t == INTEGER else t.precision - t.scale for t in (left, right))
    return NUMERIC if NUMERIC in (left, right) or whole + scale > 38 else SqlType("decimal", whole + scale, scale)


def lexical(arg: Scalar) -> Scalar:
    if arg.type == TEXT:
        return arg
    if isinstance(arg, Const):
        return null(TEXT) if arg.value is None else text(canonical(arg.value, arg.type))
    return Apply("lexical", (arg,), TEXT)


def concat(*args: Scalar) -> Scalar:
    parts: list[Scalar] = []
    for part in (part for arg in args for part in operands("concat", arg)):
        if is_null_const(part):
            return null(TEXT)
        if isinstance(part, Const) and parts and isinstance(parts[-1], Const):
            parts[-1] = text(parts[-1].value + part.value)
        elif part != text(""):
            parts.append(part)
    return Apply("concat", tuple(parts), TEXT) if len(parts) > 1 else next(iter(parts), text(""))


def iri_encode(arg: Scalar) -> Scalar:
    if isinstance(arg, Const):
        return arg if arg.value is None else text(iri_safe(arg.value))
    if isinstance(arg, Apply) and arg.op == "concat":
        return concat(*map(iri_encode, arg.args))
    if isinstance(arg, Apply) and arg.op == "lexical" and not arg.args[0].type.kind.startswith("timestamp"):
        return arg  # numbers, booleans, dates and UUIDs hold nothing to escape
    return Apply("iri_encode", (arg,), TEXT)


def apply(op: str, args: tuple[Scalar, ...], type_: SqlType) -> Scalar:
    """Any operator, folded where it is one of those above."""
    if op == "case":
        return case(zip(args[:-1:2], args[1::2], strict=True), args[-1])
    if op == "cast":
        return cast(args[0], type_)
    return _FOLDING[op](*args) if op in _FOLDING else Apply(op, args, type_)


def substitute(scalar: Scalar, replacements: Mapping[Column, Scalar]) -> Scalar:
    return replacements.get(scalar, scalar) if isinstance(scalar, Column) else _substituted(scalar, replacements, {})


def _substituted(node: Scalar, replacements: Mapping[Column, Scalar], done: dict[Apply, Scalar]) -> Scalar:
    if isinstance(node, Column):
        return replacements.get(node, node)
    if isinstance(node, Const) or replacements.keys().isdisjoint(node.columns):
        return node
    if (found := done.get(node)) is None:
        args = tuple([_substituted(arg, replacements, done) for arg in node.args])
        found = done[node] = apply(node.op, args, node.type)
    return found


_FOLDING: dict[str, Callable[..., Scalar]] = {
    "and": and_,
    "or": or_,
    "not": not_,
    "is_null": is_null,
    "eq": eq,
    "in": in_,
    "coalesce": coalesce,
    "lexical": lexical,
    "concat": concat,
    "iri_encode": iri_encode,
}
