"""`windecho export`: a finished study as one file that can be deposited and cited."""

import argparse
from pathlib import Path
from typing import Any


def describe(commands: Any) -> None:
    """Add this subcommand and its options to argparse's subparsers."""
    export = commands.add_parser("export", help="pack a study's figures, tables and provenance")
    export.add_argument("study", help="its folder, results/NAME")
    export.add_argument("--output", required=True, help="a .zip file, which is an RO-Crate")
    export.add_argument("--license", help="of the export, such as CC-BY-4.0")


def main(arguments: argparse.Namespace) -> None:
    from windecho.pipeline.deposit.crate import export

    output = Path(arguments.output)
    export(Path(arguments.study), output, arguments.license)
    megabytes = output.stat().st_size / 1e6
    print(f"Wrote {output} ({megabytes:,.1f} MB). Unpacked, `windecho redraw` draws it again.")
