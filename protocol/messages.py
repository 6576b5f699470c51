"""What NAS messages mean, apart from any core's encoding. `protocol.nas` maps them to bytes."""

from typing import Literal

from msgspec import Struct

HOME_PLMN = "00101"
HOME_NODE = 1
FIRST_IMSI = 1_010_000_000_001
MAX_LIST = 16

Kind = Literal["initial", "mobility", "periodic"]


class Value(Struct, frozen=True, cache_hash=True):
    """Immutable and hashable, so that codecs can cache."""


class Tai(Value, frozen=True):
    """A tracking area, or in 2G a location area. A PLMN is the digits of MCC and MNC."""

    tac: int
    plmn: str = HOME_PLMN


class Imsi(Value, frozen=True):
    """The permanent identity. In 5G it travels as a SUCI of the null scheme."""

    digits: str


class TempId(Value, frozen=True):
    """A GUTI, 5G-GUTI or TMSI. Short forms that lack the PLMN or node decode to the defaults."""

    tmsi: int
    plmn: str = HOME_PLMN
    node: int = HOME_NODE


class RegisterRequest(Value, frozen=True):
    """Attach, tracking area update, registration or location updating request.

    `long_timer` says that a 4G UE can take T3412 extended, a periodic timer above 186 minutes.
    """

    kind: Kind
    identity: Imsi | TempId
    last_tai: Tai | None = None
    long_timer: bool = False


class RegisterAccept(Value, frozen=True):
    """`periodic` is in seconds: 0 is off, None is absent. An empty list is absent."""

    initial: bool
    tai_list: tuple[Tai, ...] = ()
    periodic: int | None = None
    identity: TempId | None = None


class Complete(Value, frozen=True):
    """Confirms a new identity. A core with one message for several of these decodes any."""

    of: Literal["initial", "update", "reallocation"]


class RegisterReject(Value, frozen=True):
    """`backoff` is T3346 in seconds."""

    initial: bool
    cause: int
    backoff: int | None = None


class ServiceRequest(Value, frozen=True):
    """The answer to a page, or the start of a call. In 4G it carries neither field."""

    paged: bool = False
    identity: Imsi | TempId | None = None


class ServiceAccept(Value, frozen=True):
    """5G Service Accept or 2G CM Service Accept. 4G has none."""


class ServiceReject(Value, frozen=True):
    cause: int
    backoff: int | None = None


class DetachRequest(Value, frozen=True):
    """From the UE: detach, deregistration or IMSI detach."""

    identity: Imsi | TempId
    switch_off: bool = True


class DetachAccept(Value, frozen=True):
    """From the node. 2G has none."""


class NetworkDetach(Value, frozen=True):
    """From the node. Kind `imsi` ends only the 2G half of a combined attach. 2G has none."""

    kind: Literal["reattach", "final", "imsi"]
    cause: int | None = None
    backoff: int | None = None


class NetworkDetachAccept(Value, frozen=True):
    """From the UE."""


class IdentityRequest(Value, frozen=True):
    """Asks for the permanent identity."""


class IdentityResponse(Value, frozen=True):
    identity: Imsi | TempId


class Reallocation(Value, frozen=True):
    """GUTI or TMSI reallocation, or 5G configuration update. In 2G the list is the one LAI."""

    identity: TempId
    tai_list: tuple[Tai, ...] = ()


class Status(Value, frozen=True):
    cause: int


# Those below pass only on the full wire, between the UE's modem and the node's front.


class AuthenticationRequest(Value, frozen=True):
    """`ksi` is the name that the new keys will have."""

    ksi: int
    rand: bytes
    autn: bytes
    abba: bytes = bytes(2)


class AuthenticationResponse(Value, frozen=True):
    response: bytes


class AuthenticationFailure(Value, frozen=True):
    cause: int
    auts: bytes | None = None


class AuthenticationReject(Value, frozen=True):
    """From the node: the response was wrong."""


class SecurityModeCommand(Value, frozen=True):
    """`capability` is the UE's, replayed. So is `digest`, a hash of its 4G request."""

    algorithms: tuple[int, int]  # Ciphering and integrity.
    ksi: int
    capability: bytes
    wants_imeisv: bool = False
    wants_request: bool = False
    digest: bytes | None = None


class SecurityModeComplete(Value, frozen=True):
    """`request` is the whole message that opened the connection."""

    imeisv: str | None = None
    request: bytes | None = None


class SecurityModeReject(Value, frozen=True):
    cause: int


class Information(Value, frozen=True):
    """EMM Information, or a 5G configuration update that gives no identity."""

    tai_list: tuple[Tai, ...] = ()


class Transport(Value, frozen=True):
    """5G's envelope for a session message, which is a payload of type 1."""

    uplink: bool
    payload: bytes
    session: int | None = None
    payload_type: int = 1


Message = (
    RegisterRequest
    | RegisterAccept
    | Complete
    | RegisterReject
    | ServiceRequest
    | ServiceAccept
    | ServiceReject
    | DetachRequest
    | DetachAccept
    | NetworkDetach
    | NetworkDetachAccept
    | IdentityRequest
    | IdentityResponse
    | Reallocation
    | Status
    | AuthenticationRequest
    | AuthenticationResponse
    | AuthenticationFailure
    | AuthenticationReject
    | SecurityModeCommand
    | SecurityModeComplete
    | SecurityModeReject
    | Information
    | Transport
)
