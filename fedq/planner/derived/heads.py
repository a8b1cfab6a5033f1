"""From the matches of a rule's body to the facts of its head."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from fedq.algebra import scalars as s
from fedq.algebra.fixpoints import CHASED, TRIGGER
from fedq.algebra.relation import NOTHING, Relation
from fedq.algebra.scalars import Apply, Scalar
from fedq.algebra.symbolic import UNNAMED, Constructor, Value, constant
from fedq.algebra.terms import Term, Triple
from fedq.mapping.extents import OBJECT, SUBJECT, is_individual
from fedq.rules.guarded import KEY
from fedq.rules.model import Rule, ends_of, takes_literals
from fedq.rules.strategy import Naming
from fedq_workers.catalog import TEXT

_INVENTED = UNNAMED + "rule"


def facts_of(triple: Triple, matches: Relation) -> Relation:
    """Over SUBJECT, and for a property OBJECT. As CONSTRUCT does, it leaves out what would be no triple."""
    values = [Value.of(constant(node)) if isinstance(node, Term) else matches[node] for node in ends_of(triple)]
    if not all(value.cases for value in values):
        return NOTHING
    kept = matches.where(
        *(value.bound() for value in values), s.TRUE if takes_literals(triple) else is_individual(values[0])
    )
    total = (value if value.total else Value.among(value.cases, total=True) for value in values)
    return Relation(kept.plan, dict(zip((SUBJECT, OBJECT), total, strict=False)))


def by_columns(rule: Rule, branch: Relation, function: str) -> Relation:
    """With Skolem terms over the branch's own columns, which a source can join on. Each branch has its function."""
    args = (arg for value in branch.bindings.values() for term in value.constructors for arg in term.args)
    keys = tuple(arg for arg in dict.fromkeys(args) if not isinstance(arg, s.Const)) or (s.text(""),)
    pieces = ((f"{function}.{index}/", *"/" * len(keys)) for index in range(len(rule.invented)))
    return _binding(rule, branch, (Constructor(_INVENTED, each, keys, encoded=True) for each in pieces))


def by_terms(rule: Rule, matches: Relation, function: str, naming: Naming) -> Relation:
    """With Skolem terms that depend on the terms alone, however those were found, and do not grow with depth."""
    keys = [matches[variable] for variable in ((KEY,) if naming == "fired" else rule.frontier)]
    places = (s.text(str(place)) for place in range(len(rule.invented)))
    return _binding(rule, matches, (invented_term(s.text(function), place, naming, keys) for place in places))


def invented_tag(naming: Naming) -> str:
    return CHASED if naming == "fired" else TRIGGER if naming == "trigger" else _INVENTED


def invented_term(function: Scalar, place: Scalar, naming: Naming, keys: Sequence[Value]) -> Constructor:
    """For the blank node at this place among those of a rule's head."""
    stem = keys[0].lexical() if naming == "fired" else function if naming == "shared" else _digest(function, keys)
    return Constructor(invented_tag(naming), ("", ""), (s.concat(stem, s.text("-"), place),))


def _digest(function: Scalar, values: Sequence[Value]) -> Scalar:
    texts = (s.coalesce(s.iri_encode(text), s.text("!")) for value in values for text in (value.tag(), value.lexical()))
    return Apply("md5", (s.concat(function, *(part for text in texts for part in (s.text("/"), text))),), TEXT)


def _binding(rule: Rule, matches: Relation, terms: Iterable[Constructor]) -> Relation:
    return matches.binding(dict(zip(rule.invented, map(Value.of, terms), strict=True)))
