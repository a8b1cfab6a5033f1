"""Random queries, and their answers by the definition in docs/semantics.md."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from random import Random
from typing import Literal

from tests.chase.ontologies import ATTRIBUTES, CLASSES, PROPERTIES
from tests.chase.oracle import Atom, Binding, Graph, Term, is_named, substitute, variables

MAX_VARIABLES = 4  # that may match an unnamed individual, in one pattern; the chase goes deep enough for so many


@dataclass(frozen=True)
class Query:
    form: Literal["SELECT", "SELECT DISTINCT", "ASK"]
    projected: tuple[str, ...]
    atoms: tuple[Atom, ...]
    second: tuple[Atom, ...] = ()  # another basic graph pattern, joined to the first
    optional: bool = False  # or else left-joined
    unequal: tuple[str, str] | None = None  # a filter: this variable is not this term

    def __str__(self) -> str:
        body = pattern_text(self.atoms)
        if self.second:
            body += f" {'OPTIONAL ' * self.optional}{{ {pattern_text(self.second)} }}"
        if self.unequal:
            body += " FILTER(!sameTerm({}, {}))".format(*self.unequal)
        return f"{' '.join((self.form, *self.projected))} {{ {body} }}"

    def answer(self, model: Graph, existential: bool = True) -> bool | list[str]:
        """The truth of an ASK, or the rows in Turtle."""
        solutions = self._solutions(self.atoms, self.second, model, existential)
        if self.second:
            others = self._solutions(self.second, self.atoms, model, existential)
            solutions = [
                joined
                for left in solutions
                for joined in [left | right for right in others if left | right == right | left]
                or [left] * self.optional
            ]
        if self.unequal:
            solutions = [solution for solution in solutions if solution[self.unequal[0]] != self.unequal[1]]
        if self.form == "ASK":
            return bool(solutions)
        rows = [" ".join(_turtle(solution.get(v, "UNDEF")) for v in self.projected) for solution in solutions]
        return rows if self.form == "SELECT" else list(dict.fromkeys(rows))

    def _solutions(self, atoms: tuple[Atom, ...], others: tuple[Atom, ...], model: Graph, existential: bool):
        """One for each match among named terms, and one for each other certain answer."""
        used = {*self.projected, *variables(others), *(self.unequal or ()), *(predicate for _, predicate, _ in atoms)}
        every = variables(atoms)
        visible = [v for v in every if v in used]
        named = [{v: match[v] for v in visible} for match in model.match(atoms, every, named=every)]
        certain = model.match(atoms, visible, named=visible) if existential else []
        seen = {frozenset(solution.items()) for solution in named}
        return named + [solution for solution in certain if frozenset(solution.items()) not in seen]

    def needs_unnamed(self, model: Graph) -> bool:
        distinct = self if self.form == "ASK" else replace(self, form="SELECT DISTINCT")
        full, plain = distinct.answer(model), distinct.answer(model, existential=False)
        return full != plain if self.form == "ASK" else bool(set(full) - set(plain))

    def smaller(self) -> Iterator["Query"]:
        if self.unequal:
            yield replace(self, unequal=None)
        if self.second:
            yield replace(self, second=())
        for atom in self.atoms:
            rest = tuple(other for other in self.atoms if other != atom)
            if rest and (not self.unequal or self.unequal[0] in variables(rest)):
                yield replace(self, atoms=rest)


def pattern_text(atoms: Collection[Atom]) -> str:
    return " ".join(f"{' '.join(atom)} ." for atom in atoms)


def _turtle(term: str) -> str:
    return "rdf:type" if term == "a" else term


def random_query(random: Random, model: Graph) -> Query:
    """Most are pictures of a piece of the model, so that they have answers; some are then altered to miss narrowly."""
    while True:
        atoms, pictured = _picture(random, model)
        while random.random() < 0.25:
            atoms = _altered(random, atoms, model)
        query = _dressed(random, atoms, pictured)
        hidden = [v for v in variables(atoms) if v not in query.projected]
        if len(hidden) <= MAX_VARIABLES:
            return query


def _picture(random: Random, model: Graph) -> tuple[list[Atom], Binding]:
    """Atoms from a random walk, and the term that each variable stands for."""
    pictured: Binding = {}

    def picture(term: Term) -> str:
        known = [v for v, other in pictured.items() if other == term]
        if known and random.random() < 0.6:
            return random.choice(known)
        if is_named(term) and random.random() < 0.12:
            return term
        pictured[variable := f"?v{len(pictured)}"] = term
        return variable

    named = [fact for fact in model.facts if is_named(fact[0])]
    atoms: list[Atom] = []
    for _ in range(random.choices((1, 2, 3, 4, 5, 6), (2, 5, 6, 4, 2, 1))[0]):
        if pictured and random.random() < 0.95:
            anchor = random.choice(list(pictured)[-2:] if random.random() < 0.6 else list(pictured))
            around = model.about(pictured[anchor])
        else:
            anchor, around = None, named if named and random.random() < 0.9 else list(model.facts)
        edges = [fact for fact in around if not (is_named(fact[0]) and is_named(fact[2]))]
        subject, predicate, value = random.choice(edges if edges and random.random() < 0.6 else around)
        if anchor and subject == pictured[anchor]:
            atoms.append((anchor, predicate, value if predicate == "a" else picture(value)))
        else:
            atoms.append((picture(subject), predicate, value if predicate == "a" else anchor or picture(value)))
    return list(dict.fromkeys(atoms)), pictured


def _altered(random: Random, atoms: list[Atom], model: Graph) -> list[Atom]:
    index = random.randrange(len(atoms))
    subject, predicate, value = atoms[index]
    chance, names = random.random(), variables(atoms)
    nodes = [v for v in names if v.startswith("?v")]
    individuals = [fact[0] for fact in model.facts if is_named(fact[0])]
    if chance < 0.3 and nodes:  # two variables become one, or one becomes a constant
        merged = {random.choice(nodes): random.choice(nodes if chance < 0.2 or not individuals else individuals)}
        return [substitute(atom, merged) for atom in atoms]
    if chance < 0.45:
        atom = (subject, "a", "?class") if predicate == "a" else (subject, "?property", value)
    elif predicate == "a":
        atom = subject, "a", random.choice(CLASSES)
    elif chance < 0.6 and predicate in PROPERTIES:
        atom = value, predicate, subject
    else:
        atom = subject, random.choice(ATTRIBUTES if predicate in ATTRIBUTES else PROPERTIES), value
    return [*atoms[:index], atom, *atoms[index + 1 :]]


def _dressed(random: Random, atoms: list[Atom], pictured: Binding) -> Query:
    form = random.choices(("SELECT", "SELECT DISTINCT", "ASK"), (5, 4, 1))[0]
    names = variables(atoms)
    visible = [v for v in names if is_named(pictured.get(v, "")) or random.random() < 0.04]
    if form == "ASK" or not visible:
        form, projected = "ASK", []
    else:
        projected = [v for v in visible if random.random() < 0.65] or visible[:1]
    cut = random.randint(1, len(atoms)) if random.random() < 0.15 else len(atoms)
    first, second = atoms[:cut], atoms[cut:]
    testable = [v for v in variables(first) if v in pictured]
    unequal = (random.choice(testable), f"<i/{random.randint(1, 4)}>") if testable and random.random() < 0.06 else None
    used = {*projected, *variables(second), *(unequal or ())}
    blank = {v: "_:" + v[1:] for v in pictured if v not in used and random.random() < 0.2}
    first = [substitute(atom, blank) for atom in first]
    return Query(form, tuple(projected), tuple(first), tuple(second), random.random() < 0.6, unequal)
