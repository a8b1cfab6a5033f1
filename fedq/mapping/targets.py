"""The target of an `.obda` mapping: Turtle with `{column}` in its terms, `GRAPH` blocks and `?name`."""

from __future__ import annotations

import re
from collections.abc import Mapping

from fedq.algebra.terms import BLANK, IRI, OWL, RDF, RDFS, XSD, is_literal_tag
from fedq.mapping.declarations import (
    NATURAL,
    TYPE_MAP,
    Fault,
    Fresh,
    NodeMap,
    QuadMap,
    TermMap,
    datatype_tag,
    language_tag,
)
from fedq.text import did_you_mean

_PREDEFINED = {"rdf": RDF, "rdfs": RDFS, "owl": OWL, "xsd": XSD}
_MAX_DEPTH = 50

_HOLE = r"""\{(?:"[^"\n]*"|[^{}"\n\\])+\}"""
# A dot, comma or semicolon is part of a name unless the name ends there, or another starts.
_LOCAL = rf"""(?:(?!\{{\s){_HOLE}|\\.|[^\s<>"{{}}\[\]^\\.,;]|\.+(?=[\w{{%/#-])|[,;](?![\w.-]*:)(?=[\w{{%]))*"""
_SPACE = re.compile(r"(?:\s+|#[^\n]*)*")
_COLUMN = re.compile(_HOLE)
_IRI = re.compile(rf"<((?:{_HOLE}|[^<>\n{{}}])*)>")
_PREFIXED = re.compile(rf"((?:[^\W\d][\w.-]*)?):({_LOCAL})")
_STRING = re.compile(
    "|".join(
        rf"{quote}((?:\\.|{_HOLE}|(?!{quote})[^\\{stop}])*+){quote}"
        for quote, stop in (('"""', ""), ("'''", ""), ('"', r"\n"), ("'", r"\n"))
    )
)
_VARIABLE = re.compile(r"\?(\w+)")
_LANGUAGE = re.compile(r"@([A-Za-z0-9-]+|\{)")
_NUMBER = re.compile(
    r"[+-]?(?:(?P<double>(?:[0-9]+\.?[0-9]*|\.[0-9]+)[eE][+-]?[0-9]+)|(?P<decimal>[0-9]*\.[0-9]+)|[0-9]+)"
)
_BOOLEAN = re.compile(r"(?:true|false)(?![\w:-])", re.IGNORECASE)
_A = re.compile(r"a(?![\w:.-])")
_GRAPH = re.compile(r"GRAPH(?![\w:.-])", re.IGNORECASE)
_TEMPLATE_PART = re.compile(rf"({_HOLE})|\\(u[0-9A-Fa-f]{{4}}|U[0-9A-Fa-f]{{8}}|.)|([^{{}}\\]+)|(.)", re.DOTALL)
_ESCAPES = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f"}


class TargetFault(Fault):
    def __init__(self, problem: str, position: int) -> None:
        super().__init__(problem)
        self.position = position


def parse_target(text: str, prefixes: Mapping[str, str]) -> tuple[QuadMap, ...]:
    parser = _Parser(text, {**_PREDEFINED, **prefixes})
    try:
        return parser.target()
    except Fault as fault:
        raise TargetFault(str(fault), parser.start) from None


class _Parser:
    def __init__(self, text: str, prefixes: Mapping[str, str]) -> None:
        self._text = text
        self._prefixes = prefixes
        self._position = 0
        self._quads: list[QuadMap] = []
        self._graph: TermMap | None = None
        self._depth = 0
        self.start = 0  # of the token in hand
        self._advance(0)

    def target(self) -> tuple[QuadMap, ...]:
        while self._position < len(self._text):
            if self._take(_GRAPH):
                self._graph_block()
            else:
                self._triples(closer="")
        if not self._quads:
            raise Fault("has no triple in its target.")
        return tuple(dict.fromkeys(self._quads))

    def _graph_block(self) -> None:
        self._graph = self._iri("the IRI of a graph")
        self._expect("{")
        while not self._accept("}"):
            self._triples(closer="}")
        self._accept(".")
        self._graph = None

    def _triples(self, closer: str) -> None:
        bracketed = self._peek() == "["
        subject = self._node("a subject")
        if isinstance(subject, TermMap) and is_literal_tag(subject.tag):
            raise Fault("has a literal as a subject. For a column that holds IRIs, write <{column}>.")
        if not (bracketed and self._peek() in (".", closer)):
            self._properties(subject)
        if self._peek() != closer and not self._accept("."):
            raise self._unexpected('".", ";" or ","')

    def _properties(self, subject: NodeMap) -> None:
        while True:
            predicate = TYPE_MAP if self._take(_A) else self._iri("a property")
            self._objects(subject, predicate)
            if self._peek() != ";":
                return
            while self._accept(";"):
                pass
            if self._peek() in (".", "]", "}", ""):
                return

    def _objects(self, subject: NodeMap, predicate: TermMap) -> None:
        while True:
            object_ = self._node("an object")
            if predicate == TYPE_MAP and isinstance(object_, Fresh) and object_.unnamed:
                raise Fault(f"has ?{object_.name} as a class. Only an individual can be unnamed.")
            self._quads.append(QuadMap(subject, predicate, object_, self._graph))
            if not self._accept(","):
                return

    def _node(self, expected: str) -> NodeMap:
        if found := self._take(_COLUMN):
            return TermMap.of_column(self._annotation(NATURAL), found.group()[1:-1].strip())
        if found := self._take(_STRING):
            pieces, columns = _template(next(group for group in found.groups() if group is not None))
            return TermMap(self._annotation(XSD + "string"), pieces, columns)
        if found := self._take(_VARIABLE):
            return Fresh(found[1], unnamed=True)
        if found := self._take(_NUMBER):
            return TermMap(XSD + (found.lastgroup or "integer"), (found.group(),))
        if found := self._take(_BOOLEAN):
            return TermMap(XSD + "boolean", (found.group().lower(),))
        if self._peek() == "[":
            return self._bracketed()
        if self._text.startswith("_:", self._position) and (found := self._take(_PREFIXED)):
            pieces, columns = _template(found[2])
            return TermMap(BLANK, pieces, columns) if columns else Fresh(found[2], unnamed=False)
        return self._iri(expected)

    def _bracketed(self) -> Fresh:
        node = Fresh(f"[{self._position}]", unnamed=False)
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise Fault(f"nests brackets more than {_MAX_DEPTH} deep in its target.")
        self._expect("[")
        if self._peek() != "]":
            self._properties(node)
        self._expect("]")
        self._depth -= 1
        return node

    def _iri(self, expected: str) -> TermMap:
        if found := self._take(_IRI):
            pieces, columns = _template(found[1])
            return (
                TermMap.of_column(IRI, columns[0]) if pieces == ("", "") else TermMap.of_template(IRI, pieces, columns)
            )
        if self._text.startswith("_:", self._position) or not (found := self._take(_PREFIXED)):
            raise self._unexpected(expected)
        if found[1] not in self._prefixes:
            hint = did_you_mean(found[1] + ":", (name + ":" for name in self._prefixes if name and found[1]))
            raise Fault(f'uses the prefix "{found[1]}:", which [PrefixDeclaration] does not declare.{hint}')
        (first, *rest), columns = _template(found[2])
        return TermMap.of_template(IRI, (self._prefixes[found[1]] + first, *rest), columns)

    def _annotation(self, default: str) -> str:
        if found := self._take(_LANGUAGE):
            if found[1] == "{":
                raise Fault("takes a language from a column. Write one mapping for each language.")
            return language_tag(found[1])
        if not self._accept("^^"):
            return default
        datatype = self._iri("a datatype")
        if datatype.columns:
            raise Fault("takes a datatype from a column. Write one mapping for each datatype.")
        # Older versions of Ontop wrote rdfs:Literal for a plain literal.
        return XSD + "string" if datatype.pieces[0] == RDFS + "Literal" else datatype_tag(datatype.pieces[0])

    def _advance(self, end: int) -> None:
        space = _SPACE.match(self._text, end)
        assert space
        self.start, self._position = self._position, space.end()

    def _take(self, token: re.Pattern[str]) -> re.Match[str] | None:
        if found := token.match(self._text, self._position):
            self._advance(found.end())
        return found

    def _peek(self) -> str:
        return self._text[self._position : self._position + 1]

    def _accept(self, mark: str) -> bool:
        if present := self._text.startswith(mark, self._position):
            self._advance(self._position + len(mark))
        return present

    def _expect(self, mark: str) -> None:
        if not self._accept(mark):
            raise self._unexpected(f'"{mark}"')

    def _unexpected(self, expected: str) -> Fault:
        self.start = self._position
        words = self._text[self._position :].split(maxsplit=1)
        if not words:
            return Fault(f"has a target that ends where {expected} must follow.")
        return Fault(f'has "{words[0][:60]}" in its target, where {expected} must stand.')


def _template(text: str) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The fixed pieces of a term, and the columns between them."""
    pieces, columns = [""], []
    for hole, escape, fixed, stray in _TEMPLATE_PART.findall(text):
        if stray:
            raise Fault(f'has a stray "{stray}" in "{text[:60]}". For the character itself, write "\\{stray}".')
        if hole:
            columns.append(hole[1:-1].strip())
            pieces.append("")
        else:
            pieces[-1] += fixed or _unescaped(escape)
    return tuple(pieces), tuple(columns)


def _unescaped(escape: str) -> str:
    if len(escape) == 1:
        return _ESCAPES.get(escape, escape)
    code = int(escape[1:], 16)
    if code > 0x10FFFF or 0xD800 <= code <= 0xDFFF:
        raise Fault(f'has "\\{escape}" in its target, which is not a character.')
    return chr(code)
