"""`fedq demo`."""

import fedq
from fedq.cli import main
from fedq.cli.demo import write_demo


def test_the_answers_are_those_that_the_comments_promise(tmp_path):
    write_demo(tmp_path)
    with fedq.connect(tmp_path / "fedq.toml") as db:
        results = {path.stem: db.query(path.read_text()) for path in tmp_path.glob("queries/*.rq")}
    assert {name: [str(row[-1]) for row in result] for name, result in results.items()} == {
        "1-subclass": ["Amara Okafor", "Bruno Keller", "Chen Wei"],
        "2-join": ["Amara Okafor", "Bruno Keller", "Chen Wei"],
        "3-existential": ["Dalia Haddad", "Emil Novak"],
        "4-glav": ["Farah Rahimi"],
        "5-bridge": ["Bruno Keller", "Amara Okafor", "Dalia Haddad"],
    }
    assert not any(result.warnings for result in results.values())


def test_an_edited_demo_runs_again_as_it_is(tmp_path, capsys):
    assert main(["demo", str(tmp_path)]) == 0
    (tmp_path / "queries/1-subclass.rq").write_text("SELECT (1234 + 1 AS ?n) {}")
    assert main(["demo", str(tmp_path)]) == 0
    assert "1235" in capsys.readouterr().out


def test_another_project_is_left_alone(tmp_path, capsys):
    (tmp_path / "fedq.toml").write_text("# mine")
    assert main(["demo", str(tmp_path)]) == 2
    assert "fedq.toml exists" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["fedq.toml"]
