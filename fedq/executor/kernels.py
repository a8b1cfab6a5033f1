"""The plainest central plans, by Arrow's kernels. On a few rows they are done before DuckDB has read its statement."""

from __future__ import annotations

import asyncio
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra import scalars as s
from fedq.algebra.plan import Distinct, Input, Join, LeftJoin, Plan, Project, Scan, SemiJoin, Slice, Union
from fedq.algebra.scalars import Apply, Column, Scalar
from fedq.executor.vectors import HASHABLE, ORDERED, Declined, Vectors, are_comparable, arrow_scalar, evaluated

_FEW_ROWS = 20_000  # in all tables; so many keep the event loop for a millisecond or two
_FEW_PROJECTED = 2_000  # rows, which are sooner done than handed to a thread
_ROWS_OF_ONE = 1 << 17
_BYTES_OF_ONE = 32 << 20


async def by_kernels(plan: Plan, tables: Mapping[str, object], schema: pa.Schema) -> pa.RecordBatch | None:
    """As `small_answer`. With only one table there is little to join, and a thread may take on more rows."""
    match list(tables.values()):
        case [pa.Table() as table] if _FEW_ROWS < len(table) <= _ROWS_OF_ONE and table.nbytes <= _BYTES_OF_ONE:
            return await asyncio.to_thread(small_answer, plan, tables, schema, _ROWS_OF_ONE)
    return small_answer(plan, tables, schema)


def small_answer(
    plan: Plan, tables: Mapping[str, object], schema: pa.Schema, most: int = _FEW_ROWS
) -> pa.RecordBatch | None:
    """None if it takes DuckDB: for many rows, for a join of many to many, or for any operator that is not here."""
    in_memory = {name: table for name, table in tables.items() if isinstance(table, pa.Table)}
    if not schema or len(in_memory) < len(tables) or sum(map(len, in_memory.values())) > most:
        return None
    try:
        rows = _run(plan, in_memory)
    except Declined:
        return None
    return pa.RecordBatch.from_arrays([rows.arrays[column] for column in plan.columns], schema=schema)


async def projection(plan: Project, batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Of a batch of the plan's input. It may only put together texts, from constants, columns and integers."""
    rows = Vectors(batch.num_rows, dict(zip(plan.input.columns, batch.columns, strict=True)))

    def work() -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays([evaluated(scalar, rows) for _, scalar in plan.definitions], schema=schema)

    return work() if rows.count < _FEW_PROJECTED else await asyncio.to_thread(work)


def _run(plan: Plan, tables: Mapping[str, pa.Table]) -> Vectors:
    match plan:
        case Input(name, columns) if name in tables:
            return _read(tables[name], zip(columns, range(tables[name].num_columns), strict=False))
        case Scan(table=table, reads=reads) if table.sql in tables:  # a view's
            held = tables[table.sql]
            return _read(held, ((column, held.schema.get_field_index(read.field.name)) for column, read in reads))
        case Project(Input(name, columns), definitions) if name in tables:  # perhaps a few columns of many
            used = s.columns_of(*(scalar for _, scalar in definitions))
            rows = _read(tables[name], ((column, place) for place, column in enumerate(columns) if column in used))
            return Vectors(rows.count, {column: evaluated(scalar, rows) for column, scalar in definitions})
        case Project(input_, definitions):
            rows = _run(input_, tables)
            return Vectors(rows.count, {column: evaluated(scalar, rows) for column, scalar in definitions})
        case Union(columns, inputs):
            parts = [(_run(input_, tables), input_.columns) for input_ in inputs]
            pieces = ([rows.arrays[own[place]] for rows, own in parts] for place in range(len(columns)))
            count = sum(rows.count for rows, _ in parts)
            return Vectors(count, dict(zip(columns, map(pa.concat_arrays, pieces), strict=True)))
        case Distinct(input_) if input_.columns and all(c.type.kind in HASHABLE for c in input_.columns):
            return _distinct(_run(input_, tables))
        case Slice(input_, order) if all(key.scalar.type.kind in ORDERED for key in order):
            return _sliced(_run(input_, tables), plan)
        case Join(inputs, conditions) if inputs:
            return _join([_run(input_, tables) for input_ in inputs], conditions)
        case LeftJoin(conditions=(condition,)) | SemiJoin(conditions=(condition,), mode="semi" | "anti"):
            left, right = _run(plan.left, tables), _run(plan.right, tables)
            keys = _keys(condition, left, right)
            if keys and isinstance(plan, SemiJoin):
                found = pc.is_in(*keys, skip_nulls=True)
                return left.filter(found if plan.mode == "semi" else pc.invert(found))
            if keys and _is_unique(keys[1]):
                return left.beside(right.take(pc.index_in(*keys, skip_nulls=True)))
    raise Declined


def _read(table: pa.Table, places: Iterable[tuple[Column, int]]) -> Vectors:
    chunked = ((column, table.column(place)) for column, place in places)
    return Vectors(len(table), {c: a.chunk(0) if a.num_chunks == 1 else a.combine_chunks() for c, a in chunked})


def _distinct(rows: Vectors) -> Vectors:
    """Each row gets a number for its values so far, a column at a time, until all differ."""
    numbers = None
    for array in rows.arrays.values() if rows.count > 1 else ():
        coded = array.dictionary_encode("encode")
        if numbers is not None:
            coded = pc.add(pc.multiply(numbers, arrow_scalar(s.integer(rows.count))), coded.indices).dictionary_encode()
        if len(coded.dictionary) == rows.count:
            return rows
        numbers = coded.indices
    return rows if numbers is None else rows.take(pc.index_in(numbers.unique(), numbers))


def _sliced(rows: Vectors, plan: Slice) -> Vectors:
    keys = []
    for key in plan.order:
        values, way = evaluated(key.scalar, rows), "descending" if key.descending else "ascending"
        keys += [(values.is_valid(), way)] * bool(values.null_count) + [(values, way)]
    named = {str(place): values for place, (values, _) in enumerate(keys)}
    ways = [(name, way) for name, (_, way) in zip(named, keys, strict=True)]
    places = pc.sort_indices(pa.record_batch(named), ways) if keys else pa.array(range(rows.count), pa.int64())
    return rows.take(places[min(plan.offset, rows.count) :][: plan.limit])


def _filtered(rows: Vectors, conditions: Sequence[Scalar]) -> Vectors:
    return rows.filter(reduce(pc.and_, (evaluated(each, rows) for each in conditions))) if conditions else rows


def _join(inputs: list[Vectors], conditions: Sequence[Scalar]) -> Vectors:
    pending = list(conditions)
    for place, input_ in enumerate(inputs):
        own = [condition for condition in pending if s.columns_of(condition) <= input_.arrays.keys()]
        inputs[place], pending = _filtered(input_, own), [condition for condition in pending if condition not in own]
    rows = inputs.pop(inputs.index(max(inputs, key=lambda input_: input_.count)))
    while inputs:
        links = ((i, c, keys) for i, other in enumerate(inputs) for c in pending if (keys := _keys(c, rows, other)))
        if link := next(links, None):
            pending.remove(link[1])
            rows = _matched(rows, inputs.pop(link[0]), *link[2])
        elif inputs[-1].count == 1:
            rows = rows.beside(inputs.pop().take(pa.repeat(pa.scalar(0, pa.int32()), rows.count)))
        else:
            raise Declined
    return _filtered(rows, pending)


def _keys(condition: Scalar, left: Vectors, right: Vectors) -> tuple[pa.Array, pa.Array] | None:
    """What the condition says is equal, from each side."""
    if isinstance(condition, Apply) and condition.op == "eq" and are_comparable(*condition.args):
        for a, b in (condition.args, condition.args[::-1]):
            own, other = s.columns_of(a), s.columns_of(b)
            if own and other and own <= left.arrays.keys() and other <= right.arrays.keys():
                return evaluated(a, left), evaluated(b, right)
    return None


def _matched(left: Vectors, right: Vectors, left_keys: pa.Array, right_keys: pa.Array) -> Vectors:
    if left.count == 1 and not left_keys.null_count and left_keys.equals(right_keys):
        return left.beside(right)
    for many, one, keys, unique in ((left, right, left_keys, right_keys), (right, left, right_keys, left_keys)):
        if _is_unique(unique):
            places = pc.index_in(keys, unique, skip_nulls=True)
            if places.null_count:
                many, places = many.filter(places.is_valid()), places.drop_null()
            return many.beside(one.take(places))
    raise Declined


def _is_unique(keys: pa.Array) -> bool:
    return len(keys) < 2 or len(keys.unique()) == len(keys)
