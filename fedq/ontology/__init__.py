"""OWL ontologies: read, normalised to DL-Lite, and classified."""
