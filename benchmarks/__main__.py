"""Run one benchmark into results/benchmarks/<case>.csv."""

import argparse
from importlib import import_module
from itertools import chain

import pandas as pd

from windecho.core.disk.files import write_csv

CASES = (
    "esn",
    "spatial",
    "field",
    "arima",
    "scale",
    "scale_tenth",
    "paper",
    "growth",
    "accuracy",
    "gefcom2014",
    "gefcom2014_once",
    "gefcom2014_chronos",
    "places_holdout",
    "places_knots",
    "live",
    "archives",
    "verify",
    "operating_feeds",
    "operating_stops",
    "operating_new",
    "operating_replay",
    "operating_prices",
    "operating_operator",
)
COLUMNS = ["case", "seconds", "peak_mb", "peer", "peer_seconds", "floor_seconds"]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="make bench CASE=")
    parser.add_argument("case", choices=CASES)
    case = parser.parse_args().case
    module, _, variant = case.partition("_")
    rows = getattr(import_module(f"benchmarks.{module}"), variant or "run")()
    table = pd.DataFrame(rows, columns=list(dict.fromkeys(chain(COLUMNS, *rows)))).round(5)
    write_csv(table, f"results/benchmarks/{case}.csv")
    kind = "real" if module in ("accuracy", "gefcom2014", "places", "operating") else "synthetic"
    print(f"On {kind} data:\n{table.to_string(index=False, na_rep='')}")
