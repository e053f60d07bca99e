"""`python -m windecho`, the same as the `windecho` command."""

from windecho.cli import main

raise SystemExit(main())
