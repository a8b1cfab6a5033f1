"""Every column type of each database, against R2RML's natural datatypes and XSD's canonical forms."""

import duckdb
import pyarrow as pa
import pytest
from pyarrow import parquet

from fedq_workers.protocol import AdapterError
from tests.support.servers import create_sqlite
from tests.workers.reading import lexical_columns, opened, table_of

UUID = "123e4567-e89b-12d3-a456-426614174000"
HUGE = "1" + "0" * 44

# The column's type, a value in SQL, the datatype, and the lexical form.
COMMON = [
    ("smallint", "-7", "integer", "-7"),
    ("bigint", "9007199254740993", "integer", "9007199254740993"),
    ("decimal(6,3)", "1.500", "decimal", "1.5"),
    ("decimal(30,20)", "0.1", "decimal", "0.1"),
    ("decimal(12,10)", "0.0000001", "decimal", "0.0000001"),
    ("double precision", "0.30000000000000004", "double", "3.0000000000000004E-1"),
    ("float4", "70.22", "double", "7.022E1"),
    ("boolean", "true", "boolean", "true"),
    ("varchar(9)", "''", "string", ""),
    ("text", "'01'", "string", "01"),
    ("date", "'2020-02-29'", "date", "2020-02-29"),
    ("time", "'10:20:00'", "time", "10:20:00"),
    ("uuid", f"'{UUID}'", "string", UUID),
]
ZONED = [
    ("timestamp", "'2020-02-29 10:00:00.120'", "dateTime", "2020-02-29T10:00:00.12"),
    ("timestamptz", "'2020-03-01 00:30:00.5+02:00'", "dateTime", "2020-02-29T22:30:00.5Z"),
]
INFINITE = [("float8", "'NaN'", "double", "NaN"), ("float8", "'-Infinity'", "double", "-INF")]
OWN = {
    "postgres": [
        *ZONED,
        *INFINITE,
        ("numeric", "100.100", "decimal", "100.1"),
        ("numeric", "100.000", "decimal", "100"),
        ("numeric(50,2)", HUGE, "decimal", HUGE),
        ("numeric(4,-2)", "1234", "decimal", "1200"),
        ("money", "12.5", "decimal", "12.5"),
        ("char(5)", "'ab'", "string", "ab   "),
        ("bytea", r"'\x0aff'", "hexBinary", "0AFF"),
        ("timetz", "'01:00:00.5+02'", "time", "23:00:00.5Z"),
        ("interval", "'1 day 2 hours'", "string", "P1DT2H"),
        ("json", "'{\"a\":1}'", "string", '{"a":1}'),
        ("jsonb", "'[1]'", "string", "[1]"),
        ("int[]", "'{1,2}'", "string", "{1,2}"),
        ("inet", "'10.0.0.1'", "string", "10.0.0.1"),
        ("bit(3)", "'101'", "string", "101"),
        ("point", "'(1,2)'", "string", "(1,2)"),
        ("int4range", "'[1,3)'", "string", "[1,3)"),
        ("oid", "7", "integer", "7"),
        ("mood", "'glad'", "string", "glad"),
        ("price", "2.50", "decimal", "2.5"),
    ],
    "mysql": [
        ("tinyint(1)", "5", "integer", "5"),
        ("int(5) zerofill", "42", "integer", "42"),
        ("bigint unsigned", "18446744073709551615", "integer", "18446744073709551615"),
        ("decimal(50,2)", HUGE, "decimal", HUGE),
        ("decimal(4,2) unsigned", "99.99", "decimal", "99.99"),
        ("double(8,3)", "2.5", "double", "2.5E0"),
        ("bit(1)", "1", "boolean", "true"),
        ("bit(9)", "257", "integer", "257"),
        ("year", "1999", "integer", "1999"),
        ("char(5)", "'ab'", "string", "ab"),
        ("varchar(5) character set latin1", "'Süd'", "string", "Süd"),
        ("varbinary(4)", "x'0aff'", "hexBinary", "0AFF"),
        ("blob", "x'00'", "hexBinary", "00"),
        ("datetime(3)", "'2020-02-29 10:00:00.120'", "dateTime", "2020-02-29T10:00:00.12"),
        ("timestamp null", "'2020-03-01 00:30:00'", "dateTime", "2020-02-29T22:30:00Z"),
        ("date", "'0000-00-00'", "date", None),
        ("datetime unique", "'0000-00-00 00:00:00'", "dateTime", None),
        ("date unique", "'2020-01-02'", "date", "2020-01-02"),
        ("time(3)", "'10:20:00.000'", "time", "10:20:00"),
        ("enum('sad','glad')", "'glad'", "string", "glad"),
        ("set('a','b')", "'a,b'", "string", "a,b"),
        ("json", "'[1]'", "string", "[1]"),
        ("point", "POINT(1, 2)", "string", "POINT(1 2)"),
    ],
    "sqlite": [
        *ZONED,
        ("datetime", "'2020-02-29T10:00'", "dateTime", "2020-02-29T10:00:00"),
        ("datetime", "'2020-02-29'", "dateTime", "2020-02-29T00:00:00"),
        ("datetime", "'2020-02-29T23:59:59.999999Z'", "dateTime", "2020-02-29T23:59:59.999999Z"),
        ("timestamptz", "'2020-02-29 10:00:00-03'", "dateTime", "2020-02-29T13:00:00Z"),
        ("timestamptz", "'2020-02-29 10:00:00'", "dateTime", "2020-02-29T10:00:00Z"),
        ("date", "'2020-02-29 00:00:00'", "date", "2020-02-29"),
        ("boolean", "'FALSE'", "boolean", "false"),
        ("decimal(6,2)", "1.126", "decimal", "1.13"),
        ("decimal(3,2)", "12345.5", "decimal", "12345.5"),
        ("numeric", "100", "decimal", "100"),
        ("numeric", "1e-7", "decimal", "0.0000001"),
        ("real", "9e999", "double", "INF"),
        ("char(5)", "'ab'", "string", "ab"),
        ("blob", "x'0aff'", "hexBinary", "0AFF"),
        ("point", "'(1,2)'", "string", "(1,2)"),
        ("", "7", "integer", "7"),
        ("", "7.5", "double", "7.5E0"),
        ("", "'7'", "string", "7"),
    ],
    "duckdb": [
        *ZONED,
        *INFINITE,
        ("ubigint", "18446744073709551615", "integer", "18446744073709551615"),
        ("hugeint", "-100000000000000000000", "integer", "-100000000000000000000"),
        ("timestamp_ns", "'2020-02-29 10:00:00.120'", "dateTime", "2020-02-29T10:00:00.12"),
        ("timestamp_s", "'2020-02-29 10:00:00'", "dateTime", "2020-02-29T10:00:00"),
        ("timetz", "'01:00:00.5+02'", "time", "23:00:00.5Z"),
        ("blob", r"'\x0a\xff'", "hexBinary", "0AFF"),
        ("enum('sad','glad')", "'glad'", "string", "glad"),
        ("interval", "'1 day'", "string", "1 day"),
        ("json", "'[1]'", "string", "[1]"),
        ("varchar[]", "['a', 'b']", "string", '["a","b"]'),
        ("struct(a int)", "{'a': 1}", "string", '{"a":1}'),
    ],
}
BEFORE = {
    "postgres": "CREATE TYPE mood AS ENUM ('sad', 'glad'); CREATE DOMAIN price AS numeric(5,2);",
    "mysql": "SET sql_mode = '', time_zone = '+02:00';",
}


@pytest.mark.parametrize("kind", OWN)
async def test_each_type_has_its_natural_datatype_and_canonical_form(kind, request, tmp_path):
    cases = [case for case in COMMON + OWN[kind] if (kind, case[0]) != ("mysql", "uuid")]  # only MariaDB has that
    script = (
        f"{BEFORE.get(kind, '')} CREATE TABLE t ({', '.join(f'c{i} {case[0]}' for i, case in enumerate(cases))});"
        f"INSERT INTO t VALUES ({', '.join(case[1] for case in cases)}), ({', '.join(['NULL'] * len(cases))})"
    )
    url = tmp_path / "a.db"
    if kind == "sqlite":
        create_sqlite(url, script)
    elif kind == "duckdb":
        duckdb.connect(url).execute(script).close()
    else:
        url = request.getfixturevalue(kind).create(script)
    expected = {f"c{i}": (datatype, [form, None]) for i, (_, _, datatype, form) in enumerate(cases)}
    async with opened(url) as adapter:
        for table in [await table_of(adapter, "t"), *await adapter.describe_queries(["SELECT * FROM t"])] * 2:
            assert await lexical_columns(adapter, table) == expected


async def test_parquet_keeps_the_types_that_arrow_wrote(tmp_path):
    columns = {
        "small": (pa.array([200], pa.uint8()), "integer", "200"),
        "single": (pa.array([70.22], pa.float32()), "double", "7.022E1"),
        "coded": (pa.array(["01067"]).dictionary_encode(), "string", "01067"),
        "moment": (pa.array([1_500_000_000], pa.timestamp("ns", "Europe/Oslo")), "dateTime", "1970-01-01T00:00:01.5Z"),
        "nested": (pa.array([[1, 2]]), "string", "[1,2]"),
    }
    parquet.write_table(pa.table({name: column[0] for name, column in columns.items()}), tmp_path / "t[1].parquet")
    async with opened(tmp_path / "t[1].parquet") as adapter:
        found = await lexical_columns(adapter, await table_of(adapter, "t[1]"))
    assert found == {name: (datatype, [form]) for name, (_, datatype, form) in columns.items()}


@pytest.mark.parametrize(
    ("type_", "value"),
    [
        ("date", "infinity"),
        ("timestamptz", "-infinity"),
        ("date", "0044-03-15 BC"),
        ("numeric(5,2)", "NaN"),
        ("numeric", "NaN"),
    ],
)
async def test_a_value_that_xsd_lacks_is_an_error_and_once_analysed_a_suspect(postgres, type_, value):
    url = postgres.create(f"CREATE TABLE t (c {type_}); INSERT INTO t VALUES ('{value}'), ('{value}')")
    async with opened(url) as adapter:
        with pytest.raises(AdapterError, match=value):
            await lexical_columns(adapter, await table_of(adapter, "t"))
        postgres.execute(url, "ANALYZE t")
        assert (await table_of(adapter, "t")).fields[0].suspect


@pytest.mark.parametrize(("type_", "value"), [("date", "infinity"), ("timestamp", "-infinity")])
async def test_duckdb_s_infinite_dates_are_not_taken_for_far_ones(tmp_path, type_, value):
    duckdb.connect(tmp_path / "a.duckdb").execute(f"CREATE TABLE t AS SELECT '{value}'::{type_} AS c").close()
    async with opened(tmp_path / "a.duckdb") as adapter:
        with pytest.raises(AdapterError, match="outside the years"):
            await lexical_columns(adapter, await table_of(adapter, "t"))
