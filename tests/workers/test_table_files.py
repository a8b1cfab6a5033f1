"""Table files as people save them. The expected values are those that the file's author meant."""

import gzip
import os
import random
import unicodedata
from contextlib import suppress

import pytest

from fedq_workers.protocol import AdapterError
from tests.workers.reading import fetch, lexical_columns, opened, scan, table_of

CLEAN = (
    "zip,name,people,area,founded\n"
    '01067,"Großdorf, Süd",5200,1234.5,1990-04-23\n'
    '80331,"The ""Au""\nvalley",,0.25,2001-02-03\n'
    "10115,Ost,1234567,-3,\n"
)
TOWNS = {
    "zip": ("string", ["01067", "80331", "10115"]),
    "name": ("string", ["Großdorf, Süd", 'The "Au"\nvalley', "Ost"]),
    "people": ("integer", ["5200", None, "1234567"]),
    "area": ("decimal", ["1234.5", "0.25", "-3"]),
    "founded": ("date", ["1990-04-23", "2001-02-03", None]),
}
HEADER, BODY = CLEAN.split("\n", 1)
GERMAN = (
    "zip;name;people;area;founded\n"
    "01067;Großdorf, Süd;5.200;1.234,5;23.04.1990\n"
    '80331;"The ""Au""\nvalley";;0,25;03.02.2001\n'
    "10115;Ost;1.234.567;-3;\n"
)
RECORDS = [
    '{"zip": "01067", "name": "Gro\\u00dfdorf, Süd", "people": 5200, "area": 1234.5, "founded": "1990-04-23"}',
    '{"name": "The \\"Au\\"\\nvalley", "zip": "80331", "area": 0.25, "founded": "2001-02-03"}',
    '{"zip": "10115", "name": "Ost", "people": 1234567, "area": -3, "founded": null}',
]
SAVED = {
    "clean.csv": CLEAN,
    "windows.CSV": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "marked.csv": CLEAN.encode("utf-8-sig"),
    "macos.csv": unicodedata.normalize("NFD", CLEAN),
    "packed.csv.gz": gzip.compress(CLEAN.encode()),
    "german.csv": GERMAN,
    "hinted.csv": "sep=;\n" + GERMAN,
    "unicode.txt": GERMAN.replace(";", "\t").encode("utf-16"),
    "titled.csv": "Towns, by size\n\n" + CLEAN,
    "padded.csv": "Towns;;;;\nExported:;2020-01-01;;;\n;;;;\n" + GERMAN,
    "commented.csv": "# towns, people, areas, and more, for you\n" + CLEAN,
    "gaps.csv": f"\n{HEADER}\n\n,,,,\n  \n{BODY}\n,,,,\n",
    "loud.csv": f" ZIP , Name,People ,AREA,Founded\n{BODY}",
    "spaced.csv": GERMAN.replace(";", "; "),
    "ragged.csv": CLEAN.replace("-3,", "-3").replace("-23", "-23,,") + ",,,,\n" + HEADER,
    "american.csv": CLEAN.replace("1990-04-23", "4/23/1990").replace("2001-02-03", "2/3/2001"),
    "lines.jsonl": "\n".join(RECORDS),
    "windows.jsonl": "\r\n\r\n".join(RECORDS).encode("utf-16"),
    "array.json": "[\n" + ",\n".join(RECORDS) + "]",
}


@pytest.fixture
def columns_of(tmp_path):
    async def columns(content, name="t.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        async with opened(tmp_path / name, **options) as adapter:
            found = await lexical_columns(adapter, await table_of(adapter, name.split(".")[0]))
        return {name.lower(): column for name, column in found.items()}

    return columns


@pytest.mark.parametrize("name", SAVED)
async def test_every_way_to_save_a_table_gives_the_same_table(columns_of, name):
    assert await columns_of(SAVED[name], name) == TOWNS


@pytest.mark.parametrize(
    ("cells", "datatype", "forms"),
    [
        ("01067|80331", "string", None),
        ("+4930123|+4940456", "string", None),
        ("12E4|1E10", "string", None),
        ("123 456|234 567", "string", None),
        ("10.100.200.250|10.0.0.1", "string", None),
        ("1.2.20|1.3.21", "string", None),
        ("12345678901234567890|1", "string", None),
        ("NA|NO", "string", None),
        ("2021-02-30|2021-01-01", "string", None),
        ("25:10:00|10:00:00", "string", None),
        ("2020-01-01 10:00|2020-01-01 10:00Z", "string", None),
        ("1|N/A|#DIV/0!|-", "integer", ["1", None, None, None]),
        ("12.0|3.0", "integer", ["12", "3"]),
        ("1,234,567|12", "integer", ["1234567", "12"]),
        ("1.234|0.5", "decimal", ["1.234", "0.5"]),
        ("1.234|2.345", "decimal", ["1.234", "2.345"]),
        ("1 234,5|\u22122", "decimal", ["1234.5", "-2"]),
        ("(3.75)|2.5-|.5", "decimal", ["-3.75", "-2.5", "0.5"]),
        ("1e-07|0.1234567890123456789", "decimal", ["0.0000001", "0.1234567890123456789"]),
        ("1.5e300|-inf", "double", ["1.5E300", "-INF"]),
        ("TRUE|false", "boolean", ["true", "false"]),
        ("13/04/2020|03/04/2020", "date", ["2020-04-13", "2020-04-03"]),
        ("04/04/2020|2020/1/2", "date", ["2020-04-04", "2020-01-02"]),
        ("3 Apr 2020|03-APR-2020|April 3rd, 2020|3.4.2020", "date", ["2020-04-03"] * 4),
        ("4/13/2020 12:05 AM|4/13/2020 1:00:00 pm", "dateTime", ["2020-04-13T00:05:00", "2020-04-13T13:00:00"]),
        ("2020-01-01|2020-01-01T10:00:00.25", "dateTime", ["2020-01-01T00:00:00", "2020-01-01T10:00:00.25"]),
        ("2020-01-01 01:00+02:00|2020-01-01 01:00 UTC", "dateTime", ["2019-12-31T23:00:00Z", "2020-01-01T01:00:00Z"]),
    ],
)
async def test_a_column_s_type(columns_of, cells, datatype, forms):
    text = "id\tc\n" + "".join(f"{number}\t{cell}\n" for number, cell in enumerate(cells.split("|")))
    assert (await columns_of(text))["c"] == (datatype, forms or cells.split("|"))


async def test_the_last_row_counts_as_much_as_the_first(columns_of):
    found = await columns_of("a,b,c\n" + "1,1,03/04/2020\n" * 50_000 + "007,0.5,03/14/2020\n")
    assert [(datatype, forms[0]) for datatype, forms in found.values()] == [
        *(("string", "1"), ("decimal", "1"), ("date", "2020-03-04"))
    ]


@pytest.mark.parametrize(
    ("text", "message", "options", "first"),
    [
        ("c\n03/04/2020\n", 'ambiguous: "03/04/2020".*dates = "DMY"', {"dates": "MDY"}, "2020-03-04"),
        ("c\n03/04/2020\n", 'types = { "c" = "text" }', {"types": {"C": "text"}}, "03/04/2020"),
        ("c\n13/04/65\n", "first_year", {"tables": {"T": {"first_year": 1950}}}, "1965-04-13"),
        ('c,d\n"1,234",x\n', 'ambiguous: "1,234".*decimal', {"decimal": "."}, "1234"),
        ("c;d\n1.234;x\n", 'ambiguous: "1.234".*decimal', {"decimal": "."}, "1.234"),
        ("d,c\nx,1\ny,2\nTotal,3\n", "totals.*footer = 1", {"footer": 1}, "1"),
        ("d,c\nx,1\ny,2\n(2 rows)\n", r"t\.csv:4: .*footer = 1", {"footer": 1}, "1"),
        ("d,c\n,kg\nx,1\ny,2\n", "units.*subheader = 1", {"subheader": 1}, "1"),
        ("c,d\nМосква,1\n".encode("cp1251"), "encoding", {"encoding": "cp1251"}, "Москва"),  # noqa: RUF001
    ],
)
async def test_what_is_ambiguous_is_an_error_that_names_the_option(columns_of, text, message, options, first):
    with pytest.raises(AdapterError, match=message):
        await columns_of(text)
    assert (await columns_of(text, **options))["c"][1][0] == first


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("a,b\n03/04/2020,04/13/2020\n", {}, {"a": ["2020-03-04"], "b": ["2020-04-13"]}),
        ("a;b\n1.234;0.5\n", {}, {"a": ["1.234"], "b": ["0.5"]}),
        ("price\n1,5\n2,25\n", {}, {"price": ["1.5", "2.25"]}),
        ("name\nNg, Al\n", {"header": 1}, {"name": ["Ng, Al"]}),
        ("id,tags\n1,a;b;c\n2,d;e;f\n", {}, {"id": ["1", "2"], "tags": ["a;b;c", "d;e;f"]}),
        (",a\n0,x\n", {}, {"column1": ["0"], "a": ["x"]}),
        ("a,A,\n1,2,\n", {}, {"a": ["1"], "a_2": ["2"]}),
        ("town,2019,2020\nAu,1,2\n", {}, {"town": ["Au"], "2019": ["1"], "2020": ["2"]}),
        ('a,b\n5" disk,1\n', {}, {"a": ['5" disk'], "b": ["1"]}),
        ("a,b\n", {}, {"a": [], "b": []}),
        ("1,x\n", {"header": 0}, {"column1": ["1"], "column2": ["x"]}),
        ("x:y\na:b\n1:2\n", {"header": 2, "delimiter": ":"}, {"a": ["1"], "b": ["2"]}),
        ("a,b\n x ,1\n", {"verbatim": True}, {"a": [" x "], "b": ["1"]}),
        ("a,b\n20200403,007\n", {"types": {"a": "date", "b": "integer"}}, {"a": ["2020-04-03"], "b": ["7"]}),
    ],
)
async def test_layouts(columns_of, text, options, expected):
    assert {name: forms for name, (_, forms) in (await columns_of(text, **options)).items()} == expected


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("t.csv", "", {}, r"t\.csv: it is empty"),
        ("t.csv", "a,b\n1,2\n3,4,5\n6,7\n", {}, r"t\.csv:3: this row has 3 cells, but the header has 2"),
        ("t.csv", "a,b\n1,2,3\n4,5,6\n", {}, r"t\.csv:2: this row has 3 cells"),
        ("t.csv", 'a,b\n1,"x\n2,y\n', {}, r"t\.csv:2: a quotation mark"),
        ("t.csv", 'a,b\n1,"x\n2,"y\n3,z\n', {}, r"t\.csv:2: a quotation mark"),
        ("t.csv", "a\n1\nx\n", {"types": {"a": "integer"}}, 'declared integer, but has the value "x"'),
        ("t.csv", "a\n1.5\n", {"types": {"a": "integer"}}, 'declared integer, but has the value "1.5"'),
        ("t.jsonl", '{"a": 1}\n\n{"a": \n', {}, r"t\.jsonl:\d: this is not JSON"),
        ("t.jsonl", '{"a": 1}\n2\n', {}, "JSON object"),
        ("t.parquet", "a,b\n", {}, r"t\.parquet"),
    ],
)
async def test_a_bad_file_is_refused_by_place_and_cause(columns_of, name, content, options, message):
    with pytest.raises(AdapterError, match=message):
        await columns_of(content, name, **options)


async def test_json_keeps_strings_and_nested_values(columns_of):
    text = '{"s": "1", "a/b": {"c": [1]}, "mixed": 1, "t": ""}\n{"s": "2", "mixed": "x", "t": " y "}'
    assert await columns_of(text, "t.jsonl") == {
        "s": ("string", ["1", "2"]),
        "a/b": ("string", ['{"c":[1]}', None]),
        "mixed": ("string", ["1", "x"]),
        "t": ("string", ["", " y "]),
    }


async def test_a_folder_s_files_are_read_when_needed_and_again_when_changed(tmp_path):
    (tmp_path / "t.csv").write_text("code,n\n01,1\n")
    (tmp_path / "n.csv").write_text('a,b\n1,"broken\n')
    (tmp_path / "README.txt").write_text("About these files")
    async with opened(tmp_path) as adapter:
        assert await adapter.table_names() == [("n",), ("t",)]
        subquery = scan(adapter, *await adapter.describe_queries(["SELECT code, n FROM T"]))
        assert await fetch(adapter, subquery) == [("01", 1)]
        (tmp_path / "t.csv").write_text("code,n,more\n20,2,x\n")
        assert await fetch(adapter, subquery) == [("20", 2)]
        (tmp_path / "t.csv").write_text("code,n\n20,many\n")
        with pytest.raises(AdapterError, match="connect again"):
            await fetch(adapter, subquery)


async def test_a_damaged_file_is_read_or_refused_but_never_crashes(columns_of):
    chance = random.Random(0)
    for _ in range(int(os.environ.get("FEDQ_FUZZ_FILES", "30"))):
        name, text = chance.choice([("t.csv", CLEAN), ("t.csv", GERMAN), ("t.jsonl", "\n".join(RECORDS))])
        for _ in range(chance.randint(1, 4)):
            start = chance.randrange(len(text) + 1)
            noise = chance.choice([*'",;.\n\t-e9 \x00:', "", "e-35", "\x1f", "inf"])
            text = text[:start] + noise + text[start + chance.choice([0, 1, 9, 200]) :]
        with suppress(AdapterError):
            await columns_of(text, name)
