"""A first project for a database that has no ontology yet, by the W3C Direct Mapping."""
