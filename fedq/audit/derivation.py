"""The facts and axioms behind entailed triples.

One disjunct of their rewriting that holds is found, and the facts behind its atoms are fetched. Those few facts entail
the triples, so a search in their canonical model finds the axioms.
"""

from __future__ import annotations

from collections.abc import Sequence

from fedq.algebra import query as q
from fedq.algebra.terms import IRI, OWL, RDF_TYPE, RDFS, XSD, Term, Triple, Var
from fedq.audit.findings import Claim, Support
from fedq.audit.patterns import first, grounded, in_any, union, value_in
from fedq.audit.provenance import Provenance
from fedq.audit.scope import Scope
from fedq.ontology.axioms import Role, Some
from fedq.ontology.proofs import prove
from fedq.ontology.schema import SCHEMA_CLASSES, SCHEMA_PREDICATES, declared, schema_triples
from fedq.rewrite.conjunctive import variables_of
from fedq.rewrite.ucq import Atom, Disjunct, Member
from fedq.rewrite.witnesses import rewrite
from fedq.sparql.building import extended, join


def open_names(triples: Sequence[Triple]) -> list[Var]:
    """The variables that stand for terms of the ontology. `derive` takes none."""
    nodes = [triple.object if triple.predicate == RDF_TYPE else triple.predicate for triple in triples]
    return [node for node in nodes if isinstance(node, Var)] + variables_of([t for t in triples if _names_schema(t)])


async def derive(scope: Scope, triples: Sequence[Triple]) -> tuple[Claim, ...] | None:
    """A claim for each triple, or None if no facts entail them. Each variable may match an unnamed individual."""
    claims = {triple: claim for triple in triples if (claim := _schema_claim(scope, triple))}
    data = [triple for triple in triples if triple not in claims]
    provenance = Provenance(scope)
    for atom in await _atoms_that_hold(scope, data) if data else ():
        await _gather(provenance, atom)
    for triple in data:
        if not variables_of([triple]):
            # The rewriting leaves out a triple that the others entail, but it may have facts of its own.
            await _gather(provenance, triple)
    proofs = prove(scope.derivations, [fact.triple for fact in provenance.facts], data)
    if proofs is None:
        return None
    for triple, proof in zip(data, proofs, strict=True):
        alone = None if variables_of([triple]) else provenance.claim([triple], about=triple.subject)
        claims[triple] = alone if alone and alone.supports else provenance.proved([triple], proof)
    return tuple(claims[triple] for triple in triples)


async def _atoms_that_hold(scope: Scope, triples: Sequence[Triple]) -> list[Atom]:
    """One disjunct of each union of the rewriting, under one match. Those with fewer unnamed individuals win."""
    variables = variables_of(triples)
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
