"""One read-only session with MySQL or MariaDB. All that fedq knows of asyncmy's insides is here."""

from __future__ import annotations

import asyncio
import ssl
from collections.abc import AsyncGenerator
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, unquote, urlsplit

import asyncmy
from asyncmy.cursors import SSCursor

from fedq_workers.protocol import AdapterError, Misconfigured

_CONNECT_SECONDS = 10
_FIRST_ROWS = 1_024
_ROWS = 32_768
_PARAMETERS = ("sslmode", "sslrootcert", "socket")

_SESSION = """
SET NAMES utf8mb4 COLLATE {collation},
    sql_mode = 'NO_UNSIGNED_SUBTRACTION',
    time_zone = '+00:00',
    sql_select_limit = 18446744073709551615,
    group_concat_max_len = 1073741824,
    max_sort_length = 65536,
    sort_buffer_size = greatest(@@sort_buffer_size, 8388608),
    net_write_timeout = 3600
    /*M! , join_cache_level = 4, join_buffer_size = greatest(@@join_buffer_size, 8388608) */"""  # for hash joins


class Column(NamedTuple):
    """A column of a result, as the server's protocol describes it."""

    name: str
    type_code: int
    flags: int
    charsetnr: int
    length: int
    scale: int


class Connection:
    """Every value arrives as text, which Arrow converts a column at a time."""

    def __init__(self, driver: Any) -> None:
        self._driver = driver
        self.id: int = driver.thread_id()
        self.is_busy = False  # a statement may still be running in the server
        # The collation that compares text by code point, and does not ignore trailing spaces.
        self.collation = "utf8mb4_nopad_bin" if "MariaDB" in driver.get_server_info() else "utf8mb4_0900_bin"

    @classmethod
    async def open(cls, arguments: dict[str, Any]) -> Connection:
        driver = asyncmy.Connection(**arguments, conv={}, autocommit=True, program_name="fedq")  # type: ignore[no-untyped-call]
        try:
            async with asyncio.timeout(_CONNECT_SECONDS):
                await driver.connect()
                connection = cls(driver)
                await connection.rows(_SESSION.format(collation=connection.collation))
                await connection.rows("SET SESSION TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
        except BaseException:
            driver.close()
            raise
        return connection

    async def close(self) -> None:
        if self.is_busy:
            self._driver.close()
        else:
            await self._driver.ensure_closed()

    async def rows(self, sql: str) -> list[Any]:
        return [row async for rows in self.stream(sql) for row in rows]

    async def columns(self, relation: str) -> list[Column]:
        await self.rows(f"SELECT * FROM {relation} AS t LIMIT 0")
        return [Column(*(getattr(field, name) for name in Column._fields)) for field in self._driver._result.fields]

    async def stream(self, sql: str) -> AsyncGenerator[list[Any], None]:
        self.is_busy = True
        cursor = self._driver.cursor(SSCursor)
        await cursor.execute(sql)
        wanted = _FIRST_ROWS
        while cursor.description and (rows := await cursor.fetchmany(wanted)):
            if len(rows) < wanted:
                self.is_busy = False
                yield rows
                return
            # Or asyncmy would go on receiving the whole result into its buffer.
            transport = self._driver._transport
            transport.pause_reading()
            yield rows
            transport.resume_reading()
            wanted = _ROWS
        self.is_busy = False


def connection_arguments(url: str) -> dict[str, Any]:
    try:
        parts = urlsplit(url)
        port = parts.port
    except ValueError:
        raise Misconfigured("its url is not of the form mysql://USER:PASSWORD@HOST:PORT/DATABASE") from None
    parameters = dict(parse_qsl(parts.query))
    for name in parameters.keys() - _PARAMETERS:
        raise Misconfigured(f'its url has the unknown parameter "{name}". The parameters are {", ".join(_PARAMETERS)}.')
    return {
        "host": parts.hostname,
        "port": port or 3306,
        "unix_socket": parameters.get("socket"),
        "user": unquote(parts.username or "") or None,
        "password": unquote(parts.password or "").encode(),
        "database": unquote(parts.path[1:]) or None,
        "ssl": _tls(parameters),
    }


def _tls(parameters: dict[str, str]) -> ssl.SSLContext | None:
    """The modes mean what they do for PostgreSQL."""
    mode = parameters.get("sslmode", "verify-full" if "sslrootcert" in parameters else "disable")
    if mode == "disable":
        return None
    if mode not in ("require", "verify-ca", "verify-full"):
        raise Misconfigured(
            f'its url has the sslmode "{mode}", which is not disable, require, verify-ca or verify-full'
        )
    try:
        context = ssl.create_default_context(cafile=parameters.get("sslrootcert"))
    except OSError as error:
        raise AdapterError(f"cannot read the sslrootcert {parameters['sslrootcert']}: {error.strerror}") from None
    context.check_hostname = mode == "verify-full"
    if mode == "require":
        context.verify_mode = ssl.CERT_NONE
    return context
