"""Random worlds beyond OWL 2 QL: EL ontologies, existential rules, and stratified Datalog."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from random import Random
from typing import Any

from tests.chase.ontologies import ATTRIBUTES, CLASSES, PROPERTIES, Axiom, Concept, positive_axioms
from tests.chase.oracle import Atom, Graph, Rule, TooLarge, chase, is_named, is_variable, variables
from tests.chase.queries import Query, pattern_text
from tests.chase.sources import random_source
from tests.chase.worlds import Features, World
from tests.support.projects import PROLOGUE

_INDIVIDUALS = ("<i/1>", "<i/2>", "<i/3>", "<i/4>")
_SERVERS = ("postgres", "mysql")
_SHALLOW, _DEEP, _MOST_UNNAMED = 4, 7, 700


@dataclass(frozen=True)
class RuleFile(Axiom):
    asp: str = ""  # for clingo, if the chase cannot say it


class HornWorld(World):
    """Its chase may have no end. A query is put only if two depths of the chase agree on it."""

    def project(self) -> tuple[dict[str, Any], dict[str, str]]:
        rules = [axiom for axiom in self.axioms if isinstance(axiom, RuleFile)]
        axioms = tuple(axiom for axiom in self.axioms if axiom not in rules)
        files, sql = World(self.features, axioms, self.assertions, self.sources).project()
        files |= {f"rule{number}.rq": f"{PROLOGUE}\n{rule.text}\n" for number, rule in enumerate(rules)}
        files["fedq.toml"] = 'rules = "*.rq"\n' * bool(rules) + files["fedq.toml"]
        return files, sql

    @cached_property
    def model(self) -> Graph:
        return self._chased(_DEEP)

    @cached_property
    def shallow(self) -> Graph:
        return self._chased(_SHALLOW)

    def admits(self, query: Query) -> bool:
        answers = [query.answer(model) for model in (self.shallow, self.model)]
        return super().admits(query) and (answers[0] == answers[1] or sorted(answers[0] or []) == sorted(answers[1]))

    def _chased(self, depth: int) -> Graph:
        return chase(self.facts, [rule for axiom in self.axioms for rule in axiom.rules], depth, _MOST_UNNAMED)


class DatalogWorld(HornWorld):
    """Its model is clingo's one answer set."""

    def _chased(self, depth: int) -> Graph:
        import clingo

        rules = [_asp(head, rule.body) for axiom in self.axioms for rule in axiom.rules for head in rule.head]
        rules += [axiom.asp for axiom in self.axioms if isinstance(axiom, RuleFile)]
        control = clingo.Control(["--warn=none", "0"])
        control.add("\n".join([*(_asp(fact, ()) for fact in self.facts), *rules]))
        control.ground()
        with control.solve(yield_=True) as models:
            (symbols,) = [sorted(model.symbols(atoms=True)) for model in models]
        return Graph(
            tuple(a.string if a.type == clingo.SymbolType.String else str(a) for a in each.arguments)
            for each in symbols
        )


def _asp(head: Atom, body: Sequence[Atom], *more: str) -> str:
    literals = [*map(_asp_atom, body), *more]
    return _asp_atom(head) + (f" :- {', '.join(literals)}." if literals else ".")


def _asp_atom(atom: Atom) -> str:
    return f"t({', '.join(map(_asp_term, atom))})"


def _asp_term(term: str) -> str:
    return "_" if term == "[]" else term[1:].upper() if is_variable(term) else term if term.isdigit() else f'"{term}"'


def random_horn_world(random: Random, scenario: str) -> HornWorld:
    while True:
        glav = scenario != "datalog" and random.random() < 0.2
        sources = tuple(random_source(random, f"s{number}", glav=glav) for number in range(random.randint(1, 2)))
        if random.random() < 0.7:  # a server's database takes longer to make than all the queries
            sources = tuple(replace(each, kind="sqlite") if each.kind in _SERVERS else each for each in sources)
        pick = random.choice
        facts = [(pick(_INDIVIDUALS), pick(PROPERTIES), pick(_INDIVIDUALS)) for _ in range(random.randint(0, 5))]
        kind = DatalogWorld if scenario == "datalog" else HornWorld
        world = kind(Features(glav=glav), tuple(_THEORIES[scenario](random)), tuple(facts), sources)
        try:
            derived = [fact for fact in world.model.facts if is_named(fact[0]) and fact not in world.facts]
            if len(derived) >= 3 and len(world.model.facts) < 2500 and world.shallow:
                return world
        except TooLarge:
            pass


def _expression(random: Random, member: str, depth: int, inverses: bool, restriction: bool = False) -> Concept:
    chance, name = random.random(), random.choice(PROPERTIES[:3])
    if not restriction and (chance < 0.45 or not depth):
        return Concept(class_ := random.choice(CLASSES), ((member, "a", class_),))
    if not restriction and chance < 0.65:
        one, other = (_expression(random, member, depth - 1, inverses, bool(n) and chance < 0.58) for n in range(2))
        return Concept(f"[ a owl:Class ; owl:intersectionOf ( {one.text} {other.text} ) ]", one.atoms + other.atoms)
    if random.random() < 0.08:
        value = random.choice(_INDIVIDUALS)
        return Concept(
            f"[ a owl:Restriction ; owl:onProperty {name} ; owl:hasValue {value} ]", ((member, name, value),)
        )
    value, inverse = f"?y{random.getrandbits(30)}", inverses and random.random() < 0.35
    filler = _expression(random, value, max(0, depth - 1), inverses)
    role, atom = (f"[ owl:inverseOf {name} ]", (value, name, member)) if inverse else (name, (member, name, value))
    text = f"[ a owl:Restriction ; owl:onProperty {role} ; owl:someValuesFrom {filler.text} ]"
    return Concept(text, (atom, *filler.atoms))


def _el_axiom(random: Random, inverses: bool) -> Axiom:
    chance, (p, q, r) = random.random(), random.choices(PROPERTIES[:3], k=3)
    if chance < 0.08:
        return Axiom(f"{p} a owl:TransitiveProperty", (_chain(p, p, p),))
    if chance < 0.14:
        return Axiom(f"{r} owl:propertyChainAxiom ( {p} {q} )", (_chain(p, q, r),))
    if chance < 0.2:
        return Axiom(f"{p} rdfs:subPropertyOf {q}", (Rule((("?x", p, "?y"),), (("?x", q, "?y"),)),))
    name, complex_ = _expression(random, "?x", 0, inverses), _expression(random, "?x", 2, inverses, chance < 0.7)
    down, up = Rule(name.atoms, complex_.atoms), Rule(complex_.atoms, name.atoms)
    if chance < 0.5:
        return Axiom(f"{name.text} rdfs:subClassOf {complex_.text}", (down,))
    if chance < 0.88:
        return Axiom(f"{complex_.text} rdfs:subClassOf {name.text}", (up,))
    if chance < 0.93:
        other = _expression(random, "?x", 1, inverses, restriction=True)
        return Axiom(f"{complex_.text} rdfs:subClassOf {other.text}", (Rule(complex_.atoms, other.atoms),))
    return Axiom(f"{name.text} owl:equivalentClass {complex_.text}", (down, up))


def _chain(first: str, second: str, both: str) -> Rule:
    return Rule((("?x", first, "?y"), ("?y", second, "?z")), (("?x", both, "?z"),))


def _atom(random: Random, terms: Sequence[str], with_term: str | None = None) -> Atom:
    one = with_term or random.choice(terms)
    others = [term for term in terms if term != one or random.random() < 0.1]
    if random.random() < 0.45 or not others:
        return one, "a", random.choice(CLASSES)
    other = random.choice(_INDIVIDUALS) if random.random() < 0.05 else random.choice(others)
    return (one, random.choice(PROPERTIES), other)[:: random.choice((1, 1, -1))]


def _existential_rule(random: Random, sides: int) -> RuleFile:
    """The first atom of the body guards it."""
    guard = _atom(random, ["?x", "?y"], "?x")
    known = variables([guard])
    body = (guard, *(_atom(random, known) for _ in range(random.randint(0, sides))))
    if random.random() < 0.45:
        link = (random.choice(known), random.choice(PROPERTIES), "_:z")[:: random.choice((1, 1, -1))]
        head = (link, *(_atom(random, [*known, "_:z"], "_:z") for _ in range(random.randint(0, 2))))
    else:
        head = (_atom(random, known),)
    return RuleFile(f"CONSTRUCT {{ {pattern_text(head)} }} {{ {pattern_text(body)} }}", (Rule(body, head),))


def _datalog_rule(random: Random, strata: dict[str, int]) -> RuleFile:
    while True:
        body = [_atom(random, ["?x", "?y"], "?x")]
        for _ in range(random.choice((0, 1, 1, 1, 2))):
            body.append(_atom(random, ["?x", "?y", "?z"], random.choice(variables(body))))
        known, text, literals = variables(body), "", []
        head, negated = _atom(random, known), []
        if random.random() < 0.25:
            body.append((random.choice(known), random.choice(ATTRIBUTES), "?n"))
            bound = random.randint(2, 5)
            text, literals = f"FILTER(?n < {bound}) BIND(?n + 1 AS ?m) ", [f"N < {bound}", "M = N + 1"]
            head = (random.choice(known), random.choice(ATTRIBUTES), "?m") if random.random() < 0.7 else head
        if len(known) > 1 and random.random() < 0.2:
            text += "FILTER({} != {}) ".format(*known)
            literals.append("{} != {}".format(*map(_asp_term, known)))
        if random.random() < 0.45:
            negated.append(_atom(random, [*known, "[]"], random.choice(known)))
            text += f"FILTER NOT EXISTS {{ {pattern_text(negated)} }}"
            literals.append(f"not {_asp_atom(negated[0])}")
        level = {atom: strata[atom[2] if atom[1] == "a" else atom[1]] for atom in (head, *body, *negated)}
        if all(level[atom] <= level[head] for atom in body) and all(level[atom] < level[head] for atom in negated):
            query = f"CONSTRUCT {{ {pattern_text([head])} }} {{ {pattern_text(body)} {text} }}"
            return RuleFile(query, asp=_asp(head, body, *literals))


def _datalog(random: Random) -> list[Axiom]:
    strata = {name: random.choice((0, 1, 1, 2)) for name in CLASSES + PROPERTIES + ATTRIBUTES}

    def level(atom: Atom) -> int:
        return strata[atom[2] if atom[1] == "a" else atom[1]]

    axioms = [
        axiom
        for axiom in positive_axioms(random, 4, existential=False, reflexive=False)
        if all(level(rule.body[0]) <= level(rule.head[0]) for rule in axiom.rules)
    ]
    return [*axioms, *(_datalog_rule(random, strata) for _ in range(random.randint(3, 8)))]


def _endless_and_transitive(random: Random) -> list[Axiom]:
    """A cycle of existential axioms along a transitive property, which chance alone seldom gives."""
    classes = random.sample(CLASSES, random.randint(1, 3))
    cycle = [
        Axiom(
            f"{sub} rdfs:subClassOf [ a owl:Restriction ; owl:onProperty :p ; owl:someValuesFrom {sup} ]",
            (Rule((("?x", "a", sub),), (("?x", ":p", "?y"), ("?y", "a", sup))),),
        )
        for sub, sup in zip(classes, [*classes[1:], classes[0]], strict=True)
    ]
    others = (_el_axiom(random, inverses=random.random() < 0.3) for _ in range(random.randint(1, 3)))
    return [*cycle, Axiom(":p a owl:TransitiveProperty", (_chain(":p", ":p", ":p"),)), *others]


_THEORIES = {
    "el": lambda random: [_el_axiom(random, inverses=False) for _ in range(random.randint(4, 8))],
    "el-transitive": _endless_and_transitive,
    "el-with-ql": lambda random: [
        *(_el_axiom(random, inverses=True) for _ in range(random.randint(2, 5))),
        *positive_axioms(random, random.randint(1, 4)),
    ],
    "linear": lambda random: [
        *(_existential_rule(random, sides=0) for _ in range(random.randint(3, 7))),
        *positive_axioms(random, random.choice((0, 0, 2, 4))),
    ],
    "guarded": lambda random: [_existential_rule(random, sides=2) for _ in range(random.randint(4, 9))],
    "datalog": _datalog,
}
SCENARIOS = list(_THEORIES)
