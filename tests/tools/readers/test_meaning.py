"""What columns are taken to mean, by their headings and their values."""

import random

import pytest

from protocol.errors import InputError
from tests.support.reading import check, inputs, inspected

T = 1620028800  # 2021-05-03 08:00 UTC


def table(text):
    return text.replace(" / ", "\n") + "\n"


READINGS = {
    "affixes": (
        "hashed_imsi,event_time,serving_cell_id,lac_code,device_type / a,0,1,7,x / a,9,2,8,y",
        dict(ues=1, cells=2, areas=2, says="Ignored: 'device_type'"),
    ),
    "the other party is no UE": (
        "msisdn_counterpart,time,cell / a,0,1 / b,5,2 / a,9,1",
        dict(ues=1, moves=2),
    ),
    "an id that repeats": ("id,time,cell / 1,0,a / 2,1,b / 1,2,b", dict(ues=2, moves=1)),
    "an id that does not": ("id,time,cell / 1,0,a / 2,1,b / 3,2,b", dict(ues=1, moves=1)),
    "a roll call": ("id,time,cell / 1,0,a / 2,0,b / 3,0,b", dict(ues=3, moves=0)),
    "a person before a trip": ("trip_id,id,time,cell / 1,p,0,a / 2,p,1,b", dict(ues=1)),
    "a time by its values": (
        "ue,Beginn,cell / a,2021-05-03 08:00,x / a,2021-05-03 09:00,y",
        dict(start=T, span_s=3600),
    ),
    "a date and a clock by their values": ("ue,Tag,Uhr,cell / a,2021-05-03,8:00,x", dict(start=T)),
    "a date beside a whole time": (
        "ue,date,start time,cell / a,2021-05-03,2021-05-03 08:00:00,x",
        dict(start=T),
    ),
    "seconds into the day": (
        "ue,date,time,cell / a,2021-05-03,28800,x / a,2021-05-04,28800,y",
        dict(start=T, span_s=86400),
    ),
    "a day beside whole seconds": ("ue,day,time,cell / a,0,5,x / a,1,90000,y", dict(span_s=89995)),
    "clocks without colons": ("ue,date,time,cell / a,2021-05-03,0800,x", dict(start=T)),
    "seconds that are a duration": (
        "ue,seconds,call_date,cell / a,30,2021-05-03 08:00:00,x",
        dict(start=T),
    ),
    "sites as cells": ("user_id,timestamp,site_id / 1,0,461 / 1,9,454", dict(cells=2)),
    "degrees as integers": (
        "t,latE7,lngE7 / 0,481234000,111234000 / 9,482234000,111234000",
        dict(moves=1),
    ),
    "packed as floats": ("ue,date,time,cell / a,20210503.0,80000.0,x", dict(start=T)),
    "packed days": ("ue,date,cell / a,20210531,x / a,20210601,y", dict(span_s=86400)),
    "times of one day": ("ue,time,cell / a,08:00:00,x / a,09:00:00,y", dict(span_s=3600)),
    "the year last": ("ue,time,cell / a,Mon May 03 10:00:00 +0200 2021,x", dict(start=T)),
    "dots in a clock": ("ue,time,cell / a,2021-05-03 07.59.30,x", dict(start=T - 30)),
    "a handset's TAC": ("ue,time,cell,tac / a,0,x,35332510 / b,1,x,86123403", dict(areas=None)),
    "an area in hex": ("time,cid,lac / 0,1,0x9CBA / 1,2,0x9CBB", dict(areas=2)),
    "an empty LAC beside a TAC": ("time,cid,tac,lac / 0,1,,7 / 1,2,,8", dict(areas=2)),
    "a TA that is no advance": ("ue,time,cell,ta,lac / a,0,x,n,1 / a,1,y,s,1", dict(areas=2)),
    "timing advance alone": ("time,cid,ta,rsrp / 0,1,3,-90 / 1,1,4,-91", dict(areas=None)),
    "sectors of a drive test": (
        "Timestamp,Operatorname,Node,CellID,LAC / 0,Z,901,1,7 / 1,Z,902,1,7 / 2,Z,902,0,7",
        dict(ues=1, cells=3, moves=2),
    ),
    "a whole identity": ("time,CellID,RAWCELLID / 0,1,230657 / 1,1,230913", dict(moves=1)),
    "an area read a moment late": (
        "time,eci,tac / 0,501,7 / 1,501,7 / 2,501,8 / 3,502,8",
        dict(cells=2, moves=1),
    ),
    "neighbours": (
        "measured_at,cell_id,neighboring / 0,1,false / 0,2,true / 5,1,false",
        dict(cells=1, moves=0),
    ),
    "unknown in 16 bits": ("time,cid,lac / 0,501,7 / 1,65535,0 / 2,501,7", dict(moves=0)),
    "unknown with separators": ("ue;time;cell / a;0;5 / a;1;2.147.483.647", dict(moves=0)),
    "an unknown area": ("time,cid,lac / 0,501,7 / 1,501,-1 / 2,501,", dict(cells=1, areas=1)),
    "a numbering from 0": ("ue,time,cell,tac / a,0,0,0 / a,1,1,1", dict(cells=2, areas=2)),
    "no fix": ("time,lat,lon / 0,48.1,11.5 / 1,0.0,0.0 / 2,48.1,11.5", dict(moves=0)),
    "a place at 0, 0": ("time,lat,lon / 0,0,0.1 / 1,0,0", dict(moves=1)),
    "metres with decimals": ("ue,t,x,y / a,0,50.1234,20.5678 / a,9,950.1234,20.1", dict(moves=1)),
    "X as the latitude": ("ue,t,X,Y / a,0,30.2641,120.158 / a,9,30.2841,120.158", dict(moves=1)),
    "degrees by their values": ("ue,t,B,L / a,0,48.101,11.501 / a,9,48.101,11.531", dict(moves=1)),
    "a tower as a pair": (
        "ue,t,location / a,0,31.2/121.4 / a,1,31.3/121.4 / a,2,31.2/121.4 / a,3,31.3/121.4",
        dict(cells=2, moves=3, says="lat = 'location'"),
    ),
    "WKT in metres": ("ue,t,geom / a,0,POINT Z (500 0 1) / a,9,POINT Z (2500 0 1)", dict(moves=1)),
    "a line with an end": (
        'ue,start,end,geom / a,0,60,"LINESTRING (11.5 48.1, 11.53 48.1, 11.56 48.1)"',
        dict(moves=2, span_s=60),
    ),
    "a trip without points": (
        'taxi,time,polyline / a,0,"[[11.5,48.1],[11.53,48.1]]" / b,0,[]',
        dict(ues=1, span_s=15),
    ),
    "no header, UE first": (
        "1,2021-05-03 08:00:00,116.511,39.921 / 2,2021-05-03 08:00:09,116.611,39.921"
        " / 1,2021-05-03 08:10:00,116.551,39.921",
        dict(ues=2, moves=1),
    ),
    "no header, a flag in the middle": (
        f"37.751 -122.394 0 {T} / 37.771 -122.394 1 {T + 60} / 37.791 -122.394 0 {T + 99}",
        dict(ues=1, moves=2),
    ),
    "caller and callee": (
        "From,To,DateTime,Duration.seconds.,Cell.Tower / 1,2,0,5,a / 2,9,60,5,b / 1,2,99,5,b",
        dict(ues=2, moves=1, calls={"in": 2, "out": 3}),
    ),
    "a call without a place": (
        "ue,time,type,duration,cell / a,0,MOC,5,x / a,9,MTC,NA, / a,20,MTC,1,x",
        dict(moves=0, calls={"in": 2, "out": 1}),
    ),
    "a bearing is no direction": (
        "ue,time,cell,direction,duration / a,0,x,270,5",
        dict(calls=None),
    ),
    "a row of totals": ("ue,time,cell / a,0,1 / a,5,2 / Total,5,3", dict(ues=1, cells=2)),
    "ids that are alike": ("ue,time,cell / a,0,N / a,5,n", dict(says="'N' and 'n' are taken as")),
    "cells with dates": (
        "cell_id,lon,lat,created / 1,11.5,48.1,2021-05-03 08:00 / 2,11.6,48.1,2021-05-03 09:00",
        dict(ues=None, cells=2),
    ),
    "cells as WKT": ("id;WKT / a;POINT (11.5 48.1) / b;POINT (11.6 48.1)", dict(cells=2)),
    "sectors in a list": ("enb,cell_id,x,y / 9,1,0,0 / 8,1,500,0", dict(cells=2)),
    "calls alone": ("ue,time,direction / a,0,out", dict(cells=None, calls={"in": 0, "out": 1})),
}


@pytest.mark.parametrize("case", READINGS)
def test_a_file_needs_no_option(save, case):
    text, expected = READINGS[case]
    check(save(table(text)), expected)


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        (
            "Kunde,time,cell / u,0,a / v,1,b / u,2,a",
            {"columns ue=Kunde": dict(moves=0), "columns ue=none": dict(moves=2)},
        ),
        (
            "In,time,cell / 4638472273,0,a / 1559410755,1,b / 4638472273,2,a",
            {"columns ue=In": dict(moves=0), "columns ue=none": dict(moves=2)},
        ),
        (
            "ue,t,x,y / a,0,5.1234,80.1234 / a,9,95.1234,2.1234",
            {"columns x=x,y=y": dict(moves=0), "columns lon=x,lat=y": dict(moves=1)},
        ),
        (
            "ue,time,cell / a,44319.333333,x / a,44320.333333,y",
            {"set time_format=s": dict(span_s=1), "set time_format=serial": dict(span_s=86400)},
        ),
        (
            "ue,time,cell / a,01/02/21,x / a,01/03/21,y",
            {
                "set time_format=mdy": dict(span_s=86400),
                "set time_format=dmy": dict(span_s=28 * 86400),
            },
        ),
        (
            "uid,d,t,cell / a,0,16,x / a,0,18,y / a,1,17,x",
            {"set time_format=30min": dict(span_s=88200), "columns date=none": dict(span_s=2)},
        ),
        (
            "ue,time,location,lon,lat / a,0,Bonn,7.10,50.7 / a,9,Bonn,7.15,50.7",
            {"columns cell=location": dict(moves=0), "columns cell=none": dict(moves=1)},
        ),
        (
            "ue,time,cell_in,cell_out / a,0,x,y / a,9,x,z",
            {"columns cell=cell_in": dict(moves=0), "columns cell=cell_out": dict(moves=1)},
        ),
    ],
)
def test_two_readings_are_refused_with_an_option_for_each(save, text, readings):
    path = save(table(text))
    with pytest.raises(InputError) as refusal:
        inspected(path)
    for option, expected in readings.items():
        assert f"--{option}" in str(refusal.value)
        flag, value = option.split()
        check(path, expected, **dict([value.split("=") if flag == "set" else (flag, value)]))


@pytest.mark.parametrize("order", ["by time", "by person", "in step"])
def test_people_under_an_unknown_heading_are_not_merged(save, order):
    rows = [
        (step * 10 + who * (order != "in step"), 11.5 + who / 10, f"n{who}")
        for who in range(3)
        for step in range(20)
    ]
    rows.sort(key=lambda row: 0 if order == "by person" else row[0])
    text = "time,lon,lat,speed,Fahrer\n" + "".join(f"{t},{x},48.1,0,{n}\n" for t, x, n in rows)
    with pytest.raises(InputError, match="--columns ue=Fahrer"):
        inspected(save(text))


def test_a_label_that_changes_along_one_track_is_no_person(save):
    rows = (f"{n},{11.5 + n / 1000},48.1,{'abc'[n // 7 % 3]}\n" for n in range(60))
    check(save("time,lon,lat,Belag\n" + "".join(rows)), dict(ues=1))


def test_an_id_may_first_repeat_late_in_the_file(save):
    rows = "".join(f"{n % 1500},{n},a\n" for n in range(1501))
    check(save("id,time,cell\n" + rows), dict(ues=1500))


def test_one_file_helps_to_read_the_next(save):
    cells = save("cell,x,y\n230657,0,0\n230913,90,0\n", "cells.csv")
    trace = save("ue,time,cell_id,eci\n1,0,1,230657\n2,0,1,230657\n3,1,1,230913\n")
    calls = save("id,time\n1,5\n2,6\n3,7\n", "calls.csv")
    found = inputs(trace, cells=cells, calls=calls)
    assert found.calls.names == ["1", "2", "3"]
    assert "cell = 'eci'" in "".join(found.notes)


def test_a_folder_of_call_records_is_many_people(save):
    for name in "ab":
        save("direction,datetime,call_duration,antenna_id\nin,0,5,1\nout,9,,2\n", f"d/{name}.csv")
    cells = save("antenna_id,latitude,longitude\n1,48.1,11.5\n2,48.2,11.5\n", "d/antennas.csv")
    expected = dict(ues=2, moves=2, calls={"in": 2, "out": 2})
    check(cells.parent, expected, cells=cells)
    check(cells.parent, expected, cells=cells, calls=cells.parent)


def test_a_pattern_reads_any_date(save):
    check(save("ue,time,cell\na,030521-0800,x\n"), dict(start=T), time_format="%d%m%y-%H%M")


def test_any_mixture_of_columns_is_read_or_refused(save):
    pick = random.Random(1)
    headings = "ue id time date d t cell cid eci lac TA x y lat lon geom site mcc net radio from to"
    headings += " duration outgoing end neighboring location ?"
    values = ["", "0", "1", "-1", "7", "48.1234", "11,5", "NaN", "1e999", "2021-05-03", "8:00:00"]
    values += [str(T), "44319.12345", "2021-05-03 08:00", "POINT(1 2)", "[[1,2],[3,4]]", "[]"]
    values += ["LINESTRING (1 2, 3 4)", "LTE", "true", "2147483647", "1.5/2.5", "20210503", "a"]
    read = 0
    for _ in range(400):
        header = (
            pick.sample(headings.split(), pick.randint(1, 5)) + ["time", "ci"][: pick.randrange(3)]
        )
        pools = [pick.sample(values, pick.choice([1, 1, 2])) for _ in header]
        rows = [header] * pick.randrange(1, 9) + [[pick.choice(p) for p in pools] for _ in range(4)]
        path = save("\n".join(map(";".join, rows[pick.choice([0, 0, 0, -4]) :])))
        try:
            read += bool(inspected(path, skip_bad_rows=pick.random() < 0.3))
        except InputError as error:
            assert str(error).startswith(str(path))
    assert read > 40
