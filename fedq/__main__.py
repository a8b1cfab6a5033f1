"""`python -m fedq`."""

from fedq.cli import command

raise SystemExit(command())
