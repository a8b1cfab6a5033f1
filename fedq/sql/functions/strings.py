"""Functions on strings, and hashes (SPARQL 1.1, sections 17.4.3 and 17.4.6)."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.scalars import Apply, Const, Scalar
from fedq.algebra.symbolic import UNBOUND, Value, constant
from fedq.algebra.terms import XSD, Term
from fedq.sql import regex
from fedq.sql.functions.numbers import exactly
from fedq.sql.functions.registry import function
from fedq.sql.operands import STRING, STRINGS, Operand, boolean, choice, each, either, is_of, literal, operands, where
from fedq.sql.operators import call, convert, holds
from fedq.sql.values import Typed, typed
from fedq_workers.catalog import INTEGER, TEXT

_EMPTY = Value.of(constant(Term(STRING, "")))
_LONGEST = 2**30  # no database holds a longer text


def _strings(value: Value) -> list[Operand]:
    return operands(value, STRINGS)


def _simple(value: Value) -> list[Operand]:
    return operands(value, ("string",))


@function("STRLEN")
def _length(value: Value) -> Value:
    return each(lambda text: literal(XSD + "integer", call("length", INTEGER, text.lexical)), _strings(value))


def _recased(op: str, value: Value) -> Value:
    return each(lambda text: literal(text.tag, call(op, TEXT, text.lexical)), _strings(value))


def _encoded(op: str, kinds: tuple[str, ...], value: Value) -> Value:
    return each(lambda text: literal(STRING, call(op, TEXT, text.lexical)), operands(value, kinds))


function("UCASE")(partial(_recased, "upper"))
function("LCASE")(partial(_recased, "lower"))
function("ENCODE_FOR_URI")(partial(_encoded, "uri_encode", STRINGS))
for _hash in ("md5", "sha1", "sha256", "sha384", "sha512"):
    function(_hash.upper())(partial(_encoded, _hash, ("string",)))


@function("SUBSTR")
def _substring(value: Value, start: Value, length: Value | None = None) -> Value:
    def rule(text: Operand, position: Typed, count: Typed | None = None) -> Value:
        first = _clamped(position.value, 1)
        kept: Scalar = s.integer(_LONGEST)
        if count:
            kept = _clamped(exactly("subtract", exactly("add", position.value, count.value), first), 0)
        return literal(text.tag, call("substring", TEXT, text.lexical, first, kept))

    numbers = [typed(number, ("integer",)) for number in (start, length) if number is not None]
    return each(rule, _strings(value), *numbers)


def _clamped(number: Scalar, least: int) -> Scalar:
    low, high = s.integer(least), s.integer(_LONGEST)
    return s.case([(holds("lt", number, low), low), (holds("lt", high, number), high)], convert(number, INTEGER))


def _of_compatible(rule: Callable[[Operand, Scalar], Value], value: Value, part: Value) -> Value:
    """The second argument has no language, or that of the first."""

    def checked(text: Operand, other: Operand) -> Value:
        return where(s.TRUE if other.kind == "string" else s.eq(text.tag, other.tag), rule(text, other.lexical))

    return each(checked, _strings(value), _strings(part))


def _search(op: str, text: Operand, part: Scalar) -> Value:
    return boolean(_found(op, text.lexical, part))


def _found(op: str, text: Scalar, part: Scalar) -> Scalar:
    """The fixed start of a template often settles it, as in STRSTARTS(STR(?s), "http://example.org/")."""
    start = s.operands("concat", text)[0]
    if op != "ends_with" and isinstance(start, Const) and isinstance(part, Const):
        if start.value.startswith(part.value) or (op == "contains" and part.value in start.value):
            return s.TRUE
        if op == "starts_with" and not part.value.startswith(start.value):
            return s.FALSE
    return holds(op, compared_with(text, part), part)


def compared_with(text: Scalar, other: Scalar) -> Scalar:
    """No source changes case as Unicode says, but against a constant in ASCII they need not."""
    match text, other:
        case Apply("lower" | "upper" as op, args), Const(str(wanted)) if wanted.isascii() and wanted.isprintable():
            return call(f"ascii_{op}", TEXT, *args)
    return text


def _cut(op: str, text: Operand, part: Scalar) -> Value:
    result = literal(text.tag, call(op, TEXT, text.lexical, part))
    if text.kind == "string":
        return result
    found = holds("contains", text.lexical, part)
    return either([where(found, result), where(s.not_(found), _EMPTY)])


for _name, _op in (("CONTAINS", "contains"), ("STRSTARTS", "starts_with"), ("STRENDS", "ends_with")):
    function(_name)(partial(_of_compatible, partial(_search, _op)))
for _name, _op in (("STRBEFORE", "before"), ("STRAFTER", "after")):
    function(_name)(partial(_of_compatible, partial(_cut, _op)))


@function("CONCAT")
def _concat(*values: Value) -> Value:
    """The result has a language if all the arguments have that one."""
    parts = [_strings(value) for value in values]
    if not all(parts):
        return UNBOUND
    text = s.concat(*(Value.among(((o.guard, o.constructor) for o in some), total=True).lexical() for some in parts))
    tags = [choice([(operand.guard, operand.tag) for operand in some if operand.kind == "lang"]) for some in parts]
    tagged = [
        (s.and_(first.guard, *(s.eq(first.tag, tag) for tag in tags[1:])), first.tag)
        for first in (parts[0] if parts else ())
        if first.kind == "lang"
    ]
    untagged = s.not_(s.is_true(s.or_(*(guard for guard, _ in tagged))))
    results = [where(guard, literal(tag, text)) for guard, tag in [*tagged, (untagged, s.text(STRING))]]
    return where(s.and_(*(is_of(value, STRINGS) for value in values)), either(results))


@function("LANGMATCHES")
def _language_matches(language: Value, range_: Value) -> Value:
    def rule(tag: Operand, wanted: Operand) -> Value:
        have, want = (s.concat(_lower(operand.lexical), s.text("-")) for operand in (tag, wanted))
        any_language = (s.eq(wanted.lexical, s.text("*")), s.not_(s.eq(tag.lexical, s.text(""))))
        return boolean(s.case([any_language], _found("starts_with", have, want)))

    return each(rule, _simple(language), _simple(range_))


def _lower(text: Scalar) -> Scalar:
    return s.text(text.value.lower()) if isinstance(text, Const) else call("lower", TEXT, text)


@function("REGEX")
def _regex(value: Value, pattern: Value, flags: Value = _EMPTY) -> Value:
    def rule(text: Operand, *arguments: Operand) -> Value:
        given = [argument.lexical for argument in arguments]
        if known := _constants(given):
            translated = regex.translate(*known)
            if translated is None:
                return UNBOUND
            if translated.engine != "python":
                op = "matches" if translated.engine == "common" else "matches_re2"
                return boolean(holds(op, text.lexical, s.text(translated.text)))
        return boolean(holds("matches_xpath", text.lexical, *given))

    return each(rule, _strings(value), _simple(pattern), _simple(flags))


@function("REPLACE")
def _replace(value: Value, pattern: Value, replacement: Value, flags: Value = _EMPTY) -> Value:
    def rule(text: Operand, *arguments: Operand) -> Value:
        given = [argument.lexical for argument in arguments]
        if (known := _constants(given)) and (native := _for_re2(*known)):
            return literal(text.tag, call("replace_re2", TEXT, text.lexical, *native))
        return literal(text.tag, call("replace_xpath", TEXT, text.lexical, *given))

    return each(rule, _strings(value), _simple(pattern), _simple(replacement), _simple(flags))


def _constants(scalars: list[Scalar]) -> list[str] | None:
    values = [scalar.value for scalar in scalars if isinstance(scalar, Const)]
    return values if len(values) == len(scalars) else None


def _for_re2(pattern: str, replacement: str, flags: str) -> tuple[Scalar, Scalar] | None:
    """None also where the call is an error, which `replace_xpath` then finds."""
    translated = regex.translate(pattern, flags)
    if translated is None or translated.engine == "python" or translated.compiled.search(""):
        return None
    parts = regex.replacement_parts(replacement, flags, translated.compiled.groups)
    if parts is None or any(isinstance(part, int) and part > 9 for part in parts):
        return None
    rewrite = "".join(f"\\{part}" if isinstance(part, int) else part.replace("\\", "\\\\") for part in parts)
    return s.text(translated.text), s.text(rewrite)
