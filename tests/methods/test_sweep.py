"""The config of sweeps, folds and custom methods."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from windecho.core.errors import InputError
from windecho.core.timeline import divide
from windecho.methods import config, sweep
from windecho.methods.layout import Layout

LEAST = {"name": "x", "input": {"files": ["x"]}}


def test_keys_and_values_are_spelt_as_anywhere_in_a_config():
    typed = {
        "Knots.Spacing": ["0,5", "AUTO"],
        "esn": {"leak rate": 0.5},
        "methods": [["var"], "ar"],
    }
    assert config.resolve(LEAST | {"sweep": typed})["sweep"] == {
        "knots.spacing": [0.5, "auto"],
        "esn.leak_rate": [0.5],
        "methods": [["var"], ["ar"]],
    }


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sweep": {"knots.spasing": [1]}}, "Did you mean knots.spacing"),
        ({"sweep": {"spacing": [1]}}, "Did you mean knots.spacing"),
        ({"sweep": {"methods.first": [1]}}, "unknown key methods.first"),
        ({"sweep": {"seed": list(range(11)), "leads": list(range(1, 11))}}, "110 variants"),
        ({"sweep": {"seed": []}}, "no values for seed"),
        ({"sweep": {"seed": [1, "1"]}}, "twice"),
        ({"sweep": {"name": ["a"]}}, "cannot be swept"),
        ({"sweep": ["seed"]}, "sweep cannot be"),
        ({"fold": 2}, "fold is 2, and folds is 1"),
        ({"h": 3}, r"Did you mean leads\?"),
        ({"target": "power"}, r"Did you mean input.target\?"),
        ({"custom_methods": {"ARIMA": {"files": ["a"]}}}, "is in use"),
        ({"custom_methods": {"../up": {"files": ["a"]}}}, "cannot be the name"),
        ({"custom_methods": {"m": {"lags": 2}}}, "either `estimator` or `files`"),
        ({"custom_methods": {"m": {"files": ["a"], "lags": 2}}}, "lags has no effect"),
        ({"custom_methods": {"m": {"estimator": "sklearn.Ridge"}}}, "package.module:Class"),
        (
            {"custom_methods": {"m": {"estimater": "a:B"}}},
            "Did you mean custom_methods.m.estimator",
        ),
        (
            {"custom_methods": {"m": {"estimator": "a:B"}}, "model": {"method": "m"}},
            "cannot be 'm'",
        ),
    ],
)
def test_a_wrong_config_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        config.resolve(LEAST | changes)


def test_a_custom_file_is_found_beside_its_config(tmp_path):
    (tmp_path / "mine.py").touch()
    own = {"custom_methods": {"m": {"estimator": "mine.py:Mine"}, "n": {"files": ["absent.csv"]}}}
    found = config.with_files_beside(own, tmp_path / "config.yaml")["custom_methods"]
    assert found == {"m": {"estimator": f"{tmp_path}/mine.py:Mine"}, "n": {"files": ["absent.csv"]}}


@given(
    st.lists(st.one_of(st.text(), st.floats(allow_nan=False)), min_size=2, unique_by=sweep.as_text)
)
def test_each_variant_has_a_plain_folder_of_its_own(values):
    names = [sweep.folder_name({"key": value}) for value in values]
    assert len({name.casefold() for name in names}) == len(values)
    assert not set("".join(names)) & set("/\\{}<>$'\" ")


@given(st.sets(st.integers(1, 30), min_size=1), st.integers(1, 30), st.integers(1, 4))
def test_each_member_is_fitted_once_in_jobs_that_end_at_each_size(sizes, members, jobs):
    changes = {"esn": {"members": members}, "jobs": {"members": jobs}}
    layout = Layout(config.resolve(LEAST | changes | {"sweep": {"esn.members": list(sizes)}}))
    batches = layout.member_batches("s-esn").values()
    assert sorted(number for batch in batches for number in batch) == list(range(members))
    assert not any(batch[0] < size <= batch[-1] for batch in batches for size in sizes)


@given(st.integers(120, 900), st.integers(2, 5))
def test_folds_grow_and_their_test_periods_follow_one_another(days, count):
    times = np.datetime64("2020-01-01T00", "s") + np.arange(24 * days) * np.timedelta64(1, "h")
    splits = [divide(times, None, 3, (fold, count))[1] for fold in range(1, count)]
    splits.append(divide(times, None, 3)[1])
    for earlier, later in pairwise(splits):
        assert earlier.test.stop == later.test.start and len(earlier.train) < len(later.train)
        assert earlier.train.stop == earlier.validation.start
        assert earlier.validation.stop == earlier.test.start
        assert len(earlier.validation) == len(later.validation)
