"""Arrow's kernels give what DuckDB gives, or decline."""

import random

import duckdb
import pyarrow as pa
import pytest

from fedq.algebra import scalars as s
from fedq.algebra.plan import Distinct, Input, Join, LeftJoin, Project, SemiJoin, Slice, SortKey, Union
from fedq.algebra.scalars import Column
from fedq.executor.kernels import small_answer
from fedq.sql.central import install
from fedq.sql.dialects import dialect
from fedq.sql.operators import holds
from fedq.sql.statements import statement
from fedq_workers.catalog import INTEGER, TEXT
from fedq_workers.protocol import schema_of
from tests.support.answers import assert_same_bag

TYPES = (INTEGER, INTEGER, TEXT)


def random_table(chance):
    count = chance.choice([0, 1, 3, 5, 5])
    keys = chance.sample([None, 1, 2, 3, 4], count)
    rest = [
        chance.choices(values, k=count)
        for values in ([None, 1, 2, 3], [None, "", "1", "2", "3", "a b", "é/%\0", "\x85"])
    ]
    return pa.table([keys, *rest], schema_of(TYPES))


def random_plan(chance, depth):
    """Its columns are of `TYPES`."""
    columns = tuple(map(Column, TYPES))
    if not depth:
        return Input(f"q{chance.randrange(3)}", columns)
    left, right = random_plan(chance, depth - 1), random_plan(chance, chance.randrange(depth))

    def link():
        a, b = chance.choice(left.columns), chance.choice(right.columns)
        return s.eq(a, b) if a.type == b.type else s.eq(s.lexical(a), s.lexical(b))

    def test():
        a, b, text = left.columns
        tests = [s.not_null(text), holds("lt", a, b), holds("le", s.text("2"), text), s.in_(b, *map(s.integer, (1, 3)))]
        one, other = chance.sample(tests, 2)
        return chance.choice([one, s.not_(one), s.or_(one, other), s.not_(s.and_(one, other))])

    conditions = chance.choice([(), (link(),), (link(), test()), (link(), link()), (link(), test(), test())])
    plan = chance.choice(
        [
            Join((left, right), conditions),
            LeftJoin(left, right, (link(),)),
            SemiJoin(left, right, (link(),), chance.choice(["semi", "anti"])),
            Distinct(Project(left, tuple((Column(TYPES[i]), left.columns[i]) for i in (1, 2)))),
            Union(tuple(map(Column, TYPES)), (left, right)),
        ]
    )
    a, b, text = (chance.choice([c for c in plan.columns if c.type == type_]) for type_ in TYPES)
    texts = [text, s.null(TEXT), s.concat(s.text("é/"), s.lexical(a)), s.concat(s.iri_encode(text), s.text("#"), text)]
    texts.append(s.case([(holds("lt", a, b), text)], s.text("x")))
    texts.append(s.case([(s.eq(b, s.integer(n)), chance.choice(texts)) for n in (3, 1)], s.lexical(a)))
    return Project(plan, tuple(zip(columns, (a, chance.choice([b, s.integer(2)]), chance.choice(texts)), strict=True)))


@pytest.mark.parametrize("seed", range(3))
def test_agreement(seed):
    chance, answered = random.Random(seed), 0
    with duckdb.connect() as database:
        install(database)
        for _ in range(150):
            tables = {f"q{i}": random_table(chance) for i in range(3)}
            plan = random_plan(chance, chance.choice([1, 2]))
            if (batch := small_answer(plan, tables, schema_of(TYPES))) is not None:
                answered += 1
                for name, table in tables.items():
                    database.register(name, table)
                expected = database.sql(statement(plan, dialect("central"))).fetchall()
                assert_same_bag(zip(*batch.to_pydict().values(), strict=True), expected)
    assert answered > 75


def test_order_and_slices():
    chance = random.Random(0)
    with duckdb.connect() as database:
        for _ in range(100):
            table = pa.concat_tables([random_table(chance) for _ in range(3)])
            source = Input("q", tuple(map(Column, TYPES)))
            order = tuple(SortKey(column, chance.random() < 0.5) for column in chance.sample(source.columns, 3))
            plan = Slice(source, order, chance.choice([0, 0, 2, 2**62]), chance.choice([None, 1, 4, 2**62]))
            database.register("q", table)
            found = zip(*small_answer(plan, {"q": table}, table.schema).to_pydict().values(), strict=True)
            assert list(found) == database.sql(statement(plan, dialect("central"))).fetchall()
