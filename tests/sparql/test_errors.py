import pytest

from fedq.errors import QueryError
from fedq.sparql.parser import parse


def test_an_error_names_the_file_the_place_and_the_cause() -> None:
    with pytest.raises(QueryError) as caught:
        parse("\ufeffSELECT *\r\n{ ?s ?p '\\u00e9' OPTINAL { } }", name="staff.rq")
    assert str(caught.value).splitlines() == [
        'staff.rq: line 2, column 18: expected a pattern or "}", found "OPTINAL". Did you mean OPTIONAL?',
        "  { ?s ?p '\\u00e9' OPTINAL { } }",
        "                   ^",
    ]


@pytest.mark.parametrize(
    ("marked", "cause"),
    [
        ("§", "found the end of the query"),
        ("PREFIX : <urn:> §INSERT DATA { :a :b :c }", "read-only"),
        ("§delete where { ?s ?p ?o }", "read-only"),
        ("ASK { ?s §rfds:label ?o }", 'the prefix "rfds:" is not declared. Did you mean "rdfs:"?'),
        ("ASK { ?s ?p §'open }", "never closed"),
        ("ASK { ?s ?p §<urn:a b> }", "holds no space"),
        ("ASK { rdf:sale§/1 ?p ?o }", "is written \\/"),
        ("ASK { ?s ?p rdf:sale§/1 }", "is written \\/"),
        ("ASK { ?s §A ?o }", "expected a property"),
        ("ASK { ?s ?p ?o §?s ?p ?o }", "after a triple"),
        ("ASK { ?s§\u00a0?p ?o }", "U+00A0"),
        ("ASK { ?s ?p §\u201cx\u201d }", "U+201C"),
        ("ASK { ?s ?p '§\\uD800' }", "not a Unicode character"),
        ("ASK { ?s ?p 'x'^^§<_> }", "relative IRI"),
        ("ASK { FILTER(§<STR>(?x)) }", "relative IRI"),
        ("ASK { FILTER REGEX(?x, 'a§\\d') }", "\\d is not a valid escape"),
        ("ASK { FILTER(?a§<?b&&?c>?d) }", "put a space after it"),
        ("ASK { FILTER(1 < 2 §< 3) }", 'expected ")"'),
        ("ASK { FILTER(?a && 1 = 2 §= 3) }", 'expected ")"'),
        ("ASK { FILTER(§LENGTH(?x)) }", "expected an expression"),
        ("ASK { FILTER(§SUBSTR(?x)) }", "SUBSTR takes 2 or 3 arguments, not 1"),
        ("ASK { FILTER(§BOUND(1)) }", "BOUND takes a variable"),
        ("ASK { FILTER(§COUNT(*) > 1) }", "Aggregates belong in"),
        ("SELECT (SUM(§MAX(?x)) AS ?y) {}", "never inside one another"),
        ("SELECT (EXISTS { FILTER(§MAX(?x)) } AS ?y) {}", "Aggregates belong in"),
        ("SELECT ?x {} GROUP BY §MAX(?x)", "Aggregates belong in"),
        ("SELECT §COUNT(*) {}", "(expression AS ?name)"),
        ("SELECT §?s (COUNT(*) AS ?n) { ?s ?p ?o }", "?s is neither grouped nor aggregated"),
        ("SELECT §* { ?s ?p ?o } GROUP BY ?s", "cannot select *"),
        ("SELECT (1 AS §?s) { ?s ?p ?o }", "already in use"),
        ("SELECT (1 AS ?x) (2 AS §?x) {}", "already in use"),
        ("SELECT ?s { ?s ?p ?o } GROUP BY (STR(?o) AS §?s)", "already in use"),
        ("ASK { OPTIONAL { ?s ?p ?o } BIND(1 AS §?o) }", "BIND cannot assign ?o"),
        ("ASK { BIND(1 AS ?o) . §. }", "expected a pattern"),
        ("ASK { _:b ?p ?o OPTIONAL { §_:b ?p ?o } }", "two basic graph patterns"),
        ("ASK { VALUES (?x ?y) { (1 2) §(3) } }", "2, not 1"),
        ("ASK { VALUES (?x §?x) {} }", "twice"),
        ("ASK { ?s ?p ?o §SELECT * {} }", "a subquery needs"),
        ("CONSTRUCT { ?s a§/a ?o } {}", "expected an object"),
        ("SELECT * {} LIMIT §-1", "whole number"),
        ("SELECT * {} LIMIT 1 §LIMIT 2", "expected the end of the query"),
    ],
)
def test_the_place_and_cause(marked: str, cause: str) -> None:
    with pytest.raises(QueryError) as caught:
        parse(marked.replace("§", ""))
    assert str(caught.value).startswith(f"query: line 1, column {marked.index('§') + 1}: ")
    assert cause in str(caught.value)


def test_strict_parsing_knows_no_prefix() -> None:
    parse("ASK { ?s rdf:type owl:Class }")
    with pytest.raises(QueryError, match="not declared"):
        parse("ASK { ?s rdf:type ?o }", strict=True)
