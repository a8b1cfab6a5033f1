"""CSV, TSV, JSON Lines and Parquet files, each a table in DuckDB."""
