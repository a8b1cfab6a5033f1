"""Rules, and the choice of how to apply those that bear on a pattern. Nothing here knows of mappings or plans."""
