import pytest

from fedq.algebra.terms import Var
from fedq.errors import LimitError
from fedq.ontology.axioms import Some
from fedq.rewrite.conjunctive import variables_of
from fedq.rewrite.simplify import simplify
from fedq.rewrite.ucq import Atom, Member, Rewriting
from fedq.rewrite.witnesses import rewrite
from tests.rewrite.worlds import tbox_of, triples_of

ADVISED = "SubClassOf(:Student ObjectSomeValuesFrom(:advisor :Professor))"
PARENTS = "SubClassOf(:Person ObjectSomeValuesFrom(:parent :Person))"


def rewritten(axioms: str, answers: str, pattern: str, prune: bool = True) -> Rewriting:
    triples = triples_of(pattern)
    existential = frozenset(variables_of(triples)) - set(map(Var, answers.split()))
    return rewrite(tbox_of(axioms), triples, existential, prune)


def shown(rewriting: Rewriting) -> list[list[str]]:
    def atom(each: Atom) -> str:
        if isinstance(each, Member):
            names = (f"some({'^' * c.role.inverse}{c.role.iri})" if isinstance(c, Some) else c for c in each.concepts)
            return f"{each.node} in {'|'.join(sorted(names))}"
        return str(each).replace("<http://www.w3.org/1999/02/22-rdf-syntax-ns#type>", "a")

    def text(parts: list[str]) -> str:
        return ", ".join(parts).replace("http://example.org/", "").replace("<", "").replace(">", "")

    return [
        [text([*map(atom, d.atoms), *(f"{variable} = {node}" for variable, node in d.bindings)]) for d in union]
        for union in rewriting.unions
    ]


@pytest.mark.parametrize(
    ("axioms", "answers", "pattern", "expected"),
    [
        (ADVISED, "x", "?x :advisor ?a . ?a a :Professor", [["?x advisor ?a, ?a a Professor", "?x a Student"]]),
        (ADVISED, "x", "?x :advisor []", [["?x in some(advisor)"]]),
        (ADVISED, "x", "?x a :Student ; :advisor [ a :Professor ]", [["?x a Student"]]),
        (ADVISED, "", "?y a :Professor", [["?y in Professor|Student"]]),
        (
            ADVISED,
            "x y",
            "?x :advisor ?a . ?y :advisor ?a",
            [["?x advisor ?a, ?y advisor ?a", "?x a Student, ?y = ?x"]],
        ),
        (ADVISED, "x", "?x :advisor ?a . :b :advisor ?a", [["?x advisor ?a, b advisor ?a", "b a Student, ?x = b"]]),
        (ADVISED, "x p", "?x ?p ?a", [["?x ?p ?a", "?x a Student, ?p = advisor"]]),
        (ADVISED, "c", "?x a ?c", [["?x a ?c", "?x a Student, ?c = Professor"]]),
        (
            "SubClassOf(:A ObjectSomeValuesFrom(:p ObjectIntersectionOf(:B ObjectSomeValuesFrom(:q :C))))",
            "x c",
            "?x :p ?y . ?y a ?c",
            [["?x p ?y, ?y a ?c", "?x a A, ?c = B"]],
        ),
        (
            "Declaration(DataProperty(:name)) SubClassOf(:A DataSomeValuesFrom(:name <http://www.w3.org/2000/01/rdf-schema#Literal>))",
            "x",
            "?x :name ?n",
            [["?x in some(name)"]],
        ),
        (
            f"{ADVISED} DisjointClasses(:Student :Staff)",
            "x",
            "?x a :Staff ; :advisor ?a . ?a a :Professor",
            [["?x a Staff, ?x advisor ?a, ?a a Professor"]],
        ),
    ],
)
def test_rewriting(axioms: str, answers: str, pattern: str, expected: list[list[str]]) -> None:
    assert shown(rewritten(axioms, answers, pattern)) == expected


@pytest.mark.parametrize(
    "pattern", ["?x :advisor ?a . ?a :name ?y", ":a :advisor ?a . :b :advisor ?a", "?a :advisor ?a", "?x :advisor ?y"]
)
def test_what_no_unnamed_individual_can_match_is_left_alone(pattern: str) -> None:
    rewriting = rewritten(ADVISED, "x y", pattern)
    assert not rewriting.needs_unnamed
    assert [[disjunct.atoms for disjunct in union] for union in rewriting.unions] == [[triples_of(pattern)]]


def test_the_value_of_a_data_property_is_no_individual() -> None:
    axioms = """Declaration(DataProperty(:name)) ReflexiveObjectProperty(:knows)
        SubClassOf(:A DataSomeValuesFrom(:name <http://www.w3.org/2000/01/rdf-schema#Literal>))"""
    for pattern in ("?x :name ?n . ?n a owl:Thing", "?x :name ?n . ?n :knows ?n"):
        assert not rewritten(axioms, "x", pattern).needs_unnamed


@pytest.mark.parametrize(
    ("axioms", "pattern"),
    [
        ("DisjointClasses(:A :B) SubClassOf(:C :A) ObjectPropertyRange(:p :B)", "?x a :C . ?y :p ?x"),
        ("DisjointObjectProperties(:p :q) SubObjectPropertyOf(:r ObjectInverseOf(:q))", "?x :p ?y . ?y :r ?x"),
        ("AsymmetricObjectProperty(:p)", "?x :p ?y . ?y :p ?x"),
        ("AsymmetricObjectProperty(:p)", "?x :p ?x"),
        ("IrreflexiveObjectProperty(:p) SubObjectPropertyOf(:q :p)", "?x :q ?x"),
        ("SubClassOf(:A ObjectSomeValuesFrom(:p :B)) ObjectPropertyRange(:p :C) DisjointClasses(:B :C)", "?x a :A"),
    ],
)
def test_disjointness_leaves_no_disjunct_unless_it_is_turned_off(axioms: str, pattern: str) -> None:
    assert rewritten(axioms, "x y", pattern).unions == ((),)
    assert all(rewritten(axioms, "x y", pattern, prune=False).unions)
    assert simplify(tbox_of(axioms), triples_of(pattern)) is None
    assert simplify(tbox_of(axioms), triples_of(pattern), prune_unsatisfiable=False) == triples_of(pattern)


@pytest.mark.parametrize(
    ("axioms", "pattern", "expected"),
    [
        ("ObjectPropertyDomain(:p :A) SubClassOf(:A :B)", "?x a :B, :A ; :p ?y", "?x :p ?y"),
        ("EquivalentClasses(:A :B)", "?x a :A, :B", "?x a :A"),
        ("InverseObjectProperties(:p :q)", "?x :p ?y . ?y :q ?x", "?x :p ?y"),
        (ADVISED, "?x a :Student ; :advisor ?a", "?x a :Student ; :advisor ?a"),
        ("", "?x :unknown ?y . ?y a owl:Thing", "?x :unknown ?y . ?y a owl:Thing"),
    ],
)
def test_simplify(axioms: str, pattern: str, expected: str) -> None:
    assert simplify(tbox_of(axioms), triples_of(pattern)) == triples_of(expected)


def test_a_thousand_triples_in_a_star_give_a_join_of_small_unions() -> None:
    axioms = " ".join(f"SubClassOf(:A{n} ObjectSomeValuesFrom(:p{n} :B))" for n in range(500))
    pattern = " ".join(f"?x :p{n} ?y{n} . ?y{n} a :B ." for n in range(500))
    assert [len(union) for union in rewritten(axioms, "x", pattern).unions] == [2] * 500


def test_a_thousand_triples_in_a_chain_fold_to_one() -> None:
    pattern = " ".join(f"?x{n} :parent ?x{n + 1} ." for n in range(1000))
    assert shown(rewritten(f"{PARENTS} ObjectPropertyRange(:parent :Person)", "x0", pattern)) == [
        ["?x0 in some(parent)"]
    ]
    assert not rewritten(PARENTS, "x0 x1000", pattern).needs_unnamed


def test_an_exponential_rewriting_hits_the_limit() -> None:
    axioms = (
        " ".join(f"SubClassOf(:A{n} ObjectSomeValuesFrom(:p{n} :B)) SubClassOf(:A :A{n})" for n in range(40))
        + " SubClassOf(:Root ObjectSomeValuesFrom(:has :A))"
    )
    pattern = "?r :has ?x . " + " ".join(f"?x :p{n} ?y{n} . ?y{n} a :B ." for n in range(40))
    with pytest.raises(LimitError, match="existential = false"):
        rewritten(axioms, "r", pattern)
