"""`windecho forecast`: the next hours from a fitted model."""

import argparse
import os
from glob import glob
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from windecho.core.errors import InputError, log

if TYPE_CHECKING:
    from windecho.live.model import Model
    from windecho.live.stored import StoredModel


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
        "--until", metavar="TIME", help="replay every issue from --issue-time to this time"
    )
    forecast.add_argument(
        "--every",
        metavar="STEP",
        help="of a replay, such as 1h; by default the schedule, or each step",
    )
    forecast.add_argument(
        "--rest-of-today", action="store_true", help="forecast up to midnight, not the next day"
    )
    forecast.add_argument(
        "--max-age", type=float, metavar="HOURS", help="write nothing if the feed is older"
    )
    forecast.add_argument("--availability", metavar="FILE", help="planned outages and limits")
    forecast.add_argument("--new-farms", metavar="FILE", help="farms that the study did not have")
    forecast.add_argument("--places", metavar="FILE", help="add places without a record")
    forecast.add_argument(
        "--map", type=float, metavar="DEGREES", help="add a grid over the sites' area"
    )
    forecast.add_argument(
        "--bid", action="store_true", help="write a CSV with a row for each delivery period"
    )
    forecast.add_argument("--unit", choices=["kW", "MW"], help="of the power")
    forecast.add_argument(
        "--quantile",
        type=float,
        action="append",
        default=[],
        metavar="P",
        help="add this quantile; with --bid, bid it",
    )
    forecast.add_argument(
        "--imbalance",
        metavar="FILE",
        help="prices of shortfall and surplus; bid the cheapest quantile",
    )
    forecast.add_argument("--time-zone", metavar="ZONE", help="in which times are written")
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


def _check(arguments: argparse.Namespace, output: Path) -> None:
    """Refuse options that do not go together."""
    is_csv, bids = (
        output.suffix.casefold() == ".csv",
        len(arguments.quantile) + bool(arguments.imbalance),
    )
    if arguments.bid and not is_csv:
        raise InputError(output, "a bid is a CSV file", "End its name in .csv")
    if arguments.imbalance and not arguments.bid:
        raise InputError("--imbalance", "it chooses the quantile of a bid", "Add --bid")
    if arguments.bid and bids > 1:
        raise InputError("--bid", "it bids one quantile", "Give one --quantile, or --imbalance")
    if (arguments.until or arguments.every) and not (arguments.until and arguments.issue_time):
        raise InputError(
            "a replay", "it needs its first and last time", "Give --issue-time and --until"
        )
    if arguments.until and not is_csv and "{issued}" not in str(output):
        raise InputError(
            output, "a replay writes many forecasts", "Put {issued} in its name, or end it in .csv"
        )


def _issue_times(arguments: argparse.Namespace, model: "StoredModel") -> list[Any]:
    """The one issue time as it was typed, or those of a replay."""
    import numpy as np

    from windecho.core.timeline import seconds_in
    from windecho.live import timing

    if not arguments.until:
        return [arguments.issue_time]
    first, last = map(timing.parse, (arguments.issue_time, arguments.until))
    step = seconds_in(arguments.every, "--every") if arguments.every else model.timing.step
    times = np.arange(first, last + 1, step)
    if model.timing.schedule and not arguments.every:
        times = model.timing.schedule.issues(first, last)
    if not len(times):
        raise InputError(
            "--until", f"no issue is due from {first} to {last} UTC", "Give a later time"
        )
    return list(times)


def _issue(model: "Model", arguments: argparse.Namespace, **options: Any) -> tuple[Any, Any]:
    """Make one forecast, and return it with its table if it is a bid."""
    import numpy as np

    from windecho.core.errors import Notes
    from windecho.report.forecast_files import Bid
    from windecho.sources.prices import Prices

    stored, levels, notes = model._stored, None, Notes()
    shown, step = stored.calibration.shown, stored.timing.step

    def at_prices(times: Any) -> list[float]:
        nonlocal levels
        reading = stored.target.reading | (options["reading"] or {})
        reading["schedule_zone"] = stored.timing.schedule and stored.timing.schedule.time_zone
        levels = Prices.of(arguments.imbalance, times, step, reading, notes).quantile
        return [*shown, *levels]

    asked: Any = [*shown, *arguments.quantile] if arguments.quantile else None
    asked = at_prices if arguments.imbalance else asked
    forecast = model.forecast(arguments.files, quantiles=asked, **options)
    forecast.attrs["warnings"] = "\n".join([*forecast.warnings.splitlines(), *notes])
    if arguments.quantile:
        levels = np.full(forecast.sizes["time"], arguments.quantile[0])
    if arguments.time_zone:
        forecast.attrs["time_zone"] = arguments.time_zone
    return forecast, Bid().table(forecast, step, levels, shown) if arguments.bid else None


def main(arguments: argparse.Namespace) -> None:
    """Forecast from the model and the feed, write the file, and print what it covers."""
    import pandas as pd

    from windecho.cli.replay import _replayed
    from windecho.core.disk.files import write_csv
    from windecho.live import nwp_feed
    from windecho.live.model import Model
    from windecho.report.forecast_files import check_name, named_for, table_of, write_forecast
    from windecho.report.quantity import clock_in

    output, changes = Path(arguments.output), {}
    check_name(output)
    _check(arguments, output)
    clock_in(arguments.time_zone or "UTC")
    model = Model.load(arguments.model)
    names = [section["name"] for section in nwp_feed.sections(model._stored) if section.get("name")]
    by_name = _by_name(arguments.weather_model, names)
    inputs = [arguments.model, *arguments.files, *chain(*by_name.values())]
    inputs += filter(
        None, [arguments.availability, arguments.new_farms, arguments.imbalance, arguments.places]
    )
    _protect(inputs, output)
    if arguments.configfile:
        from windecho.core.text.yaml_files import read_yaml
        from windecho.methods import config

        changes = config.checked(read_yaml(arguments.configfile), arguments.configfile)
    passed = ("scenarios", "ramp", "max_age", "availability", "new_farms", "unit", "rest_of_today")
    options = {name: getattr(arguments, name) for name in (*passed, "places", "map")}
    options |= {"reading": changes.get("input"), "weather_reading": changes.get("weather_model")}
    options |= {"weather_model": by_name, "warn_if_stale": True}

    def issue(issued: Any) -> tuple[Path, Any, Any, int] | InputError:
        """Write one forecast, or return its table for a CSV; with its span and count of sites."""
        try:
            forecast, table = _issue(model, arguments, issue_time=issued, **options)
        except InputError as error:
            return error
        _protect(inputs, path := named_for(output, forecast))
        if path.suffix.casefold() != ".csv":
            write_forecast(forecast, path)
        elif table is None:
            table = table_of(forecast)
        return path, table, forecast.time.values[[0, -1]].astype("M8[m]"), forecast.sizes["site"]

    issues = _issue_times(arguments, model._stored)
    with model._replaying():
        results = _replayed(issue, issues) if issues[1:] else [issue(issues[0])]
    if not (made := [result for result in results if not isinstance(result, InputError)]):
        raise cast(InputError, results[-1])
    for issued, result in zip(issues, results, strict=True):
        if isinstance(result, InputError):
            log.warning(f"Nothing was issued at {issued} UTC: {result}")
    tables: dict[Path, list[pd.DataFrame]] = {}
    for path, table, *_ in made:
        if table is not None:
            tables.setdefault(path, []).append(table)
    for path, parts in tables.items():
        write_csv(pd.concat(parts), path)
    label = " from a model of synthetic wind" if "synthetic" in model.dataset.attrs else ""
    written = f"{len(made):,} issues to {output}" if arguments.until else made[0][0]
    span = f"{made[0][2][0]} to {made[-1][2][1]} UTC"
    print(f"Wrote {written}: {made[-1][3]} sites, {span}{label}.")
