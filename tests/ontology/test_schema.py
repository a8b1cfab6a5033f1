import pytest

from fedq.ontology.schema import SCHEMA_CLASSES, SCHEMA_PREDICATES, declared, schema_triples
from fedq.ontology.tbox import TBox
from tests.ontology.turtle import ontology_of, some
from tests.support.projects import NAMESPACES

TBOX = TBox(
    ontology_of(
        f""":A rdfs:subClassOf {some(":p", "[ owl:intersectionOf (:C :E) ]")} . :B owl:equivalentClass :E .
        :C owl:disjointWith :D . :F rdfs:subClassOf :D .
        :p rdfs:subPropertyOf :q . :q rdfs:domain :B ; rdfs:range :C ; owl:inverseOf :r ; a owl:FunctionalProperty .
        :s owl:inverseOf :s ; owl:propertyDisjointWith :q . :d rdfs:subPropertyOf :e . :e rdfs:range xsd:date .
        :d a owl:DatatypeProperty . :note a owl:AnnotationProperty ; rdfs:range :A . :x a owl:NamedIndividual ."""
    )
)


def expanded(name):
    prefix, _, local = name.partition(":")
    return NAMESPACES[prefix] + local


@pytest.mark.parametrize(
    ("subject", "predicate", "objects"),
    [
        (":A", "rdfs:subClassOf", ":A :B :E owl:Thing"),
        ("owl:Nothing", "rdfs:subClassOf", ":A :B :C :D :E :F owl:Thing owl:Nothing"),
        (":E", "owl:equivalentClass", ":B :E"),
        (":F", "owl:disjointWith", ":C owl:Nothing"),
        (":p", "rdfs:subPropertyOf", ":p :q"),
        (":r", "owl:inverseOf", ":q"),
        (":p", "owl:inverseOf", ""),
        (":p", "owl:propertyDisjointWith", ":s"),
        (":p", "rdfs:domain", ":B :E owl:Thing"),
        (":r", "rdfs:domain", ":C owl:Thing"),
        (":r", "rdfs:range", ":B :E owl:Thing"),
        (":d", "rdfs:range", "xsd:date"),
        (":note", "rdfs:range", ":A"),
    ],
)
def test_entailed_axioms(subject, predicate, objects):
    assert expanded(predicate) in SCHEMA_PREDICATES
    found = [o.lexical for s, o in schema_triples(TBOX, expanded(predicate)) if s.lexical == expanded(subject)]
    assert sorted(found) == sorted(map(expanded, objects.split()))


@pytest.mark.parametrize(
    ("kind", "members"),
    [
        ("owl:Class", ":A :B :C :D :E :F"),
        ("owl:ObjectProperty", ":p :q :r :s"),
        ("owl:DatatypeProperty", ":d :e"),
        ("owl:AnnotationProperty", ":note"),
        ("owl:FunctionalProperty", ":p :q"),
        ("owl:InverseFunctionalProperty", ":r"),
        ("owl:SymmetricProperty", ":s"),
        ("owl:NamedIndividual", ":x"),
    ],
)
def test_declarations(kind, members):
    assert expanded(kind) in SCHEMA_CLASSES
    assert [term.lexical for term in declared(TBOX, expanded(kind))] == list(map(expanded, members.split()))
