"""Position traces, folders, workbooks, and the options that steer the readers."""

import gzip
from datetime import datetime
from itertools import groupby

import pytest
from openpyxl import Workbook

from protocol.errors import InputError
from tests.support.paths import SHARED
from tests.support.recordings import events
from tools.readers import text
from tools.readers.files import Cells, Options, read_cells, read_trace
from tools.scenarios.loading import load_scenario
from tools.scenarios.world import build_world
from ue_agent.happenings import Happening

DATA = SHARED / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="needs the published data sets")
PAIR = Cells(["west", "east"], None, [(0, 0), (1000, 0)])
MOVE = Happening.MOVE


def build(**options):
    return build_world(load_scenario(None, options, []))


def paths(trace):
    return {
        ue: [cell for cell, _ in groupby(e[2] for e in own)]
        for ue, own in events(trace.moves).items()
    }


def test_hysteresis_stops_ping_pong(save):
    rows = "".join(f"u,{time},{x},0\n" for time, x in enumerate([0, 520, 480, 560, 480, 440]))
    trace = read_trace(save("ue,time,x,y\n" + rows), PAIR)
    assert events(trace.moves) == {"u": [(0, MOVE, 0), (3, MOVE, 1), (5, MOVE, 0)]}


@pytest.mark.parametrize(
    "content",
    [
        "0.0 0 0 100 1000 0\n",
        '$node_(0) set X_ 0\n$node_(0) set Y_ 0\n$ns_ at 0 "$node_(0) setdest 1000 0 10"\n',
        '<fcd-export><timestep time="0"><vehicle id="0" x="0" y="0"/></timestep>'
        '<timestep time="00:00:56"><vehicle id="0" x="560" y="0"/></timestep></fcd-export>',
    ],
)
def test_simulators(save, content):
    trace = read_trace(save(gzip.compress(content.encode())), PAIR)
    assert events(trace.moves)["0"][:2] == [(0, MOVE, 0), (56, MOVE, 1)]


def test_a_new_ns2_order_cuts_a_leg_short(save):
    orders = '$ns_ at 0 "$node_(0) setdest 1000 0 10"\n$ns_ at 40 "$node_(0) setdest 0 0 10"\n'
    assert events(read_trace(save(orders), PAIR).moves)["0"] == [(0, MOVE, 0), (80, MOVE, 0)]


def test_folders_of_gps(save, tmp_path):
    cells = read_cells(save("cell,lon,lat\na,116.3,40\nb,116.4,40\n"))
    for day, lon in ((2, 116.31), (3, 116.39)):
        plt = "Geolife trajectory\n" + "-\n" * 5 + f"40,{lon},0,0,0,1970-01-0{day},00:00:00\n"
        save(plt, f"geolife/007/Trajectory/{day}.plt")
    save("40 116.31 0 86400\n40 116.39 1 172800\n", "cabs/007.txt")
    point = '<trkpt lat="40" lon="{}"><time>1970-01-0{}T00:00:00Z</time></trkpt>'
    save(f"<gpx>{point.format(116.31, 2)}{point.format(116.39, 3)}</gpx>", "gpx/007.gpx")
    numbers = {"lat": "1", "lon": "2", "time": "4"}
    for folder, columns in (("geolife", {}), ("gpx", {}), ("cabs", numbers)):
        trace = read_trace(tmp_path / folder, cells, options=Options(columns))
        assert events(trace.moves) == {"007": [(86400, MOVE, 0), (172800, MOVE, 1)]}


def test_a_fault_in_a_folder_names_its_file(save):
    save("time,cell\n1,west\n", "fleet/a.csv")
    with pytest.raises(InputError, match="b.csv, line 2: cell 'north'"):
        read_trace(save("time,cell\n1,north\n", "fleet/b.csv").parent, PAIR)


def test_cells_named_by_area_and_id(save):
    rows = ((7, 1), (9, 1), (9, 2))
    cells = read_cells(save("".join(f"LTE,1,1,{a},{c},0,8,50,1,1,1,1,1,0\n" for a, c in rows)))
    assert (cells.names, cells.tacs) == (["7-1", "9-1", "2"], [7, 9, 9])
    trace = read_trace(save("ue,time,lac,cid\nu,1,9,1\nu,2,9,2\nu,3,7,1\n"), cells)
    assert paths(trace) == {"u": [1, 2, 0]}


def test_workbook(tmp_path):
    book = Workbook()
    for row in (["Export"], [], ["IMSI", "Time", "Cell"], [1, datetime(1970, 1, 2), 5.0]):
        book.active.append(row)
    book.save(tmp_path / "trace.xlsx")
    trace = read_trace(tmp_path / "trace.xlsx", None)
    assert (trace.cells.names, events(trace.moves)) == (["5"], {"1": [(86400, MOVE, 0)]})


def test_epoch_milliseconds(save):
    assert (
        events(read_trace(save("ue,time,cell\nu,1711024200500,a\n"), None).moves)["u"][0][0]
        == 1711024200.5
    )


def test_options_reach_the_readers(save):
    trace = save("who,id,cell\nu,0,a\nu,10,a\nu,oops,a\nu,11\nu,500,b\nu,900,a\n")
    options = {"columns": "ue=who,time=id", "from": "5", "until": "15m", "gap_off": "1m"}
    world = build(trace=trace, tas=1, skip_bad_rows=True, calls_per_day=0, **options)
    off, on = Happening.SWITCH_OFF, Happening.SWITCH_ON
    assert next(world.workload.batches(range(1)))[1][0] == [
        (10, MOVE, 0),
        (70, off, 0),
        (500, MOVE, 1),
        (500, on, 0),
    ]
    assert "2 rows, 1 UE, 2 cells, 8.2 minutes" in world.notes[0]
    assert any("Bad rows skipped: 2" in note for note in world.notes)


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        ("<gpx><trkpt", {}, "line 1: damaged"),
        ("<html/>", {}, "neither GPX"),
        ('<!DOCTYPE g [<!ENTITY a "b">]><gpx/>', {}, "entities"),
        ('<gpx><trkpt lat="1" lon="1"/></gpx>', {}, "no 'time'"),
        ("$node_(0) set X_ nan\n", {}, "line 1: bad ns-2"),
        ("Kunde,time,cell\nu,1,a\nv,2,a\nu,3,b\n", {}, "--columns ue=Kunde, or .*ue=none"),
        ("ue,time,cell\nu,1,a\n", {"columns": "ue=imsi"}, "no input file has"),
        ("ue,time,cell\nu,1,a\n", {"from": "2"}, "no row is within"),
        ("ue,time,cell\nu,1,a\n", {"until": "soon"}, "--until: time 'soon'"),
    ],
)
def test_refusals(save, content, options, cause):
    with pytest.raises(InputError, match=cause):
        build(trace=save(content), **options)


def test_the_limit_on_a_line_counts_unpacked_bytes(save, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="the limit"):
        read_trace(save(gzip.compress(b"0" * 2000)), None)


@needs_data
@pytest.mark.parametrize(
    ("name", "ues"),
    [
        ("hangzhou/gps-and-tower.csv", 1),
        ("formats/around-visnjan-with-car.gpx", 1),
        ("formats/cerknicko-jezero.gpx", 1),
        ("formats/default.ns_movements", 2),
        ("formats/sumo-fcd.xml", 7),
    ],
)
def test_published_traces_need_no_option(name, ues):
    assert len(build(trace=DATA / name, tas=1).workload.names) == ues


@needs_data
def test_opencellid_keeps_its_areas():
    cells = read_cells(DATA / "san-francisco" / "opencellid.csv")
    assert (len(cells.names), len(set(cells.tacs))) == (1999, 14)
    assert 9728 in cells.tacs


@needs_data
def test_one_scenario_in_two_formats_gives_the_same_paths():
    ns2, bonn = (
        read_trace(DATA / "formats" / name, None, options=Options(cell_radius=30))
        for name in ("rwp_10.ns_movements", "rwp_10.movements.gz")
    )
    assert paths(ns2) == paths(bonn)
    assert sum(map(len, paths(ns2).values())) > 50
    for a, b in zip(ns2.cells.positions, bonn.cells.positions, strict=True):
        assert (a[0] - b[0], a[1] - b[1]) == pytest.approx((10, 10), abs=0.01)
