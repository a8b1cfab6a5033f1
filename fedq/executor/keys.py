"""Narrowing a subquery to the keys that other tables hold: a list of them, or their range if they are many."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra import scalars as s
from fedq.algebra.arrays import lexical_forms, text
from fedq.algebra.estimates import distinct_values
from fedq.algebra.lexical import iri_safe
from fedq.algebra.physical import Fetch, KeyFilter, KeyTemplate
from fedq.algebra.scalars import Const, Scalar
from fedq.executor.schedule import FEW_KEYS, MOST_KEYS
from fedq.planner.reduction import restricted
from fedq.sql.operators import call, holds
from fedq_workers.catalog import DATE, INTEGER, TEXT, SqlType
from fedq_workers.protocol import Subquery, arrow_type

_DENSE = 0.5  # keys that fill so much of their range are sent as the range
_MOST = 0.5  # of a column's values; more keys would leave out too few rows
_LOOKED_UP = 0.02  # for more of a column's values than this, a scan is faster than an index

_member = lru_cache(maxsize=1 << 10)(s.member)


def keys_for(step: Fetch, filter_: KeyFilter, tables: Mapping[str, pa.Table]) -> pa.Array | None:
    """None if they cannot be sent, or a supplier is not among the tables."""
    if not all(name in tables for name, _ in filter_.suppliers):
        return None
    columns = (tables[name].column(place) for name, place in filter_.suppliers)
    return distinct_keys(columns, step.subquery.types[filter_.column], filter_.template)


def distinct_keys(
    columns: Iterable[pa.ChunkedArray], type_: SqlType, template: KeyTemplate | None = None
) -> pa.Array | None:
    """The values of this type with the columns' lexical forms, or None if they cannot be sent."""
    parts = [_converted(_through(_distinct(column), template), type_) for column in columns]
    if any(part is None for part in parts):
        return None
    keys = parts[0] if len(parts) == 1 else pa.concat_arrays(parts).unique()
    return None if type_ == TEXT and pc.any(pc.match_substring(keys, "\0")).as_py() else keys


def _distinct(column: pa.ChunkedArray) -> pa.Array:
    keys = column.chunk(0) if len(column) == column.num_chunks == 1 else column.unique()
    return keys.drop_null() if keys.null_count else keys


def _through(keys: pa.Array, template: KeyTemplate | None) -> pa.Array:
    if template is None:
        return keys
    keys, prefix, suffix = lexical_forms(keys), template.prefix, template.suffix
    if template.inverse:
        keys = keys.filter(pc.and_(pc.starts_with(keys, prefix), pc.ends_with(keys, suffix)))
        keys = pc.utf8_slice_codeunits(keys, len(prefix), -len(suffix) or None)
    if template.encoded and pc.any(pc.match_substring_regex(keys, "[^A-Za-z0-9._~-]")).as_py():
        convert = unquote if template.inverse else iri_safe
        keys = pa.array([convert(key) for key in keys.to_pylist()], pa.string())
    return (
        keys.unique() if template.inverse else pc.binary_join_element_wise(text(prefix), keys, text(suffix), text(""))
    )


def _converted(keys: pa.Array, type_: SqlType) -> pa.Array | None:
    if type_ == TEXT:
        return lexical_forms(keys)
    if keys.type == arrow_type(type_) and not pa.types.is_string(keys.type):
        return keys
    if not pa.types.is_string(keys.type):
        return None
    if type_.kind == "uuid":
        return keys.filter(pc.match_substring_regex(keys, "^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$"))
    if type_ != INTEGER or pc.any(pc.match_substring_regex(keys, "^-?[0-9]{19}$")).as_py():
        return None
    return keys.filter(pc.match_substring_regex(keys, "^-?[0-9]{1,18}$")).cast(pa.int64())


@dataclass(frozen=True, slots=True)
class Narrowing:
    conditions: tuple[Scalar, ...] = ()
    parameters: tuple[pa.Array, ...] = ()
    share: float = 1.0  # of the rows, that is likely to be left

    def of(self, step: Fetch) -> Subquery:
        if not self.conditions:
            return step.subquery
        bare = restricted(step.subquery, step.plan, step.dialect, self.conditions)
        return Subquery(bare.source, bare.sql, bare.types, bare.tag, self.parameters)


def narrowing(step: Fetch, keys: Sequence[tuple[int, pa.Array]], rows: float) -> Narrowing:
    """`keys` are by column, none empty. `rows` is how many the subquery may give without them."""
    conditions: list[Scalar] = []
    parameters: list[pa.Array] = []
    left = 1.0
    for place, values in keys:
        column = step.plan.columns[place]
        if len(values) <= FEW_KEYS:
            parameters.append(values)
            conditions.append(_member(column, len(parameters)))
            continue
        share = min(1.0, len(values) / max(1.0, distinct_values(step.plan, column) or step.unfiltered))
        if share > _MOST:
            continue
        left *= share
        bounds = [bound.as_py() for bound in pc.min_max(values).values()] if column.type in (INTEGER, DATE) else []
        dense = column.type == INTEGER and len(values) > _DENSE * (bounds[1] - bounds[0])
        if not dense and len(values) <= min(MOST_KEYS, rows / 4):
            parameters.append(values)
            hides_index = share > _LOOKED_UP and step.dialect in ("postgres", "mysql", "sqlite")
            conditions.append(
                s.member(call("unindexed", column.type, column) if hides_index else column, len(parameters))
            )
        elif bounds:
            low, high = (Const(bound, column.type) for bound in bounds)
            conditions += [holds("le", low, column), holds("le", column, high)]
    return Narrowing(tuple(conditions), tuple(parameters), left)
