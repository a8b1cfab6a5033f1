"""A project as its coordinator gets it: without data and without secrets, and with each source tied to its group."""

from __future__ import annotations

import json
import os
import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from fedq.config import Config
from fedq.errors import ConfigError
from fedq.ontology.imports import CATALOG, read_with_imports
from fedq.text import read_file, shown
from fedq_workers.sources import SourceSpec
from fedq_workers.urls import variables_in, with_password_variable

PROJECT = PurePosixPath("/srv/fedq")  # in every container, since a source's path is relative to it
STORE = "/var/lib/fedq"

_CONFIG_MAP_BYTES = 1 << 20
_SECRET_HEADER = re.compile("auth|cookie|key|pass|secret|token", re.IGNORECASE)


def without_passwords(spec: SourceSpec, variable: str) -> SourceSpec:
    headers = spec.options.get("headers")
    for name, value in headers.items() if isinstance(headers, dict) else ():
        if _SECRET_HEADER.search(name) and not variables_in(str(value)):
            raise ConfigError(
                f'source "{spec.name}": its header "{name}" would be readable in a ConfigMap. '
                "Write ${NAME} in the place of its secret."
            )
    return replace(spec, url=with_password_variable(spec.url, variable))


def project_files(
    config: Config, specs: Iterable[SourceSpec], resources: Mapping[str, Mapping[str, float]]
) -> dict[PurePosixPath, bytes]:
    """`specs` are those of the sources and the services, with the URLs that they are to have."""
    settings = _settings(config, {spec.name: spec.url for spec in specs}, resources)
    files = {PurePosixPath("fedq.toml"): "".join(_tables(settings)).lstrip().encode()}
    files |= {_within(config.path.parent, path): path.read_bytes() for path in _read_by_coordinator(config)}
    if (size := sum(map(len, files.values()))) > _CONFIG_MAP_BYTES:
        raise ConfigError(
            f"the project's files take {size:,} bytes, and a ConfigMap holds {_CONFIG_MAP_BYTES:,}. Compress the "
            f"largest, {max(files, key=lambda name: len(files[name]))}, with gzip, and name the .gz file instead."
        )
    return files


def _settings(config: Config, urls: Mapping[str, str], resources: Mapping[str, Mapping[str, float]]) -> dict[str, Any]:
    settings = tomllib.loads(read_file(config.path, ConfigError))
    sources, services = settings.get("sources", {}), settings.get("services", {})
    for name, source in sources.items():
        source.update(url=urls[name], resources=dict(resources[name]))
    for iri, service in services.items():
        services[iri] = {**(service if isinstance(service, dict) else {}), "url": urls[f"<{iri}>"]}
    for kind, declared in (("templates", config.templates), ("views", config.views)):
        for name, each in declared.items():
            text = each.query.text
            settings[kind][name]["query"] = text if "{" in text else text + "\n# {}"  # a brace tells text from a path
    tables = settings, *sources.values()
    for paths in (table.get(key, []) for table in tables for key in ("ontology", "bridges", "rules", "mappings")):
        for path in [paths] if isinstance(paths, str) else paths:
            if os.path.isabs(path) or path.startswith("~"):
                raise ConfigError(f"{shown(config.path)}: {path} will not exist in a container. Give a relative path.")
    if config.views or config.templates:
        settings["store"] = STORE
    return settings


def _read_by_coordinator(config: Config) -> Iterator[Path]:
    sources = config.sources.values()
    for listed in (config.ontology, *(source.ontology for source in sources)):
        for document in read_with_imports(listed)[0]:
            yield document.path
            yield from filter(Path.is_file, [document.path.with_name(CATALOG)])
    yield from (path for source in sources for path in source.mappings)
    yield from (*config.bridges, *config.rules)


def _within(folder: Path, path: Path) -> PurePosixPath:
    for root in (folder, folder.resolve()):
        if (relative := Path(os.path.relpath(path, root))).parts[0] != "..":
            return PurePosixPath(relative.as_posix())
    raise ConfigError(f"{shown(path)} is outside the project's folder, which is all that the coordinator will have.")


def _tables(table: Mapping[str, Any], path: tuple[str, ...] = ()) -> Iterator[str]:
    """TOML. The comments of the original are left behind, since one may hold a password."""
    plain = {key: value for key, value in table.items() if not isinstance(value, dict)}
    if path and (plain or not table):
        yield f"\n[{'.'.join(map(_key, path))}]\n"
    yield from (f"{_key(key)} = {_value(value)}\n" for key, value in plain.items())
    for key, value in table.items():
        if key not in plain:
            yield from _tables(value, (*path, key))


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: object) -> str:
    match value:
        case str() | bool():
            return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
        case list():
            return f"[{', '.join(map(_value, value))}]"
        case dict():
            return f"{{{', '.join(f'{_key(key)} = {_value(item)}' for key, item in value.items())}}}"
    return str(value)
