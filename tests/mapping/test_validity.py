import random

import pyarrow as pa
import pyoxigraph as ox

from fedq.algebra.terms import IRI, XSD
from fedq.algebra.xsd import LEXICAL_SPACES
from fedq.mapping.validity import invalid, is_valid, pattern_of

PARTS = [*"a1:/?#@% .-é<[\n\\|\x7f\ue000😀", "//", "%41", "%4", ":80", "[::1]"]


def _texts():
    generator = random.Random(1)
    starts = ("http://", "urn:", "")
    return [generator.choice(starts) + "".join(generator.choices(PARTS, k=generator.randrange(6))) for _ in range(5000)]


def _parses(text):
    try:
        return bool(ox.NamedNode(text))
    except ValueError:
        return False


def test_iris_are_those_that_another_parser_takes():
    texts = _texts()
    expected = list(map(_parses, texts))
    assert 500 < sum(expected) < 4500
    assert [is_valid(IRI, text) for text in texts] == expected
    assert [not bad for bad in invalid(IRI, pa.array(texts)).to_pylist()] == expected


def test_postgres_reads_the_patterns_alike(postgres):
    texts = [*_texts()[:500], "1", "1\n", "-129", "1.5", "2024-02-29", "2023-02-29", "P1D", "QQ==", "10:00:00Z"]
    sql = "SELECT t ~ $2 FROM unnest($1::text[]) AS t"
    for tag in (IRI, *LEXICAL_SPACES):
        matches = [match for (match,) in postgres.fetch(postgres.url, sql, texts, pattern_of(tag))]
        assert matches == [is_valid(tag, text) for text in texts], tag


def test_null_and_unknown_datatypes_are_never_invalid():
    texts = pa.array(["x", None])
    assert invalid(XSD + "integer", texts).to_pylist() == [True, False]
    assert invalid("http://example.org/type", texts).to_pylist() == [False, False]
