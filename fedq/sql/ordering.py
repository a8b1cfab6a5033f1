"""The order of terms (SPARQL 1.1, section 15.1), as sort keys in which NULL is least."""

from __future__ import annotations

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Const, Scalar
from fedq.algebra.symbolic import Constructor, Value
from fedq.sql.operands import DURATIONS, EXACT, MOMENTS, NUMBERS, STRINGS, VALUED, choice, is_of, operands
from fedq.sql.operators import convert
from fedq.sql.values import Typed, aligned, typed
from fedq_workers.catalog import DOUBLE, INTEGER, TIMESTAMP

# From the least. Terms of different ranks are never compared by value.
_RANKS = (("blank",), ("iri",), STRINGS, NUMBERS, ("boolean",), *((kind,) for kind in MOMENTS), DURATIONS, ("other",))


def sort_keys(value: Value) -> tuple[Scalar, ...]:
    """Terms that `<` can compare are in its order, and those equal in value tie. The rest go by lexical form."""
    ranks = [(is_of(value, kinds), s.integer(rank)) for rank, kinds in enumerate(_RANKS)]
    ranks = [arm for arm in ranks if arm[0] != s.FALSE]
    valued = typed(value, VALUED)
    keys = [
        *([choice(ranks, INTEGER)] if len(ranks) > 1 else []),
        *_numbers([each for each in valued if each.kind in NUMBERS]),
        _key([(each.guard, each.value) for each in valued if each.kind == "boolean"]),
        _instants([each for each in valued if each.kind in MOMENTS]),
        _key([(each.guard, each.months) for each in valued if each.kind in DURATIONS]),
        _key([(each.guard, each.value) for each in valued if each.kind in DURATIONS]),
        *_as_text(value),
    ]
    return tuple(dict.fromkeys(key for key in keys if not isinstance(key, Const)))


def _key(arms: list[tuple[Scalar, Scalar]]) -> Scalar:
    return choice(arms, arms[0][1].type) if arms else s.null(INTEGER)


def _numbers(numbers: list[Typed]) -> list[Scalar]:
    """With doubles among them, the exact values only part those that are the same double."""
    exact = [each for each in numbers if each.kind in EXACT]
    values = aligned(each.value for each in exact) if exact else []
    precise = _key([(each.guard, value) for each, value in zip(exact, values, strict=True)])
    if len(exact) == len(numbers):
        return [precise]
    return [_key([(each.guard, convert(each.value, DOUBLE)) for each in numbers]), precise]


def _instants(moments: list[Typed]) -> Scalar:
    mixed = len({each.value.type for each in moments}) > 1
    return _key([(each.guard, convert(each.value, TIMESTAMP) if mixed else each.value) for each in moments])


def _as_text(value: Value) -> list[Scalar]:
    """The lexical form and the tag of each term that has no value."""
    cases = []
    for guard, constructor in value.cases:
        valid = s.or_(*(each.valid for each in typed(Value.of(constructor), VALUED)))
        if valid != s.TRUE:
            cases.append((s.and_(guard, s.not_(s.is_true(valid))), constructor))
    if len(cases) == 1 and not operands(Value(tuple(cases)), VALUED):
        cases = [(guard, _without_prefix(constructor)) for guard, constructor in cases]
    tags = [(guard, constructor.tag_scalar()) for guard, constructor in cases]
    one_tag = len({tag for _, tag in tags}) == 1 and isinstance(tags[0][1], Const)
    return [_key([(guard, constructor.lexical()) for guard, constructor in cases]), _key([] if one_tag else tags)]


def _without_prefix(constructor: Constructor) -> Constructor:
    pieces = ("", *constructor.pieces[1:])
    return Constructor(constructor.tag, pieces, constructor.args, constructor.encoded)
