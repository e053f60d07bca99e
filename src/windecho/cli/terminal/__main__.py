"""Snakemake's command line, with windecho's progress display in place of its log on local runs."""

import io
import sys
from contextlib import redirect_stderr
from typing import Any

from snakemake import cli

from windecho.pipeline import engine


def _wants_snakemake_log(options: Any) -> bool:
    """Whether to show Snakemake's log: on a cluster, in a dry run, or if an option asks."""
    asked = ("verbose", "dryrun", "touch", "logger", "debug", "debug_dag", "printshellcmds")
    elsewhere = not engine.runs_here(options)
    return elsewhere or options.quiet is not None or any(getattr(options, name) for name in asked)


def main(words: list[str]) -> int:
    try:
        with redirect_stderr(io.StringIO()):
            parser, options = engine.parse(words)
        plain = _wants_snakemake_log(options)
    except (Exception, SystemExit) as stop:
        if getattr(stop, "code", 1) == 0:  # after --help or --version
            return 0
        plain = True  # and Snakemake will say what is wrong
    if plain:
        return cli.main(words)

    from windecho.cli.terminal import plugin

    return plugin.run(parser, options)


raise SystemExit(main(sys.argv[1:]))
