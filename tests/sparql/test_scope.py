import pytest

from fedq.sparql.parser import parse
from fedq.sparql.scope import existential_variables, mentioned


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("SELECT ?x { ?x :p ?y . ?y :q ?z }", "y z"),
        ("SELECT * { ?x :p ?y . ?y :q _:b }", "_:b"),
        ("ASK { ?x ?p ?y . ?p :q ?z }", "x y z"),
        ("CONSTRUCT { ?x :r [] } { ?x :p+ ?y }", "y"),
        ("SELECT ?x { ?x :p ?y ; :q ?z FILTER(?y) } ORDER BY ?z", ""),
        ("SELECT ?x { ?x :p ?y OPTIONAL { ?y :q ?z } }", "z"),
        ("SELECT ?x { { ?x :p ?y } UNION { ?x :p ?y } }", ""),
        ("SELECT ?x { ?x :p ?y VALUES ?y { 1 } GRAPH ?g { ?x :q ?g } }", ""),
        ("SELECT ?x { ?x :p ?y FILTER NOT EXISTS { ?y :q ?z } }", "z"),
        ("SELECT (COUNT(?y) AS ?n) { ?x :p ?y ; :q ?z } GROUP BY ?x", "z"),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?y, _:b MINUS { ?x :q ?z } }", "_:b z"),
        ("SELECT ?x { ?x :p ?y, ?z { SELECT ?z { ?y :q ?z, ?inner } } }", "y"),
        ("SELECT ?x { ?x :p ?y SERVICE :s { ?y :q ?z } }", ""),
    ],
)
def test_existential_variables(text: str, expected: str) -> None:
    assert {v.name for v in existential_variables(parse(text, {"": "urn:"}).select)} == set(expected.split())


def test_a_subquery_mentions_only_what_it_projects() -> None:
    pattern = parse("ASK { _:b a ?x FILTER EXISTS { SELECT ?y { ?y a ?hidden } } BIND(?in AS ?out) }").select.pattern
    assert {variable.name for variable in mentioned(pattern)} == {"_:b", "x", "y", "in", "out"}
