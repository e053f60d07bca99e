"""Damage to a model or a wind store, and outputs that are links or cannot be written."""

import pickle
import shutil

import netCDF4
import numpy as np
import pytest
import xarray as xr

import windecho
from tests.support import FIXTURES, ingest, stations
from windecho import cli
from windecho.core.disk import files
from windecho.core.errors import InputError
from windecho.sources.wind_file import open_store


def damaged(path, target, blocks=12):
    """Yield `target` as `path` with a block of zeros, a tail of zeros, or one bit changed."""
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    starts = {0, len(whole) // 4096, *rng.integers(len(whole) // 4096, size=blocks)}
    for start in (4096 * own for own in starts):
        at = start + int(rng.integers(min(4096, len(whole) - start)))
        for content in (
            (whole[:start] + bytes(4096) + whole[start + 4096 :])[: len(whole)],
            whole[:start].ljust(len(whole), b"\0"),
            whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :],
        ):
            if content != whole:
                target.write_bytes(content)
                yield target


def test_any_damage_to_a_saved_model_is_refused(tmp_path):
    model = windecho.load(FIXTURES / "format_5" / "model.nc")
    model.save(tmp_path / "model.nc")
    xr.testing.assert_identical(windecho.load(tmp_path / "model.nc").dataset, model.dataset)
    for path in damaged(tmp_path / "model.nc", tmp_path / "bad.nc"):
        with pytest.raises(InputError, match=r"bad\.nc"):
            windecho.load(path)


def test_a_damaged_wind_store_is_refused_and_an_edited_one_is_not(tmp_path):
    stations(5, 2000).to_netcdf(tmp_path / "in.nc")
    ingest(tmp_path, [tmp_path / "in.nc"])
    store = shutil.copy(tmp_path / "out" / "wind.nc", tmp_path / "store.nc")
    for path in damaged(store, tmp_path / "bad.nc", 4):
        for read in (open_store, lambda path: ingest(tmp_path, [path])):
            with pytest.raises((InputError, OSError), match=r"bad\.nc"):
                read(path)
    with netCDF4.Dataset(store, "a") as file:
        file["wind_speed"][0, 0] = 7
    assert open_store(store).wind_speed[0, 0] == 7


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link").symlink_to("served/file")
    for text in ("first", "second"):
        files.write_text(text, tmp_path / "link")
        assert (tmp_path / "link").is_symlink() and (tmp_path / "served/file").read_text() == text


@pytest.mark.parametrize("name", ["file/next.csv", "folder.csv", "x" * 300 + ".csv"])
def test_an_output_that_cannot_be_written_gets_one_line(tmp_path, capsys, name):
    (tmp_path / "file").touch()
    (tmp_path / "folder.csv").mkdir()
    given = [str(path) for path in (FIXTURES / "format_5/model.nc", FIXTURES / "format_5/feed.nc")]
    assert cli.main(["forecast", *given, "--output", str(tmp_path / name)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert name in line and "partial" not in line and "Errno" not in line


@pytest.mark.parametrize("command", ["forecast m f", "verify f --observed o"])
def test_ctrl_c_gets_one_line(monkeypatch, capsys, command):
    def interrupted(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(cli.COMMANDS[command.split()[0]], "main", interrupted)
    assert cli.main([*command.split(), "--output", "a.csv"]) == 130
    assert len(capsys.readouterr().err.splitlines()) == 1


def test_an_error_survives_a_process_pool():
    error = InputError("a.nc", "it is empty", "Copy it again")
    again = pickle.loads(pickle.dumps(error))
    assert (type(again), str(again), again.cause) == (InputError, str(error), "it is empty")
