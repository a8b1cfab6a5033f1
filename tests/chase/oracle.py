"""The chase, and matching in its result. It shares no code and no algorithm with fedq, which rewrites.

A term is its Turtle text, or an int for an individual without a name. A variable starts with "?" or "_:".
"""

import itertools
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

Term: TypeAlias = str | int
Atom: TypeAlias = tuple[Term, Term, Term]
Binding: TypeAlias = dict[str, Term]


class TooLarge(Exception):
    """The chase passed its limit on unnamed individuals."""


@dataclass(frozen=True)
class Rule:
    """Wherever the body holds, so does the head, for some value of the variables that only the head has."""

    body: tuple[Atom, ...]
    head: tuple[Atom, ...]


@dataclass(frozen=True)
class Denial:
    """A body that must not hold. With `different`, it must not hold with two different named terms for those."""

    body: tuple[Atom, ...]
    different: tuple[str, ...] = ()
    named: tuple[str, ...] = ()  # further variables that only named terms match


def is_variable(term: Term) -> bool:
    return isinstance(term, str) and term.startswith(("?", "_:"))


def is_named(term: Term) -> bool:
    return isinstance(term, str)


def variables(atoms: Iterable[Atom]) -> list[str]:
    return list(dict.fromkeys(term for atom in atoms for term in atom if is_variable(term)))


def substitute(atom: Atom, binding: Binding) -> Atom:
    subject, predicate, value = atom
    return binding.get(subject, subject), binding.get(predicate, predicate), binding.get(value, value)


class Graph:
    """A set of facts. It keeps their order, so that a seed gives the same run in every process."""

    def __init__(self, facts: Iterable[Atom] = ()) -> None:
        self.facts: dict[Atom, None] = {}
        self._index: defaultdict[tuple[int, Term], list[Atom]] = defaultdict(list)
        for fact in facts:
            self.add(fact)

    def add(self, fact: Atom) -> bool:
        if fact in self.facts:
            return False
        self.facts[fact] = None
        for place in enumerate(fact):
            self._index[place].append(fact)
        return True

    def about(self, term: Term) -> list[Atom]:
        return self._index.get((0, term), []) + self._index.get((2, term), [])

    def extend(self, atom: Atom, binding: Binding) -> Iterator[Binding]:
        """Each way to extend `binding` so that `atom` is a fact."""
        pattern = substitute(atom, binding)
        lists = (self._index.get(place, ()) for place in enumerate(pattern) if not is_variable(place[1]))
        for fact in min(lists, key=len, default=self.facts):
            if (found := _unify(pattern, fact)) is not None:
                yield binding | found

    def match(
        self, atoms: Sequence[Atom], keep: Collection[str], named: Collection[str] = (), given: Binding | None = None
    ) -> list[Binding]:
        """The distinct values of `keep` in the matches of `atoms` that give a name to each variable in `named`."""
        bindings, rest = [given or {}], list(atoms)
        while rest and bindings:
            atom = max(rest, key=lambda atom: _boundness(atom, bindings[0], named))
            rest.remove(atom)
            needed = [v for v in dict.fromkeys([*bindings[0], *variables([atom])]) if v in keep or v in variables(rest)]
            checked = [v for v in variables([atom]) if v in named]
            distinct = dict.fromkeys(
                tuple(extended[v] for v in needed)
                for binding in bindings
                for extended in self.extend(atom, binding)
                if all(is_named(extended[v]) for v in checked)
            )
            bindings = [dict(zip(needed, values, strict=True)) for values in distinct]
        return bindings

    def violates(self, denial: Denial) -> bool:
        return bool(self.violations(denial, denial.different))

    def violations(self, denial: Denial, keep: Collection[str]) -> list[Binding]:
        matches = self.match(denial.body, keep, named=denial.different + denial.named)
        return [match for match in matches if len({match[v] for v in denial.different}) == len(denial.different)]


def _unify(pattern: Atom, fact: Atom) -> Binding | None:
    binding: Binding = {}
    for wanted, term in zip(pattern, fact, strict=True):
        if (binding.setdefault(wanted, term) if is_variable(wanted) else wanted) != term:
            return None
    return binding


def _boundness(atom: Atom, binding: Binding, named: Collection[str]) -> tuple[int, int]:
    return sum(term in binding for term in atom), sum(term in named or not is_variable(term) for term in atom)


_fresh = itertools.count()


def instantiate(head: Sequence[Atom], binding: Binding) -> list[Atom]:
    """The facts of `head`, with a new unnamed individual for each variable that `binding` leaves open."""
    full = {v: binding[v] if v in binding else next(_fresh) for v in variables(head)}
    return [substitute(atom, full) for atom in head]


def chase(facts: Iterable[Atom], rules: Iterable[Rule], depth: int, limit: int) -> Graph:
    """The Skolem chase, cut off `depth` steps below the given terms and below the first individual of each head.

    With one atom in each body, what lies below an unnamed individual depends only on the head that made it. So any
    match with fewer than `depth` unnamed individuals has a copy in the part that is kept. The last level is spare:
    an individual may owe a class to its children.
    """
    triggers = defaultdict(list)
    for rule in rules:
        frontier = [v for v in variables(rule.head) if v in variables(rule.body)]
        invents = len(frontier) < len(variables(rule.head))
        for index, atom in enumerate(rule.body):
            triggers[_symbol(atom)].append(
                (atom, rule.body[:index] + rule.body[index + 1 :], rule.head, frontier, invents)
            )

    graph, agenda = Graph(), deque(facts)
    room: dict[Term, int] = {}  # how many more steps may be taken below an invented individual
    fired = defaultdict(set)
    while agenda:
        fact = agenda.popleft()
        if not graph.add(fact):
            continue
        for atom, others, head, frontier, invents in triggers.get(_symbol(fact), ()):
            if (given := _unify(atom, fact)) is None:
                continue
            for binding in graph.match(others, frontier, given=given):
                if not invents:
                    agenda.extend(substitute(derived, binding) for derived in head)
                    continue
                values = tuple(binding[v] for v in frontier)
                left = min((room.get(value, depth) for value in values), default=depth)
                if not left or values in fired[head]:
                    continue
                made = instantiate(head, {v: binding[v] for v in frontier})
                invented = (term for new in made for term in new if not is_named(term) and term not in values)
                room.update(dict.fromkeys(invented, left - 1 if fired[head] else depth))
                fired[head].add(values)
                agenda.extend(made)
        if len(room) > limit:
            raise TooLarge
    return graph


def _symbol(atom: Atom) -> Term:
    return atom[2] if atom[1] == "a" else atom[1]
