"""The W3C R2RML test cases."""

import re
from functools import lru_cache

import pyoxigraph as ox
import pytest

from tests.mapping.graphs import canonical, materialized
from tests.support.environment import shared_path
from tests.support.servers import create_sqlite

SUITE = shared_path("suites/r2rml")
CASES = """
    PREFIX : <http://purl.org/NET/rdb2rdf-test#>
    SELECT ?name ?script ?mapping ?output {
        ?case <http://purl.org/dc/terms/identifier> ?name ; :database/:sqlScriptFile ?script ; :mappingDocument ?mapping
        OPTIONAL { ?case :hasExpectedOutput true ; :output ?output }
    } ORDER BY ?name"""

KINDS = ("postgresql", "sqlite", "mysql")
BAD_INPUT = 2
KNOWN_FAILURES = {
    **{(kind, "R2RMLTC0002f"): 'fedq takes {ID} for the column "ID", since that has one meaning' for kind in KINDS},
    ("sqlite", "R2RMLTC0018a"): "SQLite does not pad a CHAR column",
    ("mysql", "R2RMLTC0016c"): "MySQL's TIMESTAMP is a moment, so its literal has a time zone",
    ("mysql", "R2RMLTC0018a"): "MySQL strips the padding of a CHAR column",
}


def _cases():
    manifest = ox.Store()
    manifest.load(path=SUITE / "manifest.ttl")
    cases = [[term and term.value for term in solution] for solution in manifest.query(CASES)]
    assert len(cases) == 62
    for kind in KINDS:
        for case in cases:
            reason = KNOWN_FAILURES.get((kind, case[0]))
            marks = [pytest.mark.xfail(reason=reason, strict=True, raises=AssertionError)] if reason else []
            yield pytest.param(kind, *case, id=f"{kind}-{case[0]}", marks=marks)


@pytest.fixture(scope="module")
def url_of(request, tmp_path_factory):
    """The cases of one database follow each other, so only the last is kept."""

    @lru_cache(maxsize=1)
    def create(kind, name):
        script = _variant(SUITE / "databases" / name, kind).read_text(encoding="utf-8")
        if kind == "postgresql":
            return request.getfixturevalue("database")(script)
        if kind == "mysql":
            return request.getfixturevalue("mysql").create("SET sql_mode = 'ANSI_QUOTES';" + script)
        path = tmp_path_factory.mktemp("r2rml") / "a.db"
        create_sqlite(path, re.sub(r"(?i) cascade", "", script))
        return str(path)

    return create


def _variant(path, kind):
    special = path.with_stem(f"{path.stem}-{kind}")
    return special if special.exists() else path


@pytest.mark.parametrize(("kind", "name", "script", "mapping", "output"), list(_cases()))
def test_case(project, url_of, kind, name, script, mapping, output):
    settings = f"""
        base = "http://example.com/base/"
        sources.db = {{ url = '{url_of(kind, script)}', mappings = '{_variant(SUITE / name / mapping, kind)}' }}"""
    expected = canonical(ox.parse(path=SUITE / name / output)) if output else BAD_INPUT
    assert materialized(project({"fedq.toml": settings})) == expected
