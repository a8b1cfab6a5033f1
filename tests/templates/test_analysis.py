import itertools
import json
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest

import fedq
from fedq.cli import main
from fedq.templates.analysis import analyze
from tests.support.projects import write_project
from tests.views.school import entry, school


def test_the_cyclic_case(project, capsys):
    case = tomllib.loads((Path(__file__).parents[1] / "cases/planning/cyclic-template.toml").read_text())
    query, files = case["query"][0], case["files"]
    files["fedq.toml"] += entry("templates", "t", query["text"], parameters=["l"])
    assert main(["templates", "analyze", "t", "--products", "-f", "json", "-c", str(project(files, case["sql"]))]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["cyclic"], report["cutset"], report["width"], len(report["parts"])) == (True, ["l"], 2, 1)
    assert report["values"]["l"]["values"] == [":e1", ":e2", ":e3", ":e6", ":e7"]
    products = report["answers"]["products"]
    assert len(products) <= 5
    assert sorted(" ".join(row) for each in products for row in itertools.product(*each)) == sorted(query["rows"])


@pytest.fixture(scope="module")
def analysis(tmp_path_factory):
    with fedq.connect(write_project(tmp_path_factory.mktemp("school"), *school(), None, ExitStack())) as db:
        yield lambda body: db.call(
            analyze(db.engine.templates.prepared(f"SELECT * {{ {body} }}", ()), db.engine.workbench())
        )


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("?x :age ?a FILTER(?a > 30) FILTER(20 >= ?a)", "FILTER(?a > "),
        ("?x :age ?a FILTER(?a IN (1, 2) && ?a > 2)", "no solution passes"),
        ("?x :age ?a FILTER(?a >= 25 && ?a <= 25.0)", None),
        ("?x :age ?a FILTER(?a = 25.0 && sameTerm(?a, 25))", None),
        ("?x a :Student, :Course", "by the ontology"),
        ("?x :age ?a ; :height ?h", "no mapping can make a triple that matches ?x :height ?h"),
        ("?x :age ?a FILTER(?a > 99)", "the data has no match for ?x :age ?a that passes"),
        ("?x :age 60 ; :name ?n . ?y :name ?n ; :knows ?z", "agree on no values"),
    ],
)
def test_why_there_is_no_answer(analysis, body, reason):
    found = analysis(body)
    assert reason in str(found) if reason else not found.to_dict()["no_answer"]


def test_independent_parts(analysis):
    report = analysis("?x :advisor ?y . ?y :advisor ?z . ?u :knows+ ?v").to_dict()
    assert (len(report["parts"]), report["cyclic"], report["cutset"], report["width"]) == (2, False, [], 1)
    assert report["values"]["y"] == {"count": 1, "values": [":p3"]}
