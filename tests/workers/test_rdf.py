import gzip

import pyoxigraph as ox
import pytest

from fedq_workers.protocol import AdapterError
from tests.workers.reading import fetch, opened, scan, table_of

XSD = "http://www.w3.org/2001/XMLSchema#"
TEXTS = ["", " ", 'a "b" <c> .', "\\n\\", "\n\r\t\b\f\x00\x7f", "é 東京 🙂\u2028", '"@en', "\uffff"]


async def quads_of(url, **options):
    async with opened(url, **options) as adapter:
        assert adapter.is_rdf
        return await fetch(adapter, scan(adapter, await table_of(adapter, "quads"), "ORDER BY ALL"))


async def test_terms_keep_their_lexical_forms_and_a_quad_is_there_once(tmp_path):
    (tmp_path / "a.trig").write_text("PREFIX : <x:> :s :p 01, 1, 1, 1.50, 'a'@EN-gb, :o . :g { :s :p 1 }")
    assert set(await quads_of(tmp_path / "a.trig")) == {
        *((None, "<", "x:s", "x:p", XSD + "integer", form, None) for form in ("01", "1")),
        (None, "<", "x:s", "x:p", XSD + "decimal", "1.50", None),
        (None, "<", "x:s", "x:p", "@en-gb", "a", None),
        (None, "<", "x:s", "x:p", "<", "x:o", None),
        ("x:g", "<", "x:s", "x:p", XSD + "integer", "1", "<"),
    }
    assert len(await quads_of(tmp_path / "a.trig")) == 6


@pytest.mark.parametrize("suffix", ["nq", "trig", "jsonld"])
async def test_any_text_survives(tmp_path, suffix):
    node = ox.NamedNode("x:n")
    quads = [ox.Quad(node, node, ox.Literal(text), node) for text in TEXTS]
    ox.serialize(quads, tmp_path / f"a.{suffix}")
    assert sorted(quad[5] for quad in await quads_of(tmp_path / f"a.{suffix}")) == sorted(TEXTS)


async def test_blank_nodes_are_apart_in_each_file_and_the_same_at_each_reading(tmp_path):
    text = "_:a <x:p> _:a, [] ."
    (tmp_path / "a.ttl").write_text(text)
    (tmp_path / "b.ttl.gz").write_bytes(gzip.compress(text.encode()))
    quads = await quads_of(tmp_path / "*.ttl*")
    assert [(quad[2], quad[5]) for quad in quads] == [("b1", "b1"), ("b1", "b2"), ("b3", "b3"), ("b3", "b4")]
    assert await quads_of(tmp_path) == quads


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "iso-8859-1"])
async def test_rdf_xml_in_the_encoding_that_it_declares(tmp_path, encoding):
    text = f"""<?xml version="1.0" encoding="{encoding}"?>
        <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#" xmlns="x:">
        <rdf:Description rdf:about="s"><p>Süd</p></rdf:Description></rdf:RDF>"""
    (tmp_path / "a.owl").write_bytes(text.encode(encoding))
    assert await quads_of(tmp_path / "a.owl", base="x:/") == [(None, "<", "x:/s", "x:p", XSD + "string", "Süd", None)]


async def test_an_empty_file_is_an_empty_dataset(tmp_path):
    (tmp_path / "a.nt").touch()
    assert await quads_of(tmp_path / "a.nt") == []


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.ttl", b"<x:s> <x:p> 1 .\n<x:s> :p 2 .", r"a\.ttl:2: .*prefix"),
        ("a.ttl", b"<x:s> <x:p> <<( <x:s> <x:p> 'a b' )>> .", "triple term"),
        ("a.nt.gz", gzip.compress(b"<x:s> <x:p> <x:o> .", mtime=0)[:-9], "cut short"),
        ("a.rdf", b"<?xml version='1.0'?><rdf:RDF>", r"a\.rdf"),
        ("a.jsonld", b'{"@context": "http://127.0.0.1:9/context", "@id": "x:s"}', r"a\.jsonld"),
    ],
)
async def test_a_bad_file_is_refused_by_name_and_cause(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(AdapterError, match=message):
        await quads_of(tmp_path / name)
