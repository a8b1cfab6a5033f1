"""Texts that differ only in constants share a plan, and each gives just what a plan of its own gives.

FEDQ_SHARING_SEEDS=100:400 runs those seeds in place of the usual few.
"""

import os
import re
from collections import Counter
from random import Random

import pytest

import fedq
from fedq.algebra.terms import IRI
from fedq.errors import QueryError
from fedq.sparql.lexer import Tokens
from fedq.sparql.nodes import NodeReader
from fedq.sparql.parser import TermReader
from fedq.sparql.skeleton import cut
from tests.chase.worlds import Features, random_world
from tests.differential.placements import random_layout
from tests.differential.queries import QueryMaker
from tests.differential.worlds import random_tables
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda
from tests.views.school import entry

SEEDS = range(*map(int, os.environ.get("FEDQ_SHARING_SEEDS", "0:1").split(":")))
FEATURES = [Features(glav=True), Features(glav=True, bridges=True), Features(), Features(existential=False)]
ODD = ["nobody:x", '"\\q"', "<relative>", "'it\\'s'", "01", "+1", "-1", "1.0", "1e0", '"a"@en', '""', "owl:Thing"]
PEOPLE = """CREATE TABLE person (id int PRIMARY KEY, name text NOT NULL, age int NOT NULL, boss int);
    INSERT INTO person VALUES (1, 'Ann', 31, 2), (2, 'Bo', 32, 3), (3, 'Cy', 33, 4), (4, 'O''Di', 34, 4),
        (5, 'Ed', 35, 1);"""
NAMES = ["Ann", "Bo", "Cy", "O'Di", "Ed"]


def people(project, database="a.db", more="", mappings=()):
    url = "${POSTGRES_URL}" if database == "postgres" else database
    own = (":p{id} a :Person ; :name {name} ; :age {age} ; :boss :p{boss} .", "SELECT * FROM person")
    files = {
        "fedq.toml": f'sources.a = {{ url = "{url}", mappings = "a.obda" }}\n{more}',
        "a.obda": obda(own, *mappings),
    }
    return project(files, {database: PEOPLE})


def outcome(db, text, alone):
    """All that a caller can see, and whether the plan was there already."""
    try:
        result = db.call(db.call(db.backend.answer(text, None, None, alone=alone)).complete())
    except fedq.FedqError as error:
        return (type(error), str(error)), False
    terms = list(result.terms())
    found = terms if "ORDER BY" in text.rpartition("}")[2] else Counter(terms)
    return (result.variables, found, result.warnings, list(result.stats.views)), not result.stats.planning_seconds


def count_shared(db, texts):
    shared = 0
    for text in dict.fromkeys(texts):
        got, was_there = outcome(db, text, alone=False)
        assert got == outcome(db, text, alone=True)[0], text
        shared += was_there
    print(f"shared: {shared}")
    return shared


@pytest.mark.parametrize("database", ["a.db", "postgres"])
@pytest.mark.parametrize(
    "pattern",
    [
        "<p{id}> :name ?n",
        ":p{id} :age {age} ; :name ?n",
        "?x :age {age} ; :name ?n",
        "?x :name ?n ; :age ?a FILTER(?a = {age})",
        ":p{id} :name ?n MINUS {{ :p{id} :age ?n }}",
    ],
)
def test_from_the_fourth_text_on_nothing_is_planned(project, database, pattern):
    with fedq.connect(people(project, database)) as db:
        for number, name in enumerate(NAMES, 1):
            where = pattern.format(id=number, age=30 + number, name=name)
            result = db.query(f"{PROLOGUE} SELECT {'?n' if '?x' in where else '*'} {{ {where} }}")
            assert (rows_of(result), result.stats.planning_seconds == 0) == (rows(f'"{name}"'), number > 3)


def test_explain_shows_the_texts_own_constants(project):
    with fedq.connect(people(project)) as db:
        for number in range(1, 6):
            assert db.query(text := f"ASK {{ :p{number} :age {30 + number} }}")
        assert "= 35" in db.explain(text).to_dict()["steps"][0]["sql"]


def test_constants_that_are_equal_odd_or_wrong(project):
    with fedq.connect(people(project)) as db:
        pairs = [(f":p{a}", f":p{b}") for a in range(1, 6) for b in (4, a, a + 1)]
        pairs += [(odd, ":p2") for odd in ODD] + [(":p1", odd) for odd in [*ODD, "<http://example.org/p1>", ":p02"]]
        assert count_shared(db, (f"SELECT * {{ {a} :boss {b} ; :name ?n }}" for a, b in pairs)) > 3
        ages = [30, 31, 32, 33, 2**63, "'33'^^xsd:integer", "'34'^^xsd:int", "34.0", "true", *ODD]
        assert count_shared(db, (f"SELECT ?x {{ ?x :age ?a FILTER(?a = {age}) }}" for age in ages))


def test_a_value_that_spares_a_source_still_spares_it(project):
    """The mapping's constant decides whether the table is read, so no plan can serve all values."""
    with fedq.connect(people(project, mappings=[(':p{id} :rank "chief" .', "SELECT id FROM person")])) as db:
        for rank in ("a", "b", "c", "d", "chief", "e"):
            result = db.query(f'SELECT ?x {{ ?x :rank "{rank}" }}')
            assert (len(result), result.stats.subqueries) == ((5, 1) if rank == "chief" else (0, 0))


def test_a_view_of_one_value_is_still_found(project):
    with fedq.connect(people(project, more=entry("views", "ed", 'SELECT ?x { ?x :name "Ed" }'))) as db:
        db.refresh()
        results = [db.query(f'SELECT ?x {{ ?x :name "{name}" }}') for name in NAMES]
        assert [list(result.stats.views) for result in results] == [[], [], [], [], ["ed"]]
        assert results[3].stats.planning_seconds == 0


def test_a_predicate_that_varies_is_not_taken_for_another(project):
    with fedq.connect(people(project)) as db:
        for number, name in enumerate(NAMES, 1):
            for predicate, value in (("name", f'"{name}"'), ("age", f"{30 + number}")):
                result = db.query(f"SELECT ?v {{ :p{number} :{predicate} ?v }}")
                assert_same_bag(rows_of(result), rows(value))
        assert result.stats.planning_seconds == 0


VALUES = {
    "person": [*(f":p{n}" for n in range(7)), "<http://example.org/p3>", ":p03", ":q1", "<p1>"],
    "name": [*(f'"{name}"' for name in NAMES), "'Bo'", "'''Cy'''", '"ann"', '"Ann "', '"$1 ?1"', '"Bo"^^xsd:string'],
    "age": [*map(str, range(30, 37)), "-31", "031", "32.0", str(2**63), '"33"^^xsd:integer'],
}
PARTS = [
    *("{person} :name ?n .", "{person} :boss ?x .", "?x :boss {person} .", "{person} ?p ?o .", "?x :name {name} ."),
    *(
        "?x :age {age} .",
        "?x :name ?n .",
        "?x :age ?a FILTER(?a = {age})",
        "?x :name ?m FILTER(?m = {name} || ?m > 'D')",
    ),
    *("OPTIONAL {{ ?x :boss {person} ; :age ?b }}", "MINUS {{ ?x :name {name} }}", "{person} :boss+ ?x ."),
    *("FILTER NOT EXISTS {{ ?x :boss {person} }}", "{{ ?x :age {age} }} UNION {{ {person} :boss ?x }}"),
]
FORMS = ["SELECT * {{ {} }}", "ASK {{ {} }}", "SELECT DISTINCT ?x ?n {{ {} }}", "SELECT (COUNT(*) AS ?c) {{ {} }}"]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("database", ["a.db", "postgres"])
def test_random_look_ups(seed, project, database):
    random = Random(f"look-ups/{seed}/{database}")

    def filled(text):
        def value(place):
            usual = VALUES[place[1]]
            return random.choice(random.choices([usual[:6], usual, ODD], [16, 3, 1])[0])

        return re.sub(r"\{(\w+)\}", value, text).replace("{{", "{").replace("}}", "}")

    shared = 0
    with fedq.connect(people(project, database)) as db:
        for _ in range(12):
            text = random.choice(FORMS).format(" ".join(random.sample(PARTS, random.randint(1, 2))))
            shared += count_shared(db, [filled(text) for _ in range(14)])
    assert shared > 5


def variants(text, variable, values):
    head, brace, body = text.partition("{")
    return (PROLOGUE + head + brace + re.sub(rf"\{variable}\b", lambda _, v=value: v, body) for value in values)


@pytest.fixture(params=["as it is", "with every trial passed"])
def trials(request, monkeypatch):
    """Random projects seldom pass the trial, which the rows must not depend on."""
    if request.param != "as it is":
        monkeypatch.setattr("fedq.plans.is_instance", lambda *_: True)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_query(seed, project, trials):
    random = Random(f"sharing/{seed}")
    layout = random_layout(random, random_tables(random))
    with fedq.connect(project(layout.files, layout.sql)) as db:
        known = sorted(db.query("SELECT ?s ?p ?o { ?s ?p ?o FILTER(!isBlank(?s) && !isBlank(?o)) }").terms())
        for number in range(3):
            text = QueryMaker(random).query() if number else f"SELECT ?y {{ ?x {random.choice(known)[1]} ?y }}"
            subject, verb, value = random.choice(re.findall(r"(\?\w+) (\S+) (\?\w+)", text) or [("?x", "", "?x")])
            variable, column = random.choice([(subject, 0), (value, 2)]) if number else ("?x", 0)
            fitting = [row for row in known if verb in (str(row[1]), ":" + row[1].lexical.rpartition("/")[2])]
            values = sorted({str(row[column]) for row in fitting or known})
            count_shared(
                db, variants(text, variable, [*random.sample(values, min(5, len(values))), random.choice(ODD)])
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_under_reasoning(seed, project):
    random = Random(f"sharing under reasoning/{seed}")
    world = random_world(random, FEATURES[seed % len(FEATURES)])
    with fedq.connect(project(*world.project())) as db:
        for text in map(str, world.random_queries(random, 4)):
            variable = random.choice(re.findall(r"\?\w+", text) or ["?none"])
            count_shared(db, variants(text, variable, [f"<i/{number}>" for number in random.sample(range(1, 7), 6)]))


def tokens_of(text):
    tokens = Tokens(text, "text")
    while tokens.kind != "end":
        yield tokens.start, tokens.kind, tokens.take()


def test_a_text_is_cut_where_the_lexer_finds_constants():
    random = Random(0)
    parts = [*" \n#<>\"'?$:._@^-+\\{}=aeé15", "'''", "^^", "<a>", "a:b", "MD5", "_:", "@en", "&&"]
    compared = 0
    for _ in range(6_000):
        text = "".join(random.choices(parts, k=random.randint(1, 9)))
        pieces = cut(text)
        assert pieces.text(pieces.constants) == text
        try:
            tokens = list(tokens_of(text))
        except QueryError:
            continue
        expected, kinds = [], ["", "", *(kind for _, kind, _ in tokens)]
        for index, (start, kind, _) in enumerate(tokens):
            is_datatype = "string" in kinds[index] and kinds[index + 1] == "^^" and kind in ("iri", "prefixed")
            if kind in ("iri", "prefixed", "integer", "decimal", "double", "string", "long_string") and not is_datatype:
                expected.append(start)
        starts, at = [], 0
        for before, constant in zip(*pieces, strict=True):
            starts += [at + len(before)] * bool(constant)
            at += len(before + constant)
        assert starts == expected, text
        compared += bool(expected)
    assert compared > 500


def test_the_usual_terms_are_read_as_the_parser_reads_them():
    random, prefixes = Random(0), {"": "urn:a:", "a": "urn:b:"}
    tags = Counter()
    for _ in range(3_000):
        inner = "".join(random.choices([*"a1_:", *"a1_:", *map(chr, random.sample(range(30, 130), 2))], k=3))
        text = random.choice(["<a:{}>", "<{}>", '"{}"', "{}", "1{}"]).format(inner)
        try:
            nodes = NodeReader(Tokens(text, "text"), prefixes, "http://base/")
            expected = nodes.constant("a term") if nodes.tokens.kind != "end" else None
            expected = expected if nodes.tokens.kind == "end" else None
        except QueryError:
            expected = None
        assert TermReader(prefixes, "http://base/").read(text) == expected, text
        tags[expected and expected.tag] += 1
    assert tags[IRI] and tags[None] and len(tags) > 3
