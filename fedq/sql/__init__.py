"""Plans as SQL, by dialect, and the functions and operators of SPARQL."""
