"""Random bridges that carry unnamed individuals out of a source, against a chase of the source and then of the whole.

Only worlds whose chases end are used, so the oracle is exact. The queries are walks through the unnamed part.
"""

import os
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import fedq
from fedq.algebra.terms import RDF_TYPE, Node, Term, Triple, Var, iri
from fedq.ontology.axioms import THING, Axiom, Concept, Reflexive, Role, Some, SomeValues, SubConcept, SubRole
from fedq.rewrite.conjunctive import variables_of
from tests.rewrite.worlds import (
    CLASSES,
    PROPERTIES,
    Chase,
    Fact,
    matches,
    named,
    random_facts,
    random_ontology,
    random_pattern,
)

WORLDS = int(os.environ.get("FEDQ_REWRITE_SEEDS", "200")) // 10
BASE = "http://example.org/"


def written(*nodes: Node) -> str:
    return " ".join(
        f"<{BASE}{node.lexical}>" if isinstance(node, Term) and ":" not in node.lexical else str(node) for node in nodes
    )


def block(triples: Iterable[Triple]) -> str:
    return " ".join(f"{written(*triple.nodes)} ." for triple in triples)


def functional_syntax(axioms: Iterable[Axiom]) -> str:
    def part(each: Concept | Role) -> str:
        if isinstance(each, Some):
            return f"ObjectSomeValuesFrom({part(each.role)} <{THING}>)"
        if isinstance(each, Role):
            return f"ObjectInverseOf({part(each.iri)})" if each.inverse else part(each.iri)
        return written(iri(each))

    def line(axiom: Axiom) -> str:
        match axiom:
            case SubConcept(sub, sup):
                return f"SubClassOf({part(sub)} {part(sup)})"
            case SomeValues(sub, role, filler):
                return f"SubClassOf({part(sub)} ObjectSomeValuesFrom({part(role)} {part(filler)}))"
            case SubRole(sub, sup):
                return f"SubObjectPropertyOf({part(sub)} {part(sup)})"
        assert isinstance(axiom, Reflexive)
        return f"ReflexiveObjectProperty({part(axiom.role)})"

    return f"Prefix(:=<{BASE}>) Ontology({' '.join(map(line, axioms))})"


@dataclass
class Bridge:
    head: list[Triple]
    body: list[Triple]
    optional: list[Triple]
    filtered: list[Var]

    def __str__(self) -> str:
        optional = f"OPTIONAL {{ {block(self.optional)} }}" * bool(self.optional)
        tests = "".join(f"FILTER({variable} != <{BASE}c>)" for variable in self.filtered)
        body = f"GRAPH <source:s> {{ {block(self.body)} {optional} {tests} }}"
        return f"CONSTRUCT {{ {block(self.head)} }} WHERE {{ {body} }}"

    def facts(self, model: set[Fact], label: str) -> Iterable[Fact]:
        for body in [self.body, self.body + self.optional][: 1 + bool(self.optional)]:
            variables = variables_of(body)
            for number, row in enumerate(sorted(matches(body, model, variables))):
                values: dict[Node, Term] = dict(zip(variables, row, strict=True))
                if all(values[variable] in (iri("a"), iri("b")) for variable in self.filtered):
                    values[Var("_:b")] = Term("?", f"{label}.{len(body)}.{number}")
                    triples = (tuple(values.get(node, node) for node in triple.nodes) for triple in self.head)
                    yield from (triple for triple in triples if not any(isinstance(n, Var) for n in triple))


def random_bridge(rng: random.Random, model: set[Fact]) -> Bridge:
    body, _, _ = random_pattern(rng, model, plain=True)
    optional = [body.pop()] if len(body) > 1 and rng.random() < 0.3 else []
    ends = variables_of(body + optional) + [Var("_:b")] * (rng.random() < 0.4)
    head = [
        Triple(rng.choice(ends), RDF_TYPE, iri(rng.choice(CLASSES)))
        if rng.random() < 0.3
        else Triple(rng.choice(ends), iri(rng.choice(PROPERTIES)), rng.choice(ends))
        for _ in range(rng.randint(1, 3))
    ]
    return Bridge(head, body, optional, [rng.choice(variables_of(body))] * (rng.random() < 0.25))


def finite_model(axioms: Iterable[Axiom], facts: set[Fact]) -> set[Fact] | None:
    model = Chase(axioms, facts, depth=1).facts if 0 < len(facts) < 80 else None
    return model if model and model == Chase(axioms, facts, depth=2).facts else None


def random_world(rng: random.Random) -> tuple[dict[str, str], set[Fact]]:
    while True:
        own, shared, data = random_ontology(rng).axioms, random_ontology(rng).axioms, random_facts(rng)
        if (source := finite_model(own, data)) and source != named(source):
            bridges = [random_bridge(rng, source) for _ in range(rng.randint(2, 4))]
            # The labels of the two chases must differ.
            source = {tuple(Term("?", f"{t.lexical}!") if t.tag == "?" else t for t in fact) for fact in source}
            asserted = {fact for number, bridge in enumerate(bridges) for fact in bridge.facts(source, f"n{number}")}
            if (model := finite_model(shared, asserted)) and any(t.lexical[-1] == "!" for f in asserted for t in f):
                files = {
                    "fedq.toml": 'ontology = "global.ofn"\nbridges = "*.rq"\n'
                    'sources.s = { url = "data.nt", ontology = "own.ofn" }',
                    "global.ofn": functional_syntax(shared),
                    "own.ofn": functional_syntax(own),
                    "data.nt": "\n".join(f"{written(*fact)} ." for fact in sorted(data)),
                }
                return files | {f"bridge{number}.rq": str(bridge) for number, bridge in enumerate(bridges)}, model


def test_answers_are_those_of_the_chase(project: Callable[..., Path]) -> None:
    joined = 0
    for seed in range(WORLDS):
        rng = random.Random(seed)
        files, model = random_world(rng)
        with fedq.connect(project(files)) as db:
            for _ in range(4):
                triples, head, _ = random_pattern(rng, model)
                if any(isinstance(n, Term) and n.lexical in "abc" for triple in triples for n in triple.nodes):
                    continue  # a name in a query is an individual even if the model lacks it
                text = f"SELECT DISTINCT {written(*head)} (1 AS ?one) {{ {block(triples)} }}"
                got = {tuple(iri(t.lexical.removeprefix(BASE)) for t in row[:-1]) for row in db.query(text).terms()}
                assert got == named(matches(triples, model, head)), (seed, text, files)
                joined += any(not step["head"] for step in db.explain(text).to_dict()["bridges"])
    assert joined > WORLDS / 2
