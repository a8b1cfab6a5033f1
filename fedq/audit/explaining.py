"""`fedq why`: the facts and axioms behind one answer of a basic graph pattern.

The answer is fixed first. Then one disjunct of the rewriting that holds is found, and the facts behind its atoms are
fetched. Those few facts entail the pattern, so a search in their canonical model finds the axioms.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from fedq.algebra import query as q
from fedq.algebra.terms import IRI, OWL, RDF_TYPE, RDFS, XSD, Node, Term, Triple, Var
from fedq.audit.findings import Claim, Justification, Support
from fedq.audit.patterns import first, grounded, in_any, union, value_in
from fedq.audit.provenance import Provenance
from fedq.audit.scope import Scope, Solution
from fedq.engine import Engine
from fedq.errors import QueryError
from fedq.ontology.axioms import Role, Some
from fedq.ontology.proofs import prove
from fedq.ontology.schema import SCHEMA_CLASSES, SCHEMA_PREDICATES, declared, schema_triples
from fedq.results.values import as_term
from fedq.rewrite.ucq import Atom, Disjunct, Member
from fedq.rewrite.witnesses import rewrite
from fedq.sparql.building import extended, join
from fedq.sparql.parameters import bind
from fedq.sparql.parser import parse

_PROLOGUE = re.compile(r"(?:\s+|#[^\n]*|(?:PREFIX\s+[^\s:]*:|BASE)\s*<[^>]*>)*+", re.IGNORECASE)
_FORM = re.compile(r"(SELECT|ASK|CONSTRUCT|DESCRIBE)\b(?![\w.-]*:)", re.IGNORECASE)


async def why(engine: Engine, text: str, params: Mapping[str, object], name: str = "query") -> Justification:
    """`text` is triple patterns, or a query of nothing else. Of several answers, the first is explained."""
    terms = {str(key): as_term(key, value) for key, value in params.items()}
    triples, shown = _basic_pattern(text, engine.prefixes, terms, name)
    scope = Scope(engine, engine.model.tbox, engine.model.assertions)
    answer = await _first_answer(scope, triples, shown)
    claims = None if answer is None else await _claims(scope, [grounded(triple, answer) for triple in triples])
    if answer is None or claims is None:
        return Justification(False, {}, (), engine.prefixes)
    return Justification(True, {variable.name: term for variable, term in answer.items()}, claims, engine.prefixes)


def as_query(text: str) -> str:
    """Triple patterns, which may follow some prefixes, as a query. A query stays as it is."""
    prologue = _PROLOGUE.match(text)
    start = prologue.end() if prologue else 0
    return text if _FORM.match(text, start) else f"{text[:start]}SELECT * {{ {text[start:]}\n}}"


def _basic_pattern(
    text: str, prefixes: Mapping[str, str], params: Mapping[str, Term], name: str
) -> tuple[list[Triple], list[Var]]:
    """The triples, and the variables that must have names."""
    query = parse(as_query(text), prefixes, name=name)
    pattern = bind(replace(query, form="ask"), params).select.pattern
    if not isinstance(pattern, q.Bgp) or pattern.paths or not pattern.triples or query.dataset:
        raise QueryError(f"{name}: only triple patterns can be explained, with no FILTER, OPTIONAL, path or the like.")
    # A blank node is a variable that is not shown, but it may have to be read.
    triples = [Triple(*(_readable(node) for node in triple.nodes)) for triple in pattern.triples]
    return triples, [variable for variable in query.select.variables if variable in _variables(triples)]


def _readable(node: Node) -> Node:
    return Var("_" + node.name[2:].lstrip(".") + "_") if isinstance(node, Var) and node.is_blank else node


async def _first_answer(scope: Scope, triples: Sequence[Triple], shown: Sequence[Var]) -> Solution | None:
    """With the user's own semantics. It also fixes each property and class, which may show more of them."""
    answer: Solution = {}
    wanted = [*shown, *_open_names(triples)] if scope.engine.model.existential else _variables(triples)
    while True:
        found = await scope.select(first(q.Bgp(tuple(triples)), wanted, 1), scope.engine.planner)
        if not found:
            return None
        answer |= found[0]
        triples = [grounded(triple, answer) for triple in triples]
        if not (wanted := _open_names(triples)):
            return answer


def _open_names(triples: Sequence[Triple]) -> list[Var]:
    nodes = [triple.object if triple.predicate == RDF_TYPE else triple.predicate for triple in triples]
    return [node for node in nodes if isinstance(node, Var)] + _variables([t for t in triples if _names_schema(t)])


def _variables(triples: Sequence[Triple]) -> list[Var]:
    return list(dict.fromkeys(node for triple in triples for node in triple.nodes if isinstance(node, Var)))


async def _claims(scope: Scope, triples: Sequence[Triple]) -> tuple[Claim, ...] | None:
    """None if the data has changed since the answer was found."""
    claims = {triple: claim for triple in triples if (claim := _schema_claim(scope, triple))}
    data = [triple for triple in triples if triple not in claims]
    provenance = Provenance(scope)
    for atom in await _atoms_that_hold(scope, data) if data else ():
        await _gather(provenance, atom)
    for triple in data:
        if not _variables([triple]):
            # The rewriting leaves out a triple that the others entail, but it may have facts of its own.
            await _gather(provenance, triple)
    proofs = prove(scope.derivations, [fact.triple for fact in provenance.facts], data)
    if proofs is None:
        return None
    for triple, proof in zip(data, proofs, strict=True):
        alone = None if _variables([triple]) else provenance.claim([triple], about=triple.subject)
        claims[triple] = alone if alone and alone.supports else provenance.proved([triple], proof)
    return tuple(claims[triple] for triple in triples)


async def _atoms_that_hold(scope: Scope, triples: Sequence[Triple]) -> list[Atom]:
    """One disjunct of each union of the rewriting, under one match. Those with fewer unnamed individuals win."""
    variables = _variables(triples)
    rewriting = rewrite(scope.tbox, tuple(triples), frozenset(variables), prune_unsatisfiable=False)
    choices = {
        Var(f".choice{number}"): sorted(disjuncts, key=lambda d: -sum(isinstance(atom, Triple) for atom in d.atoms))
        for number, disjuncts in enumerate(rewriting.unions)
    }
    pattern = join(
        union([_marked(disjunct, choice, index) for index, disjunct in enumerate(disjuncts)])
        for choice, disjuncts in choices.items()
    )
    return [
        Member(value_in(match, atom.node), atom.concepts) if isinstance(atom, Member) else grounded(atom, match)
        for match in await scope.select(first(pattern, [*choices, *variables], 1))
        for choice, disjuncts in choices.items()
        for atom in disjuncts[int(match[choice].lexical)].atoms
    ]


def _marked(disjunct: Disjunct, choice: Var, index: int) -> q.Pattern:
    triples = q.Bgp(tuple(atom for atom in disjunct.atoms if isinstance(atom, Triple)))
    members = (in_any(atom.node, atom.concepts) for atom in disjunct.atoms if isinstance(atom, Member))
    return extended(join([triples, *members]), [*disjunct.bindings, (choice, Term(XSD + "integer", str(index)))])


async def _gather(provenance: Provenance, atom: Atom) -> None:
    match atom:
        case Member(Term() as node, concepts):
            await provenance.gather_members([node], concepts)
        case Triple(Term() as subject, predicate, Term() as class_) if predicate == RDF_TYPE:
            await provenance.gather_members([subject], [class_.lexical])
        case Triple(Term() as subject, Term() as predicate, Term() as value):
            await provenance.gather_pairs([(subject, value)], Role(predicate.lexical))


def _names_schema(triple: Triple) -> bool:
    term, names = (
        (triple.object, SCHEMA_CLASSES) if triple.predicate == RDF_TYPE else (triple.predicate, SCHEMA_PREDICATES)
    )
    return isinstance(term, Term) and term.tag == IRI and term.lexical in names


def _schema_claim(scope: Scope, triple: Triple) -> Claim | None:
    """For a triple that the classified ontology gives. The axioms are listed where they form one chain."""
    if not _names_schema(triple):
        return None
    subject, predicate, value = (node for node in triple.nodes if isinstance(node, Term))
    if predicate == RDF_TYPE:
        holds = subject in declared(scope.tbox, value.lexical)
    else:
        holds = (subject, value) in schema_triples(scope.tbox, predicate.lexical)
    one, other, chain = subject.lexical, value.lexical, scope.derivations.chain
    chains = {
        RDFS + "subClassOf": [chain(one, other)],
        RDFS + "subPropertyOf": [chain(Role(one), Role(other))],
        RDFS + "domain": [chain(Some(Role(one)), other)],
        RDFS + "range": [chain(Some(Role(one, inverse=True)), other)],
        OWL + "equivalentClass": [chain(one, other), chain(other, one)],
        OWL + "equivalentProperty": [chain(Role(one), Role(other)), chain(Role(other), Role(one))],
        OWL + "inverseOf": [chain(Role(one), Role(other, True)), chain(Role(other, True), Role(one))],
    }.get(predicate.lexical, [])
    axioms = dict.fromkeys(scope.tbox.ontology.axioms[axiom] for steps in chains for axiom in steps or ())
    return Claim((triple,), (Support(None, tuple(axioms)),)) if holds else None
