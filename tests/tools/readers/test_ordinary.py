"""Made-up files in the shapes of published data sets, each with its right reading."""

import gzip
from pathlib import Path

import pytest

import idlemode
from tests.support.reading import check, inspected

FILES = Path(__file__).parent / "ordinary"
RIGHT = {
    "xy_degrees.csv": dict(ues=2, moves=5, says="read as degrees"),
    "id_is_row_number.csv": dict(ues=2, moves=5, says="ue = 'trajectory_id'"),
    "cdr_outgoing_flag.csv": dict(ues=3, moves=3, calls={"in": 3, "out": 3}),
    "one_person_cdr.csv": dict(ues=1, cells=3, moves=3, calls={"in": 3, "out": 2}),
    "area_id_heading.csv": dict(ues=2, cells=3, areas=2, moves=3),
    "timing_advance_as_area.csv": dict(areas=2, says="timing advance"),
    "drive_test_dates.csv": dict(ues=1, cells=3, moves=2, span_s=120, says="the phone's"),
    "serial_dates.csv": dict(start=1620028800, span_s=28 * 3600),
    "headerless_ragged.csv": dict(ues=2, cells=3, areas=2, moves=3),
    "wkt_point.txt": dict(
        ues=2, span_s=600, says="longitude first; to swap, give --columns latlon=3"
    ),
    "polyline.csv": dict(ues=2, span_s=915, says="10 positions"),
    "god_line.ns2": dict(ues=2, span_s=110),
    "nmea.log": dict(ues=1, start=1620028800, span_s=1200, says="5 NMEA positions"),
    "mixed_tracks.gpx": dict(span_s=600, says="points without a time are left out: 2"),
    "sumo_geo_spelling.xml": dict(moves=1),
    "sumo_shared_id.xml": dict(ues=2, moves=0),
    "unknown_cell.csv": dict(moves=0, areas=1, says="cell is unknown ('2147483647')"),
    "cells_two_operators_merged.csv": dict(cells=2, areas=2),
    "cells_two_operators_clash.csv": dict(cells=3, areas=2),
}
OPTIONS = {
    "headerless_ragged.csv": {"columns": "ue=1,ta=2,cell=3,time=4"},
    "cells_two_operators_merged.csv": {"operator": "001-02"},
    "cells_two_operators_clash.csv": {"operator": "1-1"},
}


@pytest.mark.parametrize("name", sorted(path.name for path in FILES.iterdir()))
def test_each_file_reads_rightly(name):
    check(FILES / name, RIGHT[name], **OPTIONS.get(name, {}))


@pytest.mark.parametrize(
    ("name", "updates"),
    [("area_id_heading.csv", 2), ("timing_advance_as_area.csv", 1), ("unknown_cell.csv", 0)],
)
def test_updates_follow_the_files_own_areas(name, updates):
    assert idlemode.run(trace=FILES / name, transport="memory")["updates"]["mobility"] == updates


@pytest.mark.parametrize("name", ["cdr_outgoing_flag.csv", "one_person_cdr.csv"])
def test_call_records_are_trace_and_calls(name):
    def paged(**options):
        result = idlemode.run(trace=FILES / name, tas=1, transport="memory", **options)
        return result["paging"]["calls"]

    assert (paged(), paged(calls=FILES / name), paged(calls_per_day=0)) == (3, 3, 0)


@pytest.mark.parametrize(
    ("name", "sizes"),
    [
        ("merged", r"3 networks: 1-1 \(2 cells\), 1-2 \(2 cells\), 999-9 \(1 cell\)"),
        ("clash", r"2 networks: 1-1 \(3 cells\), 1-2 \(2 cells\)"),
    ],
)
def test_several_networks_are_refused_with_their_sizes(name, sizes):
    with pytest.raises(idlemode.InputError, match=f"{sizes}.*--operator"):
        inspected(FILES / f"cells_two_operators_{name}.csv")


def test_a_country_file_reads_as_it_is_downloaded(save):
    rows = (FILES / "cells_two_operators_clash.csv").read_bytes().partition(b"\n")[2]
    check(save(gzip.compress(rows), "1.csv.gz"), dict(cells=3, areas=2), operator="1-1")


def test_the_order_of_a_point_can_be_swapped():
    check(FILES / "wkt_point.txt", dict(ues=2, says="lat = 'column 3'"), columns="latlon=3")
