"""`--configfile`, for the subcommands that take a study's settings."""

import argparse
from pathlib import Path
from typing import Any

from windecho.core.locations import ROOT


def describe(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="settings; later files win. `paper` and `paper_refit` are built in",
    )


def read(names: list[str]) -> dict[str, Any]:
    """Merge these config files, each a path or a built-in name, in order and without defaults."""
    from windecho.core.text.yaml_files import read_yaml
    from windecho.methods import config

    given: config.Settings = {}
    for name in names:
        built_in = ROOT / "config" / f"{name}.yaml"
        path = built_in if built_in.is_file() and not Path(name).is_file() else name
        part = config.tidy(read_yaml(path), str(path))
        given = config.merge(given, config.with_files_beside(part, path))
    return given
