import os
import re
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    max_examples=20,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")

BESIDE = Path(__file__).resolve().parents[2] / "shared" / "data"
REAL = Path(os.environ.get("WINDECHO_DATA") or BESIDE).resolve()
SLOWEST = ("knmi", "study", "safety", "odd_studies", "examples", "pages", "paper", "supervision")
SLOWEST += ("reruns", "export", "no_look_ahead")


WORKFLOW = re.compile(r"Snakefile|-m snakemake|windecho\.cli\.terminal|windecho (run|export)")


def pytest_addoption(parser):
    text = "skip the tests that start the workflow, read real wind, or are marked slow"
    parser.addoption("--quick", action="store_true", help=text)


def pytest_configure(config):
    def skip_workflows(event, arguments):
        if event == "subprocess.Popen" and WORKFLOW.search(" ".join(map(str, arguments[1]))):
            pytest.skip("it starts the workflow")

    if config.getoption("quick"):
        sys.addaudithook(skip_workflows)


def pytest_collection_modifyitems(config, items):
    """The slowest files go first, so that the workers end together."""
    if config.getoption("quick"):
        slow = [i for i in items if "real" in i.fixturenames or i.get_closest_marker("slow")]
        config.hook.pytest_deselected(items=slow)
        items[:] = [item for item in items if item not in slow]
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in SLOWEST)


@pytest.fixture(scope="session")
def real():
    """The folder of real wind files, which are not part of the project."""
    if not REAL.is_dir():
        pytest.skip(f"the real wind files are not at {REAL}; WINDECHO_DATA names their folder")
    return REAL
