"""The sources that DuckDB answers for: its own files, table files and RDF files."""
