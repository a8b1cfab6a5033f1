"""The optimiser's rules. Each takes a plan and returns one with the same columns and the same bag of rows."""
