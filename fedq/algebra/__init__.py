"""The vocabulary of all stages: RDF terms, SPARQL algebra, scalars, symbolic terms and relational plans."""
