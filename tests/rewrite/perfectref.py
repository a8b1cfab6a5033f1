"""PerfectRef (Calvanese, De Giacomo, Lembo, Lenzerini and Rosati, 2007), followed by minimisation.

It shares no code with fedq's rewriter. Like the original, it knows no constants and no reflexive properties.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

from fedq.algebra.terms import RDF_TYPE, Triple, Var
from fedq.ontology.axioms import AUXILIARY, Axiom, Concept, Role, Some, SomeValues, SubConcept, SubRole

Atom = tuple[str, ...]  # a class and its member, or a property and its two ends
Query = tuple[tuple[str, ...], frozenset[Atom]]  # the head and the body
UNBOUND = "_"  # stands for each variable that occurs only once


def perfect_ref(axioms: Iterable[Axiom], head: Sequence[Var], triples: Iterable[Triple]) -> list[Query]:
    below = _inclusions(axioms)
    atoms = [
        (t.object.lexical, t.subject.name)
        if t.predicate == RDF_TYPE
        else (t.predicate.lexical, t.subject.name, t.object.name)
        for t in triples
    ]
    found = [_anonymised(tuple(variable.name for variable in head), atoms)]
    seen = set(found)
    for query in found:
        for successor in itertools.chain(_rewritten(query, below), _reduced(query)):
            if successor not in seen:
                seen.add(successor)
                found.append(successor)
    return _minimised([query for query in found if not any(atom[0].startswith(AUXILIARY) for atom in query[1])])


def _inclusions(axioms: Iterable[Axiom]) -> dict[Concept | Role, list[Concept | Role]]:
    below = defaultdict(list)
    for number, axiom in enumerate(axioms):
        inclusions = [axiom]
        if isinstance(axiom, SomeValues):
            role = Role(f"{AUXILIARY}role{number}")
            inclusions = [
                SubConcept(axiom.sub, Some(role)),
                SubRole(role, axiom.role),
                SubConcept(Some(role.inverted()), axiom.filler),
            ]
        for inclusion in inclusions:
            if isinstance(inclusion, SubConcept | SubRole):
                below[inclusion.sup].append(inclusion.sub)
            if isinstance(inclusion, SubRole):
                below[inclusion.sup.inverted()].append(inclusion.sub.inverted())
    return below


def _rewritten(query: Query, below: dict) -> Iterator[Query]:
    head, body = query
    for atom in body:
        name, *ends = atom
        if len(ends) == 1:
            memberships, replacements = [(name, ends[0])], []
        else:
            sides = [(Role(name), *ends), (Role(name, True), *reversed(ends))]
            memberships = [(Some(role), start) for role, start, end in sides if end == UNBOUND]
            replacements = [_edge(sub, *ends) for sub in below.get(Role(name), ())]
        for concept, member in memberships:
            for sub in below.get(concept, ()):
                replacements.append(_edge(sub.role, member, UNBOUND) if isinstance(sub, Some) else (sub, member))
        for replacement in replacements:
            yield _anonymised(head, (body - {atom}) | {replacement})


def _edge(role: Role, start: str, end: str) -> Atom:
    return (role.iri, end, start) if role.inverse else (role.iri, start, end)


def _reduced(query: Query) -> Iterator[Query]:
    head, body = query
    for left, right in itertools.combinations(body, 2):
        if left[0] == right[0]:
            names: dict[str, str] = {}
            for pair in zip(left[1:], right[1:], strict=True):
                if UNBOUND not in pair:
                    kept, merged = sorted(names.get(name, name) for name in pair)
                    names = {old: kept if new == merged else new for old, new in names.items()} | {merged: kept}
            unified = tuple(b if a == UNBOUND else a for a, b in zip(left, right, strict=True))
            atoms = {(a[0], *(names.get(name, name) for name in a[1:])) for a in (body - {left, right}) | {unified}}
            yield _anonymised(tuple(names.get(name, name) for name in head), atoms)


def _anonymised(head: tuple[str, ...], atoms: Collection[Atom]) -> Query:
    uses = Counter(itertools.chain(head, *(atom[1:] for atom in atoms)))
    body = frozenset((a[0], *(name if uses[name] > 1 else UNBOUND for name in a[1:])) for a in atoms)
    return (head, body) if len(body) == len(atoms) else _anonymised(head, body)


def _minimised(queries: list[Query]) -> list[Query]:
    kept: list[tuple[set[str], Query]] = []
    for head, body in sorted(queries, key=lambda query: len(query[1])):
        numbers = map("#{}".format, itertools.count())  # no variable has such a name, but one may be ?0
        query = head, frozenset(tuple(next(numbers) if name == UNBOUND else name for name in atom) for atom in body)
        names = {atom[0] for atom in body}
        if not any(theirs <= names and contains(other, query) for theirs, other in kept):
            kept = [(theirs, other) for theirs, other in kept if not (names <= theirs and contains(query, other))]
            kept.append((names, query))
    return [query for _, query in kept]


def contains(general: Query, specific: Query) -> bool:
    def extend(image: dict[str, str], pairs: Iterable[tuple[str, str]], atoms: list[Atom]) -> bool:
        image = dict(image)
        if any(image.setdefault(name, target) != target for name, target in pairs):
            return False
        return not atoms or any(
            extend(image, zip(atoms[0][1:], target[1:], strict=True), atoms[1:])
            for target in specific[1]
            if target[0] == atoms[0][0]
        )

    return extend({}, zip(general[0], specific[0], strict=True), list(general[1]))
