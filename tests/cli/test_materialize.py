"""`fedq materialize`."""

import gzip
from collections import Counter

import pyoxigraph as ox
import pytest

from fedq.cli import main
from tests.support.projects import PROLOGUE, obda

ASSERTED = ':p1 a :Student ; :name "Ann" . :p2 a :Student ; :name "Bob" .'
ENTAILED = ":p1 a :Person . :p2 a :Person ."
NAMED = ':archive { :p1 :name "Ann" }'


@pytest.fixture
def config(project):
    files = {
        "fedq.toml": """
            ontology = "ontology.ttl"
            [sources.a]
            url = "sqlite:///a.db"
            mappings = "a.obda"
            [sources.b]
            url = "b.trig"
        """,
        "ontology.ttl": PROLOGUE + ":Student rdfs:subClassOf :Person .",
        "a.obda": obda((":p{id} a :Student ; :name {name} .", "SELECT id, name FROM t")),
        "b.trig": PROLOGUE + ":p1 a :Student . " + NAMED,
    }
    rows = "CREATE TABLE t (id INTEGER, name TEXT); INSERT INTO t VALUES (1, 'Ann'), (1, 'Ann'), (2, 'Bob')"
    return str(project(files, {"a.db": rows}))


def quads(text, format_=ox.RdfFormat.TRIG):
    return Counter(ox.parse(text, format_))


@pytest.mark.parametrize(("flags", "expected"), [([], ASSERTED + ENTAILED), (["--no-inference"], ASSERTED)])
def test_each_quad_is_written_once(config, capsys, flags, expected):
    assert main(["materialize", "-c", config, *flags]) == 0
    assert quads(capsys.readouterr().out, ox.RdfFormat.N_QUADS) == quads(PROLOGUE + expected + NAMED)


@pytest.mark.parametrize("suffix", ["nt", "ttl"])
def test_a_format_without_graphs_says_what_it_leaves_out(config, capsys, tmp_path, suffix):
    file = tmp_path / f"all.{suffix}.gz"
    assert main(["materialize", "-c", config, "-o", str(file)]) == 0
    written = quads(gzip.decompress(file.read_bytes()), ox.RdfFormat.from_extension(suffix))
    assert written == quads(PROLOGUE + ASSERTED + ENTAILED)
    assert "named graphs" in capsys.readouterr().err
