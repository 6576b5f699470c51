"""pycrate as an independent reader of NAS messages."""

from pycrate_mobile import NAS

from protocol.messages import Imsi, Tai, TempId


def parse(core, data, uplink):
    """pycrate's tree of `data`, asserting that it reads all of it as a message of `core`."""
    if core == "4g" and data[:2] == b"\x07\x4e" and data[3:4] == b"\x5f":
        # pycrate expects IEI 0x5C for Service Reject's T3346, where Open5GS has 0x5F, as we do.
        data = data[:3] + b"\x5c" + data[4:]
    tree, error = (NAS.parse_NAS_MO if uplink else NAS.parse_NAS_MT)(bytes(data))
    assert error == 0, f"pycrate gives error {error} for {data.hex()}"
    assert data[0] & 0x0F in {"2g": (5, 6), "4g": (7,), "5g": (14,)}[core]
    assert tree.to_bytes() == data, f"pycrate reads only part of {data.hex()}"
    return tree


def read(tree):
    """What pycrate found, keyed like the attributes of `protocol.messages`."""
    found = {}
    for element in tree:
        if element.get_trans() or not hasattr(element, "_IE_stat"):
            continue
        name, value = element._name, element[-1]
        if name in ("ID", "LAI") and tree._name.startswith(("EMMAttach", "EMMTrackingArea")):
            continue  # the 2G half of a combined procedure
        if name in ("ID", "EPSID", "OldGUTI", "GUTI", "5GSID"):
            found["identity"] = _identity(value)
        elif name in ("TAIList", "5GSTAIList"):
            found["tai_list"] = tuple(tai for part in value for tai in _partial_list(part))
        elif name == "LAI" and "Request" not in tree._name:
            found["tai_list"] = (_tai(value),)
        elif name in ("LAI", "TAI", "OldTAI"):
            deleted = name == "LAI" and value.decode()[1] == 0xFFFE
            found["last_tai"] = None if deleted else _tai(value)
        elif name in ("T3412", "T3412Ext", "T3512"):
            found["periodic"] = _seconds(value)
        elif name in ("T3346", "T3246"):
            found["backoff"] = _seconds(value)
        elif name in ("EMMCause", "5GMMCause", "RejectCause") and "Accept" not in tree._name:
            found["cause"] = value.get_val()
        elif name == "MSNetFeatSupp":
            found["long_timer"] = bool(value.to_uint() & 1)
        elif tree._name == "EMMDetachRequestMT" and name == "EPSDetachType":
            found["kind"] = (None, "reattach", "final", "imsi")[value["Type"].get_val()]
        elif tree._name == "5GMMMTDeregistrationRequest" and name == "DeregistrationType":
            found["kind"] = "reattach" if value["ReregistrationRequired"].get_val() else "final"
        elif name in ("EPSDetachType", "DeregistrationType"):
            found["switch_off"] = bool(value["SwitchOff"].get_val())
        elif name == "ServiceType" and tree._name == "5GMMServiceRequest":
            found["paged"] = value.get_val() == 2
        elif name in _OCTETS and tree._name.endswith(_SECURITY):
            found[_OCTETS[name]] = value.to_bytes()
        elif name == "NAS_KSI" and tree._name.endswith(_SECURITY):
            found["ksi"] = value["Value"].get_val()
        elif name == "NASSecAlgo":
            found["algorithms"] = divmod(value.to_uint(), 16)
        elif name == "IMEISV":
            found["imeisv"] = value.decode()[1]
        elif name in _KINDS:
            found["kind"] = _KINDS[name][value[-1].get_val()]
    return found


_SECURITY = ("AuthenticationRequest", "Response", "Failure", "SecurityModeCommand")
_OCTETS = {
    "RAND": "rand",
    "AUTN": "autn",
    "RES": "response",
    "AUTS": "auts",
    "HashMME": "digest",
    "UESecCap": "capability",
}
_KINDS = {
    "EPSUpdateType": ("mobility", "mobility", "mobility", "periodic"),
    "5GSRegType": (None, "initial", "mobility", "periodic"),
    "LocUpdateType": ("mobility", "periodic", "initial"),
}


def _tai(value):
    plmn, tac = value.decode()
    return Tai(tac, plmn)


def _partial_list(part):
    kind, body = part[1].get_val(), part[2].get_alt()
    if kind == 2:
        return [_tai(tai) for tai in body[1]]
    plmn, tacs = body[1].decode(), body[2].get_val()
    if kind == 1:
        tacs = range(tacs, tacs + body[0].get_val() + 1)
    return [Tai(tac, plmn) for tac in tacs]


def _seconds(timer):
    if not hasattr(timer, "get_time"):  # pycrate leaves CM Service Reject's T3246 as an octet
        octet, timer = timer.get_val(), NAS.MMTimer()
        timer.from_bytes(octet)
    return 0 if timer[0].get_val() == 7 else timer.get_time()


def _identity(value):
    kind, *rest = value.decode()
    if value._name == "5GSID" or type(value).__name__.startswith("FGS"):
        if kind == 1:
            suci = value["Value"].get_alt()
            return Imsi(suci["PLMN"].decode() + suci["Output"].get_alt().decode())
        parts = rest[0]
        node = parts.get("AMFRegionID", 0) << 16 | parts["AMFSetID"] << 6 | parts["AMFPtr"]
        return TempId(parts["5GTMSI"], parts.get("PLMN", "00101"), node)
    if kind == 6:
        plmn, group, code, tmsi = rest
        return TempId(tmsi, plmn, group << 8 | code)
    return {1: Imsi, 4: TempId}[kind](rest[0])
