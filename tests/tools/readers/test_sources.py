"""Parquet, data frames, GeoJSON, NMEA, archives and encodings."""

import bz2
import io
import json
import lzma
import math
import struct
import sys
import zipfile

import pandas
import pyarrow
import pytest

import idlemode
from idlemode import InputError
from tests.support.reading import check, inputs, inspected

TRACE = "ue,time,cell\na,0,x\na,60,y\n"


@pytest.fixture
def frame():
    times = pandas.to_datetime(["2021-05-03 10:00", "2021-05-03 10:10", "2021-05-03 10:20"])
    index = times.tz_localize("Europe/Berlin").rename("t")
    return pandas.DataFrame({"uid": ["a", "a", "b"], "cell": [1.0, 2.0, 1.0]}, index)


def test_parquet_keeps_its_index_and_zone(frame, tmp_path):
    frame.to_parquet(tmp_path / "trace")
    check(tmp_path / "trace", dict(ues=2, moves=1, start=1620028800, span_s=1200))
    assert inputs(tmp_path / "trace").cells.names == ["1", "2"]


def test_geoparquet_points(frame, tmp_path):
    points = [struct.pack("<BI2d", 1, 1, lon, 48.1) for lon in (111.5, 111.6, 111.5)]
    frame.drop(columns="cell").assign(geometry=points).to_parquet(tmp_path / "trace")
    check(tmp_path / "trace", dict(moves=1, says="lon = 'geometry' (degrees)"))


def test_faults_of_parquet(frame, save, monkeypatch):
    whole = frame.assign(uid=["a", None, "b"]).to_parquet()
    with pytest.raises(InputError, match="row 2: ue is empty"):
        inspected(save(whole))
    with pytest.raises(InputError, match="damaged or cut short"):
        inspected(save(whole[:-20]))
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"idlemode\[parquet\]"):
        inspected(save(whole))


def test_data_frames_count_as_their_files_do(frame, tmp_path):
    frames = {
        "trace": frame,
        "cells": pandas.DataFrame({"cell": [1, 2], "ta": [7, 9]}),
        "calls": pandas.DataFrame({"uid": ["a"], "time": [frame.index[1]]}),
    }
    for name, each in frames.items():
        each.to_csv(tmp_path / name)
    arrow = {name: pyarrow.Table.from_pandas(each) for name, each in frames.items()}
    results = [
        idlemode.run(**given, transport="memory")
        for given in (frames, arrow, {name: tmp_path / name for name in frames})
    ]
    assert [(r["updates"]["mobility"], r["paging"]["answered"]) for r in results] == [(1, 1)] * 3
    compared = idlemode.compare(**frames, schemes="static+blanket", warmup=0, out=tmp_path / "out")
    assert compared["runs"][0]["moves"] == 1
    with pytest.raises(InputError, match="<trace>, row 3: ue is empty"):
        idlemode.run(trace=frame.assign(uid=["a", "a", None]))


def features(*geometries):
    listed = [
        {"type": "Feature", "id": n, "properties": {"tac": 7}, "geometry": geometry}
        for n, geometry in enumerate(geometries)
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed}, indent=1)


def test_geojson_points_and_polygons_are_cells(save):
    square = [[[10.01, 59], [10.03, 59], [10.03, 61], [10.01, 61], [10.01, 59]]]
    shapes = (
        {"type": "Point", "coordinates": [10, 60, 5]},
        {"type": "Polygon", "coordinates": square},
    )
    cells = inputs(save(features(*shapes))).cells
    assert (cells.names, cells.tacs) == (["0", "1"], [7, 7])
    assert math.dist(*cells.positions) == pytest.approx(1112, abs=1)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (features({"type": "Point", "coordinates": []}), "feature 1: has no sound geometry"),
        (features({"type": "Point", "coordinates": [1, 2]}, None), "feature 2: .* is no position"),
        (features()[:-2], "line 3: not valid JSON"),
        ('{"locations": []}', "no GeoJSON"),
        ("version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
    ],
)
def test_faults_of_other_files(save, text, cause):
    with pytest.raises(InputError, match=cause):
        inspected(save(text))


def test_nmea_leaves_out_void_and_garbled_sentences(save):
    sound = "$GPRMC,123519,A,4807.038,N,01131.000,E,022.4,084.4,230394,003.1,W*6A\n"
    log = sound + sound.replace("4807", "4907") + "$GNRMC,123520,V,,,,,,,230394,,\n"
    found = inputs(save(log))
    assert found.trace.moves.events.time(0) == 764426119
    assert list(map(math.degrees, found.cells.origin)) == pytest.approx([11 + 31 / 60, 48.1173])
    assert "without a fix are left out: 1" in found.notes[2]
    assert "damaged sentences are left out: 1, the first at line 2" in found.notes[3]


def test_nmea_without_dates_runs_past_midnight(save):
    log = "".join(f"$GPGGA,{t},4807.0,S,01131.0,W,1,08,0.9,5,M,,,,\n" for t in ("235950", "000010"))
    check(save(log), dict(span_s=20))


def zipped(data, names=("trace.csv",)):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, data)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [bz2.compress, lzma.compress, zipped])
def test_packed_files(save, pack):
    check(save(pack(TRACE.encode())), dict(moves=1))
    with pytest.raises(InputError, match="damaged"):
        inspected(save(pack(TRACE.encode())[:-9]))


def test_an_archive_of_several_files_is_refused(save):
    with pytest.raises(InputError, match="of 2 files; unpack it"):
        inspected(save(zipped(TRACE, ("a.csv", "b.csv"))))


def test_the_encoding_key_overrules_the_guess_but_not_utf8(save):
    trace = save("ue,time,cell\na,0,Αθήνα\n".encode("cp1253"))
    cells = save("cell\nΑθήνα\n", "cells.csv")
    assert inputs(trace).cells.names != ["Αθήνα"]
    check(trace, dict(cells=1), cells=cells, encoding="cp1253")
    for name, cause in (("ascii", "line 2: is not text in"), ("rot13", "encoding must be")):
        with pytest.raises(InputError, match=cause):
            inspected(trace, encoding=name)
