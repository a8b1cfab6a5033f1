"""Queries with parameters: planning one for many values, and analysing one before it is asked."""
