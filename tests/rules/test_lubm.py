"""LUBM's 14 queries give Lehigh's answers under its unchanged ontology, wherever the data lives."""

import pytest

import fedq
from tests.support.lubm import QUERIES, TABLES, Lubm
from tests.support.servers import create_sqlite

IN_SQLITE = ("department", "course", "authorship")


@pytest.fixture(scope="module")
def lubm():
    return Lubm()


@pytest.fixture(scope="module", params=["files", "tables"])
def db(request, lubm, tmp_path_factory):
    config = lubm.folder / "fedq.toml"
    if request.param == "tables":
        folder, others = tmp_path_factory.mktemp("lubm"), [table for table in TABLES if table not in IN_SQLITE]
        create_sqlite(folder / "lubm.db", lubm.script(IN_SQLITE))
        url = request.getfixturevalue("postgres").create(lubm.script(others))
        config = lubm.configure(folder, {"people": (url, others), "courses": ("lubm.db", IN_SQLITE)})
    with fedq.connect(config) as connection:
        yield connection


@pytest.mark.parametrize("number", QUERIES)
def test_answer(number, db, lubm):
    result = db.query(lubm.query(number))
    assert sorted(tuple(map(str, row)) for row in result) == lubm.answer(number)
    assert not result.warnings
