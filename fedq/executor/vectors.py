"""Scalars over a few Arrow arrays: those that mean there just what they mean in DuckDB."""

from __future__ import annotations

import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra import scalars as s
from fedq.algebra.arrays import concat, lexical_forms
from fedq.algebra.lexical import UNRESERVED, iri_safe
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq_workers.catalog import TEXT
from fedq_workers.protocol import arrow_type

_COMPARABLE = frozenset({"integer", "text", "uuid", "date"})  # equal just when Arrow says so
HASHABLE = _COMPARABLE | {"decimal", "numeric", "boolean"}
ORDERED = frozenset({"integer", "decimal", "text", "date"})
_UNRESERVED = f"{string.ascii_letters}{string.digits}._~-".encode()
_RESERVED_BEYOND_ASCII = rf"[^\x00-\x7f{UNRESERVED}]"


class Declined(Exception):
    pass


@dataclass(frozen=True, slots=True, eq=False)
class Vectors:
    count: int
    arrays: Mapping[Column, pa.Array]

    def take(self, places: pa.Array) -> Vectors:
        return Vectors(len(places), {column: array.take(places) for column, array in self.arrays.items()})

    def filter(self, mask: pa.Array) -> Vectors:
        if (count := mask.true_count) == self.count:
            return self
        return Vectors(count, {column: array.filter(mask) for column, array in self.arrays.items()})

    def beside(self, other: Vectors) -> Vectors:
        return Vectors(self.count, {**self.arrays, **other.arrays})


def are_comparable(*scalars: Scalar) -> bool:
    return len({scalar.type for scalar in scalars}) == 1 and scalars[0].type.kind in _COMPARABLE


def _iri_safe(texts: pa.Array) -> pa.Array:
    """A pass for each character that occurs. The buffer may hold others too, which only costs passes."""
    found = set((texts.buffers()[2] or pa.py_buffer(b"")).to_pybytes().translate(None, _UNRESERVED))
    if max(found, default=0) > 127 and pc.match_substring_regex(texts, _RESERVED_BEYOND_ASCII).true_count:
        return pa.array([text and iri_safe(text) for text in texts.to_pylist()], pa.string())
    for code in sorted((code for code in found if code <= 127), key=lambda code: code != ord("%")):
        texts = pc.replace_substring(texts, chr(code), f"%{code:02X}")
    return texts


@lru_cache(maxsize=1 << 10)
def arrow_scalar(constant: Const) -> pa.Scalar:
    return pa.scalar(constant.value, arrow_type(constant.type))


def _chosen(args: Sequence[Scalar], rows: Vectors) -> pa.Array:
    """Each arm of a CASE is computed for its own rows only."""
    left = Vectors(rows.count, {column: rows.arrays[column] for column in s.columns_of(*args)})
    taken = []
    for condition, value in zip(args[:-1:2], args[1::2], strict=True):
        applies = evaluated(condition, left).fill_null(False)
        taken.append((applies, evaluated(value, left.filter(applies))))
        left = left.filter(pc.invert(applies))
    values = evaluated(args[-1], left)
    for applies, own in reversed(taken):
        if len(own):
            sources = pc.sort_indices(pc.sort_indices(applies))  # it is stable, and false comes first
            values = pa.concat_arrays([values, own]).take(sources) if len(values) else own
    return values


def evaluated(scalar: Scalar, rows: Vectors) -> pa.Array:
    match scalar:
        case Column():
            return rows.arrays[scalar]
        case Const(value, type_) if value is None or type_.kind in _COMPARABLE | ORDERED:
            return pa.repeat(arrow_scalar(scalar), rows.count)
        case Apply("lexical", (value,)) if value.type.kind in HASHABLE:
            return lexical_forms(evaluated(value, rows))
        case Apply("concat", args) if scalar.columns:
            return concat(*(a.value if isinstance(a, Const) and a.value else evaluated(a, rows) for a in args))
        case Apply("iri_encode", (value,)) if value.type == TEXT:
            return _iri_safe(evaluated(value, rows))
        case Apply("matches", (value, Const(str(pattern)))):
            return pc.match_substring_regex(evaluated(value, rows), pattern)
        case Apply("case", args):
            return _chosen(args, rows)
        case Apply("eq", (a, b)) if are_comparable(a, b):
            return pc.equal(evaluated(a, rows), evaluated(b, rows))
        case Apply("lt" | "le", (a, b)) if a.type == b.type and a.type.kind in ORDERED:
            return (pc.less if scalar.op == "lt" else pc.less_equal)(evaluated(a, rows), evaluated(b, rows))
        case Apply("in", (value, *others)) if are_comparable(value, *others):
            return reduce(
                pc.or_kleene, map(partial(pc.equal, evaluated(value, rows)), (evaluated(o, rows) for o in others))
            )
        case Apply("and" | "or", args):
            return reduce(pc.and_kleene if scalar.op == "and" else pc.or_kleene, (evaluated(arg, rows) for arg in args))
        case Apply("is_null", (value,)):
            return evaluated(value, rows).is_null()
        case Apply("not", (value,)):
            return pc.invert(evaluated(value, rows))
    raise Declined
