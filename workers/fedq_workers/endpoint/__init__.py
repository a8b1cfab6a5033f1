"""SPARQL endpoints, as sources and for SERVICE."""
