"""Which literals lie outside a datatype, by the value spaces of OWL 2 and XSD.

`"5.0"^^xsd:decimal` is an `xsd:int`, and no `xsd:double` is an `xsd:decimal`. Of a datatype that is not listed here
nothing is known, so it contradicts no other.
"""

from __future__ import annotations

from fedq.algebra.query import Call, Expression
from fedq.algebra.terms import OWL, RDF, XSD, Term, Var, iri, is_literal_tag, literal
from fedq.algebra.xsd import INTEGER_RANGES

_LANG_STRING = RDF + "langString"
_SHARED_SPACES = {
    "decimal": [*INTEGER_RANGES, XSD + "decimal", OWL + "rational", OWL + "real"],
    "string": [XSD + name for name in ("string", "normalizedString", "token", "language", "Name", "NCName", "NMTOKEN")],
    "dateTime": [XSD + "dateTime", XSD + "dateTimeStamp"],
    "duration": [XSD + "duration", XSD + "dayTimeDuration", XSD + "yearMonthDuration"],
}
_OWN_SPACES = [
    _LANG_STRING,
    RDF + "XMLLiteral",
    *(XSD + name for name in ("double", "float", "boolean", "anyURI", "hexBinary", "base64Binary")),
    *(XSD + name for name in ("date", "time", "gYear", "gYearMonth", "gMonth", "gMonthDay", "gDay")),
]
_SPACE = {name: space for space, names in _SHARED_SPACES.items() for name in names} | {n: n for n in _OWN_SPACES}
SPACES = (*_SHARED_SPACES, *_OWN_SPACES)
FLOATING = (XSD + "double", XSD + "float")


def space_of(tag: str) -> str | None:
    """The value space of a datatype or a literal's tag, if it is known."""
    return _SPACE.get(_LANG_STRING if tag.startswith("@") else tag)


def datatypes_in(space: str) -> list[str]:
    return _SHARED_SPACES.get(space, [space])


def never_in(tag: str, datatype: str) -> bool:
    """No term with this tag is a member of the datatype."""
    if not is_literal_tag(tag):
        return True
    space = space_of(tag)
    if datatype == RDF + "PlainLiteral":
        return space not in (None, "string", _LANG_STRING)
    return space is not None and _SPACE.get(datatype, space) != space


def always_in(tag: str, datatype: str) -> bool:
    """`outside` is false of each term with this tag."""
    narrows = datatype in INTEGER_RANGES or datatype == XSD + "dateTimeStamp"
    return not never_in(tag, datatype) and (tag == datatype or not narrows)


def outside(value: Var, datatype: str) -> Expression:
    """A SPARQL condition, true where the value is known not to be a member of the datatype."""
    tests: list[Expression] = [Call("!", (Call("ISLITERAL", (value,)),))]
    if foreign := [iri(tag) for tag in _SPACE if never_in(tag, datatype)]:
        tests.append(Call("IN", (Call("DATATYPE", (value,)), *foreign)))
    if datatype in INTEGER_RANGES:
        tests.append(Call("!=", (value, Call("FLOOR", (value,)))))
        for operator, bound in zip("<>", INTEGER_RANGES[datatype], strict=True):
            if bound is not None:
                tests.append(Call(operator, (value, Term(XSD + "integer", str(bound)))))
    elif datatype == XSD + "dateTimeStamp":
        tests.append(Call("=", (Call("TZ", (value,)), literal(""))))
    return Call("||", tuple(tests)) if len(tests) > 1 else tests[0]


def value_of(term: Var) -> Expression:
    """One term for all that name the same value, as `"01"^^xsd:int` and `1.0` do."""
    cast: Expression = term
    for space in ("decimal", "string", "boolean", "double", "float"):
        datatypes = map(iri, _SHARED_SPACES.get(space, [XSD + space]))
        within = Call("IN", (Call("DATATYPE", (term,)), *datatypes))
        cast = Call("IF", (within, Call("STR" if space == "string" else XSD + space, (term,)), cast))
    return Call("COALESCE", (cast, term))


def names_same_value(variable: Var, term: Term) -> tuple[Expression, ...]:
    """The conditions under which it does, for a number or a boolean. Any other term has none."""
    space = space_of(term.tag)
    if space in FLOATING:  # `=` would take -0 for 0, and NaN for no number
        equal = Call("SAMETERM", (Call(term.tag, (variable,)), Call(term.tag, (term,))))
    elif space in ("decimal", XSD + "boolean"):
        equal = Call("=", (variable, term))
    else:
        return ()
    return equal, Call("IN", (Call("DATATYPE", (variable,)), *map(iri, datatypes_in(space))))


def differ(left: Expression, right: Expression) -> Expression:
    """A SPARQL condition on two results of `value_of`, true where they are not equal either, as 1 and 1e0 are."""
    equal = Call("COALESCE", (Call("=", (left, right)), Term(XSD + "boolean", "false")))
    return Call("!", (Call("||", (Call("SAMETERM", (left, right)), equal)),))
