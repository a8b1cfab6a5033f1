"""Reads the prologue, and the terms and variables whose meaning depends on it."""

import itertools
import re
from collections.abc import Mapping
from difflib import get_close_matches

from fedq.algebra import iris
from fedq.algebra.terms import XSD, Node, Term, Var, iri, literal
from fedq.sparql import limits
from fedq.sparql.lexer import Tokens

IRIS = frozenset({"iri", "prefixed"})
NUMBERS = frozenset({"integer", "decimal", "double"})
CONSTANTS = IRIS | NUMBERS | {"string", "long_string", "TRUE", "FALSE"}

_ESCAPE = re.compile(r"\\(u00[0-9A-Fa-f]{2}|U000000[0-9A-Fa-f]{2}|.)", re.DOTALL)
_ESCAPED = {"t": "\t", "b": "\b", "n": "\n", "r": "\r", "f": "\f", '"': '"', "'": "'", "\\": "\\"}


class NodeReader:
    def __init__(self, tokens: Tokens, prefixes: Mapping[str, str], base: str | None) -> None:
        self.tokens = tokens
        self.prefixes = dict(prefixes)
        self.base = base
        self.serials = itertools.count(1)
        self._spelt_out = 0

    def prologue(self) -> None:
        tokens = self.tokens
        while True:
            if tokens.accept("BASE"):
                self.base = self._bracketed_iri()
            elif tokens.accept("PREFIX"):
                if tokens.kind != "prefixed" or tokens.text.index(":") != len(tokens.text) - 1:
                    raise tokens.unexpected('a prefix such as "ex:"')
                prefix = tokens.take()[:-1]
                self.prefixes[prefix] = self._bracketed_iri()
            else:
                return

    def variable(self) -> Var:
        return Var(self.tokens.expect("variable", "a variable")[1:])

    def hidden_variable(self) -> Var:
        """A variable that no query can name."""
        return Var(f".{next(self.serials)}")

    def variable_or_iri(self) -> Node:
        return self.variable() if self.tokens.kind == "variable" else self.iri("a variable or an IRI")

    def iri(self, wanted: str = "an IRI") -> Term:
        tokens = self.tokens
        if tokens.kind == "iri":
            return iri(self._bracketed_iri())
        if tokens.kind != "prefixed":
            raise tokens.unexpected(wanted)
        prefix, _, local = tokens.text.partition(":")
        if prefix not in self.prefixes:
            near = get_close_matches(prefix[:40], self.prefixes, 1)
            hint = f' Did you mean "{near[0]}:"?' if near else ""
            raise tokens.error(f'the prefix "{prefix}:" is not declared', hint=hint)
        return iri(self._take_iri(self.prefixes[prefix] + local.replace("\\", "")))

    def absolute(self, term: Term, what: str, at: int) -> str:
        """A relative IRI in the place of a datatype or a function could be taken for a tag or a built-in."""
        if not iris.is_absolute(term.lexical):
            raise self.tokens.error(f"the {what} {term} is a relative IRI, and the query has no BASE", at)
        return term.lexical

    def constant(self, wanted: str) -> Term:
        kind = self.tokens.kind
        if kind in NUMBERS:
            return literal(self.tokens.take(), XSD + kind)
        if kind in ("string", "long_string"):
            return self._literal()
        if kind in ("TRUE", "FALSE"):
            return literal(self.tokens.take().lower(), XSD + "boolean")
        return self.iri(wanted)

    def string(self) -> str:
        tokens = self.tokens
        if tokens.kind not in ("string", "long_string"):
            raise tokens.unexpected("a string")
        quotes = 1 if tokens.kind == "string" else 3
        value = tokens.text[quotes:-quotes]
        if "\\" in value:
            value = _ESCAPE.sub(lambda escape: self._unescaped(escape, tokens.start + quotes), value)
        tokens.take()
        return value

    def _unescaped(self, escape: re.Match[str], offset: int) -> str:
        if len(escape[1]) > 1:
            return chr(int(escape[1][1:], 16))
        if escape[1] not in _ESCAPED:
            hint = " A backslash itself, as in a regular expression, is written \\\\."
            raise self.tokens.error(f"{escape[0]} is not a valid escape", offset + escape.start(), hint)
        return _ESCAPED[escape[1]]

    def _literal(self) -> Term:
        lexical = self.string()
        if self.tokens.kind == "language":
            return Term(self.tokens.take().lower(), lexical)
        if self.tokens.accept("^^"):
            at = self.tokens.start
            return literal(lexical, self.absolute(self.iri("a datatype"), "datatype", at))
        return literal(lexical)

    def _bracketed_iri(self) -> str:
        if self.tokens.kind != "iri":
            raise self.tokens.unexpected("an IRI in angle brackets")
        return self._take_iri(iris.resolve(self.tokens.text[1:-1], self.base))

    def _take_iri(self, text: str) -> str:
        self._spelt_out += len(text)
        if self._spelt_out > limits.LENGTH:
            raise self.tokens.limit(f"the query's IRIs, spelt out, are longer than {limits.LENGTH:,} characters")
        self.tokens.take()
        return text
