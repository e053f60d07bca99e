"""`windecho inspect`: what would be read from some files. Nothing is written."""

import argparse
import logging
from typing import Any

from windecho.errors import log


def describe(commands: Any) -> None:
    inspect = commands.add_parser("inspect", help="say what would be read from some files")
    inspect.add_argument("files", nargs="*", help="paths or globs; by default, the config's")
    inspect.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="a study's settings; later files win",
    )


def main(arguments: argparse.Namespace) -> None:
    from windecho import config
    from windecho.sources.survey import survey
    from windecho.text.yaml_files import read_yaml

    given: config.Settings = {"name": "inspect"}
    for path in arguments.configfile:
        given = config.merge(given, config.tidy(read_yaml(path), path))
    if arguments.files:
        source = {"files": arguments.files, "archive": None, "synthetic": None}
        given = config.merge(given, {"input": source})
    settings = config.resolve(
        given | {"name": "inspect"}, ", ".join(arguments.configfile) or "windecho inspect"
    )

    def untold(entry: logging.LogRecord) -> bool:
        return entry.funcName != "add"  # the notes are printed with the rest

    log.addFilter(untold)
    try:
        print(survey(settings))
    finally:
        log.removeFilter(untold)
