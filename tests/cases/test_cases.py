"""Small projects with their right answers, run through the public interface. Each is a TOML file in a folder here:

about      what it shows
[files]    name = text; one of them is fedq.toml
[sql]      "name.db" = the script of a SQLite file; postgres = or mysql = that of a new database, which the
           configuration names as ${POSTGRES_URL} or ${MYSQL_URL}
[[query]]  text, and one of rows, ask or error (words of the message); optionally ordered, max_subqueries
           and max_rows_fetched. A row is its terms in Turtle, with UNDEF for an unbound variable
[check]    consistent, and mentions (words of the report of `fedq check`)
"""

import json
import tomllib
from pathlib import Path

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.commands import run_fedq
from tests.support.projects import PROLOGUE

HERE = Path(__file__).parent
CASES = {
    f"{path.parent.name}/{path.stem}": tomllib.loads(path.read_text(encoding="utf-8"))
    for path in sorted(HERE.glob("*/*.toml"))
}


def cases_with(section, folder=""):
    return [pytest.param(case, id=name) for name, case in CASES.items() if section in case and name.startswith(folder)]


@pytest.mark.parametrize("case", cases_with("query"))
def test_queries(case, project):
    assert_answers(project(case["files"], case.get("sql")), case["query"], ray=None)


@pytest.mark.parametrize("case", cases_with("query", "integration/"))
def test_queries_on_ray(case, project):
    assert_answers(project(case["files"], case.get("sql")), case["query"], ray="local")


@pytest.mark.parametrize("case", cases_with("check"))
def test_check(case, project):
    expected = case["check"]
    run = run_fedq("check", "-c", project(case["files"], case.get("sql")), "--format", "json")
    assert run.returncode == (0 if expected["consistent"] else 3), run.stderr
    assert json.loads(run.stdout)["consistent"] is expected["consistent"]
    for word in expected.get("mentions", ()):
        assert word in run.stdout


def assert_answers(config, queries, ray):
    for query in queries:
        if "error" in query:  # it may come from the set-up, so the connection is its own
            with pytest.raises(fedq.FedqError) as caught, fedq.connect(config, ray=ray) as db:
                db.query(PROLOGUE + query["text"])
            for word in query["error"]:
                assert word.lower() in str(caught.value).lower()
    if answerable := [query for query in queries if "error" not in query]:
        with fedq.connect(config, ray=ray) as db:
            for query in answerable:
                print(query["text"])  # the last line that a failure shows is its query
                assert_answer(db.query(PROLOGUE + query["text"]), query)


def assert_answer(result, query):
    if "ask" in query:
        assert bool(result) is query["ask"]
    elif query.get("ordered"):
        assert rows_of(result) == rows(*query["rows"])
    else:
        assert_same_bag(rows_of(result), rows(*query["rows"]))
    for figure in ("subqueries", "rows_fetched"):
        if f"max_{figure}" in query:
            assert getattr(result.stats, figure) <= query[f"max_{figure}"]
