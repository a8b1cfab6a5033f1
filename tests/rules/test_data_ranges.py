"""`p some` a data range, on the left of an axiom. Expected values follow OWL 2's datatype map."""

from fractions import Fraction
from itertools import product
from operator import ge, gt, le, lt
from random import Random

import pytest

import fedq
from tests.ontology.turtle import some
from tests.support.answers import rows, rows_of
from tests.support.projects import PROLOGUE, obda

VALUES = """
:a :v 1 . :b :v '020'^^xsd:int . :c :v 18.0 . :d :v 18.5 . :e :v 30e0 . :f :v '18' . :g :v 'x'@en . :h :v -3 .
:i :v '2001-01-01T00:00:00Z'^^xsd:dateTime . :j :v true . :k :v 'abc'^^xsd:token . :l :v 'NaN'^^xsd:double .
:m :v '1/3'^^owl:rational . :n :v '0.1'^^xsd:float .
"""


def limited(datatype, **facets):
    limits = " ".join(f"[ xsd:{facet} {value} ]" for facet, value in facets.items())
    return f"[ a rdfs:Datatype ; owl:onDatatype {datatype} ; owl:withRestrictions ( {limits} ) ]"


def combined(operator, *operands):
    return f"[ a rdfs:Datatype ; owl:{operator} ( {' '.join(operands)} ) ]"


ADULT = limited("xsd:integer", minInclusive=18)
MINOR = limited("xsd:integer", maxExclusive=18)
EARLY = limited("xsd:dateTime", maxExclusive="'2002-01-01T00:00:00Z'^^xsd:dateTime")


@pytest.mark.parametrize(
    ("data_range", "expected"),
    [
        ("xsd:integer", ":a :b :c :h"),
        ("xsd:decimal", ":a :b :c :d :h"),
        ("xsd:nonNegativeInteger", ":a :b :c"),
        ("xsd:double", ":e :l"),
        ("xsd:string", ":f :k"),
        ("xsd:boolean", ":j"),
        ("rdf:PlainLiteral", ":f :g :k"),
        (ADULT, ":b :c"),
        (limited("xsd:decimal", minExclusive=18, maxInclusive=20), ":b :d"),
        (limited("xsd:double", minInclusive=18), ":e"),
        (limited("xsd:string", minLength=3), ":k"),
        (limited("xsd:float", maxInclusive=0.1), ":n"),
        (EARLY, ":i"),
        (combined("unionOf", MINOR, "xsd:boolean"), ":a :h :j"),
        (combined("intersectionOf", MINOR, "xsd:positiveInteger"), ":a"),
    ],
)
def test_values_in_the_data(data_range, expected, connect):
    result = connect(VALUES, f":A owl:equivalentClass {some(':v', data_range)} .").query("SELECT ?x { ?x a :A }")
    assert not result.warnings
    assert sorted(rows_of(result)) == rows(*expected.split())


@pytest.mark.parametrize("kind", ["data.ttl", "data.db", "postgres", "mysql"])
def test_a_time_with_no_zone_may_be_in_any(kind, project):
    """XSD 1.1, part 2, D.2.1: it is compared with one that has a zone as at both +14:00 and -14:00."""
    hours = {-15: "01T21", -14: "01T22", 0: "02T12", 14: "03T02", 15: "03T03"}
    times = [(hour, f"2020-01-{time}:00:00") for hour, time in hours.items()]
    rdf = PROLOGUE + "".join(f":h{h} :local '{t}'^^xsd:dateTime ; :zoned '{t}Z'^^xsd:dateTime ." for h, t in times)
    script = f"CREATE TABLE t (h int, t {'datetime' if kind == 'mysql' else 'timestamp'}, z varchar(20));"
    script += "INSERT INTO t VALUES " + ", ".join(f"({h}, '{t}', '{t}Z')" for h, t in times)
    facets = {"minInclusive": ge, "maxInclusive": le}
    cases = list(product(("local", "zoned"), ("", "Z"), facets))
    bounded = [
        some(f":{role}", limited("xsd:dateTime", **{facet: f"'2020-01-02T12:00:00{zone}'^^xsd:dateTime"}))
        for role, zone, facet in cases
    ]
    url, is_rdf = kind if "." in kind else f"${{{kind.upper()}_URL}}", kind == "data.ttl"
    files = {
        "fedq.toml": f'ontology = "o.ttl"\n[sources.a]\nurl = "{url}"\n' + 'mappings = "a.obda"' * (not is_rdf),
        "o.ttl": PROLOGUE + "".join(f"{each} rdfs:subClassOf :C{i} ." for i, each in enumerate(bounded)),
        "a.obda": obda((":h{h} :local {t} ; :zoned {z}^^xsd:dateTime .", "SELECT * FROM t")),
        "data.ttl": rdf,
    }
    with fedq.connect(project(files, {} if is_rdf else {kind: script})) as db:
        for i, (role, zone, facet) in enumerate(cases):
            is_alike = (role == "zoned") == bool(zone)
            expected = [f":h{hour}" for hour in hours if facets[facet](hour, 0) and (is_alike or abs(hour) > 14)]
            assert sorted(rows_of(db.query(f"SELECT ?x {{ ?x a :C{i} }}"))) == sorted(rows(*expected))


@pytest.mark.parametrize(
    ("given", "more", "asked", "follows"),
    [
        ("xsd:int", "", "xsd:decimal", True),
        ("xsd:decimal", "", "xsd:integer", False),
        ("xsd:double", "", "xsd:decimal", False),
        ("xsd:token", "", "xsd:string", True),
        ("xsd:dateTimeStamp", "", "xsd:dateTime", True),
        (EARLY, "", EARLY, True),
        (limited("xsd:float", minInclusive="0.1000000001"), "", limited("xsd:float", minExclusive=0.1), False),
        (limited("xsd:integer", minExclusive=17), "", ADULT, True),
        (limited("xsd:decimal", minInclusive=65), "", ADULT, False),
        (limited("xsd:decimal", minInclusive=65), ":w rdfs:range xsd:int .", ADULT, True),
        ("rdfs:Literal", ":v rdfs:range xsd:byte .", "xsd:int", True),
        (limited("xsd:string", length=4), "", limited("xsd:string", maxLength=4), True),
        (combined("oneOf", "20", "30"), "", ADULT, True),
        (combined("oneOf", "2", "30"), "", ADULT, False),
        (combined("oneOf", "'a'", "'b'"), "", combined("oneOf", "'a'", "'b'"), True),
        ("xsd:string", "", combined("oneOf", "'a'", "'b'"), False),
        (combined("oneOf", "'a'", "'b'"), "", combined("oneOf", "'c'", "'b'", "'a'"), True),
        (combined("oneOf", "'a'", "'b'"), "", combined("oneOf", "'a'", "'c'"), False),
        (combined("oneOf", "''", "'ab'"), "", limited("xsd:string", maxLength=2), True),
        (combined("oneOf", "'a'", "'abc'"), "", limited("xsd:string", maxLength=2), False),
        (limited("xsd:string", length=1), "", combined("oneOf", "'a'", "'b'"), False),
        ("xsd:boolean", "", combined("oneOf", "true", "false"), True),
        ("xsd:boolean", "", combined("oneOf", "true", "'1'^^xsd:boolean"), False),
        (limited("xsd:integer", minExclusive=4, maxExclusive=6), "", combined("oneOf", "5.0"), True),
        (combined("oneOf", "'1/8'^^owl:rational", "1"), "", "xsd:decimal", True),
    ],
)
def test_a_value_that_an_axiom_calls_for(given, more, asked, follows, connect):
    ontology = f":B rdfs:subClassOf {some(':w', given)} . {some(':v', asked)} rdfs:subClassOf :A . {more}"
    db = connect(
        ":b a :B .", f"{ontology} :w rdfs:subPropertyOf :v . :C rdfs:subClassOf {some(':p', ':B')} . :c a :C ."
    )
    result = db.query("SELECT ?x { { ?x a :A } UNION { ?x :p [ a :A ] } }")
    assert not result.warnings
    assert sorted(rows_of(result)) == (rows(":b", ":c") if follows else [])


@pytest.mark.parametrize(
    ("ontology", "words"),
    [
        (
            f":B rdfs:subClassOf {some(':v', 'xsd:integer')} . "
            f"{some(':v', ADULT)} rdfs:subClassOf :A . {some(':v', MINOR)} rdfs:subClassOf :A .",
            "by cases",
        ),
        *(
            (
                f":B rdfs:subClassOf {some(':v', given)} . "
                + "".join(f"[ owl:onProperty :v ; owl:hasValue {value} ] rdfs:subClassOf :A . " for value in values),
                "by cases",
            )
            for given, values in [("xsd:boolean", ("true", "false")), (combined("oneOf", "'a'", "'b'"), ("'a'", "'b'"))]
        ),
        (f"{some(':v', limited('xsd:string', pattern=repr('a.*')))} rdfs:subClassOf :A .", "nothing is concluded"),
        (f"{some(':v', limited('xsd:integer', minInclusive=repr('x')))} rdfs:subClassOf :A .", "nothing is concluded"),
    ],
)
def test_what_is_left_out_is_told(ontology, words, connect):
    db = connect(":b a :B .", ontology)
    assert "not used in full" in db.query("SELECT ?x { ?x a :A }").warnings[0]
    assert words in str(db.check())


@pytest.mark.parametrize(("least", "follows"), [(10, True), (20, False)])
def test_what_takes_two_ranges_of_one_value_is_told(least, follows, connect):
    """Whoever is both has one value, from 18 to 65."""
    db = connect(
        ":b a :B, :C .",
        f":v a owl:FunctionalProperty . :B rdfs:subClassOf {some(':v', ADULT)} . "
        f":C rdfs:subClassOf {some(':v', limited('xsd:integer', maxInclusive=65))} . "
        f"{some(':v', limited('xsd:integer', minInclusive=least, maxInclusive=70))} rdfs:subClassOf :A .",
    )
    assert bool(db.query("SELECT ?x { ?x a :A }").warnings) == follows


@pytest.mark.parametrize(("given", "contradicts"), [(ADULT, True), ("xsd:integer", False), ("rdfs:Literal", False)])
def test_the_check_tells_that_the_one_value_may_be_out_of_range(given, contradicts, connect):
    ontology = f":v a owl:FunctionalProperty ; rdfs:range xsd:integer . :B rdfs:subClassOf {some(':v', given)} ."
    assert ("merged with another is not found" in str(connect(":b a :B ; :v 5 .", ontology).check())) == contradicts


def test_a_third_is_no_decimal(connect):
    given = some(":v", combined("oneOf", "'1/3'^^owl:rational", "1"))
    db = connect(":b a :B .", f":B rdfs:subClassOf {given} . {some(':v', 'xsd:decimal')} rdfs:subClassOf :A .")
    assert not db.query("ASK { :b a :A }")


def test_an_empty_range_empties_the_class(connect):
    between = limited("xsd:integer", minExclusive=1, maxExclusive=2)
    assert connect(":b a :B .", f":B rdfs:subClassOf {some(':v', between)} .").check().violations


@pytest.mark.parametrize("seed", range(5))
def test_random_intervals_agree_with_a_grid(seed, connect):
    """Bounds are halves within 3 of zero, so the quarters within 5 show every difference."""
    random, grid = Random(seed), [Fraction(n, 4) for n in range(-20, 21)]
    facets = {"minInclusive": ge, "minExclusive": gt, "maxInclusive": le, "maxExclusive": lt}
    axioms, members = [], {}
    while len(members) < 12:
        datatype = random.choice(["xsd:integer", "xsd:decimal"])
        limits = {facet: random.randint(-6, 6) / 2 for facet in random.sample(list(facets), random.randint(1, 2))}
        inside = {n for n in grid if all(facets[facet](n, bound) for facet, bound in limits.items())}
        if inside := {n for n in inside if datatype == "xsd:decimal" or n.denominator == 1}:
            members[name := len(members)] = inside
            axioms.append(f":C{name} owl:equivalentClass {some(':v', limited(datatype, **limits))} .")
    given = {f":u{name}": (f"a :C{name}", inside) for name, inside in members.items()}
    given |= {f":n{index}": (f":v {float(n)}", {n}) for index, n in enumerate(grid)}
    db = connect(" ".join(f"{who} {fact} ." for who, (fact, _) in given.items()), " ".join(axioms))
    for name, inside in members.items():
        expected = [who for who, (_, possible) in given.items() if possible <= inside]
        assert sorted(rows_of(db.query(f"SELECT ?x {{ ?x a :C{name} }}"))) == sorted(rows(*expected))
