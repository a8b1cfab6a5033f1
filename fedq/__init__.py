"""Federated SPARQL over an OWL ontology."""
