"""The expected axioms follow from the Direct Semantics of OWL 2."""

import pytest

from fedq.algebra.terms import XSD
from fedq.ontology.axioms import (
    AUXILIARY,
    NOTHING,
    THING,
    DataRange,
    DisjointConcepts,
    DisjointRoles,
    Functional,
    HasKey,
    Irreflexive,
    Reflexive,
    Some,
    SomeValues,
    SubConcept,
    SubRole,
)
from fedq.ontology.structure import And, AtLeast, Characteristic, EquivalentClasses, SubProperty
from tests.ontology.turtle import A, B, C, P, Q, on, ontology_of, some, triples

P_, Q_ = P.inverted(), Q.inverted()
INVERSE = "[ owl:inverseOf :p ]"

EXACT = {
    ":A rdfs:subClassOf :B": [SubConcept(A, B)],
    ":A rdfs:subClassOf :A, owl:Thing": [],
    ":A owl:equivalentClass :B": [SubConcept(A, B), SubConcept(B, A)],
    f":A owl:equivalentClass {some(':p')}": [SubConcept(A, Some(P)), SubConcept(Some(P), A)],
    f"{some(INVERSE)} rdfs:subClassOf :A": [SubConcept(Some(P_), A)],
    f":A rdfs:subClassOf {some(INVERSE, ':B')}": [SomeValues(A, P_, B)],
    f":A rdfs:subClassOf {some(':p', 'xsd:integer')}": [SubConcept(A, Some(P))],
    f":A rdfs:subClassOf {some(':p', 'xsd:integer')} . :p rdfs:subPropertyOf :q . :q rdfs:range xsd:date": [
        *(SubConcept(A, Some(P)), SubRole(P, Q), DataRange(Q, XSD + "date")),
        SubConcept(A, NOTHING),
    ],
    f"{some(':p', 'rdfs:Literal')} rdfs:subClassOf :A": [SubConcept(Some(P), A)],
    f":A rdfs:subClassOf {some(':p', 'owl:Nothing')}": [SubConcept(A, NOTHING)],
    ":A rdfs:subClassOf [ owl:intersectionOf (:B [ owl:complementOf :C ]) ]": [
        SubConcept(A, B),
        DisjointConcepts(A, C),
    ],
    "[ owl:unionOf (:A :B) ] rdfs:subClassOf :C": [SubConcept(A, C), SubConcept(B, C)],
    "[ owl:intersectionOf (:A :B) ] rdfs:subClassOf owl:Nothing": [DisjointConcepts(A, B)],
    "[] a owl:AllDisjointClasses ; owl:members (:A :B :C)": [DisjointConcepts(*p) for p in ((A, B), (A, C), (B, C))],
    "[] a owl:AllDisjointProperties ; owl:members (:p :q)": [DisjointRoles(P, Q)],
    "[] a owl:AllDifferent ; owl:distinctMembers (:x :y)": [],
    ":p rdfs:domain :A ; rdfs:range :B": [SubConcept(Some(P), A), SubConcept(Some(P_), B)],
    f":p rdfs:range {some(':q', ':B')}": [SomeValues(Some(P_), Q, B)],
    ":p rdfs:range xsd:date, rdfs:Literal": [DataRange(P, XSD + "date")],
    ":p a owl:AnnotationProperty ; rdfs:domain :A ; rdfs:subPropertyOf :q": [SubRole(P, Q)],
    f":q rdfs:subPropertyOf {INVERSE}, owl:topObjectProperty": [SubRole(Q, P_)],
    ":p rdfs:subPropertyOf owl:bottomObjectProperty": [SubConcept(Some(P), NOTHING)],
    ":p owl:inverseOf :q": [SubRole(P, Q_), SubRole(Q_, P)],
    ":p owl:equivalentProperty :q": [SubRole(P, Q), SubRole(Q, P)],
    ":p a owl:SymmetricProperty, owl:ReflexiveProperty": [SubRole(P, P_), Reflexive(P)],
    ":p a owl:AsymmetricProperty, owl:IrreflexiveProperty": [DisjointRoles(P, P_), Irreflexive(P)],
    ":p a owl:FunctionalProperty, owl:InverseFunctionalProperty": [Functional(P), Functional(P_)],
    ":A owl:hasKey (:p :q)": [HasKey(A, (P, Q))],
    "owl:Thing rdfs:subClassOf :A": [SubConcept(THING, A)],
    f"owl:Thing rdfs:subClassOf {on(':p', 'owl:allValuesFrom :A')}": [SubConcept(Some(P_), A)],
    f"owl:Thing rdfs:subClassOf {on(':p', 'owl:maxCardinality 1')}": [Functional(P)],
    f":A rdfs:subClassOf {on(':p', 'owl:maxCardinality 0')}": [DisjointConcepts(A, Some(P))],
    f":A rdfs:subClassOf {on(':p', 'owl:minCardinality 0')}": [],
    f"{on(':p', 'owl:minCardinality 1')} rdfs:subClassOf :A": [SubConcept(Some(P), A)],
}

WEAKENED = {
    ":A owl:equivalentClass [ owl:unionOf (:B :C) ]": [SubConcept(B, A), SubConcept(C, A)],
    ":A owl:intersectionOf (:B :C)": [SubConcept(A, B), SubConcept(A, C)],
    ":A owl:disjointUnionOf (:B :C)": [SubConcept(B, A), SubConcept(C, A), DisjointConcepts(B, C)],
    ":A owl:equivalentClass [ owl:complementOf :B ]": [DisjointConcepts(A, B)],
    f":A owl:equivalentClass {some(':p', ':B')}": [SomeValues(A, P, B)],
    f":A owl:equivalentClass {on(':p', 'owl:hasValue :x')}": [SubConcept(A, Some(P))],
    f":A owl:equivalentClass {on(':p', 'owl:minCardinality 2')}": [SubConcept(A, Some(P))],
    f":A owl:disjointWith {some(':p', ':B')}": [],
    f"{some(':p', 'xsd:integer')} rdfs:subClassOf :A": [],
    f":A rdfs:subClassOf {on(':p', 'owl:qualifiedCardinality 1 ; owl:onClass :B')}": [SomeValues(A, P, B)],
    f":A rdfs:subClassOf {on(':p', 'owl:allValuesFrom :B')}": [],
    f":A rdfs:subClassOf {on(':p', 'owl:hasSelf true')}": [SubConcept(A, Some(P)), SubConcept(A, Some(P_))],
    ":p rdfs:domain [ owl:unionOf (:A :B) ]": [],
    ":p rdfs:range [ owl:onDatatype xsd:int ; owl:withRestrictions ([ xsd:minInclusive 1 ]) ]": [
        DataRange(P, XSD + "int")
    ],
    ":p a owl:TransitiveProperty": [],
    ":p owl:propertyChainAxiom (:p :q)": [],
    ":x owl:sameAs :y": [],
    "[] a owl:NegativePropertyAssertion ; owl:sourceIndividual :x ; owl:assertionProperty :p": [],
    "[] a <http://www.w3.org/2003/11/swrl#Imp>": [],
    # Triples that are no OWL.
    ":A rdfs:subClassOf [ owl:intersectionOf (:B [ owl:onProperty :p ]) ]": [SubConcept(A, B)],
    ":A rdfs:subClassOf 'B'": [],
    ":A rdfs:subClassOf _:x . _:x owl:complementOf _:x": [],
    ":A rdfs:subClassOf [ owl:intersectionOf _:x ] . _:x rdf:first :B ; rdf:rest _:x": [],
    "[ owl:onProperty :p, :q ; owl:someValuesFrom owl:Thing ] rdfs:subClassOf :A": [],
    ":A owl:hasKey :p": [],
    ":A rdfs:subClassOf " + "[ owl:complementOf " * 301 + ":B" + "]" * 301: [],
}


@pytest.mark.parametrize("turtle", EXACT)
def test_exact(turtle):
    ontology = ontology_of(turtle + " .")
    assert set(ontology.axioms) == set(EXACT[turtle])
    assert not (ontology.weakened or ontology.facts or ontology.warnings)


@pytest.mark.parametrize("turtle", WEAKENED, ids=lambda turtle: turtle[:100])
def test_weakened_and_reported(turtle):
    ontology = ontology_of(turtle + " .")
    assert set(ontology.axioms) == set(WEAKENED[turtle])
    assert len(ontology.weakened) == 1


def test_the_report_gives_the_axiom_and_what_is_lost():
    [(statement, loss)] = ontology_of(":A owl:equivalentClass [ owl:unionOf (:B :C) ] .").weakened
    assert statement.file.endswith("ontology.ttl")
    assert (statement.text, loss) == (":A EquivalentTo :B or :C", "(:B or :C) is neither concluded nor checked")


def test_a_nested_existential_gets_an_auxiliary_class():
    ontology = ontology_of(f":A rdfs:subClassOf {some(':p', '[ owl:intersectionOf (:B ' + some(':q', ':C') + ') ]')} .")
    [aux] = (axiom.filler for axiom in ontology.axioms if isinstance(axiom, SomeValues) and axiom.sub == A)
    assert aux.startswith(AUXILIARY)
    assert set(ontology.axioms) == {SomeValues(A, P, aux), SubConcept(aux, B), SomeValues(aux, Q, C)}
    assert ontology.classes == {A, B, C}


def test_assertions_of_class_expressions_become_facts():
    ontology = ontology_of(
        f""":x a [ owl:intersectionOf (:A {on(INVERSE, "owl:hasValue :y")}) ] .
        [ owl:oneOf (:u :v) ] rdfs:subClassOf :B . :z a {some(":q", ":C")} ."""
    )
    [axiom] = ontology.axioms
    [other] = set(ontology.facts) - set(triples("x a A . y p x . u a B . v a B"))
    assert len(ontology.facts) == 5
    assert axiom == SomeValues(other.object.lexical, Q, C)


def test_weakened_axioms_are_also_kept_in_full():
    ontology = ontology_of(
        f":A owl:intersectionOf (:B {some(':p', ':C')}) . "
        ":p a owl:TransitiveProperty ; owl:propertyChainAxiom (:p :q) ."
    )
    assert set(ontology.stated) == {
        EquivalentClasses(A, And((B, AtLeast(1, P, C)))),
        Characteristic(P, "Transitive"),
        SubProperty((P, Q), P),
    }
