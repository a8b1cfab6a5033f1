import pytest

from fedq.algebra.terms import Triple
from fedq.ontology.derivations import Derivations
from fedq.ontology.proofs import prove
from fedq.ontology.tbox import TBox
from tests.ontology.turtle import ontology_of, some, triples

ONTOLOGY = ontology_of(
    f""":A rdfs:subClassOf :B . :B rdfs:subClassOf {some(":p", ":C")} . :C rdfs:subClassOf {some(":q", ":C")} .
    :p rdfs:subPropertyOf :r . :r rdfs:range :D ; owl:inverseOf :s . :t a owl:ReflexiveProperty ."""
)
A_B, B_P, C_Q = ":A SubClassOf :B", ":B SubClassOf :p some :C", ":C SubClassOf :q some :C"
P_R, R_D, R_S = ":p SubPropertyOf :r", ":r Range :D", ":r InverseOf :s"


def proof_of(facts, pattern):
    return prove(Derivations(TBox(ONTOLOGY)), triples(facts), triples(pattern))


@pytest.mark.parametrize(
    ("facts", "pattern", "axioms"),
    [
        ("x a A . x a B", "x a B", [[]]),
        ("x p y", "y a D . y s x", [[P_R, R_D], [P_R, R_S]]),
        ("x a A", "x t x", [["Reflexive: :t"]]),
        ("x a A", "x r ?y . ?y a C", [[A_B, B_P, P_R], [A_B, B_P]]),
        ("x a B . x p y", "x p ?y . ?y a C", [[B_P], [B_P]]),
        ("x a B", "x p ?y . ?y s ?z . ?z a B", [[B_P], [B_P, P_R, R_S], []]),
        ("x a B", "?v q ?w . ?u q ?v", [[B_P, C_Q], [B_P, C_Q]]),
    ],
)
def test_the_axioms_behind_each_triple(facts, pattern, axioms):
    proofs = proof_of(facts, pattern)
    assert [
        [ONTOLOGY.axioms[step].text for step in proof if not isinstance(step, Triple)] for proof in proofs
    ] == axioms
    assert all(proof[0] in triples(facts) for proof in proofs)


@pytest.mark.parametrize(
    ("facts", "pattern"),
    [("x a B", "x a A"), ("x a B", "?y q ?y"), ("x a B . y a B", "x p ?z . y p ?z"), ("x p y", "?z a C")],
)
def test_what_is_not_entailed_has_no_proof(facts, pattern):
    assert proof_of(facts, pattern) is None
