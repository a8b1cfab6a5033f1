"""One read-only connection to a SQLite file, whose waiting and whose work can both be cancelled."""

from __future__ import annotations

import asyncio
import sqlite3
import time
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar, cast

import aiosqlite

from fedq_workers.doubles import canonical_double, decimal_text

T = TypeVar("T")

LOCK_SECONDS = 10.0  # how long a writer's lock is waited for
_STEPS = 500_000  # of SQLite's virtual machine, between two looks at whether to stop
_QUICK_STEPS = 30_000  # about a millisecond's worth
_QUICK_SECONDS = 0.002


class Replaced(sqlite3.OperationalError):
    """The file that the connection has open is no longer the one at its path."""


class Connection:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._inode = path.stat().st_ino
        self._stopping = False
        self.was_quick = False  # of the statement that was last started
        self._driver = aiosqlite.connect(
            f"{path.as_uri()}?mode=ro", uri=True, timeout=0, isolation_level=None, check_same_thread=False
        )
        # Or a program that never closes its connection would never end.
        getattr(self._driver, "_thread", self._driver).daemon = True  # type: ignore[union-attr]

    async def open(self) -> None:
        await self._driver
        await self._driver.set_progress_handler(lambda: self._stopping, _STEPS)
        await self._driver.create_function("without_exponent", 1, _without_exponent, deterministic=True)
        await self._driver.create_function("double_text", 1, canonical_double, deterministic=True)
        await self._driver.create_function("decimal_text", 2, decimal_text, deterministic=True)

    async def close(self) -> None:
        self._stopping = True
        await self._driver.close()

    async def start(
        self, sql: str, parameters: Sequence[Any], count: int, is_quick: bool = False
    ) -> tuple[list[Any], sqlite3.Cursor]:
        """The first rows, in one visit to the connection's thread. The cursor is for use within `call`.

        That visit takes longer than a look-up by key, so a statement that `is_quick` first gets a moment here.
        """
        database = self._driver._conn

        def first_rows() -> tuple[list[Any], sqlite3.Cursor]:
            start = time.perf_counter()
            cursor = database.execute(sql, parameters)
            rows = cursor.fetchmany(count)
            self.was_quick = len(rows) < count and time.perf_counter() - start < _QUICK_SECONDS
            return rows, cursor

        if is_quick:
            self._check_file()
            deadline = time.perf_counter() + _QUICK_SECONDS
            database.set_progress_handler(lambda: time.perf_counter() > deadline, _QUICK_STEPS)
            try:
                with suppress(sqlite3.OperationalError):  # it ran out of time, or met a lock. Any other shows again
                    return first_rows()
            finally:
                database.set_progress_handler(lambda: self._stopping, _STEPS)
        return await self._when_unlocked(lambda: self.call(first_rows))

    async def call(self, function: Callable[..., T], *arguments: Any) -> T:
        return cast(T, await self._driver._execute(function, *arguments))  # type: ignore[no-untyped-call]

    async def rows(self, sql: str, *parameters: Any) -> list[Any]:
        return list(await self._when_unlocked(lambda: self._driver.execute_fetchall(sql, parameters)))

    def _check_file(self) -> None:
        if self._path.stat().st_ino != self._inode:
            raise Replaced("the file was replaced while it was being read")

    async def _when_unlocked(self, start: Callable[[], Awaitable[T]]) -> T:
        self._check_file()
        deadline = time.monotonic() + LOCK_SECONDS
        while True:
            try:
                return await start()
            except sqlite3.OperationalError as error:
                if not is_locked(error) or time.monotonic() > deadline:
                    raise
            await asyncio.sleep(0.005)


def is_locked(error: Exception) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == sqlite3.SQLITE_BUSY


def _without_exponent(number: str) -> str:
    return format(Decimal(number).normalize(), "f")
