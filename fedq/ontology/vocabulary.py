"""The terms of RDFS and OWL, by the part that they play in an ontology's triples."""

from fedq.algebra.terms import OWL, RDF, RDFS

SWRL = "http://www.w3.org/2003/11/swrl#"
TYPE = RDF + "type"


def _terms(namespace: str, names: str) -> frozenset[str]:
    return frozenset(namespace + name for name in names.split())


ANNOTATIONS = _terms(RDFS, "label comment seeAlso isDefinedBy") | _terms(
    OWL, "versionInfo deprecated priorVersion backwardCompatibleWith incompatibleWith"
)
NEGATIVE_ASSERTION = tuple(
    OWL + name for name in ("sourceIndividual", "assertionProperty", "targetIndividual", "targetValue")
)
EXPRESSION_PREDICATES = _terms(RDF, "first rest") | _terms(
    OWL,
    """intersectionOf unionOf complementOf oneOf datatypeComplementOf onDatatype withRestrictions
    onProperty onProperties someValuesFrom allValuesFrom hasValue hasSelf onClass onDataRange
    cardinality minCardinality maxCardinality qualifiedCardinality minQualifiedCardinality maxQualifiedCardinality""",
)
AXIOM_PREDICATES = _terms(RDFS, "subClassOf subPropertyOf domain range") | _terms(
    OWL,
    """equivalentClass disjointWith disjointUnionOf hasKey members distinctMembers
    equivalentProperty inverseOf propertyDisjointWith propertyChainAxiom imports versionIRI""",
)
# A list is a fact unless an axiom uses it.
OWL_PREDICATES = AXIOM_PREDICATES | EXPRESSION_PREDICATES - _terms(RDF, "first rest")

PROPERTY_CLASSES = _terms(RDF, "Property") | _terms(
    OWL,
    """ObjectProperty DatatypeProperty FunctionalProperty InverseFunctionalProperty SymmetricProperty
    AsymmetricProperty ReflexiveProperty IrreflexiveProperty TransitiveProperty""",
)
DECLARATION_CLASSES = (
    PROPERTY_CLASSES
    | _terms(RDFS, "Class Datatype")
    | _terms(
        OWL, "Class AnnotationProperty NamedIndividual Ontology OntologyProperty DeprecatedClass DeprecatedProperty"
    )
)
# What is said of a member of these describes an axiom, and is no fact.
SYNTAX_CLASSES = _terms(
    OWL, "Axiom Annotation AllDisjointClasses AllDisjointProperties AllDifferent NegativePropertyAssertion"
) | _terms(SWRL, "Imp Variable AtomList")
OWL_CLASSES = DECLARATION_CLASSES | SYNTAX_CLASSES | _terms(OWL, "Restriction DataRange")

KNOWN = (
    OWL_PREDICATES.union(OWL_CLASSES, ANNOTATIONS, NEGATIVE_ASSERTION)
    | _terms(RDFS, "Resource Literal Container ContainerMembershipProperty member")
    | _terms(OWL, "Thing Nothing sameAs differentFrom annotatedSource annotatedProperty annotatedTarget")
)


def is_reserved(name: str) -> bool:
    """Whether it is built in, or a blank node, and so no class or property of the ontology's own."""
    return name.startswith((OWL, RDFS, RDF, "_:"))
