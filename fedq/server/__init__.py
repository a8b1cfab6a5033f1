"""`fedq serve`: the SPARQL 1.1 Protocol and the console, on Starlette and uvicorn."""
