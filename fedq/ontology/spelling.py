"""Respells what Protégé saves and horned-owl refuses or misreads. Every line keeps its number."""

from __future__ import annotations

import re
from urllib.parse import urljoin
from xml.parsers import expat
from xml.sax.saxutils import escape, quoteattr

from fedq.algebra.terms import RDF

_PREFIX = re.compile(r"Prefix\s*\(\s*([^\s:]*):\s*=\s*<([^>]*)>")
_TOKEN = re.compile(
    r'"(?:[^"\\]|\\.)*+"|<[^>\n]*>|#[^\n]*|(?P<prefix>[^\s()"<=^:]*+):(?P<local>[^\s()"<=]+)', re.DOTALL
)
_SCHEME = re.compile(r"(?:[A-Za-z][\w+.-]*)?:")  # or a prefix, which horned-owl expands


def functional(text: str) -> str:
    """With full IRIs for prefixed names, whose local part Protégé lets hold `/`, `#` and `%`."""
    prefixes = dict(_PREFIX.findall(text))

    def in_full(token: re.Match[str]) -> str:
        return f"<{prefixes[token['prefix']]}{token['local']}>" if token["prefix"] in prefixes else token[0]

    return _TOKEN.sub(in_full, text)


def owl_xml(text: str, base: str) -> str:
    """Without entities and relative IRIs. The text is well-formed."""
    return _Respelling(base).of(text)


class _Respelling:
    def __init__(self, base: str) -> None:
        self._base = base
        self._parser = expat.ParserCreate()
        self._parts: list[str] = []
        self._content: list[str] = []
        self._line = 1
        self._in_leaf = False

    def of(self, text: str) -> str:
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._content.append
        self._parser.Parse(text, True)
        return "".join(self._parts)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        if not self._parts:
            self._base = attributes.get("xml:base") or attributes.get("ontologyIRI") or self._base
        if attributes.get("datatypeIRI") == RDF + "PlainLiteral":
            del attributes["datatypeIRI"]  # its language is in an attribute, and not after an @
        for key in {"IRI", "datatypeIRI"} & attributes.keys():
            attributes[key] = self._absolute(attributes[key])
        written = "".join(f" {key}={quoteattr(value)}" for key, value in attributes.items())
        self._content.clear()
        self._write("\n" * (self._parser.CurrentLineNumber - self._line) + f"<{name}{written}>")
        self._in_leaf = True

    def _end(self, name: str) -> None:
        content, kind = "".join(self._content), name.rpartition(":")[2]
        if kind != "Literal":
            content = self._absolute(content.strip()) if kind in ("IRI", "Import") else content.strip()
        self._content.clear()
        if self._in_leaf and not content and kind != "Literal":
            self._parts[-1] = self._parts[-1][:-1] + "/>"
        else:
            self._write(f"{escape(content)}</{name}>")
        self._in_leaf = False

    def _write(self, text: str) -> None:
        self._parts.append(text)
        self._line += text.count("\n")

    def _absolute(self, reference: str) -> str:
        """Protégé makes an IRI relative by cutting the base off its front, which may leave `/Name`."""
        if _SCHEME.match(reference):
            return reference
        if reference.startswith(("./", "../")):
            return urljoin(self._base, reference)
        return (self._base.removesuffix("#") if reference.startswith("#") else self._base) + reference
