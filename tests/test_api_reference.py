"""Every public name is in the manual, with a docstring whose example runs."""

import doctest
import inspect
import re
from importlib import import_module

import numpy as np
import pytest

from windecho.core.locations import ROOT

PAGE = (ROOT / "docs" / "api.md").read_text()
MODULES = re.findall(r"automodule:: (\S+)", PAGE)


def public(module):
    found = (getattr(import_module(module), name) for name in import_module(module).__all__)
    return [item for item in found if inspect.isfunction(item) or inspect.isclass(item)]


@pytest.mark.parametrize("module", MODULES)
def test_the_page_lists_what_is_declared_public(module):
    listed = re.search(rf"(?m)^- `{module}`: (.*)", PAGE)[1]
    assert re.findall(r"`(\w+)`", listed) == import_module(module).__all__


@pytest.mark.parametrize("module", MODULES)
def test_a_public_function_explains_each_argument_and_its_result(module):
    for item in public(module):
        assert item.__doc__, item
        if inspect.isfunction(item):
            for name in inspect.signature(item).parameters:
                assert re.search(rf"(?m)^[\w*, ]*\b{name}\b[\w, ]*( :|$)", inspect.getdoc(item))
            assert re.search("(Returns|Yields)\n", item.__doc__) and ">>>" in item.__doc__, item


@pytest.mark.slow
@pytest.mark.parametrize("module", MODULES)
def test_the_examples_run(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    for item in public(module):
        for example in doctest.DocTestFinder().find(item, globs={}):
            runner.run(example)
    assert runner.tries and not runner.failures


@pytest.mark.slow
def test_the_papers_chain_runs_on_arrays_and_its_intervals_hold(capsys):
    code = re.search(r"(?s)```python\n(.*?)```", PAGE)[1]
    exec(code, found := {})
    speed, valid = found["speed"], found["valid"]
    assert len(code.splitlines()) <= 25
    assert found["residuals"][:2160].var(axis=0) == pytest.approx(1, abs=1e-3)
    inside = (found["low"] <= speed[valid]) & (speed[valid] <= found["high"])
    assert inside.mean() == pytest.approx(0.8, abs=0.05)
    persistence = speed[valid.start - 2 : valid.stop - 2]
    assert abs(found["median"] - speed[valid]).mean() < abs(persistence - speed[valid]).mean()
    kilowatts = np.array(re.search(r"\[(.*)]", capsys.readouterr().out)[1].split(), float)
    assert 0 < kilowatts.mean() < found["curve"].kilowatts.max()
