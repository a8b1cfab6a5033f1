"""Mappings over several sources, and what is said of wrong ones."""

import pytest

import fedq
from tests.mapping.graphs import graph, materialized
from tests.support.answers import rows, rows_of
from tests.support.projects import PROLOGUE, obda

RR = PROLOGUE + "PREFIX rr: <http://www.w3.org/ns/r2rml#>\n"
TABLE = 'rr:logicalTable [ rr:tableName "t" ]'
SUBJECT = 'rr:subjectMap [ rr:template "urn:{id}" ]'


@pytest.mark.parametrize("parent_type", ["INTEGER", "TEXT", "REAL", "DECIMAL(5,2)"])
def test_a_parent_in_another_source(project, url, parent_type):
    prefixes = "PREFIX : <http://example.org/> PREFIX rr: <http://www.w3.org/ns/r2rml#>\n"
    files = {
        "fedq.toml": f"""
            sources.a = {{ url = "{url}", mappings = "a.ttl" }}
            sources.b = {{ url = "b.db", mappings = "b.ttl" }}""",
        "a.ttl": prefixes
        + f"""<#Child> {TABLE} ; {SUBJECT} ; rr:predicateObjectMap [ rr:predicate :in ; rr:objectMap [
            rr:parentTriplesMap <#Parent> ; rr:joinCondition [ rr:child "PLACE" ; rr:parent "code" ] ] ] .""",
        "b.ttl": prefixes + f'<#Parent> {TABLE} ; rr:subjectMap [ rr:template "urn:{{name}}" ] .',
    }
    sql = {
        "b.db": f"CREATE TABLE t (code {parent_type}, name TEXT); INSERT INTO t VALUES (10, 'x'), (NULL, 'y')",
    }
    assert materialized(project(files, sql)) == graph("<urn:1> :in <urn:x> .")


def test_blank_nodes_are_shared_within_a_source_and_never_between_two(project):
    files = {
        "fedq.toml": """
            sources.a = { url = "a.db", mappings = ["p.obda", "q.obda"] }
            sources.b = { url = "a.db", mappings = "p.obda" }
            sources.c.url = "c.ttl"
            sources.d.url = "c.ttl"
            """,
        "p.obda": obda(("_:b{id} :p 1 .", "SELECT id FROM t")),
        "q.obda": obda(("_:{name} :q 2 .", "SELECT 'b' || id AS name FROM t")),
        "c.ttl": PROLOGUE + "_:b1 :r 3 .",
    }
    config = project(files, {"a.db": "CREATE TABLE t (id INTEGER); INSERT INTO t VALUES (1)"})
    assert materialized(config) == graph("[ :p 1 ; :q 2 ] . [ :p 1 ] . [ :r 3 ] . [ :r 3 ] .")


def test_an_rdf_source_is_its_own_graph_and_is_pruned_like_any_other(project):
    labels = ", ".join(f'"n"@x-{n}' for n in range(20))
    data = f':a a :A, [], "odd" ; :label {labels}, :b, 01 . :g {{ :a a :B }} _:g {{ [] :p :a }}'
    config = project({"fedq.toml": 'sources.a.url = "a.trig"', "a.trig": PROLOGUE + data})
    assert materialized(config) == graph(data)
    with fedq.connect(config) as db:
        assert rows_of(db.query(PROLOGUE + 'SELECT ?s { ?s :label "n"@x-7 }')) == rows(":a")
        assert db.query(PROLOGUE + "ASK { ?s a :B }").stats.subqueries == 0


def r2rml(*properties):
    return {"a.ttl": RR + "<Map> " + " ; ".join(properties) + " ."}


def object_map(properties):
    return r2rml(TABLE, SUBJECT, f"rr:predicateObjectMap [ rr:predicate :p ; rr:objectMap [ {properties} ] ]")


def mapping(target, source):
    return {"a.obda": obda((target, source))}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            mapping(":r/{di} :p {nmae} .", "SELECT id AS di, name FROM t"),
            'a.obda:9: mapping "m1" uses the column "nmae", which its SQL does not return.\n'
            'Did you mean "name"? The columns are di, name.',
        ),
        (mapping(":r/{id} a :A .", "SELECT id FROM peple"), 'which source "a" does not have. Did you mean "People"?'),
        (mapping(":r/{id} a :A .", "SELECT id FROM People"), "needs double quotes"),
        (mapping(":r/{id} a :A .", "SELECT id, nmae FROM t"), 'source "a" refuses: column "nmae" does not exist'),
        (mapping(":r/{id} a :A .", "SELECT id FROM t WHERE id > 'x'"), 'a.obda:9: mapping "m1" has SQL that'),
        (mapping(":r/{id} a :A .", "SELECT id FROM t; DROP TABLE t"), "refuses"),
        (mapping(":r/{id} a :A .", "SELECT * FROM t a, t b"), 'the column "id", and has 2 of that name'),
        (mapping("<r/{id}> a :A .", "SELECT id FROM t"), 'the configuration gives no "base"'),
        (mapping(":r/{id} a <urn:a b> .", "SELECT id FROM t"), "<urn:a b>, which is not a valid IRI"),
        ({"a.ttl": obda((":a a :A .", "SELECT 1"))}, 'must end in ".obda"'),
        ({"a.ttl": RR + "<Map> rr:subject ."}, "a.ttl:2:18: this is not valid Turtle"),
        ({"a.ttl": RR}, "there is no triples map"),
        (r2rml(SUBJECT), 'a.ttl:2: mapping "Map" has no rr:logicalTable'),
        (r2rml(TABLE), "has no subject maps"),
        (r2rml(TABLE, 'rr:subjectMap [ rr:tempalte "x" ]'), 'Did you mean "rr:template"?'),
        (r2rml(TABLE, 'rr:subjectMap [ rr:template "urn:{id" ]'), 'a stray "{"'),
        (r2rml(TABLE, 'rr:subjectMap [ rr:column "nid" ]'), "which the table t does not have"),
        (object_map('rr:column "id" ; rr:template "{id}"'), "exactly one of rr:constant, rr:column and rr:template"),
        (object_map('rr:column "id" ; rr:language "en" ; rr:datatype xsd:int'), "both rr:language and rr:datatype"),
        (object_map('rr:column "id" ; rr:termType rr:IRI ; rr:language "en"'), "makes no literal"),
        (object_map("rr:parentTriplesMap <Other>"), '"Other", which no mapping file defines'),
        (object_map('rr:parentTriplesMap <Map> ; rr:joinCondition [ rr:child "id" ]'), "both rr:child and rr:parent"),
    ],
)
def test_errors_give_the_place_and_the_cause(project, url, files, message):
    config = project({"fedq.toml": f"sources.a = {{ url = '{url}', mappings = 'a.*' }}", **files})
    with pytest.raises(fedq.MappingError) as caught:
        fedq.connect(config)
    assert message in str(caught.value)


def test_a_declared_key_must_name_columns(project, url):
    config = project({"fedq.toml": f"sources.a = {{ url = '{url}', keys.t = [['nid']] }}"})
    with pytest.raises(fedq.ConfigError, match=r'"sources\.a\.keys" uses the column "nid"'):
        fedq.connect(config)


@pytest.fixture(scope="module")
def url(postgres):
    return postgres.create("""
        CREATE TABLE t (id int, name text, place int); CREATE TABLE "People" (id int);
        INSERT INTO t (id, place) VALUES (1, 10), (2, NULL), (3, 30)""")


def test_a_property_out_of_place_is_not_ignored_in_silence(project, url):
    files = r2rml(TABLE, SUBJECT, "rr:class :A")
    with fedq.connect(project({"fedq.toml": f"sources.a = {{ url = '{url}', mappings = 'a.ttl' }}", **files})) as db:
        (warning,) = db.query("ASK {}").warnings
    assert 'mapping "Map" has rr:class in a place where R2RML ignores it' in warning
