"""Random queries whose answer the standard fixes.

A variable's name says what it may hold, so that most queries have answers, and so that nothing is ordered whose
order the standard leaves open. docs/conformance.md lists what else is avoided, and why.
"""

import itertools
import random
import re
from collections.abc import Callable

from tests.differential.worlds import CLASSES, GRAPHS, PROPERTIES, VALUES, term

THINGS, NUMBERS, STRINGS, MIXED = ("?a", "?b", "?c"), ("?n", "?m"), ("?s", "?t"), ("?v",)
_OBJECTS = {":p": THINGS, ":q": THINGS, ":count": NUMBERS, ":size": NUMBERS, ":name": STRINGS, ":any": MIXED}
_KINDS = {THINGS: ("id", "code"), NUMBERS: ("integer", "decimal", "double"), STRINGS: ("string",), MIXED: (*VALUES,)}
_ORDERED = THINGS + NUMBERS + STRINGS

# A grammar of expressions. In braces, a lower-case name is an operand, and a capital is another rule.
_RULES = {
    "B": (
        "{N} {compare} {N}; {N} {compare} {N}; {S} {compare} {S}; {thing} = {thing}; {thing} != {thing};"
        " BOUND({variable}); !BOUND({variable}); {B} && {B}; {B} || {B}; !{B}; {mixed} = {mixed}; {mixed} < {N};"
        " {N} IN ({number}, {number}); {thing} NOT IN ({thing}, {thing}); sameTerm({mixed}, {variable});"
        " isLiteral({variable}); isIRI({mixed}); isNumeric({mixed}); CONTAINS({S}, {S}); STRSTARTS({S}, {S});"
        " STRENDS({S}, {S}); REGEX({S}, '^a', 'i'); LANGMATCHES(LANG({mixed}), 'en'); {number}; {string};"
        " DATATYPE({N}) = xsd:integer"
    ),
    "N": (
        "{number}; {number}; {number}; {N} + {N}; {N} - {N}; {N} * {N}; {N} / 2; 2 / ({N} - {N}) * 0; -{N}; ABS({N});"
        " FLOOR({N}); CEIL({N}); ROUND({N}); STRLEN({S}); IF({B}, {N}, {N}); COALESCE({N}, {N}); xsd:integer({S});"
        " xsd:double({N}); YEAR({mixed})"
    ),
    "S": (
        "{string}; {string}; {string}; STR({thing}); UCASE({S}); LCASE({S}); CONCAT({S}, {S}); SUBSTR({S}, 2);"
        " STRBEFORE({S}, {S}); STRAFTER({S}, {S}); REPLACE({S}, 'a', 'xy'); COALESCE({S}, {S}); IF({B}, {S}, {S})"
    ),
}
_LEAVES = {"B": "BOUND({variable})", "N": "{number}", "S": "{string}"}
_OPERANDS = {"thing": THINGS, "number": NUMBERS, "string": STRINGS, "mixed": MIXED}


def _variables(text: str) -> list[str]:
    return sorted(set(re.findall(r"\?\w+", text)))


class QueryMaker:
    def __init__(self, chance: random.Random) -> None:
        self._chance = chance
        self._serials = itertools.count()

    def query(self) -> str:
        if self._chance.random() < 0.05:
            return f"ASK {self._group(2)}"
        return self._select(2)

    def _one_of(self, *weighted: tuple[float, Callable[[], str]]) -> str:
        weights, makers = zip(*weighted, strict=True)
        return self._chance.choices(makers, weights)[0]()

    def _some(self, choices: list[str], least: int = 1) -> list[str]:
        return self._chance.sample(choices, min(len(choices), self._chance.randint(least, 3)))

    def _fresh(self) -> str:
        return f"?x{next(self._serials)}"

    def _select(self, depth: int) -> str:
        chance = self._chance
        where = self._group(depth)
        variables = _variables(where) or ["?a"]
        if chance.random() < 0.3:
            return self._aggregated(where, variables)
        shown = self._some(variables)
        text = f"SELECT {chance.choice(['', '', 'DISTINCT '])}{' '.join(shown)} {where}"
        if set(shown) <= set(_ORDERED) and chance.random() < 0.6:
            keys = self._some([variable for variable in variables if variable in _ORDERED], 0)[:1] + shown
            text += " ORDER BY " + " ".join(f"{chance.choice(['ASC', 'DESC'])}({variable})" for variable in keys)
            text += chance.choice(["", " LIMIT 3", " LIMIT 4 OFFSET 2"])
        return text

    def _aggregated(self, where: str, variables: list[str]) -> str:
        keys = self._some([variable for variable in variables if variable in _ORDERED + MIXED], 0)[:2]
        measures = [f"({self._aggregate(variables)} AS {self._fresh()})" for _ in range(self._chance.randint(1, 2))]
        text = f"SELECT {' '.join(keys + measures)} {where}" + f" GROUP BY {' '.join(keys)}" * bool(keys)
        return text + self._chance.choice(["", "", " HAVING (COUNT(*) > 1)"])

    def _aggregate(self, variables: list[str]) -> str:
        variable = self._chance.choice(variables)
        forms = ["COUNT(*)", "COUNT({})", "COUNT(DISTINCT {})"]
        if variable in _ORDERED:
            forms += ["MIN({})", "MAX({})"]
        if variable in NUMBERS + MIXED:
            forms += ["SUM({})", "SUM(DISTINCT {})", "AVG({})", "AVG(DISTINCT {})", "SUM({} * 2)"]
        if variable in STRINGS:
            forms += ["STRLEN(GROUP_CONCAT({}))", "STRLEN(GROUP_CONCAT(DISTINCT {}; SEPARATOR = '--'))"]
        return self._chance.choice(forms).format(variable)

    def _group(self, depth: int, correlated: bool = False) -> str:
        """Inside EXISTS, where it is `correlated`, the standard does not say what MINUS, VALUES or a subquery mean."""
        text = self._triples() if depth == 0 or self._chance.random() < 0.85 else ""
        for _ in range(self._chance.randint(0 if text else 1, depth + 1)):
            text += " " + self._element(depth, correlated, _variables(text))
        return f"{{ {text} }}"

    def _element(self, depth: int, correlated: bool, seen: list[str]) -> str:
        def inner() -> str:
            return self._group(depth - 1, correlated)

        def exists() -> str:
            return f"{self._chance.choice(['', 'NOT '])}EXISTS {self._group(depth - 1, True)}"

        nested, free = depth > 0, not correlated
        return self._one_of(
            (2, self._triples),
            (4, lambda: f"FILTER({self._expression('B', 2, seen)})"),
            (2 * free, lambda: f"BIND({self._expression(self._chance.choice('BNS'), 2, seen)} AS {self._fresh()})"),
            (1 * free, self._values),
            (2 * free, self._path),
            (0.5, lambda: f"GRAPH {self._chance.choice(['?g', *GRAPHS])} {{ {self._triples()} }}"),
            (5 * nested, lambda: f"OPTIONAL {inner()}"),
            (3 * nested, lambda: f"{inner()} UNION {inner()}"),
            (1 * nested, inner),
            (2 * nested, lambda: f"FILTER {exists()}"),
            (1 * nested, lambda: f"FILTER({exists()} || {self._expression('B', 1, seen)})"),
            (1 * nested * free, lambda: f"BIND({exists()} AS {self._fresh()})"),
            (2 * nested * free, lambda: f"MINUS {inner()}"),
            (2 * nested * free, lambda: f"{{ {self._select(depth - 1)} }}"),
        )

    def _triples(self) -> str:
        return " ".join(self._triple() for _ in range(self._chance.choice([1, 1, 2])))

    def _triple(self) -> str:
        chance = self._chance
        subject, predicate = chance.choice(["?a", self._node(THINGS)]), chance.choice(sorted(PROPERTIES))
        return self._one_of(
            (16, lambda: f"{subject} {predicate} {self._node(_OBJECTS[predicate])} ."),
            (1, lambda: f"{subject} {predicate} [] ."),
            (1, lambda: f"{subject} a {chance.choice(['?k', *CLASSES])} ."),
            (1, lambda: f"{subject} ?p {chance.choice(['?v', '?w'])} ."),
            (1, lambda: f"{subject} {chance.choice([':p', '^:q'])}/{predicate} {self._node(_OBJECTS[predicate])} ."),
        )

    def _path(self) -> str:
        """All but closures are under DISTINCT: engines differ on the duplicates that `|` and `!` give."""
        start, end = self._chance.sample(THINGS, 2)
        other = self._one_of((4, lambda: end), (1, lambda: start), (2, lambda: self._constant(THINGS)))
        if self._chance.random() < 0.5:
            return f"{start} {self._chance.choice([':p+', '^:q+', '(:p/:q?)+', '(:p|^:q)+'])} {other} ."
        forms = [":p|:q", ":p|^:p", ":p+", "(:p|:q)+", "(:p/^:q)+", ":p/:q*", ":q?/:p", "^:p+/:q?", "(:p+|:q)/:p"]
        forms += [":q/(:p/:q)*", "!(:p|a|:count|:size|:name|:any)"]
        if self._chance.random() < 0.2:  # these also match literals, so their ends are variables that are not ordered
            start, end, other, forms = "?v", "?w", "?w", [":p*", ":q?", "(:p|:size)*", "!(:p|^:name)", "(!:q)+"]
        return f"{{ SELECT DISTINCT {start} {end} {{ {start} {self._chance.choice(forms)} {other} }} }}"

    def _values(self) -> str:
        sorts = self._chance.sample([THINGS, NUMBERS, STRINGS], self._chance.randint(1, 2))
        rows = [
            " ".join("UNDEF" if self._chance.random() < 0.2 else self._constant(sort) for sort in sorts)
            for _ in range(self._chance.randint(1, 4))
        ]
        return f"VALUES ({' '.join(sort[0] for sort in sorts)}) {{ ({') ('.join(rows)}) }}"

    def _node(self, sort: tuple[str, ...]) -> str:
        return self._constant(sort) if self._chance.random() < 0.1 else self._chance.choice(sort)

    def _constant(self, sort: tuple[str, ...]) -> str:
        kind = self._chance.choice(_KINDS[sort])
        return term(kind, self._chance.choice(VALUES[kind]))

    def _expression(self, rule: str, depth: int, seen: list[str]) -> str:
        chance = self._chance

        def fill(hole: re.Match[str]) -> str:
            if hole[1] in _RULES:
                return self._expression(hole[1], depth - 1, seen)
            if hole[1] == "compare":
                return chance.choice(["=", "!=", "<", "<=", ">", ">="])
            if hole[1] == "variable":
                return chance.choice([*seen, "?b"])
            sort = _OPERANDS[hole[1]]
            likely = [variable for variable in seen if variable in sort]
            if likely and chance.random() < 0.7:
                return chance.choice(likely)
            return self._constant(sort) if chance.random() < 0.8 else chance.choice(sort)

        form = chance.choice(_RULES[rule].split("; ")) if depth else _LEAVES[rule]
        text = re.sub(r"\{(\w+)\}", fill, form)
        return text if form in _LEAVES.values() else f"({text})"
