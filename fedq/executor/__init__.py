"""Runs a physical plan: the steps in the sources, then the central plan."""
