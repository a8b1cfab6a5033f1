"""The cases of a value, sorted by the kinds of term that SPARQL's functions tell apart, and how results are made.

A case whose tag is known is of one kind. A dynamic case is split into one for each kind that is asked for, under a
test of its tag. So a function is written once, for typed operands, and that is also its general implementation.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

from fedq.algebra import scalars as s
from fedq.algebra.lexical import value_of
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import DYNAMIC, Constructor, Value, constant, dynamic, plain
from fedq.algebra.terms import BLANK, IRI, XSD, Term
from fedq.algebra.xsd import INTEGER_RANGES
from fedq.sql.operators import defined, holds, null_tested, only_where, without_null_tests
from fedq_workers.catalog import BOOLEAN, DATE, TEXT, TIMESTAMP, TIMESTAMPTZ, SqlType

STRING = XSD + "string"

EXACT = ("integer", "decimal")
NUMBERS = (*EXACT, "float", "double")  # in the order of promotion
MOMENTS = ("dateTime", "date", "time", "gYear", "gYearMonth")
DURATIONS = ("dayTimeDuration", "yearMonthDuration", "duration")
VALUED = ("boolean", *NUMBERS, *MOMENTS, *DURATIONS)  # those whose lexical forms can differ for one value
STRINGS = ("string", "lang")
LITERALS = (*STRINGS, *VALUED, "other")
KINDS = ("iri", "blank", *LITERALS)

_TAGS: dict[str, tuple[str, ...]] = {
    "iri": (IRI,),
    "blank": (BLANK,),
    **{kind: (XSD + kind,) for kind in ("string", *VALUED)},
    "integer": tuple(INTEGER_RANGES),
    "dateTime": (XSD + "dateTime", XSD + "dateTimeStamp"),
}
_KIND_OF_TAG = {tag: kind for kind, tags in _TAGS.items() for tag in tags}
_NATIVE: dict[str, tuple[SqlType, ...]] = {"boolean": (BOOLEAN,), "date": (DATE,), "dateTime": (TIMESTAMP, TIMESTAMPTZ)}


@dataclass(frozen=True, slots=True)
class Operand:
    guard: Scalar
    kind: str
    constructor: Constructor

    @property
    def tag(self) -> Scalar:
        return self.constructor.tag_scalar()

    @property
    def lexical(self) -> Scalar:
        return self.constructor.lexical()

    @property
    def raw(self) -> Scalar:
        """The native value if there is one, and else the lexical form."""
        return self.constructor.plain or self.lexical


def operands(value: Value, kinds: Collection[str] = KINDS) -> list[Operand]:
    """The cases of these kinds."""
    found: list[Operand] = []
    for guard, constructor in value.cases:
        if constructor.tag == DYNAMIC and isinstance(known := constructor.args[0], Const):
            constructor = plain(known.value or "", constructor.args[1])
        if constructor.tag == DYNAMIC:
            found += [_narrowed(guard, constructor, kind) for kind in kinds]
        elif (kind := kind_of(constructor.tag)) in kinds:
            found.append(Operand(guard, kind, _native(constructor, kind)))
    return found


def kind_of(tag: str) -> str:
    return "lang" if tag.startswith("@") else _KIND_OF_TAG.get(tag, "other")


def kinds_of(value: Value) -> set[str]:
    """Those that it may have."""
    tags = {constructor.tag for _, constructor in value.cases}
    return set(KINDS) if DYNAMIC in tags else set(map(kind_of, tags))


def is_of(value: Value, kinds: Collection[str]) -> Scalar:
    """True where the value is of one of these kinds, and false or NULL elsewhere."""
    tests = [s.and_(guard, has_kind(constructor.tag_scalar(), kinds)) for guard, constructor in value.cases]
    return value.bound() if tests == [guard for guard, _ in value.cases] else s.or_(*tests)


def has_kind(tag: Scalar, kinds: Collection[str]) -> Scalar:
    if isinstance(tag, Const):
        return Const(kind_of(tag.value or "") in kinds, BOOLEAN)
    if "other" in kinds:
        return s.not_(has_kind(tag, [kind for kind in KINDS if kind not in kinds]))
    listed = s.in_(tag, *(s.text(each) for kind in kinds for each in _TAGS.get(kind, ())))
    return s.or_(listed, holds("starts_with", tag, s.text("@")) if "lang" in kinds else s.FALSE)


def _narrowed(guard: Scalar, constructor: Constructor, kind: str) -> Operand:
    tag, lexical = constructor.args
    tags = _TAGS.get(kind, ())
    return Operand(
        s.and_(guard, has_kind(tag, [kind])), kind, plain(tags[0], lexical) if len(tags) == 1 else constructor
    )


def _native(constructor: Constructor, kind: str) -> Constructor:
    if kind in _NATIVE and (term := constructor.term):
        for type_ in _NATIVE[kind]:
            if (native := value_of(term.lexical, type_)) is not None:
                return plain(term.tag, Const(native, type_))
    return constructor


def literal(tag: str | Scalar, scalar: Scalar) -> Value:
    """The term of this tag and this value, or an error where that is NULL though its operands are not."""
    return _term(s.text(tag) if isinstance(tag, str) else tag, scalar, defined(scalar))


def nullable(tag: str, scalar: Scalar) -> Value:
    """The same for a scalar that is not made of operands alone, and is NULL wherever there is no term."""
    return _term(s.text(tag), scalar, s.not_null(scalar))


def _term(tag: Scalar, scalar: Scalar, guard: Scalar) -> Value:
    if not isinstance(tag, Const):
        return Value.of(dynamic(tag, s.lexical(scalar)), guard)
    if isinstance(lexical := s.lexical(scalar), Const) and lexical.value is not None:
        return Value.of(constant(Term(tag.value, lexical.value)))
    return Value.of(plain(tag.value, scalar), guard)


def boolean(scalar: Scalar) -> Value:
    return literal(XSD + "boolean", scalar)


def where(guard: Scalar, value: Value) -> Value:
    """`Value.where`, without the tests for NULL that the value's own imply. Nested arithmetic then has just one."""
    if guard == s.TRUE:
        return value
    cases = []
    for own, constructor in value.cases:
        tested = [scalar for part in s.operands("and", own) if (scalar := null_tested(part))]
        cases.append((s.and_(without_null_tests(guard, *tested), own), constructor))
    return Value.among(cases)


def either(values: Iterable[Value]) -> Value:
    """Of values that are never bound in the same row, the one that is."""
    return Value.among(case for value in values for case in value.cases)


def choice(arms: Sequence[tuple[Scalar, Scalar]], type_: SqlType = TEXT) -> Scalar:
    """The scalar whose guard is true, or NULL. At most one guard is."""
    guards: dict[Scalar, list[Scalar]] = {}
    for guard, scalar in arms:
        guards.setdefault(scalar, []).append(guard)
    merged = [(s.or_(*some), scalar) for scalar, some in guards.items()]
    return only_where(*merged[0]) if len(merged) == 1 else s.case(merged, s.null(type_))


class _Guarded(Protocol):
    @property
    def guard(self) -> Scalar: ...


_G = TypeVar("_G", bound=_Guarded)


def each(rule: Callable[..., Value], *arguments: Sequence[_G]) -> Value:
    """A function, from its rule for one operand of each argument."""
    results = []
    for chosen in itertools.product(*arguments):
        guard = s.and_(*(operand.guard for operand in chosen))
        if guard != s.FALSE:
            results.append(where(guard, rule(*chosen)))
    return either(results)


def is_result_of(scalar: Scalar, *ops: str) -> bool:
    return isinstance(scalar, Apply) and scalar.op in ops
