"""The W3C's four formats for the results of SELECT and ASK."""

from __future__ import annotations

import json
import re
from functools import lru_cache

import pyarrow as pa
import pyarrow.compute as pc

from fedq.algebra.arrays import Solutions, concat, lexical_forms, text
from fedq.algebra.terms import BLANK, IRI, XSD
from fedq.errors import QueryError
from fedq.results.head import Head
from fedq.results.rdf import turtle_literal_style
from fedq.results.strings import Escaper, Spelling, joined, safe_labels, spelt
from fedq.results.writer import TextWriter

JSON_TEXT = Escaper({c: json.dumps(c)[1:-1] for c in ["\\", '"', *map(chr, range(32))]})
XML_TEXT = Escaper({"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"})
_FEW_ROWS = 8  # Python writes so many in less time than it takes to start the kernels
_NOT_IN_XML = bytes(set(range(32)) - set(b"\t\n\r"))
_XML_ROOT = '<?xml version="1.0" encoding="utf-8"?>\n<sparql xmlns="http://www.w3.org/2005/sparql-results#">\n'


class JsonWriter(TextWriter):
    def opening(self) -> str:
        return _json_opening(self.head)

    def rows(self, solutions: Solutions) -> bytes:
        batch, count = solutions.batch, len(solutions)
        if not self.head.outputs:
            rows = b",\n{}" * count
        elif count <= _FEW_ROWS and solutions.outputs is self.head.outputs and (ways := _json_ways(self.head)):
            texts = [""] * count
            for column, before, after in ways:
                for index, form in enumerate(lexical_forms(batch.column(column)).to_pylist()):
                    if form is not None:
                        texts[index] += before + JSON_TEXT.one(form) + after
            rows = "".join([f",\n{{{cells[1:]}}}" for cells in texts]).encode()
        else:
            named = zip(self.head.variables, solutions.columns, strict=True)
            cells = [spelt(column, _json_style, f',"{name}":').fill_null(text("")) for name, column in named]
            rows = joined(concat(",\n{", pc.ascii_ltrim(concat(*cells), ","), "}"))
        return rows if self.started else rows[1:]

    def closing(self) -> str:
        return "\n]}}\n"

    def boolean(self, value: str) -> str:
        return f'{{"head":{{}},"boolean":{value}}}\n'


@lru_cache(maxsize=256)  # a cached plan keeps its head
def _json_opening(head: Head) -> str:
    variables = ",".join(f'"{name}"' for name in head.variables)
    return f'{{"head":{{"vars":[{variables}]}},"results":{{"bindings":['


@lru_cache(maxsize=256)
def _json_ways(head: Head) -> list[tuple[int, str, str]] | None:
    """For each variable its column, and what stands around a lexical form. None unless that is the same in all rows."""
    ways = []
    for output in head.outputs:
        if not isinstance(output.tag, str) or output.tag == BLANK:
            return None
        before, _, after = _json_style(output.tag)
        ways.append((output.column, f',"{output.variable}":{before}', after))
    return ways


@lru_cache(maxsize=256)
def _json_style(tag: str) -> Spelling:
    if tag in (IRI, BLANK):
        kind, write = ("uri", JSON_TEXT) if tag == IRI else ("bnode", safe_labels)
        return Spelling(f'{{"type":"{kind}","value":"', write, '"}')
    key, value = ("xml:lang", tag[1:]) if tag.startswith("@") else ("datatype", tag)
    kind = "" if tag == XSD + "string" else f',"{key}":"{JSON_TEXT.one(value)}"'
    return Spelling('{"type":"literal","value":"', JSON_TEXT, f'"{kind}}}')


class XmlWriter(TextWriter):
    def opening(self) -> str:
        variables = "".join(f'<variable name="{name}"/>' for name in self.head.variables)
        return f"{_XML_ROOT}<head>{variables}</head>\n<results>\n"

    def rows(self, solutions: Solutions) -> bytes:
        cells = [
            spelt(column, _xml_style, f'<binding name="{name}">', "</binding>").fill_null(text(""))
            for name, column in zip(self.head.variables, solutions.columns, strict=True)
        ]
        rows = joined(concat("<result>", *cells, "</result>\n")) if cells else b"<result/>\n" * len(solutions)
        check_xml_characters(rows)
        return rows

    def closing(self) -> str:
        return "</results>\n</sparql>\n"

    def boolean(self, value: str) -> str:
        return f"{_XML_ROOT}<head/>\n<boolean>{value}</boolean>\n</sparql>\n"


def _xml_style(tag: str) -> Spelling:
    if tag == IRI:
        return Spelling("<uri>", XML_TEXT, "</uri>")
    if tag == BLANK:
        return Spelling("<bnode>", safe_labels, "</bnode>")
    key, value = ("xml:lang", tag[1:]) if tag.startswith("@") else ("datatype", tag)
    kind = "" if tag == XSD + "string" else f' {key}="{XML_TEXT.one(value)}"'
    return Spelling(f"<literal{kind}>", XML_TEXT, "</literal>")


def check_xml_characters(rows: bytes) -> None:
    if len(rows.translate(None, _NOT_IN_XML)) == len(rows) and b"\xef\xbf" not in rows:
        return
    if found := re.search("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]", rows.decode()):
        raise QueryError(f"the answer holds the character U+{ord(found[0]):04X}, which XML cannot; use another format")


class CsvWriter(TextWriter):
    def opening(self) -> str:
        return ",".join(self.head.variables) + "\r\n"

    def rows(self, solutions: Solutions) -> bytes:
        return _lines([spelt(column, self.style) for column in solutions.columns], ",", "\r\n", len(solutions))

    def boolean(self, value: str) -> str:
        return value + "\r\n"

    def style(self, tag: str) -> Spelling:
        return Spelling("_:", safe_labels, "") if tag == BLANK else Spelling("", csv_fields, "")


def csv_fields(texts: pa.Array) -> pa.Array:
    data = joined(texts)
    if not any(byte in data for byte in b'",\r\n'):
        return texts
    quoted = concat('"', pc.replace_substring(texts, '"', '""') if b'"' in data else texts, '"')
    return pc.if_else(pc.match_substring_regex(texts, '[",\r\n]'), quoted, texts)


class TsvWriter(TextWriter):
    def opening(self) -> str:
        return "\t".join(f"?{name}" for name in self.head.variables) + "\n"

    def rows(self, solutions: Solutions) -> bytes:
        return _lines([spelt(column, turtle_literal_style) for column in solutions.columns], "\t", "\n", len(solutions))


def _lines(cells: list[pa.Array], separator: str, end: str, count: int) -> bytes:
    if not cells:
        return end.encode() * count
    parts = [part for cell in cells for part in (cell, text(separator))]
    return joined(pc.binary_join_element_wise(*parts[:-1], text(end), text(""), null_handling="replace"))
