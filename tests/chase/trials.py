"""Put a world's questions to fedq, compare with the oracle, and shrink what fails to a case file."""

import itertools
import json
import time
import traceback
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from fedq.audit import check
from fedq.config import load_config
from fedq.engine import Engine
from fedq.results.result import Result
from tests.chase.oracle import TooLarge
from tests.chase.queries import Query
from tests.chase.worlds import World
from tests.support.answers import difference, rows, rows_of
from tests.support.projects import PROLOGUE, write_project
from tests.support.servers import MySql, Postgres

_SHRINKING_SECONDS = 30


@dataclass(frozen=True)
class Fault:
    world: World
    query: Query | None  # None: the verdict on consistency
    optional_rules: bool
    message: str

    def smaller(self) -> Iterator["Fault"]:
        if self.query:
            yield from (replace(self, query=query) for query in self.query.smaller())
        yield from (replace(self, world=world) for world in self.world.smaller())

    def __str__(self) -> str:
        """The message, then a file for tests/cases."""
        files, sql = self.world.project()
        files = {name: text if isinstance(text, str) else "(Parquet)" for name, text in files.items()}
        lines = [self.message, f"(the optional rules were {'on' if self.optional_rules else 'off'})", ""]
        for section, texts in (("files", files), ("sql", sql)):
            lines += [f"[{section}]", *(f"\"{name}\" = '''\n{text}'''" for name, text in texts.items())]
        if self.query is None:
            return "\n".join([*lines, "[check]", f"consistent = {json.dumps(self.world.consistent())}"])
        expected = self.world.answer(self.query)
        key = "ask" if isinstance(expected, bool) else "rows"
        return "\n".join([*lines, "[[query]]", f"text = '{self.query}'", f"{key} = {json.dumps(expected)}"])


class _Recycled:
    """Stands in for a server, and hands out one database again and again: that is much faster than a new one."""

    def __init__(self, server: Postgres) -> None:
        self._server, self._url = server, server.create()

    def create(self, script: str) -> str:
        self._server.execute(self._url, f"DROP SCHEMA public CASCADE; CREATE SCHEMA public; {script}")
        return self._url

    def drop(self, url: str) -> None:
        pass


class Trials:
    def __init__(self, folder: Path, postgres: Postgres, mysql: MySql | None) -> None:
        self._folders = (folder / str(number) for number in itertools.count())
        self._servers = {"postgres": _Recycled(postgres), "mysql": mysql}
        self.warned: list[bool] = []  # for each answer that is not promised to be complete, whether it lacks a row

    async def fault(
        self, world: World, questions: Sequence[Query | None], optional_rules: Sequence[bool] = (True, False)
    ) -> Fault | None:
        """The first question on which fedq and the oracle disagree."""
        with ExitStack() as cleanup:
            config = write_project(next(self._folders), *world.project(), self._servers.get, cleanup)
            expected = [world.answer(query) if query else world.consistent() for query in questions]
            for rules in optional_rules:
                query = questions[0]
                try:
                    async with _opened(config, rules) as engine:
                        for query, answer in zip(questions, expected, strict=True):
                            if message := await _disagreement(engine, query, answer, self.warned):
                                return Fault(world, query, rules, message)
                except Exception:
                    return Fault(world, query, rules, traceback.format_exc(limit=-4))
        return None

    async def shrunk(self, fault: Fault) -> Fault:
        """Take things away, one at a time, for as long as it still fails."""
        deadline = time.monotonic() + _SHRINKING_SECONDS
        tried = 0  # so many candidates at the front were needed last time, and likely still are
        while time.monotonic() < deadline:
            candidates = list(enumerate(fault.smaller()))
            for index, candidate in candidates[tried:] + candidates[:tried]:
                if found := await self._retried(candidate):
                    fault, tried = found, index
                    break
            else:
                break
        return fault

    async def _retried(self, candidate: Fault) -> Fault | None:
        with suppress(TooLarge):
            if candidate.query is None or candidate.world.admits(candidate.query):
                return await self.fault(candidate.world, [candidate.query], [candidate.optional_rules])
        return None


@asynccontextmanager
async def _opened(config: Path, optional_rules: bool) -> AsyncIterator[Engine]:
    engine = await Engine.open(load_config(config), optional_rules=optional_rules)
    try:
        yield engine
    finally:
        await engine.close()


def _unsound(result: Result, query: Query, expected: bool | list[str], warned: list[bool]) -> str | None:
    if isinstance(expected, bool):
        got, true = {()} if result else set(), {()} if expected else set()
    else:
        got, true = set(rows_of(result)), set(rows(*expected))
    warned.append(bool(true - got))
    return f"false rows: {got - true}" if got - true and not (query.optional and query.second) else None


async def _disagreement(
    engine: Engine, query: Query | None, expected: bool | list[str], warned: list[bool]
) -> str | None:
    if query is None:
        got = (await check(engine)).consistent
    else:
        result = await engine.query(f"{PROLOGUE}{query}")
        if any("without end" in warning for warning in result.warnings):
            return _unsound(result, query, expected, warned)
        if not isinstance(expected, bool):
            return difference(rows_of(result), rows(*expected))
        got = bool(result)
    return None if got == expected else f"got {got}, not {expected}"
