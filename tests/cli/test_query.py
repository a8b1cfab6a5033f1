"""`fedq query` and `fedq explain`."""

import gzip
import io
import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from fedq.cli import main
from tests.api.library import ENDLESS, LOANS, STALLED, TITLES, library_in
from tests.support.activity import connections, running, until

TITLES_CSV = "title\r\nEmma\r\nUlysses\r\n"


@pytest.fixture(scope="module")
def library(tmp_path_factory, postgres):
    with library_in(tmp_path_factory.mktemp("library"), postgres) as made:
        yield made


@pytest.fixture
def fedq(library, capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder, and gives its status, output and messages."""
    monkeypatch.chdir(tmp_path)
    return lambda *args: (main([*args, "-c", str(library.config)]), *capsys.readouterr())


def start(library, *args, **options):
    return subprocess.Popen([sys.executable, "-m", "fedq", "query", "-c", library.config, *args], **options)


def test_a_query_is_text_a_file_or_standard_input(fedq, tmp_path, monkeypatch):
    (tmp_path / "my titles.rq").write_text(TITLES, encoding="utf-16")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TITLES.encode("utf-8-sig"))))
    for query in (TITLES, "my titles.rq", "-", TITLES + " " * 5000):
        assert fedq("query", query, "--format", "csv") == (0, TITLES_CSV, "")


def test_the_default_format_suits_the_query_and_the_file(fedq, tmp_path):
    assert fedq("query", TITLES)[1] == "title\n-------\nEmma\nUlysses\n(2 rows)\n"
    assert fedq("query", "ASK {}")[1] == "true\n"
    assert fedq("query", "CONSTRUCT WHERE { :book1 :title ?t }")[1].endswith(':book1 :title "Emma" .\n')
    assert fedq("query", TITLES, "-o", "titles.csv.gz") == (0, "", "")
    assert gzip.decompress((tmp_path / "titles.csv.gz").read_bytes()).decode() == TITLES_CSV


@pytest.mark.parametrize("param", ["b=:book1", "b=my:book1", "?b=<http://example.org/book1>", 'title="Emma"'])
def test_parameters_are_terms(fedq, param):
    query = "PREFIX my: <http://example.org/> SELECT ?title { ?b :title ?title }"
    assert fedq("query", query, "--param", param, "--format", "csv") == (0, "title\r\nEmma\r\n", "")


@pytest.mark.parametrize(
    ("args", "status", "words"),
    [
        (["missing.rq"], 2, "missing.rq: cannot be read"),
        (["SELECT ?x {"], 2, "line 1"),
        ([TITLES, "--format", "turtle"], 2, "CONSTRUCT"),
        ([TITLES, "--param", "title=Emma"], 2, "text in quotes"),
        ([TITLES, "--param", "b=1 2"], 2, "NAME=TERM"),
        ([TITLES, "--param", "titel=1"], 2, "?title"),
        ([TITLES, "-o", "nowhere/a.csv"], 2, "nowhere/a.csv: cannot be written"),
        ([TITLES, "-o", "titles.xlsx"], 2, "--format spreadsheet"),
        ([TITLES, "-o", "."], 2, "cannot be written"),
        ([STALLED, "--timeout", "0.2", "--format", "json"], 1, "timed out"),
    ],
)
def test_a_failure_is_one_message_and_a_status(fedq, args, status, words):
    got, output, message = fedq("query", *args)
    assert (got, output) == (status, "")
    assert message.startswith("error: ")
    assert words in message


def test_slips_are_pointed_out_above_a_table(fedq):
    query = "SELECT ?titel { ?b :tilte ?title OPTIONAL { ?b :title ?t ; a :Zeppelin } }"
    assert fedq("query", query)[2].splitlines() == [
        'warning: ?titel is selected, and no pattern binds it. Did you mean "?title"?',
        "warning: nothing in the project has the property :tilte. Did you mean :title?",
        "warning: nothing in the project has the class :Zeppelin.",
    ]
    assert fedq("query", query, "--format", "csv")[2] == fedq("query", TITLES)[2] == ""


def test_the_way_to_a_first_project(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for arguments in ([], ["query", "ASK {}"]):
        assert main(arguments) == 2
        assert "fedq demo" in " ".join(capsys.readouterr().err.split())


def test_a_failure_in_mid_answer_leaves_the_old_file(fedq, tmp_path):
    (tmp_path / "out.csv").write_text("old")
    assert fedq("query", ENDLESS, "--timeout", "0.3", "-o", "out.csv")[0] == 1
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("out.csv", "old")]


def test_a_file_keeps_its_mode_and_its_links(fedq, tmp_path):
    (tmp_path / "private.csv").touch(0o600)
    (tmp_path / "link.csv").symlink_to("private.csv")
    fedq("query", TITLES, "-o", "link.csv")
    assert (tmp_path / "private.csv").read_bytes().decode() == TITLES_CSV
    assert (tmp_path / "private.csv").stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_cancels_the_statement(library, postgres, tmp_path, number):
    with start(library, STALLED, "-o", tmp_path / "out.csv", stderr=subprocess.PIPE) as process:
        until(lambda: bool(list(tmp_path.iterdir())) and running(postgres, library.url) == 1)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 128 + number
    assert not list(tmp_path.iterdir())
    until(lambda: connections(postgres, library.url) == 0)


def test_a_reader_may_hang_up(library):
    with start(library, ENDLESS, "--format", "tsv", stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline() == b"?x\n"
        process.stdout.close()
        assert (process.wait(60), process.stderr.read()) == (0, b"")


def test_a_terminal_sees_progress(library):
    screen, terminal = pty.openpty()
    with start(library, STALLED, "--timeout", "30", stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        shown = b""
        while b"rows fetched" not in shown:
            shown += os.read(screen, 4096)
        process.terminate()
    os.close(screen)


def test_explain(fedq):
    text = fedq("explain", LOANS)[1]
    assert all(words in text for words in ["UCQ: 1 disjunct", "to books [scan]", "to loans [", "Central plan"])
    assert " ms" in fedq("explain", LOANS, "--analyze")[1]
    assert {step["source"] for step in json.loads(fedq("explain", LOANS, "--format", "json")[1])["steps"]} == {
        "books",
        "loans",
    }
