"""The three input files: clean, as people save them, and broken."""

import gzip
import math

import pytest

from protocol.errors import InputError
from tests.support.paths import SHARED
from tests.support.recordings import events
from tools.readers.files import Cells, read_calls, read_cells, read_trace
from tools.readers.options import Options
from ue_agent.happenings import Happening

MOVE, CALL_IN, CALL_OUT = Happening.MOVE, Happening.CALL_IN, Happening.CALL_OUT
HANGZHOU = SHARED / "data" / "hangzhou"
TRACE = "ue,time,cell\nJosé,10.5,Zürich\nJosé,2,Genève\nNA,3,Genève\n"


SAVED_FORMS = {
    "clean": TRACE,
    **{name: TRACE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "gzip": gzip.compress(TRACE.encode()),
    "crlf": TRACE.replace("\n", "\r\n"),
    "cr": TRACE.replace("\n", "\r"),
    "tabs": TRACE.replace(",", "\t"),
    "aligned": TRACE.replace(",", "   "),
    "decimal comma": TRACE.replace(",", ";").replace(".", ","),
    "title": "Time and cell of each UE\n\n" + TRACE,
    "blank rows": TRACE.replace("\n", "\n\n,,\n"),
    "stray spaces": TRACE.replace(",", " , ").replace("NA", '"NA"'),
    "other names": TRACE.replace("ue,time,cell", "IMSI,Timestamp (s),Cell_ID"),
    "joined": TRACE.replace("NA,", "ue,time,cell\nNA,"),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_saved_forms_read_like_the_clean_file(save, form):
    trace = read_trace(save(SAVED_FORMS[form]), None)
    assert trace.cells == Cells(["Genève", "Zürich"])
    assert events(trace.moves) == {"José": [(2, MOVE, 0), (10.5, MOVE, 1)], "NA": [(3, MOVE, 0)]}


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gb18030", ["杭州东站", "西湖文化广场", "武林广场"]),
        ("cp1251", ["Москва", "Тверская", "Красная площадь"]),
        ("cp932", ["東京タワー", "さいたま", "新宿"]),
    ],
)
def test_legacy_code_pages(save, encoding, names):
    assert read_cells(save("\n".join(["cell", *names]).encode(encoding))).names == names


def test_rows_at_one_instant_keep_the_order_of_the_file(save):
    trace = read_trace(save("ue,time,cell\nu,5,b\nu,5,a\nu,1,a\n"), Cells(["a", "b"]))
    assert events(trace.moves) == {"u": [(1, MOVE, 0), (5, MOVE, 1), (5, MOVE, 0)]}
    assert "same instant" in trace.notes[0]


@pytest.mark.parametrize(
    ("first", "last", "note"), [(1.7e12, 1.8e12, "milliseconds"), (45352.3, 45353.5, "serial")]
)
def test_times_in_a_doubtful_unit_are_noted(save, first, last, note):
    assert note in read_trace(save(f"ue,time,cell\nu,{first},a\nu,{last},a\n"), None).notes[0]


def test_a_long_hole_is_noted(save):
    trace = read_trace(save("ue,time,cell\nu,0,a\nu,60,a\nu,864060,a\n"), None)
    assert "no rows for 10.0 days" in trace.notes[0]


@pytest.mark.parametrize(
    "time",
    [
        "1711024200",
        '"1,711,024,200"',
        "2024-03-21T12:30:00Z",
        "2024-03-21 13:30+01:00",
        "2024-03-21 12:30:00 UTC",
        "2024-03-21 20:30",
        "2024/3/21 20:30",
        "21.03.2024 20:30:00",
        "3/21/2024 8:30 PM",
        "21 Mar 2024 20:30",
        '"March 21, 2024 20:30"',
        "202403212030",
        "20240321203000",
        "20240321203000.0",
        "20240321203000000",
    ],
)
def test_spellings_of_a_time(save, time):
    calls = read_calls(save(f"ue,time\nu,{time}\n"), "Asia/Shanghai")
    assert events(calls) == {"u": [(1711024200, CALL_IN, 0)]}


@pytest.mark.parametrize(
    "text", ["ue,date,time\nu,1970-01-02,0:01\n", "ue,time (ms)\nu,86460000\n"]
)
def test_split_dates_and_units(save, text):
    assert events(read_calls(save(text)))["u"][0][0] == 86460


@pytest.mark.parametrize(
    ("heading", "value", "seconds"),
    [
        ("time_ms", "1500", 1.5),
        ("TimestampMs", "1500", 1.5),
        ("timestamp_ms", "1345197238089", 1345197238.089),
        ("time (\N{MICRO SIGN}s)", "200000000000", 200000),
        ("time [ns]", "1500000000", 1.5),
        ("time (hrs)", "2", 7200),
        ("start_time", "1500", 1500),
        ("times", "1500", 1500),
        ("timestamp", "20240321123000250", 1711024200.25),
    ],
)
def test_the_unit_of_a_time(save, heading, value, seconds):
    assert events(read_calls(save(f"ue,{heading}\nu,{value}\n")))["u"][0][0] == seconds


def test_a_time_of_day_is_not_in_days(save):
    options = Options({"time": "time_of_day"})
    calls = read_calls(save("ue,time_of_day\nu,1500\n"), options=options)
    assert events(calls)["u"][0][0] == 1500


@pytest.mark.parametrize(
    ("heading", "seconds"),
    [
        ("duration_min", 120),
        ("Call Duration ms", 0.002),
        ("duration_seconds", 2),
        ("dur", 2),
        ("DurMs", 0.002),
        ("LengthMinutes", 120),
    ],
)
def test_the_unit_of_a_duration(save, heading, seconds):
    calls = read_calls(save(f"ue,time,{heading}\nu,5,2\n"))
    assert events(calls) == {"u": [(5, CALL_IN, seconds)]}


def test_a_later_row_settles_day_and_month(save):
    calls = read_calls(save("ue,time\nu,02/01/1970\nu,13/01/1970\n"))
    assert [call[0] for call in events(calls)["u"]] == [86400, 12 * 86400]


def test_clock_changes_and_unknown_zones_are_refused(save):
    path = save("ue,time\nu,2024-10-27 02:30\n")
    with pytest.raises(InputError, match="line 2.*add its UTC offset"):
        read_calls(path, "Europe/Berlin")
    with pytest.raises(InputError, match="unknown time zone"):
        read_calls(path, "Mars/Olympus")


def test_calls(save):
    path = save("ue,time,duration,direction\nu,9,0:01:30,OUT\nu,9,,\nu,1,2.5,in\n")
    assert events(read_calls(path)) == {
        "u": [(1, CALL_IN, 2.5), (9, CALL_IN, 0), (9, CALL_OUT, 90)]
    }
    assert events(read_calls(save("ue,time\n"))) == {}


def test_cells_keep_their_order_and_may_repeat(save):
    cells = read_cells(save("cell,x,y,ta,site\n01,0,5,7,s10\n1,1,6,9,s2\n01,0.0,5,7,s10\n"))
    assert cells == Cells(["01", "1"], [7, 9], [(0, 5), (1, 6)], [1, 0])


@pytest.mark.parametrize(
    ("labels", "tacs"),
    [("9 65533", [9, 65533]), ("65534 0", [2, 1]), ("t10 t9", [2, 1]), ("07 7", [1, 7])],
)
def test_tracking_area_codes(save, labels, tacs):
    assert read_cells(save("cell,ta\na,{}\nb,{}\n".format(*labels.split()))).tacs == tacs


@pytest.mark.parametrize(("west", "east"), [(10, 10.02), (179.99, -179.99)])
def test_degrees_become_metres(save, west, east):
    cells = read_cells(save(f"cell,lon,lat\na,{west},60\nb,{east},60\n"))
    assert math.dist(*cells.positions) == pytest.approx(1112, abs=1)


def bare_trace(path):
    return read_trace(path, None)


def trace_on_one_cell(path):
    return read_trace(path, Cells(["a"]))


@pytest.mark.parametrize(
    ("read", "content", "cause"),
    [
        (read_cells, " \n", "is empty"),
        (read_cells, "cell,x,y\n", "no cells"),
        (read_cells, b"PK\x03\x04", "workbook"),
        (read_cells, gzip.compress(b"cell\na\n")[:-6], "damaged"),
        (read_cells, "cell,lon\na,1\n", "no 'lat' column"),
        (read_cells, "cell,lon,lat\na,30,120\n", "line 2: lat '120'.*swapped"),
        (read_cells, "cell,ta\na,1\na,2\n", "line 3: cell 'a' has ta '2' here but '1' on line 2"),
        (read_cells, "cell,ta\na,1\nb,\n", "line 3: ta is empty"),
        (read_cells, "cell,ta,TA\na,1,2\n", "line 1: two columns"),
        (bare_trace, "ue,time\nu,1\n", "line 1: no 'cell' column"),
        (bare_trace, "ue,time,cell\n", "no rows"),
        (bare_trace, "ue,time,cell\nu,1,NaN\n", "line 2: cell 'NaN' marks a missing value"),
        (bare_trace, TRACE.encode() + b"Zo\xeb,1,a\n", "line 5: unreadable text"),
        (bare_trace, "ue,time,cell\n\nu,1\n", "line 3: the header has 3 fields"),
        (bare_trace, "ue,time,cell\nu,1,5,a\n", "line 2: the header has 3 fields"),
        (bare_trace, 'ue,time,cell\nu,1,"a\nu,2,b\n', "line 2: bad row"),
        (bare_trace, "ue,time,cell,x,y\nu,1,a,0,0\nu,2,a,0,1\n", "line 3: cell 'a' has y"),
        (trace_on_one_cell, "ue,time,cell\nu,1,a\nu,2,b\n", "line 3: cell 'b' is unknown"),
        (read_calls, "ue,time\nu,NaN\n", "line 2: time 'NaN'"),
        (read_calls, "ue,time\nu,1\nu,inf\n", "line 3: time 'inf'"),
        (read_calls, "ue,time\nu,1\nu,2024-01-01\n", "line 3: time '2024-01-01'"),
        (read_calls, "ue,time\nu,2024-01-01\nu,20240102\n", "line 3: .* is a number"),
        (read_calls, "ue,time\nu,2024-02-30\n", "line 2: time"),
        (read_calls, "ue,time\nu,01/02/2024 10:00\n", "line 2: .*ambiguous: day/month"),
        (read_calls, 'ue,time\nu,"1,234"\n', "line 2: .*ambiguous"),
        (read_calls, "ue;time;duration\nu;5;1\nu;1.200;0,5\n", "line 3: time '1.200' is ambiguous"),
        (read_calls, "ue,time,duration\nu,1,-1\n", "line 2: duration '-1' is negative"),
        (read_calls, "ue,time,direction\nu,1,up\n", "line 2: direction 'up'"),
    ],
)
def test_bad_input_gives_one_line(save, read, content, cause):
    path = save(content)
    with pytest.raises(InputError, match=cause) as caught:
        read(path)
    assert str(caught.value).startswith(str(path))
    assert "\n" not in str(caught.value)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_cells(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="directory"):
        read_cells(tmp_path)


@pytest.mark.skipif(not HANGZHOU.is_dir(), reason="needs the Hangzhou data set")
def test_a_published_trace_reads_as_it_is():
    trace = read_trace(HANGZHOU / "movement.csv", None)
    assert len(events(trace.moves)) == 100
    assert sum(map(len, events(trace.moves).values())) == 26081
    assert len(trace.cells.positions) == 3558
    assert any("no rows for" in note for note in trace.notes)
