import pytest

import fedq
from tests.support.projects import obda


def messages(report, topic):
    return [warning.message for warning in report.warnings if warning.topic == topic]


def test_empty_and_unfed_terms(database):
    turtle = """:A rdfs:subClassOf :B . :C owl:disjointWith :D . :E rdfs:subClassOf :C, :D . :q rdfs:range :E .
        :p rdfs:range :C . :r a owl:ObjectProperty . :KindOne a owl:Class ."""
    report = database(turtle, (":{s} a :A, :Kind{o} ; :p :other{o}", "('x', 'y')")).check()
    assert report.consistent
    assert messages(report, "unsatisfiable") == ["the class :E can have no member", "the property :q can have no value"]
    assert messages(report, "unfed") == ["no mapping feeds the class :D", "no mapping feeds the property :r"]


def test_a_misspelt_term(database):
    report = database(":Student a owl:Class .", (":{s} a :Studnet ; rdfs:label {o}", "('x', 'y')")).check()
    [message] = messages(report, "unknown")
    assert message.endswith('mapping "m1" uses :Studnet. Did you mean "Student"?')


def test_mappings_that_contradict_a_range_are_reported_even_without_rows(database):
    turtle = ":p rdfs:range xsd:decimal . :q rdfs:range :A . :r a owl:DatatypeProperty ."
    targets = ":{s} :p {o}^^xsd:double", ":{s} :p {o}^^xsd:int", ":{s} :q {o}", ":{s} :r :{o}"
    report = database(turtle, (*targets, "(NULL, NULL)")).check()
    assert report.consistent
    assert [message.partition(": mapping ")[2] for message in messages(report, "datatype")] == [
        '"m1" gives :p values of xsd:double, but :p Range xsd:decimal',
        '"m3" gives :q values of xsd:string, but its range is the class :A',
        '"m4" gives :r individuals, but it is a data property',
    ]


def test_weakened_axioms_and_missing_imports(database):
    report = database("<o> owl:imports <far> . :A owl:unionOf (:B :C) .", (":{s} :p :{o}", "('x', 'y')")).check()
    [weakened], [missing] = messages(report, "weakened"), messages(report, "set-up")
    assert ":B or :C" in weakened
    assert "<http://example.org/far>" in missing


def test_invalid_terms_are_reported_and_stop_nothing(database):
    report = database(":p a owl:FunctionalProperty .", (":{s} :p {o}^^xsd:date", "('x', '2020-01-01'), ('y', 'May')"))
    [message] = messages(report.check(), "invalid")
    assert message.endswith("makes 'May', which is no valid xsd:date")


def test_declared_keys(project):
    files = {
        "fedq.toml": """[sources.a]
            url = "${POSTGRES_URL}"
            mappings = "a.obda"
            keys = { t = [["a"], ["b"], ["a", "b"]] }""",
        "a.obda": obda((":{a} :p {b} .", "SELECT * FROM t")),
    }
    script = "CREATE TABLE t (a int, b text); INSERT INTO t VALUES (1, 'x'), (1, 'y'), (2, NULL), (3, NULL)"
    with fedq.connect(project(files, {"postgres": script})) as db:
        [message] = messages(db.check(), "key")
    assert "the declared key (a) does not hold: there are 2 rows public.t (a = '1')" in message


def test_a_source_without_mappings_is_reached_too(project):
    config = project({"fedq.toml": '[sources.a]\nurl = "sqlite:///absent.db"'})
    with pytest.raises(fedq.SourceError, match="absent"), fedq.connect(config) as db:
        db.check()
