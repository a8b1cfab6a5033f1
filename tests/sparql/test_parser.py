"""The translation to the algebra, against SPARQL 1.1, section 18.2."""

import pytest

from fedq.algebra import query as q
from fedq.algebra.iris import resolve
from fedq.algebra.terms import BLANK, RDF, RDF_TYPE, XSD, Term, Triple, Var, iri, literal
from fedq.sparql.parser import parse

s, o, x, y = map(Var, "soxy")
P, Q = iri("urn:p"), iri("urn:q")
SP, SQ = q.Bgp((Triple(s, P, o),)), q.Bgp((Triple(s, Q, x),))


def query(text: str) -> q.Query:
    return parse(text, {"": "urn:"})


def pattern(text: str) -> q.Pattern:
    return query(f"SELECT * {{ {text} }}").select.pattern


def prefix_form(expression: q.Expression) -> str:
    if isinstance(expression, q.Call):
        return f"({expression.name} {' '.join(map(prefix_form, expression.args))})"
    return expression.lexical if isinstance(expression, Term) else str(expression)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("", q.Bgp(())),
        ("{ { ?s :p ?o } } {}", SP),
        ("{ ?s :p ?o } { ?s :q ?x }", q.Join((SP, SQ))),
        ("?s :p ?o FILTER(?y) ?s :q ?x", q.Filter(q.Bgp(SP.triples + SQ.triples), y)),
        ("FILTER(?x) ?s :p ?o FILTER(?y)", q.Filter(SP, q.Call("&&", (x, y)))),
        ("?s :p ?o OPTIONAL { ?s :q ?x FILTER(?y) }", q.LeftJoin(SP, SQ, y)),
        ("?s :p ?o OPTIONAL { { ?s :q ?x FILTER(?y) } }", q.LeftJoin(SP, q.Filter(SQ, y))),
        ("OPTIONAL { ?s :p ?o } ?s :q ?x", q.Join((q.LeftJoin(q.Bgp(()), SP), SQ))),
        ("?s :p ?o MINUS { ?s :q ?x } BIND(?o AS ?x)", q.Extend(q.Minus(SP, SQ), ((x, o),))),
        ("?s :p ?o BIND(?o AS ?x) . BIND(?x AS ?y)", q.Extend(SP, ((x, o), (y, x)))),
        ("{ ?s :p ?o } UNION { ?s :q ?x } UNION {}", q.Union((SP, SQ, q.Bgp(())))),
        ("GRAPH ?y {}", q.Graph(y, q.Bgp(()))),
        ("SERVICE SILENT :q { ?s :p ?o }", q.Service(Q, SP, silent=True)),
        ("VALUES (?x ?y) { (:p UNDEF) }", q.Values((x, y), ((P, None),))),
        ("FILTER NOT EXISTS { ?s :p ?o }", q.Filter(q.Bgp(()), q.Call("!", (q.Exists(SP),)))),
        ("?o ^(:p) ?s", SP),
    ],
)
def test_groups(text: str, expected: q.Pattern) -> None:
    assert pattern(text) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (":p|:q/^:p*", q.Alternative((P, q.Sequence((Q, q.Inverse(q.Repeat(P, "*"))))))),
        ("(:p/a)+", q.Repeat(q.Sequence((P, RDF_TYPE)), "+")),
        (":p?", q.Repeat(P, "?")),
        ("!()", q.Negated(())),
        ("!(:p|^:q|a)", q.Alternative((q.Negated((P, RDF_TYPE)), q.Inverse(q.Negated((Q,)))))),
    ],
)
def test_paths(text: str, expected: q.Path) -> None:
    assert pattern(f"?s {text} ?o") == q.Bgp((), (q.PathPattern(s, expected, o),))


def test_a_sequence_becomes_triples_over_a_blank_node_of_its_own() -> None:
    labelled, first, second = pattern("_:anon1 :p ?o . ?s :p/^:q ?x").triples
    stop = first.object
    assert (first, second) == (Triple(s, P, stop), Triple(x, Q, stop))
    assert stop.is_blank and stop != labelled.subject


def test_a_list_is_spelt_out() -> None:
    link, first, rest, second, end = pattern("?s :p (?x ?y)").triples
    assert first == Triple(link.object, iri(RDF + "first"), x)
    assert rest == Triple(link.object, iri(RDF + "rest"), second.subject)
    assert (second.object, end.subject, end.object) == (y, second.subject, iri(RDF + "nil"))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-1.5", literal("-1.5", XSD + "decimal")),
        ("+01", literal("+01", XSD + "integer")),
        ("1.", literal("1", XSD + "integer")),
        ("1.e3", literal("1.e3", XSD + "double")),
        ("TRUE", literal("true", XSD + "boolean")),
        ("'a'@EN-gb", Term("@en-gb", "a")),
        ('"""a ""b"\n# c"""', literal('a ""b"\n# c')),
        (r"'\t\'\\u0041 \u0041\u0027\U0001F600'", literal("\t'\\u0041 A'\U0001f600")),
        ("'1'^^xsd:int", literal("1", XSD + "int")),
        (r":a\/b%20:c.d.", iri("urn:a/b%20:c.d")),
        (r"<urn:\u00e9>", iri("urn:é")),
        (":食べる", iri("urn:食べる")),
        ("$x", x),
    ],
)
def test_terms(text: str, expected: Term) -> None:
    assert pattern(f"?s :p {text}") == q.Bgp((Triple(s, P, expected),))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("?x || ?y && !?o || ?s", "(|| ?x (&& ?y (! ?o)) ?s)"),
        ("1 - 2 - 3 * 4 / 5", "(- (- 1 2) (/ (* 3 4) 5))"),
        ("?x -1*2+3", "(+ (- ?x (* 1 2)) 3)"),
        ("-?x * -1 < ?y", "(< (* (- ?x) -1) ?y)"),
        ("?x + 1 not in (1, 2) && isUri(?y)", "(&& (NOT IN (+ ?x 1) 1 2) (ISIRI ?y))"),
        ("xsd:int(sha256(?x))", f"({XSD}int (SHA256 ?x))"),
    ],
)
def test_expressions(text: str, expected: str) -> None:
    assert prefix_form(pattern(f"FILTER({text})").condition) == expected


def test_modifiers_stack_in_the_standards_order() -> None:
    text = "SELECT DISTINCT ?s (SUM(?o) AS ?x) { ?s :p ?o } GROUP BY ?s HAVING(SUM(?o)) ORDER BY DESC(?x)"
    select = query(text + " OFFSET 2 LIMIT 3 VALUES ?s { :p }").select
    total = select.pattern.assignments[0][1]
    having = q.Filter(q.Group(SP, (s,), ((total, q.Aggregation("SUM", o)),)), total)
    below = q.Extend(q.Join((having, q.Values((s,), ((P,),)))), ((x, total),))
    assert select == q.Select(below, (s, x), True, (q.OrderKey(x, descending=True),), 2, 3)


def test_a_variable_that_is_not_grouped_is_sampled_for_order_by() -> None:
    extend = query("SELECT ?s { ?s :p ?o } GROUP BY ?s ORDER BY ?o").select.pattern
    sample = extend.assignments[0][1]
    assert extend == q.Extend(q.Group(SP, (s,), ((sample, q.Aggregation("SAMPLE", o)),)), ((o, sample),))


def test_star_lists_the_variables_in_scope_as_written() -> None:
    text = "SELECT * { ?s :p [ :q ?y ], ?o FILTER(?f) MINUS { ?s :p ?m } { SELECT ?x { ?x :p ?hidden } } }"
    assert query(text).select.variables == (s, y, o, x)


def test_the_other_forms_project_what_they_show() -> None:
    assert query("ASK { ?s :p ?o }").select.variables == ()
    assert query("DESCRIBE * { ?s :p ?o }").described == (s, o)
    assert query("DESCRIBE :p FROM :q FROM NAMED :p").dataset == q.Dataset((Q,), (P,))
    construct = query("CONSTRUCT { _:b :q ?o } { _:b :p ?o }")
    assert (construct.template, construct.select.variables) == ((Triple(Term(BLANK, "b"), Q, o),), (o,))
    assert query("CONSTRUCT WHERE { ?s :p ?o }").select == q.Select(SP, (s, o))


def test_the_querys_own_prefixes_and_base_win() -> None:
    text = "BASE <b/> PREFIX p: <own#> DESCRIBE p:a xsd:a rdf:a <../c>"
    described = parse(text, {"p": "urn:given:", "xsd": "urn:xsd:"}, "http://h/a/").described
    assert described == tuple(map(iri, ["http://h/a/b/own#a", "urn:xsd:a", RDF + "a", "http://h/a/c"]))


def test_iri_is_given_the_base() -> None:
    assert query("BASE <urn:p> ASK { FILTER(URI(?x)) }").select.pattern.condition == q.Call("IRI", (x, P))


@pytest.mark.parametrize(
    ("reference", "expected"),
    [
        ("", "x://h/a/b;c?q"),
        ("#f", "x://h/a/b;c?q#f"),
        ("?r", "x://h/a/b;c?r"),
        ("d#", "x://h/a/d#"),
        ("./d/.", "x://h/a/d/"),
        ("..", "x://h/"),
        ("../../../d?../e", "x://h/d?../e"),
        ("//g", "x://g"),
        ("y:a/../b", "y:a/../b"),
    ],
)
def test_relative_iris_resolve_under_any_scheme(reference: str, expected: str) -> None:
    assert resolve(reference, "x://h/a/b;c?q") == expected
