"""Data ranges, such as `xsd:integer[>= 18]`, and the SPARQL condition that a literal is in one."""

from __future__ import annotations

import re

from fedq.algebra.query import Call, Expression
from fedq.algebra.terms import OWL, RDF, XSD, Term, Var, iri, is_literal_tag, literal
from fedq.algebra.xsd import INTEGER_RANGES, LEXICAL_SPACES
from fedq.ontology import structure as owl
from fedq.ontology.datatypes import FLOATING, datatypes_in, space_of
from fedq.ontology.expressions import LITERAL

LITERALS = owl.Datatype(LITERAL)
PLAIN = owl.Datatype(RDF + "PlainLiteral")
STRINGS = owl.Or((owl.Datatype(XSD + "string"), owl.Datatype(RDF + "langString")))

_BOUNDS = {XSD + "minInclusive": ">=", XSD + "minExclusive": ">", XSD + "maxInclusive": "<=", XSD + "maxExclusive": "<"}
_LENGTHS = {XSD + "length": "=", XSD + "minLength": ">=", XSD + "maxLength": "<="}
_WIDEST = {XSD + name for name in ("decimal", "string", "dateTime", "duration")}  # of those that share their values
_WIDEST_OFFSET = Term(XSD + "dayTimeDuration", "PT14H")


def is_data_range(expression: owl.Expression) -> bool:
    match expression:
        case owl.And(operands) | owl.Or(operands):
            return any(map(is_data_range, operands))
        case owl.Not(operand):
            return is_data_range(operand)
        case owl.OneOf(members):
            return any(is_literal_tag(member.tag) for member in members)
    return isinstance(expression, owl.Datatype)


def limits(datatype: owl.Datatype) -> list[tuple[str, Term]] | None:
    """The comparisons that carve it out of its value space, integers apart. Those of a string are of its length.

    None if it takes more than that.
    """
    name, space = datatype.iri, space_of(datatype.iri)
    if name != space and name not in _WIDEST and name not in INTEGER_RANGES:
        return None
    bounds = zip((">=", "<="), INTEGER_RANGES.get(name, (None, None)), strict=True)
    found = [(operator, Term(XSD + "integer", str(bound))) for operator, bound in bounds if bound is not None]
    for facet, value in datatype.facets:
        is_decimal = space_of(value.tag) == "decimal"
        if space == "string" and facet in _LENGTHS and is_decimal:
            operator, tag = _LENGTHS[facet], XSD + "integer"
        elif facet in _BOUNDS and space in FLOATING and (is_decimal or value.tag in FLOATING):
            operator, tag = _BOUNDS[facet], name
        elif facet in _BOUNDS and space in ("decimal", "dateTime", XSD + "date") and space_of(value.tag) == space:
            operator, tag = _BOUNDS[facet], XSD + "decimal" if is_decimal else name
        else:
            return None
        if not re.fullmatch(LEXICAL_SPACES[tag], value.lexical):
            return None
        found.append((operator, Term(tag, value.lexical)))
    return found


def membership(value: Var, data_range: owl.Expression) -> Expression | None:
    """True where the value is in the range. None if fedq cannot tell that."""
    match data_range:
        case _ if data_range == LITERALS:
            return Call("ISLITERAL", (value,))
        case _ if data_range == PLAIN:
            return membership(value, STRINGS)
        case owl.And(operands) | owl.Or(operands):
            tests = [test for operand in operands if (test := membership(value, operand))]
            if tests and len(tests) == len(operands):
                return _joined("&&" if isinstance(data_range, owl.And) else "||", tests)
        case owl.Datatype(name) if (space := space_of(name)) and (comparisons := limits(data_range)) is not None:
            measure = Call("STRLEN", (Call("STR", (value,)),)) if space == "string" else value
            tags = [iri(tag) for tag in datatypes_in(space) if not tag.startswith(OWL)]  # 1/3 is no decimal
            tests = [Call("IN", (Call("DATATYPE", (value,)), *tags))]
            tests += (Call(operator, (measure, bound)) for operator, bound in comparisons)
            if space == "dateTime":
                tests += (_in_any_zone(value, operator, bound) for operator, bound in comparisons)
            if name in INTEGER_RANGES:
                tests.append(Call("=", (value, Call("FLOOR", (value,)))))
            return _joined("&&", tests)
    return None


def _in_any_zone(value: Var, operator: str, bound: Term) -> Expression:
    """A time with no zone may be in any, so it is before or after one with a zone only by over 14 hours."""
    is_later, zone = operator.startswith(">"), Call("TZ", (value,))
    if re.search(r"(Z|[+-]\d\d:\d\d)$", bound.lexical):
        alike = Call("!=", (zone, literal("")))
        beyond: Expression = Call("+" if is_later else "-", (bound, _WIDEST_OFFSET))
    else:
        alike = Call("=", (zone, literal("")))
        beyond = Term(bound.tag, bound.lexical + ("-14:00" if is_later else "+14:00"))
    return Call("||", (alike, Call(operator[0], (value, beyond))))


def _joined(operator: str, tests: list[Expression]) -> Expression:
    return Call(operator, tuple(tests)) if len(tests) > 1 else tests[0]
