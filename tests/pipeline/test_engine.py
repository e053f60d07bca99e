"""The private names of Snakemake that windecho uses. test_reruns.py tests what they do."""

import inspect
import re
from pkgutil import resolve_name

import pytest
import snakemake.api  # noqa: F401 (its other modules cannot be imported first)

from windecho.core.locations import PACKAGE, ROOT
from windecho.pipeline import engine

NAMES = [(owner, name) for owner, names in engine.PRIVATE.items() for name in names]
PUBLIC = {
    "from snakemake import cli",  # for its entry point, `main`
    "from snakemake.logging import logger",
    "from snakemake_interface_logger_plugins.base import LogHandlerBase",
    "from snakemake_interface_logger_plugins.common import LogEvent",
}


@pytest.mark.parametrize(("owner", "name"), NAMES)
def test_snakemake_has_the_name_and_the_manual_lists_it(owner, name):
    found = resolve_name(f"snakemake.{owner}")
    assert hasattr(found, name) or re.search(
        rf"(self\.|    ){name}\b *[:=]", inspect.getsource(found)
    )
    assert len(re.findall(rf"\b{name}\b", inspect.getsource(engine))) > 1
    assert re.search(rf"[`.]{name}`", (ROOT / "docs" / "running.md").read_text())


def test_the_list_has_all_that_the_module_takes_from_the_workflow_and_the_dag():
    source = inspect.getsource(engine)
    for pattern, owner in ((r"workflow\.(\w+)", "workflow:Workflow"), (r"\bdag\.(\w+)", "dag:DAG")):
        assert set(re.findall(pattern, source)) <= set(engine.PRIVATE[owner])


def test_no_other_module_reaches_into_snakemake():
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "pipeline" / "engine.py"}:
        text = path.read_text()
        assert set(re.findall(r"(?m)^ *((?:from|import) snakemake.*)", text)) <= PUBLIC, path
        private = "|".join(engine.PRIVATE["workflow:Workflow"])
        assert not re.search(rf"workflow\.({private})\b", text), path
