"""The tables `[templates.NAME]` and `[views.NAME]`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from fedq.config.model import QueryText, Template, View
from fedq.config.section import Section
from fedq.errors import ConfigError
from fedq.text import read_file, shown

_AGES = ("max_age", "refresh_every")
_NAME = re.compile(r"\w[\w.-]{0,99}")  # it is a folder's name, and part of a URL


def templates_of(top: Section) -> dict[str, Template]:
    return {name: _template(section) for name, section in _named(top, "templates")}


def views_of(top: Section) -> dict[str, View]:
    taken = {name.casefold() for name in top.section("templates").values}
    views = {}
    for name, section in _named(top, "views"):
        if name.casefold() in taken:
            raise top.section("views").error(name, "has the name of a template or of another view.")
        taken.add(name.casefold())
        views[name] = View(_query(section.allow("query", *_AGES)), *(section.number(key, math.inf) for key in _AGES))
    return views


def _named(top: Section, key: str) -> Iterator[tuple[str, Section]]:
    for name, section in top.sections(key):
        if not _NAME.fullmatch(name):
            raise top.section(key).error(name, 'must be named by letters, digits, "_", "-" and ".".')
        yield name, section


def _template(section: Section) -> Template:
    section.allow("query", "parameters", "precompute", *_AGES)
    parameters = tuple(dict.fromkeys(name.lstrip("?$") for name in section.strings("parameters")))
    precompute = section.flag("precompute", False)
    for key in _AGES:
        if key in section.values and not precompute:
            raise section.error(key, "is only for a template with precompute = true.")
    return Template(_query(section), parameters, precompute, *(section.number(key, math.inf) for key in _AGES))


def _query(section: Section) -> QueryText:
    """The name of a file, or the text itself, which has a brace."""
    if "{" in (value := section.string("query")):
        return QueryText(value, f"{shown(section.file)}: {'.'.join(section.path)}.query")
    path = section.file_path("query")
    return QueryText(read_file(path, ConfigError), shown(path))
