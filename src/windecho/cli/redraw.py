"""`windecho redraw`: the figures and tables of an exported study, made again."""

import argparse
from pathlib import Path
from typing import Any


def describe(commands: Any) -> None:
    """Add this subcommand and its options to argparse's subparsers."""
    redraw = commands.add_parser("redraw", help="make an export's figures and tables again")
    redraw.add_argument("folder", help="where the file of `windecho export` was unpacked")
    redraw.add_argument("--output", help="the folder for figures/ and tables/; by default the same")


def main(arguments: argparse.Namespace) -> None:
    from windecho.pipeline.deposit.redraw import redraw

    output = Path(arguments.output or arguments.folder)
    written = redraw(Path(arguments.folder), output)
    print(f"Wrote {len(written)} files under {output / 'figures'} and {output / 'tables'}.")
