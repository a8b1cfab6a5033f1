"""SERVICE: its pattern goes to the endpoint as it stands, and is a table of that endpoint to the rest of the plan."""

from __future__ import annotations

from collections.abc import Collection

from fedq.algebra import query as q
from fedq.algebra import scalars as s
from fedq.algebra.plan import Read, Scan
from fedq.algebra.relation import Relation
from fedq.algebra.scalars import Column
from fedq.algebra.symbolic import Value, dynamic
from fedq.algebra.terms import Term, Var
from fedq.errors import QueryError
from fedq.planner.correlation import always_bound
from fedq.sparql.scope import in_scope
from fedq.sparql.services import services_in
from fedq.sparql.text import pattern_text
from fedq.sql.sparql.groups import TAG_SUFFIX
from fedq.text import did_you_mean
from fedq_workers.catalog import HOLE, TEXT, Field, Table


class Unsettled(QueryError):
    """The query has no one plan: which endpoints take part in it shows only as it runs."""

    def __init__(self, query: q.Query) -> None:
        super().__init__("SERVICE SILENT, and SERVICE with a variable, can be used only in a query that is run at once")
        self.query = query


def check_services(query: q.Query, sources: Collection[str]) -> None:
    """Among the sources, a service goes by its IRI in angle brackets."""
    services = services_in(query.select)
    if any(service.silent or isinstance(service.endpoint, Var) for service in services):
        raise Unsettled(query)
    for service in services:
        if str(service.endpoint) not in sources:
            raise unlisted(service, sources)


def unlisted(service: q.Service, sources: Collection[str]) -> QueryError:
    hint = did_you_mean(str(service.endpoint), [name for name in sources if name.startswith("<")])
    return QueryError(f"SERVICE may not call {service.endpoint}, which is not listed under [services].{hint}")


def called(service: q.Service) -> Relation:
    """For one that holds no other."""
    assert isinstance(service.endpoint, Term)
    names: dict[Var, str] = {}
    text = pattern_text(service.pattern, lambda variable: HOLE + names.setdefault(variable, f"v{len(names)}") + HOLE)
    certain = _always_bound(service.pattern)
    reads, bindings = [], {}
    for variable in in_scope(service.pattern):
        tag, lexical = Column(TEXT), Column(TEXT)
        for column, name in ((tag, names[variable] + TAG_SUFFIX), (lexical, names[variable])):
            reads.append((column, Read(name, Field(name, TEXT, "string", variable not in certain))))
        bindings[variable] = Value.of(dynamic(tag, lexical), s.TRUE if variable in certain else s.not_null(lexical))
    table = Table(text, tuple(read.field for _, read in reads))
    return Relation(Scan(str(service.endpoint), table, tuple(reads)), bindings)


def _always_bound(pattern: q.Pattern) -> frozenset[Var]:
    match pattern:
        case q.Select(inner, variables) | q.Group(inner, variables):
            return _always_bound(inner).intersection(variables)
        case q.Extend(inner) | q.Filter(inner):
            return _always_bound(inner)
    return always_bound(pattern)
