"""A view is whole or not used, whatever happens to its files or to a refresh."""

import itertools
import json
import multiprocessing
import shutil
import signal
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from random import Random

import pytest

import fedq
from fedq.cli import main
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.views import refresher
from tests.views.school import entry, school

AGES = "SELECT ?p ?a { ?p :age ?a }"


def grow_older(config):
    with closing(sqlite3.connect(config.with_name("school.db"))) as database, database:
        database.execute("UPDATE person SET age = age + 1")


def years_passed(result):
    first, *_ = ages = sorted(int(row["a"]) for row in result)
    assert [age - first for age in ages] == [0, 5, 5, 30, 40]
    return first - 20


@pytest.fixture
def config(project):
    config = project(*school(entry("views", "ages", AGES, max_age=10_000)))
    with fedq.connect(config) as db:
        assert "has not been built" in db.query(AGES).warnings[0]
        db.refresh()
    grow_older(config)
    return config


def stored(config, pattern):
    return sorted((config.parent / ".fedq/views/ages").glob(pattern))


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new, 1))


@pytest.mark.parametrize(
    ("harm", "reason"),
    [
        (lambda c: edit(stored(c, "*.parquet")[0], b"c0", b"c9"), "is damaged"),
        (lambda c: stored(c, "*.parquet")[0].unlink(), "is damaged"),
        (lambda c: edit(stored(c, "*.json")[0], b"example.org", b"example.com"), "is damaged"),
        (lambda c: stored(c, "*.json")[0].write_text("[1"), "is damaged"),
        (lambda c: edit(stored(c, "*.json")[0], b'"format": 1', b'"format": 2'), "is in format 2"),
        (lambda c: edit(c.with_name("o.ttl"), b":Course", b":Room"), "another ontology"),
        (lambda c: edit(c.with_name("m.obda"), b"< 30", b"< 40"), "another mapping"),
        (lambda c: edit(c, b"?p ?a {", b"?a ?p {"), "another query"),
        (lambda c: edit(c, b"10000", b"0.000001"), "older than its max_age"),
        (lambda c: main(["views", "drop", "ages", "-c", str(c)]), "has not been built"),
    ],
)
def test_a_view_that_cannot_be_trusted_is_not_used(config, harm, reason):
    harm(config)
    with fedq.connect(config) as db:
        result = db.query(AGES)
        assert (years_passed(result), result.stats.views) == (1, {})
        assert reason in result.warnings[0] and reason in db.views()[0]["problem"]
        assert not db.query("ASK { ?x :knows ?y }").warnings
        db.refresh()
        assert "max_age" in reason or db.query(AGES).stats.views


def test_a_variable_that_names_another_database(config, monkeypatch):
    edit(config, b"sqlite:///school.db", b"${SCHOOL}")
    monkeypatch.setenv("SCHOOL", "sqlite:///school.db")
    shutil.copy(config.with_name("school.db"), config.with_name("other.db"))
    with fedq.connect(config) as db:
        assert years_passed(db.query(AGES)) == 0
    monkeypatch.setenv("SCHOOL", "other.db")
    with fedq.connect(config) as db:
        result = db.query(AGES)
        assert years_passed(result) == 1 and "another source" in result.warnings[0]


def test_the_same_text_under_other_prefixes(config):
    config.with_name("a.ttl").write_text("@prefix s: <http://example.org/> .")
    config.with_name("b.ttl").write_text("@prefix s: <http://example.com/> .")
    edit(config, b":age", b"s:age")
    edit(config, b'"o.ttl"', b'["o.ttl", "b.ttl", "a.ttl"]')
    with fedq.connect(config) as db:
        db.refresh()
    edit(config, b'"b.ttl", "a.ttl"', b'"a.ttl", "b.ttl"')
    with fedq.connect(config) as db:
        assert years_passed(db.query(AGES)) == 1
        assert "another prefix" in db.views()[0]["problem"]


def test_a_cached_plan_follows_the_view(config, monkeypatch):
    with fedq.connect(config) as db, fedq.connect(config) as other:
        begun = db.call(db.engine.answer(AGES))
        other.refresh()
        assert years_passed(db.query(AGES)) == 1
        assert years_passed(db.call(begun.complete())) == 0
        grow_older(config)
        later = time.time() + 20_000
        monkeypatch.setattr("fedq.views.catalog.time.time", lambda: later)
        assert years_passed(db.query(AGES)) == 2


def exit_of(work, *arguments):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["fedq.blocking", "duckdb", "pyarrow.parquet"])
    process = context.Process(target=work, args=arguments)
    process.start()
    process.join()
    return process.exitcode


def read_anew(db):
    """From the files, and not from what the connection has loaded."""
    for path in stored(db.engine.config.path, "manifest.json"):
        shutil.copy(path, path.with_name("copy"))
        path.with_name("copy").replace(path)
    result = db.query(AGES)
    assert result.stats.views and not result.warnings
    return years_passed(result)


def test_killing_a_refresh_loses_nothing(config):
    random, seen = Random(0), []
    with fedq.connect(config) as db:
        for step in itertools.count():
            status = exit_of(refresher.killed_at_step, config, step)
            seen.append(read_anew(db))
            if status != -signal.SIGKILL:
                break
        assert status == 0 and seen == sorted(seen) and seen.count(0) > 3 and seen.count(1) > 1
        for years in range(2, 5):
            grow_older(config)
            assert exit_of(refresher.killed_after, config, random.uniform(0, 0.2)) == -signal.SIGKILL
            assert read_anew(db) == years
        db.refresh()
    assert len(stored(config, "[!.]*")) == 2


@pytest.mark.parametrize("size", [100, 1_000])  # too little for the Parquet file, and for the manifest
def test_a_full_disk_leaves_the_old_view(config, size):
    assert exit_of(refresher.out_of_room, config, size) == 7
    with fedq.connect(config) as db:
        assert read_anew(db) == 0
    assert len(stored(config, "[!.]*")) == 2


def test_the_first_format_is_still_read():
    """The files under `format1/store` are as the first version wrote them. Never build them anew."""
    folder = Path(__file__).with_name("format1")
    assert json.loads((folder / "store/views/ages/manifest.json").read_text())["format"] == 1
    with fedq.connect(folder) as db:
        ages = db.query("SELECT ?who ?age { ?who :club ?club OPTIONAL { ?who :age ?age } }")
        mates = db.template("mates").query(club="chess")
    assert (ages.stats.subqueries, mates.stats.subqueries) == (0, 0)
    assert_same_bag(rows_of(ages), rows(":p1 20", ":p2 UNDEF", ":p3 41", ":p4 33"))
    assert_same_bag(rows_of(mates), rows(*(f":p{a} :p{b}" for a in "123" for b in "123")))
