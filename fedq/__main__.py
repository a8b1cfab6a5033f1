"""`python -m fedq`."""

from fedq.cli import main

raise SystemExit(main())
