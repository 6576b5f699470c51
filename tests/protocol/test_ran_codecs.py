import random

import pytest
from msgspec.structs import replace

from protocol.errors import DecodeError, InputError
from protocol.messages import Imsi, Tai
from protocol.ran.interfaces import INTERFACES
from protocol.ran.messages import Message
from protocol.ran.ngap import NGAP
from protocol.ran.pdu import IGNORE, NOTIFY, REJECT, Element, Pdu
from protocol.ran.s1ap import S1AP
from tests.support.captures import CAPTURES, needs_captures, needs_tshark, tshark_pdus
from tests.support.pdus import filled, samples, spoken

both = pytest.mark.parametrize("interface", INTERFACES.values(), ids=str)


def oracle(interface):
    module = pytest.importorskip(f"pycrate_asn1dir.{interface}")
    return getattr(getattr(module, f"{interface}_PDU_Descriptions"), f"{interface}_PDU")


def test_both_interfaces_speak_the_same_kinds():
    assert sorted(spoken(S1AP)) == sorted(spoken(NGAP))


@both
def test_pycrate_reads_every_message_and_writes_the_same_bytes(interface):
    pdu = oracle(interface)
    for message in samples(interface, 6):
        data = interface.encode(message)
        pdu.from_aper(data)
        value = pdu.get_val()
        assert value[1]["value"][0] == interface.layouts[message.kind].name
        assert "_unk_" not in repr(value) and "_ext_" not in repr(value)
        assert pdu.to_aper(value) == data, message.kind


@both
def test_what_is_decoded_is_what_was_sent(interface):
    for message in samples(interface, 6):
        data = interface.encode(message)
        decoded = interface.decode(data)
        assert interface.encode(decoded) == data
        assert not decoded.other and interface.fault(decoded) is None
        for name in ("core_id", "ran_id", "nas", "tai", "cell", "identity", "site", "areas", "key"):
            assert getattr(decoded, name) in (None, getattr(message, name))


@both
def test_layouts_are_those_of_the_standard(interface):
    module = pytest.importorskip(f"pycrate_asn1dir.{interface}")
    contents = getattr(module, f"{interface}_PDU_Contents")
    for kind in spoken(interface):
        layout = interface.layouts[kind]
        container = getattr(contents, layout.name.replace("-", "_"))._cont["protocolIEs"]
        standard = [
            (each["id"], ["reject", "ignore"].index(each["criticality"]), each["presence"])
            for each in container._cont._cont["id"]._const_tab.get_val().root
        ]
        ours = {member.id for member in layout.members}
        assert list(layout.members) == [
            (key, criticality, presence == "mandatory")
            for key, criticality, presence in standard
            if key in ours or presence == "mandatory"
        ]


@needs_captures
@needs_tshark
@pytest.mark.parametrize("name", CAPTURES)
def test_real_pdus_decode_and_their_elements_encode_to_the_same_bytes(name):
    pdus = tshark_pdus(CAPTURES[name])
    assert pdus
    for which, data in pdus:
        interface = S1AP if which == "s1ap" else NGAP
        message = interface.decode(data)
        assert interface.fault(message) is None
        assert interface.split(data).encode() == data
        theirs, ours = (
            {each.id: each.value for each in interface.split(pdu).elements}
            for pdu in (data, interface.encode(message))
        )
        if name in ("free5gc", "magma"):  # Their bearers have settings that we do not keep.
            theirs, ours = ({**each, 24: None, 74: None} for each in (theirs, ours))
        assert ours == theirs


@both
@pytest.mark.parametrize("size", [16370, 16383, 16384, 16385, 32768, 65536, 90000])
def test_long_values_are_fragmented(interface, size):
    capability = random.Random(size).randbytes(size)
    message = Message("UECapabilityInfoIndication", 1, 2, capability=capability)
    data = interface.encode(message)
    assert interface.decode(data) == message
    pdu = oracle(interface)
    pdu.from_aper(data)
    assert pdu.get_val()[1]["value"][1]["protocolIEs"][2]["value"][1] == capability


@both
def test_unknown_elements_are_kept_and_only_reject_makes_a_fault(interface):
    other = (Element(60000, IGNORE, b"abc"), Element(60001, NOTIFY, bytes(200)))
    message = Message("DownlinkNASTransport", 1, 2, b"nas", other=other)
    assert interface.decode(interface.encode(message)) == message
    assert interface.fault(message) is None
    fault = interface.fault(replace(message, nas=None, other=(Element(60000, REJECT, b"a"),)))
    assert [wrong for _, _, wrong in fault.elements] == ["not-understood", "missing"]


@both
def test_any_procedure_decodes_to_its_name_and_elements(interface):
    element = Element(60000, REJECT, b"abc")
    assert interface.decode(Pdu(1, 250, REJECT, (element,)).encode()) == Message(
        "Procedure250Response", other=(element,)
    )
    notify = interface.layouts["HandoverNotify"]
    ids = interface.split(interface.encode(Message("ErrorIndication", 7, 8))).elements
    data = Pdu(0, notify.procedure, IGNORE, ids).encode()
    assert interface.decode(data) == Message("HandoverNotify", 7, 8)


def test_extensions_inside_an_element_are_stepped_over():
    pdu = oracle(S1AP)
    extension = {"id": 999, "criticality": "ignore", "extensionValue": ("_unk_004", b"abc")}
    tai = {"pLMNidentity": b"\x00\xf1\x10", "tAC": b"\x00\x07", "iE-Extensions": [extension] * 2}
    element = {"id": 67, "criticality": "reject", "value": ("TAI", tai)}
    value = ("InitialUEMessage", {"protocolIEs": [element]})
    body = {"procedureCode": 12, "criticality": "ignore", "value": value}
    assert S1AP.decode(pdu.to_aper(("initiatingMessage", body))).tai == Tai(7)


def test_a_page_can_name_an_imsi():
    message = Message("Paging", identity=Imsi("001010000000001"), index=1, areas=(Tai(1),))
    data = S1AP.encode(message)
    assert bytes.fromhex("00010100000000f1") in data
    assert S1AP.decode(data).identity == message.identity


@both
def test_a_value_that_does_not_fit_is_refused(interface):
    good = filled(interface, "UplinkNASTransport", random.Random(1))
    for wrong in ({"ran_id": 2**32}, {"core_id": -1}, {"tai": Tai(2**24)}, {"nas": None}):
        with pytest.raises(InputError):
            interface.encode(replace(good, **wrong))


@both
def test_garbled_pdus_raise_only_decode_errors(interface):
    rng = random.Random(2)
    refused = 0
    for message in samples(interface, 2):
        good = interface.encode(replace(message, connections=((1, 2),)))
        for cut in range(0, len(good), 3):
            with pytest.raises(DecodeError):
                interface.decode(good[:cut])
        for _ in range(150):
            data = bytearray(good)
            for _ in range(rng.randint(1, 3)):
                data[rng.randrange(len(data))] = rng.choice(
                    [0, 0x80, 0xC1, 255, rng.getrandbits(8)]
                )
            try:
                interface.fault(interface.decode(bytes(data)))
                interface.split(bytes(data))
            except DecodeError:
                refused += 1
    assert refused > 1000


@both
def test_a_known_shape_decodes_as_the_elements_do(interface):
    def outcome(decode, data):
        try:
            return decode(data)
        except DecodeError:
            return None

    rng = random.Random(2)
    for message in samples(interface, 3):
        data = interface.encode(replace(message, capability=message.nas))
        interface.decode(data)
        for _ in range(40):
            at = rng.randrange(len(data))
            other = data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :]
            assert outcome(interface.decode, other) == outcome(interface.decode_afresh, other)
