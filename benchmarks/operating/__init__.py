"""A farm's daily work on real records: a late feed, stops, a new farm, and months of bids."""

from benchmarks.operating.late_feed import run as feeds
from benchmarks.operating.month import run as replay
from benchmarks.operating.new_farms import run as new
from benchmarks.operating.operators_forecast import run as operator
from benchmarks.operating.prices import run as prices
from benchmarks.operating.stoppages import run as stops

__all__ = ["feeds", "new", "operator", "prices", "replay", "stops"]
