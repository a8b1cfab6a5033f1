"""A whole random project, as files for fedq and as a model for the oracle."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from math import prod
from random import Random
from typing import Any, TypeVar

from tests.chase.ontologies import (
    ATTRIBUTES,
    CLASSES,
    PROPERTIES,
    Axiom,
    key_axiom,
    negative_axioms,
    positive_axioms,
    range_axiom,
    turtle,
)
from tests.chase.oracle import Atom, Graph, TooLarge, chase, instantiate, is_named, is_variable, substitute, variables
from tests.chase.queries import MAX_VARIABLES, Query, pattern_text, random_query
from tests.chase.sources import Source, random_head, random_source
from tests.support.projects import PROLOGUE, obda
from tests.support.servers import HAS_MYSQL, parquet_files

T = TypeVar("T")

_DEPTH = MAX_VARIABLES + 1
_MAX_BRIDGE_STEPS = 2  # from one variable of a bridge's body to another
_SOURCE_DEPTH = (MAX_VARIABLES + 1) * _MAX_BRIDGE_STEPS + 1


@dataclass(frozen=True)
class Features:
    glav: bool = False
    bridges: bool = False
    conflicts: bool = False  # the data may contradict the ontology
    tolerant: bool = False
    keys: bool = False  # with `conflicts`: keys and data ranges too
    existential: bool = True


@dataclass(frozen=True)
class Bridge:
    body: tuple[tuple[str, Atom], ...]  # each atom with its source
    head: tuple[Atom, ...]

    def __str__(self) -> str:
        sources = dict.fromkeys(source for source, _ in self.body)
        groups = (
            f"GRAPH <source:{s}> {{ {pattern_text([a for name, a in self.body if name == s])} }}" for s in sources
        )
        return f"{PROLOGUE}\nCONSTRUCT {{ {pattern_text(self.head)} }}\nWHERE {{ {' '.join(groups)} }}\n"

    def facts(self, sources: Graph) -> Iterator[Atom]:
        """A variable of the head may carry an individual that has no name in its source."""
        for binding in sources.match([_within(*part) for part in self.body], variables(self.head)):
            yield from instantiate(self.head, binding)


def _within(source: str, atom: Atom) -> Atom:
    return atom[0], f"{source}/{atom[1]}", atom[2]


def _chased(facts: Iterable[Atom], axioms: Iterable[Axiom], depth: int, limit: int) -> Graph:
    return chase(facts, [rule for axiom in axioms for rule in axiom.rules], depth, limit)


def _satisfies(model: Graph, axioms: Iterable[Axiom]) -> bool:
    return not any(model.violates(denial) for axiom in axioms for denial in axiom.denials)


@dataclass(frozen=True)
class World:
    features: Features
    axioms: tuple[Axiom, ...]
    assertions: tuple[Atom, ...]  # the facts in the ontology's file
    sources: tuple[Source, ...]
    bridges: tuple[Bridge, ...] = ()

    @cached_property
    def _source_facts(self) -> dict[str, list[Atom]]:
        """Made once, so that a bridge and the global graph see the same unnamed individuals."""
        return {source.name: source.facts() for source in self.sources}

    @cached_property
    def source_models(self) -> Graph:
        """Every source under its own ontology, with its name in front of each predicate."""
        return Graph(
            _within(source.name, fact)
            for source in self.sources
            for fact in _chased(self._source_facts[source.name], source.axioms or (), _SOURCE_DEPTH, limit=80).facts
        )

    @cached_property
    def facts(self) -> list[Atom]:
        mapped = [fact for source in self.sources if source.axioms is None for fact in self._source_facts[source.name]]
        bridged = [fact for bridge in self.bridges for fact in bridge.facts(self.source_models)]
        if len(bridged) > 300:
            raise TooLarge
        return list(dict.fromkeys([*self.assertions, *mapped, *bridged]))

    @cached_property
    def model(self) -> Graph:
        removed = self.conflicting() if self.features.tolerant else set()
        return _chased((fact for fact in self.facts if fact not in removed), self.axioms, _DEPTH, limit=1200)

    def answer(self, query: Query) -> bool | list[str]:
        return query.answer(self.model, self.features.existential)

    def admits(self, query: Query) -> bool:
        """Whether the chase can speak to it. A reflexive property holds even of what is no individual of the model:
        of an IRI that only the query knows, and of a class that `?x ?property ?y` puts in the place of one."""
        if not any("ReflexiveProperty" in axiom.text for axiom in self.axioms):
            return True
        atoms = query.atoms + query.second
        ends = [term for subject, _, value in atoms for term in (subject, value)]
        punned = any(is_variable(predicate) and ends.count(value) > 1 for _, predicate, value in atoms)
        known = all(self.model.about(term) for term in ends if term.startswith("<"))
        return bool(self.model.facts) and known and not punned

    def random_queries(self, random: Random, most: int) -> list[Query]:
        return list(filter(self.admits, dict.fromkeys(random_query(random, self.model) for _ in range(most))))

    def consistent(self) -> bool:
        return _satisfies(self.model, self.axioms)

    def conflicting(self) -> set[Atom]:
        """The facts in a minimal inconsistent set, by trying each set. Only a key makes one of more than two."""

        def clash(*facts: Atom) -> bool:
            return not _satisfies(_chased(facts, self.axioms, depth=2, limit=1200), self.axioms)

        alone = {fact for fact in self.facts if clash(fact)}
        pairs = combinations([fact for fact in self.facts if fact not in alone], 2)
        minimal = (some for some in self.against_keys() if not any(clash(*some - {fact}) for fact in some))
        return alone.union(*(pair for pair in pairs if clash(*pair)), *minimal)

    def against_keys(self) -> set[frozenset[Atom]]:
        """The inconsistent sets that have, for each atom of a key's violation, one fact that entails it."""
        keys = [denial for axiom in self.axioms for denial in axiom.denials if len(denial.body) > 2]
        entailed = {fact: _chased([fact], self.axioms, depth=2, limit=1200).facts for fact in self.facts if keys}
        model = Graph(atom for atoms in entailed.values() for atom in atoms)
        found: set[frozenset[Atom]] = set()
        for key in keys:
            for match in model.violations(key, variables(key.body)):
                givers = [[fact for fact in entailed if substitute(atom, match) in entailed[fact]] for atom in key.body]
                if len(found) + prod(map(len, givers)) > 2000:
                    raise TooLarge
                found.update(map(frozenset, product(*givers)))
        return found

    def project(self) -> tuple[dict[str, Any], dict[str, str]]:
        """Its files and SQL scripts, for `write_project`. The sources on one server share one database."""
        files = {"ontology.ttl": turtle(self.axioms) + pattern_text(self.assertions)}
        files |= {f"bridge{number}.rq": str(bridge) for number, bridge in enumerate(self.bridges)}
        config = ['ontology = "ontology.ttl"', *(['bridges = "*.rq"'] if self.bridges else [])]
        config += ["[reasoning]", f"existential = {str(self.features.existential).lower()}"]
        config += ['consistency = "tolerant"'] * self.features.tolerant
        sql: dict[str, str] = {}
        for source in self.sources:
            name = source.name
            config.append(f"[sources.{name}]")
            if source.kind == "rdf":
                files[f"{name}.ttl"] = f"{PROLOGUE}\n{pattern_text(source.facts())}\n"
                config.append(f'url = "{name}.ttl"')
            else:
                url = _stored(source, files, sql)
                files[f"{name}.obda"] = obda(*(mapping.obda() for mapping in source.mappings))
                config += [f'url = "{url}"', f'mappings = "{name}.obda"']
            if source.axioms is not None:
                files[f"{name}-ontology.ttl"] = turtle(source.axioms)
                config.append(f'ontology = "{name}-ontology.ttl"')
        return {"fedq.toml": "\n".join(config) + "\n"} | files, sql

    def smaller(self) -> Iterator["World"]:
        """Each world that has one thing fewer."""
        bridged = {name for bridge in self.bridges for name, _ in bridge.body}
        for rest in _without_one(self.sources):
            if rest and bridged <= {source.name for source in rest}:
                yield replace(self, sources=rest)
        for part in ("bridges", "axioms", "assertions"):
            yield from (replace(self, **{part: rest}) for rest in _without_one(getattr(self, part)))
        for source in self.sources:
            yield from (replace(self, sources=_swap(self.sources, source, less)) for less in _smaller_sources(source))


def _stored(source: Source, files: dict[str, Any], sql: dict[str, str]) -> str:
    """Adds the source's tables to the project, and returns its url."""
    if source.kind == "parquet":
        script = "".join(replace(table, parent=None).script() for table in source.tables)
        files |= {f"{source.name}/{name}": content for name, content in parquet_files(script).items()}
        return source.name
    on_server = source.kind == "postgres" or (source.kind == "mysql" and HAS_MYSQL)
    key = source.kind if on_server else f"{source.name}.db"
    start = "SET foreign_key_checks = 0;\n" if key == "mysql" else ""
    sql[key] = sql.get(key, start) + "".join(table.script() for table in source.tables)
    return f"${{{key.upper()}_URL}}" if on_server else key


def _smaller_sources(source: Source) -> Iterator[Source]:
    yield from (replace(source, mappings=rest) for rest in _without_one(source.mappings) if rest)
    yield from (replace(source, axioms=rest) for rest in _without_one(source.axioms or ()))
    for mapping in source.mappings:
        for head in filter(None, _without_one(mapping.head)):
            yield replace(source, mappings=_swap(source.mappings, mapping, replace(mapping, head=head)))
    for table in source.tables:
        if any(other.parent == table.name for other in source.tables):
            continue
        if all(mapping.table != table.name for mapping in source.mappings):
            yield replace(source, tables=tuple(other for other in source.tables if other is not table))
        for rows in _without_one(table.rows):
            yield replace(source, tables=_swap(source.tables, table, replace(table, rows=rows)))


def _without_one(items: tuple[T, ...]) -> Iterator[tuple[T, ...]]:
    return (items[:index] + items[index + 1 :] for index in range(len(items)))


def _swap(items: Sequence[T], old: T, new: T) -> tuple[T, ...]:
    return tuple(new if item is old else item for item in items)


def random_world(random: Random, features: Features) -> World:
    while True:
        try:
            world = _draft(random, features)
            if sum(is_named(fact[0]) for fact in world.model.facts) >= 4:
                return world
        except TooLarge:
            pass


def _draft(random: Random, features: Features) -> World:
    sources = [random_source(random, f"s{number}", glav=features.glav) for number in range(random.randint(1, 3))]
    if features.bridges:
        # Which facts a tolerant answer removes would depend on the chase, if bridges carried a source's own nulls.
        for index, source in enumerate(sources):
            if index == 0 or random.random() < 0.5:
                own = positive_axioms(random, random.randint(1, 6), existential=not features.tolerant, reflexive=False)
                sources[index] = replace(source, axioms=tuple(own))
    axioms = tuple(positive_axioms(random, random.randint(3, 10), reflexive=not features.tolerant))
    asserted = not features.tolerant and random.random() < 0.15
    assertions = random_head(random, ["<i/1>", "<i/2>", "<i/5>"], "1", 2) if asserted else ()
    world = World(features, axioms, assertions, tuple(sources))
    if features.bridges:
        world = replace(world, bridges=tuple(_bridge(random, world) for _ in range(random.randint(1, 4))))
    if features.keys:
        if sum(len(mapping.head) for source in sources for mapping in source.mappings) > 8:
            raise TooLarge  # each atom of a query becomes several joins of up to six atoms
        model = _chased(world.facts, axioms, depth=2, limit=1200)
        keys = sorted((key_axiom(random) for _ in range(40)), key=lambda key: _satisfies(model, [key]))
        axioms += (*keys[: random.randint(1, 2)], *[range_axiom(random)] * (random.random() < 0.3))
        return replace(world, axioms=axioms + tuple(negative_axioms(random, random.randint(0, 2), functional=True)))
    if features.conflicts:
        return replace(world, axioms=axioms + tuple(negative_axioms(random, random.randint(1, 2), functional=True)))
    harmless = [axiom for axiom in negative_axioms(random, 4, functional=False) if _satisfies(world.model, [axiom])]
    return replace(world, axioms=axioms + tuple(harmless))


def _bridge(random: Random, world: World) -> Bridge:
    """A star around ?x, so that no variable is over two steps from another. Most of them have matches."""
    names = [source.name for source in world.sources]
    home = random.choice([source.name for source in world.sources if source.axioms is not None])
    for _ in range(20):
        body = []
        for other in ("?y", "?z", "?y")[: random.randint(1, 3)]:
            shapes = [
                ("?x", "a", random.choice(CLASSES)),
                ("?x", random.choice(PROPERTIES), other),
                (other, random.choice(PROPERTIES), "?x"),
                ("?x", random.choice(ATTRIBUTES), "?n"),
            ]
            body.append(
                (random.choice(names) if random.random() < 0.25 else home, random.choices(shapes, (3, 4, 3, 1))[0])
            )
        if "?y" in variables(atom for _, atom in body) and random.random() < 0.3:
            body.append((home, ("?y", "a", random.choice(CLASSES))))
        if world.source_models.match([_within(*part) for part in body], ()):
            break
    bound = variables(atom for _, atom in body)
    individuals = [v for v in bound if v != "?n"] + ["_:b"] * (random.random() < 0.35)
    return Bridge(tuple(body), random_head(random, individuals, "?n" if "?n" in bound else None, random.randint(1, 3)))
