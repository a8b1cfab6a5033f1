"""SPARQL text to algebra. Nothing here knows how a query is answered."""
