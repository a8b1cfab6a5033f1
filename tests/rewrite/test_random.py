"""Random ontologies and patterns, against the chase and against PerfectRef."""

import os
import random
from collections.abc import Iterable

from fedq.algebra.terms import RDF_TYPE, Term, Triple, iri
from fedq.ontology.axioms import THING
from fedq.ontology.tbox import TBox
from fedq.rewrite.conjunctive import Conjunction, as_triple
from fedq.rewrite.flat import minimal_ucq, multiplied
from fedq.rewrite.simplify import simplify
from fedq.rewrite.ucq import Member
from fedq.rewrite.witnesses import rewrite
from tests.rewrite.perfectref import contains, perfect_ref
from tests.rewrite.worlds import PEOPLE, Chase, joined, matches, named, random_facts, random_ontology, random_pattern

SEEDS = range(int(os.environ.get("FEDQ_REWRITE_SEEDS", "200")))


def answers(queries: Iterable[Conjunction], facts: set, concepts: dict) -> set[tuple[Term, ...]]:
    """A `Member` matches the individuals that `concepts` puts in it, and a triple matches `facts`."""
    found = set()
    for query in queries:
        relations = []
        for atom in query.atoms:
            if isinstance(atom, Member):
                members = {(person, RDF_TYPE, iri(THING)) for person in PEOPLE if atom.concepts & concepts[person]}
                relations.append((Triple(atom.node, RDF_TYPE, iri(THING)), members))
            else:
                relations.append((atom, facts))
        found |= joined(relations, query.head)
    return found


def test_rewritings_give_the_certain_answers() -> None:
    through_unnamed = 0
    for seed in SEEDS:
        rng = random.Random(seed)
        ontology, facts = random_ontology(rng), random_facts(rng)
        tbox, chase = TBox(ontology), Chase(ontology.axioms, facts, depth=4)
        saturated = named(chase.facts)
        for _ in range(5):
            triples, head, existential = random_pattern(rng, chase.facts)
            certain, plain = named(matches(triples, chase.facts, head)), matches(triples, saturated, head)
            through_unnamed += certain != plain

            rewriting = rewrite(tbox, triples, existential)
            assert answers(multiplied(head, rewriting.unions), saturated, chase.concepts) == certain, seed
            assert rewriting.needs_unnamed or certain == plain, seed

            flat = minimal_ucq(tbox, head, [triples], existential)
            assert answers(flat, facts, Chase((), facts, depth=0).concepts) == certain, seed

            everything = (*head, *existential)
            simplified = simplify(tbox, triples)
            assert matches(simplified, saturated, everything) == matches(triples, saturated, everything), seed
    assert through_unnamed > len(SEEDS)


def test_the_flat_rewriting_is_that_of_perfect_ref() -> None:
    for seed in SEEDS:
        rng = random.Random(seed)
        ontology = random_ontology(rng, reflexive=False)
        model = Chase(ontology.axioms, random_facts(rng), depth=1).facts
        triples, head, existential = random_pattern(rng, model, plain=True)
        ours = list(map(_as_tuples, minimal_ucq(TBox(ontology), head, [triples], existential)))
        theirs = perfect_ref(ontology.axioms, head, triples)
        assert len(ours) == len(theirs), seed
        assert all(any(contains(a, b) and contains(b, a) and len(a[1]) <= len(b[1]) for a in ours) for b in theirs)


def _as_tuples(query: Conjunction) -> tuple:
    atoms = (
        (t.object.lexical, t.subject.name)
        if t.predicate == RDF_TYPE
        else (t.predicate.lexical, t.subject.name, t.object.name)
        for t in map(as_triple, query.atoms)
    )
    return tuple(variable.name for variable in query.head), frozenset(atoms)
