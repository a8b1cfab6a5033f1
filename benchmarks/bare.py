"""The yardstick of benchmarks.serving: the least that answers a point lookup on fedq's own stack.

python -m benchmarks.bare DATABASE_URL SQL

It puts the key that it is asked for in place of `{key}` in the SQL, and returns the rows as JSON.
"""

import socket
import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import asyncpg
import uvicorn
from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import JSONResponse
from starlette.routing import Route

CONNECTIONS = 8


async def no_reset(_: asyncpg.Connection) -> None:
    """The pool would otherwise send a second statement for each lookup, which fedq does not."""


def main(url: str, sql: str) -> None:
    listener = socket.create_server(("127.0.0.1", 0))

    @asynccontextmanager
    async def lifespan(_: Starlette) -> AsyncIterator[dict[str, asyncpg.Pool]]:
        options = {"min_size": CONNECTIONS, "max_size": CONNECTIONS, "statement_cache_size": 256, "reset": no_reset}
        async with asyncpg.create_pool(url, **options) as pool:
            print(f"Serving at http://127.0.0.1:{listener.getsockname()[1]}", file=sys.stderr, flush=True)
            yield {"pool": pool}

    async def lookup(request: Request) -> JSONResponse:
        rows = await request.state.pool.fetch(sql.replace("{key}", str(int(request.query_params["key"]))))
        return JSONResponse([dict(row) for row in rows])

    app = Starlette(routes=[Route("/", lookup)], lifespan=lifespan)
    uvicorn.Server(uvicorn.Config(app, access_log=False, log_level="error")).run([listener])


if __name__ == "__main__":
    main(*sys.argv[1:])
