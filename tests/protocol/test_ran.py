"""Paging messages, with pycrate's ASN.1 as the oracle."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pycrate_asn1dir import NGAP, S1AP

from protocol.errors import DecodeError, InputError
from protocol.messages import FIRST_IMSI, TempId
from protocol.ran.interfaces import INTERFACES
from protocol.ran.paging import PAGE_NAMES, encode_page, paged_tmsi

PLMN = bytes.fromhex("00f110")
imsis = st.integers(0, 10**15 - 1)
tmsis = st.integers(0, 2**32 - 1)
every_core = pytest.mark.parametrize("core", PAGE_NAMES)


def tac_lists(bits):
    return st.lists(st.integers(0, 2**bits - 1), min_size=1, max_size=16).map(tuple)


def element(key, name, value):
    return {"id": key, "criticality": "ignore", "value": (name, value)}


def aper(pdu, procedure, elements):
    value = ("Paging", {"protocolIEs": elements})
    pdu.set_val(
        ("initiatingMessage", {"procedureCode": procedure, "criticality": "ignore", "value": value})
    )
    return pdu.to_aper()


@settings(deadline=None)
@given(imsis, tmsis, st.integers(0, 255), tac_lists(16))
def test_s1ap_equals_pycrate(imsi, tmsi, node, tacs):
    tais = [{"tAI": {"pLMNidentity": PLMN, "tAC": tac.to_bytes(2)}} for tac in tacs]
    identity = {"mMEC": bytes([node]), "m-TMSI": tmsi.to_bytes(4)}
    elements = [
        element(80, "UEIdentityIndexValue", (imsi % 1024, 10)),
        element(43, "UEPagingID", ("s-TMSI", identity)),
        element(109, "CNDomain", "ps"),
        element(46, "TAIList", [element(47, "TAIItem", tai) for tai in tais]),
    ]
    expected = aper(S1AP.S1AP_PDU_Descriptions.S1AP_PDU, 10, elements)
    assert encode_page("4g", imsi, TempId(tmsi, node=node), tacs) == expected


@settings(deadline=None)
@given(tmsis, st.integers(0, 65535), tac_lists(24))
def test_ngap_equals_pycrate(tmsi, node, tacs):
    tais = [{"tAI": {"pLMNIdentity": PLMN, "tAC": tac.to_bytes(3)}} for tac in tacs]
    identity = {
        "aMFSetID": (node >> 6, 10),
        "aMFPointer": (node & 63, 6),
        "fiveG-TMSI": tmsi.to_bytes(4),
    }
    elements = [
        element(115, "UEPagingIdentity", ("fiveG-S-TMSI", identity)),
        element(103, "TAIListForPaging", tais),
    ]
    expected = aper(NGAP.NGAP_PDU_Descriptions.NGAP_PDU, 24, elements)
    assert encode_page("5g", FIRST_IMSI, TempId(tmsi, node=node), tacs) == expected


def test_bssmap_layout():
    expected = "0016 52 0808 0910100000000010 0904 c0ffee01 1a03 05 0102"
    assert encode_page("2g", FIRST_IMSI, TempId(0xC0FFEE01), (258,)) == bytes.fromhex(expected)


@every_core
@given(imsis, tmsis, tac_lists(16))
def test_tmsi_round_trips(core, imsi, tmsi, tacs):
    assert paged_tmsi(core, encode_page(core, imsi, TempId(tmsi), tacs)) == tmsi


@every_core
def test_truncated_and_foreign_pages_are_refused(core):
    pages = {c: encode_page(c, FIRST_IMSI, TempId(7), tuple(range(16))) for c in PAGE_NAMES}
    page = pages.pop(core)
    for data in [*(page[:size] for size in range(len(page))), page + b"\0", *pages.values()]:
        with pytest.raises(DecodeError):
            paged_tmsi(core, data)


@every_core
def test_garbled_pages_raise_only_decode_error(core):
    page = encode_page(core, FIRST_IMSI, TempId(7), (1, 2))
    for at in range(len(page)):
        for octet in range(256):
            with contextlib.suppress(DecodeError):
                paged_tmsi(core, page[:at] + bytes([octet]) + page[at + 1 :])


@every_core
@pytest.mark.parametrize("tacs", [(), tuple(range(17)), (-1,), (2**24,)])
def test_areas_that_do_not_fit_are_refused(core, tacs):
    with pytest.raises(InputError):
        encode_page(core, FIRST_IMSI, TempId(7), tacs)


@pytest.mark.parametrize("core", ["4g", "5g"])
@pytest.mark.parametrize("tacs", [(7,), (1, 2, 3), tuple(range(1, 17))])
def test_the_quick_reading_of_a_page_agrees_with_the_whole_decoder(core, tacs):
    def outcome(read, data):
        with contextlib.suppress(DecodeError, AttributeError):
            return read(data)

    def in_full(data):
        page = INTERFACES[core].decode(data)
        return page.identity.tmsi if page.kind == "Paging" else None

    page = encode_page(core, FIRST_IMSI + 700, TempId(0xA1B2C3D4), tacs)
    for bit in range(8 * len(page)):
        data = (int.from_bytes(page) ^ 1 << bit).to_bytes(len(page))
        assert outcome(lambda data: paged_tmsi(core, data), data) == outcome(in_full, data)
