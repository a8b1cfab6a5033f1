"""An answer as its reader wants it: rdflib terms, typed Arrow, or one of the result formats."""
