"""Shows the elements whose bits choose among named values."""

from collections.abc import Callable

from tools.dissect.layouts import read_names

Show = Callable[[bytes], str]


def choice(mask: int, names: str, otherwise: str = "reserved", label: str = "") -> Show:
    """The bits of the first octet under `mask`, as `2 (name)`."""
    table, shift = read_names(names), (mask & -mask).bit_length() - 1

    def show(value: bytes) -> str:
        code = (value[0] & mask) >> shift
        return f"{label} {code} ({table.get(code, otherwise)})".lstrip()

    return show


def flag(mask: int, on: str, off: str = "") -> Show:
    return lambda value: on if value[0] & mask else off


def joined(*parts: Show) -> Show:
    return lambda value: ", ".join(filter(None, (part(value) for part in parts))) or "none"


def _key(value: bytes) -> str:
    number = value[0] & 7
    return "7 (no key is available)" if number == 7 else str(number)


def _algorithms(ciphering: str, integrity: str) -> Show:
    def names(family: str) -> str:
        known = ("null", "SNOW 3G", "AES", "ZUC")
        return ";".join(f"{n} {family}{n}{f', {known[n]}' if n < 4 else ''}" for n in range(8))

    return joined(
        choice(0x70, names(ciphering), label="ciphering"),
        choice(0x07, names(integrity), label="integrity"),
    )


_KEY_SET = joined(_key, flag(8, "mapped context", "native context"))
_SWITCH_OFF = flag(8, "switch off", "normal")
_ACCESS = "1 3GPP access; 2 non-3GPP access; 3 3GPP access and non-3GPP access"
_EPS_ALGORITHMS = _algorithms("EEA", "EIA")
_DRX = choice(15, "0 not specified; 1 T = 32; 2 T = 64; 3 T = 128; 4 T = 256", "not specified")

COMMON: dict[str, Show] = {
    "Ciphering key sequence number": _key,
    "GPRS ciphering key sequence number": _key,
    "NAS key set identifier": _KEY_SET,
    "Non-current native NAS key set identifier": _KEY_SET,
    "ngKSI": _KEY_SET,
    "Identity type": choice(7, "1 IMSI; 2 IMEI; 3 IMEISV; 4 TMSI", "unused, read as IMSI"),
    "IMEISV request": choice(7, "1 IMEISV requested", "IMEISV not requested"),
    "Device properties": flag(1, "low priority", "not low priority"),
    "MS network feature support": flag(1, "extended periodic timers", "no extended timers"),
    "Network daylight saving time": choice(3, "0 no adjustment; 1 +1 hour; 2 +2 hours"),
    "UE radio capability ID deletion indication": choice(7, "1 requested", "not requested"),
}

GSM: dict[str, Show] = {
    "Location updating type": joined(
        choice(3, "0 normal location updating; 1 periodic updating; 2 IMSI attach"),
        flag(8, "follow-on request pending"),
    ),
    "CM service type": choice(
        15,
        """1 mobile originating call establishment or packet mode connection establishment;
        2 emergency call establishment; 4 short message service;
        8 supplementary service activation; 9 voice group call establishment;
        10 voice broadcast call establishment; 11 location services""",
    ),
    "Identity type": choice(7, "1 IMSI; 2 IMEI; 3 IMEISV; 4 TMSI; 5 P-TMSI, RAI, P-TMSI signature"),
    "Additional update parameters": joined(
        flag(1, "CS fallback, mobile terminating"),
        flag(2, "CS fallback, mobile originating"),
        flag(4, "DRVCC call"),
    ),
    "P-TMSI type": flag(1, "mapped P-TMSI", "native P-TMSI"),
}

EPS: dict[str, Show] = {
    "EPS attach type": choice(
        7,
        """1 EPS attach; 2 combined EPS/IMSI attach; 3 EPS RLOS attach; 6 EPS emergency attach;
        7 reserved""",
        "unused, read as EPS attach",
    ),
    "EPS attach result": choice(7, "1 EPS only; 2 combined EPS/IMSI attach"),
    "EPS update type": joined(
        choice(
            7,
            """0 TA updating; 1 combined TA/LA updating; 2 combined TA/LA updating with IMSI attach;
            3 periodic updating; 4 unused, read as TA updating; 5 unused, read as TA updating""",
        ),
        flag(8, "bearer establishment requested"),
    ),
    "EPS update result": choice(
        7,
        """0 TA updated; 1 combined TA/LA updated; 4 TA updated and ISR activated;
        5 combined TA/LA updated and ISR activated""",
    ),
    "Detach type": joined(
        choice(
            7,
            "1 EPS detach; 2 IMSI detach; 3 combined EPS/IMSI detach; 6 reserved; 7 reserved",
            "unused, read as combined EPS/IMSI detach",
        ),
        _SWITCH_OFF,
    ),
    "Network's detach type": choice(
        7,
        "1 re-attach required; 2 re-attach not required; 3 IMSI detach; 6 reserved; 7 reserved",
        "unused, read as re-attach not required",
    ),
    "Service type": choice(
        15,
        """0 mobile originating CS fallback or 1xCS fallback;
        1 mobile terminating CS fallback or 1xCS fallback;
        2 mobile originating CS fallback emergency call or 1xCS fallback emergency call;
        3 unused, read as mobile originating CS fallback or 1xCS fallback;
        4 unused, read as mobile originating CS fallback or 1xCS fallback;
        8 packet services via S1; 9 unused, read as packet services via S1;
        10 unused, read as packet services via S1; 11 unused, read as packet services via S1""",
    ),
    "Control plane service type": joined(
        choice(
            7,
            "0 mobile originating request; 1 mobile terminating request",
            "unused, read as mobile originating request",
        ),
        flag(8, "radio bearer establishment requested"),
    ),
    "Selected NAS security algorithms": _EPS_ALGORITHMS,
    "CSFB response": choice(
        3, "0 CS fallback rejected by the UE; 1 CS fallback accepted by the UE"
    ),
    "Old GUTI type": flag(1, "mapped GUTI", "native GUTI"),
    "TMSI status": flag(1, "valid TMSI available", "no valid TMSI available"),
    "Additional update type": joined(
        flag(1, "SMS only"),
        flag(2, "keep the connection"),
        flag(4, "control plane CIoT preferred"),
        flag(8, "user plane CIoT preferred"),
    ),
    "Additional update result": choice(
        3, "0 no additional information; 1 CS fallback not preferred; 2 SMS only"
    ),
    "SMS services status": choice(
        7,
        """0 SMS services not available; 1 SMS services not available in this PLMN;
        2 network failure; 3 congestion""",
    ),
    "Extended EMM cause": joined(
        flag(1, "E-UTRAN not allowed"),
        flag(2, "requested EPS optimization not supported"),
        flag(4, "NB-IoT not allowed"),
    ),
    "UE radio capability information update needed": flag(1, "needed", "not needed"),
    "Paging identity": flag(1, "TMSI", "IMSI"),
    "Generic message container type": choice(
        0xFF, "1 LTE positioning protocol (LPP) message container; 2 location services message"
    ),
    "Voice domain preference and UE's usage setting": joined(
        choice(
            3,
            """0 CS voice only; 1 IMS PS voice only; 2 CS voice preferred;
            3 IMS PS voice preferred""",
        ),
        flag(4, "data centric", "voice centric"),
    ),
}

FIVEGS: dict[str, Show] = {
    "5GS registration type": joined(
        choice(
            7,
            """1 initial registration; 2 mobility registration updating;
            3 periodic registration updating; 4 emergency registration;
            5 SNPN onboarding registration; 6 disaster roaming mobility registration updating;
            7 disaster roaming initial registration""",
            "unused, read as initial registration",
        ),
        flag(8, "follow-on request pending"),
    ),
    "5GS registration result": joined(
        choice(7, _ACCESS),
        flag(8, "SMS over NAS allowed"),
        flag(16, "slice authentication to be performed"),
        flag(32, "registered for emergency services"),
    ),
    "De-registration type": joined(choice(3, _ACCESS), _SWITCH_OFF),
    "Network's de-registration type": joined(
        choice(3, _ACCESS), flag(4, "re-registration required", "re-registration not required")
    ),
    "Service type": choice(
        15,
        """0 signalling; 1 data; 2 mobile terminated services; 3 emergency services;
        4 emergency services fallback; 5 high priority access; 6 elevated signalling;
        7 unused, read as signalling; 8 unused, read as signalling; 9 unused, read as data;
        10 unused, read as data; 11 unused, read as data""",
    ),
    "Control plane service type": choice(
        7,
        """0 mobile originating request; 1 mobile terminating request; 2 emergency services;
        3 emergency services fallback""",
        "unused, read as mobile originating request",
    ),
    "Identity type": choice(
        7,
        "1 SUCI; 2 5G-GUTI; 3 IMEI; 4 5G-S-TMSI; 5 IMEISV; 6 MAC address; 7 EUI-64",
        "no identity, read as SUCI",
    ),
    "Access type": choice(3, _ACCESS),
    "Selected NAS security algorithms": _algorithms("5G-EA", "5G-IA"),
    "Selected EPS NAS security algorithms": _EPS_ALGORITHMS,
    "Payload container type": choice(
        15,
        """1 N1 SM information; 2 SMS; 3 LTE positioning protocol (LPP) message container;
        4 SOR transparent container; 5 UE policy container;
        6 UE parameters update transparent container; 7 location services message container;
        8 CIoT user data container; 9 service-level-AA container; 10 event notification;
        15 multiple payloads""",
    ),
    "Request type": choice(
        7,
        """1 initial request; 2 existing PDU session; 3 initial emergency request;
        4 existing emergency PDU session; 5 modification request; 6 MA PDU request""",
    ),
    "Configuration update indication": joined(
        flag(1, "acknowledgement requested"), flag(2, "registration requested")
    ),
    "MICO indication": joined(
        flag(1, "all-PLMN registration area"), flag(2, "strictly periodic timer")
    ),
    "Network slicing indication": joined(
        flag(1, "subscription changed"), flag(2, "default configured NSSAI")
    ),
    "Additional 5G security information": joined(
        flag(1, "horizontal derivation required"), flag(2, "initial message to be sent again")
    ),
    "5GS update type": joined(
        flag(1, "SMS over NAS supported"), flag(2, "radio capability update needed")
    ),
    "SMS indication": flag(1, "SMS over NAS available", "SMS over NAS not available"),
    "NSSAI inclusion mode": choice(3, "0 mode A; 1 mode B; 2 mode C; 3 mode D"),
    "UE's usage setting": flag(1, "data centric", "voice centric"),
    "Requested DRX parameters": _DRX,
    "Negotiated DRX parameters": _DRX,
}
