"""A bridge as implications: each has one piece of the template as its head, and one case of the body."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace

from fedq.algebra import query as q
from fedq.algebra.terms import BLANK, Node, Term, Triple, Var
from fedq.errors import MappingError
from fedq.ontology.tbox import TBox
from fedq.rewrite import conjunctive
from fedq.rewrite.automata import automaton
from fedq.rewrite.candidates import may_be_unnamed, names_vocabulary
from fedq.rewrite.conjunctive import as_member, connected, variables_of
from fedq.sparql.building import EMPTY, filtered, join
from fedq.sparql.scope import Part, in_scope, mentioned, own_variables, walk
from fedq.sparql.sources import source_named

MAX_CASES = 256


@dataclass(frozen=True, slots=True, eq=False)
class Implication:
    """The body is the join of `reads` and `guard`, which meet on the `guarded` variables only."""

    file: str
    head: tuple[Triple, ...]  # one triple, or those that blank nodes hold together
    body: q.Pattern
    reads: Mapping[str, q.Bgp]  # by source, what every solution matches
    guard: q.Pattern | None  # None if the body is no more than its reads
    guarded: frozenset[Var]  # these are filtered, assigned, negated or optional, so they must have names
    carriers: frozenset[Var]  # the variables of the head that may hold an individual which the source does not name

    @property
    def blanks(self) -> frozenset[Var]:
        return frozenset(variable for variable in variables_of(self.head) if variable.is_blank)

    @property
    def frontier(self) -> list[Var]:
        return [variable for variable in variables_of(self.head) if not variable.is_blank]


def implications(
    file: str, template: Iterable[Triple], body: q.Pattern, tboxes: Mapping[str, TBox]
) -> Iterator[Implication]:
    """Together they entail what the bridge does."""
    triples = [Triple(*map(_as_variable, triple.nodes)) for triple in dict.fromkeys(template)]
    unnamed = _unnamed_anywhere(body, tboxes)
    for positions in connected((variables_of((triple,)) for triple in triples), lambda variable: variable.is_blank):
        piece = [triples[position] for position in positions]
        cases = _Cases(file, body, frozenset(variables_of(piece)), unnamed if len(piece) > 1 else None)
        for case in dict.fromkeys(cases.of(body)):
            bound = set(in_scope(case))
            if head := tuple(t for t in piece if all(v.is_blank or v in bound for v in variables_of((t,)))):
                yield _implication(file, head, case, tboxes)


def renamed(pattern: q.Bgp, names: Mapping[Var, Node]) -> q.Bgp:
    triples = (Triple(*(conjunctive.replace(node, names) for node in triple.nodes)) for triple in pattern.triples)
    paths = (
        replace(path, subject=conjunctive.replace(path.subject, names), object=conjunctive.replace(path.object, names))
        for path in pattern.paths
    )
    return q.Bgp(tuple(triples), tuple(paths))


def merged_reads(reads: Iterable[tuple[str, q.Bgp]]) -> dict[str, q.Bgp]:
    """One pattern for each source, so that its parts can meet in an unnamed individual."""
    merged: dict[str, q.Bgp] = {}
    for source, pattern in reads:
        earlier = merged.get(source, EMPTY)
        triples, paths = earlier.triples + pattern.triples, earlier.paths + pattern.paths
        merged[source] = q.Bgp(tuple(dict.fromkeys(triples)), tuple(dict.fromkeys(paths)))
    return merged


def unnamed_in(reads: Mapping[str, q.Bgp], named: Set[Var], tboxes: Mapping[str, TBox]) -> frozenset[Var]:
    """The variables that may match an unnamed individual. No two sources have one in common."""
    readers = Counter(variable for pattern in reads.values() for variable in own_variables(pattern))
    free = {variable for variable, count in readers.items() if count == 1} - set(named)
    found: set[Var] = set()
    for source, pattern in reads.items():
        found |= may_be_unnamed(tboxes[source], list(map(as_member, pattern.triples)), free)
        ends = own_variables(q.Bgp((), tuple(p for p in pattern.paths if _reaches_unnamed(tboxes[source], p.path))))
        found |= free.intersection(ends).difference(variables_of(pattern.triples))
    return frozenset(found)


def _reaches_unnamed(tbox: TBox, path: q.Path) -> bool:
    roles = {role for generator in tbox.generators for role in (generator.role, generator.role.inverted())}
    return any(edge.admits(tbox, role) for _, edge, _ in automaton(path).moves for role in roles)


def _as_variable(node: Node) -> Node:
    return Var(f"_:{node.lexical}'") if isinstance(node, Term) and node.tag == BLANK else node


def _implication(file: str, head: tuple[Triple, ...], body: q.Pattern, tboxes: Mapping[str, TBox]) -> Implication:
    parts, rest = _taken_apart(body)
    reads, guarded = merged_reads(parts), mentioned(rest)
    vocabulary = {v for triple in head for v in variables_of((triple,)) if names_vocabulary(v, triple)}
    carriers = unnamed_in(reads, guarded | vocabulary, tboxes).intersection(variables_of(head))
    if all(part == EMPTY or isinstance(part, q.Join) or _source_of(part) for part in walk(rest)):
        return Implication(file, head, body, reads, None, guarded, carriers)
    # In the guard a join would force its variable to have a name. The reads make that join anyway.
    uses = Counter((source, variable) for source, pattern in parts for variable in own_variables(pattern))
    numbers = itertools.count()

    def parted(source: str, pattern: q.Bgp) -> q.Bgp:
        joined = [v for v in own_variables(pattern) if uses[source, v] > 1 and v not in guarded]
        return renamed(pattern, {variable: Var(f"{variable.name}''{next(numbers)}") for variable in joined})

    return Implication(file, head, body, reads, _with_reads(body, parted), guarded, carriers)


def _taken_apart(body: q.Pattern, source: str | None = None) -> tuple[list[tuple[str, q.Bgp]], q.Pattern]:
    """The reads, and what is left without them."""
    reads = []

    def take(source: str, pattern: q.Bgp) -> q.Bgp:
        reads.append((source, pattern))
        return EMPTY

    return reads, _with_reads(body, take, source)


def _with_reads(pattern: q.Pattern, change: Callable[[str, q.Bgp], q.Bgp], source: str | None = None) -> q.Pattern:
    """Changes each basic graph pattern of a source's default graph that all solutions match."""
    match pattern:
        case q.Bgp() if source is not None and pattern != EMPTY:
            return change(source, pattern)
        case q.Graph(name, inner) if _source_of(pattern):
            return q.Graph(name, _with_reads(inner, change, _source_of(pattern)))
        case q.Join(parts):
            return q.Join(tuple(_with_reads(part, change, source) for part in parts))
        case q.Filter(inner) | q.Extend(inner):
            return replace(pattern, pattern=_with_reads(inner, change, source))
        case q.LeftJoin(left) | q.Minus(left):
            return replace(pattern, left=_with_reads(left, change, source))
    return pattern


def _source_of(part: Part) -> str | None:
    return source_named(part.name) if isinstance(part, q.Graph) else None


def _unnamed_anywhere(body: q.Pattern, tboxes: Mapping[str, TBox]) -> frozenset[Var]:
    reads = [(source, part) for graph in walk(body) if (source := _source_of(graph)) for part in walk(graph)]
    return frozenset().union(
        *(unnamed_in({source: part}, frozenset(), tboxes) for source, part in reads if isinstance(part, q.Bgp))
    )


@dataclass(frozen=True, slots=True)
class _Cases:
    """Multiplies out UNION, and OPTIONAL where nothing else in the body asks whether it matched.

    A OPTIONAL B  ->  A, and A joined with B      since a triple with an unbound variable is not constructed
    """

    file: str
    body: q.Pattern
    wanted: frozenset[Var]
    unnamed: frozenset[Var] | None  # given for a head of several triples: cases then multiply, so only these make them

    def of(self, pattern: q.Pattern) -> list[q.Pattern]:
        match pattern:
            case q.Union(parts):
                return self._few(case for part in parts for case in self.of(part))
            case q.Join(parts):
                return self._few(map(join, itertools.product(*map(self.of, parts))))
            case q.Graph(name, inner) if _source_of(pattern):
                return [q.Graph(name, case) for case in self.of(inner)]
            case q.Filter(inner) | q.Extend(inner):
                return [replace(pattern, pattern=case) for case in self.of(inner)]
            case q.LeftJoin() if (rights := self._optional_cases(pattern)) is not None:
                lefts, tests = self.of(pattern.left), [pattern.condition] if pattern.condition else []
                return self._few([*lefts, *(filtered(join(pair), tests) for pair in itertools.product(lefts, rights))])
            case q.LeftJoin(left) | q.Minus(left):
                return [replace(pattern, left=case) for case in self.of(left)]
        return [pattern]

    def _optional_cases(self, pattern: q.LeftJoin) -> Sequence[q.Pattern] | None:
        """None if the OPTIONAL must stay."""
        certain = {v for _, read in _taken_apart(pattern.left, source="")[0] for v in own_variables(read)}
        added = set(in_scope(pattern.right)) - certain
        inside, everywhere = _mentions(replace(pattern, left=EMPTY)), _mentions(self.body)
        if any(inside[variable] < everywhere[variable] for variable in added):
            return None
        if self.wanted.isdisjoint(added):
            return []
        return self.of(pattern.right) if self.unnamed is None or not self.unnamed.isdisjoint(inside) else None

    def _few(self, cases: Iterable[q.Pattern]) -> list[q.Pattern]:
        listed = list(itertools.islice(cases, MAX_CASES + 1))
        if len(listed) > MAX_CASES:
            raise MappingError(
                f"{self.file}: the UNIONs and OPTIONALs of this bridge make more than {MAX_CASES} cases. Split it."
            )
        return listed


def _mentions(pattern: q.Pattern) -> Counter[Var]:
    return Counter(variable for part in walk(pattern) for variable in own_variables(part))
