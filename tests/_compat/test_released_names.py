"""What programs written for the first release import, and the workflow itself does not use."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import windecho
from tests.support import FIXTURES
from windecho import cli
from windecho.core.errors import InputError
from windecho.features.inputs import Inputs
from windecho.live.climatology import Climatology
from windecho.live.timing import Timing
from windecho.methods import base, config
from windecho.pipeline import plan
from windecho.pipeline.stages.report import page
from windecho.report.figures import maps
from windecho.sources.assembly.record import Record, describe_files
from windecho.sources.formats import adapters
from windecho.sources.wind_file import open_store

STORE = str(FIXTURES / "format_1" / "wind.nc")
GIVEN = {"name": "t", "input": {"files": [STORE]}}


def test_constants_keep_their_import_paths():
    assert "Snakemake" in cli.RUN_HELP and maps.SMALLEST_LAKE_KM2 > 0
    assert set(plan.PLUS_PARTS) <= set(config.resolve(GIVEN)["plus"])
    assert any("figure_4" in names for names in page.LAYOUT.values())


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
    segments = describe_files([STORE], options)
    with open_store(STORE) as store:
        times, speed = store.time.values, store.wind_speed.values
    np.testing.assert_array_equal(segments[0].times, times)
    np.testing.assert_array_equal(segments[0].read(["speed"], slice(0, 80))["speed"], speed)
    for given in (segments, list(segments), adapters.describe_files([STORE], options)):
        np.testing.assert_array_equal(Record(given, options, {}).read(range(80))["speed"], speed)


def test_renamed_classes_attributes_and_keywords_answer_to_their_old_names():
    assert base.Part("ar") == base.BlendPart("ar")
    assert str(InputError("a.csv", "it is empty", mend="Fill it")) == "a.csv: it is empty. Fill it."
    known = Inputs(scene="features", guide="runs")
    assert (known.regional, known.nwp) == (known.scene, known.guide) == ("features", "runs")
    assert replace(known, guide=None).nwp is None


def test_a_method_written_for_an_earlier_release_overrides_by_the_old_names():
    class Mine(base.Method):
        served = 9

        def pointing(self, estimates):
            return "its own cost"

    assert (Mine().priority, Mine().scoring(None)) == (9, "its own cost")
    assert Mine().uses_direction(None) is False


def test_a_models_dataset_is_still_taken_where_its_type_now_is():
    model = windecho.load(FIXTURES / "format_1" / "s-esn.nc")
    last = np.datetime64("2030-01-01T00", "s")
    hours = (Timing.of(model.dataset, None, last, 0).times - last) / np.timedelta64(1, "h")
    assert hours.tolist() == list(range(1, 1 + model.dataset.sizes["lead"]))
    assert (Climatology.of(model.dataset).mean > 0).all() and "habit_mean" not in model.dataset
