import gzip

import pyhornedowl
import pyoxigraph as ox
import pytest

from fedq.algebra.terms import RDFS, XSD, Term, Triple, iri
from fedq.errors import ConfigError
from fedq.ontology.axioms import SubConcept
from fedq.ontology.loader import load_ontology
from tests.ontology.turtle import EX, A, B, C, on, ontology_of, some, triples
from tests.support.projects import NAMESPACES, PROLOGUE

# One ontology, written twice by the tables of "OWL 2 Mapping to RDF Graphs".
BOTH = {
    "Declaration(Class(:A)) Declaration(DataProperty(:d))": ":A a owl:Class . :d a owl:DatatypeProperty",
    "SubClassOf(:A ObjectSomeValuesFrom(ObjectInverseOf(:p) :B))": (
        f":A rdfs:subClassOf {some('[ owl:inverseOf :p ]', ':B')}"
    ),
    "SubClassOf(:B ObjectExactCardinality(2 :q))": f":B rdfs:subClassOf {on(':q', 'owl:cardinality 2')}",
    "SubClassOf(:B DataMinCardinality(1 :d))": f":B rdfs:subClassOf {on(':d', 'owl:minCardinality 1')}",
    "SubClassOf(:C ObjectHasSelf(:q))": f":C rdfs:subClassOf {on(':q', 'owl:hasSelf true')}",
    "SubClassOf(:C ObjectAllValuesFrom(:q :A))": f":C rdfs:subClassOf {on(':q', 'owl:allValuesFrom :A')}",
    'SubClassOf(:C DataHasValue(:d "v"))': ":C rdfs:subClassOf " + on(":d", "owl:hasValue 'v'"),
    "EquivalentClasses(:D ObjectUnionOf(:A ObjectComplementOf(:B) ObjectOneOf(:x)))": (
        ":D owl:equivalentClass [ owl:unionOf (:A [ owl:complementOf :B ] [ owl:oneOf (:x) ]) ]"
    ),
    "DisjointClasses(:A :B :C)": "[] a owl:AllDisjointClasses ; owl:members (:A :B :C)",
    "DisjointObjectProperties(:p :q)": ":p owl:propertyDisjointWith :q",
    "InverseObjectProperties(:p :r) AsymmetricObjectProperty(:q)": ":p owl:inverseOf :r . :q a owl:AsymmetricProperty",
    "SubObjectPropertyOf(ObjectPropertyChain(:p :q) :r)": ":r owl:propertyChainAxiom (:p :q)",
    "ObjectPropertyDomain(:p :A) FunctionalDataProperty(:d)": ":p rdfs:domain :A . :d a owl:FunctionalProperty",
    'DataPropertyRange(:d DatatypeRestriction(xsd:integer xsd:minInclusive "1"^^xsd:integer))': (
        ":d rdfs:range [ a rdfs:Datatype ; owl:onDatatype xsd:integer ; owl:withRestrictions ([ xsd:minInclusive 1 ]) ]"
    ),
    "HasKey(:A (:p) (:d))": ":A owl:hasKey (:p :d)",
    "ClassAssertion(:A :x) ObjectPropertyAssertion(ObjectInverseOf(:p) :x :y)": ":x a :A . :y :p :x",
    'DataPropertyAssertion(:d :x "01"^^xsd:integer)': ":x :d 01",
    'AnnotationAssertion(rdfs:label :A "Café"@fr-CA)': ":A rdfs:label 'Café'@fr-CA",
}
TURTLE = PROLOGUE + "".join(f"\n{turtle} ." for turtle in BOTH.values())
FUNCTIONAL = (
    "".join(f"Prefix({name}:=<{namespace}>)\n" for name, namespace in NAMESPACES.items())
    + "Ontology(\n"
    + "\n".join(BOTH)
    + "\n)\n"
)


def as_rdf(syntax):
    return ox.serialize(ox.parse(TURTLE, ox.RdfFormat.TURTLE), format=syntax).decode()


RDF_XML = as_rdf(ox.RdfFormat.RDF_XML)
OWL_XML = pyhornedowl.open_ontology_from_string(FUNCTIONAL, "ofn").save_to_string("owx")
SYNTAXES = {
    "turtle": TURTLE,
    "n-triples": as_rdf(ox.RdfFormat.N_TRIPLES),
    "rdf-xml": RDF_XML,
    "functional": "# A comment first\n" + FUNCTIONAL,
    "functional-without-standard-prefixes": f"Prefix(:=<{EX}>) " + FUNCTIONAL[FUNCTIONAL.index("Ontology") :],
    "owl-xml": OWL_XML,
}
SAVED = {
    "utf-8": str.encode,
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def load(folder, files, listed=1):
    for name, content in files.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_ontology([folder / name for name in files][:listed])


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("syntax", SYNTAXES)
def test_every_syntax_gives_the_same_ontology_under_one_extension(tmp_path, syntax, saved):
    got, want = load(tmp_path, {"ontology.owl": SAVED[saved](SYNTAXES[syntax])}), ontology_of(TURTLE)
    for part in ("stated", "axioms", "facts", "classes", "properties", "data_properties", "warnings"):
        assert set(getattr(got, part)) == set(getattr(want, part)), part
    assert Triple(iri(EX + "x"), iri(EX + "d"), Term(XSD + "integer", "01")) in got.facts
    assert Triple(iri(A), iri(RDFS + "label"), Term("@fr-ca", "Café")) in got.facts


def test_xml_may_declare_its_encoding_and_use_entities(tmp_path):
    text = f"""<?xml version="1.0" encoding="ISO-8859-2"?>
        <!DOCTYPE rdf:RDF [ <!ENTITY ex "{EX}"> <!ENTITY same '&ex;'> ]>
        <rdf:RDF xmlns:rdf="{NAMESPACES["rdf"]}" xmlns:ex="&ex;">
        <rdf:Description rdf:about="&same;x"><ex:name>Łódź</ex:name></rdf:Description></rdf:RDF>"""
    ontology = load(tmp_path, {"ontology.rdf": text.encode("iso-8859-2")})
    assert list(ontology.facts) == [Triple(iri(EX + "x"), iri(EX + "name"), Term(XSD + "string", "Łódź"))]
    assert ontology.prefixes["ex"] == EX


def test_facts_are_what_is_neither_axiom_nor_declaration():
    ontology = ontology_of(
        f""":x a :A, owl:NamedIndividual ; :p [ :q (:y) ] . :A a owl:Class ; rdfs:subClassOf {some(":p")} ; :note :y .
        [] a owl:Axiom ; owl:annotatedSource :A ; rdfs:comment "of an axiom" ."""
    )
    assert set(triples("x a A . A note y")) < set(ontology.facts)
    assert len(ontology.facts) == 6


def test_files_share_no_blank_nodes(tmp_path):
    files = {"a.ttl": PROLOGUE + "_:x a :A .", "b.ttl": PROLOGUE + "_:x a :B ."}
    assert len({fact.subject for fact in load(tmp_path, files, listed=2).facts}) == 2


def test_misspelt_vocabulary_is_reported():
    [warning] = ontology_of(":A rdfs:subclassOf :B .").warnings
    assert f"Did you mean <{RDFS}subClassOf>?" in warning


def test_an_ill_formed_iri_in_xml_is_used_and_reported(tmp_path):
    ontology = load(tmp_path, {"o.owl": RDF_XML.replace(EX + "D", EX + "D E")})
    assert EX + "D E" in ontology.classes
    assert len(ontology.warnings) == 1


def module(name, axiom, *imports):
    return f"{PROLOGUE} <{name}> a owl:Ontology {''.join(f'; owl:imports <{i}>' for i in imports)} . {axiom} ."


def test_imports_are_found_among_listed_files_and_in_a_catalog(tmp_path):
    files = {
        "main.ttl": module("main", ":A rdfs:subClassOf :B", "listed#", "far", "absent"),
        "listed.ttl": module("listed", ":B rdfs:subClassOf :C", "main"),
        "the parts/far.ttl": module("far", ":C rdfs:subClassOf :A", "main", "tree/leaf.ttl"),
        "the parts/leaf.ttl": module("leaf", ":A rdfs:subClassOf :C"),
        "catalog-v001.xml": f"""<?xml version="1.0" encoding="UTF-8"?>
            <catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog"><group xml:base="the%20parts/">
            <uri name="{EX}far" uri="far.ttl"/><rewriteURI uriStartString="{EX}tree/" rewritePrefix="./"/>
            </group></catalog>""",
    }
    ontology = load(tmp_path, files, listed=2)
    assert set(ontology.axioms) == {SubConcept(*pair) for pair in ((A, B), (B, C), (C, A), (A, C))}
    [warning] = ontology.warnings
    assert f"main.ttl: the import <{EX}absent>" in warning


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (PROLOGUE + "\n:A a owl:Class .\n:B a ex:Class .", r"o\.owl:3: not valid Turtle: .*ex:"),
        ("<?xml version='1.0'?>\n<a>\n<b></a>", r"o\.owl:3: not valid XML: mismatched tag"),
        (RDF_XML.removesuffix("</rdf:RDF>"), r"o\.owl:\d+: not valid XML: the file ends too early"),
        (FUNCTIONAL.replace("Declaration(Class", "Declare(Class"), r'o\.owl:7: not valid OWL functional .*"Declare'),
        (OWL_XML.replace("HasKey>", "Key>"), r"o\.owl:\d+: not valid OWL/XML: .*Key"),
        ("<!DOCTYPE html>\n<html><br></html>", "web page"),
        ("Prefix: : <http://example.org/>\nClass: :A", "Manchester"),
        (b"\x00\xff\x00\x01\xfe" + b"\x80" * 100, "not a text file"),
    ],
    ids=range(8),
)
def test_errors_name_the_file_and_the_line(tmp_path, content, message):
    with pytest.raises(ConfigError, match=message):
        load(tmp_path, {"o.owl": content})


def test_an_empty_file_is_reported(tmp_path):
    [warning] = load(tmp_path, {"o.owl": ""}).warnings
    assert warning.endswith("o.owl: the ontology is empty.")


def test_a_missing_file(tmp_path):
    with pytest.raises(ConfigError, match=r"absent\.ttl.*No such file"):
        load_ontology([tmp_path / "absent.ttl"])


def test_npd_is_all_ql(shared):
    ontology = load_ontology([shared("data/npd") / "npd-v2-ql.owl"])
    assert not (ontology.weakened or ontology.warnings)
    assert (len(ontology.properties - ontology.data_properties), len(ontology.data_properties)) == (142, 238)
