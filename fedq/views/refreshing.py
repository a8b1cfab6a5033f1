"""Building a view anew from the sources."""

from __future__ import annotations

import time
from functools import partial

from fedq.algebra import query as q
from fedq.config import Template
from fedq.errors import QueryError
from fedq.executor.threads import in_pool
from fedq.views.catalog import Catalog, View
from fedq.views.definitions import Definition, solutions_query
from fedq.views.factorising import factorised
from fedq.views.storage import Manifest, commit
from fedq.views.tables import StoredTable
from fedq.views.workbench import Workbench


async def refresh(catalog: Catalog, name: str, bench: Workbench) -> View:
    definition = catalog.named(name)
    with bench:
        manifest = await built(definition, bench, catalog.origins(definition))
        await in_pool(None, partial(commit, catalog.folder(name), manifest, catalog.database.export))
    return next(view for view in catalog.current() if view.definition is definition)


async def built(definition: Definition, bench: Workbench, origins: dict[str, str]) -> Manifest:
    """Its tables are the workbench's."""
    if definition.refusal:
        raise QueryError(f"the {definition.title} cannot be stored: {definition.refusal}")
    started = time.time()
    patterns: list[tuple[StoredTable, ...]] = []
    for stored in definition.patterns:
        if isinstance(definition.settings, Template):
            assert isinstance(stored.body, q.Bgp)
            tables = await factorised(stored.body, stored.variables, stored.existential, bench)
        else:
            pattern = solutions_query(stored)
            tables = [await bench.solutions(pattern, stored.variables, stored.existential, stored.distinct)]
        patterns.append(tuple(tables))
    unfolder = bench.scope.unfolder
    suspects = sorted({(assertion.origin.source, assertion.origin.name) for assertion, _ in unfolder.suspects})
    return Manifest(started, origins, tuple(patterns), tuple(unfolder.warnings), tuple(suspects), bench.met_blank_nodes)
