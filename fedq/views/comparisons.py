"""Filters that compare a variable with constants: when one implies another, and when one excludes another."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import UTC, datetime

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.terms import XSD, Term, Var, literal
from fedq.sql.expressions import Context, condition

MIRRORED = {"=": "=", "!=": "!=", "SAMETERM": "SAMETERM", "<": ">", "<=": ">=", ">": "<", ">=": "<="}
_EQUALITIES = ("=", "IN", "SAMETERM")
_EXACT_NUMBERS = frozenset({XSD + "integer", XSD + "decimal"})
_CONTEXT = Context(datetime.fromtimestamp(0, UTC), None)  # no comparison looks at the time


@dataclass(frozen=True, slots=True)
class Comparison:
    variable: Var
    operator: str
    constants: tuple[Term, ...]  # several for IN and NOT IN

    def implies(self, other: Comparison) -> bool:
        """Whatever passes this passes the other. False where that is not certain."""
        tags = {term.tag for term in (*self.constants, *other.constants)}
        if self.variable != other.variable or other.operator == "SAMETERM" or (len(tags) > 1 and tags - _EXACT_NUMBERS):
            return False
        if self.operator in _EQUALITIES:
            return all(_holds(other.operator, term, *other.constants) for term in self.constants)
        if (direction := self.operator[0]) not in "<>" or direction != other.operator[0]:
            return False
        operator = other.operator if self.operator.endswith("=") else direction + "="
        return _holds(operator, *self.constants, *other.constants)

    def excludes(self, other: Comparison) -> bool:
        """Nothing passes both. It may see that one way round only."""
        if self.variable != other.variable:
            return False
        if self.operator in _EQUALITIES:
            # One value may be written in several ways, so an equality does not tell which term it is.
            operator = "=" if other.operator == "SAMETERM" != self.operator else other.operator
            return all(_folded(operator, term, *other.constants) == (s.FALSE,) for term in self.constants)
        if self.operator in (">", ">=") and other.operator in ("<", "<="):
            closed = (self.operator, other.operator) == (">=", "<=")
            return _folded("<=" if closed else "<", *self.constants, *other.constants) == (s.FALSE,)
        return False


def comparison(test: q.Expression) -> Comparison | None:
    """A prepared parameter is no constant: its plan serves other values too."""
    match test:
        case q.Call(name, (Term() as term, Var() as variable)) if name in MIRRORED:
            return comparison(q.Call(MIRRORED[name], (variable, term)))
        case q.Call(name, (Var() as variable, *listed)) if name in (*MIRRORED, "IN", "NOT IN"):
            terms = tuple(term for term in listed if type(term) is Term)
            return Comparison(variable, name, terms) if len(terms) == len(listed) else None
    return None


def _holds(operator: str, *terms: Term) -> bool:
    """Numbers are rounded to be compared with a float, so it must hold of them as floats too."""
    is_numeric = all(term.tag in _EXACT_NUMBERS for term in terms)
    rounded = [[literal(term.lexical, XSD + name) for term in terms] for name in ("float", "double") if is_numeric]
    return not any(_folded(operator, *each) for each in (terms, *rounded))


def _folded(operator: str, *terms: Term) -> tuple[s.Scalar, ...]:
    """No conjunct if it is true."""
    return s.conjuncts(condition(q.Call(operator, terms), {}, _CONTEXT))
