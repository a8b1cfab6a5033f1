"""Stored answers: how they are built and kept, and where they can stand in for a part of a query."""
