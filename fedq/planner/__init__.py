"""From SPARQL algebra to a physical plan: unfolding, optimising and splitting by source."""
