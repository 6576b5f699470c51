"""Every message of 2G mobility management (TS 24.008 clause 9.2), and the Paging Response."""

from tools.dissect.layouts import read_layouts

_KEY = "Ciphering key sequence number"
_LAI = "Location area identification/5"

LAYOUTS = read_layouts(f"""
01 ImsiDetachIndication up: Mobile station classmark 1/1; Mobile identity
02 LocationUpdatingAccept down: {_LAI}; 17 Mobile identity; A1 Follow on proceed/0;
    A2 CTS permission/0; 4A Equivalent PLMNs; 34 Emergency number list; 35 Per MS T3212;
    D- Non-3GPP NW provided policies
04 LocationUpdatingReject down: Reject cause/1; 36 T3246 value
08 LocationUpdatingRequest up: Location updating type + {_KEY}/1; {_LAI};
    Mobile station classmark 1/1; Mobile identity; 33 Mobile station classmark for UMTS;
    C- Additional update parameters; D- Device properties; E- MS network feature support
11 AuthenticationReject down
12 AuthenticationRequest down: {_KEY}/1; RAND/16; 20 AUTN
14 AuthenticationResponse up: Authentication response parameter/4;
    21 Authentication response parameter (extension)
18 IdentityRequest down: Identity type/1
19 IdentityResponse up: Mobile identity; E- P-TMSI type; 1B Routing area identification;
    19 P-TMSI signature
1A TmsiReallocationCommand down: {_LAI}; Mobile identity
1B TmsiReallocationComplete up
1C AuthenticationFailure up: Reject cause/1; 22 Authentication failure parameter
21 CmServiceAccept down
22 CmServiceReject down: Reject cause/1; 36 T3246 value
23 CmServiceAbort up
24 CmServiceRequest up: CM service type + {_KEY}/1; Mobile station classmark 2; Mobile identity;
    8- Priority; C- Additional update parameters; D- Device properties
25 CmServicePrompt down: PD and SAPI/1
28 CmReestablishmentRequest up: {_KEY}/1; Mobile station classmark 2; Mobile identity; 13 {_LAI};
    D- Device properties
29 Abort down: Reject cause/1
30 MmNull up
31 MmStatus either: Reject cause/1
32 MmInformation down: 43 Full name for network; 45 Short name for network; 46 Local time zone/1;
    47 Universal time and local time zone/7; 48 LSA identity; 49 Network daylight saving time
""")

# TS 44.018 9.1.25. It belongs to radio resource management.
PAGING_RESPONSE = read_layouts(f"""
27 PagingResponse up: {_KEY}/1; Mobile station classmark 2; Mobile identity;
    C- Additional update parameters
""")

# GPRS mobility management (TS 24.008 table 10.4) is named, and not taken apart.
GPRS_LAYOUTS = read_layouts("""
01 GprsAttachRequest up
02 GprsAttachAccept down
03 GprsAttachComplete up
04 GprsAttachReject down
05 GprsDetachRequest either
06 GprsDetachAccept either
08 RoutingAreaUpdateRequest up
09 RoutingAreaUpdateAccept down
0A RoutingAreaUpdateComplete up
0B RoutingAreaUpdateReject down
0C GprsServiceRequest up
0D GprsServiceAccept down
0E GprsServiceReject down
10 PTmsiReallocationCommand down
11 PTmsiReallocationComplete up
12 AuthenticationAndCipheringRequest down
13 AuthenticationAndCipheringResponse up
14 AuthenticationAndCipheringReject down
15 GprsIdentityRequest down
16 GprsIdentityResponse up
1C AuthenticationAndCipheringFailure up
20 GmmStatus either
21 GmmInformation down
""")
