"""The words by which headings name columns."""

import re
from collections.abc import Iterable
from functools import lru_cache

UNIT = re.compile(r"\s*[(\[](.*)[)\]]$")

# How well a heading names a column: as it is, without words that say nothing, or among others.
EXACT, AFFIXED, MENTIONED = range(3)

_DURATIONS = " ".join(
    name + unit
    for name in ("duration", "callduration", "dur", "length")
    for unit in ("", "s", "sec", "secs", "seconds", "ms", "min", "mins", "minutes")
)
# Ids that no other cell of the network has, unlike a CI or a sector's number.
WHOLE_IDS = ("eci", "ecgi", "cgi", "nci", "ncgi", "rawcellid", "longcid", "laci")
CALLERS = ("caller", "calling", "callingparty", "aparty", "anumber", "originator", "from")
TRIPS = ("trajectory", "traj", "tid", "track", "trace", "trip")
# For each column, the best name first.
_NAMES = {
    "ue": "ue ueid imsi supi user userid uid subscriber subscriberid msisdn username imei "
    "device deviceid phone vehicle vehicleid taxi taxiid node nodeid person personid id "
    "participant medallion "
    "subject individual individuallocalidentifier customer agent driver cab car bus veh mmsi "
    f"用户 {' '.join(CALLERS + TRIPS)}",
    "time": "time times timestamp datetime ts t seconds starttime start timems timestampms epoch "
    "unixtime date trackedat startedat measuredat "
    "recordedat measured timestep stime utc zeit hora 时间",
    "date": "date day days d datum fecha 日期",
    "end": "end endtime finishedat endedat stoptime etime",
    "cell": "cell cellid cid ci eci ecgi cgi nci cellname loc location locationid tower towerid "
    "antenna antennaid ncgi rawcellid longcid laci celltower cellidentity basestation bts bs "
    "station 基站",
    "lon": "celllon celllng celllongitude lon lng long longitude lnge7 lone7 lone6 longitud 经度",
    "lat": "celllat celllatitude lat latitude late7 late6 latitud 纬度",
    "x": "x xm easting",
    "y": "y ym northing",
    "ta": "ta tac trackingarea trackingareacode lac la locationarea area tai lai",
    "site": "site siteid enb enbid enodeb enodebid gnb gnbid gnodeb nodehex",
    "bsc": "bsc bscid bscname",
    "mcc": "mcc",
    "mnc": "mnc net",
    "operator": "plmn mccmnc operator carrier",
    "radio": "radio rat act technology tech nettype networktype",
    "serving": "serving isserving registered isregistered neighboring neighbouring",
    "duration": _DURATIONS,
    "direction": "direction calldirection dir outgoing isoutgoing incoming isincoming "
    "calltype type",
    "callee": "callee called calledparty bparty bnumber recipient receiver to",
}
NAMES = {column: tuple(names.split()) for column, names in _NAMES.items()}

_WHO_AND_WHEN = ("ue", "time", "date")
_PLACE = ("cell", "lon", "lat", "x", "y", "ta", "site", "bsc", "mcc", "mnc")
_CALL = ("duration", "direction", "callee")
# The columns that each kind of file may have.
KINDS = {
    "trace": (*_WHO_AND_WHEN, *_PLACE, *_CALL, "end", "serving"),
    "cells": (*_PLACE, "operator", "radio"),
    "calls": (*_WHO_AND_WHEN, *_CALL),
}

_EMPTY_WORDS = """id no nr num number code name key hash hashed anon anonymized anonymised pseudo
    serving current start first gps utc local event record call unix epoch deg degrees dec decimal
    hex wgs wgs84 pos position coord coordinate lte gsm mobile a s ms sec oid"""
# These make a heading mean something else: another party, another moment, or a property.
_OTHER_WORDS = """counterpart correspondent other peer called callee b to target dest destination
    dropoff neighbor neighbour neighboring neighbouring next prev previous last end stop home work
    type model count total diff delta gap zone offset error accuracy speed range size agent status
    state category class mode since spent elapsed travel max min mean avg std physical
    source src old new"""
_EMPTY, _OTHER = set(_EMPTY_WORDS.split()), set(_OTHER_WORDS.split())
# Words that name a column whatever stands beside them.
_TELLING = {
    "ue": ("imsi", "supi", "msisdn", "user", "subscriber", "ue"),
    "time": ("timestamp", "datetime", "time", "date", "at"),
    "date": ("date",),
    "cell": ("eci", "cgi", "cid", "cell", "tower", "antenna"),
    "lon": ("longitude", "lon", "lng", "long"),
    "lat": ("latitude", "lat"),
    "x": ("x",),
    "y": ("y",),
    "ta": ("tac", "lac"),
    "duration": ("duration",),
    "direction": ("direction",),
}
# What a modem or a GPS receiver measures.
_MEASURED = """rsrp rsrq rssi rscp sinr snr cqi asu dbm signal level qual pci psc arfcn earfcn band
    networkmode networktech operatorname speed accuracy altitude elevation bearing heading"""
_MEASURES = set(_MEASURED.split())
_REMARKS = {"interaction", "activity", "event", "note", "comment", "occupancy", "hour", "month"}
_GLUED = re.compile(r"(.{2,}?)(id|no|num|hex)")


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """`Cell ID`, `cell_id` and `cellId` are one name, and a unit in brackets is no part of it."""
    return re.sub(r"[\W_]", "", UNIT.sub("", heading[:200]).casefold())


def words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", UNIT.sub("", heading[:200]))
    return re.findall(r"[^\W_]+", spaced.casefold())


def stem(heading: str) -> str:
    """The heading without the words that say nothing: `lac` of `serving_lac_id` and `LACHEX`."""
    kept = "".join(word for word in words(heading) if word not in _EMPTY)
    glued = _GLUED.fullmatch(kept)
    return glued[1] if glued else kept


@lru_cache(maxsize=4096)
def meanings(heading: str) -> dict[str, tuple[int, int]]:
    """The columns that the heading may name, each with a rank: the lower, the likelier."""
    own, found = words(heading), {}
    bare = "".join(word for word in own if word not in _EMPTY)
    for column, names in NAMES.items():
        forms = ((EXACT, key(heading)), (AFFIXED, bare), (AFFIXED, stem(heading)))
        if ranks := [(grade, names.index(form)) for grade, form in forms if form in names]:
            found[column] = ranks[0]
    if not found and len(own) <= 4 and _OTHER.isdisjoint(own) and not any(map(str.isdecimal, own)):
        for column, names in _TELLING.items():
            if places := [names.index(word) for word in own if word in names]:
                found[column] = (MENTIONED, min(places))
    return found


def is_measure(heading: str) -> bool:
    return key(heading) in _MEASURES or not _MEASURES.isdisjoint(words(heading))


def is_known(heading: str) -> bool:
    """Whether the heading says what its column holds, be it of use or not."""
    own = words(heading) if len(heading) > 1 else []
    told = not _OTHER.isdisjoint(own) or not _REMARKS.isdisjoint(own) or is_measure(heading)
    return told or bool(meanings(heading).keys() - {"ue"})


def listed(headings: Iterable[str], most: int = 12) -> str:
    names = [repr(heading[:40]) for heading in headings]
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
