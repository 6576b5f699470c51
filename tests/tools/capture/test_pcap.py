"""Captures, with tshark as the oracle."""

import io
import math
import shutil
import struct
import subprocess
import sys

import pytest

from protocol.messages import FIRST_IMSI, TempId
from protocol.ran.paging import PAGE_NAMES, encode_page
from tests.support.paths import ROOT
from tools.capture.pcap import PcapWriter
from tools.capture.sizes import samples

needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")
every_core = pytest.mark.parametrize("core", PAGE_NAMES)


def dissect(path, *fields):
    command = ["tshark", "-n", "-r", path, "-T", "fields", *(f"-e{field}" for field in fields)]
    out = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120).stdout
    return [line.split("\t") for line in out.splitlines()]


def clean_packets(path):
    """Each packet's summary line, once tshark has found nothing to remark on."""
    packets = dissect(path, "_ws.col.Info", "_ws.malformed", "_ws.expert.message")
    assert [packet for packet in packets if not packet[0] or any(packet[1:])] == []
    return [packet[0] for packet in packets]


def capture(path, core, records):
    with path.open("wb") as file:
        writer = PcapWriter(file, core)
        for time, (direction, data) in enumerate(records):
            writer.write(time, direction, data)
    return path


@pytest.mark.parametrize(
    ("time", "stamp"),
    [
        (1.25, (1, 250_000)),
        (1.9999999, (2, 0)),
        (-5, (0, 0)),
        (math.nan, (0, 0)),
        (1e15, (2**31 - 1, 0)),
        (math.inf, (2**31 - 1, 0)),
    ],
)
def test_time_stamps(time, stamp):
    file = io.BytesIO()
    PcapWriter(file, "4g").write(time, "up", b"\x07\x4a")
    assert struct.unpack_from("<III", file.getvalue(), 20) == (252, *stamp)


@needs_tshark
@every_core
def test_every_message_is_well_formed(core, tmp_path):
    records = [(direction, data) for _, _, direction, data in samples(core)]
    assert len(clean_packets(capture(tmp_path / "all.pcap", core, records))) == len(records)


@needs_tshark
@pytest.mark.parametrize("plmn", ["00101", "310410"])
@pytest.mark.parametrize(
    ("core", "tmsi", "area"),
    [
        ("2g", "gsm_a.tmsi", "gsm_a.bssmap.cell_lac"),
        ("4g", "s1ap.m_TMSI", "s1ap.tAC"),
        ("5g", "ngap.fiveG_TMSI", "ngap.tAC"),
    ],
)
def test_tshark_reads_pages(core, tmsi, area, plmn, tmp_path):
    lists = [tuple(range(300, 300 + n)) for n in range(1, 17)]
    identity = TempId(0xC0FFEE01, plmn)
    pages = [("page", encode_page(core, FIRST_IMSI, identity, tacs)) for tacs in lists]
    path = capture(tmp_path / "pages.pcap", core, pages)
    assert all("Paging" in summary for summary in clean_packets(path))
    for tacs, row in zip(lists, dissect(path, tmsi, area), strict=True):
        assert int(row[0], 0) == identity.tmsi
        assert tuple(int(tac, 0) for tac in row[1].split(",")) == tacs


@needs_tshark
@every_core
def test_capture_of_a_lossy_run_is_well_formed(core, tmp_path):
    path = tmp_path / "run.pcap"
    run = f"run --ues 20 --days 1 --transport memory --core {core} --loss 0.05 --pcap".split()
    command = [sys.executable, "-m", "tools.cli.main", *run, path]
    subprocess.run(command, cwd=ROOT, check=True, timeout=300)
    summaries = clean_packets(path)
    assert len(summaries) > 100
    assert any(summary.split()[-1] == "Paging" for summary in summaries)
