"""The `windecho` command."""

import argparse
import io
import logging
import sys

from windecho import __version__
from windecho.cli import compare, export, forecast, init, inspect, redraw, run, verify
from windecho.cli.run import RUN_HELP
from windecho.core.errors import ERROR_MARK, InputError

__all__ = ["RUN_HELP", "main"]
COMMANDS = {"run": run, "init": init, "inspect": inspect, "forecast": forecast, "verify": verify}
COMMANDS |= {"compare": compare, "export": export, "redraw": redraw}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="windecho", description="Short-term wind forecasts over a region."
    )
    parser.add_argument("--version", action="version", version=f"windecho {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in COMMANDS.values():
        command.describe(commands)
    return parser


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    end = words.index("--") if "--" in words and words[0] == "run" else len(words)
    parser = _parser()
    arguments, rest = parser.parse_known_args(words[:end])
    if rest and arguments.command != "run":
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    arguments.rest = rest + words[end:]
    if isinstance(sys.stdout, io.TextIOWrapper):
        # Under cron the locale may be ASCII, and a site's name is no reason to fail.
        sys.stdout.reconfigure(errors="backslashreplace")
    logging.basicConfig(format="windecho: %(message)s")
    try:
        return COMMANDS[arguments.command].main(arguments) or 0
    except (InputError, OSError) as error:
        told: Exception = error
        if isinstance(error, OSError) and error.filename:
            told = InputError(error.filename, str(error.strerror), "Check the path")
        print(f"{ERROR_MARK}{told}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("windecho: stopped. No file was left half written.", file=sys.stderr)
        return 130
