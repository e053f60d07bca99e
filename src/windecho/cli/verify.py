"""`windecho verify`: scores of the forecasts that were issued."""

import argparse
from pathlib import Path
from typing import Any

from windecho.core.errors import InputError


def describe(commands: Any) -> None:
    """Add this subcommand and its options to argparse's subparsers."""
    verify = commands.add_parser("verify", help="score issued forecasts against observations")
    verify.add_argument("forecasts", nargs="+", help=".nc or .csv files of `windecho forecast`")
    verify.add_argument(
        "--observed",
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="what happened",
    )
    verify.add_argument("--output", required=True, help="a .csv or .html file")
    verify.add_argument(
        "--model", help="the model.nc that issued them, for what the forecasts do not carry"
    )
    verify.add_argument("--availability", metavar="FILE", help="leave out the hours that it limits")
    verify.add_argument(
        "--imbalance", metavar="FILE", help="prices of shortfall and surplus, for the cost"
    )
    verify.add_argument(
        "--against",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="other forecasts to compare with",
    )
    verify.add_argument("--configfile", help="changes to the study's `input` settings")


def main(arguments: argparse.Namespace) -> None:
    """Score the forecasts, write the file, and print the main scores and the verdict."""
    from windecho.live.verification.result import verify
    from windecho.report.verification import files, summary
    from windecho.sources.common.patterns import expand

    output, settings = Path(arguments.output), {}
    files.check_name(output)
    forecasts, observed = expand(arguments.forecasts), expand(arguments.observed)
    given = [
        *forecasts,
        *observed,
        *(against := expand(arguments.against)),
        *filter(None, [arguments.imbalance]),
        *filter(None, (arguments.model, arguments.configfile, arguments.availability)),
    ]
    if output.exists() and any(Path(path).exists() and output.samefile(path) for path in given):
        raise InputError(output, "the output is one of the inputs", "Give --output another name")
    if arguments.configfile:
        from windecho.core.text.yaml_files import read_yaml
        from windecho.methods import config

        settings = config.checked(read_yaml(arguments.configfile), arguments.configfile)
    result = verify(
        forecasts,
        observed,
        settings,
        arguments.model,
        arguments.availability,
        arguments.imbalance,
        against,
    )
    files.write_verification(result, output)
    print(*summary.lines(result), f"Wrote {output}.", sep="\n")
