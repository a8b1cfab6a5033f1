"""Plans written as SPARQL, for the sources that are endpoints."""
