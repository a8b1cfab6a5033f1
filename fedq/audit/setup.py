"""What is probably wrong with a project's ontology, mappings and configuration, though queries run."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from fedq.algebra import scalars as s
from fedq.algebra.plan import Aggregate, Join, Scan
from fedq.algebra.scalars import Apply, Column
from fedq.algebra.symbolic import DYNAMIC, Constructor
from fedq.algebra.terms import IRI, RDF_TYPE, Term, is_literal_tag
from fedq.audit.findings import Notice, SourceRow
from fedq.audit.provenance import table_name
from fedq.audit.sampling import Sample, narrowed, take
from fedq.audit.scope import Scope, side_by_side
from fedq.engine import Engine
from fedq.errors import SourceError
from fedq.mapping.assertions import Assertion, Origin
from fedq.mapping.binding import DeclaredKey
from fedq.mapping.constructors import validity
from fedq.mapping.relations import stored
from fedq.ontology.axioms import THING, DataRange, Functional, Role, Some
from fedq.ontology.datatypes import never_in
from fedq.ontology.vocabulary import is_reserved
from fedq.planner.merging import at_stake
from fedq.planner.tolerance import Constraints
from fedq.text import did_you_mean
from fedq_workers.catalog import INTEGER
from fedq_workers.protocol import AdapterError


async def reach_sources(engine: Engine) -> None:
    """Opening an engine asks only the sources that have mappings."""
    for name, adapter in engine.runtime.adapters.items():
        try:
            await adapter.table_names()
        except AdapterError as error:
            raise SourceError(name, str(error)) from None


def ontology_notices(scope: Scope) -> Iterator[Notice]:
    """Those that need no source."""
    ontology = scope.tbox.ontology
    yield from _range_mismatches(scope)
    whose = f'source "{scope.source}": ' if scope.source else ""
    yield from (replace(notice, message=whose + notice.message) for notice in _empty_terms(scope))
    yield from _unknown_terms(scope)
    yield from (Notice("weakened", f"{axiom.file}: {axiom.text}: {loss}") for axiom, loss in ontology.weakened)
    yield from _hidden_by_merges(scope)


def _hidden_by_merges(scope: Scope) -> Iterator[Notice]:
    constraints, ontology = Constraints(scope.tbox), scope.tbox.ontology
    roles = {
        role
        for role, names in at_stake(replace(scope.planner.model, assertions=scope.written)).items()
        if any(constraints.bear_on(name) or constraints.bear_on(Role(name)) for name in names - {role.iri})
    }
    for role in sorted(roles | ontology.narrowed):
        if axiom := ontology.axioms.get(Functional(role)):
            loss = "it has values with no name, and a violation that needs one merged with another is not found"
            yield Notice("weakened", f"{axiom.file}: {axiom.text}: {loss}")


def _range_mismatches(scope: Scope) -> Iterator[Notice]:
    tbox, name = scope.tbox, scope.writer.name
    ranges: dict[Role, list[DataRange]] = {}
    for axiom in tbox.ontology.axioms:
        if isinstance(axiom, DataRange):
            ranges.setdefault(axiom.role, []).append(axiom)
    for assertion in scope.written:
        predicate, tag = assertion.predicate.term, assertion.object.tag
        if predicate is None or tag == DYNAMIC or assertion.object.is_unnamed:
            continue
        role = Role(predicate.lexical)
        made = "text with a language" if tag.startswith("@") else name(tag) if is_literal_tag(tag) else "individuals"
        start = f"{assertion.origin} gives {name(role.iri)} {'values of ' * (':' in made)}{made}, but"
        above = (axiom for sup in sorted(tbox.super_roles(role)) for axiom in ranges.get(sup, ()))
        if broken := [axiom for axiom in above if never_in(tag, axiom.datatype)]:
            yield Notice("datatype", f"{start} {tbox.ontology.axioms[broken[0]].text}")
        elif role.iri in tbox.ontology.data_properties and not is_literal_tag(tag):
            yield Notice("datatype", f"{start} it is a data property")
        elif is_literal_tag(tag) and (class_ := _range_class(scope, role)):
            yield Notice("datatype", f"{start} its range is the class {name(class_)}")


def _range_class(scope: Scope, role: Role) -> str | None:
    above = scope.tbox.super_concepts(Some(role.inverted())) - scope.tbox.universal
    in_range = above & scope.tbox.ontology.classes if role.iri not in scope.tbox.ontology.data_properties else ()
    return min(map(str, in_range), default=None)


def _empty_terms(scope: Scope) -> Iterator[Notice]:
    tbox, name = scope.tbox, scope.writer.name
    for class_ in sorted(tbox.ontology.classes):
        if tbox.unsatisfiable(class_):
            yield Notice("unsatisfiable", f"the class {name(class_)} can have no member")
        elif class_ not in scope.fed_concepts:
            yield Notice("unfed", f"no mapping feeds the class {name(class_)}")
    for role in map(Role, sorted(tbox.ontology.properties)):
        if tbox.unsatisfiable(Some(role)):
            yield Notice("unsatisfiable", f"the property {name(role.iri)} can have no value")
        elif role not in scope.fed_roles:
            yield Notice("unfed", f"no mapping feeds the property {name(role.iri)}")


def _unknown_terms(scope: Scope) -> Iterator[Notice]:
    """Only in the ontology's own namespaces, where an unknown name is probably misspelt."""
    ontology, name = scope.tbox.ontology, scope.writer.name
    known = ontology.classes | ontology.properties
    local_names: dict[str, list[str]] = {}
    for namespace, local in map(_split, known):
        local_names.setdefault(namespace, []).append(local)
    seen = {THING, *known, *(t.subject.lexical for t in ontology.schema if isinstance(t.subject, Term))}
    for assertion in scope.written:
        term = assertion.object.term if assertion.predicate.term == RDF_TYPE else assertion.predicate.term
        if term and term.tag == IRI and term.lexical not in seen and not is_reserved(term.lexical):
            seen.add(term.lexical)
            namespace, local = _split(term.lexical)
            if namespace in local_names:
                hint = did_you_mean(local, sorted(local_names[namespace]))
                yield Notice("unknown", f"{assertion.origin} uses {name(term.lexical)}.{hint}")


def _split(name: str) -> tuple[str, str]:
    cut = max(name.rfind("#"), name.rfind("/")) + 1
    return name[:cut], name[cut:]


async def broken_keys(scope: Scope) -> list[Notice]:
    return await side_by_side(partial(_broken_key, scope), scope.engine.mappings.declared_keys)


async def _broken_key(scope: Scope, key: DeclaredKey) -> list[Notice]:
    dialect = scope.engine.model.dialects[key.source].name
    fields = {field.name: field for field in key.table.fields}
    reads = tuple((Column(fields[name].type), stored(fields[name], dialect)) for name in key.columns)
    scan, count = Scan(key.source, replace(key.table, keys=()), reads), Column(INTEGER)
    complete = Join((scan,), tuple(map(s.not_null, scan.columns)))
    groups = Aggregate(complete, scan.columns, ((count, Apply("count", (), INTEGER)),))
    repeated = Join((groups,), (s.not_(s.eq(count, s.integer(1))),))
    return [
        Notice(
            "key",
            f'source "{key.source}": the declared key ({", ".join(key.columns)}) does not hold: there are {rows} rows '
            f"{SourceRow(table_name(key.table.sql), tuple(zip(key.columns, values, strict=True)))}. "
            "Answers, and this check, may be wrong until it is taken out of the configuration.",
        )
        for *values, rows in await take(scope, Sample(repeated, Origin(key.source, "", None, ""), groups.columns))
    ]


async def invalid_terms(scope: Scope) -> list[Notice]:
    """One example for each term of a mapping."""
    suspects = ((assertion, term) for assertion in scope.written for term in assertion.suspects)
    return await side_by_side(lambda suspect: _invalid_term(scope, *suspect), suspects)


async def _invalid_term(scope: Scope, assertion: Assertion, term: Constructor) -> list[Notice]:
    origin, kind = assertion.origin, "IRI" if term.tag == IRI else scope.writer.name(term.tag)
    sample = Sample(narrowed(assertion.body, [s.not_(validity(term))]), origin, [term.lexical()])
    return [
        Notice("invalid", f'source "{origin.source}", {origin} makes {text!r}, which is no valid {kind}')
        for (text,) in await take(scope, sample)
    ]
