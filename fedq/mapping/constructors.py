"""From a term map and the types of its columns to a constructor, and whether a row can make it invalid."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import Constructor, constant, plain
from fedq.algebra.templates import template
from fedq.algebra.terms import BLANK, IRI, XSD, Term
from fedq.algebra.xsd import INTEGER_RANGES
from fedq.mapping.declarations import NATURAL, Fault, TermMap
from fedq.mapping.relations import Output
from fedq.mapping.validity import SCHEME, is_valid, pattern_of
from fedq_workers.catalog import BOOLEAN, DOUBLE, TEXT

_FLOATING = {XSD + "double", XSD + "float"}
# For a kind of column, the datatypes in whose lexical space the canonical form of each value lies.
_ALWAYS_FITS = {
    "boolean": {XSD + "boolean"},
    "integer": {XSD + "integer", XSD + "long", XSD + "decimal", *_FLOATING},
    "decimal": {XSD + "decimal", *_FLOATING},
    "numeric": {XSD + "decimal", *_FLOATING},
    "double": _FLOATING,
    "date": {XSD + "date"},
    "timestamp": {XSD + "dateTime"},
    "timestamptz": {XSD + "dateTime", XSD + "dateTimeStamp"},
}


@dataclass(frozen=True, slots=True)
class Made:
    constructor: Constructor
    suspect: bool = False  # some row may make an invalid term


def construct(term_map: TermMap, values: Sequence[Output], base: str | None, blank_prefix: str) -> Made:
    """`values` are the term map's columns."""
    args = [value.scalar for value in values]
    if term_map.tag == IRI:
        made = _iri(term_map, args, base) if args else _constant_iri(term_map.pieces[0], base)
    elif term_map.tag == BLANK:
        made = Made(_template(BLANK, (blank_prefix + term_map.pieces[0], *term_map.pieces[1:]), args, False))
    elif term_map.pieces == ("", ""):
        made = _literal(term_map.tag, values[0])
    else:
        made = Made(_template(term_map.tag, term_map.pieces, args, False), bool(args and pattern_of(term_map.tag)))
    term = made.constructor.term if args else None
    return Made(constant(term), not is_valid(term.tag, term.lexical)) if term else made


def validity(constructor: Constructor) -> Scalar:
    """True in the rows where a suspect constructor makes a valid term."""
    pattern = pattern_of(constructor.tag)
    assert pattern is not None
    return _matches(constructor.lexical(), pattern)


def joinable(left: Scalar, right: Scalar) -> Scalar:
    """R2RML's join condition, with one meaning wherever the two columns live: numbers by value, all else as written."""
    if s.widest(left.type, right.type):
        return s.eq(left, right)
    return s.eq(*(_without_exponent(side) if side.type == DOUBLE else s.lexical(side) for side in (left, right)))


def _template(tag: str, pieces: Sequence[str], args: Sequence[Scalar], encoded: bool) -> Constructor:
    """Constants of the mapping's SQL become fixed text, which tells templates apart."""
    fixed, variable = [pieces[0]], []
    for arg, piece in zip(args, pieces[1:], strict=True):
        if isinstance(arg, Const):
            term = Constructor(tag, ("", piece), (arg,), encoded).term
            assert term is not None
            fixed[-1] += term.lexical
        else:
            variable.append(arg)
            fixed.append(piece)
    return template(tag, fixed, variable, encoded and bool(variable))


@lru_cache(maxsize=1 << 12)
def _constant_iri(text: str, base: str | None) -> Made:
    iri = text if re.match(SCHEME, text) else (base or "") + text
    if not is_valid(IRI, iri):
        advice = "" if re.match(SCHEME, iri) else ' It is relative, and the configuration gives no "base".'
        raise Fault(f"has <{text}>, which is not a valid IRI.{advice}")
    return Made(constant(Term(IRI, iri)))


def _iri(term_map: TermMap, args: Sequence[Scalar], base: str | None) -> Made:
    """R2RML appends a relative IRI to the base. Mostly the template shows whether it is one, and else each row does."""
    pieces = term_map.pieces
    free = not term_map.encoded and any(arg.type == TEXT for arg in args)
    if not free and not re.match(SCHEME, "a".join(pieces)):
        if base is None:
            raise Fault('makes relative IRIs, and the configuration gives no "base" to put before them.')
        pieces = (base + pieces[0], *pieces[1:])
    elif base and not re.match(SCHEME, pieces[0]):
        text = _template(IRI, pieces, args, term_map.encoded).lexical()
        absolute = s.case([(_matches(text, "^" + SCHEME), text)], s.concat(s.text(base), text))
        return Made(plain(IRI, absolute), True)
    return Made(_template(IRI, pieces, args, term_map.encoded), free or not _fits_any_values(pieces))


@lru_cache(maxsize=1 << 12)
def _fits_any_values(pieces: tuple[str, ...]) -> bool:
    """An IRI-safe value is good wherever nothing and a percent-encoded character are: not in a scheme or a port."""
    return is_valid(IRI, "".join(pieces)) and is_valid(IRI, "%20".join(pieces))


def _literal(tag: str, value: Output) -> Made:
    scalar, field = value.scalar, value.field
    tag = XSD + field.datatype if tag == NATURAL else tag
    if tag == XSD + "boolean" and scalar.type.kind in (*s.EXACT_NUMBERS, "double"):
        one, zero = (Const(float(n), DOUBLE) if scalar.type == DOUBLE else s.integer(n) for n in (1, 0))
        arms = [(s.eq(scalar, one), s.text("true")), (s.eq(scalar, zero), s.text("false"))]
        return Made(plain(tag, s.case(arms, s.lexical(scalar))), True)
    if scalar.type == DOUBLE and (tag == XSD + "decimal" or tag in INTEGER_RANGES):
        return Made(plain(tag, _without_exponent(scalar)), True)
    return Made(plain(tag, scalar), pattern_of(tag) is not None and not _always_fits(tag, value))


def _always_fits(tag: str, value: Output) -> bool:
    type_, field = value.scalar.type, value.field
    whole = type_.kind == "decimal" and type_.scale == 0 and tag == XSD + "integer"
    return whole or tag in _ALWAYS_FITS.get(type_.kind, ()) or (tag == XSD + field.datatype and not field.suspect)


def _without_exponent(double: Scalar) -> Scalar:
    return Apply("decimal_text", (double,), TEXT)


def _matches(text: Scalar, pattern: str) -> Scalar:
    if isinstance(text, Const):
        return Const(re.search(pattern, text.value) is not None, BOOLEAN)
    return Apply("matches", (text, s.text(pattern)), BOOLEAN)
