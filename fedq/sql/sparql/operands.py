"""What a plan's columns and conditions are in SPARQL.

A plan compares texts, and SPARQL compares terms. The two agree where the terms' tags are known well enough.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias

from fedq.algebra.scalars import Apply, Column, Const, Scalar
from fedq.algebra.terms import BLANK, IRI, XSD, Term
from fedq_workers.endpoint.statements import is_iri, quoted

Tags: TypeAlias = frozenset[str] | None  # None: any

STRING = XSD + "string"
NODES = frozenset({IRI, BLANK})
NUMBERS = frozenset({XSD + "integer"})
_CONNECTIVES = {"and": " && ", "or": " || "}
_COMPARISONS = {"le": "<=", "lt": "<"}
_TAG = 'IF(isIRI($), "<", IF(isBlank($), "_", IF(LANG($) = "", STR(DATATYPE($)), CONCAT("@", LCASE(LANG($))))))'


class Variable:
    """It is named last of all, since joins and unions make one variable of several."""

    def __init__(self) -> None:
        self._same: Variable | None = None

    @property
    def root(self) -> Variable:
        return self._same.root if self._same else self

    def become(self, other: Variable) -> None:
        if self.root is not other.root:
            self.root._same = other.root


Piece: TypeAlias = str | Variable
Code: TypeAlias = list[Piece]


@dataclass(frozen=True, slots=True)
class Held:
    """A column that is the text of a variable's term, or its tag."""

    variable: Variable
    tags: Tags
    is_tag: bool = False
    nullable: bool = False

    @property
    def is_told_by_text(self) -> bool:
        return not self.is_tag and told_by_text(self.tags)


Operand: TypeAlias = Held | Const
Operands: TypeAlias = Mapping[Column, Operand]


def told_by_text(*some: Tags) -> bool:
    """Terms of these tags are the same just if their texts are. No label of a blank node is an IRI."""
    tags = either(*some)
    return tags is not None and (len(tags) < 2 or tags <= NODES or tags == {STRING, BLANK})


def either(*some: Tags) -> Tags:
    return None if None in some else frozenset().union(*(tags for tags in some if tags))


def spelt(text: str, tags: Tags) -> str | None:
    """The one term of these tags with this text, if every store matches it by its spelling, and not by its value."""
    if tags is not None and IRI in tags and tags <= NODES:
        return f"<{text}>" if is_iri(text) else None
    tag, *others = tags or ("",)
    is_text = tag == STRING or (tag.startswith("@") and tag[1:].isalpha() and tag.isascii())
    return str(Term(tag, text)) if is_text and not others else None


def value(operand: Operand) -> tuple[Code, Tags]:
    """A term with the operand's text that no other text has, and its tags. NULL is an error."""
    if isinstance(operand, Const):
        if operand.value is None:
            return ["?null"], frozenset()
        return (
            ([quoted(operand.value)], frozenset({STRING}))
            if operand.type.kind == "text"
            else ([str(operand.value).lower()], NUMBERS)
        )
    if operand.is_tag:
        return filled(_TAG, operand.variable), frozenset({STRING})
    if operand.is_told_by_text:
        return [operand.variable], operand.tags
    return filled("IF(isBlank($), $, STR($))", operand.variable), frozenset({STRING, BLANK})


def filled(template: str, variable: Variable) -> Code:
    first, *rest = template.split("$")
    return [first, *(piece for text in rest for piece in (variable, text))]


def joined(separator: str, parts: list[Code]) -> Code:
    return [piece for part in parts for piece in (separator, *part)][1:]


def can_write(scalar: Scalar) -> bool:
    """SQL's NULL and SPARQL's error behave alike in all of these."""
    if not isinstance(scalar, Apply):
        return scalar.type.kind in ("text", "integer") or (isinstance(scalar, Const) and scalar.type.kind == "boolean")
    if scalar.op in ("and", "or", "not") or (scalar.op == "coalesce" and scalar.type.kind == "boolean"):
        return all(map(can_write, scalar.args))
    is_test = scalar.op in ("eq", "in", "is_null", "member") or (
        scalar.op in _COMPARISONS and scalar.args[0].type.kind == "integer"
    )
    return is_test and all(not isinstance(arg, Apply) and can_write(arg) for arg in scalar.args)


def expression(scalar: Scalar, operands: Operands) -> Code:
    if not isinstance(scalar, Apply):
        return value(_operand(scalar, operands))[0]
    if scalar.op in ("eq", "in"):
        first, *others = (_operand(arg, operands) for arg in scalar.args)
        tests = [_equality(first, other) for other in others]
        return ["(", *joined(" || ", tests), ")"] if tests[1:] else tests[0]
    if scalar.op == "is_null":
        operand = _operand(scalar.args[0], operands)
        return (
            [str(operand.value is None).lower()]
            if isinstance(operand, Const)
            else filled("(!BOUND($))", operand.variable)
        )
    args = [expression(arg, operands) for arg in scalar.args]
    if scalar.op == "not":
        return ["(!", *args[0], ")"]
    if scalar.op == "coalesce":
        return ["COALESCE(", *joined(", ", args), ")"]
    return ["(", *joined(_CONNECTIVES.get(scalar.op) or f" {_COMPARISONS[scalar.op]} ", args), ")"]


def has_tag(variable: Variable, tag: str) -> Code:
    """For a variable that is bound."""
    if tag in NODES:
        return filled("isIRI($)" if tag == IRI else "isBlank($)", variable)
    function, wanted = ("LCASE(LANG(", tag[1:]) if tag.startswith("@") else ("STR(DATATYPE(", tag)
    return ["(isLiteral(", variable, f") && {function}", variable, f")) = {quoted(wanted)})"]


def _operand(scalar: Scalar, operands: Operands) -> Operand:
    assert not isinstance(scalar, Apply)
    return operands[scalar] if isinstance(scalar, Column) else scalar


def _equality(left: Operand, right: Operand) -> Code:
    if isinstance(left, Held) and left.is_tag and isinstance(right, Const) and right.value is not None:
        return has_tag(left.variable, right.value)
    (one, tags), (other, other_tags) = value(left), value(right)
    if not told_by_text(tags, other_tags):
        one, other = _text(left), _text(right)
    return ["sameTerm(", *one, ", ", *other, ")"]


def _text(operand: Operand) -> Code:
    if isinstance(operand, Const) or operand.is_tag:
        return value(operand)[0]
    may_be_blank = operand.tags is None or BLANK in operand.tags
    return filled("IF(isBlank($), $, STR($))" if may_be_blank else "STR($)", operand.variable)
