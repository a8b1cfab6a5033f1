from urllib.parse import parse_qs, quote, unquote, urlsplit

import pytest

from fedq.cli import main
from fedq.config.ontop import SOURCE, ontop_config, parse_properties
from fedq.errors import ConfigError
from tests.support.projects import PROLOGUE, obda


def configured(tmp_path, properties):
    (tmp_path / "a.properties").write_text(properties)
    return ontop_config(tmp_path / "a.obda", None, None)


def test_properties_are_read_as_java_reads_them():
    text = (
        "#no=1\\\n ! no\n a = 1 \nb:2\nc 3\nd\\:e\\ f=g\\=\\u00e9\\ud83d\\ude00\\t\\\\\nlong=x,\\\n   #y\nempty\nend=\\"
    )
    expected = {"a": "1 ", "b": "2", "c": "3", "d:e f": "g=é😀\t\\", "long": "x,#y", "empty": "", "end": ""}
    assert parse_properties(text) == expected


@pytest.mark.parametrize(
    ("properties", "url"),
    [
        (
            "jdbc.url=jdbc\\:postgresql\\://h\\:1/d\njdbc.user=u\njdbc.password=p@/${x}",
            "postgresql://u:p%40%2F%24%7Bx%7D@h:1/d",
        ),
        ("jdbc.url=jdbc:postgresql:d", "postgresql://localhost/d"),
        ("jdbc.url=jdbc:postgresql://h/d?user=v&currentSchema=s\njdbc.user=u", "postgresql://v@h/d?search_path=s"),
        ("jdbc.url=jdbc:postgresql://h/d?ssl=true", "postgresql://h/d?sslmode=verify-full"),
        ("jdbc.url=jdbc:mariadb://h/d\njdbc.user=root\njdbc.password=", "mysql://root@h/d"),
        ("jdbc.url=jdbc:mysql://h/d?useSSL=true", "mysql://h/d?sslmode=require"),
        ("jdbc.url=jdbc:mysql://h/d?sslMode=VERIFY_IDENTITY", "mysql://h/d?sslmode=verify-full"),
        ("jdbc.url=jdbc:sqlite:data/a.db", "data/a.db"),
    ],
)
def test_jdbc_urls(tmp_path, properties, url):
    assert configured(tmp_path, properties).sources[SOURCE].spec.url == url


def test_settings_and_what_is_ignored(tmp_path):
    url = "jdbc.url=jdbc:mysql://h/d?useCursorFetch=true\njdbc.driver=x\njdbc.name=\n"
    usual = configured(tmp_path, url + "ontop.inferDefaultDatatype=true")
    assert (usual.existential, usual.timeout) == (False, 300)
    assert usual.warnings[0].endswith("fedq ignores useCursorFetch in jdbc.url, ontop.inferDefaultDatatype.")
    changed = configured(tmp_path, url + "ontop.existentialReasoning=true\nontop.query.defaultTimeout=0")
    assert (changed.existential, changed.timeout) == (True, None)


@pytest.mark.parametrize(
    ("properties", "message"),
    [
        ("", '"jdbc.url" is missing'),
        ("jdbc.url=jdbc:oracle:thin:me/secret@h", 'starts with "jdbc:oracle:"'),
        ("jdbc.url=jdbc:sqlite:a\nontop.existentialReasoning=yes", "must be true or false"),
        ("jdbc.url=jdbc:sqlite:a\nontop.query.defaultTimeout=1m", "whole number of seconds"),
    ],
)
def test_errors(tmp_path, properties, message):
    with pytest.raises(ConfigError) as caught:
        configured(tmp_path, properties)
    assert message in str(caught.value) and "secret" not in str(caught.value)


def test_a_query_on_ontops_files(postgres, project, monkeypatch, capsys):
    url = urlsplit(postgres.create("CREATE SCHEMA hr; CREATE TABLE hr.t AS SELECT 1 AS id"))
    # A private server has only a socket, whose folder stands for the host.
    host = quote(parse_qs(url.query)["host"][0], safe="") if not url.hostname else url.netloc.rpartition("@")[2]
    login = f"jdbc.user={url.username}\njdbc.password={unquote(url.password or '')}\n"
    files = {
        "db.properties": f"jdbc.url=jdbc:postgresql://{host}{url.path}?currentSchema=hr\n{login}x=1",
        "m.obda": obda((":t/{id} a :A .", "SELECT id FROM t")),
        "o.ttl": PROLOGUE + ":A rdfs:subClassOf :B .",
    }
    monkeypatch.chdir(project(files).parent)
    query = ["query", "--format", "csv", "SELECT ?s { ?s a :B }"]
    assert main([*query, "-m", "m.obda", "-t", "o.ttl", "-p", "db.properties"]) == 0
    output, errors = capsys.readouterr()
    assert output.split() == ["s", "http://example.org/t/1"]
    assert "db.properties: fedq ignores x." in errors
    assert main([*query, "-m", "m.obda"]) == main([*query, "-t", "o.ttl"]) == 2
