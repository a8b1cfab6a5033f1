"""Digests of all that a view's answers depend on, apart from the data and its own query."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterable
from pathlib import Path

from fedq.config import Config
from fedq.errors import ConfigError
from fedq.ontology.axioms import Ontology
from fedq.text import read_file
from fedq_workers.urls import variables_in, without_password


def origins_of(config: Config, ontologies: Iterable[Ontology]) -> dict[str, str]:
    """By what a message calls each. Neither a file's place nor a password is part of one."""
    sources = sorted(config.sources.items())
    mappings = [(name, _contents(source.mappings)) for name, source in sources]
    settings = [(name, _address(s.spec.url), sorted(s.spec.options.items()), s.on_invalid) for name, s in sources]
    return {
        "ontology": _digest([_contents(ontology.files) for ontology in ontologies]),
        "mapping": _digest([mappings, _contents(config.bridges), _contents(config.rules), config.base]),
        "source": _digest([settings, [sorted(source.keys.items()) for _, source in sources]]),
        "setting under [reasoning]": _digest([config.existential, config.consistency]),
    }


def _address(url: str) -> str:
    """With the variables that this process has. One that only a worker has stays as it is written."""
    url = without_password(url)
    for name in variables_in(url):
        url = url.replace(f"${{{name}}}", os.environ.get(name, f"${{{name}}}"))
    return without_password(url)


def _contents(paths: Iterable[Path]) -> list[str]:
    return sorted(_digest(read_file(path, ConfigError)) for path in paths)


def _digest(value: object) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()
