import os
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


def pytest_collection_modifyitems(items):
    """The slowest files go first, so that the workers end together."""
    items.sort(key=lambda item: item.path.stem.removeprefix("test_") not in SLOWEST)


@pytest.fixture(scope="session")
def real():
    """The folder of real wind files, which are not part of the project."""
    if not REAL.is_dir():
        pytest.skip(f"the real wind files are not at {REAL}; WINDECHO_DATA names their folder")
    return REAL
