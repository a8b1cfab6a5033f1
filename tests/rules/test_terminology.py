"""An ontology with more rules than can be planned one by one."""

from contextlib import ExitStack

import pytest

import fedq
from tests.rules.terminology import Terminology
from tests.support.projects import write_project

TERMINOLOGY = Terminology(diseases=150, cases=40)


@pytest.fixture(scope="module")
def db(tmp_path_factory):
    files, sql = TERMINOLOGY.project()
    files["fedq.toml"] = 'rules = "rule.rq"\n' + files["fedq.toml"]
    files["rule.rq"] = "CONSTRUCT { ?p :spared true } { ?p :has [ a :D1 ] FILTER NOT EXISTS { ?p :has [ a :D6 ] } }"
    with ExitStack() as stack:
        config = write_project(tmp_path_factory.mktemp("terminology") / "project", files, sql, None, stack)
        yield stack.enter_context(fedq.connect(config))


@pytest.fixture(scope="module")
def model():
    return TERMINOLOGY.completed()


def answers(db, query):
    result = db.query(query)
    assert not result.warnings
    return sorted(tuple(term.removeprefix("http://example.org/") for term in row) for row in result)


def test_all_classes_of_all_individuals(db, model):
    expected = sorted((node, class_) for node, classes in model[0].items() if node[0] != "_" for class_ in classes)
    assert answers(db, query := "SELECT * { ?x a ?c }") == expected
    assert "rows of tables" in str(db.explain(query))


def test_a_site_is_in_what_it_is_part_of(db, model):
    classes, edges = model
    cases = [node for node in classes if node.startswith("case")]
    expected = sorted((case,) for case in cases if any("B3" in classes[site] for site in edges[case, "site"]))
    assert 0 < len(expected) < len(cases)
    assert answers(db, "SELECT DISTINCT ?x { ?x :site [ a :B3 ] }") == expected


def test_a_rule_with_negation_runs_among_them(db, model):
    classes, edges = model
    had = {node: set().union(*map(classes.get, edges[node, "has"])) for node in classes if node.startswith("patient")}
    expected = sorted((patient,) for patient, some in had.items() if "D1" in some and "D6" not in some)
    assert 0 < len(expected) < sum("D1" in some for some in had.values())
    assert answers(db, "SELECT ?p { ?p :spared true }") == expected
