"""Functions on RDF terms (SPARQL 1.1, section 17.4.2)."""

from __future__ import annotations

from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Const, Scalar
from fedq.algebra.symbolic import DYNAMIC, UNBOUND, Constructor, Value, dynamic
from fedq.algebra.terms import BLANK, IRI, RDF
from fedq.sql.functions.registry import Context, function
from fedq.sql.operands import (
    LITERALS,
    NUMBERS,
    STRING,
    Operand,
    boolean,
    each,
    either,
    has_kind,
    literal,
    operands,
    where,
)
from fedq.sql.operators import call, holds
from fedq.sql.values import read
from fedq_workers.catalog import TEXT

_SCHEME = s.text("^[A-Za-z][A-Za-z0-9+.-]*:")
_NEVER_IN_AN_IRI = s.text('[\x01-\x20<>"{}|^`\\\\]')
_LANGUAGE = s.text("^[A-Za-z]{1,8}(?:-[A-Za-z0-9]{1,8})*$")


def _is(kinds: tuple[str, ...], value: Value) -> Value:
    return either(where(guard, boolean(has_kind(c.tag_scalar(), kinds))) for guard, c in value.cases)


for _name, _kinds in (("ISIRI", ("iri",)), ("ISBLANK", ("blank",)), ("ISLITERAL", LITERALS)):
    function(_name)(partial(_is, _kinds))


@function("ISNUMERIC")
def _is_numeric(value: Value) -> Value:
    def test(constructor: Constructor) -> Scalar:
        return s.is_true(s.or_(*(read(operand).valid for operand in operands(Value.of(constructor), NUMBERS))))

    return either(where(guard, boolean(test(constructor))) for guard, constructor in value.cases)


def _of_kinds(value: Value, kinds: tuple[str, ...]) -> list[tuple[Scalar, Constructor]]:
    """The cases where the term is of these kinds, with a dynamic one left whole."""
    return list(Value.among((s.and_(g, has_kind(c.tag_scalar(), kinds)), c) for g, c in value.cases).cases)


def retagged(tag: str, constructor: Constructor) -> Value:
    """The same lexical form under another tag. A template stays one, so that joins on it still use its columns."""
    if constructor.tag == DYNAMIC:
        return literal(tag, constructor.lexical())
    return Value.of(Constructor(tag, constructor.pieces, constructor.args, constructor.encoded))


@function("STR")
def lexical_form(value: Value) -> Value:
    cases = _of_kinds(value, ("iri", *LITERALS))
    result = either(where(guard, retagged(STRING, constructor)) for guard, constructor in cases)
    return Value.among(result.cases, value.total and cases == list(value.cases))


@function("LANG")
def _lang(value: Value) -> Value:
    def language(tag: Scalar) -> Scalar:
        if isinstance(tag, Const):
            return s.text(tag.value[1:] if tag.value.startswith("@") else "")
        return s.case([(has_kind(tag, ("lang",)), call("after", TEXT, tag, s.text("@")))], s.text(""))

    return either(where(g, literal(STRING, language(c.tag_scalar()))) for g, c in _of_kinds(value, LITERALS))


@function("DATATYPE")
def _datatype(value: Value) -> Value:
    def datatype(tag: Scalar) -> Scalar:
        return s.case([(has_kind(tag, ("lang",)), s.text(RDF + "langString"))], tag)

    return either(where(g, literal(IRI, datatype(c.tag_scalar()))) for g, c in _of_kinds(value, LITERALS))


@function("IRI")
def _iri(value: Value, base: Value = UNBOUND) -> Value:
    def rule(operand: Operand) -> Value:
        if operand.kind == "iri":
            return Value.of(operand.constructor)
        text = operand.lexical
        absolute = _is_absolute(text)
        results = [where(absolute, retagged(IRI, operand.constructor))]
        if base.cases:
            results.append(where(s.not_(absolute), literal(IRI, call("resolve", TEXT, text, base.lexical()))))
        return where(s.not_(holds("matches", text, _NEVER_IN_AN_IRI)), either(results))

    return each(rule, operands(value, ("iri", "string")))


def _is_absolute(text: Scalar) -> Scalar:
    start = s.operands("concat", text)[0]
    return s.or_(
        holds("matches", start, _SCHEME) if isinstance(start, Const) else s.FALSE, holds("matches", text, _SCHEME)
    )


@function("BNODE", needs_context=True)
def _blank_node(context: Context, name: Value | None = None) -> Value:
    if name is None:
        return literal(BLANK, s.concat(s.text("new-"), call("uuid", TEXT)))
    row = s.concat(s.text(f"row-{context.row.serial}-"), s.lexical(context.row)) if context.row else s.text("row")
    return each(lambda text: literal(BLANK, s.concat(row, s.text("-"), text.lexical)), operands(name, ("string",)))


@function("STRDT")
def _with_datatype(text: Value, datatype: Value) -> Value:
    def rule(operand: Operand, iri: Operand) -> Value:
        tag = iri.lexical
        allowed = s.and_(_is_absolute(tag), s.not_(s.eq(tag, s.text(RDF + "langString"))))
        if isinstance(tag, Const):
            return where(allowed, retagged(tag.value, operand.constructor))
        return Value.of(dynamic(tag, operand.lexical), allowed)

    return each(rule, operands(text, ("string",)), operands(datatype, ("iri",)))


@function("STRLANG")
def _with_language(text: Value, language: Value) -> Value:
    def rule(operand: Operand, name: Operand) -> Value:
        tag = s.concat(s.text("@"), call("lower", TEXT, name.lexical))
        return where(holds("matches", name.lexical, _LANGUAGE), literal(tag, operand.lexical))

    return each(rule, operands(text, ("string",)), operands(language, ("string",)))


@function("UUID")
def _uuid() -> Value:
    return literal(IRI, s.concat(s.text("urn:uuid:"), call("uuid", TEXT)))


@function("STRUUID")
def _uuid_text() -> Value:
    return literal(STRING, call("uuid", TEXT))
