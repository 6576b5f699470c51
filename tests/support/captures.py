"""The shared captures, and what tshark reads in a capture."""

import json
import shutil
import subprocess
from functools import cache

import pytest

from tests.support.paths import SHARED

CAPTURES = {
    "nextepc": SHARED / "data/captures/nextepc-s1ap.pcap",
    "open5gs-4g": SHARED / "data/captures/open5gs-s1ap.pcap",
    "open5gs-5g": SHARED / "data/captures/open5gs-ngap.pcap",
    "magma": SHARED / "data/nas/magma-attach-idle-service-s1ap.pcapng",
    "free5gc": SHARED / "data/nas/free5gc-registration-ngap.pcapng",
}
needs_captures = pytest.mark.skipif(
    not all(path.exists() for path in CAPTURES.values()), reason="the shared captures are absent"
)
needs_tshark = pytest.mark.skipif(not shutil.which("tshark"), reason="tshark is not installed")


def tshark(path, *options):
    command = ["tshark", "-n", "-r", str(path), *options]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@cache
def tshark_pdus(path):
    """Every S1AP or NGAP PDU that tshark finds, as (interface, bytes)."""
    options = ("-Y", "s1ap or ngap", "-T", "json", "-x", "--no-duplicate-keys", "-j", "s1ap ngap")
    found = []
    for packet in json.loads(tshark(path, *options)):
        for name in ("s1ap", "ngap"):
            raw = packet["_source"]["layers"].get(f"{name}_raw", [])
            for each in [raw] if raw and isinstance(raw[0], str) else raw:
                found.append((name, bytes.fromhex(each[0])))
    return found
