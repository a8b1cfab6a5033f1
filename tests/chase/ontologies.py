"""Random OWL 2 QL axioms, each as Turtle for fedq and as rules or denials for the chase."""

from collections.abc import Iterable
from dataclasses import dataclass
from random import Random

from tests.chase.oracle import Atom, Denial, Rule
from tests.support.projects import PROLOGUE

CLASSES = (":A", ":B", ":C", ":D", ":E")
PROPERTIES = (":p", ":q", ":r", ":s")
ATTRIBUTES = (":d", ":e")  # data properties, with integer values


@dataclass(frozen=True)
class Axiom:
    text: str
    rules: tuple[Rule, ...] = ()
    denials: tuple[Denial, ...] = ()


@dataclass(frozen=True)
class Role:
    name: str
    inverse: bool = False

    def __str__(self) -> str:
        return f"[ owl:inverseOf {self.name} ]" if self.inverse else self.name

    def atom(self, subject: str = "?x", value: str = "?y") -> Atom:
        return (value, self.name, subject) if self.inverse else (subject, self.name, value)


@dataclass(frozen=True)
class Concept:
    """A class expression, and what it says of its member."""

    text: str
    atoms: tuple[Atom, ...]


def turtle(axioms: Iterable[Axiom]) -> str:
    kinds = {"Class": CLASSES, "ObjectProperty": PROPERTIES, "DatatypeProperty": ATTRIBUTES}
    declarations = (" ".join(f"{name} a owl:{kind} ." for name in names) for kind, names in kinds.items())
    return "\n".join([PROLOGUE, *declarations, *(f"{axiom.text} ." for axiom in axioms), ""])


def positive_axioms(random: Random, count: int, *, existential: bool = True, reflexive: bool = True) -> list[Axiom]:
    weights = {
        _existential: 35 * existential,
        _subclass: 20,
        _domain_or_range: 18,
        _subproperty: 14,
        _equivalent_classes: 4 * existential,
        _equivalent_properties: 3,
        _symmetric: 3,
        _subattribute: 2,
        _reflexive: 1 * reflexive,
    }
    return [make(random) for make in random.choices(list(weights), list(weights.values()), k=count)]


def negative_axioms(random: Random, count: int, *, functional: bool) -> list[Axiom]:
    weights = {_disjoint_classes: 10, _disjoint_properties: 3, _irreflexive: 1, _asymmetric: 1}
    weights[_functional] = 3 * functional
    return [make(random) for make in random.choices(list(weights), list(weights.values()), k=count)]


def key_axiom(random: Random) -> Axiom:
    """A key of one or two properties."""
    roles = dict.fromkeys(
        Role(random.choice(ATTRIBUTES)) if random.random() < 0.25 else _role(random)
        for _ in range(random.randint(1, 2))
    )
    name, values = random.choice(CLASSES), tuple(f"?v{number}" for number in range(len(roles)))
    body = [(member, "a", name) for member in ("?x", "?y")]
    body += [role.atom(member, value) for member in ("?x", "?y") for role, value in zip(roles, values, strict=True)]
    denial = Denial(tuple(body), different=("?x", "?y"), named=values)
    return Axiom(f"{name} owl:hasKey ( {' '.join(map(str, roles))} )", denials=(denial,))


def range_axiom(random: Random) -> Axiom:
    """The values in the tables are 1 and 2. An unnamed value may be any other."""
    name, datatype = random.choice(ATTRIBUTES), random.choice(("xsd:negativeInteger", "xsd:byte"))
    denials = (Denial((("?x", name, "?y"),), named=("?y",)),) * (datatype == "xsd:negativeInteger")
    return Axiom(f"{name} rdfs:range {datatype}", denials=denials)


def _role(random: Random) -> Role:
    return Role(random.choice(PROPERTIES), random.random() < 0.3)


def _class(random: Random, member: str = "?x") -> Concept:
    name = random.choice(CLASSES)
    return Concept(name, ((member, "a", name),))


def _some(random: Random, member: str, value: str, filler: Concept | None = None) -> Concept:
    if filler is None and random.random() < 0.15:
        role, filler = Role(random.choice(ATTRIBUTES)), Concept("rdfs:Literal", ())
    else:
        role, filler = _role(random), filler or Concept("owl:Thing", ())
    text = f"[ a owl:Restriction ; owl:onProperty {role} ; owl:someValuesFrom {filler.text} ]"
    return Concept(text, (role.atom(member, value), *filler.atoms))


def _basic(random: Random, value: str = "?y") -> Concept:
    """What may stand on the left of an inclusion."""
    return _class(random) if random.random() < 0.7 else _some(random, "?x", value)


def _restriction(random: Random, member: str = "?x") -> Concept:
    """An existential, perhaps qualified, perhaps by another."""
    value, chance = member + "1", random.random()
    if chance < 0.4:
        return _some(random, member, value)
    filler = _class(random, value)
    if chance > 0.85:
        inner = _restriction(random, value)
        text = f"[ a owl:Class ; owl:intersectionOf ( {filler.text} {inner.text} ) ]"
        filler = inner if chance > 0.93 else Concept(text, filler.atoms + inner.atoms)
    return _some(random, member, value, filler)


def _inclusion(sub: Concept, sup: Concept) -> Axiom:
    return Axiom(f"{sub.text} rdfs:subClassOf {sup.text}", (Rule(sub.atoms, sup.atoms),))


def _existential(random: Random) -> Axiom:
    return _inclusion(_basic(random), _restriction(random))


def _subclass(random: Random) -> Axiom:
    return _inclusion(_basic(random), _class(random))


def _equivalent_classes(random: Random) -> Axiom:
    one, other = _class(random), _basic(random)
    rules = Rule(one.atoms, other.atoms), Rule(other.atoms, one.atoms)
    return Axiom(f"{one.text} owl:equivalentClass {other.text}", rules)


def _domain_or_range(random: Random) -> Axiom:
    name, concept = random.choice(PROPERTIES * 2 + ATTRIBUTES), _class(random)
    role = Role(name, name in PROPERTIES and random.random() < 0.55)
    return Axiom(
        f"{name} rdfs:{'range' if role.inverse else 'domain'} {concept.text}", (Rule((role.atom(),), concept.atoms),)
    )


def _implies(sub: Role, sup: Role) -> Rule:
    return Rule((sub.atom(),), (sup.atom(),))


def _subproperty(random: Random) -> Axiom:
    sub, sup = _role(random), _role(random)
    return Axiom(f"{sub} rdfs:subPropertyOf {sup}", (_implies(sub, sup),))


def _subattribute(random: Random) -> Axiom:
    sub, sup = map(Role, random.sample(ATTRIBUTES, 2))
    return Axiom(f"{sub} rdfs:subPropertyOf {sup}", (_implies(sub, sup),))


def _equivalent_properties(random: Random) -> Axiom:
    first, second = random.sample(PROPERTIES, 2)
    one, other = Role(first), Role(second, random.random() < 0.7)
    text = f"{first} owl:{'inverseOf' if other.inverse else 'equivalentProperty'} {second}"
    return Axiom(text, (_implies(one, other), _implies(other, one)))


def _symmetric(random: Random) -> Axiom:
    name = random.choice(PROPERTIES)
    return Axiom(f"{name} a owl:SymmetricProperty", (_implies(Role(name), Role(name, True)),))


def _reflexive(random: Random) -> Axiom:
    """It holds of every individual of which anything is known."""
    name = random.choice(PROPERTIES)
    mentions = [("?x", "a", concept) for concept in CLASSES]
    mentions += [Role(other).atom() for other in PROPERTIES + ATTRIBUTES]
    mentions += [Role(other, True).atom() for other in PROPERTIES]
    return Axiom(f"{name} a owl:ReflexiveProperty", tuple(Rule((atom,), (("?x", name, "?x"),)) for atom in mentions))


def _disjoint_classes(random: Random) -> Axiom:
    one, other = _basic(random), _basic(random, "?z")
    spelling = (
        "owl:disjointWith {}" if random.random() < 0.7 else "rdfs:subClassOf [ a owl:Class ; owl:complementOf {} ]"
    )
    return Axiom(f"{one.text} {spelling.format(other.text)}", denials=(Denial(one.atoms + other.atoms),))


def _disjoint_properties(random: Random) -> Axiom:
    one, other = map(Role, ATTRIBUTES) if random.random() < 0.15 else (_role(random), _role(random))
    return Axiom(f"{one} owl:propertyDisjointWith {other}", denials=(Denial((one.atom(), other.atom())),))


def _irreflexive(random: Random) -> Axiom:
    name = random.choice(PROPERTIES)
    return Axiom(f"{name} a owl:IrreflexiveProperty", denials=(Denial((("?x", name, "?x"),)),))


def _asymmetric(random: Random) -> Axiom:
    name = random.choice(PROPERTIES)
    return Axiom(f"{name} a owl:AsymmetricProperty", denials=(Denial((("?x", name, "?y"), ("?y", name, "?x"))),))


def _functional(random: Random) -> Axiom:
    role = Role(random.choice(ATTRIBUTES)) if random.random() < 0.3 else _role(random)
    denial = Denial((role.atom(), role.atom("?x", "?z")), different=("?y", "?z"))
    return Axiom(f"{role.name} a owl:{'Inverse' * role.inverse}FunctionalProperty", denials=(denial,))
