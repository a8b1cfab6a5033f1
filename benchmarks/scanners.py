"""DuckDB with its scanners, which need an older DuckDB than fedq does. `peers.py` runs this in their environment.

Each line of input is a statement and a path, as JSON. It answers with the seconds taken, and saves the rows there.
"""

import json
import sys
import time

import duckdb
import pyarrow as pa
from duckdb_extensions import import_extension


def main() -> None:
    connection = duckdb.connect(config={"autoinstall_known_extensions": False, "extension_directory": sys.argv[1]})
    for name in ("postgres_scanner", "mysql_scanner", "sqlite_scanner"):
        import_extension(name, con=connection)
        connection.execute(f"LOAD {name}")
    for line in sys.stdin:
        sql, path = json.loads(line)
        start = time.perf_counter()
        table = connection.execute(sql).to_arrow_table()
        seconds = time.perf_counter() - start
        if path:
            with pa.ipc.new_file(path, table.schema) as file:
                file.write_table(table)
        print(seconds, flush=True)


if __name__ == "__main__":
    main()
