"""Property paths through unnamed individuals, against walks in a chase; and how many edges leave the sources."""

import random

import pytest

import fedq
from tests.support.answers import assert_same_bag, rows, rows_of
from tests.support.projects import PROLOGUE, obda

NAMES, CLASSES, PROPERTIES = "abcd", "AB", "pq"
ROLES = [(name, inverse) for name in PROPERTIES for inverse in (False, True)]
DEPTH = 7  # deeper than the shortest witness of any path below


def spelt(role):
    return f"[ owl:inverseOf :{role[0]} ]" if role[1] else f":{role[0]}"


def chased(members, edges, generators, inclusions):
    members, edges = set(members), set(edges)
    level = list(NAMES)
    for _ in range(DEPTH):
        children = []
        for node in level:
            for number, (parent, (name, inverse), filler) in enumerate(generators):
                if (node, parent) in members:
                    children.append(child := f"{node}.{number}")
                    members.add((child, filler))
                    edges.add((child, name, node) if inverse else (node, name, child))
        level = children
    for sub, (name, inverse) in inclusions:
        edges |= {(o, name, s) if inverse else (s, name, o) for s, p, o in edges if p == sub}
    return edges


def random_path(rng, depth):
    """Its text, and a function from some nodes and all edges to the nodes that it leads to."""
    kind = rng.choice("e^" if not depth else "e^//|+*?!")
    if kind in "e^!":
        name = rng.choice(PROPERTIES)
        if kind == "^":
            return f"^:{name}", lambda nodes, edges: {s for s, p, o in edges if o in nodes and p == name}
        text = f":{name}" if kind == "e" else f"!(:{name}|a)"
        return text, lambda nodes, edges: {o for s, p, o in edges if s in nodes and (p == name) == (kind == "e")}
    (a, first), (b, second) = random_path(rng, depth - 1), random_path(rng, depth - 1)
    if kind == "/":
        return f"({a}/{b})", lambda nodes, edges: second(first(nodes, edges), edges)
    if kind == "|":
        return f"({a}|{b})", lambda nodes, edges: first(nodes, edges) | second(nodes, edges)

    def repeated(nodes, edges):
        reached = first(nodes, edges)
        while kind != "?" and not (more := first(reached, edges)) <= reached:
            reached |= more
        return reached if kind == "+" else reached | nodes

    return f"(({a}){kind})", repeated


@pytest.mark.parametrize("seed", range(12))
def test_paths_agree_with_a_chase(project, seed):
    rng = random.Random(seed)
    members = {(name, rng.choice(CLASSES)) for name in NAMES}
    edges = {(rng.choice(NAMES), rng.choice(PROPERTIES), rng.choice(NAMES)) for _ in range(4)}
    generators = [(rng.choice(CLASSES), rng.choice(ROLES), rng.choice(CLASSES)) for _ in range(2)]
    inclusions = [("p", rng.choice(ROLES[1:]))] * rng.randrange(2)
    axioms = [f":{name} a owl:ObjectProperty ." for name in PROPERTIES]
    axioms += (
        f":{c} rdfs:subClassOf [ owl:onProperty {spelt(r)} ; owl:someValuesFrom :{f} ] ." for c, r, f in generators
    )
    axioms += (f":{sub} rdfs:subPropertyOf {spelt(role)} ." for sub, role in inclusions)
    facts = [f":{node} a :{class_} ." for node, class_ in sorted(members)] + [
        f":{s} :{p} :{o} ." for s, p, o in sorted(edges)
    ]
    split = len(facts) - 2 * (seed % 2)
    files = {"o.ttl": axioms, "a.ttl": facts[:split], "b.ttl": facts[split:]}
    config = 'ontology = "o.ttl"\nsources.a.url = "a.ttl"\nsources.b.url = "b.ttl"'
    model = chased(members, edges, generators, inclusions)
    with fedq.connect(project({"fedq.toml": config} | {k: PROLOGUE + "\n".join(v) for k, v in files.items()})) as db:
        for _ in range(6):
            text, leads = random_path(rng, 2)
            ends = {name: leads({name}, model) for name in NAMES}
            result = db.query(f"{PROLOGUE} SELECT DISTINCT ?x ?y {{ ?x a [] ; ({text})+ ?y . ?y a [] }}")
            closed = {name: set(some) for name, some in ends.items()}
            for some in closed.values():
                while not (more := leads(some, model)) <= some:
                    some |= more
            assert_same_bag(rows_of(result), rows(*(f":{x} :{y}" for x in NAMES for y in NAMES if y in closed[x])))
            result = db.query(f"{PROLOGUE} SELECT DISTINCT ?x {{ ?x a [] ; {text} [] }}")
            got, expected = set(rows_of(result)), set(rows(*(f":{name}" for name in NAMES if ends[name])))
            assert got <= expected if result.warnings else got == expected, text


PARENTS = {
    "fedq.toml": 'ontology = "o.ttl"\nsources.a.url = "a.ttl"',
    "o.ttl": PROLOGUE + ":Person rdfs:subClassOf [ owl:onProperty :parent ; owl:someValuesFrom :Person ] .",
    "a.ttl": PROLOGUE + ":ann a :Person . :bob a :Person ; :parent :ann .",
}


@pytest.mark.parametrize("pattern", [":parent/^:parent ?x", "(:parent/^:parent)+ ?x", ":parent+ []"])
def test_a_path_passes_through_unnamed_individuals(project, pattern):
    with fedq.connect(project(PARENTS)) as db:
        result = db.query(f"{PROLOGUE} SELECT ?x {{ ?x {pattern} }}")
    assert_same_bag(rows_of(result), rows(":ann", ":bob"))
    assert not result.warnings


@pytest.mark.parametrize("pattern", ["?x :parent+ [ a :Person ]", ":ann (:parent/a)+ ?x", ":Person (^a/^:parent)+ ?x"])
def test_what_a_path_may_miss_is_warned_of(project, pattern):
    with fedq.connect(project(PARENTS)) as db:
        result = db.query(f"{PROLOGUE} SELECT ?x {{ {pattern} }}")
    assert "may be missing" in result.warnings[0]


def edge_table(where):
    numbers = "WITH RECURSIVE n(i) AS (SELECT 2 UNION ALL SELECT i + 1 FROM n WHERE i < 60000)"
    return f"""
        CREATE TABLE edge (child INTEGER PRIMARY KEY, parent INTEGER NOT NULL);
        {numbers} INSERT INTO edge SELECT i, i / 2 FROM n WHERE {where};
        CREATE INDEX by_parent ON edge (parent); ANALYZE;
    """


@pytest.mark.parametrize("sources", ["a", "b", "ab"])
def test_a_path_takes_only_the_edges_that_it_reaches(project, sources):
    urls = {"a": "${POSTGRES_URL}", "b": "sqlite:///b.db"}
    config = "".join(f'sources.{name} = {{ url = "{urls[name]}", mappings = "m.obda" }}\n' for name in sources)
    files = {"fedq.toml": config, "m.obda": obda((":n{child} :under :n{parent} .", "SELECT * FROM edge"))}
    parts = ("i % 2 = 0", "i % 2 = 1") if len(sources) == 2 else ("1 = 1", "1 = 1")
    with fedq.connect(project(files, {"postgres": edge_table(parts[0]), "b.db": edge_table(parts[1])})) as db:
        below = db.query(PROLOGUE + "SELECT ?x { ?x :under+ :n9000 }")
        everything = db.query(PROLOGUE + "SELECT (COUNT(*) AS ?n) { ?x :under* :n1 }")
    assert_same_bag(rows_of(below), rows(*(f":n{i}" for i in (18000, 18001, *range(36000, 36004)))))
    assert below.stats.rows_fetched <= 6
    assert len(sources) == 2 or below.stats.subqueries == 1
    assert rows_of(everything) == rows("60000")
