"""The `windecho` command."""

import argparse
import logging
import os
import sys
from pathlib import Path
from typing import NoReturn

from windecho import __version__
from windecho.errors import ERROR_MARK, InputError
from windecho.locations import ROOT

RUN_HELP = """Any other option goes to Snakemake, such as --cores 4, --dry-run or --profile slurm.
Put the files first, and a target (ingest, scores, model) last, after --."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="windecho", description="Short-term wind forecasts over a region."
    )
    parser.add_argument("--version", action="version", version=f"windecho {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    usage = "windecho run [FILES...] [--name NAME] [--configfile FILE...] [--demo] [options]"
    run = commands.add_parser(
        "run", help="run a study", usage=usage, epilog=RUN_HELP, allow_abbrev=False
    )
    run.add_argument("--name", help="results go to results/NAME/")
    run.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="settings; later files win. `paper` and `paper_refit` are built in",
    )
    run.add_argument("--demo", action="store_true", help="run on synthetic wind")
    init = commands.add_parser("init", help="write a commented config")
    init.add_argument("path", nargs="?", default="config.yaml")
    forecast = commands.add_parser("forecast", help="forecast the next hours from a fitted model")
    forecast.add_argument("model", help="a study's model.nc")
    forecast.add_argument("files", nargs="+", help="the latest observations")
    forecast.add_argument("--output", required=True, help="a .nc or a .csv file")
    forecast.add_argument("--configfile", help="`input` settings, if not those of the study")
    return parser


def _run(arguments: argparse.Namespace, files: list[str], options: list[str]) -> NoReturn:
    from windecho import config
    from windecho.flow.launch import snakemake_command
    from windecho.text.yaml_files import read_yaml

    given: config.Settings = {}
    for name in ["demo"] * arguments.demo + arguments.configfile:
        built_in = ROOT / "config" / f"{name}.yaml"
        path = built_in if built_in.is_file() and not Path(name).is_file() else name
        given = config.merge(given, config.tidy(read_yaml(path), str(path)))
    if files:
        given = config.merge(
            given, {"input": {"files": list(map(os.path.abspath, files)), "archive": None}}
        )
    if arguments.name:
        given["name"] = arguments.name
    if not given:
        raise InputError(
            "windecho run",
            "there is nothing to run",
            "Give FILES... --name NAME, a --configfile, or --demo",
        )
    if "--config" not in options:
        config.resolve(given, ", ".join(arguments.configfile) or "windecho run")
    command = snakemake_command(given, Path(".snakemake", "windecho"), options)
    # Snakemake takes this process over, and so gets its signals and gives its exit status.
    os.execv(command[0], command)


def _init(path: str) -> None:
    from windecho.files import write_text

    if os.path.lexists(path):
        raise InputError(path, "the file exists", "Give another name: windecho init OTHER.yaml")
    text = (ROOT / "config" / "default.yaml").read_text(encoding="utf-8")
    write_text(
        text.replace("name: null", "name: my-study").replace("files: []", 'files: ["data/*.nc"]'),
        path,
    )
    print(f"Wrote {path}. Set name and input.files, then: windecho run --configfile {path}")


def _forecast(arguments: argparse.Namespace) -> None:
    from windecho.forecast_files import write_forecast
    from windecho.model import Model
    from windecho.sources.patterns import expand

    output, reading = Path(arguments.output), None
    if output.exists() and any(
        output.samefile(path) for path in expand([arguments.model, *arguments.files])
    ):
        raise InputError(output, "the output is one of the inputs", "Give --output another name")
    if arguments.configfile:
        from windecho import config
        from windecho.text.yaml_files import read_yaml

        given = config.merge(
            config.tidy(read_yaml(arguments.configfile), arguments.configfile), {"name": "forecast"}
        )
        source = {"files": arguments.files, "archive": None, "synthetic": None}
        reading = config.resolve(config.merge(given, {"input": source}), arguments.configfile)[
            "input"
        ]
    forecast = Model.load(arguments.model).forecast(arguments.files, reading)
    write_forecast(forecast, output)
    label = " from a model of synthetic wind" if "synthetic" in forecast.attrs else ""
    first, last = forecast.time.values[[0, -1]].astype("M8[m]")
    print(f"Wrote {output}: {forecast.sizes['site']} sites, {first} to {last} UTC{label}.")


def _split_files(rest: list[str]) -> tuple[list[str], list[str]]:
    """What comes before the first option is files; the remainder is for Snakemake."""
    count = next((i for i, word in enumerate(rest) if word.startswith("-")), len(rest))
    return rest[:count], rest[count:]


def main(argv: list[str] | None = None) -> int:
    words = sys.argv[1:] if argv is None else argv
    end = words.index("--") if "--" in words and words[0] == "run" else len(words)
    parser = _parser()
    arguments, rest = parser.parse_known_args(words[:end])
    logging.basicConfig(format="windecho: %(message)s")
    try:
        if arguments.command == "run":
            _run(arguments, *_split_files(rest + words[end:]))
        if rest:
            parser.error(f"unrecognized arguments: {' '.join(rest)}")
        if arguments.command == "init":
            _init(arguments.path)
        else:
            _forecast(arguments)
    except (InputError, OSError) as error:
        print(f"{ERROR_MARK}{error}", file=sys.stderr)
        return 1
    return 0
