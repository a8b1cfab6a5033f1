"""Narrowing a subquery to the keys that other tables hold: a list of them, or their range if they are many."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra import scalars as s
from fedq.algebra.arrays import lexical_forms, text
from fedq.algebra.lexical import iri_safe
from fedq.algebra.physical import Fetch, KeyTemplate
from fedq.algebra.scalars import Const, Scalar
from fedq.executor.schedule import FEW_KEYS, MOST_KEYS
from fedq.planner.reduction import restricted
from fedq.sql.operators import holds
from fedq_workers.catalog import DATE, INTEGER, TEXT, SqlType
from fedq_workers.protocol import Subquery, arrow_type

_DENSE = 0.5  # keys that fill so much of their range are sent as the range


def distinct_keys(
    columns: Iterable[pa.ChunkedArray], type_: SqlType, template: KeyTemplate | None = None
) -> pa.Array | None:
    """The values of this type with the columns' lexical forms, or None if they cannot be sent."""
    parts = [_converted(_through(column.unique().drop_null(), template), type_) for column in columns]
    if any(part is None for part in parts):
        return None
    keys = parts[0] if len(parts) == 1 else pa.concat_arrays(parts).unique()
    return None if type_ == TEXT and pc.any(pc.match_substring(keys, "\0")).as_py() else keys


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


def narrowed_to(step: Fetch, keys: Sequence[tuple[int, pa.Array]], rows: float) -> Subquery:
    """`keys` are by column, none empty. `rows` is how many the subquery may give without them."""
    conditions: list[Scalar] = []
    parameters: list[pa.Array] = []
    for place, values in keys:
        column = step.plan.columns[place]
        many = len(values) > FEW_KEYS
        bounds = (
            [bound.as_py() for bound in pc.min_max(values).values()] if many and column.type in (INTEGER, DATE) else []
        )
        dense = column.type == INTEGER and bounds and len(values) > _DENSE * (bounds[1] - bounds[0])
        if not dense and not (many and len(values) > min(MOST_KEYS, rows / 4)):
            parameters.append(values)
            conditions.append(s.member(column, len(parameters)))
        elif bounds:
            low, high = (Const(bound, column.type) for bound in bounds)
            conditions += [holds("le", low, column), holds("le", column, high)]
    if not conditions:
        return step.subquery
    return replace(restricted(step.subquery, step.plan, step.dialect, tuple(conditions)), parameters=tuple(parameters))
