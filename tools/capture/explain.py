"""Explains a NAS message, an S1AP or NGAP PDU, or a 2G page, field by field."""

from protocol.errors import DecodeError, InputError
from protocol.nas import CORES
from protocol.ran import bssmap
from tools.dissect import nas, pdus
from tools.dissect.rows import Explanation

_PDU_OPENINGS = (0x00, 0x20, 0x40)  # The three outcomes. No NAS message begins so.


def check_core(core: str) -> str:
    if core.lower() not in CORES:
        raise InputError(f"unknown core {core!r}: choose from {', '.join(CORES)}")
    return core.lower()


def explain(data: bytes, core: str | None = None) -> Explanation:
    """Detects the direction, and the core unless it is given. Raises only InputError."""
    if not data:
        raise InputError("no message given")
    core = _detect(data) if core is None else check_core(core)
    try:
        if core == "2g" and bssmap.is_page(data):
            return pdus.explain_bssmap_page(data)
        if core != "2g" and data[0] in _PDU_OPENINGS:
            return pdus.explain_pdu(core, data)
        return nas.explain_nas(core, data)
    except DecodeError as error:
        raise InputError(f"cannot decode this as a {core} message: {error}") from error


def _detect(data: bytes) -> str:
    if bssmap.is_page(data):
        return "2g"
    if data[0] in _PDU_OPENINGS:
        try:
            core, *others = pdus.cores_of(data)
        except DecodeError as error:
            raise InputError(f"cannot decode this as an S1AP or NGAP PDU: {error}") from error
        if others:
            raise InputError("this could be S1AP or NGAP: give --core 4g or --core 5g")
        return core
    if found := nas.core_of(data):
        return found
    raise InputError("not a mobility management message of 2G, 4G or 5G, nor S1AP or NGAP")
