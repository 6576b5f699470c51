"""Whole runs on the full wire: against the plain wire, and against tshark and pycrate."""

import pytest

import idlemode
from protocol.errors import InputError
from protocol.ran.interfaces import INTERFACES
from protocol.security.context import HEADER_SIZE, header_type
from tests.support.captures import needs_tshark, tshark, tshark_pdus
from tests.support.nas_oracle import NAS
from tools.capture.procedures import procedures

both = pytest.mark.parametrize("core", ["4g", "5g"])
SMALL = {"ues": 6, "layout_cells": 37, "tas": 7, "transport": "memory", "call_duration": "20m"}
OUTAGES = [
    {"ue": "ue2", "kind": "off", "at": "9h", "until": "10h"},
    {"ue": "ue1", "kind": "coverage", "at": "8h", "until": "20h"},
]
BUSY = {**SMALL, "periodic": "2h", "days": 2, "outage": OUTAGES}
SCHEMES = ["neighbours+blanket", "movement+velocity", "distance+selective", "pbs", "auto"]
OF_THE_WIRE = ("timing", "messages", "bytes", "signalling", "signalling_total", "discards")


def without(result, *keys):
    return {key: value for key, value in result.items() if key not in keys}


@both
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_wire_changes_no_count(core, scheme):
    options = {**BUSY, "core": core, "scheme": scheme, "reallocate": True}
    plain, full = idlemode.run(**options), idlemode.run(wire="full", **options)
    assert without(full, *OF_THE_WIRE) == without(plain, *OF_THE_WIRE) | {"discarded": 0}
    paging = full["signalling_total"]["procedures"]["paging"]
    if not full["warmup_s"]:
        assert (paging["messages"], paging["bytes"]) == tuple(
            plain["paging"][key] for key in ("messages", "bytes")
        )


@both
def test_one_seed_gives_one_capture_on_any_transport_and_jobs(core, tmp_path):
    found = []
    for n, way in enumerate([{}, {"transport": "mqtt"}, {"jobs": 2}]):
        options = {**SMALL, "ues": 4, "scheme": "pbs", "loss": 0.1, "ciphering": "aes", **way}
        result = idlemode.run(core=core, wire="full", pcap=tmp_path / f"{n}.pcap", **options)
        found.append((without(result, "timing"), (tmp_path / f"{n}.pcap").read_bytes()))
    assert found[0] == found[1] == found[2]


@both
def test_every_ue_gets_through_when_messages_are_lost(core):
    result = idlemode.run(core=core, wire="full", **SMALL, loss=0.2, periodic="1h")
    assert result["lost"] > 20 and result["registered"] == result["ues"]
    assert result["discards"]["bad_pdus"] == result["discards"]["unprotected"] == 0


@pytest.mark.parametrize("unit", ["messages", "bytes"])
def test_the_cost_is_all_signalling_but_set_up_and_first_attaches(unit):
    result = idlemode.run(cost=unit, **SMALL, outage=OUTAGES[:1])
    sums = result["signalling"]["procedures"]
    first = getattr(procedures("4g", "phone")[0], unit)
    again = sums["attach"][unit] - result["ues"] * first  # The attach after the outage.
    assert sums["attach"]["count"] == result["ues"] + 1
    rest = sum(sums[name][unit] for name in ("update", "service", "detach", "paging"))
    assert result["cost"] == rest + again


def test_a_call_that_outlasts_the_run_is_counted_whole(tmp_path):
    (tmp_path / "cells.csv").write_text("cell,x,y,ta\na,0,0,1\nb,900,0,1\n")
    (tmp_path / "trace.csv").write_text("ue,time,cell\nu,0,a\nu,30,b\nv,0,a\n")
    (tmp_path / "calls.csv").write_text("ue,time,duration\nv,50,600\nu,60,0\n")
    files = {name: tmp_path / f"{name}.csv" for name in ("cells", "trace", "calls")}
    result = idlemode.run(wire="full", transport="memory", periodic="2m", **files)
    assert result["signalling"]["procedures"]["service"] == {
        "count": 2,
        "messages": 12,
        "bytes": 594,
    }
    assert (result["paging"]["rounds"], result["updates"]["periodic"]) == (3, 0)


def test_2g_refuses_the_full_wire():
    with pytest.raises(InputError, match="2G core speaks neither"):
        idlemode.run(core="2g", wire="full")


def test_scheme_messages_are_counted_once():
    result = idlemode.run(scheme="distance+blanket", wire="full", **SMALL)
    inside = ("AreaCentre", "UpdateRule")
    assert all(result["messages"][name]["bytes"] for name in inside)
    assert result["bytes"] == sum(x["bytes"] for x in without(result["messages"], *inside).values())


@needs_tshark
@both
@pytest.mark.parametrize(("scheme", "handset"), [("pbs", "phone"), ("static+blanket", "minimal")])
def test_others_read_the_capture_as_we_count_it(core, scheme, handset, tmp_path):
    path, interface = tmp_path / "run.pcap", INTERFACES[core]
    options = {**BUSY, "ues": 3, "scheme": scheme, "handset": handset, "warmup": "1d"}
    result = idlemode.run(core=core, wire="full", pcap=path, **options)
    pdus, total = [data for _, data in tshark_pdus(path)], result["signalling_total"]
    assert (len(pdus), sum(map(len, pdus))) == (total["messages"], total["bytes"])
    assert 0 < result["signalling"]["messages"] < total["messages"]

    complaints = "_ws.malformed or _ws.expert.severity > note"
    assert tshark(path, "-o", "nas-5gs.null_decipher:TRUE", "-Y", complaints) == ""

    module = pytest.importorskip(f"pycrate_asn1dir.{interface}")
    oracle = getattr(getattr(module, f"{interface}_PDU_Descriptions"), f"{interface}_PDU")
    for data in {(each[:2], len(each)): each for each in pdus}.values():
        oracle.from_aper(data)
        assert oracle.to_aper(oracle.get_val()) == data
        message = interface.decode(data)
        uplink = message.kind in ("InitialUEMessage", "UplinkNASTransport")
        for nas in message.carried():
            plain = nas[HEADER_SIZE[core] :] if 0 < header_type(core, nas) < 5 else nas
            tree, error = (NAS.parse_NAS_MO if uplink else NAS.parse_NAS_MT)(plain)
            assert error == 0, plain.hex()
            assert scheme == "pbs" or tree.to_bytes() == plain  # It passes over our own element.
