"""What a handset puts into its requests beyond what idle mode needs."""

from functools import cache, lru_cache
from typing import NamedTuple

from protocol.errors import DecodeError
from protocol.nas import codec, sessions
from protocol.nas.options import CAPABILITY, STATUS, UPLINK_DATA, element, options

HANDSETS = ("minimal", "phone")
ALGORITHMS = bytes.fromhex("a0 20")  # The null cipher and AES; AES for integrity.
_FOLLOW_ON = 0x08


def _elements(*texts: str) -> tuple[bytes, ...]:
    return tuple(map(bytes.fromhex, texts))


# Our values, in the elements that commercial phones send. The phone has 2G and 3G radios too.
_NETWORK_CAPABILITY = ALGORITHMS + bytes.fromhex("c0 40 19 00 00")
_ALWAYS_4G = _elements(
    "11 03 535982",  # Mobile station classmark 2
    "20 0b 6014046f65230200243c20",  # Mobile station classmark 3
    "40 08 04026004 00021f00",  # Supported codecs
    "5d 01 03",  # Voice domain preference: IMS first
    "c1",  # MS network feature support: T3412 extended
    "6f 04 a0002000",  # UE additional security capability
)
_UNLESS_PERIODIC_4G = _elements(
    "5c 0a00",  # DRX parameter
    "31 03 e56034",  # MS network capability
)
_NATIVE_GUTI = b"\xe0"
_ALWAYS_5G = _elements(
    "18 01 00",  # UE's usage setting: voice centric
    "53 01 01",  # 5GS update type: SMS over NAS
)
_UNLESS_PERIODIC_5G = _elements(
    "2f 02 0101",  # Requested NSSAI: eMBB
    "17 07" + _NETWORK_CAPABILITY.hex(),  # S1 UE network capability
    "51 01 03",  # Requested DRX parameters
)


class Request(NamedTuple):
    """A message that can open a connection. `clear` is the part that 5G may send unciphered."""

    name: str
    procedure: str
    why: str  # The RRC establishment cause.
    whole: bytes
    clear: bytes


class Handset:
    def __init__(self, core: str, kind: str) -> None:
        self.core, self.phone = core, kind == "phone"
        self._codec = codec(core)
        self.capability = ALGORITHMS * (2 if self.phone and core == "5g" else 1)
        self._network = _NETWORK_CAPABILITY if self.phone else ALGORITHMS
        esm = sessions.connectivity_request(self.phone)
        self._attach = bytes((len(self._network),)) + self._network + len(esm).to_bytes(2) + esm
        self._added = lru_cache(256)(self._added_4g if core == "4g" else self._added_5g)

    def request(self, plain: bytes, ksi: int, session: int) -> Request | None:
        """The phone's message with its key set and our elements, if it is a request.

        `session` is the id of the bearer or session, or 0. A garbled request gains nothing.
        """
        four = self.core == "4g"
        if four and plain[:1] == b"\xc7":
            return Request("ServiceRequest", "service", "mo-Data", plain, plain)
        at = 2 if four else 3  # The octet that has the key set.
        known = (_OPENING_4G if four else _OPENING_5G).get(plain[:at])
        if known is None:
            return None
        name, procedure = known
        try:
            _, values, end = self._codec.split(plain, True)
        except DecodeError:
            return Request(name, procedure, "mo-Signalling", plain, plain)
        octet, why, periodic = plain[at], "mo-Signalling", False
        if procedure == "service":
            why = "mt-Access" if octet >> 4 == 2 else "mo-Data"
            octet = octet & 0xF0 | ksi
        else:
            periodic = procedure == "update" and octet & 7 == 3
            octet = ksi << 4 | octet & 15
            if name == "RegistrationRequest" and octet & 7 == 1:
                procedure, octet = "attach", octet | _FOLLOW_ON  # A session is to follow.
        head = plain[:at] + bytes((octet,))
        if name == "AttachRequest":
            head += plain[3 : 4 + plain[3]] + self._attach
        else:
            head += plain[at + 1 : end]
        has_guti = values[1][:1] == b"\xf6"
        added, clear = self._added(procedure, why, periodic, has_guti, session)
        whole = head + options(self.core, name, True).merged(plain[end:], added)
        return Request(name, procedure, why, whole, whole if four else head + clear)

    def _added_4g(
        self, procedure: str, why: str, periodic: bool, has_guti: bool, bearer: int
    ) -> tuple[tuple[bytes, ...], bytes]:
        """TS 24.301 8.2.4 and 8.2.29."""
        if procedure == "detach":
            return (), b""
        added = [_NATIVE_GUTI] if has_guti else []
        if procedure == "update" and not periodic:
            added.append(element(CAPABILITY["4g"], self._network))
        if self.phone:
            added += _ALWAYS_4G if periodic else _ALWAYS_4G + _UNLESS_PERIODIC_4G
            if procedure == "update":
                added.append(element(STATUS["4g"], sessions.active(bearer)))
        return tuple(added), b""

    def _added_5g(
        self, procedure: str, why: str, periodic: bool, has_guti: bool, session: int
    ) -> tuple[tuple[bytes, ...], bytes]:
        """TS 24.501 8.2.6 and 8.2.16. Also returns those that go in the clear (4.4.6)."""
        status = element(STATUS["5g"], sessions.active(session))
        if procedure == "detach":
            return (), b""
        if procedure == "service":
            data = element(UPLINK_DATA, sessions.active(session))
            if self.phone:
                return (data, status), b""
            return (status if why == "mt-Access" else data,), b""
        clear = b"" if periodic else element(CAPABILITY["5g"], self.capability)
        added = [] if periodic else [clear, element(0x10, b"\x01" if self.phone else b"\x00")]
        if self.phone:
            added += _ALWAYS_5G if periodic else _ALWAYS_5G + _UNLESS_PERIODIC_5G
            if procedure == "update":
                added.append(status)
        return tuple(added), clear


_OPENING_4G = {
    b"\x07\x41": ("AttachRequest", "attach"),
    b"\x07\x48": ("TrackingAreaUpdateRequest", "update"),
    b"\x07\x45": ("DetachRequest", "detach"),
}
_OPENING_5G = {
    b"\x7e\x00\x41": ("RegistrationRequest", "update"),
    b"\x7e\x00\x4c": ("ServiceRequest", "service"),
    b"\x7e\x00\x45": ("DeregistrationRequest", "detach"),
}


@cache
def handset_of(core: str, kind: str) -> Handset:
    return Handset(core, kind)
