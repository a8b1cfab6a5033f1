"""From `fedq.toml` to a `Config`."""

from __future__ import annotations

import os
import re
import tomllib
from dataclasses import replace
from pathlib import Path
from typing import get_args

from fedq.config.model import (
    DEFAULT_MEMORY,
    DEFAULT_STORE,
    DEFAULT_TIMEOUT,
    Config,
    Consistency,
    OnInvalid,
    Server,
    Source,
)
from fedq.config.section import Section
from fedq.config.views import templates_of, views_of
from fedq.errors import ConfigError
from fedq.text import read_file, shown
from fedq_workers.sources import SourceSpec

_SETTINGS = ("ontology", "base", "bridges", "rules", "store")
_TABLES = ("sources", "templates", "views", "services", "reasoning", "limits", "server")


def load_config(path: str | os.PathLike[str]) -> Config:
    """`path` is the file, or the folder that holds a `fedq.toml`."""
    file = Path(path).absolute()
    top = _parse(file / "fedq.toml" if file.is_dir() else file)
    top.allow(*_SETTINGS, *_TABLES)
    reasoning = top.section("reasoning").allow("existential", "consistency")
    limits = top.section("limits").allow("timeout", "memory")
    services = top.section("services")
    config = Config(
        path=top.file,
        sources={name: _source(name, section) for name, section in top.sections("sources")},
        ontology=top.file_paths("ontology"),
        base=_base(top),
        bridges=top.file_paths("bridges"),
        rules=top.file_paths("rules"),
        store=top.file.parent / top.string("store", DEFAULT_STORE),
        templates=templates_of(top),
        views=views_of(top),
        services=tuple(_service(services, iri) for iri in services.values),
        existential=reasoning.flag("existential", True),
        consistency=reasoning.choice("consistency", get_args(Consistency)),
        timeout=limits.number("timeout", DEFAULT_TIMEOUT),
        memory=limits.size("memory", DEFAULT_MEMORY),
        server=_server(top.section("server")),
    )
    if not (config.sources or config.ontology or config.services):
        raise ConfigError(f"{shown(top.file)}: there is no source. Add a table [sources.NAME] with a url.")
    return config


def _parse(file: Path) -> Section:
    text = read_file(file, ConfigError)
    try:
        return Section(file, text, tomllib.loads(text))
    except RecursionError:
        raise ConfigError(f"{shown(file)}: this is not valid TOML: it is nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column (\d+)\)", str(error), re.DOTALL)
        if not found:
            raise ConfigError(f"{shown(file)}: this is not valid TOML: {error}.") from None
        line = text.split("\n")[int(found[2]) - 1]
        hint = " Write a path with / or in single quotes." if "\\" in line else ""
        hint = " Use straight quotes." if re.search("[\u201c\u201d\u2018\u2019]", line) else hint
        hint = " The line has a no-break space: type a plain one." if "\u00a0" in line else hint
        raise ConfigError(f"{shown(file)}:{found[2]}:{found[3]}: this is not valid TOML: {found[1]}.{hint}") from None


def _base(top: Section) -> str | None:
    if "base" not in top.values:
        return None
    base = top.string("base")
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9+.-]*:[^\s<>\"{}|\\^`]*", base):
        raise top.error("base", 'must be an absolute IRI, such as "http://example.org/base/".')
    return base


def _source(name: str, section: Section) -> Source:
    section.allow(
        "url", "mappings", "ontology", "keys", "on_invalid", "connections", "replicas", "resources", "options"
    )
    resources, keys = section.section("resources"), section.section("keys")
    usual = SourceSpec(name, "")
    spec = SourceSpec(
        name=name,
        url=section.string("url"),
        folder=section.file.parent,
        connections=section.count("connections", usual.connections),
        replicas=section.count("replicas", usual.replicas),
        resources={resource: _amount(resources, resource) for resource in resources.values},
        options=section.section("options").values,
    )
    return Source(
        spec=spec,
        mappings=section.file_paths("mappings"),
        ontology=section.file_paths("ontology"),
        keys=_keys(keys),
        on_invalid=section.choice("on_invalid", get_args(OnInvalid)),
    )


def _service(services: Section, iri: str) -> SourceSpec:
    """Its address, or a table with that as `url`."""
    if isinstance(services.values[iri], dict):
        section = services.section(iri).allow("url", "connections", "options")
        spec = SourceSpec(f"<{iri}>", section.string("url", iri), options=section.section("options").values)
        spec = replace(spec, connections=section.count("connections", spec.connections))
    else:
        spec = SourceSpec(f"<{iri}>", services.string(iri))
    if not re.match(r"https?://|\$\{", spec.url, re.IGNORECASE):
        raise services.error(iri, "must be the address of an endpoint, starting with http:// or https://.")
    return spec


def _amount(section: Section, name: str, default: float = 1) -> float:
    amount = section.number(name, default)
    if amount is None:
        raise section.error(name, "must be finite.")
    return amount


def _keys(section: Section) -> dict[str, tuple[tuple[str, ...], ...]]:
    """`schema.table = …` without quotes is a nested table in TOML, and means the same as with them."""
    keys = {}
    for table, value in section.values.items():
        if isinstance(value, dict):
            keys.update({f"{table}.{name}": some for name, some in _keys(section.section(table)).items()})
        elif isinstance(value, list) and all(_is_key(key) for key in value):
            keys[table] = tuple(tuple(key) for key in value)
        else:
            raise section.error(table, 'must be a list of keys, each a list of columns: [["id"], ["year", "code"]].')
    return keys


def _is_key(value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(column, str) for column in value)


def _server(section: Section) -> Server:
    section.allow("queries", "queue", "request_size", "grace", "cors", "hosts")
    usual = Server()
    cors = tuple(origin.lower().rstrip("/") for origin in section.strings("cors"))
    if not all(re.fullmatch(r"\*|https?://[^/\s*]+", origin) for origin in cors):
        raise section.error("cors", 'must list origins, such as "https://app.example.org", or be "*".')
    hosts = tuple(host.lower() for host in section.strings("hosts"))
    if not all(re.fullmatch(r"[a-z0-9._-]+", host) for host in hosts):
        raise section.error("hosts", 'must list names with no scheme or port, such as "fedq.example.org".')
    return Server(
        queries=section.count("queries", usual.queries),
        queue=section.count("queue", usual.queue, least=0),
        request_size=section.size("request_size", usual.request_size),
        grace=_amount(section, "grace", usual.grace),
        cors=cors,
        hosts=hosts,
    )
