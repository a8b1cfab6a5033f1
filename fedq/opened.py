"""A project whose sources are open, with all that derives from its model."""

from __future__ import annotations

from collections import ChainMap
from typing import Any, Self, cast

from fedq.answer import Answer
from fedq.availability import Availability
from fedq.config import Config
from fedq.executor.deadline import Deadline, Supervisor
from fedq.executor.execution import Executor
from fedq.loading import Loaded
from fedq.planner.planner import Planned, Planner
from fedq.plans import Plans
from fedq.results.result import Result
from fedq.running import Runner
from fedq.templates.library import Library
from fedq.views.catalog import Catalog
from fedq.views.database import StoreDatabase
from fedq.views.definitions import define
from fedq.views.refreshing import refresh
from fedq.views.workbench import Workbench
from fedq_workers.protocol import Adapter


class OpenProject:
    """It does the work that is no query. `Engine` adds the queries."""

    def __init__(self, config: Config, availability: Availability, loaded: Loaded, optional_rules: bool) -> None:
        self.config = config
        self.runtime = availability.runtime
        self._availability = availability
        self._optional_rules = optional_rules
        adapters = ChainMap({}, cast(dict[str, Adapter], self.runtime.adapters))  # only the first is written to
        self._store = StoreDatabase(adapters, config.memory)
        self._executor = Executor(adapters, config.memory, self._store.small)
        self._supervisor = Supervisor()
        self._runner = Runner(self._executor, self._supervisor)
        self._plans = Plans(availability)
        self._adopt(loaded)
        availability.on_load = self._adopt

    def _adopt(self, loaded: Loaded) -> None:
        """All that derives from the model is made here, and anew when a source that was away returns."""
        self.ontology, self.mappings, self.model = loaded.ontology, loaded.mappings, loaded.model
        self.prefixes, self.warnings = loaded.prefixes, loaded.warnings
        self.constraints = loaded.constraints
        self.planner = Planner(loaded.model, self._optional_rules)
        self.templates = Library(self.config.templates, self.prefixes, self.model)
        definitions = [define(*each, self.prefixes, self.planner.scope()) for each in self.config.stored.items()]
        assertions = [assertion for some in self.mappings.assertions.values() for assertion in some]
        self.views = Catalog(self.config.store, definitions, loaded.origins, assertions, self._store)
        self._runner.adopt(self.planner, self.warnings)
        self._plans.adopt(self.model, self.prefixes, self.views)

    @classmethod
    async def open(
        cls, config: Config, ray: str | None = None, optional_rules: bool = True, serving: bool = False
    ) -> Self:
        """A server opens even if no source is there, and does not wait long for one."""
        availability = Availability(config)
        try:
            return cls(config, availability, await availability.start(ray, serving), optional_rules)
        except BaseException:
            await availability.close()
            raise

    async def close(self) -> None:
        """Queries that still run fail."""
        try:
            await self._supervisor.close()
            await self._availability.close()
            await self._store.close()
        finally:
            self._executor.close()

    async def run(self, planned: Planned) -> Result:
        """For a plan that was not made from text."""
        ready = self._runner.ready(planned, tuple(self.prefixes.items()))
        return await self._runner.started(ready, self._deadline(None)).complete()

    def graph(self, inference: bool = True, timeout: float | None = None) -> Answer:
        """Every quad, once. The limit on a query's time does not apply."""
        return self._runner.graph(inference, tuple(self.prefixes.items()), self._runner.deadline(timeout))

    async def refresh(self, name: str, timeout: float | None = None) -> dict[str, Any]:
        """The view's entry in `list_views`."""
        await self._availability.restore(self.mappings.absent)
        return (await refresh(self.views, name, self.workbench(timeout))).to_dict()

    async def list_views(self) -> list[dict[str, Any]]:
        return [view.to_dict() for view in await self.views.checked()]

    def workbench(self, timeout: float | None = None) -> Workbench:
        """`timeout` is for all its work together. The limit on a query's time does not apply."""
        deadline = self._runner.deadline(timeout)
        return Workbench(self.planner, self._store, lambda planned: deadline.execution(self._runner.execute(planned)))

    def _deadline(self, timeout: float | None) -> Deadline:
        """That of a query."""
        return self._runner.deadline(self.config.timeout if timeout is None else timeout)
