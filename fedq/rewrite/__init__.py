"""Rewriting of basic graph patterns, for the individuals that an ontology entails but does not name."""
