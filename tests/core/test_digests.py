"""The digests of code that decide which jobs run again."""

import grimp
import pytest

from windecho.core import digests
from windecho.core.disk.syntax import outline


def test_imports_for_types_alone_widen_no_digest(tmp_path):
    (tmp_path / "a.py").write_text(
        "from windecho.core import (\n    gaps,\n)\n"
        "if TYPE_CHECKING:\n    from windecho.models import knots\n\n"
        "    from windecho.live.model import Model\n\n"
        "def f():\n    from windecho.models.trend import Trend\n"
    )
    found = digests._imports(tmp_path / "a.py")
    assert found == {"windecho.core", "windecho.core.gaps", "windecho.models.trend"}


def test_each_stage_covers_just_the_modules_that_grimp_finds_it_to_import():
    graph = grimp.build_graph("windecho", exclude_type_checking_imports=True, cache_dir=None)
    for module in graph.find_modules_that_directly_import("windecho"):
        graph.remove_import(importer=module, imported="windecho")  # for its version alone
    stages = graph.find_descendants("windecho.pipeline.stages")
    assert len(stages) > 30
    for stage in stages:
        expected, found = {stage} | graph.find_upstream_modules(stage), digests.reached(stage)
        assert expected <= found.keys()
        assert all(found[extra].name == "__init__.py" for extra in found.keys() - expected), stage


def test_an_old_path_stands_for_the_module_that_took_its_place():
    assert digests.of_code("windecho.trend") == digests.of_code("windecho.models.trend")


@pytest.mark.parametrize("module", ["windecho.models.nothing", "windecho.flow.nothing"])
def test_a_module_that_cannot_be_found_is_an_error(module):
    with pytest.raises(ModuleNotFoundError, match=module):
        digests.of_code(module)


def test_the_files_that_count_as_code_are_there():
    for module, files in digests.COMPANIONS.items():
        assert digests.source_of(module) and files and all(file.is_file() for file in files)


CODE = 'def f(a, b=0):\n    return g(a, "x") + b\n'


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ('"""from windecho import x"""\n# A comment.\n\n' + CODE, True),
        ("def f(\n    a,\n    b=0,\n):\n    '''Doc.'''\n    return (g(a, 'x') + b)  # why\n", True),
        (CODE.replace("=0", "=0.0"), False),
        (CODE.replace("=0", "=None"), False),
        (CODE.replace('"x"', '"y"'), False),
        (CODE.replace("+", "-"), False),
    ],
)
def test_a_digest_follows_the_code_and_not_its_comments_or_layout(tmp_path, text, same):
    (tmp_path / "a.py").write_text(CODE)
    (tmp_path / "b.py").write_text(text)
    assert (outline(tmp_path / "a.py") == outline(tmp_path / "b.py")) == same
