"""`windecho compare`: finished studies side by side."""

import argparse
from pathlib import Path
from typing import Any


def describe(commands: Any) -> None:
    compare = commands.add_parser("compare", help="set finished studies side by side")
    compare.add_argument(
        "studies", nargs="+", metavar="STUDY", help="their folders; the first is the reference"
    )
    compare.add_argument("--output", help="a .csv, .tex or .html file")


def main(arguments: argparse.Namespace) -> None:
    from windecho.pipeline.deposit.compare import compare
    from windecho.report.tables.comparison import check_name

    if arguments.output:
        check_name(Path(arguments.output))
    found = compare(list(map(Path, arguments.studies)))
    print(found.as_text())
    if arguments.output:
        found.write(Path(arguments.output))
        print(f"\nWrote {arguments.output}")
