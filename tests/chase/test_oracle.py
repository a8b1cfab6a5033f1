"""The oracle itself, on examples small enough to work out on paper."""

from random import Random

import pytest

from tests.chase.ontologies import Axiom
from tests.chase.oracle import Denial, Rule, chase
from tests.chase.queries import MAX_VARIABLES, Query, random_query
from tests.chase.worlds import Features, World, random_world


def atoms(text):
    return tuple(tuple(atom.split()) for atom in text.split(","))


def rule(text):
    return Rule(*map(atoms, text.split("->")))


@pytest.mark.parametrize(
    ("form", "projected", "expected"),
    [
        ("SELECT", ("?x",), [":ann", ":ann", ":bob"]),
        ("SELECT DISTINCT", ("?x",), [":ann", ":bob"]),
        ("SELECT", ("?x", "?y"), [":ann :one", ":ann :two"]),
    ],
)
def test_each_named_match_counts_and_an_unnamed_one_only_where_there_is_no_other(form, projected, expected):
    facts = atoms(":ann a :A, :bob a :A, :ann :p :one, :ann :p :two")
    model = chase(facts, [rule("?x a :A -> ?x :p ?y, ?x :p ?z")], depth=3, limit=100)
    assert sorted(Query(form, projected, atoms("?x :p ?y")).answer(model)) == expected


def test_a_match_far_from_every_name_is_found():
    rules = [rule(f"?x a :C{level} -> ?x :p ?y, ?y a :C{level + 1}") for level in range(20)]
    model = chase(atoms(":ann a :C0"), rules, depth=3, limit=100)
    assert Query("ASK", (), atoms("?x :p ?y, ?y a :C20")).answer(model)


def test_different_parents_have_different_unnamed_children():
    model = chase(atoms(":ann a :A, :bob a :A"), [rule("?x a :A -> ?x :p ?y")], depth=3, limit=100)
    assert not Query("ASK", (), atoms(":ann :p ?y, :bob :p ?y")).answer(model)


def test_only_minimal_conflicts_are_removed():
    disjoint = Axiom("", (rule("?x :p ?y -> ?x a :A, ?y a :B"),), (Denial(atoms("?x a :A, ?x a :B")),))
    facts = atoms(":ann :p :ann, :ann a :A, :bob :p :cal, :cal a :A, :dee a :B")
    world = World(Features(tolerant=True), (disjoint,), facts, ())
    assert world.conflicting() == set(atoms(":ann :p :ann, :bob :p :cal, :cal a :A"))


@pytest.mark.parametrize("seed", range(10))
def test_a_deeper_chase_has_the_same_answers(seed):
    random = Random(seed)
    world = random_world(random, Features(glav=True))
    rules = [rule for axiom in world.axioms for rule in axiom.rules]
    deeper = chase(world.facts, rules, depth=MAX_VARIABLES + 3, limit=100_000)
    for query in (random_query(random, deeper) for _ in range(20)):
        got, expected = query.answer(world.model), query.answer(deeper)
        assert got == expected if query.form == "ASK" else sorted(got) == sorted(expected)
