"""What programs written for the first release import, and the workflow itself does not use."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from windecho import cli, config
from windecho.figures import maps
from windecho.flow import plan
from windecho.sources import adapters
from windecho.sources.record import Record, describe_files
from windecho.stages import report
from windecho.wind import open_store

STORE = str(Path(__file__).parent / "data" / "format_1" / "wind.nc")
GIVEN = {"name": "t", "input": {"files": [STORE]}}


def test_constants_keep_their_import_paths():
    assert "Snakemake" in cli.RUN_HELP and maps.SMALLEST_LAKE_KM2 > 0
    assert set(plan.PLUS_PARTS) <= set(config.resolve(GIVEN)["plus"])
    assert any("figure_4" in names for names in report.LAYOUT.values())


def test_a_plan_gives_its_threads_and_limits_as_values():
    workflow = SimpleNamespace(
        is_main_process=False,
        remote_exec=False,
        overwrite_configfiles=[],
        resource_settings=SimpleNamespace(cores=8),
    )
    made = plan.Plan(GIVEN | {"jobs": {"members": 2}, "memory_mb": 5000}, workflow)
    assert (made.threads("members"), made.limits.memory_mb) == (4, 5000)


def test_described_files_are_pieces_that_make_the_same_record():
    options = config.resolve(GIVEN)["input"]
    pieces = describe_files([STORE], options)
    with open_store(STORE) as store:
        times, speed = store.time.values, store.wind_speed.values
    np.testing.assert_array_equal(pieces[0].times, times)
    np.testing.assert_array_equal(pieces[0].read(["speed"], slice(0, 80))["speed"], speed)
    for given in (pieces, list(pieces), adapters.describe_files([STORE], options)):
        np.testing.assert_array_equal(Record(given, options, {}).read(range(80))["speed"], speed)
