import pytest

import fedq
from fedq.executor.runtime import open_runtime
from fedq_workers.sources import SourceSpec
from fedq_workers.urls import expand, redact
from tests.support.answers import rows, rows_of
from tests.support.projects import PROLOGUE, obda

PLUGIN = """
from fedq_workers.duck.adapter import Database, DuckdbAdapter

async def open_squares(spec):
    database = Database()
    count = int(spec.url.removeprefix("squares://"))
    database.connection.execute(f"CREATE TABLE square AS SELECT n, n * n AS value FROM range({count}) t(n)")
    return DuckdbAdapter(spec, database)
"""


def test_a_package_adds_an_adapter_through_an_entry_point(project, monkeypatch):
    config = project(
        {
            "fedq.toml": '[sources.a]\nurl = "squares://5"\nmappings = "a.obda"',
            "a.obda": obda((":n/{n} :square {value} .", "SELECT * FROM square")),
            "site/fedq_squares.py": PLUGIN,
            "site/fedq_squares-1.dist-info/METADATA": "Name: fedq-squares\nVersion: 1",
            "site/fedq_squares-1.dist-info/entry_points.txt": "[fedq.adapters]\nsquares = fedq_squares:open_squares",
        }
    )
    monkeypatch.syspath_prepend(config.parent / "site")
    with fedq.connect(config) as db:
        assert rows_of(db.query(PROLOGUE + "SELECT ?n { ?n :square 16 }")) == rows("<n/4>")


@pytest.mark.parametrize(
    ("url", "options", "message"),
    [
        ("oracle://scott:tiger@127.0.0.1/x", {}, 'no adapter reads "oracle://"'),
        ("postgresql://a:${FEDQ_UNSET}@127.0.0.1/x", {}, "FEDQ_UNSET, which is not set"),
        ("mysql://a:tiger@127.0.0.1/x?ssl=1", {}, 'unknown parameter "ssl"'),
        ("mysql://a:tiger@127.0.0.1/x?sslmode=yes", {}, 'sslmode "yes"'),
        ("postgresql://127.0.0.1/x", {"dates": "DMY"}, "takes none"),
        ("sqlite://a.db", {}, "sqlite:///relative"),
        ("absent.csv", {}, r"no file .*absent\.csv"),
        ("empty", {}, "holds no table file"),
        ("book.xlsx", {}, r"book\.xlsx is not what fedq reads"),
        ("t.csv", {"date": "DMY"}, 'Did you mean "dates"'),
        ("t.csv", {"dates": "dd/mm"}, '"dates" must be "DMY"'),
        ("t.csv", {"types": {"a": ["int"]}}, '"types" must be'),
        ("t.csv", {"encoding": "hex"}, '"encoding" must be'),
        ("t.csv", {"tables": {"u": {}}}, 'for the table "u", but its tables are t'),
        ("t.*", {}, 'would both be the table "t"'),
    ],
)
async def test_a_source_that_cannot_be_opened_says_why(tmp_path, url, options, message):
    (tmp_path / "empty").mkdir()
    for name in ("t.csv", "t.tsv", "book.xlsx"):
        (tmp_path / name).write_text("a\n1\n")
    with pytest.raises(fedq.SourceError, match=message) as caught:
        await open_runtime([SourceSpec("good", "t.csv", tmp_path), SourceSpec("bad", url, tmp_path, options=options)])
    assert caught.value.source == "bad"
    assert "tiger" not in str(caught.value)


@pytest.mark.parametrize(
    "url",
    [
        "postgres:/scott:tiger@127.0.0.1:1/x",
        "scott:tiger@127.0.0.1:1/x",
        "host=127.0.0.1 port=1 password=tiger",
        "postgresql://scott:tiger@127.0.0.1:x/x",
        "postgresql://scott:tiger/x",
        "postgre://scott:tiger@127.0.0.1:1/x",
        "mysql://scott:tiger@127.0.0.1:1/x?ssl=1",
        "sqlite://a.db",
    ],
)
def test_a_mistyped_url_is_bad_input_and_is_not_shown(project, url):
    with pytest.raises(fedq.ConfigError, match=r'fedq\.toml: source "a": .*url') as caught:
        fedq.connect(project({"fedq.toml": f'[sources.a]\nurl = "{url}"'}))
    assert "tiger" not in str(caught.value)


@pytest.mark.parametrize(
    ("url", "expanded"),
    [
        ("x://u:${FEDQ_SECRET}@h/d", "x://u:a%40b%2F%2541@h/d"),
        ("x://u:a@b/c@h:1/d", "x://u:a%40b%2Fc@h:1/d"),
        ("x://u:a%40b@h/d", "x://u:a%40b@h/d"),
        ("x://h:5432/d?user=a@b", "x://h:5432/d?user=a@b"),
        ("x://u@h:5432/d?options=a@b", "x://u@h:5432/d?options=a@b"),
        ("files/${FEDQ_SECRET}.csv", "files/a@b/%41.csv"),
    ],
)
def test_a_password_may_hold_any_character(monkeypatch, url, expanded):
    monkeypatch.setenv("FEDQ_SECRET", "a@b/%41")
    assert expand(url) == expanded


def test_a_password_is_taken_out_of_a_message_in_each_of_its_forms():
    assert redact("a%40b, a@b, other, weather", "x://u:a%40b@h/d?password=other") == "***, ***, ***, weather"
