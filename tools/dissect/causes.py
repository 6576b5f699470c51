"""The reject causes: TS 24.008 10.5.3.6, TS 24.301 9.9.3.9 and TS 24.501 9.11.3.2."""

from tools.dissect.layouts import read_names

_ALL = """6 illegal ME; 11 PLMN not allowed; 20 MAC failure; 21 synch failure; 22 congestion;
    95 semantically incorrect message; 96 invalid mandatory information;
    97 message type non-existent or not implemented;
    98 message type not compatible with the protocol state;
    99 information element non-existent or not implemented; 100 conditional IE error;
    101 message not compatible with the protocol state; 111 protocol error, unspecified"""
_PACKET = """3 illegal UE; 9 UE identity cannot be derived by the network;
    12 tracking area not allowed; 13 roaming not allowed in this tracking area;
    15 no suitable cells in tracking area; 23 UE security capabilities mismatch;
    24 security mode rejected, unspecified; 36 IAB-node operation not authorized;
    78 PLMN not allowed to operate at the present UE location"""

CAUSES = {
    "2g": read_names(f"""2 IMSI unknown in HLR; 3 illegal MS; 4 IMSI unknown in VLR;
    5 IMEI not accepted; 12 location area not allowed; 13 roaming not allowed in this location area;
    15 no suitable cells in location area; 17 network failure; 23 GSM authentication unacceptable;
    25 not authorized for this CSG; 32 service option not supported;
    33 requested service option not subscribed; 34 service option temporarily out of order;
    38 call cannot be identified; {_ALL}""")
    | dict.fromkeys(range(48, 64), "retry upon entry into a new cell"),
    "4g": read_names(f"""2 IMSI unknown in HSS; 5 IMEI not accepted; 7 EPS services not allowed;
    8 EPS services and non-EPS services not allowed; 10 implicitly detached;
    14 EPS services not allowed in this PLMN; 16 MSC temporarily not reachable; 17 network failure;
    18 CS domain not available; 19 ESM failure; 25 not authorized for this CSG;
    26 non-EPS authentication unacceptable; 31 redirection to 5GCN required;
    35 requested service option not authorized in this PLMN;
    39 CS service temporarily not available; 40 no EPS bearer context activated;
    42 severe network failure; {_PACKET}; {_ALL}"""),
    "5g": read_names(f"""5 PEI not accepted; 7 5GS services not allowed;
    10 implicitly deregistered; 26 non-5G authentication unacceptable; 27 N1 mode not allowed;
    28 restricted service area; 31 redirection to EPC required; 43 LADN not available;
    62 no network slices available; 65 maximum number of PDU sessions reached;
    67 insufficient resources for specific slice and DNN;
    69 insufficient resources for specific slice; 71 ngKSI already in use;
    72 non-3GPP access to 5GCN not allowed; 73 serving network not authorized;
    74 temporarily not authorized for this SNPN; 75 permanently not authorized for this SNPN;
    76 not authorized for this CAG or authorized for CAG cells only;
    77 wireline access area not allowed; 79 UAS services not allowed;
    80 disaster roaming for the determined PLMN with disaster condition not allowed;
    90 payload was not forwarded; 91 DNN not supported or not subscribed in the slice;
    92 insufficient user-plane resources for the PDU session; 93 onboarding services terminated;
    {_PACKET}; {_ALL}"""),
}


def cause_name(core: str, cause: int) -> str:
    in_2g = f"; a phone reads it as {CAUSES['2g'][34]}" if core == "2g" else ""
    return CAUSES[core].get(cause, f"not assigned{in_2g}")
