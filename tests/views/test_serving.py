"""Templates and views through a server, and the views that its log suggests."""

import json

import pytest

import fedq
from fedq.cli import main
from tests.support.activity import until
from tests.support.serving import served
from tests.views.school import entry, school

NAMED = "SELECT ?x { ?x :name ?name }"
FRIENDS = "SELECT ?n {{ :p{} :knows ?y . ?y :name ?n }}"


def test_templates_schedule_and_suggestions(project, capsys):
    ages = "SELECT * { ?p :age ?a }"
    stored = entry("templates", "named", NAMED, parameters=["name"]), entry("views", "ages", ages, refresh_every=9999)
    config = project(*school(*stored))
    log = config.with_name("log")
    with served(config, "--log", log) as server, fedq.connect(server.url) as db:
        for field in ("name", "$name"):
            answer = server.get("/templates/named", {field: '"Bob"'}, accept="text/csv")
            assert answer.text.split() == ["x", "http://example.org/p2"]
        statuses = [server.get(path).status for path in ("/templates/named", "/templates/nobody")]
        assert [*statuses, server.get("/templates/named", {"name": '"a" } #'}).status] == [400, 404, 400]
        assert len(db.template("named").query(name="Ann")) == len(db.prepare(NAMED).query(name="Ann")) == 2
        with pytest.raises(fedq.QueryError, match="no template"):
            db.template("nobody").query()
        described = server.get("/openapi.json").json()["paths"]["/templates/named"]["get"]
        assert described["parameters"][0]["name"] == "name"
        assert server.get("/templates").json()["templates"][0]["parameters"] == ["name"]
        assert '"Di"' in server.get("/templates/named/analysis").json()["values"]["name"]["values"]
        until(lambda: bool(db.query(ages).stats.views))
        assert not db.query(ages, live=True).stats.views
        for number in (1, 2):
            db.query(FRIENDS.format(number))
    log.write_text(log.read_text() + "not a record\n[]\n")
    assert main(["views", "suggest", str(log), "-c", str(config), "--max-size", "1", "-f", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["views"] == []
    assert main(["views", "suggest", str(log), "-c", str(config)]) == 0
    config.write_text(config.read_text() + capsys.readouterr().out)
    assert main(["views", "refresh", "-c", str(config)]) == 0
    with fedq.connect(config) as db:
        unseen = db.query(FRIENDS.format(3))
        assert (len(unseen), unseen.stats.subqueries) == (2, 0)
