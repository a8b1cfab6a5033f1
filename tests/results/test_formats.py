"""What each format writes, an independent parser reads back."""

import csv
import io
import json
import random
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pyoxigraph as ox
import pytest

from fedq import QueryError
from fedq.algebra.terms import BLANK, IRI, RDF_TYPE, XSD, Term, iri, literal
from fedq.results.strings import original_label
from tests.results.answers import result_of, typed

TEXTS = ["", "plain", 'a "quote"', "back\\slash\\n", "a,b", "two\nlines\r\n", "\ttab", "<&>]]>", "é😀\u2028", "_5f_"]
IRIS = [iri(f"http://example.org/{local}") for local in ["", "a", "a.", "a/b", "é", "1", "a?b=1&c=2,3", "-a", "a%20b"]]
BLANKS = [Term(BLANK, label) for label in [*TEXTS, "_", "a_b", "a b", "a.b"]]
LITERALS = [
    *(Term(tag, text) for text in TEXTS for tag in (XSD + "string", "@en-gb", "http://example.org/type?a&b")),
    *(typed(lexical, "integer") for lexical in ["1", "-01", "+2", "1.0", "one", "", "1\n"]),
    *(typed(lexical, "decimal") for lexical in ["1", "1.50", ".5", "5."]),
    *(typed(lexical, "double") for lexical in ["1", "1.0E0", "1.5", "INF"]),
    *(typed(lexical, "boolean") for lexical in ["true", "1", "TRUE"]),
]
TERMS = IRIS + BLANKS + LITERALS


def random_rows(seed):
    """One column of mixed terms, and one for each of three tags."""
    rng = random.Random(seed)
    pools = [TERMS, IRIS, BLANKS, [term for term in LITERALS if term.tag == rng.choice(LITERALS).tag] or LITERALS]
    return [tuple(rng.choice(pool) if rng.random() < 0.8 else None for pool in pools) for _ in range(100)]


def read_back(term):
    match term:
        case ox.NamedNode():
            return Term(IRI, term.value)
        case ox.BlankNode():
            return Term(BLANK, original_label(term.value))
        case ox.Literal():
            return Term(f"@{term.language}" if term.language else term.datatype.value, term.value)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("format_", ["json", "xml", "tsv"])
def test_solutions_are_read_back_exactly(format_, seed):
    rows = [*random_rows(seed), (None,) * 4]
    if format_ == "xml":  # Oxigraph trims the text of an element
        rows = [row for row in rows if all(term is None or term.lexical == term.lexical.strip() for term in row)]
    document = result_of("a b c d", rows, batch_rows=7).serialize(format_)
    parsed = ox.parse_query_results(document, ox.QueryResultsFormat.from_extension(format_))
    assert [tuple(map(read_back, solution)) for solution in parsed] == rows


@pytest.mark.parametrize("format_", ["json", "xml", "tsv"])
def test_empty_answers_and_booleans(format_):
    def parsed(names, rows, form="select"):
        document = result_of(names, rows, form).serialize(format_)
        return ox.parse_query_results(document, ox.QueryResultsFormat.from_extension(format_))

    assert [variable.value for variable in parsed("a b", []).variables] == ["a", "b"]
    assert len(list(parsed("", [(), ()]))) == 2
    assert (bool(parsed("", [()], "ask")), bool(parsed("", [], "ask"))) == (True, False)


def test_csv_holds_lexical_forms():
    rows = [(term, None, IRIS[1]) for term in IRIS + LITERALS]
    document = result_of("a b c", rows).serialize("csv").decode()
    expected = [[term.lexical, "", IRIS[1].lexical] for term, _, _ in rows]
    assert list(csv.reader(io.StringIO(document, newline=""))) == [["a", "b", "c"], *expected]
    assert document.startswith("a,b,c\r\n")


@pytest.mark.parametrize("format_", ["turtle", "ntriples", "nquads"])
def test_graphs_are_read_back_exactly(format_):
    rng = random.Random(1)
    triples = [(rng.choice(IRIS + BLANKS), rng.choice([*IRIS, RDF_TYPE]), term) for term in TERMS * 3]
    document = result_of("s p o", triples, "graph", batch_rows=40).serialize(format_)
    quads = ox.parse(document, ox.RdfFormat.TURTLE if format_ == "turtle" else ox.RdfFormat.N_TRIPLES)
    assert Counter(tuple(map(read_back, quad.triple)) for quad in quads) == Counter(triples)


@pytest.mark.parametrize(("format_", "syntax"), [("rdfxml", ox.RdfFormat.RDF_XML), ("jsonld", ox.RdfFormat.JSON_LD)])
def test_graphs_for_other_clients_are_read_back_exactly(format_, syntax):
    rng = random.Random(2)
    properties = [RDF_TYPE, *(iri(f"http://example.org/{local}") for local in ["a.", "1a", "é", "?a&b=c"])]
    triples = [(rng.choice(IRIS + BLANKS), rng.choice(properties), term) for term in TERMS * 3]
    quads = ox.parse(result_of("s p o", triples, "graph", batch_rows=40).serialize(format_), syntax)
    assert Counter(tuple(map(read_back, quad.triple)) for quad in quads) == Counter(triples)
    assert list(ox.parse(result_of("s p o", [], "graph").serialize(format_), syntax)) == []


@pytest.mark.parametrize("property_", ["http://example.org/1", "http://www.w3.org/1999/02/22-rdf-syntax-ns#li"])
def test_rdf_xml_refuses_a_property_that_it_cannot_name(property_):
    with pytest.raises(QueryError, match="RDF/XML cannot"):
        result_of("s p o", [(IRIS[1], iri(property_), IRIS[1])], "graph").serialize("rdfxml")


def test_a_few_rows_of_json_are_written_as_many_are():
    rows = [(literal(text), None if len(text) % 2 else IRIS[6]) for text in [*TEXTS, "\x00\x1f\x7f"]] + [(None, None)]
    assert result_of("a b", rows, batch_rows=1).serialize() == result_of("a b", rows, batch_rows=100).serialize()


def test_a_spreadsheet_gets_numbers_and_no_formula():
    texts = ["=1+1", "-2", "-1.5E3", "-2+3", " @a", "a;+b", "a=b", "a\n=b"]
    document = result_of("a", [(literal(text),) for text in texts]).serialize("spreadsheet").decode()
    cells = [cell for (cell,) in csv.reader(io.StringIO(document, newline=""))]
    assert cells == ["\ufeffa", "'=1+1", "-2", "-1.5E3", "'-2+3", "' @a", "a;'+b", "a=b", "a\n'=b"]


def test_turtle_is_compact():
    ann, age = iri("http://example.org/ann"), iri("http://example.org/age")
    result = result_of("s p o", [(ann, RDF_TYPE, age), (age, age, ann), (ann, age, typed("7", "integer"))], "graph")
    expected = "@prefix : <http://example.org/> .\n\n:age :age :ann .\n:ann a :age ;\n    :age 7 .\n"
    assert result.serialize("turtle").decode() == expected


def test_an_invalid_iri_cannot_add_a_triple():
    hostile = iri("http://a> .\n<http://b> <http://b> <http://b")
    assert result_of("s p o", [(IRIS[1], IRIS[1], hostile)], "graph").serialize("ntriples").count(b"\n") == 1


def test_control_characters():
    result = result_of("a", [(literal("\x1b[2J\x00\x9b"),)])
    assert json.loads(result.serialize("json"))["results"]["bindings"][0]["a"]["value"] == "\x1b[2J\x00\x9b"
    assert result.serialize("table").decode().splitlines()[2] == "\\x1b[2J\\x00\ufffd"
    with pytest.raises(QueryError, match=r"U\+001B"):
        result.serialize("xml")


def test_xml_keeps_carriage_returns():
    assert b"<literal> a&#13;\n</literal>" in result_of("a", [(literal(" a\r\n"),)]).serialize("xml")


def test_table():
    rows = [(IRIS[1], Term("@fr", "été")), (iri("urn:x"), None), (None, typed("12", "integer"))]
    assert result_of("who what", rows).serialize("table").decode().splitlines() == [
        "who      what",
        "-------  ------",
        ":a       été@fr",
        "<urn:x>",
        "         12",
        "(3 rows)",
    ]


@pytest.mark.parametrize("size", [0, 10])
def test_arrow_and_parquet_files_hold_the_typed_table(size):
    result = result_of("n s", [(typed(str(n), "integer"), IRIS[1]) for n in range(size)])
    assert pa.ipc.open_stream(result.serialize("arrow")).read_all() == result.to_arrow()
    assert pq.read_table(pa.BufferReader(result.serialize("parquet"))) == result.to_arrow()


@pytest.mark.parametrize(("format_", "message"), [("jsno", 'Did you mean "json"'), ("turtle", "CONSTRUCT")])
def test_a_wrong_format_is_explained(format_, message):
    with pytest.raises(QueryError, match=message):
        result_of("a", []).serialize(format_)
