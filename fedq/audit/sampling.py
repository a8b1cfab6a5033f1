"""Example rows of a mapping's body, with their raw values.

The planner answers only SPARQL, so each body is mapped to triples of its own that carry those values as one text.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from urllib.parse import unquote

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.plan import Join
from fedq.algebra.scalars import Scalar
from fedq.algebra.symbolic import constant, plain
from fedq.algebra.terms import IRI, XSD, Triple, Var, iri
from fedq.audit.scope import Scope
from fedq.mapping.assertions import Assertion, Origin
from fedq.ontology.axioms import Ontology
from fedq.ontology.tbox import TBox
from fedq.planner.model import Model
from fedq.planner.planner import Planner

Values = list[str | None]

_HOLDS = iri("urn:fedq:sample")
_NULL = "!"  # like the separator, never part of an IRI-safe text
_KEY, _ROW, _LEAST = Var("key"), Var("row"), Var(".least")
_QUERY = q.Select(
    q.Group(q.Bgp((Triple(_KEY, _HOLDS, _ROW),)), (_KEY,), ((_LEAST, q.Aggregation("MIN", _ROW)),)), (_KEY, _LEAST)
)


@dataclass(frozen=True, slots=True)
class Sample:
    """Asks for the lexical forms of `values` in one row of `body`, for each distinct `key`."""

    body: Join
    origin: Origin
    values: Sequence[Scalar]
    key: Sequence[Scalar] = ()


async def take(scope: Scope, sample: Sample) -> list[Values]:
    """The same data always gives the same rows, in the same order."""
    if sample.body.conditions == (s.FALSE,):
        return []
    key, row = plain(IRI, _packed(sample.key)), plain(XSD + "string", _packed(sample.values))
    assertion = Assertion(key, constant(_HOLDS), row, None, sample.body, sample.origin)
    planner = Planner(Model(TBox(Ontology()), [assertion], scope.engine.model.dialects, existential=False))
    texts = sorted(solution[_LEAST].lexical for solution in await scope.select(_QUERY, planner))
    return [[None if part == _NULL else unquote(part) for part in text.split("/")[1:]] for text in texts]


def narrowed(body: Join, conditions: Iterable[Scalar]) -> Join:
    return Join(body.inputs, s.conjuncts(*body.conditions, *conditions))


def _packed(values: Sequence[Scalar]) -> Scalar:
    texts = (s.coalesce(s.iri_encode(s.lexical(value)), s.text(_NULL)) for value in values)
    return s.concat(*(part for text in texts for part in (s.text("/"), text)))
