"""From a configuration's mapping files, and what its sources tell of themselves, to assertions."""

from __future__ import annotations

import asyncio
import itertools
from collections.abc import Mapping
from collections.abc import Set as AbstractSet
from dataclasses import dataclass, field
from pathlib import Path

from fedq.config import Config
from fedq.errors import ConfigError, MappingError
from fedq.mapping.absent import UNBOUND, any_dataset, compile_without
from fedq.mapping.assertions import Assertion, Origin
from fedq.mapping.binding import Binder, DeclaredKey
from fedq.mapping.compiling import BoundMap, Parents
from fedq.mapping.datasets import dataset_assertions
from fedq.mapping.declarations import Document, Fault, TriplesMap
from fedq.mapping.identity import identified
from fedq.mapping.obda import parse_obda
from fedq.mapping.r2rml import parse_r2rml
from fedq.mapping.relations import Relation
from fedq.sql.dialects import Dialect
from fedq.text import read_file, shown
from fedq_workers.protocol import Adapter, AdapterError


@dataclass(frozen=True, slots=True)
class Mappings:
    assertions: Mapping[str, tuple[Assertion, ...]]  # by the source whose files hold them
    prefixes: Mapping[str, str]
    warnings: tuple[str, ...]
    declared_keys: tuple[DeclaredKey, ...]
    absent: Mapping[str, str]  # why these sources could not be asked; their assertions are stand-ins


@dataclass(slots=True)
class _Source:
    name: str
    blank_prefix: str  # none is the start of another, so the blank nodes of two sources never meet
    documents: list[Document]
    relations: list[tuple[TriplesMap, Relation]] = field(default_factory=list)
    assertions: list[Assertion] = field(default_factory=list)
    keys: list[DeclaredKey] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    failure: str | None = None

    @staticmethod
    def read(name: str, config: Config) -> _Source:
        documents = [read_document(path, name, config.base) for path in config.sources[name].mappings]
        return _Source(name, f"s{list(config.sources).index(name)}_", documents)

    @property
    def maps(self) -> list[TriplesMap]:
        return [map_ for document in self.documents for map_ in document.maps]


async def load_mappings(
    config: Config,
    adapters: Mapping[str, Adapter],
    dialects: Mapping[str, Dialect],
    rdf: AbstractSet[str] = frozenset(),
    patience: float | None = None,
) -> Mappings:
    """`rdf` names the sources that are RDF datasets. One that fails, or takes longer than `patience`, is absent."""

    async def ask(source: _Source) -> None:
        try:
            async with asyncio.timeout(patience):
                return await _ask(source, config, adapters[source.name], dialects[source.name], source.name in rdf)
        except AdapterError as error:
            source.failure = str(error)
        except TimeoutError:
            source.failure = f"it has not told its schema within {patience:g} s"
        source.keys, source.relations = [], [(map_, UNBOUND) for map_ in source.maps]
        source.assertions = any_dataset(source.name) if source.name in rdf else []

    sources = [_Source.read(name, config) for name in config.sources]
    outcomes = await asyncio.gather(
        *map(ask, sources),
        return_exceptions=True,  # so that no source is left half asked, and the first error is always the same
    )
    for error in filter(None, outcomes):
        raise error
    absent = {source.name: source.failure for source in sources if source.failure is not None}
    _compile(sources, config, absent.keys())
    documents = [document for source in sources for document in source.documents]
    unmapped = [source.name for source in sources if not source.documents and source.name not in rdf]
    return Mappings(
        assertions={source.name: tuple(source.assertions) for source in sources},
        prefixes={name: iri for document in reversed(documents) for name, iri in document.prefixes.items()},
        warnings=(
            *(warning for document in documents for warning in document.warnings),
            *(warning for source in sources for warning in source.warnings),
            *(f'source "{name}" has no mappings, so it adds nothing to the graph.' for name in unmapped),
        ),
        declared_keys=tuple(key for source in sources for key in source.keys),
        absent=absent,
    )


async def try_source(config: Config, name: str, adapter: Adapter, dialect: Dialect) -> None:
    """Asks one source what `load_mappings` would, and raises what goes wrong."""
    await adapter.table_names()  # which fails before any file is read
    await _ask(await asyncio.to_thread(_Source.read, name, config), config, adapter, dialect, adapter.is_rdf)


def read_document(path: Path, source: str, base: str | None) -> Document:
    text, place = read_file(path, MappingError), Origin(source, shown(path), None, "")
    if "\0" in text:
        raise MappingError(f"{place}: this is not a text file.")
    if path.name.lower().removesuffix(".gz").endswith(".obda"):
        return parse_obda(text, place, base)
    return parse_r2rml(text, path, place, base)


async def _ask(source: _Source, config: Config, adapter: Adapter, dialect: Dialect, is_rdf: bool) -> None:
    if is_rdf and (source.documents or config.sources[source.name].keys):
        raise ConfigError(f'{shown(config.path)}: source "{source.name}" is RDF, and takes no mappings and no keys.')
    binder = Binder(source.name, adapter, dialect.name)
    if is_rdf:
        spec = config.sources[source.name].spec
        source.assertions = await dataset_assertions(spec, adapter, dialect, source.blank_prefix)
    source.keys = await binder.declare_keys(config)
    bound = await binder.bind(map_.table for map_ in source.maps)
    source.warnings = binder.warnings
    for map_ in source.maps:
        relation = bound[map_.table]
        if isinstance(relation, Fault):
            raise relation.at(map_.origin)
        source.relations.append((map_, identified(relation, dialect.name) if map_.has_anonymous_nodes else relation))


def _compile(sources: list[_Source], config: Config, absent: AbstractSet[str]) -> None:
    numbers = itertools.count()
    maps = [
        (source, BoundMap(map_, relation, next(numbers), source.blank_prefix, config.sources[source.name].on_invalid))
        for source in sources
        for map_, relation in source.relations
    ]
    parents = Parents([map_ for _, map_ in maps])
    for source, map_ in maps:
        source.assertions += compile_without(absent, map_, parents)
