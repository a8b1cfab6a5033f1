from contextlib import ExitStack

import pytest

import fedq
from tests.support.projects import PROLOGUE, obda


@pytest.fixture
def two_sources(project):
    """The configuration of a project with the SQLite sources "a" and "b", each with a table t(s, o) of the given rows.

    A source is (its targets, its rows in SQL). Every target reads all of t.
    """

    def make(turtle, a=None, b=None, settings=""):
        files = {"fedq.toml": f'ontology = "ontology.ttl"\n{settings}\n', "ontology.ttl": PROLOGUE + turtle}
        sql = {}
        for name, source in (("a", a), ("b", b)):
            if source:
                *targets, rows = source
                files["fedq.toml"] += f'[sources.{name}]\nurl = "{name}.db"\nmappings = "{name}.obda"\n'
                files[f"{name}.obda"] = obda(*((f"{target} .", "SELECT * FROM t") for target in targets))
                sql[f"{name}.db"] = f"""CREATE TABLE t (id INTEGER PRIMARY KEY, s TEXT, o TEXT);
                    INSERT INTO t (s, o) VALUES {rows}"""
        return project(files, sql)

    return make


@pytest.fixture
def database(two_sources):
    with ExitStack() as stack:
        yield lambda *args, **kwargs: stack.enter_context(fedq.connect(two_sources(*args, **kwargs)))
