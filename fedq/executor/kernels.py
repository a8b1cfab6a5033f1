"""The plainest central plans, by Arrow's kernels. On a few rows they are done before DuckDB has read its statement."""

from __future__ import annotations

import asyncio
import string
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra import scalars as s
from fedq.algebra.arrays import concat, lexical_forms
from fedq.algebra.lexical import UNRESERVED, iri_safe
from fedq.algebra.plan import Distinct, Input, Join, LeftJoin, Plan, Project, Scan, SemiJoin, Slice, Union
from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq_workers.catalog import TEXT
from fedq_workers.protocol import arrow_type

_FEW_ROWS = 20_000  # in all tables; so many keep the event loop for a millisecond or two
_FEW_PROJECTED = 2_000  # rows, which are sooner done than handed to a thread
_ROWS_OF_ONE = 1 << 17
_BYTES_OF_ONE = 32 << 20
_COMPARABLE = frozenset({"integer", "text", "uuid", "date"})  # equal just when Arrow says so
_HASHABLE = _COMPARABLE | {"decimal", "numeric", "boolean"}
_ORDERED = frozenset({"integer", "decimal", "text", "date"})
_UNRESERVED = f"{string.ascii_letters}{string.digits}._~-".encode()
_RESERVED_BEYOND_ASCII = rf"[^\x00-\x7f{UNRESERVED}]"


class _Declined(Exception):
    pass


@dataclass(frozen=True, slots=True, eq=False)
class _Rows:
    count: int
    arrays: Mapping[Column, pa.Array]

    def take(self, places: pa.Array) -> _Rows:
        return _Rows(len(places), {column: array.take(places) for column, array in self.arrays.items()})

    def filter(self, mask: pa.Array) -> _Rows:
        if (count := mask.true_count) == self.count:
            return self
        return _Rows(count, {column: array.filter(mask) for column, array in self.arrays.items()})

    def beside(self, other: _Rows) -> _Rows:
        return _Rows(self.count, {**self.arrays, **other.arrays})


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
    except _Declined:
        return None
    return pa.RecordBatch.from_arrays([rows.arrays[column] for column in plan.columns], schema=schema)


async def projection(plan: Project, batch: pa.RecordBatch, schema: pa.Schema) -> pa.RecordBatch:
    """Of a batch of the plan's input. It may only put together texts, from constants, columns and integers."""
    rows = _Rows(batch.num_rows, dict(zip(plan.input.columns, batch.columns, strict=True)))

    def work() -> pa.RecordBatch:
        return pa.RecordBatch.from_arrays([_values(scalar, rows) for _, scalar in plan.definitions], schema=schema)

    return work() if rows.count < _FEW_PROJECTED else await asyncio.to_thread(work)


def _run(plan: Plan, tables: Mapping[str, pa.Table]) -> _Rows:
    match plan:
        case Input(name, columns) if name in tables:
            return _read(tables[name], zip(columns, range(tables[name].num_columns), strict=False))
        case Scan(table=table, reads=reads) if table.sql in tables:  # a view's
            held = tables[table.sql]
            return _read(held, ((column, held.schema.get_field_index(read.field.name)) for column, read in reads))
        case Project(Input(name, columns), definitions) if name in tables:  # perhaps a few columns of many
            used = s.columns_of(*(scalar for _, scalar in definitions))
            rows = _read(tables[name], ((column, place) for place, column in enumerate(columns) if column in used))
            return _Rows(rows.count, {column: _values(scalar, rows) for column, scalar in definitions})
        case Project(input_, definitions):
            rows = _run(input_, tables)
            return _Rows(rows.count, {column: _values(scalar, rows) for column, scalar in definitions})
        case Union(columns, inputs):
            parts = [(_run(input_, tables), input_.columns) for input_ in inputs]
            pieces = ([rows.arrays[own[place]] for rows, own in parts] for place in range(len(columns)))
            count = sum(rows.count for rows, _ in parts)
            return _Rows(count, dict(zip(columns, map(pa.concat_arrays, pieces), strict=True)))
        case Distinct(input_) if input_.columns and all(c.type.kind in _HASHABLE for c in input_.columns):
            return _distinct(_run(input_, tables))
        case Slice(input_, order) if all(key.scalar.type.kind in _ORDERED for key in order):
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
    raise _Declined


def _read(table: pa.Table, places: Iterable[tuple[Column, int]]) -> _Rows:
    chunked = ((column, table.column(place)) for column, place in places)
    return _Rows(len(table), {c: a.chunk(0) if a.num_chunks == 1 else a.combine_chunks() for c, a in chunked})


def _distinct(rows: _Rows) -> _Rows:
    """Each row gets a number for its values so far, a column at a time, until all differ."""
    numbers = None
    for array in rows.arrays.values() if rows.count > 1 else ():
        coded = array.dictionary_encode("encode")
        if numbers is not None:
            coded = pc.add(pc.multiply(numbers, _constant(s.integer(rows.count))), coded.indices).dictionary_encode()
        if len(coded.dictionary) == rows.count:
            return rows
        numbers = coded.indices
    return rows if numbers is None else rows.take(pc.index_in(numbers.unique(), numbers))


def _sliced(rows: _Rows, plan: Slice) -> _Rows:
    keys = []
    for key in plan.order:
        values, way = _values(key.scalar, rows), "descending" if key.descending else "ascending"
        keys += [(values.is_valid(), way)] * bool(values.null_count) + [(values, way)]
    named = {str(place): values for place, (values, _) in enumerate(keys)}
    ways = [(name, way) for name, (_, way) in zip(named, keys, strict=True)]
    places = pc.sort_indices(pa.record_batch(named), ways) if keys else pa.array(range(rows.count), pa.int64())
    return rows.take(places[min(plan.offset, rows.count) :][: plan.limit])


def _filtered(rows: _Rows, conditions: Sequence[Scalar]) -> _Rows:
    return rows.filter(reduce(pc.and_, (_values(each, rows) for each in conditions))) if conditions else rows


def _join(inputs: list[_Rows], conditions: Sequence[Scalar]) -> _Rows:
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
            raise _Declined
    return _filtered(rows, pending)


def _keys(condition: Scalar, left: _Rows, right: _Rows) -> tuple[pa.Array, pa.Array] | None:
    """What the condition says is equal, from each side."""
    if isinstance(condition, Apply) and condition.op == "eq" and _are_comparable(*condition.args):
        for a, b in (condition.args, condition.args[::-1]):
            own, other = s.columns_of(a), s.columns_of(b)
            if own and other and own <= left.arrays.keys() and other <= right.arrays.keys():
                return _values(a, left), _values(b, right)
    return None


def _matched(left: _Rows, right: _Rows, left_keys: pa.Array, right_keys: pa.Array) -> _Rows:
    if left.count == 1 and not left_keys.null_count and left_keys.equals(right_keys):
        return left.beside(right)
    for many, one, keys, unique in ((left, right, left_keys, right_keys), (right, left, right_keys, left_keys)):
        if _is_unique(unique):
            places = pc.index_in(keys, unique, skip_nulls=True)
            if places.null_count:
                many, places = many.filter(places.is_valid()), places.drop_null()
            return many.beside(one.take(places))
    raise _Declined


def _is_unique(keys: pa.Array) -> bool:
    return len(keys) < 2 or len(keys.unique()) == len(keys)


def _are_comparable(*scalars: Scalar) -> bool:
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
def _constant(constant: Const) -> pa.Scalar:
    return pa.scalar(constant.value, arrow_type(constant.type))


def _chosen(args: Sequence[Scalar], rows: _Rows) -> pa.Array:
    """Each arm of a CASE is computed for its own rows only."""
    left = _Rows(rows.count, {column: rows.arrays[column] for column in s.columns_of(*args)})
    taken = []
    for condition, value in zip(args[:-1:2], args[1::2], strict=True):
        applies = _values(condition, left).fill_null(False)
        taken.append((applies, _values(value, left.filter(applies))))
        left = left.filter(pc.invert(applies))
    values = _values(args[-1], left)
    for applies, own in reversed(taken):
        if len(own):
            sources = pc.sort_indices(pc.sort_indices(applies))  # it is stable, and false comes first
            values = pa.concat_arrays([values, own]).take(sources) if len(values) else own
    return values


def _values(scalar: Scalar, rows: _Rows) -> pa.Array:
    match scalar:
        case Column():
            return rows.arrays[scalar]
        case Const(value, type_) if value is None or type_.kind in _COMPARABLE | _ORDERED:
            return pa.repeat(_constant(scalar), rows.count)
        case Apply("lexical", (value,)) if value.type.kind in _HASHABLE:
            return lexical_forms(_values(value, rows))
        case Apply("concat", args) if scalar.columns:
            return concat(*(a.value if isinstance(a, Const) and a.value else _values(a, rows) for a in args))
        case Apply("iri_encode", (value,)) if value.type == TEXT:
            return _iri_safe(_values(value, rows))
        case Apply("matches", (value, Const(str(pattern)))):
            return pc.match_substring_regex(_values(value, rows), pattern)
        case Apply("case", args):
            return _chosen(args, rows)
        case Apply("eq", (a, b)) if _are_comparable(a, b):
            return pc.equal(_values(a, rows), _values(b, rows))
        case Apply("lt" | "le", (a, b)) if a.type == b.type and a.type.kind in _ORDERED:
            return (pc.less if scalar.op == "lt" else pc.less_equal)(_values(a, rows), _values(b, rows))
        case Apply("in", (value, *others)) if _are_comparable(value, *others):
            return reduce(
                pc.or_kleene, map(partial(pc.equal, _values(value, rows)), (_values(o, rows) for o in others))
            )
        case Apply("and" | "or", args):
            return reduce(pc.and_kleene if scalar.op == "and" else pc.or_kleene, (_values(arg, rows) for arg in args))
        case Apply("is_null", (value,)):
            return _values(value, rows).is_null()
        case Apply("not", (value,)):
            return pc.invert(_values(value, rows))
    raise _Declined
