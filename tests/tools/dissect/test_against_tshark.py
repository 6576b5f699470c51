"""Every value of each field, and every element of each message, beside what tshark makes of it."""

import re
from xml.etree import ElementTree

import pytest

from protocol.errors import InputError
from protocol.nas.framing import LV, LV_E
from tests.support.captures import needs_tshark, tshark
from tools.capture.explain import explain
from tools.capture.pcap import PcapWriter
from tools.dissect import eps, fivegs, gsm
from tools.dissect.layouts import HALF

pytestmark = needs_tshark

GUTI, SHORT, TMSI = "0bf600f110000201c0ffee01", "0007f40041c0ffee01", "05f4c0ffee01"
HEADERS = {"2g": "05", "4g": "07", "5g": "7e00"}
PROTOCOLS = {"2g": "gsm_a.dtap", "4g": "nas-eps", "5g": "nas-5gs"}
LAYOUTS = {"2g": gsm.LAYOUTS, "4g": eps.LAYOUTS, "5g": fivegs.LAYOUTS}


def dissect(core, messages, folder, *options):
    with (folder / "all.pcap").open("wb") as file:
        writer = PcapWriter(file, core)
        for data in messages:
            writer.write(1, "up", data)
    return tshark(folder / "all.pcap", *options)


def trees(core, messages, folder):
    text = dissect(core, messages, folder, "-T", "pdml", "-J", PROTOCOLS[core])
    return ElementTree.fromstring(text).findall("packet")


def words(text):
    return re.sub(r"[^a-z0-9]", "", text.lower())


def field_of(data, name):
    return next(field.value for field in explain(data).fields if name in field.name)


def unassigned(text):
    return bool(re.search("reserved|unknown$|unused|not assigned|not used", text.lower()))


# A message with {} for the octet or half octet, our name for the element, and tshark's.
FIELDS = {
    "2g": [
        ("0504{:02x}", "Reject cause", "gsm_a.dtap.rej_cause"),
        ("05087{:x}00f110000153" + TMSI, "updating type", "gsm_a.dtap.updating_type"),
        ("05247{:x}03531800" + TMSI, "CM service type", "gsm_a.dtap.service_type"),
        ("05180{:x}", "Identity type", "gsm_a.dtap.type_of_identity"),
    ],
    "4g": [
        ("0744{:02x}", "EMM cause", "nas_eps.emm.cause"),
        ("07417{:x}" + GUTI + "02e06000040201d011", "attach type", "nas_eps.emm.eps_att_type"),
        ("07420{:x}e0060000f110000100035200c2", "attach result", "nas_eps.emm.EPS_attach_result"),
        ("07487{:x}" + GUTI, "update type", "nas_eps.emm.update_type_value"),
        ("07490{:x}", "update result", "nas_eps.emm.eps_update_result_value"),
        ("074900f{:x}", "Additional update result", "nas_eps.emm.add_upd_res"),
        ("074900e{:x}", "SMS services status", "nas_eps.emm.sms_services_status"),
        ("07457{:x}" + GUTI, "Detach type", "nas_eps.emm.detach_type_ul"),
        ("07450{:x}", "detach type", "nas_eps.emm.detach_type_dl"),
        ("074c7{:x}" + TMSI, "Service type", "nas_eps.emm.service_type"),
        ("074d7{:x}", "service type", "nas_eps.emm.ctrl_plane_serv_type"),
        ("07550{:x}", "Identity type", "nas_eps.emm.id_type2"),
        ("075d220002e060c{:x}", "IMEISV request", "nas_eps.emm.imeisv_req"),
    ],
    "5g": [
        ("7e0044{:02x}", "5GMM cause", "nas_5gs.mm.5gmm_cause"),
        ("7e00417{:x}" + SHORT, "registration type", "nas_5gs.mm.5gs_reg_type"),
        ("7e0042010{:x}", "registration result", "nas_5gs.mm.reg_res.res"),
        ("7e00457{:x}" + SHORT, "registration type", "nas_5gs.mm.acc_type"),
        ("7e00470{:x}", "registration type", "nas_5gs.mm.acc_type"),
        ("7e004c{:x}7" + SHORT, "Service type", "nas_5gs.mm.serv_type"),
        ("7e004f7{:x}", "service type", "nas_5gs.mm.ctrl_plane_serv_type"),
        ("7e005b0{:x}", "Identity type", "nas_5gs.mm.type_id"),
        ("7e00670{:x}000100", "container type", "nas_5gs.mm.pld_cont_type"),
        ("7e0067020001008{:x}", "Request type", "nas_5gs.mm.req_type"),
    ],
}
# Values of release 17, which tshark 4.0 does not know.
NEWER = {
    "nas_eps.emm.cause": (36, 78),
    "nas_5gs.mm.5gmm_cause": (36, 78, 79, 80, 93),
    "nas_5gs.mm.5gs_reg_type": (5, 6, 7),
    "nas_5gs.mm.pld_cont_type": (9, 10),
}
# tshark reads four bits of the first and three of the second. The standard has it the other way.
NARROW = ("nas_eps.emm.id_type2", "nas_5gs.mm.serv_type")


@pytest.mark.parametrize("core", FIELDS)
def test_every_value_of_each_field(core, tmp_path):
    cases = [
        (bytes.fromhex(form.format(n)), ours, theirs)
        for form, ours, theirs in FIELDS[core]
        for n in range(256 if "02x" in form else 8 if theirs in NARROW else 16)
    ]
    wrong = []
    for (data, name, key), tree in zip(
        cases, trees(core, [case[0] for case in cases], tmp_path), strict=True
    ):
        field = tree.find(f".//field[@name='{key}']")
        code, theirs = int(field.get("show"), 0), field.get("showname").split(": ", 1)[1]
        theirs = re.sub(r" \((0x)?[0-9a-f]+\)$", "", theirs)
        text = field_of(data, name)
        shown = re.search(rf"\b{code} \((?!no key)((?:[^()]|\([^()]*\))*)\)", text)
        ours = shown[1] if shown else ""
        same = words(ours).endswith(words(theirs)) or words(ours).startswith(words(theirs))
        if not (same or (unassigned(ours) and unassigned(theirs)) or code in NEWER.get(key, ())):
            wrong.append((data.hex(), text, code, theirs))
    assert wrong == []


def mandatory(layout):
    """Octets that tshark can walk over."""
    known = {"identity": GUTI[2:], "GUTI": GUTI[2:], "TAI list": "0000f1100001", "ESM": "5200c2"}
    known |= {"TMSI": TMSI[2:], "AUTN": "00" * 16, "EAP": "03010004", "capabilit": "e060"}
    known = {"5G": SHORT[4:], "Mobile identity": TMSI[2:], "classmark": "531800"} | known
    known = {"result": "01", "S-NSSAI": "01"} | known
    data = b""
    for name, size in layout.mandatory:
        value = bytes.fromhex(next((v for part, v in known.items() if part in name), "00000000"))
        value = bytes.fromhex(SHORT[4:]) if size == LV_E and "identity" in name else value
        data += b"\2" * size if size > 0 else len(value).to_bytes(-size) + value
    return data


@pytest.mark.parametrize("core", HEADERS)
def test_every_message_type(core, tmp_path):
    codes, bodies = range(64 if core == "2g" else 256), {}
    for (code, _), layout in LAYOUTS[core].items():
        bodies[code] = mandatory(layout)
    messages = [bytes.fromhex(f"{HEADERS[core]}{n:02x}") + bodies.get(n, b"") for n in codes]
    for data, tree in zip(messages, trees(core, messages, tmp_path), strict=True):
        fields = (each.get("showname", "") for each in tree.iter("field"))
        theirs = next((text for text in fields if "message type: " in text.lower()), ": unknown")
        theirs = re.sub(r" \(.*", "", theirs.split(": ", 1)[1])
        try:
            ours = explain(data).message
        except InputError:
            assert unassigned(theirs), data.hex()
        else:
            assert words(ours) == words(theirs) or ours.startswith("Relay"), data.hex()


def element(iei, size, length):
    if size == HALF:
        return bytes((iei,))
    return bytes((iei,)) + (bytes(size) if size >= 0 else length.to_bytes(-size) + bytes(length))


@pytest.mark.parametrize("core", HEADERS)
def test_every_optional_element_that_tshark_knows_is_named_and_as_long(core, tmp_path):
    cases = []
    for (code, _), layout in LAYOUTS[core].items():
        head = bytes.fromhex(f"{HEADERS[core]}{code:02x}") + mandatory(layout)
        # tshark looks for nothing after a bare header, or after the UE's Detach Request.
        checked = (layout.mandatory or layout.optional) and not layout.name.startswith("Relay")
        if checked and (core, code) != ("4g", 0x45):
            for iei in (*range(0x10, 0x80), *range(0x81, 0x100, 16)):
                name, size = layout.optional.get(iei, ("", HALF if iei > 127 else LV))
                cases.append((layout.name, name, head, iei, size))
    messages = [head + element(iei, size, 0) for *_, head, iei, size in cases]
    lines = dissect(core, messages, tmp_path, "-T", "fields", "-e", "_ws.expert.message")
    pairs = zip(cases, lines.splitlines(), strict=True)
    known = [case for case, line in pairs if "Extraneous" not in line]
    assert [(kind, hex(iei)) for kind, name, _, iei, _ in known if not name] == []
    assert len(known) > {"2g": 25, "4g": 150, "5g": 150}[core]
    messages = [head + element(iei, size, 7) for *_, head, iei, size in known]
    for case, data, tree in zip(known, messages, trees(core, messages, tmp_path), strict=True):
        (kind, name, head, *_), top = case, tree.find(f"proto[@name='{PROTOCOLS[core]}']")
        spans = {(int(each.get("pos", 0)), int(each.get("size", 0))) for each in top.iter("field")}
        assert (int(top.get("pos")) + len(head), len(data) - len(head)) in spans, (kind, name)
        assert explain(data).fields[-1].name == name


UNITS = {"sec": 1, "min": 60, "hr": 3600, "hou": 3600}


@pytest.mark.parametrize(
    ("core", "head"),
    [("4g", "0749005a"), ("4g", "0749005e01"), ("4g", "0744165f01"), ("5g", "7e004201015e01")],
)
def test_every_value_of_the_timers(core, head, tmp_path):
    messages = [bytes.fromhex(f"{head}{n:02x}") for n in range(256)]
    for data, tree in zip(messages, trees(core, messages, tmp_path), strict=True):
        texts = " ".join(each.get("showname", "") for each in tree.iter("field"))
        theirs = re.search(r"GPRS Timer: (\d+) (sec|min|hr|hou)", texts)
        seconds = f"{int(theirs[1]) * UNITS[theirs[2]]} s" if theirs else "deactivated"
        assert explain(data).fields[-1].value == seconds, data.hex()


@pytest.mark.parametrize(
    ("core", "cases"),
    [
        (
            "2g",
            {
                "0519082926241032547698": ["e212.imsi"],
                "05190821262410325476f8": ["e212.imsi"],
                "0519083a51440020436587": ["gsm_a.imei"],
                "0519093351440020436587f1": ["gsm_a.imeisv"],
                "051905f4c0ffee01": ["3gpp.tmsi"],
                "0532430790005400e9006c": ["gsm_a.dtap.text_string"],
                "0532430887f6b77c1e9ea301": ["gsm_a.dtap.text_string"],
            },
        ),
        (
            "4g",
            {
                "0748700bf61300148001c8c0ffee01": [
                    *("e212.gummei.mcc", "e212.gummei.mnc", "nas_eps.emm.mme_grp_id"),
                    *("nas_eps.emm.mme_code", "nas_eps.emm.m_tmsi"),
                ],
                "074571082926241032547698": ["e212.imsi"],
                "074571083b51440020436587": ["nas_eps.emm.imei"],
                "0749005408012143650101fffd": ["nas_eps.emm.tai_tac"],
            },
        ),
        (
            "5g",
            {
                "7e005c000bf2130014cafe45c0ffee01": [
                    *("nas_5gs.amf_region_id", "nas_5gs.amf_set_id", "nas_5gs.amf_pointer"),
                    "nas_5gs.5g_tmsi",
                ],
                "7e005c0007f4fe45c0ffee01": ["nas_5gs.amf_set_id", "nas_5gs.amf_pointer"],
                "7e005c000d0102f83921ff00001032547698": [
                    *("nas_5gs.mm.suci.routing_indicator", "nas_5gs.mm.suci.msin")
                ],
                "7e005c000411614062": ["nas_5gs.mm.suci.nai"],
                "7e005c00083b51440020436587": ["nas_5gs.mm.imei"],
                "7e005c00093551440020436587f1": ["nas_5gs.mm.imeisv"],
                "7e005c0007060a1b2c3d4e5f": ["nas_5gs.mm.mac_addr"],
                "7e005c0009070a1b2c3d4e5f6071": ["nas_5gs.mm.eui_64"],
            },
        ),
    ],
)
def test_every_kind_of_identity(core, cases, tmp_path):
    messages = list(map(bytes.fromhex, cases))
    for data, keys, tree in zip(
        messages, cases.values(), trees(core, messages, tmp_path), strict=True
    ):
        ours = explain(data).fields[-1].value
        ours = re.sub("0x[0-9a-f]+", lambda found: str(int(found[0], 16)), ours)
        for key in keys:
            fields = tree.findall(f".//field[@name='{key}']")
            assert fields, key
            for field in fields:
                theirs = field.get("show")
                assert (str(int(theirs, 16)) if theirs[:2] == "0x" else theirs) in ours, data.hex()
