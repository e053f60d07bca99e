"""`windecho forecast`: the next hours from a fitted model."""

import argparse
import os
from glob import glob
from pathlib import Path
from typing import Any

from windecho.core.errors import InputError


def describe(commands: Any) -> None:
    """Add this subcommand and its options to argparse's subparsers."""
    forecast = commands.add_parser("forecast", help="forecast the next hours from a fitted model")
    forecast.add_argument("model", help="a study's model.nc")
    forecast.add_argument("files", nargs="*", help="the latest observations, if there are any")
    forecast.add_argument(
        "--output", required=True, help="a .nc, .csv or .html file; {issued} is the issue time"
    )
    forecast.add_argument(
        "--issue-time",
        metavar="TIME",
        help="`now` or an ISO time (UTC unless it has an offset); by default the feed's last value",
    )
    forecast.add_argument(
        "--max-age", type=float, metavar="HOURS", help="write nothing if the feed is older"
    )
    forecast.add_argument("--availability", metavar="FILE", help="planned outages and limits")
    forecast.add_argument("--new-farms", metavar="FILE", help="farms that the study did not have")
    forecast.add_argument(
        "--bid", action="store_true", help="write a CSV with a row for each delivery period"
    )
    forecast.add_argument("--unit", choices=["kW", "MW"], help="of the bid")
    forecast.add_argument(
        "--time-zone", metavar="ZONE", help="of the bid, if not the schedule's or UTC"
    )
    forecast.add_argument(
        "--weather-model",
        nargs="+",
        action="extend",
        default=[],
        metavar="[NAME=]FILE",
        help="its latest runs; NAME says of which weather model, if not the first",
    )
    forecast.add_argument(
        "--scenarios", type=int, default=0, metavar="N", help="joint paths over sites and leads"
    )
    forecast.add_argument(
        "--ramp", type=float, metavar="SHARE", help="of the capacity, if not the study's power.ramp"
    )
    forecast.add_argument(
        "--configfile", help="changes to the study's `input` and `weather_model` settings"
    )


def _by_name(arguments: list[str], names: list[str]) -> dict[str | None, list[str]]:
    """The paths and globs of `--weather-model` by the model's name; under None, those without.

    A path may hold `=` too, as `date=2024-01-01/run.nc` does. What stands before one is a name if
    it is among the study's `names`, or if files match only without it, as when it is misspelt.
    """
    found: dict[str | None, list[str]] = {}
    for argument in arguments:
        name, pattern = None, argument
        if "=" in argument and not (glob(argument) or Path(argument).exists()):
            known = [n for n in names if argument[: len(n) + 1].casefold() == f"{n}=".casefold()]
            typed = max(known, key=len, default=argument.partition("=")[0])
            rest = os.path.expanduser(argument[len(typed) + 1 :])
            if known or glob(rest):
                name, pattern = typed, rest
        found.setdefault(name, []).extend(filter(None, [pattern]))
    return found


def _protect(inputs: list[str], output: Path) -> None:
    """Refuse an output that is one of the files that these paths and globs name."""
    texts = map(os.path.expanduser, inputs)
    paths = (Path(path) for text in texts for path in [text, *glob(text, recursive=True)])
    if output.exists() and any(path.exists() and output.samefile(path) for path in paths):
        raise InputError(output, "the output is one of the inputs", "Give --output another name")


def main(arguments: argparse.Namespace) -> None:
    """Forecast from the model and the feed, write the file, and print what it covers."""
    from windecho.core.disk.files import write_csv
    from windecho.live import nwp_feed
    from windecho.live.model import Model
    from windecho.report.forecast_files import Bid, check_name, named_for, write_forecast

    output, changes = Path(arguments.output), {}
    check_name(output)
    if arguments.bid and output.suffix.casefold() != ".csv":
        raise InputError(output, "a bid is a CSV file", "End its name in .csv")
    if not arguments.bid and (arguments.unit or arguments.time_zone):
        raise InputError("--unit and --time-zone", "they are those of a bid", "Add --bid")
    model = Model.load(arguments.model)
    names = [section["name"] for section in nwp_feed.sections(model._stored) if section.get("name")]
    by_name = _by_name(arguments.weather_model, names)
    inputs = [
        arguments.model,
        *arguments.files,
        *(text for patterns in by_name.values() for text in patterns),
    ]
    inputs += filter(None, [arguments.availability, arguments.new_farms])
    _protect(inputs, output)
    if arguments.configfile:
        from windecho.core.text.yaml_files import read_yaml
        from windecho.methods import config

        changes = config.checked(read_yaml(arguments.configfile), arguments.configfile)
    forecast = model.forecast(
        arguments.files,
        changes.get("input"),
        weather_model=by_name,
        scenarios=arguments.scenarios,
        ramp=arguments.ramp,
        weather_reading=changes.get("weather_model"),
        issue_time=arguments.issue_time,
        max_age=arguments.max_age,
        availability=arguments.availability,
        new_farms=arguments.new_farms,
        warn_if_stale=True,
    )
    _protect(inputs, output := named_for(output, forecast))
    if arguments.bid:
        step = model._stored.timing.step
        write_csv(Bid(arguments.unit, arguments.time_zone).table(forecast, step), output)
    else:
        write_forecast(forecast, output)
    label = " from a model of synthetic wind" if "synthetic" in forecast.attrs else ""
    first, last = forecast.time.values[[0, -1]].astype("M8[m]")
    print(f"Wrote {output}: {forecast.sizes['site']} sites, {first} to {last} UTC{label}.")
