"""A pattern as SPARQL again, on one line, for another server to answer."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import assert_never

from fedq.algebra import query as q
from fedq.algebra.terms import BLANK, IRI, Term, Var, literal
from fedq.errors import QueryError
from fedq.sparql.scope import in_scope

_UNWRITABLE = re.compile(r'[\x00-\x20<>"{}|^`\\]')


def pattern_text(pattern: q.Pattern, variable: Callable[[Var], str], term: Callable[[Term], str] | None = None) -> str:
    """What stands between the braces of a group. `variable` spells each variable, and each blank node, which is one."""
    return _Writer(variable, term or _term).pattern(pattern)


def expression_text(expression: q.Expression, variable: Callable[[Var], str], term: Callable[[Term], str]) -> str:
    text = _Writer(variable, term).expression(expression)
    return text[1:-1] if text.startswith("(") else text


@dataclass(frozen=True, slots=True)
class _Writer:
    variable: Callable[[Var], str]
    term: Callable[[Term], str]

    def pattern(self, pattern: q.Pattern) -> str:
        match pattern:
            case q.Bgp(triples, paths):
                steps = [" ".join(map(self.expression, triple.nodes)) for triple in triples]
                steps += [
                    f"{self.expression(p.subject)} {self.path(p.path)} {self.expression(p.object)}" for p in paths
                ]
                return " ".join(f"{step} ." for step in steps)
            case q.Join(parts):
                return " ".join(map(self.group, parts))
            case q.Union(parts):
                return " UNION ".join(map(self.group, parts))
            case q.LeftJoin(left, right, condition):
                test = "" if condition is None else f" FILTER({self.expression(condition)})"
                return f"{self.group(left)} OPTIONAL {{ {self.group(right)}{test} }}"
            case q.Minus(left, right):
                return f"{self.group(left)} MINUS {self.group(right)}"
            case q.Filter(inner, condition):
                return f"{self.group(inner)} FILTER({self.expression(condition)})"
            case q.Extend(inner, assignments):
                binds = (f"BIND({self.expression(value)} AS {self.variable(name)})" for name, value in assignments)
                return " ".join([self.group(inner), *binds])
            case q.Values(variables, rows):
                cells = (" ".join("UNDEF" if term is None else _term(term) for term in row) for row in rows)
                return f"VALUES ({' '.join(map(self.variable, variables))}) {{ {' '.join(f'({c})' for c in cells)} }}"
            case q.Graph(name, inner):
                return f"GRAPH {self.expression(name)} {self.group(inner)}"
            case q.Group():
                return f"{{ {self._grouped(pattern)} }}"
            case q.Select():
                return f"{{ {self._selected(pattern)} }}"
            case q.Service():
                raise AssertionError("a SERVICE is never handed to another server")
        assert_never(pattern)

    def group(self, pattern: q.Pattern) -> str:
        return f"{{ {self.pattern(pattern)} }}"

    def _selected(self, select: q.Select) -> str:
        """The variables that it does not project need no other names: they are its own in the text too."""
        keys = (f"{'DESC' if key.descending else 'ASC'}({self.expression(key.expression)})" for key in select.order)
        variables = " ".join(map(self.variable, select.variables)) or self.variable(Var(".nothing"))
        text = f"SELECT {'DISTINCT ' * select.distinct}{variables} WHERE {self.group(select.pattern)}"
        text += f" ORDER BY {' '.join(keys)}" if select.order else ""
        text += "" if select.limit is None else f" LIMIT {select.limit}"
        return text + (f" OFFSET {select.offset}" if select.offset else "")

    def _grouped(self, group: q.Group) -> str:
        keys = " ".join(map(self.variable, group.keys))
        inner = group.pattern
        if any(each.distinct and each.argument is None for _, each in group.aggregations):
            inner = q.Select(inner, in_scope(inner))  # blank nodes do not tell solutions apart
        measures = " ".join(f"({self._aggregation(each)} AS {self.variable(v)})" for v, each in group.aggregations)
        return f"SELECT {keys} {measures} WHERE {self.group(inner)}" + (f" GROUP BY {keys}" if keys else "")

    def _aggregation(self, each: q.Aggregation) -> str:
        argument = "*" if each.argument is None else self.expression(each.argument)
        separator = f"; SEPARATOR = {_term(literal(each.separator))}" if each.function == "GROUP_CONCAT" else ""
        return f"{each.function}({'DISTINCT ' * each.distinct}{argument}{separator})"

    def expression(self, expression: q.Expression) -> str:
        match expression:
            case Term():
                return self.term(expression)
            case Var():
                return self.variable(expression)
            case q.Exists(pattern):
                return f"EXISTS {self.group(pattern)}"
        name, args = expression.name, list(map(self.expression, expression.args))
        if name in ("IN", "NOT IN"):
            return f"({args[0]} {name} ({', '.join(args[1:])}))"
        if not name[0].isalpha():
            return f"({f' {name} '.join(args)})" if args[1:] else f"({name}{args[0]})"
        if name == "IRI" and args[1:]:
            raise QueryError("IRI() cannot be used within SERVICE in a query that has a BASE")
        return f"{f'<{name}>' if ':' in name else name}({', '.join(args)})"

    def path(self, path: q.Path) -> str:
        match path:
            case Term():
                return self.term(path)
            case q.Inverse(inner):
                return f"(^{self.path(inner)})"
            case q.Sequence(steps):
                return f"({'/'.join(map(self.path, steps))})"
            case q.Alternative(choices):
                return f"({'|'.join(map(self.path, choices))})"
            case q.Repeat(inner, operator):
                return f"({self.path(inner)}{operator})"
        return f"(!({'|'.join(map(_term, path.properties))}))"


def _term(term: Term) -> str:
    iri = term.lexical if term.tag == IRI else term.tag
    if term.tag == BLANK or _UNWRITABLE.search(iri):
        raise QueryError(f"{term} cannot be written in the query that SERVICE sends")
    return str(term).replace("\0", "\\u0000")
