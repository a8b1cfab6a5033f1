"""RDF terms in Arrow arrays: how an answer travels from the executor to its reader."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.lexical import canonical
from fedq.algebra.physical import Output
from fedq_workers.catalog import DOUBLE, NUMERIC

_FEW_VALUES = 32  # Python writes so many numbers in less time than it takes to start the kernels


@dataclass(frozen=True, slots=True, eq=False)
class TermColumn:
    """A variable's terms. It is unbound where `values` is null."""

    tag: str | pa.Array  # of all the terms, or of each
    values: pa.Array  # lexical forms, or native values that stand for their canonical forms

    def lexical(self) -> pa.Array:
        return lexical_forms(self.values)

    def tags(self) -> list[str]:
        """The tags that its terms may have."""
        if isinstance(self.tag, str):
            return [self.tag]
        return list(self.tag.filter(self.values.is_valid()).unique().to_pylist())

    def lexical_with(self, tag: str) -> pa.Array:
        """The lexical forms of those terms that have `tag`, which is one of `tags()`."""
        values = self.values if isinstance(self.tag, str) else self.values.filter(pc.equal(self.tag, text(tag)))
        return lexical_forms(values.drop_null())


@dataclass(frozen=True, slots=True, eq=False)
class Solutions:
    """Some rows of an answer: a batch of the final table, and where each variable is in it."""

    batch: pa.RecordBatch
    outputs: Sequence[Output]

    def __len__(self) -> int:
        return int(self.batch.num_rows)

    @property
    def columns(self) -> list[TermColumn]:
        column = self.batch.column
        return [TermColumn(o.tag if isinstance(o.tag, str) else column(o.tag), column(o.column)) for o in self.outputs]

    def filter(self, mask: pa.Array) -> Solutions:
        return self if mask.true_count == len(self) else Solutions(self.batch.filter(mask), self.outputs)

    def slice(self, offset: int, length: int | None = None) -> Solutions:
        return Solutions(self.batch.slice(offset, length), self.outputs)


# Arrow takes longer to infer the type of a Python value than to run a kernel on a small batch.
@lru_cache(maxsize=1024)
def text(value: str | None) -> pa.Scalar:
    return pa.scalar(value, pa.string())


def concat(*parts: str | pa.Array) -> pa.Array:
    """Row by row; null where a part is. At least one part is an array."""
    if len(parts) == 2 and isinstance(parts[0], str):  # most IRIs, and several times faster
        return pc.binary_replace_slice(parts[1], 0, 0, parts[0])
    kept = [text(part) if isinstance(part, str) else part for part in parts if not isinstance(part, str) or part]
    return pc.binary_join_element_wise(*kept, text("")) if len(kept) > 1 else kept[0]


def lexical_forms(values: pa.Array) -> pa.Array:
    """`lexical.canonical` of each value."""
    type_ = values.type
    if pa.types.is_string(type_):
        return values
    if len(values) <= _FEW_VALUES and (pa.types.is_decimal(type_) or pa.types.is_floating(type_)):
        kind = NUMERIC if pa.types.is_decimal(type_) else DOUBLE
        return pa.array(
            [None if value is None else canonical(value, kind) for value in values.to_pylist()], pa.string()
        )
    if pa.types.is_decimal(type_):
        return _decimals(values)
    if pa.types.is_floating(type_):
        return _doubles(values)
    if pa.types.is_timestamp(type_):
        moments = pc.replace_substring(values.cast(pa.timestamp("us")).cast(pa.string()), " ", "T")
        return concat(_without_trailing_zeros(moments), "Z" if type_.tz else "")
    return values.cast(pa.string())


def _without_trailing_zeros(with_point: pa.Array) -> pa.Array:
    return pc.ascii_rtrim(pc.ascii_rtrim(with_point, "0"), ".")


def _decimals(values: pa.Array) -> pa.Array:
    """Arrow writes small decimals with an exponent, so the point is put into the unscaled integer instead."""
    scale = values.type.scale
    unscaled = values.view(pa.decimal128(38, 0)).cast(pa.string())
    if not scale:
        return unscaled
    digits = pc.ascii_lpad(pc.ascii_ltrim(unscaled, "-"), scale + 1, "0")
    pointed = pc.binary_replace_slice(digits, -scale, -scale, ".")
    return concat(pc.if_else(pc.starts_with(unscaled, "-"), text("-"), text("")), _without_trailing_zeros(pointed))


def _doubles(values: pa.Array) -> pa.Array:
    """Arrow finds the shortest digits, as `repr` does; they only have to be moved behind the first one."""
    shortest = values.cast(pa.string())
    found = pc.extract_regex(shortest, r"^(?P<sign>-?)(?P<whole>\d+)\.?(?P<fraction>\d*)e?\+?(?P<power>-?\d*)$")
    sign, whole, fraction, power = found.flatten()
    significant = pc.ascii_ltrim(concat(whole, fraction), "0")
    last_place = pc.subtract(pc.ascii_lpad(power, 1, "0").cast(pa.int32()), pc.binary_length(fraction))
    exponent = pc.add(last_place, pc.subtract(pc.binary_length(significant), pa.scalar(1, pa.int32())))
    mantissa = pc.binary_replace_slice(pc.ascii_rpad(pc.ascii_rtrim(significant, "0"), 2, "0"), 1, 1, ".")
    exponent = pc.if_else(pc.equal(significant, text("")), text("0"), exponent.cast(pa.string()))
    finite = concat(sign, mantissa, "E", exponent)
    if finite.null_count == values.null_count:
        return finite
    return pc.if_else(pc.is_nan(values), text("NaN"), pc.coalesce(finite, pc.ascii_upper(shortest)))
