"""`fedq rewrite`."""

import json
from collections.abc import Callable
from pathlib import Path

import pyoxigraph
import pytest

from fedq.cli import main
from tests.support.projects import PROLOGUE, obda

ONTOLOGY = f"""{PROLOGUE}
:Student rdfs:subClassOf [ owl:onProperty :advisor ; owl:someValuesFrom :Professor ] .
:advises owl:inverseOf :advisor ; rdfs:domain :Professor .
"""
Rewrite = Callable[..., tuple[int, str, str]]


@pytest.fixture
def rewrite(tmp_path: Path, capsys: pytest.CaptureFixture[str]) -> Rewrite:
    (tmp_path / "ontology.ttl").write_text(ONTOLOGY)

    def run(*args: str) -> tuple[int, str, str]:
        given = [] if "-c" in args else ["--ontology", str(tmp_path / "ontology.ttl")]
        return main(["rewrite", *args, *given]), *capsys.readouterr()

    return run


def test_json_has_full_iris_and_repeats_a_variable_that_two_have_become(rewrite: Rewrite) -> None:
    status, out, _ = rewrite("SELECT ?x ?y { ?x :advisor ?a . ?y :advisor ?a }", "--format", "json")
    disjuncts = json.loads(out)["disjuncts"]
    assert (status, len(disjuncts)) == (0, 5)
    student = ["?x", "<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "<http://example.org/Student>"]
    assert {"head": ["?x", "?x"], "atoms": [student]} in disjuncts


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?x { ?x :advisor [ a :Professor ] }", {"ann", "bob"}),
        ("SELECT ?x { { ?x a :Professor } UNION { :ann :advisor ?a . ?x :advisor ?a } }", {"ann", "cal"}),
        ("SELECT ?p { :bob ?p :cal }", {"advisor"}),
        ("SELECT ?c { [] a ?c }", {"Student", "Professor"}),
    ],
)
def test_a_plain_store_gets_the_certain_answers_from_the_sparql(rewrite: Rewrite, query: str, expected: set) -> None:
    store = pyoxigraph.Store()
    store.load(PROLOGUE + ":ann a :Student . :cal :advises :bob .", pyoxigraph.RdfFormat.TURTLE)
    assert {row[0].value.rpartition("/")[2] for row in store.query(rewrite(query)[1])} == expected


def test_a_project_needs_no_source_and_lends_its_settings(rewrite: Rewrite, tmp_path: Path) -> None:
    (tmp_path / "a.obda").write_text(obda((":{id} a :Student .", "SELECT 1 AS id")).replace("xsd:", "ex:"))
    (tmp_path / "fedq.toml").write_text(
        'ontology = "ontology.ttl"\nreasoning.existential = false\n'
        'sources.a = { url = "postgresql://${FEDQ_NEVER_SET}/a", mappings = "a.obda" }'
    )
    status, out, _ = rewrite("ASK { ex:a :advisor [] }", "-c", str(tmp_path / "fedq.toml"))
    assert status == 0
    assert ":advises" in out
    assert "Student" not in out


@pytest.mark.parametrize(
    ("query", "feature"),
    [
        ("SELECT ?x { ?x :p ?y FILTER(?y > 1) }", "FILTER"),
        ("SELECT ?x { ?x :p+ ?y }", "a property path"),
        ("SELECT ?x ?y { { ?x :p ?y } UNION { ?x a :A } }", "?y unbound"),
        ("CONSTRUCT WHERE { ?x :p ?y }", "CONSTRUCT"),
    ],
)
def test_what_is_no_ucq_is_refused(rewrite: Rewrite, query: str, feature: str) -> None:
    status, out, err = rewrite(query)
    assert (status, out) == (2, "")
    assert feature in err
