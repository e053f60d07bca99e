"""Attributes that a constructor sets keep the names of earlier releases."""

from tests.support import stations
from windecho.core.text.values import BadValueError
from windecho.methods import config
from windecho.sources.assembly.record import Record
from windecho.sources.formats.adapters import describe_files


def test_an_instance_has_its_attributes_under_their_old_names(tmp_path):
    assert BadValueError("x", "is wrong", "Correct it").mend == "Correct it"
    stations(2, 48).to_netcdf(path := str(tmp_path / "wind.nc"))
    options = config.resolve({"name": "x", "input": {"files": [path]}})["input"]
    record = Record(describe_files([path], options), options, {})
    assert record.parts is record.placements and record.parts[0].piece.path == path
