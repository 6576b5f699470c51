"""Subscribers as Open5GS and NextEPC keep them, in scripts for MongoDB's shell.

Both cores pass over a number of the wrong width in silence, so each is given its type.
"""

import json
import re
from collections.abc import Callable, Iterable
from typing import Any

from protocol.security.subscribers import Sim

Document = dict[str, Any]

_APN = "internet"
_ARP = {"priority_level": 8, "pre_emption_capability": 1, "pre_emption_vulnerability": 1}
_NUMBER = re.compile(r'"long:(\d+)"|(?<=: )(\d+)')


def _long(value: int) -> str:
    return f"long:{value}"


def _common(sim: Sim) -> Document:
    keys = {"k": sim.k.hex(), "opc": sim.opc.hex(), "amf": sim.amf.hex(), "sqn": _long(sim.sqn)}
    return {
        "imsi": f"{sim.imsi:015d}",
        "security": keys,
        "access_restriction_data": 32,
        "network_access_mode": 2,  # Packet services only: TS 29.272 7.3.21.
        "subscriber_status": 0,
        "subscribed_rau_tau_timer": 12,
    }


def _open5gs(sim: Sim) -> Document:
    gigabit = {"value": 1, "unit": 3}
    ambr = {"downlink": gigabit, "uplink": gigabit}
    session = {"name": _APN, "type": 1, "qos": {"index": 9, "arp": _ARP}, "ambr": ambr}
    slices = [{"sst": 1, "default_indicator": True, "session": [session]}]
    return {**_common(sim), "schema_version": 1, "ambr": ambr, "slice": slices}


def _nextepc(sim: Sim) -> Document:
    gigabit = _long(1_000_000)  # In kbit/s.
    ambr = {"downlink": gigabit, "uplink": gigabit}
    pdn = {"apn": _APN, "type": 0, "qos": {"qci": 9, "arp": _ARP}, "ambr": ambr}
    return {**_common(sim), "ambr": ambr, "pdn": [pdn]}


DATABASES: dict[str, Callable[[Sim], Document]] = {"open5gs": _open5gs, "nextepc": _nextepc}


def script(database: str, sims: Iterable[Sim]) -> str:
    """It replaces the records of these IMSIs, and leaves all others."""
    lines = [
        f"// Holds secret keys. Load it with: mongosh {database} THIS_FILE",
        "db.subscribers.createIndex({imsi: 1}, {unique: true});",
        "function put(s) { db.subscribers.replaceOne({imsi: s.imsi}, s, {upsert: true}); }",
    ]
    for sim in sims:
        lines.append(f"put({_NUMBER.sub(_typed, json.dumps(DATABASES[database](sim)))});")
    return "\n".join(lines) + "\n"


def _typed(number: re.Match[str]) -> str:
    return f'NumberLong("{number[1]}")' if number[1] else f"NumberInt({number[2]})"
