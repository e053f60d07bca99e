"""Archives, compressed files and partitioned Parquet give the wind that was written into them."""

import bz2
import gc
import gzip
import io
import lzma
import os
import shutil
import tarfile
import tempfile
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest

from tests.support import ingest, stations
from windecho.core.errors import InputError
from windecho.sources.common import patterns
from windecho.sources.formats import unpacking
from windecho.sources.formats.containers import Source

WIND = stations(3, 72).assign_coords(site=["007", "De Bilt", "a/b=é"])
TABLE = WIND.to_dataframe().reset_index()


def assert_is_the_wind(found):
    assert list(found.site.values) == list(WIND.site.values)
    np.testing.assert_array_equal(found.time, WIND.time)
    np.testing.assert_allclose(found.wind_speed, WIND.wind_speed, rtol=1e-6)


def packed(folder, kind, inside="."):
    return shutil.make_archive(str(folder.parent / "packed"), kind, folder, inside)


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("kind", "version", "store"), [("tar", 2, "w.zarr"), ("gztar", 3, "a/w.zarr"), ("bztar", 3, "")]
)
def test_zarr_in_a_tar(tmp_path, kind, version, store):
    pytest.importorskip("zarr")
    WIND.to_zarr(tmp_path / "in" / store, zarr_format=version)
    assert_is_the_wind(ingest(tmp_path, [packed(tmp_path / "in", kind)]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_every_store_and_file_of_an_archive_is_read(tmp_path, kind):
    pytest.importorskip("zarr")
    WIND.isel(time=slice(24)).to_zarr(tmp_path / "in" / "1.zarr")
    WIND.isel(time=slice(24, 48)).to_zarr(tmp_path / "in" / "2.zarr")
    WIND.isel(time=slice(48, 72)).to_netcdf(tmp_path / "in" / "3.nc")
    assert_is_the_wind(ingest(tmp_path, [packed(tmp_path / "in", kind)]))


@pytest.mark.parametrize("level", range(1, 10))
def test_bzip2_at_any_level(tmp_path, level):
    (tmp_path / "w").write_bytes(bz2.compress(TABLE.to_csv(index=False).encode(), level))
    assert_is_the_wind(ingest(tmp_path, [tmp_path / "w"]))


def test_text_that_begins_as_bzip2_does_is_text(tmp_path):
    (tmp_path / "w").write_text("BZh9,time\n")
    assert Source(str(tmp_path / "w")).format == "text"


@pytest.mark.parametrize("given", ["", "/*", "/**", "/**/*.parquet", "zip", "gztar"])
def test_partitioned_parquet_keeps_its_sites_names(tmp_path, given):
    folder = tmp_path / "wind"
    TABLE.to_parquet(folder, partition_cols=["site"])
    (folder / "_SUCCESS").touch()
    (folder / ".part-0.crc").write_bytes(b"crc")
    path = packed(folder, given) if given.isalpha() else f"{folder}{given}"
    assert_is_the_wind(ingest(tmp_path, [path]))


@pytest.mark.parametrize(
    "keys", [["year", "month", "day"], ["date", "site"], ["site", "lat", "lon"], ["date", "hour"]]
)
def test_parquet_partitioned_by_other_columns(tmp_path, keys):
    derived = {key: getattr(TABLE.time.dt, key) for key in keys if key not in TABLE}
    TABLE.assign(**derived).to_parquet(tmp_path / "wind", partition_cols=keys)
    assert_is_the_wind(ingest(tmp_path, [tmp_path / "wind"]))


@pytest.mark.parametrize("key", ["year", "date", "batch"])
def test_a_partition_is_no_site_of_a_table_with_a_column_a_site(tmp_path, key):
    wide = WIND.wind_speed.to_pandas().reset_index().rename_axis(columns=None)
    wide[key] = getattr(wide.time.dt, key, 3)
    wide.to_parquet(tmp_path / "wind", partition_cols=[key])
    TABLE[["site", "lat", "lon"]].drop_duplicates().to_csv(tmp_path / "sites.csv", index=False)
    assert_is_the_wind(ingest(tmp_path, [tmp_path / "wind"], sites=str(tmp_path / "sites.csv")))


def test_other_folders_are_not_taken_for_a_dataset(tmp_path):
    (tmp_path / "old").mkdir()
    for name in ("new.parquet", "old/old.parquet"):
        TABLE.to_parquet(tmp_path / name)
    assert patterns.expand([f"{tmp_path}/*"]) == [str(tmp_path / "new.parquet")]
    (tmp_path / "old" / "other.csv").write_text("time")
    with pytest.raises(InputError, match="Give files, such as"):
        patterns.expand([str(tmp_path / "old")])


@pytest.mark.parametrize(
    ("kind", "owner", "method", "most"),
    [("zip", zipfile.ZipInfo, "__init__", 1), ("gztar", tarfile.TarInfo, "__init__", 8)],
)
def test_index_entries_read_grow_as_the_members_do(
    tmp_path, monkeypatch, kind, owner, method, most
):
    (tmp_path / "in").mkdir()
    for number in range(60):
        (tmp_path / "in" / f"{number:02}").write_text(str(number))
    path, calls, original = packed(tmp_path / "in", kind), [], getattr(owner, method)
    monkeypatch.setattr(owner, method, lambda *a, **k: calls.append(1) or original(*a, **k))
    handles = len(os.listdir("/dev/fd"))
    members = Source(path).unpack()
    gc.collect()
    for number, member in enumerate(members):
        with member.open() as stream:
            assert stream.read() == str(number).encode()
    assert len(members) == 60 and len(calls) <= most * 61
    assert len(os.listdir("/dev/fd")) <= handles


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


PACKERS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lambda data: lzma.compress(data, preset=0),
    "zip": lambda data: zipped(a=data),
    "many small members": lambda data: zipped(
        **{name: gzip.compress(data[: len(data) // 4]) for name in "abcd"}
    ),
}


@pytest.mark.parametrize("packer", PACKERS)
@pytest.mark.parametrize(
    ("limit", "told"), [("MAX_UNPACKED_BYTES", "2.0 MB, which"), ("ANY_RATIO_BYTES", "500 times")]
)
@pytest.mark.slow
def test_a_file_that_unpacks_beyond_a_limit_is_refused(
    tmp_path, scratch, monkeypatch, packer, limit, told
):
    (tmp_path / "w").write_bytes(PACKERS[packer](b"\x89HDF" + bytes(6_000_000)))
    assert sum(os.path.getsize(s.local) for s in Source(str(tmp_path / "w")).unpack()) >= 6e6
    monkeypatch.setattr(unpacking, limit, 2_000_000)
    with pytest.raises(InputError, match=f"/w: it unpacks to more than .*{told}"):
        [source.local for source in Source(str(tmp_path / "w")).unpack()]
    gc.collect()
    assert not list(scratch.iterdir())


def leave_free(monkeypatch, scratch, size):
    def usage(_):
        used = sum(path.stat().st_size for path in scratch.iterdir())
        return SimpleNamespace(free=unpacking.SPARE_BYTES + size - used)

    monkeypatch.setattr(shutil, "disk_usage", usage)


def test_space_for_all_members_is_checked_before_any_is_copied(tmp_path, scratch, monkeypatch):
    leave_free(monkeypatch, scratch, 1500)
    (tmp_path / "w").write_bytes(zipped(a=b"PAR1" + bytes(996), b=b"PAR1" + bytes(996)))
    with pytest.raises(InputError, match=r"/w: unpacking it needs .* Set TMPDIR"):
        Source(str(tmp_path / "w")).unpack()


def test_a_stream_stops_before_the_disk_is_full(tmp_path, scratch, monkeypatch):
    leave_free(monkeypatch, scratch, 5_000_000)
    (tmp_path / "w").write_bytes(gzip.compress(b"\x89HDF" + bytes(9_000_000)))
    with pytest.raises(InputError, match="Set TMPDIR"):
        ingest(tmp_path, [tmp_path / "w"])
    assert not list(scratch.iterdir())


def test_text_needs_no_space(tmp_path, scratch, monkeypatch):
    leave_free(monkeypatch, scratch, -1)
    (tmp_path / "w").write_bytes(zipped(a=TABLE.to_csv(index=False)))
    assert_is_the_wind(ingest(tmp_path, [tmp_path / "w"]))


@pytest.mark.parametrize("kind", ["zip", "tar", "gztar", "xztar"])
def test_an_archive_cut_short_is_refused(tmp_path, kind):
    (tmp_path / "in").mkdir()
    TABLE.to_csv(tmp_path / "in" / "w.csv", index=False)
    path = packed(tmp_path / "in", kind)
    os.truncate(path, os.path.getsize(path) // 2)
    with pytest.raises(InputError, match="truncated or damaged"):
        ingest(tmp_path, [path])
