"""Each function against the standards: SPARQL 1.1, XPath's Functions and Operators 3.1, and XSD 1.1.

A case runs twice: on constants, which are folded while planning, and on terms that the plan knows only by their tags.
"""

import pytest

from fedq.algebra import scalars as s
from fedq.algebra.query import Call, Expression
from fedq.algebra.symbolic import Value, plain
from fedq.algebra.terms import Term, Var
from fedq.errors import QueryError
from fedq.sql.expressions import evaluate
from tests.sql.databases import CONTEXT, Table, expression_of

CASES = r"""
1 + 2                                          -> 3
9223372036854775807 + 1                        -> 9223372036854775808
99999999999999999999 * 99999999999999999999    -> 9999999999999999999800000000000000000001
0.1 + 0.2                                      -> 0.3
1 / 2                                          -> 0.5
6 / 3                                          -> "2"^^xsd:decimal
2 / 3                                          -> 0.666666666666667
-2 / 3000                                      -> -0.000666666666666667
0 / 7                                          -> "0"^^xsd:decimal
1000000000000005 / 10                          -> "100000000000001"^^xsd:decimal
9999999999999999 / 1                           -> "10000000000000000"^^xsd:decimal
1 / 300000000000000000000000000                -> 0.00000000000000000000000000333333333333333
1 / 0                                          -> error
1e0 / 0                                        -> "INF"^^xsd:double
0e0 / 0                                        -> "NaN"^^xsd:double
1e308 * 10                                     -> "INF"^^xsd:double
0.1e0 + 0.2                                    -> 3.0000000000000004E-1
"0.1"^^xsd:float + 0.2                         -> "3.0E-1"^^xsd:float
"0.1"^^xsd:float = 0.1e0                       -> false
"1"^^xsd:byte + "01"^^xsd:long                 -> 2
"128"^^xsd:byte + 0                            -> error
"1" + 1                                        -> error
-(0e0)                                         -> -0.0E0
ABS(-9223372036854775808)                      -> 9223372036854775808
ROUND(2.5)                                     -> "3"^^xsd:decimal
ROUND(-2.5)                                    -> "-2"^^xsd:decimal
ROUND(-0.3e0)                                  -> -0.0E0
ROUND(0.49999999999999994e0)                   -> 0.0E0
CEIL(-0.5)                                     -> "0"^^xsd:decimal
FLOOR(-10.5)                                   -> "-11"^^xsd:decimal
1 = 1.0                                        -> true
sameTerm(1, 01)                                -> false
9007199254740993 > 9007199254740992.5          -> true
"NaN"^^xsd:double = "NaN"^^xsd:double          -> false
"NaN"^^xsd:double != "NaN"^^xsd:double         -> true
1 < "NaN"^^xsd:double                          -> false
"B" < "a"                                      -> true
"\uFFFD" < "\U0001F600"                        -> true
false < true                                   -> true
:a < :b                                        -> error
"a"@en < "b"@en                                -> error
1 = "1"                                        -> false
"a"@en = "a"^^:type                            -> false
"a"^^:type = "a"^^:type                        -> true
"a"^^:type = "b"^^:type                        -> error
"x"^^xsd:integer = "x"^^xsd:integer            -> true
"x"^^xsd:integer != 1                          -> error
1/0 || true                                    -> true
1/0 && false                                   -> false
1/0 || false                                   -> error
!"x"^^xsd:integer                              -> true
!"NaN"^^xsd:double                             -> true
!""                                            -> true
!:a                                            -> error
2 IN ()                                        -> false
2 IN (1/0, 2)                                  -> true
2 IN (3, 1/0)                                  -> error
2 NOT IN (:a, "str", 2.0)                      -> false
IF(1/0, 1, 2)                                  -> error
IF(0, 1/0, 02)                                 -> 02
COALESCE(?unbound, 1/0, "a")                   -> "a"
COALESCE()                                     -> error
BOUND(?unbound)                                -> false
isNumeric("1200"^^xsd:byte)                    -> false
DATATYPE("a"@en)                               -> rdf:langString
LANG(:a)                                       -> error
STR(01)                                        -> "01"
IRI("a/../b")                                  -> :b
IRI("http://e/a b")                            -> error
STRDT("1", xsd:integer) + 1                    -> 2
STRDT("a"@en, xsd:string)                      -> error
STRLANG("a", "EN-gb")                          -> "a"@en-gb
STRLANG("a", "")                               -> error
langMatches("en-GB", "EN")                     -> true
langMatches("eng", "en")                       -> false
langMatches("", "*")                           -> false
STRLEN("😀é")                                  -> 2
SUBSTR("12345"@en, 0, 3)                       -> "12"@en
SUBSTR("12345", -3, 5)                         -> "1"
SUBSTR("12345", 5, -3)                         -> ""
SUBSTR("12345", 2, 99999999999999999999)       -> "2345"
UCASE("straße"@de)                             -> "STRASSE"@de
LCASE("ΟΔΟΣ")                                  -> "οδος"
CONTAINS(UCASE("straße"), "SS")                -> true
CONTAINS("a"@en, "a"@fr)                       -> error
STRBEFORE("abc"@en, "z")                       -> ""
STRBEFORE("abc"@en, "")                        -> ""@en
STRAFTER("abc"@en, "")                         -> "abc"@en
STRAFTER("a", "aa")                            -> ""
CONCAT("a"@en, "b"@en)                         -> "ab"@en
CONCAT("a"@en, "b")                            -> "ab"
CONCAT()                                       -> ""
ENCODE_FOR_URI("~bébé 100%")                   -> "~b%C3%A9b%C3%A9%20100%25"
REGEX("a\n", "a$")                             -> false
REGEX("abab", "^(ab)\\1$")                     -> true
REGEX("a", "(")                                -> error
REPLACE("abracadabra", "a(.)", "a$1$1")        -> "abbraccaddabbra"
REPLACE("abcd", "(ab)|(a)", "[1=$1][2=$2]")    -> "[1=ab][2=]cd"
REPLACE("AAAA", "A+?", "\\$")                  -> "$$$$"
REPLACE("abc", ".*?", "x")                     -> error
REPLACE("abc", "b", "$")                       -> error
MD5("abc")                                     -> "900150983cd24fb0d6963f7d28e17f72"
SUBSTR(SHA384("abc"), 1, 16)                   -> "cb00753f45a35e8b"
xsd:integer(" -07 ")                           -> -7
xsd:integer("1.0")                             -> error
xsd:integer(-1.9e0)                            -> -1
xsd:integer("INF"^^xsd:double)                 -> error
xsd:decimal(1.5e-7)                            -> 0.00000015
xsd:double(true)                               -> 1.0E0
xsd:boolean("1")                               -> true
xsd:boolean("yes")                             -> error
xsd:string(1.50)                               -> "1.5"
xsd:string(1e2)                                -> "100"
xsd:string(1e6)                                -> "1.0E6"
xsd:byte(300)                                  -> error
xsd:date("2023-02-29")                         -> error
xsd:date("2024-02-29T23:00:00-05:00"^^xsd:dateTime)      -> "2024-02-29-05:00"^^xsd:date
HOURS("2011-01-10T14:45:13.815-05:00"^^xsd:dateTime)     -> 14
SECONDS("2011-01-10T14:45:13.815-05:00"^^xsd:dateTime)   -> 13.815
TIMEZONE("2011-01-10T14:45:13-05:30"^^xsd:dateTime)      -> "-PT5H30M"^^xsd:dayTimeDuration
TIMEZONE("2011-01-10T14:45:13"^^xsd:dateTime)            -> error
TZ("2011-01-10T14:45:13"^^xsd:dateTime)                  -> ""
YEAR("1999-12-31T24:00:00"^^xsd:dateTime)                -> 2000
YEAR("-0044-03-15"^^xsd:date)                            -> -44
NOW() - "P1D"^^xsd:duration                              -> "2024-02-29T10:00:00Z"^^xsd:dateTime
"2002-04-02T12:00:00-01:00"^^xsd:dateTime = "2002-04-02T17:00:00+04:00"^^xsd:dateTime -> true
"2002-04-02T12:00:00"^^xsd:dateTime = "2002-04-02T12:00:00Z"^^xsd:dateTime            -> true
"2002-04-02"^^xsd:date < "2003-04-02T12:00:00"^^xsd:dateTime                          -> error
"2000-10-30"^^xsd:date - "1999-11-28"^^xsd:date                  -> "P337D"^^xsd:dayTimeDuration
"24:00:00"^^xsd:time - "23:59:59"^^xsd:time                      -> "-PT23H59M59S"^^xsd:dayTimeDuration
"2000-02-29Z"^^xsd:date - "P1Y"^^xsd:yearMonthDuration           -> "1999-02-28Z"^^xsd:date
"2000-10-30"^^xsd:date - "P3DT1H15M"^^xsd:dayTimeDuration        -> "2000-10-26"^^xsd:date
"23:12:00+03:00"^^xsd:time + "P1DT3H15M"^^xsd:dayTimeDuration    -> "02:27:00+03:00"^^xsd:time
"9999-12-31"^^xsd:date + "P1D"^^xsd:duration                     -> error
"P2Y11M"^^xsd:yearMonthDuration * 2.3                            -> "P6Y9M"^^xsd:yearMonthDuration
"P1DT2H30M10.5S"^^xsd:dayTimeDuration / 1.5                      -> "PT17H40M7S"^^xsd:dayTimeDuration
"P3Y4M"^^xsd:yearMonthDuration / "-P1Y4M"^^xsd:yearMonthDuration -> -2.5
"P1Y"^^xsd:duration = "P12M"^^xsd:yearMonthDuration              -> true
"P1Y"^^xsd:duration > "P364D"^^xsd:duration                      -> true
"P1Y"^^xsd:duration > "P365D"^^xsd:duration                      -> error
"P1M"^^xsd:duration - "P1D"^^xsd:duration                        -> error
"P99999999999999999999D"^^xsd:duration > "P1D"^^xsd:duration     -> error
"""


def _hidden(expression: Expression, table: Table, bindings: dict[Var, Value]) -> Expression:
    """The expression, with a variable for each constant, whose lexical form seems to depend on the row."""
    if isinstance(expression, Call):
        return Call(expression.name, tuple(_hidden(argument, table, bindings) for argument in expression.args))
    if not isinstance(expression, Term):
        return expression
    lexical = s.case([(s.is_null(table.number), s.text("?"))], s.text(expression.lexical))
    bindings[variable := Var(f"hidden{len(bindings)}")] = Value.of(plain(expression.tag, lexical))
    return variable


@pytest.mark.parametrize("line", [" ".join(line.split()) for line in CASES.strip().splitlines()])
def test_a_function_gives_what_the_standards_say(line: str, tables: dict[str, Table]) -> None:
    text, _, answer = line.partition(" -> ")
    table, expression, bindings = tables["typed"], expression_of(text), {}
    expected = None if answer == "error" else expression_of(answer)
    assert table.terms(evaluate(expression, {}, CONTEXT))[0] == expected
    assert table.terms(evaluate(_hidden(expression, table, bindings), bindings, CONTEXT))[0] == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [("xsd:integr(1)", "does not know the function .*Did you mean .*#integer"), ("xsd:date(1, 2)", "with 2 arguments")],
)
def test_a_call_that_can_never_work_is_refused(text: str, message: str) -> None:
    with pytest.raises(QueryError, match=message):
        evaluate(expression_of(text), {}, CONTEXT)
