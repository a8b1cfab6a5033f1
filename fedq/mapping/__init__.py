"""From R2RML, `.obda` and RDF sources to mapping assertions."""
