import pytest

from fedq.algebra import query as q
from fedq.algebra.terms import BLANK, Term, Var, iri
from fedq.errors import QueryError
from fedq.sparql.parameters import bind
from fedq.sparql.parser import parse

C = iri("urn:c")


@pytest.mark.parametrize(
    "text",
    [
        "SELECT ?s { ?s ?c ?c . ?c a* ?s OPTIONAL { ?s a ?c FILTER(?c) } MINUS { ?c a ?s } } ORDER BY (STR(?c))",
        "ASK { { GRAPH ?c { ?s a ?c } } UNION { SERVICE ?c { BIND(?c AS ?d) } } FILTER EXISTS { ?c a ?s } }",
        "SELECT (MAX(?c) AS ?m) (COUNT(*) AS ?n) { { SELECT ?s { ?s a ?c } } }",
        "CONSTRUCT { ?s a ?c } { ?s a ?o }",
        "DESCRIBE ?c ?s { ?s a ?c }",
    ],
)
def test_a_parameter_is_as_if_written_in(text: str) -> None:
    assert bind(parse(text), {"c": C}) == parse(text.replace("?c", str(C)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SELECT ?c ?s { ?s a ?c }", "SELECT (<urn:c> AS ?c) ?s { ?s a <urn:c> }"),
        ("ASK { SELECT * { ?s a ?c } }", "ASK { SELECT ?s { ?s a <urn:c> } }"),
        ("ASK { FILTER(BOUND(?c)) }", "ASK { FILTER(true) }"),
        ("ASK { VALUES (?c ?n) { (<urn:c> 1) (<urn:d> 2) (UNDEF 3) } }", "ASK { VALUES ?n { 1 3 } }"),
    ],
)
def test_where_a_constant_could_not_be_written(text: str, expected: str) -> None:
    assert bind(parse(text), {"?c": C}) == parse(expected)


def test_grouping_by_a_parameter_is_not_the_implicit_group() -> None:
    group = bind(parse("ASK { ?s a ?c } GROUP BY ?c"), {"c": C}).select.pattern
    assert isinstance(group, q.Group) and Var("c") not in group.keys
    assert group.pattern.assignments == ((group.keys[0], C),)


@pytest.mark.parametrize(
    ("text", "term", "cause"),
    [
        ("ASK { ?s a ?d }", C, r"not a variable of the query. Its variables are \?d, \?s"),
        ("ASK { BIND(1 AS ?c) }", C, "assigns it"),
        ("CONSTRUCT WHERE { ?c a ?d }", Term(BLANK, "b"), "blank node"),
    ],
)
def test_refusals(text: str, term: Term, cause: str) -> None:
    with pytest.raises(QueryError, match=cause):
        bind(parse(text), {"c": term})
